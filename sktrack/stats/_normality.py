"""The test of normality that comes before a t-test."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._core import Array, Seed, check_count, make_rng
from ._tables import as_table, tidy


def normality_test(
    values: Any,
    *,
    n_simulations: int = 9999,
    correction: str | None = None,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Test whether scores come from a normal distribution, by Kolmogorov and Smirnov's distance.

    The distance is the largest gap between the scores' cumulative distribution and that of a
    normal distribution with their mean and standard deviation. Those two are estimated from the
    scores, so the textbook p-value would be far too large. Here ``p`` comes from simulated normal
    samples that are treated in the same way, which is Lilliefors' test.

    Parameters
    ----------
    values : array-like of shape (n_listeners,) or (n_listeners, n_measures)
        The scores of at least four listeners. Before a paired test, pass the differences.
    n_simulations : int
        The number of normal samples that make the null distribution.
    correction : {"holm", "bonferroni", "fdr"} or None
        The correction over measures. There is none by default, since it would hide departures.
    random_state : int or Generator, optional
        Fixes the simulated samples.

    Returns
    -------
    DataFrame
        A row per measure: ``measure``, ``n``, ``distance``, ``p`` and ``p_corrected``. A small
        ``p`` speaks against normality. A large one does not prove it, least of all in a small
        group.

    Examples
    --------
    >>> from sktrack.stats import normality_test
    >>> scores = {"even": [1, 2, 3, 4, 5, 6, 7, 8], "outlier": [1, 2, 3, 4, 5, 6, 7, 80]}
    >>> table = normality_test(scores, random_state=0)
    >>> table.query("p < 0.05")["measure"].tolist()
    ['outlier']
    """
    check_count(n_simulations, "n_simulations")
    table = as_table(values, "values", min_rows=4)
    constant = table.columns[table.nunique() == 1].tolist()
    if constant:
        raise ValueError(
            f"values is the same for every listener in column {constant[0]!r}, so it has no "
            "distribution to test. Leave that column out."
        )
    n_listeners = len(table)
    observed = _distance_from_normal(table.to_numpy())
    simulated = make_rng(random_state).standard_normal((n_listeners, n_simulations))
    null = _distance_from_normal(simulated)
    n_as_far = (null >= observed[:, None]).sum(axis=1)
    p = (1 + n_as_far) / (1 + n_simulations)
    columns = {"measure": list(table.columns), "n": n_listeners, "distance": observed}
    return tidy(columns, p, correction)


def _distance_from_normal(samples: Array) -> Array:
    """Return D = max |F_n(z) - Phi(z)| for each column of (n_listeners, n_columns)."""
    n_listeners = len(samples)
    z = (samples - samples.mean(axis=0)) / samples.std(axis=0, ddof=1)
    expected = ndtr(np.sort(z, axis=0))
    # F_n jumps at each score, so the largest gap is just before or just after a jump.
    steps = np.arange(n_listeners + 1)[:, None] / n_listeners
    gaps = np.maximum(expected - steps[:-1], steps[1:] - expected)
    return gaps.max(axis=0)
