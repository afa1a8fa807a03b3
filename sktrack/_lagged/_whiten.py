"""The rows of ``Z = X L^-T``, where ``L L' = X'X + alpha I`` and ``X`` is a lag matrix.

Both classes hold ``weights``, which is ``L^-1 X'y``, and yield ``Z'`` a few lags at a time.
A ridge model's fitted values are then ``Z weights``, and its hat matrix is ``Z Z'``. Z has the
shape of X, (n_rows, n_lags * width), where ``width`` is the number of features.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.linalg import blas, lapack

from .._core import Array, blas_for, serial_blas
from ._direct import cholesky
from ._moments import NormalEquations
from ._windows import Gram

# OpenBLAS multiplies up to so many terms where they lie, which is a fifth faster than packing them.
_UNPACKED = 1_000_000


def whitener(gram: Gram, equations: NormalEquations, alpha: float) -> "Whitener":
    """Return the cheaper way for ``equations`` and their ``gram``, or raise LinAlgError."""
    rank = len(equations.covariance.first) + len(equations.covariance.edges)
    # The lattice moves a correlation by about 1e-7.
    if gram.suits_single_precision(alpha) and len(gram.cross) > 2 * rank:
        return Lattice(equations, alpha)
    return InverseFactor(gram, alpha)


class InverseFactor:
    """Multiplies the rows by ``L^-1``, in double precision."""

    def __init__(self, gram: Gram, alpha: float) -> None:
        factor = cholesky(gram.system(alpha))
        if factor is None:
            raise linalg.LinAlgError
        with blas_for(len(factor)):
            self.weights = blas.dtrsm(1.0, factor, gram.cross, lower=True)
            self._inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def columns(self, stretches: list[Array], sizes: Array) -> Iterator[Array]:
        """Yield ``Z'`` up to each of the ``sizes``, from the samples that the rows read."""
        size = len(self._inverse)
        width = stretches[0].shape[1]
        # A stretch is (n_samples, width), so a row of X is a window on its flattened values.
        rows = np.vstack([sliding_window_view(x.ravel(), size)[::width] for x in stretches])
        whitened = blas.dtrmm(1.0, self._inverse, rows.T, lower=True, overwrite_b=True)
        yield from np.split(whitened, sizes[:-1])


class _Step(NamedTuple):
    """What takes ``u`` and ``w`` to the next lag: ``u scale' + w carry'`` and ``w + u cancel'``."""

    scale: Array  # (width, width)
    carry: Array  # (width, rank)
    cancel: Array  # (rank, width)


class Lattice:
    """Steps from each lag to the next by the generalised Schur algorithm, in single precision.

    The covariance less itself shifted by a lag is ``u u' + w M w'``, with a few columns. Each step
    shifts ``u`` and clears the leading block of ``w``, which makes ``u`` the next block column of
    ``L``. The same steps turn the samples into ``Z``, at a cost per lag that does not grow.
    The source is Kailath and Sayed (1995), Displacement structure: theory and applications.
    """

    @serial_blas()
    def __init__(self, equations: NormalEquations, alpha: float) -> None:
        first, rows, signs = equations.covariance.displacement()
        width = len(first)
        first[:, :width] += alpha * np.eye(width)
        start = _inverse_root(first[:, :width])
        u = first.T @ start.T  # (n_columns, width)
        w = np.ascontiguousarray(np.hstack([u[width:], rows.T]))  # (n_columns - width, rank)
        metric = np.diag(np.concatenate([-np.ones(width), signs]))  # M
        self._rank = w.shape[1]
        self._start = _single(start)
        self._steps: list[_Step] = []

        weights = []
        unsolved = equations.cross
        while True:
            # u is a block column of L, so forward substitution gives this lag's weights.
            pivot = lapack.dtrtri(np.tril(u[:width]), lower=True)[0]
            weights.append(pivot @ unsolved[:width])
            if not len(w):
                break
            unsolved = unsolved[width:] - u[width:] @ weights[-1]

            # Find the step that clears the leading block of w and keeps u u' + w M w'.
            clear = pivot @ w[:width]
            carry = clear @ metric
            scale = _inverse_root(np.eye(width) + carry @ clear.T)
            carry = scale @ carry
            cancel = -clear.T
            metric -= carry.T @ carry
            self._steps.append(_Step(_single(scale), _single(carry), _single(cancel)))

            shifted = u[:-width]
            u = shifted @ scale.T
            _add_product(u.T, carry, w.T)
            w = w[width:]
            _add_product(w.T, cancel, shifted[width:].T)
        self.weights = np.vstack(weights).astype(np.float32)

    def columns(self, stretches: list[Array], sizes: Array) -> Iterator[Array]:
        """Yield ``Z'`` lag by lag, from the samples that the rows read."""
        wanted = _row_starts(stretches, reach=len(self._steps))
        u = blas.sgemm(1.0, self._start, np.vstack(stretches).T)  # (width, n_samples)
        w = np.zeros((self._rank, u.shape[1]), np.float32, "F")
        w[: len(u)] = u
        yield u[:, wanted]
        for step in self._steps:
            shifted = u[:, 1:]
            w = w[:, :-1]
            u = blas.sgemm(1.0, step.scale, shifted)
            _add_product(u, step.carry, w)
            _add_product(w, step.cancel, shifted)
            yield u[:, wanted]


Whitener = InverseFactor | Lattice


def _row_starts(stretches: list[Array], reach: int) -> Array | slice:
    """Return where rows start in the joined stretches. The last samples of each are only read."""
    if len(stretches) == 1:
        return slice(len(stretches[0]) - reach)  # a slice spares a copy at each lag
    starts = []
    end = 0
    for stretch in stretches:
        starts.append(np.arange(end, end + len(stretch) - reach))
        end += len(stretch)
    return np.concatenate(starts)


def _single(matrix: Array) -> Array:
    return np.asfortranarray(matrix, np.float32)


def _add_product(total: Array, left: Array, right: Array) -> None:
    """Add ``left @ right`` to a matrix in Fortran order, in place."""
    gemm = blas.sgemm if total.dtype == np.float32 else blas.dgemm
    left = np.asfortranarray(left)
    step = max(64, _UNPACKED // left.size)
    for start in range(0, total.shape[1], step):
        part = slice(start, start + step)
        gemm(1.0, left, right[:, part], 1.0, total[:, part], overwrite_c=True)


def _inverse_root(matrix: Array) -> Array:
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    return lapack.dtrtri(factor, lower=True)[0]
