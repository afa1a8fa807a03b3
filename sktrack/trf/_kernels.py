"""The kernels of one feature, from a fitted model or from anything that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core import Array, check_number, warn
from .._input import Channels, as_trials, is_sequence, resolve_sfreq
from ..exceptions import ValidityWarning
from ._regions import pick_region
from ._response import ResponseMixin


@dataclass(frozen=True)
class Kernels:
    """One feature's response, of shape (n_channels, n_lags)."""

    values: Array
    times: Array
    sfreq: float
    channels: Channels

    def region(self, region: Any) -> Array:
        """Return the kernels of a region."""
        picks = pick_region(self.channels, region)
        if len(set(self.channels.types[picks])) > 1:
            warn(
                "The region mixes channel types, so the one with the largest unit decides the "
                "result. Name channels of one type with picks=.",
                ValidityWarning,
            )
        return self.values[picks].astype(float)

    def direction(self, region: Any, reference: Any) -> Array:
        """Return the signed time course that says which way is positive."""
        if reference is not None:
            return self.values[pick_region(self.channels, reference, "reference")].mean(axis=0)
        # A mean would cancel over the walls of a sulcus, or over average-referenced sensors.
        values = self.region(region)
        return values[np.square(values).sum(axis=1).argmax()]


def of_model(model: ResponseMixin, feature: int | str | None, hint: Any = None) -> Kernels:
    """Take a feature's kernels from a model. Without ``feature``, ``hint`` may name it."""
    check_is_fitted(model)
    stimulus = model.channels_out_ if model.direction == "backward" else model.channels_in_
    if feature is None and isinstance(hint, str) and hint in (stimulus.names or ()):
        feature = hint
    if feature is None and stimulus.count > 1:
        raise ValueError(f"The model has {stimulus.count} features. Say which one with feature=.")
    values, brain, _ = model._response(0 if feature is None else feature)
    return Kernels(values, model.times_, model.sfreq_, brain)


def read_kernels(
    X: Any,
    feature: int | str | None,
    sfreq: float | None = None,
    tmin: float | None = None,
    hint: Any = None,
    project: bool = True,
) -> Iterator[Kernels]:
    """Yield the kernels of fitted models, of MNE objects, or of trials that start at ``tmin``."""
    items = list(X) if is_sequence(X) else [X]
    if items and all(isinstance(item, ResponseMixin) for item in items):
        yield from (of_model(model, feature, hint) for model in items)
        return
    # Each MNE object has its own times, and each listener may have sources of their own.
    for item in items if items and all(hasattr(item, "times") for item in items) else [X]:
        trials = as_trials(item, project=project).bridged()
        if trials.continuous and trials.sfreq is None:
            raise ValueError(
                f"X has shape {np.shape(X)}. Pass fitted models, MNE objects, or kernels as "
                "(n_samples, n_channels, n_lags); for one sample, X[np.newaxis]."
            )
        rate = resolve_sfreq(sfreq, trials) or trials.rate
        if tmin is None and trials.tmin is None:
            raise ValueError("tmin is None, and X is not an MNE object. Pass its first lag in s.")
        first = (trials.tmin or 0.0) if tmin is None else check_number(tmin, "tmin")
        if trials.tmin is not None and abs(first - trials.tmin) > 0.5 / rate:
            raise ValueError(f"tmin is {tmin:g} s, but X starts at {trials.tmin:g} s.")
        for values in trials:
            yield Kernels(values, first + np.arange(values.shape[1]) / rate, rate, trials.channels)
