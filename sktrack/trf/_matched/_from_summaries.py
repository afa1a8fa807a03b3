"""The matched filter's regression, from summaries of trials.

A summary holds the moments of the EEG and the speech as one signal, over all offsets that the
filter needs. The sums of ``_sums`` are blocks of those. So is the autocovariance of the
innovations: with a the whitening filter and C the EEG's lagged products about its mean, it is

    autocovariance[k] = a' C (a delayed by k) / n.

The filter reads only the past, so no product reaches before the start of a stretch.
"""

from dataclasses import replace

import numpy as np

from ..._core import Array, serial_blas
from ..._lagged import LaggedMoments, Lags, as_targets, narrow_moments, pick_moments
from .._trial_summaries._study import Study
from ._noise import PROBES, Noise
from ._regression import Regression
from ._sums import Moments


def offsets_needed(lags: Lags, order: int, n_channels: int) -> Lags:
    """Return the offsets of the stacked signals that a response at ``lags`` is fitted from."""
    first = min(lags.first, -(len(lags) - 1 + order))
    last = max(0, lags.last + order)
    return Lags.spanning(first, last, n_channels + len(lags.used), backward=True)


@serial_blas()
def regress_summaries(study: Study, lags: Lags, order: int) -> Regression:
    """Do as :meth:`Regression.of` for summaries."""
    n_channels = study.source.n_channels
    n_features = study.target.n_channels
    study.check_covers(lags, offsets_needed(lags, order, n_channels))
    stacked = study.pooled()
    channels = range(n_channels)
    features = range(n_channels, n_channels + n_features)

    of_eeg = pick_moments(stacked, channels, [])
    past = Lags.spanning(0, order, n_channels, backward=False)
    wide = Lags.spanning(lags.values[0] - order, lags.values[-1], n_features, backward=False)
    squared_weights = 0.0
    for summary, weight in zip(study.summaries, study.weights, strict=True):
        squared_weights += weight**2 * sum(run.training.n_rows for run in summary.runs)
    moments = Moments(
        eeg=narrow_moments(of_eeg, past),
        speech=narrow_moments(as_targets(stacked, features, channels), wide),
        squared_weights=squared_weights,
    )
    noise = Noise.of(moments.noise_sums(), study.source.channels.types)
    autocovariance = _autocovariance(of_eeg, noise, len(lags))
    return Regression.of_sums(moments.speech_sums(), noise, autocovariance)


def _autocovariance(of_eeg: LaggedMoments, noise: Noise, n_lags: int) -> Array:
    """Return what :meth:`Noise.autocovariance` finds in the samples."""
    taps = noise.taps[::-1, :, :PROBES]  # by ascending offset, (order + 1, n_channels, n_probes)
    n_taps, n_channels, n_probes = taps.shape
    if not taps.size:
        return np.zeros(n_lags)
    present = 1 - of_eeg.lags.first  # the place after that of offset 0
    filters = np.zeros((len(of_eeg.lags), n_channels, n_probes))
    filters[present - n_taps : present] = taps

    # The moments are about the EEG's mean already. Its columns must not be centred again.
    covariance = replace(of_eeg.equations().covariance, term_signs=np.zeros(1))
    image = (covariance @ filters.reshape(-1, n_probes)).reshape(filters.shape)
    sums = [np.vdot(taps, image[present - n_taps - k : present - k]) for k in range(n_lags)]
    return np.array(sums) / (of_eeg.n_rows * n_probes)
