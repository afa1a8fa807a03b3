"""Correlation along the last axis, with constant signals scoring zero."""

import numpy as np

from ._parameters import check_option
from ._types import Array

METRICS = ("pearson", "spearman")


def unit_deviations(signals: Array, weights: Array | None = None) -> Array:
    """Centre signals and scale them to unit norm, in float64. Constant ones become zero."""
    centred = np.array(signals, dtype=np.float64)
    mean = np.average(centred, axis=-1, weights=weights, keepdims=True)
    centred -= mean
    if weights is not None:
        centred *= np.sqrt(weights / weights.mean())
    norm = np.sqrt(np.einsum("...t,...t->...", centred, centred))[..., None]
    # What is left of a constant after subtracting its mean is rounding, not signal.
    varies = norm > 1e-13 * np.abs(mean) * np.sqrt(centred.shape[-1])
    centred *= np.divide(1.0, norm, out=np.zeros_like(norm), where=varies)
    return centred


def correlate(a: Array, b: Array, metric: str = "pearson", weights: Array | None = None) -> Array:
    """Return Pearson's or Spearman's r along the last axis; the other axes broadcast."""
    if check_option(metric, "metric", METRICS) == "spearman":
        from scipy.stats import rankdata

        a = rankdata(a, axis=-1)
        b = rankdata(b, axis=-1)
    r = np.einsum("...t,...t->...", unit_deviations(a, weights), unit_deviations(b, weights))
    return np.clip(r, -1.0, 1.0)
