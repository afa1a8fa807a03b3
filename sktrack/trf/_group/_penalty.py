"""One ridge penalty for all listeners.

A penalty alpha shrinks a kernel by about S / (S + alpha), where S is the sum of squares of ``X``
and so grows with the amount of data. Kernels can be averaged or compared only if they shrank alike.
So each cell gets ``alpha = factor * unit``, with one factor for all and a unit of its own:

    default grid     the cell's alpha="auto", which is its S
    given alphas     the cell's amount of data, over that of the average cell

The factor is the one with the best held-out score, averaged over the cells.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._core import Array, Signals, parallel_map, warn
from ..._input import Channels, descend, layers
from ..._lagged import RidgeProblem
from ...exceptions import ValidityWarning
from .._alpha_search import alpha_grid, alpha_units, group_features, search_bands, warn_at_edge
from .._fold_scores import FoldScorer
from .._ridge import LaggedRidgeTRF
from .._ridge_cv import LaggedRidgeTRFCV
from ._cells import Cell, Design
from ._channels import mean_of_present, positions, unite
from ._fitting import fit_clone, inputs_of, trf_of

# The ratio between two cells' shrinkage from which their kernels are not to be compared.
_UNEQUAL = 1.25


@dataclass(frozen=True)
class SharedPenalty:
    """The choice: its ``factor``, and for each cell an estimator whose ridge has that penalty."""

    factor: float | Array
    estimators: list[Any]


@dataclass(frozen=True)
class _Sizes:
    """What the search has to know of a cell before it scores any candidate."""

    auto: Array  # alpha="auto" of each group of features
    amount: float
    group_of: Array  # (n_features,)
    targets: Channels


def share_penalty(
    estimator: Any, design: Design, X: Signals, y: Signals, n_jobs: int | None, verbose: bool
) -> SharedPenalty:
    """Choose the factor for an estimator that ends in a ``LaggedRidgeTRFCV``."""
    search = trf_of(estimator)
    banded = search.feature_groups is not None

    tasks = ((estimator, cell) for cell in design.cells(X, y))
    sizes = list(parallel_map(_measure, tasks, n_jobs=n_jobs))
    group_of = sizes[0].group_of
    # With a sum of squares of 1, the default grid is that of the factors.
    grid = alpha_grid(search.alphas, np.ones(len(group_of)), group_of, banded)
    units = [size.auto for size in sizes]
    if search.alphas is not None:
        mean_amount = np.mean([size.amount for size in sizes])
        units = [np.full(grid.shape[1], size.amount / mean_amount) for size in sizes]
    targets = unite([size.targets for size in sizes], y)

    def evaluate(factors: Array) -> Array:
        """Return the mean score over cells, (1, n_candidates, n_targets)."""
        cells = zip(design.cells(X, y), units, strict=True)
        tasks = ((estimator, cell, factors * unit) for cell, unit in cells)
        found = parallel_map(
            _score, tasks, n_jobs=n_jobs, verbose=verbose, total=len(sizes), label="Penalty"
        )
        scores = np.full((len(sizes), len(factors), targets.count), np.nan)
        for row, (size, own) in enumerate(zip(sizes, found, strict=True)):
            scores[row][:, positions(size.targets, targets)] = own
        return mean_of_present(scores)[None]

    if banded and np.asarray(search.alphas).ndim < 2:
        tried, scores = search_bands(grid, evaluate, search.alpha_per_target)
    else:
        tried = grid
        scores = evaluate(grid)
    if search.alpha_per_target:
        chosen = tried[scores[0].argmax(axis=0)]  # (n_targets, n_groups)
    else:
        chosen = tried[[scores[0].mean(axis=1).argmax()]]  # (1, n_groups)

    labels = None
    if banded:
        labels, _ = group_features(search.feature_groups, len(group_of))
    warn_at_edge(chosen, grid, labels)

    estimators = []
    for size, unit in zip(sizes, units, strict=True):
        alpha = chosen * unit
        if search.alpha_per_target:
            alpha = alpha[positions(size.targets, targets)]
        alpha_of_ridge = _without_single_axes(alpha)
        if banded:
            # The ridge takes an alpha per feature, and not per group.
            alpha_of_ridge = alpha[:, size.group_of]
        estimators.append(_with_fixed_alpha(estimator, alpha_of_ridge))
    return SharedPenalty(_without_single_axes(chosen), estimators)


def warn_unless_comparable(estimators: list[Any]) -> None:
    """Warn if the cells' fitted models, which share no penalty, did not shrink alike."""
    choices = set()
    for estimator in estimators:
        searches = [layer for layer in layers(estimator) if hasattr(layer, "best_params_")]
        choice = [search.best_params_ for search in searches]
        trf = trf_of(estimator)
        if isinstance(trf, LaggedRidgeTRFCV):
            choice.append(trf.alpha_)
        choices.add(repr(choice))
    if len(choices) > 1:
        warn(
            "The search chose other settings for different listeners or conditions, so their "
            "kernels cannot be compared in size, and a few may make the mean. Pass "
            "LaggedRidgeTRFCV without a search around it: it gets one penalty for all.",
            ValidityWarning,
        )
    else:
        _warn_of_unequal_shrinkage([trf_of(estimator) for estimator in estimators])


