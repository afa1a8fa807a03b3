"""Solving the ridge problems of many folds and alphas together.

For each fold k and candidate c, the weights (n_columns, n_targets) solve::

    (X_k' X_k + P_c) w = X_k' y_k

A fold's system is close to that of the whole data, so one preconditioner per candidate serves all
folds. There are three ways, and each takes over what the one before it has left:

1. iterate, with the whole's cross-spectrum as the preconditioner;
2. iterate, with the whole's Cholesky factor;
3. factor the fold's own system.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core import Array
from ._iterate import FOLD_TOLERANCE, Solutions, conjugate_gradients
from ._ridge import RidgeProblem

_MAX_ITERATIONS = 60
# A factorisation costs as much as iterating when there are this many columns per target.
_COLUMNS_PER_TARGET = 400


def solve_folds(
    whole: RidgeProblem, folds: Sequence[RidgeProblem], candidates: Array
) -> Iterator[Array]:
    """Yield each fold's weights, (n_candidates, n_columns, n_targets).

    ``candidates`` is (n_candidates, n_features).
    """
    solved = whole.iterate(folds, candidates, FOLD_TOLERANCE)
    n_columns, n_targets = whole.cross.shape
    if len(folds) > 2 and n_columns > _COLUMNS_PER_TARGET * n_targets:
        _iterate_with_factors(whole, folds, candidates, solved)

    for k, fold in enumerate(folds):
        gram = None
        weights = []
        for c, alphas in enumerate(candidates):
            if (k, c) not in solved:
                if gram is None:
                    gram = fold.gram()
                solved[k, c] = fold.factor(alphas, gram)(fold.cross)
            weights.append(fold.expand(solved.pop((k, c))))
        yield np.stack(weights)


def _iterate_with_factors(
    whole: RidgeProblem, folds: Sequence[RidgeProblem], candidates: Array, solved: Solutions
) -> None:
    """Add to ``solved`` what converges with the factor of the whole as the preconditioner."""
    gram = None
    for c, alphas in enumerate(candidates):
        unsolved = [k for k in range(len(folds)) if (k, c) not in solved]
        if len(unsolved) < 2:  # one fold might as well be factored itself
            continue
        if gram is None:
            gram = whole.gram()
        found = conjugate_gradients(
            systems=[folds[k] for k in unsolved],
            penalties=[whole.penalty.matrix(alphas)],
            preconditioners=[whole.factor(alphas, gram)],
            max_steps=_MAX_ITERATIONS,
            tolerance=FOLD_TOLERANCE,
        )
        for (place, _), weights in found.items():
            solved[unsolved[place], c] = weights
