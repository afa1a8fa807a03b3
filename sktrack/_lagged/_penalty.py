"""What a ridge penalty adds to the covariance."""

import numpy as np
from scipy import sparse

from .._core import Array
from ._lags import Lags


class Penalty:
    """The penalty of each feature's weights, or of the differences between neighbouring lags."""

    def __init__(self, lags: Lags, smooth: bool) -> None:
        self.smooth = smooth
        #: The columns of the full lag matrix that the model has, and the feature of each.
        self.columns = np.flatnonzero(lags.used_by_offset)
        self.n_features = len(lags.used)
        self.features = self.columns % self.n_features

    def entries(self, alphas: Array) -> tuple[Array, Array, Array]:
        """Return the rows, columns and values that one alpha per feature adds to the covariance."""
        weights, index = alphas[self.features], np.arange(len(self.columns))
        if not self.smooth:
            return index, index, weights
        lower = np.flatnonzero(np.isin(self.columns + self.n_features, self.columns))
        higher = np.searchsorted(self.columns, self.columns[lower] + self.n_features)
        diagonal = weights * np.bincount(np.r_[lower, higher], minlength=len(index))
        values = np.r_[diagonal, -weights[lower], -weights[lower]]
        return np.r_[index, lower, higher], np.r_[index, higher, lower], values

    def matrix(self, alphas: Array) -> sparse.csr_array:
        """Return :meth:`entries` as a matrix."""
        rows, columns, values = self.entries(alphas)
        return sparse.csr_array((values, (rows, columns)))

    def spectrum(self, n_lags: int, n_fft: int) -> Array:
        """Return what an alpha of 1 adds at each frequency, tapered as the covariance is."""
        cosines = np.cos(2 * np.pi * np.arange(n_fft // 2 + 1) / n_fft)
        return 2 - 2 * (1 - 1 / n_lags) * cosines if self.smooth else np.ones(len(cosines))