def _warn_of_unequal_shrinkage(trfs: list[Any]) -> None:
    """Warn if one fixed alpha shrinks the kernels of some cells much more than those of others."""
    if not all(isinstance(trf, LaggedRidgeTRF) and not isinstance(trf.alpha, str) for trf in trfs):
        return
    kept = []
    for trf in trfs:
        auto = fitted_problem(trf).scaled.spread.max()
        kept.append(auto / (auto + np.mean(trf.alpha_) or 1.0))
    if max(kept) > _UNEQUAL * min(kept):
        warn(
            f"A fixed alpha leaves about {min(kept):.2g} of the kernels of some listeners or "
            f"conditions, and {max(kept):.2g} of others, because their X differs in amount or in "
            'size. That alone can make a contrast. Pass alpha="auto", or a LaggedRidgeTRFCV.',
            ValidityWarning,
        )


def fitted_problem(ridge: LaggedRidgeTRF) -> RidgeProblem:
    """Return the equations that a ridge has just solved."""
    # With an alpha per feature, each feature is a group of its own.
    groups = np.arange(ridge.n_features_in_) * (np.ndim(ridge.alpha) == 2)
    return ridge._problem(ridge._moments, groups)


def _scorer(estimator: Any, cell: Cell) -> tuple[LaggedRidgeTRFCV, FoldScorer]:
    """Return the search, set up on a cell's data as they come out of any steps before it."""
    X, y = inputs_of(estimator, cell)
    search = trf_of(estimator)
    if search is not estimator:
        steps = fit_clone(_with_fixed_alpha(estimator, "auto"), X, y, cell.sample_weight)
        _, X, y = descend(steps, X, y)
    search = clone(search)
    return search, search._fold_scorer(X, y, None, cell.sample_weight)


def _measure(estimator: Any, cell: Cell) -> _Sizes:
    with cell.named_in_errors():
        search, scorer = _scorer(estimator, cell)
    auto = alpha_units(scorer.whole.scaled.spread, scorer.groups)
    return _Sizes(auto, scorer.moments.n_rows, scorer.groups, search.channels_out_)


def _score(estimator: Any, cell: Cell, alphas: Array) -> Array:
    """Return the held-out scores (n_candidates, n_targets) of alphas (n_candidates, n_groups)."""
    with cell.named_in_errors():
        _, scorer = _scorer(estimator, cell)
        return scorer(alphas[:, scorer.groups]).mean(axis=0)


def _with_fixed_alpha(estimator: Any, alpha: Any) -> Any:
    """Return a clone in which a plain ridge stands in the place of the cross-validated one."""
    estimator = clone(estimator)
    search = trf_of(estimator)
    ridge = LaggedRidgeTRF(alpha=alpha)
    shared = ridge.get_params().keys() & search.get_params().keys()
    ridge.set_params(**{name: getattr(search, name) for name in shared})
    for name, value in estimator.get_params().items():
        if value is search:
            return estimator.set_params(**{name: ridge})
    return ridge


def _without_single_axes(values: Array) -> float | Array:
    if values.size == 1:
        return float(values.item())
    return values.squeeze()
