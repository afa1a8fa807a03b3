"""The Gram matrix of a lag matrix, held in a small fraction of its size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from .._core import Array, serial_blas


@dataclass(frozen=True, eq=False)
class LaggedCovariance:
    """A symmetric matrix of n_lags by n_lags blocks, each n_features square.

    Moving one block down a diagonal of ``X'X`` slides each stretch of rows along by a sample,
    which adds the row after its end and removes its first. So, with those rows as ``edges``::

        C[0, j]         = first[:, j]
        C[i + 1, j + 1] = C[i, j] + sum_r edge_signs[r] * outer(edges[r, i], edges[r, j])

    The matrix is ``C + sum_k term_signs[k] * outer(terms[k], terms[k])``; the terms centre it.
    """

    first: Array  # (n_features, n_lags, n_features)
    edges: Array  # (n_edges, n_lags - 1, n_features)
    edge_signs: Array
    terms: Array  # (n_terms, n_lags * n_features)
    term_signs: Array

    @property
    def size(self) -> int:
        """The number of rows and of columns."""
        return self.terms.shape[1]

    def diagonal(self) -> Array:
        """Return the diagonal, of shape (n_lags, n_features)."""
        steps = np.einsum("r,rlf,rlf->lf", self.edge_signs, self.edges, self.edges)
        diagonal = np.cumsum(np.vstack([np.diag(self.first[:, 0]), steps]), axis=0)
        return diagonal + (self.term_signs @ self.terms**2).reshape(diagonal.shape)

    @serial_blas()
    def upper(self) -> Array:
        """Return the matrix, with only its upper triangle filled in."""
        width, size = len(self.first), self.size
        matrix = np.zeros((size, size))
        matrix[:width] = self.first.reshape(width, size)
        matrix[:width] += (self.terms[:, :width].T * self.term_signs) @ self.terms
        # From one block to the next, each term acts as two more edges.
        edges = self.edges.reshape(len(self.edges), size - width)
        rows = np.vstack([edges, self.terms[:, width:], self.terms[:, : size - width]])
        signed = rows.T * np.concatenate([self.edge_signs, self.term_signs, -self.term_signs])
        for start in range(width, size, width):
            above = slice(start - width, start)
            block_row = matrix[start : start + width, start:]
            np.matmul(signed[above], rows[:, above.start :], out=block_row)
            block_row += matrix[above, above.start : size - width]
        return matrix

    def dense(self) -> Array:
        """Return the whole matrix."""
        upper = np.triu(self.upper())
        return upper + np.triu(upper, 1).T

    @serial_blas()
    def __matmul__(self, vectors: Array) -> Array:
        """Multiply by (size, n) vectors, through FFTs over the lags and without the matrix."""
        n_fft, toeplitz, edges = self._spectra
        n_features, n_lags, _ = self.first.shape
        spectra = fft.rfft(vectors.reshape(n_lags, n_features, -1), n_fft, axis=0)
        product = toeplitz @ spectra
        if edges is not None:
            # An edge enters once for each shift from 1 to n_lags - 1.
            loads = fft.irfft((edges @ spectra.conj()).conj(), n_fft, axis=0)[:n_lags]
            loads[0] = 0
            loads *= self.edge_signs[:, None]
            product += edges.transpose(0, 2, 1) @ fft.rfft(loads, n_fft, axis=0)
        result = fft.irfft(product, n_fft, axis=0)[:n_lags].reshape(vectors.shape)
        return result + (self.terms.T * self.term_signs) @ (self.terms @ vectors)

    @cached_property
    def _spectra(self) -> tuple[int, Array, Array | None]:
        n_fft = fft.next_fast_len(2 * self.first.shape[1] - 1, real=True)
        half = fft.rfft(self.first.transpose(1, 0, 2), n_fft, axis=0)
        toeplitz = half.conj() + half.transpose(0, 2, 1) - self.first[:, 0]
        edges = fft.rfft(self.edges.transpose(1, 0, 2), n_fft, axis=0) if self.edges.size else None
        return n_fft, toeplitz, edges
