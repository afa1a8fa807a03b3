"""Speech with its fine structure replaced by noise."""

from typing import Any, Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import buttap, freqs_zpk

from .._core import Array, Seed, Signals, check_count, check_number, parallel_map, space_frequencies
from .._input import as_sounds
from ._shared import Stimulus, arrange, at_level, rms, seeded


class NoiseVocoder(Stimulus):
    """Keep the envelope of each frequency band, and replace its fine structure by noise.

    Each band is half-wave rectified and low-pass filtered. That envelope modulates noise of the
    same band, which is brought to the band's level. The sum has the length and the root mean square
    of the original. The filters are Butterworth filters, which by default delay nothing.

    The defaults are those of Karunathilake et al. [1]_. Viswanathan et al. [2]_ used
    ``n_bands=64, fmin=80, fmax=6000, spacing="erb", envelope_cutoff=300``.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, in Hz.
    n_bands : int
        The number of contiguous bands.
    fmin, fmax : float
        The lower edge of the first band and the upper edge of the last, in Hz.
    spacing : {"greenwood", "erb", "log"}
        The scale on which the bands are equally wide.
    envelope_cutoff : float
        The low-pass frequency of the envelopes, in Hz; in each band, at most half its width.
    causal : bool
        Let the low-pass filter delay the envelopes, as in a real-time vocoder: by 14 ms at 30 Hz.
    random_state : int, Generator or None
        Fixes the noise. Every sound gets another noise.
    n_jobs : int, optional
        The number of sounds to vocode at once.

    Attributes
    ----------
    band_edges_ : ndarray, shape (n_bands + 1,)
        In Hz.

    References
    ----------
    .. [1] Karunathilake, Kulasingham and Simon (2023). Neural tracking measures of speech
       intelligibility: manipulating intelligibility while keeping acoustics unchanged.
    .. [2] Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
       structure shape neural envelope coding to predict speech intelligibility across diverse
       listening conditions.

    Examples
    --------
    >>> from sktrack.datasets import make_speech
    >>> speech = make_speech(2, random_state=0)
    >>> vocoder = NoiseVocoder(speech.sfreq, random_state=0)
    >>> vocoded = vocoder.fit_transform(speech.sounds)
    >>> vocoder.band_edges_.round().tolist()
    [70.0, 432.0, 1402.0, 4000.0]
    """

    def __init__(
        self,
        sfreq: float | None,
        *,
        n_bands: int = 3,
        fmin: float = 70,
        fmax: float = 4000,
        spacing: str = "greenwood",
        envelope_cutoff: float = 30,
        causal: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.n_bands = n_bands
        self.fmin = fmin
        self.fmax = fmax
        self.spacing = spacing
        self.envelope_cutoff = envelope_cutoff
        self.causal = causal
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the sounds and the parameters, and set ``band_edges_``."""
        self.band_edges_ = self._edges(as_sounds(X, self.sfreq).rate)
        return self

    def transform(self, X: Signals) -> Array:
        """Vocode a list of mono sounds, or a single one, and return them in the same form."""
        sounds = as_sounds(X, self.sfreq)
        cutoff = check_number(self.envelope_cutoff, "envelope_cutoff", at_least=1)
        settings = sounds.rate, self._edges(sounds.rate), cutoff, self.causal
        tasks = ((*task, *settings) for task in seeded(sounds, self.random_state))
        vocoded = parallel_map(_vocode, tasks, n_jobs=self.n_jobs, prefer="threads")
        return arrange(sounds, list(vocoded))

    def _edges(self, sfreq: float) -> Array:
        n_edges = check_count(self.n_bands, "n_bands") + 1
        return space_frequencies(self.fmin, self.fmax, n_edges, self.spacing, sfreq)


def _vocode(
    sound: Array, rng: np.random.Generator, sfreq: float, edges: Array, cutoff: float, causal: bool
) -> Array:
    widths = np.diff(edges)
    # The padding lets the slowest filter ring out before the FFT wraps it round.
    n_fft = next_fast_len(len(sound) + int(4 * sfreq / min(cutoff, widths.min() / 2)), real=True)
    freqs = rfftfreq(n_fft, 1 / sfreq).clip(min=1e-3)
    spectrum = rfft(sound - sound.mean(), n_fft)
    noise = rfft(rng.standard_normal(n_fft))
    out = np.zeros(len(sound))
    for low, width in zip(edges, widths, strict=False):
        passband = _butterworth((freqs - low * (low + width) / freqs) / width, 6)
        band = irfft(spectrum * passband, n_fft)
        smoothing = _butterworth(freqs / min(cutoff, width / 2), 4)
        if causal:
            smoothing = freqs_zpk(*buttap(4), freqs / min(cutoff, width / 2))[1]
        envelope = irfft(rfft(band.clip(min=0)) * smoothing, n_fft).clip(min=0)
        # No skirts on the noise: those of a strong band would drown a weak neighbour.
        modulated = envelope * irfft(noise * ((low <= freqs) & (freqs < low + width)), n_fft)
        out += at_level(modulated[: len(sound)], rms(band[: len(sound)]))
    return at_level(out, rms(sound - sound.mean()))


def _butterworth(relative: Array, order: int) -> Array:
    """Return the gain of a Butterworth low-pass at frequencies relative to its cutoff."""
    return 1 / np.sqrt(1 + (relative * relative) ** order)
