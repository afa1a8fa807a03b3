"""Corrections for multiple comparisons."""

from typing import Any

import numpy as np
from scipy import stats

from .._core import Array, check_option
from .._input import as_floats


def adjust_pvalues(p: Any, correction: str | None = "holm") -> Array:
    """Correct a family of p-values for multiple comparisons.

    Parameters
    ----------
    p : array-like
        The p-values, of any shape. Together they are one family.
    correction : {"holm", "bonferroni", "fdr"} or None
        Holm's and Bonferroni's methods bound the chance of any false positive. ``"fdr"``, the
        method of Benjamini and Hochberg, bounds the expected share of false positives among the
        significant results. None leaves the values as they are.

    Returns
    -------
    ndarray
        The corrected p-values, in the shape and order of ``p``.

    Examples
    --------
    >>> from sktrack.stats import adjust_pvalues
    >>> adjust_pvalues([0.01, 0.04, 0.03])
    array([0.03, 0.06, 0.06])
    """
    check_option(correction, "correction", ("holm", "bonferroni", "fdr", None))
    values = as_floats(p, "p").astype(np.float64)
    flat = values.ravel()
    if (wrong := np.flatnonzero(~((flat >= 0) & (flat <= 1)))).size:
        raise ValueError(f"p must lie between 0 and 1, but entry {wrong[0]} is {flat[wrong[0]]}.")
    if correction == "fdr":
        flat = stats.false_discovery_control(flat)
    elif correction == "bonferroni":
        flat = flat * flat.size
    elif correction == "holm":
        order = np.argsort(flat)
        flat[order] = np.maximum.accumulate(flat[order] * np.arange(flat.size, 0, -1))
    return np.minimum(flat, 1.0).reshape(values.shape)
