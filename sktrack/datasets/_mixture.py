"""A simulated listener whose EEG and word recognition both come from the sound at the ear."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.utils import Bunch

from .._core import Array, Seed, Signals, check_number, make_rng, unit_deviations
from .._input import as_sounds, object_array
from ..speech import GammatoneSpectrogram
from ._scalp import (
    NOISE_VOLTS,
    eeg_info,
    noise_mixing,
    pink_noise,
    scalp_patterns,
    sensor_directions,
)
from ._tracking import response_kernel

# The response to a modulation as large as the mean: of the cortex at its best rate, and of the
# brainstem at every rate.
_CORTEX_VOLTS, _BRAINSTEM_VOLTS = 40e-6, 4e-6
_BRAINSTEM_LATENCY, _KERNEL_SECONDS = 0.008, 0.4
_FRAMES_PER_WORD = 8


def make_mixture_listener(
    mixtures: Signals,
    sfreq: float,
    sfreq_out: float = 512.0,
    *,
    clean: Signals = None,
    annotations: Sequence[Any] | None = None,
    n_channels: int = 1,
    effect: float = 1.0,
    internal_noise: float = 0.1,
    random_state: Seed = None,
) -> Bunch:
    """Simulate the EEG, and optionally the word recognition, of a listener who hears some sounds.

    The listener is told neither the SNR nor which part of a mixture is the target. Each sound
    passes 24 gammatone filters, compression by the power 0.3, and a gain control that divides by
    the mean. The EEG is the mean of the bands, filtered by a P1-N1-P2 kernel and a weaker brainstem
    response at 8 ms, in 1/f noise of 10 uV. There is no attention and no use of fine structure.

    To recognise a word, the listener correlates the same bands, over the word's duration, with the
    average clean pattern of every word in the material, and answers with the best match.

    Parameters
    ----------
    mixtures : list of ndarray
        The mono sounds at the ear.
    sfreq : float
        Their sampling rate in Hz.
    sfreq_out : float
        The sampling rate of the EEG.
    clean : list of ndarray, optional
        The target of each mixture, starting at the same time. It serves for word patterns only.
    annotations : list of DataFrame, optional
        The tier "words" of each target, as :func:`make_speech` gives it. Goes with ``clean``.
    n_channels : int
        A single channel is Cz.
    effect : float
        Scales the response. With 0 the EEG is unrelated to the sounds.
    internal_noise : float
        The noise on each of the 24 x 8 values of a heard word, relative to the mean band level.
        It lowers word recognition, and leaves the EEG as it is.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        ``eeg``, an object array of (n_channels, n_times_i) in volts, as long as the envelopes of
        the mixtures at ``sfreq_out``; ``sfreq``; ``info``; ``intelligibility``, the per cent of
        words recognised; and ``words``, a DataFrame with the ``sentence``, the ``word`` and
        whether it was ``correct``. The last two are None without ``annotations``.

    Examples
    --------
    >>> from sktrack.datasets import make_mixture_listener, make_speech
    >>> from sktrack.stimuli import SpeechInNoise
    >>> speech = make_speech(2, random_state=0)
    >>> mixtures = SpeechInNoise(speech.sfreq, snr=-5).fit_transform(speech.sounds)
    >>> len(make_mixture_listener(mixtures, speech.sfreq, random_state=0).eeg)
    2
    """
    sfreq_out = check_number(sfreq_out, "sfreq_out", at_least=32)
    effect = check_number(effect, "effect")
    internal_noise = check_number(internal_noise, "internal_noise", at_least=0)
    if (clean is None) != (annotations is None):
        raise ValueError("Word recognition needs both clean and annotations. Pass both or neither.")
    rng = make_rng(random_state)
    info = eeg_info(n_channels, sfreq_out)
    directions = sensor_directions(info)
    kernel = effect * _kernel(rng, directions, sfreq_out)
    mixing = noise_mixing(rng, directions)
    heard = _hear(mixtures, sfreq, sfreq_out, "mixtures")
    eeg = []
    for bands in heard:
        n_times = bands.shape[1]
        response = signal.fftconvolve(bands.mean(axis=0)[None], kernel, axes=-1)[:, :n_times]
        noise = mixing @ pink_noise(rng, (n_channels, n_times), sfreq_out)
        eeg.append(response + NOISE_VOLTS * noise)
    words = None
    score = None
    if annotations is not None:
        known = _hear(clean, sfreq, sfreq_out, "clean")
        words = _recognise(heard, known, annotations, sfreq_out, internal_noise, rng)
        score = float(100 * words["correct"].mean())
    return Bunch(
        eeg=object_array(eeg), sfreq=sfreq_out, info=info, intelligibility=score, words=words
    )


def _hear(sounds: Signals, sfreq: float, sfreq_out: float, name: str) -> list[Array]:
    """Return the fluctuations of each band around its mean, relative to the mean of all bands."""
    checked = as_sounds(sounds, sfreq, name)
    cochlea = GammatoneSpectrogram(
        sfreq, sfreq_out, n_bands=24, fmin=100, fmax=min(7000, 0.45 * checked.rate), compression=0.3
    )
    return [
        (bands - bands.mean(axis=1, keepdims=True)) / (bands.mean() or 1.0)
        for bands in cochlea.transform(list(checked))
    ]


def _kernel(rng: np.random.Generator, directions: Array, sfreq: float) -> Array:
    times = np.arange(round(_KERNEL_SECONDS * sfreq)) / sfreq
    kernel = response_kernel(rng, directions, times, 0.0)
    kernel *= _CORTEX_VOLTS / np.abs(np.fft.rfft(kernel, 4 * len(times))).max()
    vertex = scalp_patterns(directions, np.array([[0.0, 0.0, 1.0]]), width=1.5)[:, 0]
    kernel[:, round(_BRAINSTEM_LATENCY * sfreq)] += _BRAINSTEM_VOLTS * vertex
    return kernel


def _recognise(
    heard: list[Array],
    known: list[Array],
    annotations: Sequence[Any],
    sfreq: float,
    noise: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return a row for each spoken word, which says whether it was recognised."""
    if not len(heard) == len(known) == len(annotations):
        raise ValueError(
            f"There are {len(heard)} mixtures, {len(known)} clean sounds and {len(annotations)} "
            "annotation tables. Pass one of each per sentence."
        )
    sentences = []
    labels = []
    tokens = []
    for index, table in enumerate(annotations):
        for word in table[(table["tier"] == "words") & (table["label"] != "")].itertuples():
            span = slice(int(word.start * sfreq), int(np.ceil(word.stop * sfreq)))
            pair = heard[index][:, span], known[index][:, span]
            if not pair[0].size or not pair[1].size:
                raise ValueError(f"The word {word.label!r} lies after the end of sound {index}.")
            sentences.append(index)
            labels.append(word.label)
            tokens.append([_pattern(bands) for bands in pair])
    if not labels:
        raise ValueError("annotations hold no words. They need a tier named 'words'.")
    spoken = np.unique(labels, return_inverse=True)[1]
    patterns, clean = np.swapaxes(tokens, 0, 1)
    templates = np.array([clean[spoken == word].mean(axis=0) for word in range(spoken.max() + 1)])
    patterns += noise * rng.standard_normal(patterns.shape)
    answers = (patterns @ unit_deviations(templates).T).argmax(axis=1)
    return pd.DataFrame({"sentence": sentences, "word": labels, "correct": answers == spoken})


def _pattern(bands: Array) -> Array:
    """Average a word's bands in a fixed number of frames, whatever its duration."""
    stretched = np.repeat(bands, _FRAMES_PER_WORD, axis=1)
    return stretched.reshape(len(bands), _FRAMES_PER_WORD, -1).mean(axis=2).ravel()
