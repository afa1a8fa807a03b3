"""A simulated cohort whose tracking rises with SNR around each listener's own threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.special import expit
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_number, make_rng
from .._input import as_floats
from ..intelligibility import Listener, Recording
from ._scalp import NOISE_VOLTS, eeg_info, noise_mixing, pink_noise, sensor_directions
from ._tracking import respond, response_kernel, speech_like_envelope

_SENTENCE, _PAUSE = 2.5, 0.5
# A slope of 14 % per dB at the threshold, which is typical of matrix sentences.
WIDTH_DB = 1.8
_SAG_DB = 10.0
# The response over the noise in amplitude, set so that the best decoders reach r = 0.1 to 0.2.
_LEVEL = 0.038


def make_srt_cohort(
    n_listeners: int = 20,
    *,
    n_channels: int = 16,
    n_sentences: int = 40,
    story_minutes: float = 3.0,
    snrs: Sequence[float] = (-12.5, -9.5, -6.5, -3.5, -0.5, 2.5, np.inf),
    srt_mean: float = -9.0,
    srt_std: float = 1.5,
    effect: float = 1.0,
    gain: float = 1.0,
    floor: float = 0.0,
    sag: float = 0.0,
    slope_std: float = 0.0,
    delay: float = 0.0,
    sfreq: float = 64.0,
    random_state: Seed = None,
) -> Bunch:
    r"""Simulate listeners who hear a story, and matrix sentences at several SNRs.

    The EEG is a P1-N1-P2 response to the speech envelope in 1/f noise that is correlated across
    channels. At SNR :math:`s` the response is scaled by :math:`1 / (1 + e^{-(s - \theta) / 1.8})`,
    where :math:`\theta` is the listener's threshold. Listeners also differ in gain, latency,
    scalp pattern and noise, none of which is related to the SRT. The best decoders reach
    correlations of 0.1 to 0.2, as on real EEG.

    The size of the study by Sonck et al. is ``n_listeners=39, n_channels=64, story_minutes=15``
    (1.1 GB). Its SRTs had a standard deviation of only 0.56 dB.

    Parameters
    ----------
    n_listeners, n_channels : int
        The size of the cohort, and of its cap.
    n_sentences : int
        Per condition. Each lasts 2.5 s and is followed by a pause of 0.5 s.
    story_minutes : float
        The length of the story; 0 for none.
    snrs : sequence of float
        The conditions in dB; quiet is ``numpy.inf``.
    srt_mean, srt_std : float
        Of the normal distribution of SRTs, in dB.
    effect : float
        The correlation, from 0 to 1, of the threshold of tracking with the SRT. With 0, tracking
        still rises with SNR, but says nothing about the SRT.
    gain : float
        Scales everyone's response. With 0 the EEG is unrelated to the speech.
    floor : float
        The share of the response that is left far below the threshold.
    sag : float
        The share that is lost again far above it, half of it at 10 dB above. So it is in quiet,
        and in the story.
    slope_std : float
        The standard deviation, between listeners, of the logarithm of the curve's slope.
    delay : float
        The seconds by which the response comes later far below the threshold; half as many at it.
    sfreq : float
        The sampling rate in Hz.
    random_state : int or Generator, optional
        Fixes all that is random.

    Returns
    -------
    Bunch
        ``listeners``, a list of :class:`~sktrack.intelligibility.Listener` with float32 EEG in
        volts and the features "envelope" and "onsets"; their ``srt`` and the ``threshold`` of
        their tracking, in dB; ``snrs``; ``sfreq``; and ``info``.

    See Also
    --------
    SimulatedListener : One such listener, who can be played any SNR.

    Examples
    --------
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(2, n_sentences=10, random_state=0)
    >>> cohort.listeners[0].conditions[-6.5]
    Recording(eeg=(16, 1920), speech=['envelope', 'onsets'], sentences=10)
    """
    n_listeners = check_count(n_listeners, "n_listeners")
    sfreq = check_number(sfreq, "sfreq", at_least=16)
    n_story = round(check_number(story_minutes, "story_minutes", at_least=0) * 60 * sfreq)
    effect = check_number(effect, "effect", at_least=0, at_most=1)
    gain = check_number(gain, "gain", at_least=0)
    levels = as_floats(snrs, "snrs")
    if levels.ndim != 1 or not 0 < len(set(levels[levels > -np.inf])) == len(levels):
        raise ValueError(f"snrs must be a list of different SNRs in dB, but is {snrs!r}.")
    rng = make_rng(random_state)
    info = eeg_info(n_channels, sfreq)
    faults = Faults.of(floor, sag, delay, sfreq)
    widths = np.full(n_listeners, WIDTH_DB)
    if check_number(slope_std, "slope_std", at_least=0):
        # A stream of their own leaves all else as it is without them.
        widths *= rng.spawn(1)[0].lognormal(0, slope_std, n_listeners)
    spread = check_number(srt_std, "srt_std", at_least=0)
    own, unrelated = spread * rng.standard_normal((2, n_listeners))
    srt = check_number(srt_mean, "srt_mean") + own
    threshold = srt_mean + effect * own + np.sqrt(1 - effect**2) * unrelated

    sentences = sentence_times(n_sentences)
    story = None
    if n_story:
        story = speech_like_envelope(rng, n_story, sfreq)
    matrix = {snr: matrix_envelope(rng, sentences, sfreq) for snr in levels.tolist()}
    directions = sensor_directions(info)
    times = kernel_times(sfreq)
    level = gain * usual_level(rng, directions, sfreq)

    def listener(index: int) -> Listener:
        kernel = level * response_kernel(rng, directions, times, 1.0)
        mixing = rng.lognormal(0, 0.15) * noise_mixing(rng, directions)

        def record(envelope: Array, snr: float, cuts: Array | None) -> Recording:
            eeg = faults.respond(envelope, kernel, snr - threshold[index], widths[index])
            eeg += mixing @ pink_noise(rng, eeg.shape, sfreq)
            return as_recording(NOISE_VOLTS * eeg, envelope, cuts)

        conditions = {snr: record(matrix[snr], snr, sentences.copy()) for snr in matrix}
        heard = None
        if story is not None:
            heard = record(story, np.inf, None)
        return Listener(f"S{index + 1:02d}", heard, conditions)

    listeners = [listener(index) for index in range(n_listeners)]
    return Bunch(
        listeners=listeners, srt=srt, threshold=threshold, snrs=levels, sfreq=sfreq, info=info
    )


@dataclass(frozen=True)
class Faults:
    """How a response departs from a plain sigmoid of the SNR."""

    floor: float
    sag: float
    n_late: float  # the delay far below the threshold, in samples

    @classmethod
    def of(cls, floor: float, sag: float, delay: float, sfreq: float) -> Self:
        """Check the simulators' parameters."""
        return cls(
            floor=check_number(floor, "floor", at_least=0, at_most=1),
            sag=check_number(sag, "sag", at_least=0, at_most=1),
            n_late=check_number(delay, "delay", at_least=0, at_most=1) * sfreq,
        )

    def respond(self, envelope: Array, kernel: Array, above: float, width: float) -> Array:
        """Return the response (n_channels, n_times) at an SNR so many dB ``above`` threshold."""
        heard = expit(above / width)
        size = self.floor + (1 - self.floor) * heard
        size *= 1 - self.sag * expit((above - _SAG_DB) / WIDTH_DB)
        late_kernel = _delayed(kernel, self.n_late * (1 - heard))
        return size * respond(envelope[None, None], late_kernel)[0]


