"""Cross-validation of the error function and the SVR on a table, through kernels."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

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

    n = len(train)
    rows = table[np.concatenate([train, test])]
    scales = column_scales(rows[:n], model.standardize)
    levels = centred_levels(rows, *scales, model.mu, model.block_size)
    kernels = np.empty((len(model.sigmas), len(rows), n))
    for kernel, sigma in zip(kernels, model.sigmas, strict=True):
        # The free intercept absorbs the 1/2 that equation 1 adds.
        values = scaled_erf(levels, np.sqrt(0.5) / sigma)
        kernel[:] = values @ values[:n].T / 4
    tolerances = np.where(np.arange(len(targets)), _SHUFFLED_TOLERANCE, TOLERANCE)
    bounds = model.C if model.weights is None else model.C * model.weights[train]
    duals, intercepts = fit_svrs(kernels[:, :n], targets, bounds, model.epsilon, tolerances)
    return duals @ kernels[:, n:].transpose(0, 2, 1) + intercepts[..., None]


def inner_errors(
    model: Regression, table: Array, targets: Array, subsets: list[Array], **options: Any
) -> Array:
    """Return the cross-validated MAE within subsets of rows, as (n_subsets, n_sigmas, n_targets).

    Subsets share a training set wherever they can: leaving out i and then j is leaving out j and
    then i.
    """
    uses = defaultdict(list)
    weights = np.ones(len(table)) if model.weights is None else model.weights
    for index, rows in enumerate(subsets):
        groups = None if model.groups is None else model.groups[rows]
        splits = list(model.cv.split(rows, targets[0, rows], groups))
        # A split counts by the mean weight of its test rows.
        total = sum(weights[rows[test]].mean() for _, test in splits)
        for train, test in splits:
            uses[tuple(rows[train])].append((index, rows[test], total))
    tests = {train: np.concatenate([use[1] for use in uses[train]]) for train in uses}
    tasks = ((model, table, targets[:, t], np.array(t), test) for t, test in tests.items())
    results = parallel_map(
        predict_split, tasks, total=len(tests), label="Choosing sigma", **options
    )
    errors = np.zeros((len(subsets), len(model.sigmas), len(targets)))
    for predicted, train in zip(results, uses, strict=True):
        start = 0
        for index, test, total in uses[train]:
            misses = predicted[..., start : start + len(test)] - targets[:, test]
            errors[index] += (np.abs(misses) * weights[test]).mean(axis=-1) / total
            start += len(test)
    return errors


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
    """Return the jackknife+ interval of each new row, as (n_new, 2), for the first sigma."""
    n, both = len(table), np.vstack([table, new])
    lows, highs = np.full((n + 1, len(new)), -np.inf), np.full((n + 1, len(new)), np.inf)
    for row, (train, _) in enumerate(LeaveOneOut().split(table)):
        test = np.append(row, np.arange(n, len(both)))
        predicted = predict_split(model, both, srt[None, train], train, test)[0, 0]
        residual = abs(predicted[0] - srt[row])
        lows[row], highs[row] = predicted[1:] - residual, predicted[1:] + residual
    rank = max(1, int(np.ceil(confidence * (n + 1) - 1e-9)))
    return np.column_stack([np.sort(lows, axis=0)[-rank], np.sort(highs, axis=0)[rank - 1]])
