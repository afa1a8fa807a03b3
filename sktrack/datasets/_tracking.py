"""A simulated cohort whose EEG tracks a speech envelope."""

import numpy as np
from scipy import ndimage, signal
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_number, make_rng
from ._scalp import (
    NOISE_VOLTS,
    eeg_info,
    noise_mixing,
    pink_noise,
    scalp_patterns,
    sensor_directions,
)

# P1, N1 and P2: latency and width in seconds, height, and where on the scalp each is largest.
_LATENCIES = np.array([0.05, 0.10, 0.19])
_WIDTHS = np.array([0.015, 0.022, 0.04])
_HEIGHTS = np.array([0.6, -1.0, 0.6])
_CENTRES = np.array([[0.0, 0.9, 1.0], [0.0, 0.4, 1.0], [0.0, 0.0, 1.0]])
_KERNEL_SECONDS = 0.4


def make_tracking(
    n_listeners: int = 8,
    n_trials: int = 6,
    duration: float = 30.0,
    *,
    n_channels: int = 32,
    sfreq: float = 64.0,
    snr: float = -20.0,
    effect: float = 1.0,
    variability: float = 1.0,
    n_stimuli: int | None = None,
    n_talkers: int = 1,
    attention: float = 0.7,
    random_state: Seed = None,
) -> Bunch:
    """Simulate listeners whose EEG follows a speech-like envelope.

    The response is the envelope filtered by a planted kernel with a P1, an N1 and a P2, each with
    its own scalp pattern. The background is 1/f noise of 10 uV, correlated across channels.

    Parameters
    ----------
    n_listeners, n_trials : int
        Each listener has ``n_trials`` trials.
    duration : float
        Of a trial, in seconds.
    n_channels : int
    sfreq : float
    snr : float
        The power of an average listener's response over that of the noise, in dB.
    effect : float
        Scales the response. With 0 the EEG is unrelated to the envelope.
    variability : float
        Scales how much listeners differ in latency, gain and scalp pattern.
    n_stimuli : int, optional
        The number of distinct envelopes, which the trials go through in turn. By default
        ``n_trials``: as in most experiments, all listeners hear the same ones.
    n_talkers : int
        The number of simultaneous talkers. The listener attends to the first.
    attention : float
        The share by which the response to each ignored talker is weaker. With 0 all talkers evoke
        the same response, so that attention cannot be decoded.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        ``eeg`` (n, n_channels, n_times) in volts and ``envelope`` (n, n_talkers, n_times), for
        n = n_listeners * n_trials; the labels ``subject`` and ``stimulus`` (n,); ``sfreq``;
        ``info``; and the planted ``kernels`` (n_listeners, n_channels, n_lags) at ``times``.

    Examples
    --------
    >>> from sktrack.datasets import make_tracking
    >>> make_tracking(2, 3, duration=10, random_state=0).eeg.shape
    (6, 32, 640)
    """
    total = check_count(n_listeners, "n_listeners") * check_count(n_trials, "n_trials")
    if n_stimuli is None:
        n_stimuli = n_trials
    check_count(n_stimuli, "n_stimuli")
    check_count(n_talkers, "n_talkers")
    check_number(attention, "attention", at_least=0, at_most=1)
    check_number(variability, "variability", at_least=0)
    sfreq = check_number(sfreq, "sfreq", at_least=16)
    n_times = round(check_number(duration, "duration", at_least=1) * sfreq)
    level = NOISE_VOLTS * check_number(effect, "effect") * 10 ** (check_number(snr, "snr") / 20)
    rng = make_rng(random_state)
    info = eeg_info(n_channels, sfreq)
    directions = sensor_directions(info)
    times = np.arange(round(_KERNEL_SECONDS * sfreq) + 1) / sfreq
    subject = np.repeat(np.arange(n_listeners), n_trials)
    stimulus = np.arange(total) % n_stimuli

    def draw_talker() -> Array:
        stories = [speech_like_envelope(rng, n_times, sfreq) for _ in range(n_stimuli)]
        return np.array(stories)[stimulus, None]  # (total, 1, n_times)

    attended = draw_talker()
    centred = attended - attended.mean()
    average_kernel = response_kernel(rng, directions, times, 0.0)
    gain = level / respond(centred[:8], average_kernel).std()
    kernels = gain * np.array(
        [response_kernel(rng, directions, times, variability) for _ in range(n_listeners)]
    )
    eeg = np.empty((total, n_channels, n_times))
    for listener, kernel in enumerate(kernels):
        noise = noise_mixing(rng, directions) @ pink_noise(rng, (n_trials, *eeg.shape[1:]), sfreq)
        mine = subject == listener
        eeg[mine] = respond(centred[mine], kernel) + NOISE_VOLTS * noise

    # Drawn last, so that a seed gives the same attended talker and noise for any n_talkers.
    envelope = attended
    for _ in range(n_talkers - 1):
        talker = draw_talker()
        envelope = np.concatenate([envelope, talker], axis=1)
        weakened = (1 - attention) * (talker - talker.mean())
        for listener, kernel in enumerate(kernels):
            mine = subject == listener
            eeg[mine] += respond(weakened[mine], kernel)

    return Bunch(
        eeg=eeg,
        envelope=envelope,
        subject=subject,
        stimulus=stimulus,
        sfreq=sfreq,
        info=info,
        kernels=kernels,
        times=times,
    )


def speech_like_envelope(rng: np.random.Generator, n_times: int, sfreq: float) -> Array:
    """Return syllables of varying strength, four or five a second, with a pause now and then."""
    count = int(n_times / sfreq * 10) + 10
    gaps = 0.08 + rng.gamma(3, 0.04, count) + (rng.random(count) < 0.08) * rng.gamma(4, 0.1, count)
    onsets = np.round((np.cumsum(gaps) - gaps[0]) * sfreq).astype(int)
    impulses = np.bincount(onsets, rng.lognormal(0, 0.4, count), n_times)[:n_times]
    rise = np.arange(1, round(0.35 * sfreq)) / sfreq / 0.04
    syllables = signal.lfilter(rise * np.exp(1 - rise), 1, impulses)
    roughness = ndimage.gaussian_filter1d(rng.standard_normal(n_times), 0.005 * sfreq)
    return syllables * np.exp(0.2 * roughness / roughness.std())


def response_kernel(
    rng: np.random.Generator, directions: Array, times: Array, variability: float
) -> Array:
    """Return one listener's P1-N1-P2 response, of shape (n_channels, n_lags)."""
    latencies = _LATENCIES * rng.lognormal(0, 0.08 * variability)
    heights = (
        _HEIGHTS * rng.lognormal(0, 0.25 * variability) * rng.lognormal(0, 0.1 * variability, 3)
    )
    centres = _CENTRES + rng.normal(0, 0.15 * variability, 3)
    waves = np.exp(-0.5 * ((times - latencies[:, None]) / _WIDTHS[:, None]) ** 2)
    return (scalp_patterns(directions, centres) - 0.2) * heights @ waves


def respond(envelope: Array, kernel: Array) -> Array:
    """Filter envelopes (n, 1, n_times) by a kernel (n_channels, n_lags)."""
    return signal.fftconvolve(envelope, kernel[None], axes=-1)[..., : envelope.shape[-1]]
