"""What a ridge penalty adds to the covariance.

With an alpha for each feature f, and k the lag, the penalty ``w' P w`` is one of::

    ridge:   sum over f and k of alpha[f] * w[k, f]^2
    smooth:  sum over f and k of alpha[f] * (w[k + 1, f] - w[k, f])^2

The second is the Tikhonov penalty of the mTRF toolbox (Crosse et al., 2016). P is sparse, with a
row and a column for each column of the lag matrix that the model has.
"""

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
        weights = alphas[self.features]
        index = np.arange(len(self.columns))
        if not self.smooth:
            return index, index, weights
        # The pairs of columns that hold one feature at neighbouring lags.
        lower = np.flatnonzero(np.isin(self.columns + self.n_features, self.columns))
        higher = np.searchsorted(self.columns, self.columns[lower] + self.n_features)
        # (a - b)^2 = a^2 + b^2 - 2 a b: each pair adds twice to the diagonal, and twice beside it.
        n_neighbours = np.bincount(np.r_[lower, higher], minlength=len(index))
        rows = np.r_[index, lower, higher]
        columns = np.r_[index, higher, lower]
        values = np.r_[weights * n_neighbours, -weights[lower], -weights[lower]]
        return rows, columns, values

    def matrix(self, alphas: Array) -> sparse.csr_array:
        """Return :meth:`entries` as a matrix."""
        rows, columns, values = self.entries(alphas)
        return sparse.csr_array((values, (rows, columns)))

    def spectrum(self, n_lags: int, n_fft: int) -> Array:
        """Return what an alpha of 1 adds at each frequency, tapered as the covariance is."""
        n_freqs = n_fft // 2 + 1
        if not self.smooth:
            return np.ones(n_freqs)
        # The transform of the stencil (-1, 2, -1), whose sides the taper scales by 1 - 1 / n_lags.
        cosines = np.cos(2 * np.pi * np.arange(n_freqs) / n_fft)
        return 2 - 2 * (1 - 1 / n_lags) * cosines
