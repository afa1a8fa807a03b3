"""Ridge models without an intercept, for all integration windows at once.

The columns of the lag matrix are ordered by lag, so a shorter window is a leading block of the
covariance, and its Cholesky factor is the leading block of the longest window's factor.
With ``L L' = X'X + alpha I`` for the longest window, the weights of a window of s columns are::

    u = L^-1 X'y,    u[s:] = 0,    w = L^-T u

``X'y`` is (n_columns, n_targets). A large L is kept in single precision, and one step of iterative
refinement makes up for that (Golub and Van Loan, Matrix Computations).
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.linalg import blas, get_blas_funcs

from .._core import Array, blas_for, serial_blas
from ._covariance import LaggedCovariance
from ._direct import auto_alpha, cholesky, factorise
from ._moments import NormalEquations

_AT_ONCE = 10
_BAND_ROWS = 128
_SINGLE_ABOVE = 1024
# One correction about squares the relative error, so this leaves 1e-9.
_FIRST_ERROR = 3e-5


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
        diagonal = np.sum([matrix.diagonal().ravel() for matrix in matrices], axis=0)
        cross = np.sum([part.cross for part in parts], axis=0)
        # Without an intercept, the last term puts the column means back.
        sums = np.sum([part.n_rows * part.covariance.terms[-1] for part in parts], axis=0)
        n_rows = sum(part.n_rows for part in parts)
        if len(parts) == 1:
            return cls(None, matrices[0], diagonal, cross, sums, n_rows)
        dense = LaggedCovariance.sum_of(matrices[:_AT_ONCE]).upper()
        for start in range(_AT_ONCE, len(matrices), _AT_ONCE):
            dense += LaggedCovariance.sum_of(matrices[start : start + _AT_ONCE]).upper()
        return cls(dense, None, diagonal, cross, sums, n_rows)

    def without(self, equations: NormalEquations) -> "Gram":
        """Remove some of the rows."""
        other = Gram.of(equations)
        compact = -equations.covariance
        if self.compact is not None:
            compact = LaggedCovariance.sum_of([self.compact, compact])
        return Gram(
            self.dense,
            compact,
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
        if largest > 1e-9 * self.n_rows:
            return largest
        return 1.0  # any alpha suits flat data

    def suits_single_precision(self, alpha: float) -> bool:
        """Tell whether the system is large, and so well conditioned that float32 holds its factor.

        Under a penalty as strong as "auto", the condition number is at most about twice the size.
        A vast one would leave the range of float32.
        """
        is_large = _SINGLE_ABOVE < len(self.cross) < self.n_rows
        return is_large and self.diagonal.mean() / 2 <= alpha < 1e20

    def system(self, alpha: float, size: int | None = None, dtype: type = np.float64) -> Array:
        """Return a new upper triangle of the leading columns, with the penalty."""
        matrix: Array
        if self.compact is None:
            matrix = np.zeros((len(self.cross), len(self.cross)), dtype)
        else:
            matrix = self.compact.upper(dtype)
        if self.dense is not None:
            # Going by bands skips the lower triangle.
            for start in range(0, len(matrix), _BAND_ROWS):
                band = np.s_[start : start + _BAND_ROWS, start:]
                np.add(matrix[band], self.dense[band], out=matrix[band], dtype=dtype)
        matrix = np.ascontiguousarray(matrix[:size, :size])
        matrix.flat[:: len(matrix) + 1] += alpha  # the diagonal
        return matrix

    @serial_blas()
    def __matmul__(self, weights: Array) -> Array:
        product = np.zeros(weights.shape)
        if self.compact is not None:
            product += self.compact @ weights
        if self.dense is not None:
            product += blas.dsymm(1.0, self.dense.T, weights, lower=True)
        return product


def solve_windows(gram: Gram, alpha: float | None, sizes: Array) -> Array:
    """Return weights (n_columns, n_targets * n_windows), which are zero past each window."""
    alpha = gram.resolve_alpha(alpha)
    if gram.suits_single_precision(alpha):
        refined = _refine(gram, alpha, sizes)
        if refined is not None:
            return refined
    factor = cholesky(gram.system(alpha))
    if factor is not None:
        return _substitute(factor, gram.cross[:, :, None], sizes)
    # A singular matrix has no factor to share, so each window is solved by itself.
    weights = np.zeros((*gram.cross.shape, len(sizes)))
    for window, size in enumerate(sizes):
        solve = factorise(partial(gram.system, alpha, size))
        weights[:size, :, window] = solve(gram.cross[:size])
    return weights.reshape(len(weights), -1)


def _refine(gram: Gram, alpha: float, sizes: Array) -> Array | None:
    """Factor in single precision, and correct the weights by their residual in double."""
    factor = cholesky(gram.system(alpha, dtype=np.float32))
    if factor is None:
        return None
    cross = gram.cross[:, :, None]
    weights = _substitute(factor, cross, sizes).astype(np.float64)
    product = (gram @ weights + alpha * weights).reshape(*gram.cross.shape, -1)
    correction = _substitute(factor, cross - product, sizes)
    errors = np.linalg.norm(correction, axis=0)
    if np.all(errors <= _FIRST_ERROR * np.linalg.norm(weights, axis=0)):
        return weights + correction
    return None


def _substitute(factor: Array, right: Array, sizes: Array) -> Array:
    """Solve with each window's block, for (n_columns, n_targets, n_windows or 1) right sides."""
    (trsm,) = get_blas_funcs(("trsm",), (factor,))  # solves with a triangular matrix
    size = len(factor)
    in_window = np.arange(size)[:, None, None] < sizes
    with blas_for(size):
        whitened = trsm(1.0, factor, right.reshape(size, -1), lower=True).reshape(right.shape)
        whitened = whitened * in_window
        return trsm(1.0, factor, whitened.reshape(size, -1), lower=True, trans_a=True)
