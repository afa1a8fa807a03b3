"""One listener's whitened EEG, regressed on the whitened lagged speech.

Let Y be the speech's lag matrix with n rows, each feature scaled to a variance of 1, and let E hold
the innovations of the EEG. With C = Y'Y / n, the weights are

    W = C^(-1/2) Y'E / sqrt(n * level)

``level`` is the power that the innovations have at the frequencies of each axis of C. Without a
response the entries of W are then standard normal, which is what ``_shrink`` builds on.

Shapes: ``size`` is n_lags * n_features, with the longest lag first, and W is (size, rank).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from ..._core import Array, serial_blas, spread_over_threads
from ..._lagged import Lags
from .._stretches import Stretches
from ._noise import Noise
from ._sums import Moments, SpeechSums

# Axes of the speech with less than this share of the largest power are left out.
_NEGLIGIBLE = 1e-6
_BATCH = 32  # listeners


@dataclass(frozen=True, eq=False)
class Regression:
    """Regression weights in coordinates where, without a response, all are standard normal.

    Rows are the columns of the speech's lag matrix, whitened symmetrically, so that they mean
    nearly the same for every listener. Columns are the innovations of the EEG.
    """

    weights: Array  # (size, rank)
    n_samples: float
    noise: Noise
    y_mean: Array  # (n_features,)
    y_sizes: Array  # (n_features,), their standard deviations
    #: Turns columns like those of ``weights`` into weights on the speech's lag matrix.
    to_filters: Array
    #: The way back.
    from_filters: Array
    #: The square root of the speech's lagged correlation matrix.
    root: Array
    #: The covariance expected of a kernel: the inverse of that root, less what the EEG lacks.
    rough: Array
    speech_covariance: Array

    @classmethod
    def of(cls, data: Stretches, lags: Lags, order: int, moments: Moments | None = None) -> Self:
        """Summarise EEG, the ``source``, and speech. Their ``moments`` may be known already."""
        if moments is None:
            moments = Moments.of(data, lags, order)
        with serial_blas():
            noise = Noise.of(moments.noise_sums(), data.source.channels.types)
        autocovariance = noise.autocovariance(data, len(lags))
        with serial_blas():
            return cls.of_sums(moments.speech_sums(), noise, autocovariance)

    @classmethod
    def of_sums(cls, sums: SpeechSums, noise: Noise, autocovariance: Array) -> Self:
        """Regress, given the autocovariance of the innovations at each lag of the response."""
        n_features = len(sums.mean)
        size = len(sums.products)

        # Y'E. Tap k reads the EEG k samples back, where the speech's lags are k shorter.
        cross = np.zeros((size, len(noise.variances)))
        for k, tap in enumerate(noise.taps):
            cross += sums.cross[k * n_features :][:size] @ tap

        # C = axes @ diag(powers) @ axes'. A feature that never occurs gets no weight.
        sizes = np.sqrt(sums.squares / sums.n_rows)
        scale = np.resize(np.where(sizes > 0, sizes, np.inf), size)
        covariance = sums.products / sums.n_rows
        powers, axes = linalg.eigh(covariance / scale / scale[:, None])
        kept = powers > _NEGLIGIBLE * powers[-1]
        powers = powers[kept]
        axes = axes[:, kept]

        def with_eigenvalues(values: Array) -> Array:
            return axes * values @ axes.T

        levels = _noise_levels(autocovariance, axes, n_features)
        # A stop band holds no response either, and only the trials' edges leak into it.
        assumed = np.maximum(levels, levels.max(initial=1e-100) / 2)
        weights = with_eigenvalues(1 / np.sqrt(powers * assumed)) @ (cross / scale[:, None])
        errors = np.sqrt(assumed / powers / sums.n_samples)  # of least squares, along each axis
        return cls(
            weights=weights * np.sqrt(sums.n_samples) / sums.n_rows,
            n_samples=sums.n_samples,
            noise=noise,
            y_mean=sums.mean,
            y_sizes=sizes,
            to_filters=with_eigenvalues(errors) / scale[:, None],
            from_filters=with_eigenvalues(1 / errors) * np.resize(sizes, size),
            root=with_eigenvalues(np.sqrt(powers)),
            rough=with_eigenvalues(levels / np.sqrt(powers)),
            speech_covariance=covariance,
        )


def regress_listeners(
    pooled: Stretches, listeners: list[Stretches], lags: Lags, order: int
) -> tuple[Regression, list[Regression]]:
    """Return the regression of all data and each listener's, from one pass for the moments."""
    if not listeners:
        return Regression.of(pooled, lags, order), []
    # Moments add up only if they share their shifts. All take the first listener's.
    total = first = Moments.of(listeners[0], lags, order)
    regressions = [Regression.of(listeners[0], lags, order, first)]

    def regress(data: Stretches) -> tuple[Moments, Regression]:
        moments = Moments.of(data, lags, order, like=first)
        own = moments if moments.is_precise() else None
        return moments, Regression.of(data, lags, order, own)

    # In batches, so that a large cohort's moments are never all in memory.
    for start in range(1, len(listeners), _BATCH):
        for moments, regression in spread_over_threads(regress, listeners[start : start + _BATCH]):
            total = total + moments
            regressions.append(regression)
    return Regression.of(pooled, lags, order, total), regressions


def _noise_levels(autocovariance: Array, axes: Array, n_features: int) -> Array:
    """Return the power of the innovations at the frequencies that each axis passes."""
    kernels = axes.reshape(len(autocovariance), n_features * axes.shape[1])
    passed = kernels * (linalg.toeplitz(autocovariance) @ kernels)
    return passed.reshape(axes.shape).sum(axis=0).clip(0)
