"""One recording, as recognisers and aligners take it."""

import os
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from .._core import Array
from .._input import as_floats, as_sounds

#: The rate in Hz of the aligner's model, of Whisper and of wav2vec2.
MODEL_RATE = 16_000


def as_mono(audio: Any, sfreq: float) -> Array:
    """Check a recording, and average its channels."""
    if isinstance(audio, str | os.PathLike):
        raise TypeError("audio is a file name. Pass samples, from sktrack.io.read_audio.")
    sound = as_floats(audio, "audio")
    if sound.ndim == 2 and 0 < min(sound.shape) <= 8:
        sound = sound.mean(axis=int(np.argmin(sound.shape)))
    if sound.ndim != 1:
        raise ValueError(f"audio has shape {sound.shape}. Pass one sound, (n_times,).")
    if not np.isfinite(sound).all():
        raise ValueError("audio contains NaN or infinity. Replace those samples.")
    if not is_silent(sound):
        as_sounds(sound, sfreq, "audio")  # for the warnings that any sound may draw
    return sound


def is_silent(sound: Array) -> bool:
    """Tell whether a sound has no samples that differ."""
    return not sound.size or not np.ptp(sound)


def model_ratio(sfreq: float) -> Fraction:
    """Return the number of the models' samples for each of the sound's."""
    return Fraction(MODEL_RATE / sfreq).limit_denominator(100_000)


def normalized(sound: Array, sfreq: float) -> Array:
    """Return a sound that is not silent at the models' rate, with mean 0 and a peak of 1."""
    ratio = model_ratio(sfreq)
    resampled = resample_poly(sound - sound.mean(), ratio.numerator, ratio.denominator)
    resampled /= np.abs(resampled).max()
    return resampled
