"""Weights of training samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, check_weights
from ._flags import MARKED, Flags
from ._trials import Trials


def weigh_samples(
    source: Trials, target: Trials, sample_weight: Any
) -> tuple[Trials, Trials, list[Array] | None]:
    """Return a pair in which samples of weight 0 are marked, and a weight per sample of each trial.

    ``sample_weight`` is per trial, or per time point of continuous data.
    """
    if sample_weight is None:
        return source, target, None
    if source.continuous:
        weights: Any = [check_weights(sample_weight, source.lengths[0], "time point")]
    else:
        per_trial: Any = check_weights(sample_weight, len(source))
        weights = [np.broadcast_to(w, n) for w, n in zip(per_trial, source.lengths, strict=True)]
    absent = [_marks_where_zero(own) for own in weights]
    source = replace(source, flags=source.flags_with(absent))
    target = replace(target, flags=target.flags_with(absent))
    if not target.stretches():
        raise ValueError("sample_weight is zero in every sample that is not marked as bad.")
    return source, target, weights


def _marks_where_zero(weights: Array) -> Flags:
    if weights.all():
        return None
    return np.uint8(MARKED) * (weights == 0)
