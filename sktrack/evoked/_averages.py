"""Drawing averages of trials inside one listener and one class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core import Array
from .._input import is_sequence

_VALUES_PER_CALL = 2**21


@dataclass(frozen=True)
class Draws:
    """Which trials go into each average, (n, n_trials), and each average's label and group."""

    members: Array
    labels: Array
    groups: Array

    def average(self, data: Array, orders: Array | None = None) -> Array:
        """Return the averages of the rows of ``data``, or in turn of each ``data[orders[k]]``."""
        columns = (self.members if orders is None else orders[:, self.members]).ravel()
        n_trials = self.members.shape[1]
        n_averages = columns.size // n_trials
        weights = np.full(columns.size, 1 / n_trials, dtype=data.dtype)
        starts = np.arange(n_averages + 1) * n_trials
        # A sparse product never holds the n_trials copies that indexing would make.
        mean = sparse.csr_array((weights, columns, starts), shape=(n_averages, len(data)))
        return (mean @ data.reshape(len(data), -1)).reshape(n_averages, *data.shape[1:])


def draw_averages(
    labels: Array,
    groups: Array,
    n_trials: int,
    n_averages: int,
    rng: np.random.Generator,
    weights: Array | None = None,
) -> Draws:
    """Draw ``n_averages`` sets of trials per group and class, in proportion to their weights."""
    weights = np.ones(len(labels)) if weights is None else weights
    classes, cells = np.unique(labels, return_inverse=True)
    cells = cells + len(classes) * np.unique(groups, return_inverse=True)[1]
    sets = []
    for cell in np.unique(cells[weights > 0]):
        pool = np.flatnonzero(cells == cell)
        sets.append(rng.choice(pool, (n_averages, n_trials), p=weights[pool] / weights[pool].sum()))
    members = np.concatenate(sets)
    return Draws(members, labels[members[:, 0]], groups[members[:, 0]])


def shuffled_accuracies(estimator: Any, data: Array, draws: Draws, count: int, seed: Any) -> Array:
    """Return one listener's accuracy, and then that after each of ``count`` shuffles of trials."""
    rng = np.random.default_rng(seed)
    orders = np.array([np.arange(len(data)), *(rng.permutation(len(data)) for _ in range(count))])
    # Several shuffles share a call of predict, whose fixed cost would otherwise dominate.
    step = max(1, _VALUES_PER_CALL // (len(draws.labels) * data[0].size))
    predicted = [
        estimator.predict(draws.average(data, orders[start : start + step]))
        for start in range(0, len(orders), step)
    ]
    return np.mean(np.concatenate(predicted).reshape(len(orders), -1) == draws.labels, axis=1)


def carried_groups(X: Any, y: Any, key: str) -> Array:
    """Return the groups that travel with the data: in the index of y, or the metadata of X."""
    if isinstance(y, pd.Series | pd.DataFrame) and key in y.index.names:
        return y.index.get_level_values(key).to_numpy()
    items = X if is_sequence(X) else [X]
    tables = [getattr(item, "metadata", None) for item in items]
    if all(isinstance(table, pd.DataFrame) and key in table for table in tables):
        return np.concatenate([table[key].to_numpy() for table in tables])  # type: ignore[index]
    raise ValueError(
        f"group_by is {key!r}, but y is no pandas Series with an index of that name, and X is no "
        f"Epochs with such a column of metadata. Try pd.Series(y, pd.Index(groups, name={key!r}))."
    )
