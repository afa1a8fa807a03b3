"""The tables that tests take, with a row per listener, and those they return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core import Array, check_option
from .._input import as_floats
from ._corrections import adjust_pvalues


def check_alternative(alternative: str) -> None:
    """Refuse anything but SciPy's three alternatives."""
    check_option(alternative, "alternative", ("two-sided", "greater", "less"))


def as_table(data: Any, name: str, *, min_rows: int = 2) -> pd.DataFrame:
    """Convert to a finite float64 table of listeners by columns, keeping any labels."""
    if isinstance(data, Mapping):
        lengths = {key: np.size(values) for key, values in data.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"{name} needs one value per listener, but has lengths {lengths}.")
        data = pd.DataFrame(dict(data))
    labels = data.to_frame() if isinstance(data, pd.Series) else data
    values = as_floats(labels, name).astype(np.float64)
    if values.ndim not in (1, 2) or len(values) < min_rows or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}. Pass (n_listeners,) or (n_listeners, n_columns), "
            f"with at least {min_rows} listeners."
        )
    axes = labels.axes if isinstance(labels, pd.DataFrame) else (None, None)
    table = pd.DataFrame(values, *axes)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(table.to_numpy()))[0]
        raise ValueError(
            f"{name} is {table.iloc[row, column]} for listener {table.index[row]} in column "
            f"{table.columns[column]}. Leave that listener or column out."
        )
    return table


def match_labels(
    table: pd.DataFrame, other: pd.DataFrame, names: tuple[str, str], axis: int = 0
) -> pd.DataFrame:
    """Order ``other`` as ``table`` along an axis: by label if both have labels, else as it is."""
    ours = table.axes[axis]
    theirs = other.axes[axis]
    what = ("listeners", "columns")[axis]
    if len(ours) != len(theirs):
        raise ValueError(
            f"{names[0]} has {len(ours)} {what}, but {names[1]} has {len(theirs)}. Pass the same "
            f"{what} in both."
        )
    if ours.equals(theirs) or _is_unlabelled(ours) or _is_unlabelled(theirs):
        return other
    if not (ours.is_unique and theirs.is_unique and ours.isin(theirs).all()):
        odd = ours.symmetric_difference(theirs, sort=False).tolist()[:6] or "some occur twice"
        raise ValueError(
            f"{names[0]} and {names[1]} label their {what} differently ({odd}). Use the same "
            "labels, or pass arrays to match them by position."
        )
    return other.reindex(ours, axis=axis)


def _is_unlabelled(labels: pd.Index) -> bool:
    return isinstance(labels, pd.RangeIndex) and labels.equals(pd.RangeIndex(len(labels)))


def match_columns(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """Order the columns of ``b`` as those of ``a``. Single columns may have any names."""
    return b if a.shape[1] == b.shape[1] == 1 else match_labels(a, b, ("a", "b"), axis=1)


def channel_labels(ch_names: Sequence[str] | None, default: Any) -> list[Any]:
    """Return ``ch_names`` if there is one per channel, or else the labels that the data had."""
    if ch_names is not None and len(ch_names) != len(default):
        raise ValueError(
            f"ch_names has {len(ch_names)} names, but the data have {len(default)} channels, "
            "along their last axis."
        )
    return list(default if ch_names is None else ch_names)


def standardized(effect: Array, spread: Array) -> Array:
    """Divide, so that no effect is 0 even where there is no spread."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(effect == 0, 0.0, effect / spread)


def t_tail(t: Array, df: int, alternative: str) -> Array:
    """Return the p-values of t statistics."""
    if alternative == "two-sided":
        return 2 * stats.t.sf(np.abs(t), df)
    return stats.t.sf(t if alternative == "greater" else -t, df)


def tidy(columns: dict[str, Any], p: Any, correction: str | None) -> pd.DataFrame:
    """Return a table with a row per test, ending in ``p`` and ``p_corrected``."""
    return pd.DataFrame({**columns, "p": p, "p_corrected": adjust_pvalues(p, correction)})
