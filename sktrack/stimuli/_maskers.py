"""Speech-shaped noise, babble, and stretches of a recorded masker."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import welch

from .._core import Array, warn
from .._input import Trials
from ._shared import at_level


def long_term_spectrum(sounds: Trials) -> Array:
    """Return the power spectrum of all sounds together, from 0 Hz to Nyquist, with a mean of 1."""
    size = 2 ** round(np.log2(0.1 * sounds.rate))
    power = np.zeros(size // 2 + 1)
    for (sound,) in sounds:
        offset = sound.mean(dtype=float)
        for start in range(0, len(sound), 256 * size):  # welch holds all its frames at once
            # Padded, so that the two ends count as much as the middle.
            part = np.pad(sound[start : start + 256 * size] - offset, size)
            power += len(part) * welch(part, nperseg=size, detrend=False)[1]
    if not power.any():
        raise ValueError("X is silent, so it has no spectrum to learn. Fit on speech.")
    return power / power.mean()


def shaped_noise(spectrum: Array, n_times: int, rng: np.random.Generator) -> Array:
    """Draw stationary Gaussian noise with a given power spectrum."""
    n_fft = next_fast_len(max(n_times, 2 * len(spectrum)), real=True)
    power = np.interp(rfftfreq(n_fft), np.linspace(0, 0.5, len(spectrum)), spectrum)
    return irfft(rfft(rng.standard_normal(n_fft)) * np.sqrt(power), n_fft)[:n_times]


def babble(sounds: Trials, n_talkers: int, n_times: int, rng: np.random.Generator) -> Array:
    """Add streams of equal level, each of the sounds in a random order from a random start."""
    audible = [sound for (sound,) in sounds if sound.min() < sound.max()]
    if not audible:
        raise ValueError("X is silent, so it makes no babble. Fit on speech.")
    total = np.zeros(n_times)
    for _ in range(n_talkers):
        parts: list[Array] = []
        filled = 0
        while filled < n_times:
            for index in rng.permutation(len(audible)):
                part = at_level(audible[index] - audible[index].mean(dtype=float), 1)
                parts.append(part if parts else part[rng.integers(len(part)) :])
                if (filled := filled + len(parts[-1])) >= n_times:
                    break
        total += at_level(np.concatenate(parts)[:n_times], 1)
    return at_level(total, 1).astype(np.float32)


def stretch(masker: Array, n_times: int, sfreq: float, rng: np.random.Generator) -> Array:
    """Cut ``n_times`` samples from a random place of a masker."""
    if len(masker) >= n_times:
        start = rng.integers(len(masker) - n_times + 1)
        return masker[start : start + n_times].astype(float)
    warn(
        f"The masker lasts {len(masker) / sfreq:.3g} s, but {n_times / sfreq:.3g} s are needed, so "
        "it repeats. Give a longer masker, or for babble fit on a sound as long as this one."
    )
    return np.resize(np.roll(masker, rng.integers(len(masker))), n_times).astype(float)
