"""Ridge models without an intercept, for all integration windows at once.

The columns of the lag matrix are ordered by lag, so a shorter window is a leading block of the
covariance, and its Cholesky factor is the leading block of the longest window's factor.
"""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Self

import numpy as np
from scipy.linalg import blas

from .._core import Array, blas_for
from ._covariance import LaggedCovariance
from ._direct import auto_alpha, cholesky, factorise
from ._moments import NormalEquations

_AT_ONCE = 10


@dataclass(frozen=True, eq=False)
class Gram:
    """``X'X`` with its diagonal, ``X'y``, the column sums and the row count of a lag matrix.

    ``X'X`` is ``dense``, an upper triangle, plus ``compact``. Either can be None.
    """

    dense: Array | None
    compact: LaggedCovariance | None
    diagonal: Array
    cross: Array
    sums: Array
    n_rows: float

    @classmethod
    def of(cls, *parts: NormalEquations) -> Self:
        """Add up compact equations. Several are expanded now, and once."""
        matrices = [part.covariance for part in parts]
        groups = (matrices[k : k + _AT_ONCE] for k in range(0, len(parts), _AT_ONCE))
        expanded = (LaggedCovariance.sum_of(group).upper() for group in groups)
        return cls(
            None if len(parts) == 1 else reduce(np.add, expanded),
            matrices[0] if len(parts) == 1 else None,
            np.sum([matrix.diagonal().ravel() for matrix in matrices], axis=0),
            np.sum([part.cross for part in parts], axis=0),
            # Without an intercept, the last term puts the column means back.
            np.sum([part.n_rows * part.covariance.terms[-1] for part in parts], axis=0),
            sum(part.n_rows for part in parts),
        )

    def without(self, equations: NormalEquations) -> "Gram":
        """Remove some of the rows."""
        other = Gram.of(equations)
        parts = [part for part in (self.compact, -equations.covariance) if part is not None]
        return Gram(
            self.dense,
            LaggedCovariance.sum_of(parts),
            self.diagonal - other.diagonal,
            self.cross - other.cross,
            self.sums - other.sums,
            self.n_rows - other.n_rows,
        )

    def resolve_alpha(self, alpha: float | None) -> float:
        """Return ``alpha``, or for None the automatic one, of z-scored data."""
        if alpha is not None:
            return alpha
        largest = auto_alpha(self.diagonal - self.sums**2 / self.n_rows)
        return largest if largest > 1e-9 * self.n_rows else 1.0  # any alpha suits flat data

    def system(self, alpha: float, size: int | None = None) -> Array:
        """Return a new upper triangle of the leading columns, with the penalty."""
        matrix = np.zeros((len(self.cross),) * 2) if self.compact is None else self.compact.upper()
        if self.dense is not None:
            matrix += self.dense
        matrix = np.ascontiguousarray(matrix[:size, :size])
        matrix.flat[:: len(matrix) + 1] += alpha
        return matrix


def solve_windows(gram: Gram, alpha: float | None, sizes: Array) -> Array:
    """Return weights (n_columns, n_targets * n_windows), which are zero past each window."""
    alpha = gram.resolve_alpha(alpha)
    with blas_for(len(gram.cross)):
        if (factor := cholesky(gram.system(alpha))) is not None:
            inside = np.arange(len(factor))[:, None, None] < sizes
            whitened = blas.dtrsm(1.0, factor, gram.cross, lower=True)[:, :, None] * inside
            columns = whitened.reshape(len(factor), -1)
            return blas.dtrsm(1.0, factor, columns, lower=True, trans_a=True)
    weights = np.zeros((*gram.cross.shape, len(sizes)))
    for window, size in enumerate(sizes):
        weights[:size, :, window] = factorise(partial(gram.system, alpha, size))(gram.cross[:size])
    return weights.reshape(len(weights), -1)
