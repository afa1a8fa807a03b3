"""A simulated cohort whose EEG responds to the onsets of vowels and consonants."""

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_number, make_rng
from ..speech import PhoneticFeatures
from ._scalp import NOISE_VOLTS, eeg_info, noise_mixing, pink_noise, sensor_directions
from ._speech import make_speech
from ._tracking import response_kernel

_KERNEL_SECONDS = 0.4
# At a contrast of 1, the response to a vowel is this much later and stronger than to a consonant.
_VOWEL_DELAY, _VOWEL_GAIN = 0.03, 1.5


def make_phonetic_tracking(
    n_listeners: int = 12,
    n_trials: int = 4,
    duration: float = 60.0,
    *,
    n_channels: int = 32,
    sfreq: float = 64.0,
    snr: float = -20.0,
    effect: float = 1.0,
    contrast: float = 1.0,
    variability: float = 1.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate listeners whose EEG responds to each phone of a story.

    Every phone's onset evokes a P1, an N1 and a P2, as in :func:`make_tracking`, over the same
    background. Nothing else about the speech matters, except whether the phone is a vowel.

    Parameters
    ----------
    n_listeners, n_trials : int
        All listeners hear the same ``n_trials`` stories, of sentences from :func:`make_speech`.
    duration : float
        Of a trial, in seconds.
    n_channels : int
    sfreq : float
    snr : float
        The power of an average listener's response over that of the noise, in dB.
    effect : float
        Scales the response. With 0 the EEG is unrelated to the speech.
    contrast : float
        With 1 the response to a vowel is 30 ms later and half as strong again as that to a
        consonant. With 0 they are equal.
    variability : float
        Scales how much listeners differ in latency, gain and scalp pattern.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        ``eeg`` (n, n_channels, n_times) in volts and ``annotations``, n tables with the tiers
        "words" and "phones", for n = n_listeners * n_trials; the labels ``subject`` and
        ``stimulus`` (n,); ``sfreq``; ``info``; and the planted ``kernels`` of shape (n_listeners,
        n_channels, 2, n_lags), for vowels and consonants, at ``times``.

    Examples
    --------
    >>> from sktrack import PhoneticFeatures
    >>> from sktrack.datasets import make_phonetic_tracking
    >>> data = make_phonetic_tracking(2, 1, duration=5, random_state=0)
    >>> data.eeg.shape, PhoneticFeatures(data.sfreq).transform(data.annotations)[0].shape
    ((2, 32, 320), (3, 320))
    """
    total = check_count(n_listeners, "n_listeners") * check_count(n_trials, "n_trials")
    sfreq = check_number(sfreq, "sfreq", at_least=16)
    n_times = round(check_number(duration, "duration", at_least=1) * sfreq)
    level = NOISE_VOLTS * check_number(effect, "effect") * 10 ** (check_number(snr, "snr") / 20)
    check_number(contrast, "contrast", at_least=0, at_most=3)
    check_number(variability, "variability", at_least=0)
    rng = make_rng(random_state)
    info = eeg_info(n_channels, sfreq)
    directions = sensor_directions(info)
    times = np.arange(round(_KERNEL_SECONDS * sfreq) + 1) / sfreq

    stories = [_story(rng, n_times, sfreq) for _ in range(n_trials)]
    onsets = np.array(list(PhoneticFeatures(sfreq, vad=False).transform(stories)))
    typical = _kernels(rng, directions, times, 0.0, contrast)
    gain = level / np.sqrt(_respond(onsets, typical).var(axis=-1).mean())
    kernels = gain * np.array(
        [_kernels(rng, directions, times, variability, contrast) for _ in range(n_listeners)]
    )
    eeg = np.empty((n_listeners, n_trials, n_channels, n_times))
    for own, kernel in zip(eeg, kernels, strict=True):
        noise = noise_mixing(rng, directions) @ pink_noise(rng, own.shape, sfreq)
        own[:] = _respond(onsets, kernel) + NOISE_VOLTS * noise
    subject, stimulus = np.divmod(np.arange(total), n_trials)
    return Bunch(
        eeg=eeg.reshape(total, n_channels, n_times),
        annotations=[stories[index].copy() for index in stimulus],
        subject=subject,
        stimulus=stimulus,
        sfreq=sfreq,
        info=info,
        kernels=kernels,
        times=times,
    )


def _story(rng: np.random.Generator, n_times: int, sfreq: float) -> pd.DataFrame:
    """Return the words and phones of sentences, with pauses between them, for one trial."""
    tables = []
    now = 0.0
    duration = n_times / sfreq
    while now < duration:
        silence = rng.uniform(0.1, 0.4)
        table = make_speech(1, 8000, silence=silence, random_state=rng).annotations[0]
        tables.append(table.assign(start=table["start"] + now, stop=table["stop"] + now))
        now = tables[-1]["stop"].max()
    story = pd.concat(tables)
    story = story[story["start"] <= (n_times - 1) / sfreq].sort_values(["tier", "start"])
    story.attrs["duration"] = duration
    return story.assign(stop=story["stop"].clip(upper=duration)).reset_index(drop=True)


def _kernels(
    rng: np.random.Generator, directions: Array, times: Array, variability: float, contrast: float
) -> Array:
    """Return one listener's responses to vowels and consonants, (n_channels, 2, n_lags)."""
    # One draw for both, so that they differ by the contrast alone.
    both = np.concatenate([times - contrast * _VOWEL_DELAY, times])
    kernels = response_kernel(rng, directions, both, variability).reshape(len(directions), 2, -1)
    return kernels * np.array([[_VOWEL_GAIN**contrast], [1.0]])


def _respond(onsets: Array, kernels: Array) -> Array:
    responses = signal.fftconvolve(onsets[:, None], kernels[None], axes=-1)
    return responses[..., : onsets.shape[-1]].sum(axis=2)
