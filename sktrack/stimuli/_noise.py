"""Speech in a masker, at an exact signal-to-noise ratio."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import (
    Array,
    Seed,
    Signals,
    check_count,
    check_number,
    check_option,
    make_rng,
    tell_apart,
)
from .._input import Trials, as_sounds
from ._maskers import babble, long_term_spectrum, shaped_noise, stretch
from ._shared import Stimulus, arrange, rms, seeded

_LEARNED = {"speech_shaped": "spectrum_", "babble": "babble_"}


class SpeechInNoise(Stimulus):
    r"""Add a masker to speech, at an exact signal-to-noise ratio (SNR).

    The speech keeps its level, and the masker is scaled for each sound so that

    .. math:: 20 \log_{10} (\mathrm{rms}(\mathrm{speech}) / \mathrm{rms}(\mathrm{masker})) = SNR

    over the duration of that sound, its pauses included and the lead-in left out. Nothing is
    clipped, so the mixture can exceed full scale.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, and of a given masker, in Hz.
    snr : float or None
        In dB. ``inf`` is quiet. None adds a given masker at its own level.
    masker : {"speech_shaped", "white", "babble"}, ndarray or list of ndarray
        Stationary noise with the long-term spectrum of the sounds passed to ``fit``; white noise;
        babble made of the sounds passed to ``fit``; or one or more recordings, of which each sound
        gets a random stretch of a random one. Only speech-shaped noise and babble need ``fit``.
    lead_in, lead_out : float
        The seconds of masker alone before and after the speech. They lengthen the output.
    n_talkers : int
        The number of voices in babble.
    random_state : int, Generator or None
        Fixes the masker. Every sound gets another stretch or realisation of it.

    Attributes
    ----------
    spectrum_ : ndarray, shape (n_freqs,)
        For speech-shaped noise, the relative power at ``freqs_``.
    freqs_ : ndarray, shape (n_freqs,)
        In Hz.
    babble_ : ndarray, shape (n_times,)
        For babble, the masker: 20 s, or twice the longest sound if that is more.
    sfreq_ : float
        The sampling rate at ``fit``.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.datasets import make_speech
    >>> speech = make_speech(4, random_state=0)
    >>> mixer = SpeechInNoise(speech.sfreq, snr=-5, random_state=0).fit(speech.sounds)
    >>> clean = speech.sounds[0]
    >>> noise = mixer.transform(clean) - clean
    >>> print(f"{10 * np.log10((clean @ clean) / (noise @ noise)):.3f}")
    -5.000
    """

    def __init__(
        self,
        sfreq: float | None,
        snr: float | None = 0.0,
        *,
        masker: Any = "speech_shaped",
        lead_in: float = 0.0,
        lead_out: float = 0.0,
        n_talkers: int = 4,
        random_state: Seed = None,
    ) -> None:
        self.sfreq = sfreq
        self.snr = snr
        self.masker = masker
        self.lead_in = lead_in
        self.lead_out = lead_out
        self.n_talkers = n_talkers
        self.random_state = random_state

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Learn the speech-shaped noise, or make the babble, from the sounds ``X``."""
        sounds = as_sounds(X, self.sfreq)
        padding = sum(self._padding(sounds.rate))
        kind = self._kind()
        for name in ("spectrum_", "freqs_", "babble_"):
            self.__dict__.pop(name, None)
        if kind == "speech_shaped":
            self.spectrum_ = long_term_spectrum(sounds)
            self.freqs_ = np.linspace(0, sounds.rate / 2, len(self.spectrum_))
        elif kind == "babble":
            n_times = int(max(20 * sounds.rate, 2 * sounds.lengths.max() + padding))
            n_talkers = check_count(self.n_talkers, "n_talkers")
            self.babble_ = babble(sounds, n_talkers, n_times, make_rng(self.random_state))
        self.sfreq_ = sounds.rate
        return self

    def transform(self, X: Signals) -> Array:
        """Return the mixtures for a list of mono sounds, or a single one, in the same form."""
        sounds = as_sounds(X, self.sfreq)
        return arrange(sounds, [speech + noise for speech, noise in self._pairs(sounds)])

    def components(self, X: Signals) -> tuple[Array, Array]:
        """Return the speech, padded with silence, and the masker, each in the form of ``X``.

        With an integer ``random_state``, these are the two parts of what ``transform`` mixes.
        """
        sounds = as_sounds(X, self.sfreq)
        speech, noise = zip(*self._pairs(sounds), strict=True)
        return arrange(sounds, list(speech)), arrange(sounds, list(noise))

    def _pairs(self, sounds: Trials) -> Iterator[tuple[Array, Array]]:
        kind = self._kind()
        if kind in _LEARNED:
            check_is_fitted(self, _LEARNED[kind])
            if not np.isclose(sounds.rate, self.sfreq_):
                rate, learned = tell_apart(sounds.rate, self.sfreq_)
                raise ValueError(
                    f"X is sampled at {rate} Hz, but the masker was learned at {learned} Hz. "
                    "Fit again."
                )
        recordings: Any = as_sounds(self.masker, sounds.rate, "masker") if kind == "given" else []
        before, after = self._padding(sounds.rate)
        for index, (sound, rng) in enumerate(seeded(sounds, self.random_state)):
            n_times = before + len(sound) + after
            if kind == "white":
                noise = rng.standard_normal(n_times)
            elif kind == "speech_shaped":
                noise = shaped_noise(self.spectrum_, n_times, rng)
            elif kind == "babble":
                noise = stretch(self.babble_, n_times, sounds.rate, rng)
            else:
                recording = recordings[rng.integers(len(recordings))][0]
                noise = stretch(recording, n_times, sounds.rate, rng)
            gain = self._gain(sound, noise[before : before + len(sound)], index)
            yield np.pad(sound, (before, after)), gain * noise

    def _gain(self, speech: Array, noise: Array, index: int) -> float:
        if self.snr is None and self._kind() == "given":
            return 1.0
        if isinstance(self.snr, float | np.floating) and self.snr == np.inf:
            return 0.0
        snr = check_number(self.snr, "snr")
        if not speech.any():
            raise ValueError(f"Sound {index} of X is silent, so it has no SNR. Leave it out.")
        if not noise.any():
            raise ValueError(f"The masker is silent during sound {index} of X. Give another.")
        return rms(speech) / rms(noise) * 10 ** (-snr / 20)

    def _kind(self) -> str:
        if not isinstance(self.masker, str):
            return "given"
        return check_option(self.masker.replace("-", "_"), "masker", (*_LEARNED, "white"))

    def _padding(self, sfreq: float) -> tuple[int, int]:
        before = check_number(self.lead_in, "lead_in (in seconds)", at_least=0, at_most=60)
        after = check_number(self.lead_out, "lead_out (in seconds)", at_least=0, at_most=60)
        return round(before * sfreq), round(after * sfreq)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = isinstance(self.masker, str) and self.masker != "white"
        return tags
