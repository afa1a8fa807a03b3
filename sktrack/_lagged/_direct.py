"""Solving a symmetric system ``A w = b`` by factorisation.

If A is positive definite, Cholesky's ``A = L L'`` gives w by two triangular solves. If it is
singular, ``A = V diag(power) V'`` gives the solution of least norm, ``V diag(1 / power) V' b``,
over the directions that have power (Golub and Van Loan, Matrix Computations).

A is (size, size), and only its upper triangle is read. b and w are (size, n_targets).
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._core import Array, blas_for, check_memory

#: Directions with less than this share of the variance are rounding error.
NEGLIGIBLE = 1e-12

Solver = Callable[[Array], Array]


def auto_alpha(spread: Array) -> float:
    """Return what ``alpha="auto"`` means, given the diagonal of the centred covariance."""
    return float(spread.max())


def check_matrices(size: int, count: int) -> None:
    """Refuse square matrices that the memory cannot hold."""
    check_memory(
        8.0 * count * size**2,
        f"Factoring a model of {size:,} weights per target",
        "Resample to a lower rate, narrow the lags, or use fewer channels or a larger alpha.",
    )


def cholesky(upper: Array) -> Array | None:
    """Overwrite an upper triangle. Return the lower factor, or None if the matrix is singular.

    Above the factor's diagonal is garbage.
    """
    diagonal = upper.diagonal().copy()
    potrf = lapack.spotrf if upper.dtype == np.float32 else lapack.dpotrf
    with blas_for(len(upper)):
        # LAPACK works in place on the transpose.
        factor, failed = potrf(upper.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        return None
    # A squared pivot is the variance of a column that the columns before it do not explain.
    if np.any(factor.diagonal() ** 2 <= NEGLIGIBLE * diagonal):
        return None
    return factor


def factorise(system: Callable[[], Array]) -> Solver:
    """Return a solver for the matrix whose upper triangle ``system`` builds anew at each call.

    For a singular one, as with alpha=0 and an average reference, it gives the least norm.
    """
    factor = cholesky(system())
    if factor is None:
        return _least_norm_solver(system())

    @blas_for(len(factor))
    def solve(right: Array) -> Array:
        return lapack.dpotrs(factor, right, lower=True)[0]

    return solve


def _least_norm_solver(matrix: Array) -> Solver:
    check_matrices(len(matrix), 3)
    with blas_for(len(matrix)):
        power, vectors = linalg.eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
    keep = power > NEGLIGIBLE * max(power[-1], 0)
    root = vectors[:, keep] / np.sqrt(power[keep])

    @blas_for(len(root))
    def solve(right: Array) -> Array:
        return root @ (root.T @ right)

    return solve
