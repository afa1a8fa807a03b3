"""Tests with one result per channel."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._core import Array, also_named, check_option, correlate
from .._input import as_floats
from ._tables import (
    as_table,
    channel_labels,
    check_alternative,
    match_labels,
    standardized,
    t_tail,
    tidy,
)


def repeated_measures_anova(
    data: Any,
    *,
    factors: Sequence[str] | None = None,
    ch_names: Sequence[str] | None = None,
    greenhouse_geisser: bool = True,
    correction: str | None = "fdr",
) -> pd.DataFrame:
    """Run a repeated-measures ANOVA at each channel.

    Parameters
    ----------
    data : array-like of shape (n_listeners, n_conditions, n_channels)
        One value per listener, condition and channel. Each further factor adds an axis before the
        channels, as in (n_listeners, n_noise_levels, n_syllables, n_channels). A 2-D array or
        table is one channel.
    factors : sequence of str, optional
        The factors' names. By default ``"condition"``, or ``"A"``, ``"B"``, ... for several.
    ch_names : sequence of str, optional
        The channels' names. By default their numbers.
    greenhouse_geisser : bool
        Multiply both degrees of freedom by ``epsilon`` when computing ``p``, so that the test
        holds when some conditions are more alike than others. With two levels it changes nothing.
    correction : {"fdr", "holm", "bonferroni"} or None
        The correction over channels, for each effect by itself. See :func:`adjust_pvalues`.

    Returns
    -------
    DataFrame
        A row per effect and channel: ``effect``, ``channel``, ``F``, the uncorrected ``df_effect``
        and ``df_error``, ``epsilon``, ``partial_eta_squared``, ``p`` and ``p_corrected``.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.stats import repeated_measures_anova
    >>> amplitudes = np.random.default_rng(0).standard_normal((22, 2, 2))
    >>> amplitudes[:, 0, 0] += 2
    >>> table = repeated_measures_anova(amplitudes, ch_names=["Cz", "Oz"])
    >>> table.query("p_corrected < 0.01")["channel"].tolist()
    ['Cz']
    """
    from mne.stats import f_mway_rm

    values = _as_cells(data)
    n, *levels, n_channels = values.shape
    letters = [chr(ord("A") + k) for k in range(len(levels))]
    names = [factors] if isinstance(factors, str) else factors
    names = names or (letters if len(levels) > 1 else ["condition"])
    if len(names) != len(levels):
        raise ValueError(f"factors has {len(names)} names, but data has {len(levels)} factors.")
    channels = channel_labels(ch_names, range(n_channels))
    # Each listener's own level is no effect; without it, a flat channel is exactly zero.
    cells = values.reshape(n, -1, n_channels)
    cells = cells - cells[:, :1]
    tables = []
    for effect in (c for k in range(len(levels)) for c in combinations(range(len(levels)), k + 1)):
        with np.errstate(divide="ignore", invalid="ignore"):
            f, _ = f_mway_rm(cells, levels, ":".join(letters[k] for k in effect), False, False)
        f = np.nan_to_num(np.atleast_1d(f), nan=0.0, posinf=np.inf).clip(0)
        df = int(np.prod([levels[k] - 1 for k in effect]))
        epsilon = _epsilon(cells, levels, effect) if greenhouse_geisser else 1.0
        columns = {"effect": ":".join(names[k] for k in effect), "channel": channels, "F": f}
        columns |= {"df_effect": df, "df_error": df * (n - 1), "epsilon": epsilon}
        columns |= {"partial_eta_squared": 1 - (n - 1) / (f + n - 1)}
        p = stats.f.sf(f, df * epsilon, df * (n - 1) * epsilon)
        tables.append(tidy(columns, p, correction))
    return pd.concat(tables, ignore_index=True)


def _as_cells(data: Any) -> Array:
    values = as_floats(as_table(data, "data") if isinstance(data, dict) else data, "data")
    values = values[..., None] if values.ndim == 2 else values
    if values.ndim < 3 or min(values.shape[:-1]) < 2 or not values.size:
        raise ValueError(
            f"data has shape {values.shape}. Pass (n_listeners, n_conditions, n_channels), with at "
            "least two listeners and two conditions."
        )
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"data is {values[tuple(where)]} for listener {where[0]} in channel {where[-1]}. The "
            "test needs every condition of every listener: leave that listener or channel out."
        )
    return values.astype(np.float64)


def _epsilon(cells: Array, levels: list[int], effect: tuple[int, ...]) -> Array:
    """Estimate sphericity from the residuals. MNE's estimate includes the effect itself."""
    bases = [linalg.helmert(m) if k in effect else np.ones((1, m)) for k, m in enumerate(levels)]
    contrasts = reduce(np.kron, bases) @ (cells - cells.mean(axis=0))
    covariance = np.einsum("nic,njc->cij", contrasts, contrasts)
    df = contrasts.shape[1]
    trace = np.einsum("cii->c", covariance)
    return standardized(trace**2, df * np.square(covariance).sum(axis=(1, 2))).clip(1 / df, 1)


@also_named(metric="method")
def correlation_map(
    values: Any,
    behaviour: Any,
    *,
    method: str = "pearson",
    ch_names: Sequence[str] | None = None,
    alternative: str = "two-sided",
    correction: str | None = "fdr",
) -> pd.DataFrame:
    """Correlate a neural measure at each channel with behaviour, across listeners.

    Parameters
    ----------
    values : array or DataFrame of shape (n_listeners, n_channels)
        The neural measure.
    behaviour : array or Series of shape (n_listeners,)
        One score per listener. pandas objects are matched by their index.
    metric, method : {"pearson", "spearman"}
        The coefficient. Its ``p`` comes from the t distribution with ``n - 2`` degrees of freedom.
        Use ``"spearman"`` if a listener lies far from the others, as a patient among controls
        may: that one listener can make Pearson's r significant, or hide a true relation.
    ch_names : sequence of str, optional
        The channels' names. By default the columns of ``values``.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests for a positive correlation.
    correction : {"fdr", "holm", "bonferroni"} or None
        The correction over channels. See :func:`adjust_pvalues`.

    Returns
    -------
    DataFrame
        A row per channel, in order: ``channel``, ``n``, ``r``, ``p`` and ``p_corrected``. A
        constant channel has ``r`` 0. :func:`mne.viz.plot_topomap` draws the column ``r``.

    Examples
    --------
    >>> from sktrack.stats import correlation_map
    >>> values = {"Cz": [0.2, 0.4, 0.5, 0.9], "Oz": [0.3, 0.1, 0.4, 0.2]}
    >>> correlation_map(values, [50, 60, 70, 80])[["channel", "r"]].round(2)
      channel     r
    0      Cz  0.96
    1      Oz  0.00
    """
    check_option(method, "method", ("pearson", "spearman"))
    check_alternative(alternative)
    table = as_table(values, "values", min_rows=3)
    scores = match_labels(table, as_table(behaviour, "behaviour"), ("values", "behaviour"))
    if scores.shape[1] > 1:
        raise ValueError(f"behaviour has shape {scores.shape}. Pass one score per listener.")
    n = len(table)
    r = correlate(table.to_numpy().T, scores.to_numpy().T, method)
    t = standardized(r * np.sqrt(n - 2), np.sqrt(1 - r**2))
    columns = {"channel": channel_labels(ch_names, table.columns), "n": n, "r": r}
    return tidy(columns, t_tail(t, n - 2, alternative), correction)
