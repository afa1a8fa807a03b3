"""Scoring predictions of trials."""

from collections.abc import Iterable

import numpy as np

from .._core import Array, check_weights, correlate
from ._trials import Trials


def average_correlation(
    target: Trials, predictions: Iterable[Array], metric: str, sample_weight: Array | None
) -> Array:
    """Return each channel's r, averaged over trials. A sample is a trial, or else a time point."""
    if target.continuous:
        weights = check_weights(sample_weight, target.lengths[0], "time point")
        return correlate(target[0], next(iter(predictions)), metric, weights)
    weights = check_weights(sample_weight, len(target))
    r = [correlate(a, b, metric) for a, b in zip(target, predictions, strict=True)]
    return np.average(r, axis=0, weights=weights)