def kernel_times(sfreq: float) -> Array:
    """Return the latencies of a response, in seconds."""
    return np.arange(round(0.4 * sfreq) + 1) / sfreq


def usual_level(rng: np.random.Generator, directions: Array, sfreq: float) -> float:
    """Return the factor that gives a kernel a realistic size, beside noise of variance 1."""
    sample = speech_like_envelope(rng, round(120 * sfreq), sfreq)
    kernel = response_kernel(rng, directions, kernel_times(sfreq), 0.0)
    return float(_LEVEL / respond(sample[None, None], kernel).std())


def sentence_times(n_sentences: int) -> Array:
    """Return the start and stop of each sentence of a block, in seconds."""
    starts = (_SENTENCE + _PAUSE) * np.arange(check_count(n_sentences, "n_sentences"))
    return np.column_stack([starts, starts + _SENTENCE])


def matrix_envelope(rng: np.random.Generator, sentences: Array, sfreq: float) -> Array:
    """Return the envelope of new sentences, each followed by a pause."""
    envelope = np.zeros(round((sentences[-1, 1] + _PAUSE) * sfreq))
    for start, stop in np.round(sentences * sfreq).astype(int):
        envelope[start:stop] = speech_like_envelope(rng, stop - start, sfreq)
    return envelope


def as_recording(eeg: Array, envelope: Array, sentences: Array | None) -> Recording:
    """Return a recording of float32 copies, so that changing it leaves all others alone."""
    onsets = np.diff(envelope, prepend=envelope[0]).clip(0)
    speech = {"envelope": envelope.astype(np.float32), "onsets": onsets.astype(np.float32)}
    return Recording(eeg.astype(np.float32), speech, sentences)


def _delayed(kernel: Array, n_samples: float) -> Array:
    if not n_samples:
        return kernel
    padded = np.pad(kernel, ((0, 0), (0, int(np.ceil(n_samples)))))
    return ndimage.shift(padded, (0, n_samples), mode="grid-constant")
