"""Tidy tables of a group's scores and peaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import Array
from ..._input import Channels
from .._kernels import Kernels
from .._peaks import peaks_of_channels
from ._channels import brain_channels, speech_channels


def score_rows(trf: Any, scores: Array, picks: Array) -> Iterator[dict[str, Any]]:
    """Yield a row per target that one cell has. ``trf`` gives the channels of the group."""
    features = _labels(speech_channels(trf))
    channels = _labels(brain_channels(trf))
    if trf.direction == "backward":
        for feature, score in zip(features, scores, strict=True):
            yield {"feature": feature, "channel": "all", "score": score}
        return
    # The features predict a channel together, so they have one score between them.
    feature = "all"
    if len(features) == 1:
        feature = features[0]
    for index in picks:
        yield {"feature": feature, "channel": channels[index], "score": scores[index]}


def peak_rows(trf: Any, responses: Array, picks: Array, windows: Any) -> Iterator[dict[str, Any]]:
    """Yield a row per peak in ``responses``, (n_features, n_channels, n_lags)."""
    channels = brain_channels(trf)
    names = _labels(channels)
    for feature, values in zip(_labels(speech_channels(trf)), responses, strict=True):
        kernels = Kernels(values, trf.times_, trf.sfreq_, channels)
        for index, peak in peaks_of_channels(kernels, picks, windows):
            yield {"feature": feature, "channel": names[index], **peak}


def _labels(channels: Channels) -> list[Any]:
    return list(channels.names or np.arange(channels.count).tolist())
