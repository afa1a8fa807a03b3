"""Solving penalised normal equations.

Ridge regression (Hoerl and Kennard, 1970) minimises ``|y - X w|^2 + w' P w``, so that::

    (X'X + P) w = X'y

``X'X`` is the covariance of :class:`NormalEquations`, and P comes from :class:`Penalty`. ``X'y``
and w are (n_columns, n_targets). The system is iterated or factored, whichever is cheaper.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._core import Array, serial_blas
from ._direct import NEGLIGIBLE, Solver, check_matrices, factorise
from ._iterate import TOLERANCE, Costs, solve_spectrally
from ._moments import NormalEquations
from ._penalty import Penalty

# Preconditioners, and the vectors that go with them, are held up to about this many bytes at once.
_BATCH_BYTES = 400e6
_BAND_ROWS = 1024


class RidgeProblem:
    """Normal equations, restricted to the columns that a penalty covers.

    The penalty acts on the features times their ``gains``; weights come back in the data's units.
    """

    def __init__(self, equations: NormalEquations, penalty: Penalty, gains: Array) -> None:
        self.equations = equations
        self.penalty = penalty
        self.gains = gains
        self.scaled = equations
        if np.any(gains != 1):
            self.scaled = equations.scaled(gains)
        self.cross = self.scaled.cross[penalty.columns]

    def solve(self, alphas: Array) -> Array:
        """Return the weights of all columns, for ``alphas`` of shape (n_targets, n_features)."""
        distinct, which = np.unique(alphas, axis=0, return_inverse=True)
        gram = None
        if len(distinct) == 1:
            solved = self.iterate([self], distinct)
            if solved:
                return self.expand(solved[0, 0])
        else:
            # Iterating would solve every target under every alpha. The factors share one matrix.
            gram = self.gram()
        weights = np.empty_like(self.cross)
        for index, alpha in enumerate(distinct):
            targets = which.ravel() == index
            weights[:, targets] = self.factor(alpha, gram)(self.cross[:, targets])
        return self.expand(weights)

    def iterate(
        self, systems: Sequence["RidgeProblem"], candidates: Array, tolerance: float = TOLERANCE
    ) -> dict[tuple[int, int], Array]:
        """Solve systems like this one under each row of alphas, if that is cheaper than factoring.

        Returns the weights by system and candidate, of those that converge.
        """
        covariance = self.scaled.covariance
        solved: dict[tuple[int, int], Array] = {}
        steps = Costs.of(covariance, *self.cross.shape).steps(len(systems))
        if not steps:
            return solved
        n_bytes = covariance.first.nbytes + 12 * len(systems) * self.cross.nbytes
        n_batches = min(len(candidates), int(np.ceil(len(candidates) * n_bytes / _BATCH_BYTES)))
        for batch in np.array_split(np.arange(len(candidates)), n_batches):
            found = solve_spectrally(
                covariance, self.penalty, systems, candidates[batch], steps, tolerance
            )
            for (system, place), weights in found.items():
                solved[system, int(batch[place])] = weights
        return solved

    def factor(self, alphas: Array, gram: Array | None = None) -> Solver:
        """Return a solver for one alpha per feature. Passing :meth:`gram` saves rebuilding it."""
        rows, columns, values = self.penalty.entries(alphas)

        def system() -> Array:
            matrix = self.gram() if gram is None else gram.copy()
            matrix[rows, columns] += values
            return matrix

        n_matrices = 1 if gram is None else 2
        check_matrices(self.scaled.covariance.size, n_matrices)
        return factorise(system)

    @serial_blas()
    def gram(self) -> Array:
        """Return the upper triangle of the system without its penalty."""
        check_matrices(self.scaled.covariance.size, 1)
        matrix = self.scaled.covariance.upper()
        columns = self.penalty.columns
        if len(columns) < len(matrix):
            matrix = matrix[np.ix_(columns, columns)]
        if self._pins.size:
            # Going by bands spares a second matrix.
            for start in range(0, len(matrix), _BAND_ROWS):
                band = slice(start, start + _BAND_ROWS)
                matrix[band] += self._pins[band] @ self._pins.T
        return matrix

    def apply(self, weights: Array) -> Array:
        """Multiply by the system without its penalty."""
        image = self._times(weights)
        if self._pins.size:
            image += self._pins @ (self._pins.T @ weights)
        return image

    def expand(self, weights: Array) -> Array:
        """Undo the gains, and insert zeros for the columns that the model does not have."""
        return self._all_columns(weights * self.gains[self.penalty.features, None])

    def _all_columns(self, weights: Array) -> Array:
        full = np.zeros((self.equations.covariance.size, weights.shape[1]))
        full[self.penalty.columns] = weights
        return full

    def _times(self, weights: Array) -> Array:
        if len(weights) == self.scaled.covariance.size:
            return self.scaled.covariance @ weights
        return (self.scaled.covariance @ self._all_columns(weights))[self.penalty.columns]

    @cached_property
    def _pins(self) -> Array:
        """Directions that neither data nor penalty constrain, scaled to hold them at zero.

        The smooth penalty ignores kernels that are constant over the lags. With a flat channel
        or an average reference the data ignore some of those too.
        """
        features = self.penalty.features
        if not self.penalty.smooth:
            return np.empty((len(features), 0))
        # (n_columns, n_features): for each feature, the constant kernel of unit norm
        constant = np.eye(self.penalty.n_features)[features]
        constant /= np.linalg.norm(constant, axis=0)
        values, vectors = np.linalg.eigh(constant.T @ self._times(constant))
        largest = values[-1] if values[-1] > 0 else 1.0
        unconstrained = vectors[:, values <= NEGLIGIBLE * largest]
        return constant @ unconstrained * np.sqrt(largest)


@serial_blas()
def haufe_patterns(equations: NormalEquations, weights: Array) -> Array:
    """Return ``Cov(x) W Cov(prediction)^-1``, the activation patterns of backward weights.

    The source is Haufe et al. (2014). Patterns and weights are (n_columns, n_targets).
    """
    covariance = equations.covariance
    projected = covariance @ weights  # Cov(x) W
    if len(covariance.terms) > 1:  # without an intercept, a second term puts the means back
        means = covariance.terms[1]
        projected -= equations.n_rows * np.outer(means, means @ weights)
    among = weights.T @ projected  # Cov(prediction)
    # Targets may differ in unit, so the rank is judged on their correlations.
    scale = np.sqrt(among.diagonal().clip(0))
    scale[scale == 0] = 1.0
    inverse = np.linalg.pinv(among / np.outer(scale, scale), NEGLIGIBLE, hermitian=True)
    return projected / scale @ inverse / scale
