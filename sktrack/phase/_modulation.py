"""The modulation spectrum of a sound, from its envelopes."""

from dataclasses import replace

import numpy as np
from scipy import fft

from .._core import Array, Signals
from .._input import as_trials, find_epochs, resolve_sfreq, runs_as_trials
from ._channels import check_one_envelope
from ._phasors import slepian_tapers


def modulation_spectrum(
    envelopes: Signals,
    sfreq: float | None = None,
    *,
    n_tapers: int = 5,
    epoch_duration: float | None = None,
    relative: bool = False,
) -> tuple[Array, Array]:
    r"""Estimate the power spectrum of envelopes, such as a masker's, with the tapers of the PLV.

    With :math:`X_{kn}` the Fourier transform of demeaned epoch :math:`n` under taper :math:`k`,
    the one-sided density is :math:`2 \sum_{k,n} |X_{kn}(f)|^2 / (K N f_s)`.

    Parameters
    ----------
    envelopes : one-channel trials
        As :class:`~sktrack.speech.GammatoneEnvelope` gives them, or (n_trials, n_times), or one
        envelope of shape (n_times,).
    sfreq : float, optional
        Their sampling rate in Hz. None takes it from an MNE object.
    n_tapers : int, default=5
        The number :math:`K` of Slepian tapers, of time-half-bandwidth :math:`(K + 1) / 2`.
    epoch_duration : float, optional
        Cut each trial into whole epochs of this many seconds. Trials of unequal length need it.
    relative : bool, default=False
        Divide by the square of the mean envelope, so that the level of the sound does not matter.

    Returns
    -------
    freqs : ndarray of shape (n_freqs,)
        The FFT frequencies of an epoch in Hz.
    power : ndarray of shape (n_freqs,)
        In squared units of the envelope per Hz; if ``relative``, in 1 / Hz.

    Examples
    --------
    >>> import numpy as np
    >>> envelope = 1 + np.sin(2 * np.pi * 4 * np.arange(640) / 64)
    >>> freqs, power = modulation_spectrum(envelope, 64, epoch_duration=2.5)
    >>> round(float(np.average(freqs, weights=power)), 1)
    4.0
    """
    # A column is scikit-learn's form of one continuous signal, not many trials of one sample.
    column = getattr(envelopes, "shape", ())[1:] == (1,)
    trials = as_trials(envelopes, "envelopes", rows=not column, vector=True)
    trials = replace(runs_as_trials(trials), form="sequence", sfreq=resolve_sfreq(sfreq, trials))
    check_one_envelope(trials)
    epochs = list(trials.cut(find_epochs(trials, epoch_duration)))
    n_times = epochs[0].shape[1]
    tapers = slepian_tapers(n_times, n_tapers)
    freqs = fft.rfftfreq(n_times, 1 / trials.rate)
    means = [epoch.mean(dtype=np.float64) for epoch in epochs]
    power = np.zeros(len(freqs))
    for epoch, mean in zip(epochs, means, strict=True):
        power += np.mean(np.abs(fft.rfft((epoch - mean) * tapers)) ** 2, axis=0)
    # 0 Hz and the Nyquist frequency have no negative twin.
    power[1 : (n_times + 1) // 2] *= 2
    power /= len(epochs) * trials.rate
    if not relative:
        return freqs, power
    if (level := np.mean(means)) <= 1e-6 * np.sqrt(power.sum() * freqs[1]):
        raise ValueError(
            f"relative=True needs envelopes with a positive mean, but theirs is {level:.2g}. Pass "
            "them before z-scoring or high-pass filtering."
        )
    return freqs, power / level**2
