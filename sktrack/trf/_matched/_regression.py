"""One listener's whitened EEG, regressed on the whitened lagged speech."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from ..._core import Array, serial_blas
from ..._lagged import LaggedMoments, Lags, NormalEquations
from .._stretches import Stretches
from ._noise import Noise

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Regression:
    """Regression weights in coordinates where, without a response, all are standard normal.

    Rows are the columns of the speech's lag matrix, whitened symmetrically, so that they mean
    nearly the same for every listener. Columns are the innovations of the EEG.
    """

    weights: Array  # (n_lags * n_features, rank)
    n_samples: float
    noise: Noise
    y_mean: Array
    #: Turns columns like those of ``weights`` into weights on the speech's lag matrix.
    to_filters: Array
    #: The square root of the speech's lagged correlation matrix.
    root: Array
    #: The covariance expected of a kernel: the inverse of that root, less what the EEG lacks.
    rough: Array
    speech_covariance: Array

    @classmethod
    def of(cls, data: Stretches, lags: Lags, order: int) -> Self:
        """Summarise EEG, the ``source``, and speech. ``lags`` are those of the speech."""
        eeg, speech, n_features = data.source, data.target, data.target.n_channels
        n_samples = float(eeg.lengths.sum())
        if data.weights is not None:
            joined = np.concatenate(data.weights)
            n_samples = joined.sum() ** 2 / (joined @ joined)
        past = Lags.spanning(0, order, eeg.n_channels, backward=False)
        of_eeg = LaggedMoments.of(eeg, None, past, None, data.weights).equations()
        # An innovation reads the EEG's past, and so meets the speech at shorter lags too.
        wide = Lags.spanning(lags.values[0] - order, lags.values[-1], n_features, backward=False)
        both = LaggedMoments.of(speech, eeg, wide, None, data.weights).equations()
        with serial_blas():
            noise = Noise.of(of_eeg, n_samples, eeg.channels.types)
            return cls._whiten(both, noise, noise.autocovariance(data, len(lags)), n_samples)

    @classmethod
    def _whiten(
        cls, both: NormalEquations, noise: Noise, autocovariance: Array, n_samples: float
    ) -> Self:
        n_features = len(both.pad)
        size = len(autocovariance) * n_features
        cross = sum(both.cross[k * n_features :][:size] @ tap for k, tap in enumerate(noise.taps))
        spread = np.sqrt(both.spread / both.n_rows)
        scale = np.resize(np.where(spread > 0, spread, np.inf), size)
        covariance = both.covariance.dense()[:size, :size] / both.n_rows
        powers, axes = linalg.eigh(covariance / scale / scale[:, None])
        kept = powers > _NEGLIGIBLE * powers[-1]
        powers, axes = powers[kept], axes[:, kept]
        levels = _noise_levels(autocovariance, axes, n_features)
        # A stop band holds no response either, and only the trials' edges leak into it.
        assumed = np.maximum(levels, levels.max(initial=1e-100) / 2)
        weights = axes / np.sqrt(powers * assumed) @ (axes.T @ (cross / scale[:, None]))
        weights *= np.sqrt(n_samples) / both.n_rows
        to_filters = axes * np.sqrt(assumed / powers / n_samples) @ axes.T / scale[:, None]
        root, rough = (axes * w @ axes.T for w in (np.sqrt(powers), levels / np.sqrt(powers)))
        return cls(weights, n_samples, noise, both.pad, to_filters, root, rough, covariance)


def _noise_levels(autocovariance: Array, axes: Array, n_features: int) -> Array:
    """Return the power of the innovations at the frequencies that each axis passes."""
    kernels = axes.reshape(len(autocovariance), n_features * axes.shape[1])
    passed = kernels * (linalg.toeplitz(autocovariance) @ kernels)
    return passed.reshape(axes.shape).sum(axis=0).clip(0)
