"""Cross-validation of the error function and the SVR on a table, through kernels.

The table is (n_listeners, n_columns), with thousands of columns and a few dozen rows. Equation 1 of
Sonck et al. turns each z-scored value l into

    psi = 1/2 + erf((l - mu) / (sigma sqrt(2))) / 2

A linear SVR needs only the products of the rows, K = psi psi', which is (n_listeners, n_train). So
one kernel per split and sigma serves the SRTs and all their shuffled copies.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn.model_selection import LeaveOneOut

from ..._core import Array, parallel_map, serial_blas
from ._erf import Scaling, centred_levels, column_scales

#: The tolerance of the SVR in dB. Shuffled SRTs get libsvm's default, which is much quicker.
TOLERANCE = 1e-6
_SHUFFLED_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Regression:
    """The settings of ``ERFTransformer`` and ``SVR``, with the candidates for sigma.

    ``groups`` and ``weights`` have one value per row of the table.
    """

    sigmas: Array
    mu: float | Literal["block"]
    block_size: int
    C: float
    epsilon: float
    cv: Any
    groups: Array | None = None
    weights: Array | None = None
    standardize: Scaling = "table"


@serial_blas()
def predict_split(
    model: Regression, table: Array, targets: Array, train: Array, test: Array
) -> Array:
    """Fit on some rows and predict others, as (n_sigmas, n_targets, n_test).

    ``targets`` is (n_targets, n_train): the SRTs, and then any shuffled copies of them.
    """
    from ._fast_erf import scaled_erf
    from ._svr import fit_svrs

    n_train = len(train)
    rows = table[np.concatenate([train, test])]
    mean, scale = column_scales(rows[:n_train], model.standardize)
    levels = centred_levels(rows, mean, scale, model.mu, model.block_size)
    kernels = np.empty((len(model.sigmas), len(rows), n_train))
    for kernel, sigma in zip(kernels, model.sigmas, strict=True):
        # The free intercept absorbs the 1/2 that equation 1 adds.
        values = scaled_erf(levels, np.sqrt(0.5) / sigma)
        kernel[:] = values @ values[:n_train].T / 4

    tolerances = np.full(len(targets), _SHUFFLED_TOLERANCE)
    tolerances[0] = TOLERANCE
    bounds: float | Array = model.C
    if model.weights is not None:
        bounds = model.C * model.weights[train]
    duals, intercepts = fit_svrs(kernels[:, :n_train], targets, bounds, model.epsilon, tolerances)
    return duals @ kernels[:, n_train:].transpose(0, 2, 1) + intercepts[..., None]


def inner_errors(
    model: Regression, table: Array, targets: Array, subsets: list[Array], **options: Any
) -> Array:
    """Return the cross-validated MAE within subsets of rows, as (n_subsets, n_sigmas, n_targets).

    Subsets share a training set wherever they can: leaving out i and then j is leaving out j and
    then i.
    """
    weights = model.weights
    if weights is None:
        weights = np.ones(len(table))
    folds_of = _folds_by_training_set(model, targets[0], subsets, weights)

    def tasks() -> Iterator[tuple[Any, ...]]:
        for train, folds in folds_of.items():
            test = np.concatenate([fold.test for fold in folds])
            yield model, table, targets[:, train], np.array(train), test

    results = parallel_map(
        predict_split, tasks(), total=len(folds_of), label="Choosing sigma", **options
    )
    errors = np.zeros((len(subsets), len(model.sigmas), len(targets)))
    for predicted, folds in zip(results, folds_of.values(), strict=True):
        start = 0
        for fold in folds:
            stop = start + len(fold.test)
            misses = np.abs(predicted[..., start:stop] - targets[:, fold.test])
            errors[fold.subset] += (misses * weights[fold.test]).mean(axis=-1) / fold.total_weight
            start = stop
    return errors


class _Fold(NamedTuple):
    """The test rows of one split of one subset."""

    subset: int
    test: Array
    total_weight: float  # of all that subset's splits


def _folds_by_training_set(
    model: Regression, srt: Array, subsets: list[Array], weights: Array
) -> dict[tuple[int, ...], list[_Fold]]:
    """Split every subset, and collect the folds that have the same training rows."""
    folds_of = defaultdict(list)
    for index, rows in enumerate(subsets):
        groups = None
        if model.groups is not None:
            groups = model.groups[rows]
        splits = list(model.cv.split(rows, srt[rows], groups))
        # A split counts by the mean weight of its test rows.
        total_weight = sum(weights[rows[test]].mean() for _, test in splits)
        for train, test in splits:
            folds_of[tuple(rows[train])].append(_Fold(index, rows[test], total_weight))
    return folds_of


def nested_predictions(
    model: Regression, table: Array, targets: Array, **options: Any
) -> tuple[Array, Array]:
    """Leave each row out, choosing sigma without it; return predictions and sigmas per target."""
    subsets = [train for train, _ in LeaveOneOut().split(table)]
    best = np.zeros((len(table), len(targets)), dtype=int)
    if len(model.sigmas) > 1:
        best = inner_errors(model, table, targets, subsets, **options).argmin(axis=1)
    predicted = np.empty(targets.shape)
    for row, train in enumerate(subsets):
        candidates = predict_split(model, table, targets[:, train], train, np.array([row]))
        predicted[:, row] = candidates[best[row], np.arange(len(targets)), 0]
    return predicted, model.sigmas[best.T]


def jackknife_plus(
    model: Regression, table: Array, srt: Array, new: Array, confidence: float
) -> Array:
    """Return the jackknife+ interval of each new row, as (n_new, 2), for the first sigma.

    The model without row i misses that row by R_i, and predicts p_i for a new one. The bounds are
    quantiles of p_i - R_i and of p_i + R_i (Barber, Candès, Ramdas and Tibshirani, 2021).
    """
    n_rows = len(table)
    both = np.vstack([table, new])
    new_rows = np.arange(n_rows, len(both))
    # The last row stays infinite, for a confidence that so few rows cannot give.
    lows = np.full((n_rows + 1, len(new)), -np.inf)
    highs = np.full((n_rows + 1, len(new)), np.inf)
    for row, (train, _) in enumerate(LeaveOneOut().split(table)):
        test = np.append(row, new_rows)
        predicted = predict_split(model, both, srt[None, train], train, test)[0, 0]
        residual = abs(predicted[0] - srt[row])
        lows[row] = predicted[1:] - residual
        highs[row] = predicted[1:] + residual
    rank = max(1, int(np.ceil(confidence * (n_rows + 1) - 1e-9)))
    lower = np.sort(lows, axis=0)[-rank]
    upper = np.sort(highs, axis=0)[rank - 1]
    return np.column_stack([lower, upper])
