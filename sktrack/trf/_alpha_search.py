"""Which alphas to try."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from .._core import Array, warn
from ..exceptions import ValidityWarning

_DEFAULT_FACTORS = np.logspace(-4, 4, 9)
_MOST_COMBINATIONS = 100


def group_features(feature_groups: Any, n_features: int) -> tuple[Array, Array]:
    """Return the sorted labels, and each feature's index into them."""
    labels = np.zeros(n_features) if feature_groups is None else np.asarray(feature_groups)
    if labels.shape != (n_features,):
        raise ValueError(
            f"feature_groups has shape {labels.shape}, but X has {n_features} features. Pass one "
            "label per feature."
        )
    return np.unique(labels, return_inverse=True)


def alpha_units(spread: Array, group_of: Array) -> Array:
    """Return what ``alpha="auto"`` is for each group, given the features' sums of squares."""
    units = np.array([spread[group_of == group].max() for group in range(group_of.max() + 1)])
    # A group that never varies has no scale of its own, and needs none.
    return np.where(units > 0, units, units.max() or 1.0)


def alpha_grid(alphas: Any, spread: Array, group_of: Array, banded: bool) -> Array:
    """Return the candidates of each group, of shape (n_alphas, n_groups)."""
    n_groups = group_of.max() + 1
    if alphas is None:
        return np.outer(_DEFAULT_FACTORS, alpha_units(spread, group_of))
    grid = np.atleast_1d(alphas)
    if grid.dtype.kind not in "iuf" or not grid.size or not np.all(np.isfinite(grid) & (grid >= 0)):
        raise ValueError(f"alphas must be finite numbers that are not negative, but is {alphas!r}.")
    if grid.ndim == 1:
        return np.tile(grid[:, None].astype(float), n_groups)
    if not banded or grid.shape[1:] != (n_groups,):
        raise ValueError(
            f"alphas has shape {grid.shape}. Pass a list of numbers or, with feature_groups, rows "
            "of one number per group."
        )
    return grid.astype(float)


def search_bands(
    grid: Array, evaluate: Callable[[Array], Array], per_target: bool
) -> tuple[Array, Array]:
    """Search the combinations of a grid. Return those tried, and their scores from ``evaluate``.

    ``evaluate`` maps (n, n_groups) alphas to (n_splits, n, n_targets) scores.
    """
    n_alphas, n_groups = grid.shape
    if n_alphas**n_groups <= _MOST_COMBINATIONS:
        pending = list(product(range(n_alphas), repeat=n_groups))
    else:
        pending = [(step,) * n_groups for step in range(n_alphas)]
    tried: list[tuple[int, ...]] = []
    batches = []
    while pending:
        batches.append(evaluate(np.take_along_axis(grid, np.array(pending), axis=0)))
        tried += pending
        means = np.concatenate(batches, axis=1).mean(axis=0)
        leaders = [means.mean(axis=1).argmax()]
        if per_target:
            leaders = means.argmax(axis=0)
        # Next come all changes to any one group of the best combinations so far.
        neighbours = set()
        for leader, group, step in product(set(leaders), range(n_groups), range(n_alphas)):
            steps = list(tried[leader])
            steps[group] = step
            neighbours.add(tuple(steps))
        pending = sorted(neighbours.difference(tried))
    return np.take_along_axis(grid, np.array(tried), axis=0), np.concatenate(batches, axis=1)


def warn_at_edge(chosen: Array, grid: Array, labels: Array | None) -> None:
    """Warn if a choice, of shape (1 or n_targets, n_groups), is at an end of its group's grid."""
    low = grid.min(axis=0)
    high = grid.max(axis=0)
    for name, edge, advice in (("smallest", low, "smaller"), ("largest", high, "larger")):
        hits = (chosen == edge) & (low < high) & (edge > 0)
        if not hits.any():
            continue
        where = ""
        if labels is not None:
            where = f" for the groups {labels[hits.any(axis=0)].tolist()}"
        if len(chosen) > 1:
            where += f" in {hits.any(axis=1).sum()} of {len(chosen)} targets"
        warn(
            f"The best alpha{where} is at the edge of the grid: the {name} one, "
            f"{edge[hits.any(axis=0)][0]:.3g}. Add {advice} alphas to see if they do better.",
            ValidityWarning,
        )
