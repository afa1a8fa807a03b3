"""Ridge models without an intercept, for all integration windows at once.

The columns of the lag matrix are ordered by lag, so a shorter window is a leading block of the
covariance, and its Cholesky factor is the leading block of the longest window's factor.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.linalg import blas

from .._core import Array, blas_for
from ._direct import auto_alpha, cholesky, factorise
from ._moments import NormalEquations


@dataclass(frozen=True, eq=False)
class Gram:
    """``X'X`` (its upper triangle), ``X'y``, the column sums and the row count of a lag matrix."""

    upper: Array
    cross: Array
    sums: Array
    n_rows: float

    @classmethod
    def of(cls, equations: NormalEquations) -> Self:
        """Expand compact equations."""
        covariance, n = equations.covariance, equations.n_rows
        # Without an intercept, the last term puts the column means back.
        return cls(covariance.upper(), equations.cross, n * covariance.terms[-1], n)

    def plus(self, equations: NormalEquations, sign: int = 1) -> "Gram":
        """Add more rows, or with a sign of -1 remove some."""
        other = Gram.of(equations)
        (np.add if sign > 0 else np.subtract)(self.upper, other.upper, out=other.upper)
        return Gram(
            other.upper,
            self.cross + sign * other.cross,
            self.sums + sign * other.sums,
            self.n_rows + sign * other.n_rows,
        )

    def resolve_alpha(self, alpha: float | None) -> float:
        """Return ``alpha``, or for None the automatic one, of z-scored data."""
        if alpha is not None:
            return alpha
        largest = auto_alpha(self.upper.diagonal() - self.sums**2 / self.n_rows)
        return largest if largest > 1e-9 * self.n_rows else 1.0  # any alpha suits flat data

    def system(self, alpha: float, size: int | None = None) -> Array:
        """Return a new upper triangle of the leading columns, with the penalty."""
        matrix = self.upper[:size, :size].copy()
        matrix.flat[:: len(matrix) + 1] += alpha
        return matrix


def whitened_weights(factor: Array, cross: Array, sizes: Array) -> Array:
    """Return ``L^-1 X'y`` cut to each of the ``sizes``, as (n_columns, n_targets * n_windows)."""
    whitened = blas.dtrsm(1.0, factor, cross, lower=True)
    inside = np.arange(len(cross))[:, None] < sizes
    return (whitened[:, :, None] * inside[:, None]).reshape(len(cross), -1)


def solve_windows(gram: Gram, alpha: float | None, sizes: Array) -> Array:
    """Return weights (n_columns, n_targets * n_windows), which are zero past each window."""
    alpha = gram.resolve_alpha(alpha)
    with blas_for(len(gram.upper)):
        if (factor := cholesky(gram.system(alpha))) is not None:
            whitened = whitened_weights(factor, gram.cross, sizes)
            return blas.dtrsm(1.0, factor, whitened, lower=True, trans_a=True)
    weights = np.zeros((*gram.cross.shape, len(sizes)))
    for window, size in enumerate(sizes):
        weights[:size, :, window] = factorise(partial(gram.system, alpha, size))(gram.cross[:size])
    return weights.reshape(len(weights), -1)
