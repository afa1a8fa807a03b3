"""Ridge decoders for all integration windows at once.

The columns of the lag matrix are ordered by lag, so a shorter window is a leading block of the
covariance, and its Cholesky factor is the leading block of the longest window's factor.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import blas, lapack

from ..._core import Array
from ..._lagged import LaggedMoments, Lags, NormalEquations
from .._prepared import Prepared, rows_of


def equations_of(data: Prepared, n_lags: int, pieces: Array | None = None) -> NormalEquations:
    """Return the compact normal equations of one sentence's pieces; by default of all."""
    lags = Lags.spanning(0, n_lags - 1, len(data.eeg), backward=True)
    pieces = np.concatenate(data.sentences) if pieces is None else pieces
    rows = [(0, a, b) for a, b in pieces.tolist()]
    moments = LaggedMoments.of([data.eeg], [data.speech], lags, rows)
    return moments.equations(zero_padding=True, centre=False)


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
        """Return ``alpha``, or for None the largest diagonal entry of the centred covariance."""
        if alpha is not None:
            return alpha
        largest = float(np.max(self.upper.diagonal() - self.sums**2 / self.n_rows))
        return largest if largest > 1e-9 * self.n_rows else 1.0  # any alpha suits flat EEG

    def factor(self, alpha: float, *, overwrite: bool = False) -> Array:
        """Return the lower Cholesky factor with the penalty; above its diagonal is garbage."""
        matrix = self.upper if overwrite else self.upper.copy()
        matrix.flat[:: len(matrix) + 1] += alpha
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        refuse_singular(failed, alpha)
        return factor


def refuse_singular(failed: int, alpha: float) -> None:
    """Raise if LAPACK could not factor a matrix."""
    if failed:
        raise ValueError(
            f"alpha={alpha:g} is too small for these data: the covariance is singular, as it is "
            "after an average reference. Raise alpha, or use 'auto'."
        )


def whitened_weights(factor: Array, cross: Array, sizes: Array) -> Array:
    """Return ``L^-1 X'y`` cut to each of the ``sizes``, as (n_columns, n_features * n_windows)."""
    whitened = blas.dtrsm(1.0, factor, cross, lower=True)
    inside = np.arange(len(cross))[:, None] < sizes
    return (whitened[:, :, None] * inside[:, None]).reshape(len(cross), -1)


def solve_windows(gram: Gram, alpha: float | None, sizes: Array) -> Array:
    """Return weights (n_columns, n_features * n_windows), zero past a window. Spends ``gram``."""
    factor = gram.factor(gram.resolve_alpha(alpha), overwrite=True)
    whitened = whitened_weights(factor, gram.cross, sizes)
    return blas.dtrsm(1.0, factor, whitened, lower=True, trans_a=True)


def reconstruct(data: Prepared, weights: Array, pieces: Array | None = None) -> Array:
    """Return the speech as decoded, (n_features, n_windows, n_rows), in one or all sentences.

    With dozens of decoders at once, block FFTs are several times quicker than direct products.
    """
    rows = data.rows if pieces is None else rows_of(pieces)
    n_channels, n_lags = len(data.eeg), len(weights) // len(data.eeg)
    size = fft.next_fast_len(max(64, 4 * n_lags), real=True)
    hop = size - n_lags + 1
    samples = np.zeros((rows[-1] - rows[0] + size, n_channels))
    inside = data.eeg[:, rows[0] : rows[0] + len(samples)].T
    samples[: len(inside)] = inside
    blocks = sliding_window_view(samples, size, axis=0)[::hop].transpose(2, 0, 1)
    kernels = fft.rfft(weights.reshape(n_lags, n_channels, -1), size, axis=0)
    decoded = fft.irfft(fft.rfft(blocks, axis=0) @ kernels.conj(), size, axis=0)
    block, offset = np.divmod(rows - rows[0], hop)
    return decoded[offset, block].T.reshape(len(data.speech), -1, len(rows))
