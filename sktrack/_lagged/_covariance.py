"""The Gram matrix of a lag matrix, held in a small fraction of its size.

``C = X'X`` has n_lags by n_lags blocks, each n_features square. Moving one block down a diagonal
slides each stretch of rows along by a sample, which adds the row after its end and removes its
first. So, with those rows as ``edges``::

    C[0, j]         = first[:, j]
    C[i + 1, j + 1] = C[i, j] + sum over r of edge_signs[r] * outer(edges[r, i], edges[r, j])

Without edges, C is block Toeplitz, and a product with it is a convolution over the lags. Kailath
and Sayed (1995) call what the edges add the *displacement* of such a matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from .._core import Array, serial_blas
from ._fourier import from_spectra, quick_length, row_blocks, to_spectra


@dataclass(frozen=True, eq=False)
class LaggedCovariance:
    """``C + sum over k of term_signs[k] * outer(terms[k], terms[k])``. The terms centre C."""

    first: Array  # (n_features, n_lags, n_features)
    edges: Array  # (n_edges, n_lags - 1, n_features)
    edge_signs: Array
    terms: Array  # (n_terms, n_lags * n_features)
    term_signs: Array

    @classmethod
    def sum_of(cls, parts: Sequence[Self]) -> Self:
        """Add up matrices of the same lags and features."""
        first = reduce(np.add, [part.first for part in parts])
        edges = np.concatenate([part.edges for part in parts])
        edge_signs = np.concatenate([part.edge_signs for part in parts])
        terms = np.concatenate([part.terms for part in parts])
        term_signs = np.concatenate([part.term_signs for part in parts])
        return cls(first, edges, edge_signs, terms, term_signs)

    def __neg__(self) -> Self:
        return replace(
            self, first=-self.first, edge_signs=-self.edge_signs, term_signs=-self.term_signs
        )

    @property
    def size(self) -> int:
        """The number of rows and of columns."""
        return self.terms.shape[1]

    def diagonal(self) -> Array:
        """Return the diagonal, of shape (n_lags, n_features)."""
        # Each entry is the one a lag before it, plus the signed squares of the edges.
        steps = np.einsum("r,rlf,rlf->lf", self.edge_signs, self.edges, self.edges)
        diagonal = np.cumsum(np.vstack([np.diag(self.first[:, 0]), steps]), axis=0)
        return diagonal + (self.term_signs @ self.terms**2).reshape(diagonal.shape)

    def displacement(self) -> tuple[Array, Array, Array]:
        """Return the first block row, and the signed rows that each step down a diagonal adds."""
        width = len(self.first)
        size = self.size
        first = (self.terms[:, :width].T * self.term_signs) @ self.terms
        first += self.first.reshape(width, size)
        # From one block to the next, each term acts as two more edges.
        edges = self.edges.reshape(len(self.edges), size - width)
        rows = np.vstack([edges, self.terms[:, width:], self.terms[:, : size - width]])
        signs = np.concatenate([self.edge_signs, self.term_signs, -self.term_signs])
        return first, rows, signs

    @serial_blas()
    def upper(self, dtype: type = np.float64) -> Array:
        """Return the matrix, with only its upper triangle filled in."""
        width = len(self.first)
        size = self.size
        first, rows, signs = self.displacement()
        matrix: Array = np.zeros((size, size), dtype)
        matrix[:width] = first
        rows = rows.astype(dtype, copy=False)
        signed = rows.T * signs.astype(rows.dtype)
        for start in range(width, size, width):
            # A block row is what the edges add, plus the row above moved one block to the right.
            above = slice(start - width, start)
            block_row = matrix[start : start + width, start:]
            np.matmul(signed[above], rows[:, above.start :], out=block_row)
            block_row += matrix[above, above.start : size - width]
        return matrix

    def dense(self) -> Array:
        """Return the whole matrix."""
        upper = np.triu(self.upper())
        return upper + np.triu(upper, 1).T

    def __matmul__(self, vectors: Array) -> Array:
        """Multiply by (size, n) vectors, through FFTs over the lags and without the matrix."""
        n_features, n_lags, _ = self.first.shape
        n_fft = self.n_fft
        spectra = to_spectra(vectors.reshape(n_lags, n_features, -1), n_fft)
        product = self._toeplitz_spectra @ spectra  # (n_freqs, n_features, n)
        if self.edges.size:
            # An edge enters once for each shift from 1 to n_lags - 1. Its load at a shift is its
            # product with the vector there, and it adds itself, so shifted, times that load.
            load_spectra = (self._edge_spectra @ spectra.conj()).conj()
            loads = from_spectra(load_spectra, n_fft, n_lags)  # (n_lags, n_edges, n)
            loads[0] = 0
            loads *= self.edge_signs[:, None]
            product += self._edge_spectra.transpose(0, 2, 1) @ to_spectra(loads, n_fft)
        result = from_spectra(product, n_fft, n_lags).reshape(vectors.shape)
        return result + (self.terms.T * self.term_signs) @ (self.terms @ vectors)

    @property
    def n_fft(self) -> int:
        """The length of the transforms over the lags."""
        return quick_length(2 * self.first.shape[1] - 1)

    @cached_property
    def tapered_spectra(self) -> Array:
        """The cross-spectrum of the mean block on each diagonal, under Bartlett's taper.

        With the edges in that mean, and without the terms, it is never indefinite.
        """
        n_lags = self.first.shape[1]
        n_fft = self.n_fft
        taper = 1 - np.arange(n_lags)[:, None, None] / n_lags
        blocks = np.ascontiguousarray(self.first.transpose(1, 0, 2)) * taper
        if self.edges.size:
            # They are a small part of the whole, so single precision does, once they are scaled.
            sizes = np.abs(self.edges).max(axis=(0, 1)) + 1e-300
            edges = np.ascontiguousarray(self.edges.transpose(1, 0, 2) / sizes, np.float32)
            # Their share of a diagonal's mean is their correlation with their tapered selves.
            later = to_spectra(edges * np.float32(taper[1:] * self.edge_signs[:, None]), n_fft)
            earlier = to_spectra(edges, n_fft).conj().transpose(0, 2, 1)
            for rows in row_blocks(blocks):
                products = from_spectra(earlier[:, rows] @ later, n_fft, n_lags)
                blocks[:, rows] += products * np.outer(sizes[rows], sizes)
        return _two_sided(blocks, n_fft)

    @cached_property
    def _toeplitz_spectra(self) -> Array:
        return _two_sided(self.first.transpose(1, 0, 2), self.n_fft)

    @cached_property
    def _edge_spectra(self) -> Array:
        return to_spectra(self.edges.transpose(1, 0, 2), self.n_fft)


def _two_sided(blocks: Array, n_fft: int) -> Array:
    """Return the spectra of the symmetric block-Toeplitz matrix whose first row is ``blocks``."""
    spectra = np.empty((n_fft // 2 + 1, *blocks.shape[1:]), complex)
    for rows in row_blocks(blocks):
        spectra[:, rows] = to_spectra(blocks[:, rows], n_fft)
    # The blocks below the diagonal are the transposes of those above. Lag 0 must count only once.
    for matrix in spectra:
        matrix[:] = matrix.conj() + matrix.T - blocks[0]
    return spectra
