"""The background EEG as a vector autoregression, and the filter that whitens it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, linalg

from ..._core import Array
from ..._input import type_gains
from ..._lagged import NormalEquations, convolve
from .._stretches import Stretches

# Directions with less than this share of the largest variance are rounding error.
_NEGLIGIBLE = 1e-8
# White noise of this share is added to each component. Without it, whitening would undo a
# low-pass filter, and blow up what leaks through its stop band.
_FLOOR = 0.1
# The ridge on the past, per regressor and row. An overfitted model is not white on new data.
_RIDGE = 4.0
_PROBES = 8


def noise_order(sfreq: float) -> int:
    """Return how many past samples predict the noise: 1/16 s of them, and at most 8."""
    return int(np.clip(round(sfreq / 16), 1, 8))


@dataclass(frozen=True, eq=False)
class Noise:
    """A whitening filter: the innovations at ``t`` are the sum of ``x[t - k] @ taps[k]``.

    Innovation ``j`` is what is new in principal component ``j``, given the larger ones.
    """

    taps: Array  # (order + 1, n_channels, rank)
    variances: Array  # (rank,), of the principal components, descending
    mixing: Array  # (rank, n_channels), the inverse of taps[0]
    covariance: Array  # (rank, rank), of the innovations
    mean: Array  # (n_channels,)
    axes: Array  # (n_channels, rank), which give the principal components a variance of 1

    @classmethod
    def of(cls, equations: NormalEquations, n_samples: float, types: Array) -> Self:
        """Fit to the forward moments of the EEG, at the lags from 0 to the order."""
        n_channels = len(types)
        lagged = equations.covariance.dense() / equations.n_rows
        present = lagged[-n_channels:, -n_channels:]
        gains = type_gains(np.diag(present).clip(0), types) if types.any() else np.ones(n_channels)
        variances, vectors = linalg.eigh(present * gains * gains[:, None])
        kept = np.flatnonzero(variances > max(_NEGLIGIBLE * variances[-1], 0))[::-1]
        variances, vectors, rank = variances[kept], vectors[:, kept], len(kept)
        n_lags, axes = len(lagged) // n_channels, gains[:, None] * vectors / np.sqrt(variances)
        if not rank:
            return cls(
                np.zeros((n_lags, n_channels, 0)), variances, axes.T, np.eye(0), equations.pad, axes
            )
        half = (lagged.reshape(-1, n_channels) @ axes).reshape(n_lags, n_channels, -1)
        joint = (axes.T @ half).reshape(n_lags * rank, -1)
        n_past = len(joint) - rank
        ridge = np.where(np.arange(len(joint)) < n_past, _RIDGE * n_past / n_samples, 0)
        # The present comes last, so the last rows of the inverse factor give its innovations.
        factor = linalg.cholesky(joint + np.diag(_FLOOR + ridge))
        taps = linalg.solve_triangular(factor, np.eye(len(joint), rank, -n_past))
        mixing = factor[n_past:, n_past:] * np.sqrt(variances) @ vectors.T / gains
        by_lag = axes @ taps.reshape(n_lags, rank, rank)[::-1]
        return cls(by_lag, variances, mixing, taps.T @ joint @ taps, equations.pad, axes)

    def autocovariance(self, data: Stretches, n_lags: int) -> Array:
        """Return that of the leading innovations, averaged. The floor leaves them some colour."""
        taps = self.taps[::-1, :, :_PROBES]
        weights, order = np.vstack(list(taps)), len(taps) - 1
        total, count = np.zeros(n_lags), 0.0
        for index, stretch in enumerate(data.source if taps.size else ()):
            roots = np.sqrt(data.weights[index]) if data.weights else np.ones(stretch.shape[1])
            innovations = convolve(stretch, weights, -order, self.mean)
            innovations = (innovations - (self.mean @ taps.sum(axis=0))[:, None]) * roots
            n_fft = fft.next_fast_len(len(roots) + n_lags, real=True)
            total += fft.irfft((abs(fft.rfft(innovations, n_fft)) ** 2).sum(axis=0), n_fft)[:n_lags]
            count += float(roots @ roots) * len(innovations)
        return total / (count or 1)

    def colour(self, innovations: Array) -> Array:
        """Undo the whitening of (..., n_times, rank) signals, which are zero before their start."""
        signals = np.zeros((*innovations.shape[:-1], self.mixing.shape[1]))
        for t in range(innovations.shape[-2]):
            past = range(1, min(t + 1, len(self.taps)))
            known = sum(signals[..., t - k, :] @ self.taps[k] for k in past)
            signals[..., t, :] = (innovations[..., t, :] - known) @ self.mixing
        return signals
