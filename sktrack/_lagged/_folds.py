"""Solving the ridge problems of many folds and alphas together."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core import Array
from ._iterate import FOLD_TOLERANCE, conjugate_gradients
from ._ridge import RidgeProblem

_MAX_ITERATIONS = 60
# A factorisation costs as much as iterating when there are this many columns per target.
_COLUMNS_PER_TARGET = 400


def solve_folds(
    whole: RidgeProblem, folds: Sequence[RidgeProblem], candidates: Array
) -> Iterator[Array]:
    """Yield each fold's weights, (n_candidates, n_columns, n_targets).

    ``candidates`` is (n_candidates, n_features). A fold's system is close to that of the whole
    data, so one preconditioner per candidate serves all folds: the whole's cross-spectrum or, if
    that does not do, its factor. Whatever does not converge is factored fold by fold.
    """
    size, n_targets = whole.cross.shape
    solved = whole.iterate(folds, candidates, FOLD_TOLERANCE)
    worthwhile, gram = len(folds) > 2 and size > _COLUMNS_PER_TARGET * n_targets, None
    for c, alphas in enumerate(candidates if worthwhile else ()):
        if len(left := [k for k in range(len(folds)) if (k, c) not in solved]) > 1:
            gram = whole.gram() if gram is None else gram
            how = [whole.penalty.matrix(alphas)], [whole.factor(alphas, gram)], _MAX_ITERATIONS
            found = conjugate_gradients([folds[k] for k in left], *how, FOLD_TOLERANCE)
            solved.update({(left[k], c): weights for (k, _), weights in found.items()})
            del how
    del gram
    for k, fold in enumerate(folds):
        if missing := [c for c in range(len(candidates)) if (k, c) not in solved]:
            gram = fold.gram()
            solved.update({(k, c): fold.factor(candidates[c], gram)(fold.cross) for c in missing})
        yield np.stack([fold.expand(solved.pop((k, c))) for c in range(len(candidates))])
