"""Ideal time-frequency segregation of speech from a masker."""

from typing import Any, Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from .._core import (
    Array,
    Seed,
    Signals,
    check_count,
    check_number,
    gammatone_bandwidth,
    space_frequencies,
)
from .._input import Trials, as_sounds, object_array
from ._noise import SpeechInNoise
from ._shared import arrange


class IdealBinaryMask(SpeechInNoise):
    """Mix speech with a masker, and keep only the parts in which the speech is the stronger.

    The mask needs the speech and the masker apart, so this transformer takes clean speech and
    makes the mixture itself, exactly as :class:`SpeechInNoise` does. Both are split by gammatone
    filters into half-overlapping frames. A unit of the mixture is kept if its local SNR exceeds
    ``criterion``, and the kept units are added under raised-cosine windows, without delay.

    Viswanathan et al. [1]_ used the defaults, with babble at ``snr=-6``.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, and of a given masker, in Hz.
    snr, masker, lead_in, lead_out, n_talkers, random_state
        The mixture; see :class:`SpeechInNoise`.
    criterion : float
        The local SNR, in dB, above which a unit is kept.
    n_bands : int
        The number of gammatone filters, evenly spaced in ERB number.
    fmin, fmax : float
        The lowest and the highest centre frequency, in Hz.
    window : float
        The length of a frame, in seconds.

    Attributes
    ----------
    center_frequencies_ : ndarray, shape (n_bands,)
        In Hz. The attributes of :class:`SpeechInNoise` are set too.

    References
    ----------
    .. [1] Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
       structure shape neural envelope coding to predict speech intelligibility across diverse
       listening conditions.

    Examples
    --------
    >>> from sktrack.datasets import make_speech
    >>> speech = make_speech(1, random_state=0)
    >>> segregation = IdealBinaryMask(speech.sfreq, snr=-6, masker="white", random_state=0)
    >>> segregation.transform(speech.sounds)[0].shape == speech.sounds[0].shape
    True
    """

    def __init__(
        self,
        sfreq: float | None,
        snr: float | None = 0.0,
        *,
        masker: Any = "speech_shaped",
        criterion: float = 0.0,
        n_bands: int = 64,
        fmin: float = 80,
        fmax: float = 8000,
        window: float = 0.02,
        lead_in: float = 0.0,
        lead_out: float = 0.0,
        n_talkers: int = 4,
        random_state: Seed = None,
    ) -> None:
        super().__init__(
            sfreq,
            snr,
            masker=masker,
            lead_in=lead_in,
            lead_out=lead_out,
            n_talkers=n_talkers,
            random_state=random_state,
        )
        self.criterion = criterion
        self.n_bands = n_bands
        self.fmin = fmin
        self.fmax = fmax
        self.window = window

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Learn the masker from the sounds ``X``, and set ``center_frequencies_``."""
        self.center_frequencies_ = self._centres(super().fit(X).sfreq_)
        return self

    def transform(self, X: Signals) -> Array:
        """Return the masked mixtures for a list of clean sounds, or one, in the same form."""
        sounds = as_sounds(X, self.sfreq)
        return arrange(sounds, [output for output, _ in self._segregate(sounds)])

    def masks(self, X: Signals) -> Array:
        """Return a boolean mask of shape (n_bands, n_frames) for each sound, or for the one.

        Frame ``k`` is centred on ``k * window / 2`` seconds. With an integer ``random_state``,
        these are the masks that ``transform`` applies.
        """
        sounds = as_sounds(X, self.sfreq)
        masks = [mask for _, mask in self._segregate(sounds)]
        return masks[0] if sounds.continuous else object_array(masks)

    def _centres(self, sfreq: float) -> Array:
        n_bands = check_count(self.n_bands, "n_bands")
        return space_frequencies(self.fmin, self.fmax, n_bands, "erb", sfreq)

    def _segregate(self, sounds: Trials) -> list[tuple[Array, Array]]:
        window = check_number(self.window, "window (in seconds)", at_least=0.002, at_most=1)
        ratio = 10 ** (check_number(self.criterion, "criterion") / 10)
        settings = sounds.rate, self._centres(sounds.rate), window * sounds.rate / 2, ratio
        return [_segregate(speech, noise, *settings) for speech, noise in self._pairs(sounds)]


def _segregate(
    speech: Array, noise: Array, sfreq: float, centres: Array, hop: float, ratio: float
) -> tuple[Array, Array]:
    """Return the masked mixture and the mask; ``hop`` is in samples, and ``ratio`` of powers."""
    n_times = len(speech)
    n_fft = next_fast_len(n_times + int(0.2 * sfreq), real=True)
    freqs = rfftfreq(n_fft, 1 / sfreq)
    spectra = rfft([speech, noise], n_fft)
    # Each sample lies between the centres of two frames, and belongs to both.
    fraction, frame = np.modf(np.arange(n_times) / hop)
    frame = frame.astype(np.intp)
    rise = np.sin(np.pi / 2 * fraction) ** 2
    starts = np.flatnonzero(np.diff(frame, prepend=-1))

    mask = np.empty((len(centres), len(starts) + 1), bool)
    kept = np.zeros(len(freqs), complex)
    coverage = np.zeros(len(freqs))
    for row, centre, width in zip(mask, centres, gammatone_bandwidth(centres), strict=True):
        gain = 1 / np.square(1 + np.square((freqs - centre) / width))
        bands = irfft(spectra * gain, n_fft)[:, :n_times]
        halves = np.pad(np.add.reduceat(bands**2, starts, axis=1), ((0, 0), (1, 1)))
        target, masker = halves[:, :-1] + halves[:, 1:]
        row[:] = target > ratio * masker
        weights = row[frame] * (1 - rise) + row[frame + 1] * rise
        kept += gain * rfft(weights * bands.sum(axis=0), n_fft)
        coverage += gain**2
    # Dividing by the bank's own response makes a mask of ones return the mixture, within the bank.
    inside = np.clip(freqs, centres[0], centres[-1])
    return irfft(kept / np.interp(inside, freqs, coverage), n_fft)[:n_times], mask
