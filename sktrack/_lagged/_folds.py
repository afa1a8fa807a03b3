"""Solving the ridge problems of many folds and alphas together."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from .._core import Array
from ._ridge import RidgeProblem

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 60
# A factorisation costs as much as iterating when there are this many columns per target.
_COLUMNS_PER_TARGET = 400


def solve_folds(
    whole: RidgeProblem, folds: Sequence[RidgeProblem], candidates: Array
) -> Iterator[Array]:
    """Yield each fold's weights, (n_candidates, n_columns, n_targets).

    ``candidates`` is (n_candidates, n_features). A fold's system is close to that of the whole
    data, so for a large model with few targets one factor of the whole per candidate serves all
    folds, as the preconditioner of conjugate gradients. Whatever does not converge is factored.
    """
    size, n_targets = whole.cross.shape
    solved: dict[tuple[int, int], Array] = {}
    if len(folds) > 2 and size > _COLUMNS_PER_TARGET * n_targets:
        gram = whole.gram()
        for c, alphas in enumerate(candidates):
            rows, columns, values = whole.penalty.entries(alphas)
            penalty = sparse.csr_array((values, (rows, columns)))
            found = _iterate(folds, penalty, whole.factor(alphas, gram))
            solved.update({(k, c): weights for k, weights in found.items()})
        del gram
    for k, fold in enumerate(folds):
        if missing := [c for c in range(len(candidates)) if (k, c) not in solved]:
            gram = fold.gram()
            solved.update({(k, c): fold.factor(candidates[c], gram)(fold.cross) for c in missing})
        yield np.stack([fold.expand(solved.pop((k, c))) for c in range(len(candidates))])


def _iterate(
    folds: Sequence[RidgeProblem], penalty: sparse.csr_array, solve: Callable[[Array], Array]
) -> dict[int, Array]:
    """Run preconditioned conjugate gradients on all folds at once. Return those that converge."""

    def precondition(residuals: Array) -> Array:
        return solve(residuals.reshape(len(residuals), -1)).reshape(residuals.shape)

    def inner(a: Array, b: Array) -> Array:
        return np.einsum("pkq,pkq->kq", a, b)

    def ratio(a: Array, b: Array) -> Array:
        return np.divide(a, b, out=np.zeros_like(a), where=b > 0)

    active = np.arange(len(folds))
    residual = np.stack([fold.cross for fold in folds], axis=1)
    weights, direction = np.zeros_like(residual), precondition(residual)
    error = inner(residual, direction)
    goal = _TOLERANCE**2 * error
    converged = {}
    for _ in range(_MAX_ITERATIONS):
        images = [folds[k].apply(direction[:, i]) for i, k in enumerate(active.tolist())]
        image = np.stack(images, axis=1)
        image += (penalty @ direction.reshape(len(direction), -1)).reshape(image.shape)
        step = ratio(error, inner(direction, image))
        weights += step * direction
        residual -= step * image
        gradient = precondition(residual)
        error, previous = inner(residual, gradient), error
        direction = gradient + ratio(error, previous) * direction
        done = np.all(error <= goal, axis=1)
        converged.update({int(active[i]): weights[:, i].copy() for i in np.flatnonzero(done)})
        if done.all():
            break
        active, error, goal = active[~done], error[~done], goal[~done]
        weights, residual, direction = (a[:, ~done] for a in (weights, residual, direction))
    return converged
