"""Comparing conditions, groups, and accuracies with chance."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core import Array, Seed, check_count, check_number, make_rng
from ._tables import (
    as_table,
    check_alternative,
    match_columns,
    match_labels,
    standardized,
    t_tail,
    tidy,
)


def pairwise_wilcoxon(
    scores: Any,
    *,
    pairs: Sequence[tuple[Hashable, Hashable]] | None = None,
    alternative: str = "two-sided",
    correction: str | None = "holm",
) -> pd.DataFrame:
    """Compare conditions two by two with Wilcoxon's signed-rank test, under Holm's correction.

    Parameters
    ----------
    scores : DataFrame, dict or array of shape (n_listeners, n_conditions)
        One score per listener and condition. A dict maps each condition to its scores.
    pairs : sequence of (a, b), optional
        The comparisons that make up the family. By default, all.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests whether ``a`` exceeds ``b``.
    correction : {"holm", "bonferroni", "fdr"} or None
        See :func:`adjust_pvalues`.

    Returns
    -------
    DataFrame
        A row per pair: ``a``, ``b``, ``n``, ``median_difference`` (of ``a - b``), ``statistic``,
        ``p`` and ``p_corrected``. Differences of zero are not ranked; if all are, ``p`` is 1.

    Examples
    --------
    >>> from sktrack.stats import pairwise_wilcoxon
    >>> scores = {"envelope": [5, 7, 6, 9, 8, 9], "onsets": [4, 5, 3, 5, 3, 3]}
    >>> pairwise_wilcoxon(scores)
              a       b  n  median_difference  statistic        p  p_corrected
    0  envelope  onsets  6                3.5        0.0  0.03125      0.03125
    """
    check_alternative(alternative)
    table = as_table(scores, "scores")
    conditions = list(table.columns)
    chosen = list(combinations(conditions, 2) if pairs is None else pairs)
    if not chosen or not table.columns.is_unique:
        raise ValueError(f"There must be two distinct conditions to compare, not {conditions}.")
    rows = []
    for pair in chosen:
        if isinstance(pair, str) or len(pair) != 2 or any(c not in conditions for c in pair):
            raise ValueError(f"pairs holds {pair!r}, which is not two of {conditions}.")
        difference = (table[pair[0]] - table[pair[1]]).to_numpy()
        test = _signed_rank(difference, np.abs(table[list(pair)].to_numpy()).max(), alternative)
        rows.append((*pair, len(table), np.median(difference), *test))
    *columns, p = map(list, zip(*rows, strict=True))
    names = ("a", "b", "n", "median_difference", "statistic")
    return tidy(dict(zip(names, columns, strict=True)), p, correction)


def _signed_rank(difference: Array, scale: float, alternative: str) -> tuple[float, float]:
    # Accuracies such as 0.7 - 0.6 and 0.4 - 0.3 are tied, though not in floating point.
    rounded = np.round(difference / (scale or 1.0), 12)
    if not rounded.any():
        return 0.0, 1.0
    result = stats.wilcoxon(rounded, alternative=alternative)
    return float(result.statistic), float(result.pvalue)


def paired_ttest(
    a: Any, b: Any = None, *, alternative: str = "two-sided", correction: str | None = "holm"
) -> pd.DataFrame:
    r"""Compare two conditions of the same listeners with a paired t-test and Cohen's d.

    The effect size is that of the differences, :math:`d = \overline{a - b} / s_{a - b} =
    t / \sqrt{n}`.

    Parameters
    ----------
    a, b : array-like of shape (n_listeners,) or (n_listeners, n_measures)
        The two conditions. pandas objects are matched by their labels. For a one-sample test,
        leave out ``b`` to test against zero, or pass a number such as the chance level.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests whether ``a`` exceeds ``b``.
    correction : {"holm", "bonferroni", "fdr"} or None
        The correction over measures. See :func:`adjust_pvalues`.

    Returns
    -------
    DataFrame
        A row per measure: ``measure``, ``n``, ``mean_difference`` (of ``a - b``), its two-sided
        95% interval ``ci_low`` to ``ci_high``, ``t``, ``df``, ``cohens_d``, ``p``, ``p_corrected``.

    Examples
    --------
    >>> from sktrack.stats import paired_ttest
    >>> paired_ttest([5, 7, 6, 9], [4, 5, 3, 5])[["t", "cohens_d", "p"]].round(3)
           t  cohens_d     p
    0  3.873     1.936  0.03
    >>> paired_ttest([0.55, 0.7, 0.6, 0.65], 0.5)["p"].round(3).item()
    0.03
    """
    check_alternative(alternative)
    first = as_table(a, "a")
    if b is None:
        difference = first.to_numpy()
    elif np.isscalar(b):
        difference = first.to_numpy() - check_number(b, "b")
    else:
        second = match_columns(first, match_labels(first, as_table(b, "b"), ("a", "b")))
        difference = first.to_numpy() - second.to_numpy()
    n = len(difference)
    mean = difference.mean(axis=0)
    spread = difference.std(axis=0, ddof=1)
    d = standardized(mean, spread)
    t = d * np.sqrt(n)
    p = np.where(difference.any(axis=0), t_tail(t, n - 1, alternative), 1.0)
    margin = stats.t.ppf(0.975, n - 1) * spread / np.sqrt(n)
    columns = {"measure": list(first.columns), "n": n, "mean_difference": mean}
    columns |= {"ci_low": mean - margin, "ci_high": mean + margin}
    columns |= {"t": t, "df": n - 1, "cohens_d": d}
    return tidy(columns, p, correction)


def binomial_test(
    n_correct: Any,
    n_trials: Any,
    chance: float = 0.5,
    *,
    alternative: str = "greater",
    correction: str | None = "fdr",
) -> pd.DataFrame:
    """Test each listener's accuracy against chance, controlling the false discovery rate.

    The test holds only for independent decisions. Overlapping windows, and averages that share
    trials, are not independent, and make it too generous.

    Parameters
    ----------
    n_correct : int or array-like of shape (n_listeners,)
        The number of correct decisions. A Series or dict names the listeners.
    n_trials : int or array-like of shape (n_listeners,)
        The number of decisions.
    chance : float
        The accuracy of guessing: 1/3 for three balanced classes.
    alternative : {"greater", "two-sided", "less"}
        ``"greater"`` tests whether the accuracy is above chance.
    correction : {"fdr", "holm", "bonferroni"} or None
        The correction over listeners. See :func:`adjust_pvalues`.

    Returns
    -------
    DataFrame
        A row per listener: ``listener``, ``n_correct``, ``n_trials``, ``accuracy``, ``chance``,
        ``p`` and ``p_corrected``.

    Examples
    --------
    >>> from sktrack.stats import binomial_test
    >>> binomial_test([30, 21], 60, chance=1 / 3)["p_corrected"].round(3).tolist()
    [0.011, 0.44]
    """
    check_alternative(alternative)
    if not 0 < check_number(chance, "chance") < 1:
        raise ValueError(f"chance must be a proportion between 0 and 1, but is {chance:g}.")
    correct = _as_counts(n_correct, "n_correct")
    total = _as_counts([n_trials] * len(correct) if np.isscalar(n_trials) else n_trials, "n_trials")
    total = match_labels(correct, total, ("n_correct", "n_trials"))
    k = correct.to_numpy()[:, 0]
    n = total.to_numpy()[:, 0]
    if (wrong := np.flatnonzero((k > n) | (n == 0))).size:
        raise ValueError(
            f"Listener {correct.index[wrong[0]]} has n_correct={k[wrong[0]]} of "
            f"n_trials={n[wrong[0]]}. n_trials must be at least 1, and at least n_correct."
        )
    p = [stats.binomtest(*counts, chance, alternative).pvalue for counts in zip(k, n, strict=True)]
    columns = {"listener": list(correct.index), "n_correct": k, "n_trials": n}
    return tidy(columns | {"accuracy": k / n, "chance": chance}, p, correction)


def _as_counts(counts: Any, name: str) -> pd.DataFrame:
    if isinstance(counts, dict) or np.isscalar(counts):
        counts = pd.Series(counts)
    table = as_table(counts, name, min_rows=1)
    if table.shape[1] > 1:
        raise ValueError(f"{name} has shape {table.shape}. Pass one count per listener.")
    values = table.to_numpy()[:, 0]
    if (wrong := values[(np.abs(values - values.round()) > 1e-6) | (values < 0)]).size:
        raise ValueError(
            f"{name} must hold counts, but holds {wrong[0]:g}. Multiply an accuracy by the number "
            "of decisions."
        )
    return table.round().astype(int)


def two_sample_permutation_test(
    a: Any,
    b: Any,
    *,
    n_permutations: int = 10_000,
    alternative: str = "two-sided",
    correction: str | None = "holm",
    random_state: Seed = None,
) -> pd.DataFrame:
    """Compare the means of two independent groups by reassigning listeners at random.

    The null hypothesis is that both groups come from one distribution. A two-sided ``p`` is the
    share of assignments whose difference of means is at least as large in size as the one found.

    Parameters
    ----------
    a, b : array-like of shape (n_listeners,) or (n_listeners, n_measures)
        The two groups, which may differ in size.
    n_permutations : int
        The number of random assignments. If there are no more than this, all are used, and the
        test is exact.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests whether ``a`` exceeds ``b``.
    correction : {"holm", "bonferroni", "fdr"} or None
        The correction over measures. See :func:`adjust_pvalues`.
    random_state : int, Generator or None
        Fixes the assignments.

    Returns
    -------
    DataFrame
        A row per measure: ``measure``, ``n_a``, ``n_b``, ``mean_difference`` (``a`` minus ``b``),
        ``cohens_d`` (by the pooled standard deviation), ``p`` and ``p_corrected``.

    Examples
    --------
    >>> from sktrack.stats import two_sample_permutation_test
    >>> two_sample_permutation_test([5, 7, 6], [1, 2, 3])[["mean_difference", "cohens_d", "p"]]
       mean_difference  cohens_d    p
    0              4.0       4.0  0.1
    """
    check_alternative(alternative)
    first = as_table(a, "a")
    second = match_columns(first, as_table(b, "b"))
    # Measured from a value, a constant is exactly zero.
    origin = first.to_numpy()[0]
    x = first.to_numpy() - origin
    y = second.to_numpy() - origin
    squares = len(x) * x.var(axis=0) + len(y) * y.var(axis=0)
    difference = x.mean(axis=0) - y.mean(axis=0)
    scale = np.abs(np.vstack([x, y])).max(axis=0)
    scale[scale == 0] = 1.0

    def statistic(x: Array, y: Array, axis: int) -> Array:
        # Rounded, assignments that differ only in the order of summation are tied.
        value = np.round(x.mean(axis=axis) - y.mean(axis=axis), 12)
        return np.abs(value) if alternative == "two-sided" else value

    result = stats.permutation_test(
        (x / scale, y / scale),
        statistic,
        vectorized=True,
        n_resamples=check_count(n_permutations, "n_permutations"),
        batch=max(1, 2**22 // (x.size + y.size)),
        alternative="less" if alternative == "less" else "greater",
        random_state=make_rng(random_state),
    )
    d = standardized(difference, np.sqrt(squares / (len(x) + len(y) - 2)))
    columns = {"measure": list(first.columns), "n_a": len(x), "n_b": len(y)}
    return tidy(columns | {"mean_difference": difference, "cohens_d": d}, result.pvalue, correction)
