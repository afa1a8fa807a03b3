"""R² and intervals for regressors whose sample is a listener or a condition."""

from typing import Any

import numpy as np

from .._core import Array, check_number, warn
from ..exceptions import ValidityWarning


def describe_targets(y: Array, weights: Array | None) -> tuple[float, float]:
    """Return the mean and the variance of the training targets."""
    mean = np.average(y, weights=weights)
    return float(mean), float(np.average((y - mean) ** 2, weights=weights))


def r_squared(y: Array, predicted: Array, weights: Array | None, training: Any) -> float:
    """Return R². Where ``y`` does not vary, as in one sample, take the variance in training.

    ``training`` is what :func:`describe_targets` gave, or None if there were no targets.
    """
    error = np.average((y - predicted) ** 2, weights=weights)
    counted = y if weights is None else y[weights > 0]
    if np.ptp(counted):
        return float(1 - error / describe_targets(y, weights)[1])
    if training is not None and training[1] > 0:
        return float(1 - error / training[1])
    if len(counted) > 1:
        return float(error == 0)  # as scikit-learn has it
    warn(
        "R² of a single sample needs the variance of the training targets, but fit saw none. Pass "
        "y to fit, or score with 'neg_mean_absolute_error'.",
        ValidityWarning,
    )
    return np.nan


def check_confidence(confidence: Any) -> float:
    """Return the share of listeners that an interval is to cover."""
    if (checked := check_number(confidence, "confidence", above=0)) >= 1:
        raise ValueError(f"confidence must be below 1, such as 0.9, but is {checked:g}.")
    return checked
