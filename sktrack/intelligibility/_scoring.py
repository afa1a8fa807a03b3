"""R² and intervals for regressors whose sample is a listener or a condition."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Array, check_number, warn
from ..exceptions import ValidityWarning


@dataclass(frozen=True)
class TrainingTargets:
    """What a model keeps of the targets in ``fit``, to score a single sample."""

    mean: float
    variance: float


def describe_targets(y: Array, weights: Array | None) -> TrainingTargets:
    """Return the weighted mean and variance of some targets."""
    mean = np.average(y, weights=weights)
    variance = np.average((y - mean) ** 2, weights=weights)
    return TrainingTargets(float(mean), float(variance))


def r_squared(
    y: Array, predicted: Array, weights: Array | None, training: TrainingTargets | None
) -> float:
    """Return R². Where ``y`` does not vary, as in one sample, take the variance in training.

    ``training`` is what :func:`describe_targets` gave, or None if there were no targets.
    """
    error = np.average((y - predicted) ** 2, weights=weights)
    counted = y
    if weights is not None:
        counted = y[weights > 0]
    if np.ptp(counted):
        return float(1 - error / describe_targets(y, weights).variance)
    if training is not None and training.variance > 0:
        return float(1 - error / training.variance)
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
    checked = check_number(confidence, "confidence", above=0)
    if checked >= 1:
        raise ValueError(f"confidence must be below 1, such as 0.9, but is {checked:g}.")
    return checked
