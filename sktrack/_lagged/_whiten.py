"""The rows of ``Z = X L^-T``, where ``L L' = X'X + alpha I`` and ``X`` is a lag matrix.

Both classes hold ``weights``, which is ``L^-1 X'y``, and yield ``Z'`` a few lags at a time.
"""

from collections.abc import Iterator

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
        if (factor := cholesky(gram.system(alpha))) is None:
            raise linalg.LinAlgError
        with blas_for(len(factor)):
            self.weights = blas.dtrsm(1.0, factor, gram.cross, lower=True)
            self._inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def columns(self, stretches: list[Array], sizes: Array) -> Iterator[Array]:
        """Yield ``Z'`` up to each of the ``sizes``, from the samples that the rows read."""
        size, width = len(self._inverse), stretches[0].shape[1]
        rows = np.vstack([sliding_window_view(x.ravel(), size)[::width] for x in stretches])
        whitened = blas.dtrmm(1.0, self._inverse, rows.T, lower=True, overwrite_b=True)
        yield from np.split(whitened, sizes[:-1])


class Lattice:
    """Steps from each lag to the next by the generalised Schur algorithm, in single precision.

    The covariance less itself shifted by a lag is ``u u' + w M w'``, with a few columns. Each step
    shifts ``u`` and clears the leading block of ``w``, which makes ``u`` the next block column of
    ``L``. The same steps turn the samples into ``Z``, at a cost per lag that does not grow.
    """

    @serial_blas()
    def __init__(self, equations: NormalEquations, alpha: float) -> None:
        first, rows, signs = equations.covariance.displacement()
        width = len(first)
        first[:, :width] += alpha * np.eye(width)
        start = _inverse_root(first[:, :width])
        u = first.T @ start.T
        w = np.ascontiguousarray(np.hstack([u[width:], rows.T]))
        self._rank = w.shape[1]
        metric, left = np.diag(np.concatenate([-np.ones(width), signs])), equations.cross
        self._start, self._steps, weights = np.asfortranarray(start, np.float32), [], []
        while True:
            pivot = lapack.dtrtri(np.tril(u[:width]), lower=True)[0]
            weights.append(pivot @ left[:width])
            if not len(w):
                break
            left = left[width:] - u[width:] @ weights[-1]
            clear = pivot @ w[:width]
            carry = clear @ metric
            scale = _inverse_root(np.eye(width) + carry @ clear.T)
            carry = scale @ carry
            metric -= carry.T @ carry
            earlier, u = u[:-width], u[:-width] @ scale.T
            _add_product(u.T, carry, w.T)
            w, cancel = w[width:], -clear.T
            _add_product(w.T, cancel, earlier[width:].T)
            self._steps.append([np.asfortranarray(m, np.float32) for m in (scale, carry, cancel)])
        self.weights = np.vstack(weights).astype(np.float32)

    def columns(self, stretches: list[Array], sizes: Array) -> Iterator[Array]:
        """Yield ``Z'`` lag by lag, from the samples that the rows read."""
        ends, reach = np.cumsum([len(x) for x in stretches]), len(self._steps)
        rows = [
            np.arange(end - len(x), end - reach) for x, end in zip(stretches, ends, strict=True)
        ]
        wanted = np.concatenate(rows) if len(rows) > 1 else slice(len(rows[0]))
        u = blas.sgemm(1.0, self._start, np.vstack(stretches).T)
        w = np.zeros((self._rank, u.shape[1]), np.float32, "F")
        w[: len(u)] = u
        yield u[:, wanted]
        for scale, carry, cancel in self._steps:
            later, w = u[:, 1:], w[:, :-1]
            u = blas.sgemm(1.0, scale, later)
            _add_product(u, carry, w)
            _add_product(w, cancel, later)
            yield u[:, wanted]


Whitener = InverseFactor | Lattice


def _add_product(total: Array, left: Array, right: Array) -> None:
    """Add to a matrix in Fortran order, in place."""
    gemm = blas.sgemm if total.dtype == np.float32 else blas.dgemm
    left, step = np.asfortranarray(left), max(64, _UNPACKED // left.size)
    for start in range(0, total.shape[1], step):
        part = slice(start, start + step)
        gemm(1.0, left, right[:, part], 1.0, total[:, part], overwrite_c=True)


def _inverse_root(matrix: Array) -> Array:
    return lapack.dtrtri(linalg.cholesky(matrix, lower=True, check_finite=False), lower=True)[0]
