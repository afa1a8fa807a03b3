"""A simulated listener who can be played any SNR, for trying out adaptive tests."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, Seed, check_number, make_rng
from .._input import as_floats
from ..intelligibility import Recording
from ._scalp import NOISE_VOLTS, eeg_info, noise_mixing, pink_noise, sensor_directions
from ._srt import (
    WIDTH_DB,
    Faults,
    as_recording,
    kernel_times,
    matrix_envelope,
    sentence_times,
    usual_level,
)
from ._tracking import response_kernel, speech_like_envelope


class SimulatedListener:
    r"""A listener as in :func:`make_srt_cohort`, who hears new sentences at any SNR on request.

    The EEG is a response to the speech envelope plus noise. At SNR :math:`s` the response is
    scaled by :math:`1 / (1 + e^{-(s - \mathrm{SRT}) / w})`, with a width :math:`w` of 1.8 dB.

    Parameters
    ----------
    srt : float
        The SNR in dB at which the response has risen half-way.
    n_channels : int
        The size of the cap. It is not used if ``noise`` is given.
    story_minutes : float
        The length of the story.
    gain : float
        Scales the response. With 0 the EEG is unrelated to the speech.
    floor : float
        The share of the response that is left far below the SRT.
    sag : float
        The share that is lost again far above it, half of it at 10 dB above.
    slope_std : float
        The listener's width is drawn around 1.8 dB, with this standard deviation of its logarithm.
    delay : float
        The seconds by which the response comes later far below the SRT; half as many at it.
    lapse : float
        The probability that the listener drifts off for a block, and shows no response in it.
    noise : array-like of shape (n_channels, n_times), optional
        Real EEG to use as the background, in place of 1/f noise. The story takes its beginning.
        The blocks go through the rest, and start over when it runs out.
    kernel : array-like of shape (n_channels, n_lags), optional
        The response to an envelope with a standard deviation of 1, from lag 0 on and in the unit of
        the noise. By default it is a P1-N1-P2 response of realistic size. With ``noise``, its scalp
        pattern is adapted to the covariance of that noise.
    sfreq : float
        The sampling rate in Hz.
    random_state : int or Generator, optional
        Fixes all that is random.

    Attributes
    ----------
    story : Recording
        The listener hearing a story in quiet.
    srt, sfreq : float
        As given.

    Examples
    --------
    >>> from sktrack.datasets import SimulatedListener
    >>> listener = SimulatedListener(srt=2.0, floor=0.3, random_state=0)
    >>> listener.play(-1.5)
    Recording(eeg=(16, 1920), speech=['envelope', 'onsets'], sentences=10)
    """

    def __init__(
        self,
        srt: float = -9.0,
        *,
        n_channels: int = 16,
        story_minutes: float = 3.0,
        gain: float = 1.0,
        floor: float = 0.0,
        sag: float = 0.0,
        slope_std: float = 0.0,
        delay: float = 0.0,
        lapse: float = 0.0,
        noise: ArrayLike | None = None,
        kernel: ArrayLike | None = None,
        sfreq: float = 64.0,
        random_state: Seed = None,
    ) -> None:
        self.srt = check_number(srt, "srt")
        self.sfreq = check_number(sfreq, "sfreq", at_least=16)
        seconds = 60 * check_number(story_minutes, "story_minutes", above=0)
        self._faults = Faults.of(floor, sag, delay, self.sfreq)
        self._lapse = check_number(lapse, "lapse", at_least=0, at_most=1)
        self._rng = rng = make_rng(random_state)
        self._width = WIDTH_DB * rng.lognormal(0, check_number(slope_std, "slope_std", at_least=0))
        envelope = speech_like_envelope(rng, max(2, round(seconds * self.sfreq)), self.sfreq)

        self._background: _PinkNoise | _RealNoise
        if noise is None:
            self._background = _PinkNoise(rng, n_channels, self.sfreq)
        else:
            self._background = _RealNoise(_check_table(noise, "noise"), len(envelope))
        n_channels = self._background.n_channels

        if kernel is None:
            directions = sensor_directions(eeg_info(n_channels, self.sfreq))
            level = usual_level(rng, directions, self.sfreq)
            usual = response_kernel(rng, directions, kernel_times(self.sfreq), 1.0)
            self._kernel = self._background.embed(level * usual, directions, rng)
        else:
            self._kernel = _check_table(kernel, "kernel") / envelope.std()
        if len(self._kernel) != n_channels:
            raise ValueError(
                f"kernel has {len(self._kernel)} channels, but the noise has {n_channels}. Both "
                "have their channels along the first axis."
            )
        self._kernel *= check_number(gain, "gain", at_least=0)
        self.story = self._record(envelope, np.inf, None, attending=True)

    def play(self, snr: float, n_sentences: int = 10) -> Recording:
        """Play a block of sentences that the listener has not heard before.

        Parameters
        ----------
        snr : float
            In dB; quiet is ``numpy.inf``.
        n_sentences : int
            Each lasts 2.5 s and is followed by a pause of 0.5 s.

        Returns
        -------
        Recording
            With float32 EEG, and the features "envelope" and "onsets".
        """
        if snr != np.inf:
            snr = check_number(snr, "snr")
        sentences = sentence_times(n_sentences)
        envelope = matrix_envelope(self._rng, sentences, self.sfreq)
        return self._record(envelope, snr, sentences, attending=self._rng.random() >= self._lapse)

    def _record(
        self, envelope: Array, snr: float, sentences: Array | None, *, attending: bool
    ) -> Recording:
        eeg = self._background.draw(len(envelope))
        if attending:
            eeg = eeg + self._faults.respond(envelope, self._kernel, snr - self.srt, self._width)
        return as_recording(eeg, envelope, sentences)

    def __repr__(self) -> str:
        return f"SimulatedListener(srt={self.srt:g})"


class _PinkNoise:
    """Simulated background EEG in volts, without end."""

    def __init__(self, rng: np.random.Generator, n_channels: int, sfreq: float) -> None:
        directions = sensor_directions(eeg_info(n_channels, sfreq))
        self.n_channels = n_channels
        self._mixing = NOISE_VOLTS * rng.lognormal(0, 0.15) * noise_mixing(rng, directions)
        self._rng = rng
        self._sfreq = sfreq

    def draw(self, n_times: int) -> Array:
        return self._mixing @ pink_noise(self._rng, (self.n_channels, n_times), self._sfreq)

    def embed(self, kernel: Array, directions: Array, rng: np.random.Generator) -> Array:
        """Return a kernel that was made for noise of variance 1, in volts."""
        return NOISE_VOLTS * kernel


class _RealNoise:
    """Recorded EEG, piece by piece. Its first ``n_story`` samples are used only once."""

    def __init__(self, samples: Array, n_story: int) -> None:
        if samples.shape[1] <= n_story:
            raise ValueError(
                f"noise has {samples.shape[1]} samples, but the story alone takes {n_story}. Pass "
                "a longer (n_channels, n_times) array, or lower story_minutes."
            )
        self.n_channels = len(samples)
        self._samples = samples
        self._n_story = n_story
        self._n_used = 0

    def draw(self, n_times: int) -> Array:
        places = self._n_used + np.arange(n_times)
        self._n_used += n_times
        in_blocks = places >= self._n_story
        n_rest = self._samples.shape[1] - self._n_story
        places[in_blocks] = self._n_story + (places[in_blocks] - self._n_story) % n_rest
        return self._samples[:, places]

    def embed(self, kernel: Array, directions: Array, rng: np.random.Generator) -> Array:
        """Return a kernel that is as hard to find in this noise as it was in simulated noise.

        Real EEG is nearly silent in many spatial directions. A made-up scalp pattern reaches into
        those, where a filter would find it at once. So the kernel is whitened by the simulated
        noise's covariance S, and coloured by the real one R:  R^(1/2) S^(-1/2) kernel.
        """
        mixing = noise_mixing(rng, directions)
        whitened = _matrix_power(mixing @ mixing.T, -0.5) @ kernel
        return _matrix_power(np.atleast_2d(np.cov(self._samples)), 0.5) @ whitened


def _matrix_power(covariance: Array, power: float) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * variances.clip(0) ** power @ axes.T


def _check_table(values: ArrayLike, name: str) -> Array:
    table = as_floats(values, name)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise ValueError(
            f"{name} must be a 2-D array of finite numbers with a row per channel, but has shape "
            f"{table.shape} and {np.count_nonzero(~np.isfinite(table))} values that are not finite."
        )
    return table
