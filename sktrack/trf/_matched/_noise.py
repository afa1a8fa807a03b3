"""The background EEG as a vector autoregression, and the filter that whitens it.

The EEG x is first turned into its principal components z, each with a variance of 1. Those are
predicted from their own past, by a ridge regression:

    z[t] = sum over k from 1 to order of z[t - k] @ A[k] + error[t]

The errors, made uncorrelated, are the *innovations*. One Cholesky factor gives all of that. If the
covariance of (z[t - order], ..., z[t]) is R'R, then the last ``rank`` columns of inv(R) map those
samples to the innovations at t.

Shapes: ``rank`` is the number of principal components that are kept.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, linalg

from ..._core import Array, spread_over_threads
from ..._input import type_gains
from .._stretches import Stretches
from ._sums import NoiseSums

# Directions with less than this share of the largest variance are rounding error.
_NEGLIGIBLE = 1e-8
# White noise of this share is added to each component. Without it, whitening would undo a
# low-pass filter, and blow up what leaks through its stop band.
_FLOOR = 0.1
# The ridge on the past, per regressor and row. An overfitted model is not white on new data.
_RIDGE = 4.0
# The colour that is left is measured on this many innovations.
PROBES = 8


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
    sizes: Array  # (n_channels,), their standard deviations
    axes: Array  # (n_channels, rank), which give the principal components a variance of 1

    @classmethod
    def of(cls, sums: NoiseSums, types: Array) -> Self:
        """Fit the autoregression. ``types`` has a number for the type of each channel."""
        n_channels = len(types)
        lagged = sums.products / sums.n_rows
        n_lags = len(lagged) // n_channels

        # The principal components, with all types of channel on one scale.
        present = lagged[-n_channels:, -n_channels:]
        powers = np.diag(present).clip(0)
        gains = np.ones(n_channels)
        if types.any():
            gains = type_gains(powers, types)
        variances, vectors = linalg.eigh(present * gains * gains[:, None])
        kept = np.flatnonzero(variances > max(_NEGLIGIBLE * variances[-1], 0))[::-1]
        variances = variances[kept]
        vectors = vectors[:, kept]
        rank = len(kept)
        axes = gains[:, None] * vectors / np.sqrt(variances)
        sizes = np.sqrt(powers)
        if not rank:
            no_taps = np.zeros((n_lags, n_channels, 0))
            return cls(no_taps, variances, axes.T, np.eye(0), sums.mean, sizes, axes)

        # Their lagged covariance, (n_lags * rank,) * 2, with the present last.
        half = (lagged.reshape(-1, n_channels) @ axes).reshape(n_lags, n_channels, -1)
        joint = (axes.T @ half).reshape(n_lags * rank, -1)
        n_past = len(joint) - rank
        added = np.full(len(joint), _FLOOR)
        added[:n_past] += _RIDGE * n_past / sums.n_samples
        factor = linalg.cholesky(joint + np.diag(added))
        whitener = linalg.solve_triangular(factor, np.eye(len(joint), rank, -n_past))
        return cls(
            taps=axes @ whitener.reshape(n_lags, rank, rank)[::-1],
            variances=variances,
            mixing=factor[n_past:, n_past:] * np.sqrt(variances) @ vectors.T / gains,
            covariance=whitener.T @ joint @ whitener,
            mean=sums.mean,
            sizes=sizes,
            axes=axes,
        )

    def autocovariance(self, data: Stretches, n_lags: int) -> Array:
        """Return that of the leading innovations, averaged. The floor leaves them some colour."""
        taps = self.taps[:, :, :PROBES]
        if not taps.size:
            return np.zeros(n_lags)

        def sum_products(index: int) -> Array:
            innovations = _apply_taps(taps, data.source[index] - self.mean[:, None])
            if data.weights is not None:
                innovations *= np.sqrt(data.weights[index])
            n_fft = fft.next_fast_len(innovations.shape[1] + n_lags, real=True)
            spectra = fft.rfft(innovations, n_fft)
            power = (spectra.real**2 + spectra.imag**2).mean(axis=0)
            return fft.irfft(power, n_fft)[:n_lags]

        total = np.sum(spread_over_threads(sum_products, range(len(data.source))), axis=0)
        n_rows = data.source.lengths.sum()
        if data.weights is not None:
            n_rows = sum(own.sum() for own in data.weights)
        return total / (n_rows or 1)

    def colour(self, innovations: Array) -> Array:
        """Undo the whitening of (..., n_times, rank) signals, which are zero before their start."""
        signals = np.zeros((*innovations.shape[:-1], self.mixing.shape[1]))
        for t in range(innovations.shape[-2]):
            past = range(1, min(t + 1, len(self.taps)))
            known = sum(signals[..., t - k, :] @ self.taps[k] for k in past)
            signals[..., t, :] = (innovations[..., t, :] - known) @ self.mixing
        return signals


def _apply_taps(taps: Array, centred: Array) -> Array:
    """Filter (n_channels, n_times), which is zero before its start, into (n_outputs, n_times)."""
    n_taps, _, n_outputs = taps.shape
    # One product for all taps is faster than one for each.
    parts = (np.hstack(list(taps)).T @ centred).reshape(n_taps, n_outputs, -1)
    output = parts[0]
    for k in range(1, n_taps):
        output[:, k:] += parts[k, :, :-k]
    return output
