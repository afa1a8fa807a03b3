"""The gammatone filter bank, from a sound to band envelopes at a lower rate."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import oaconvolve

from .._core import Array, gammatone_bandwidth, parallel_map
from .._input import Trials

_SINC_REACH = 10  # output samples each way, under a Kaiser window, as in scipy's resample_poly
_OVERSAMPLING = 8  # of the intermediate rate, relative to that of the output
_HILBERT_REACH = 0.25  # seconds each way; exact to 1e-4 from 6 Hz to 6 Hz below Nyquist
_MEMORY = 28  # time constants, after which t^3 exp(-t) is below 1e-7 of its peak


def gammatone_filters(frequencies: Array, sfreq: float) -> Array:
    """Return the poles' real parts, imaginary parts, and the gains, shape (3, n_bands).

    A filter is the real part of ``gain / (1 - pole / z)^4``. The gain is worked out from the
    rounded pole, and is 1 at the centre frequency.
    """
    poles = np.exp(2 * np.pi * (1j * frequencies - gammatone_bandwidth(frequencies)) / sfreq)
    poles = poles.astype(np.complex64)
    delay = np.exp(-2j * np.pi * frequencies / sfreq)
    response = ((1 - poles * delay) ** -4 + (1 - poles.conj() * delay) ** -4) / 2
    return np.array([poles.real, poles.imag, 1 / np.abs(response)], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class FilterBank:
    """Checked settings of the bank, and the arithmetic of one block of output.

    A block is computed from its own stretch of sound, which starts early enough for the filters to
    forget what came before. Blocks therefore run in any order, and memory does not grow with the
    length of the sound.
    """

    sfreq: float
    sfreq_out: float
    frequencies: Array
    rectify: str
    exponent: float | None  # None for the logarithm
    window: float
    floor: float
    combine: str | None  # "mean", "sum", or None to keep the bands

    def apply(self, sounds: Trials, n_jobs: int | None) -> list[Array]:
        """Return one array of shape (n_bands or 1, n_times_out) per sound."""
        n_rows = 1 if self.combine else len(self.frequencies)
        outputs = [np.empty((n_rows, self.length(s.shape[1])), s.dtype) for s in sounds]
        size = self._block_size
        blocks = [
            (sound[0], output, start, min(start + size, output.shape[1]))
            for sound, output in zip(sounds, outputs, strict=True)
            for start in range(0, output.shape[1], size)
        ]
        tasks = ((self, *self._stretch(sound, a, b), a, b) for sound, _, a, b in blocks)
        results = parallel_map(_block, tasks, n_jobs=n_jobs, prefer="threads")
        for (_, output, start, stop), result in zip(blocks, results, strict=True):
            output[:, start:stop] = result
        return outputs

    def length(self, n_times: int) -> int:
        """Return the number of output samples of a sound."""
        return math.ceil(n_times * self.sfreq_out / self.sfreq - 1e-9)

    @property
    def windowed(self) -> bool:
        """Whether a moving average comes before the compression."""
        return self.rectify == "rms" or self.exponent is None

    @property
    def frames_per_sample(self) -> int:
        """The moving average is read at least 8 times per window, so that it does not alias."""
        return math.ceil(8 / (self.window * self.sfreq_out)) if self.windowed else 1

    @property
    def factor(self) -> int:
        """The number of audio samples per sample of the intermediate rate."""
        needed = 32 / self.window if self.windowed else _OVERSAMPLING * self.sfreq_out
        return int(np.clip(self.sfreq // needed, 1, 256))

    @property
    def reach(self) -> float:
        """The seconds of rectified signal, each way, that an output sample depends on."""
        smoothing = (_SINC_REACH + 2) / self.sfreq_out + self.window / 2 * self.windowed
        return smoothing + 6 * self.factor / self.sfreq

    @property
    def _block_size(self) -> int:
        seconds = min(2**16 * self.factor, 2**20) / self.sfreq
        return math.ceil(max(seconds, 4 * self.reach) * self.sfreq_out)

    def span(self, start: int, stop: int, lowest: float) -> tuple[int, int]:
        """Return the audio samples, multiples of ``factor``, that some output samples need."""
        memory = _MEMORY / (2 * np.pi * gammatone_bandwidth(np.array(lowest)))
        first = (start / self.sfreq_out - self.reach - memory) * self.sfreq / self.factor
        last = ((stop - 1) / self.sfreq_out + self.reach) * self.sfreq / self.factor
        return math.floor(first) * self.factor, math.ceil(last) * self.factor

    def _stretch(self, sound: Array, start: int, stop: int) -> tuple[Array, int]:
        first, last = self.span(start, stop, self.frequencies[0])
        margin = math.ceil(_HILBERT_REACH * self.sfreq) * (self.rectify == "hilbert")
        first = max(first - margin, 0)
        return sound[first : last + margin], first


def _block(bank: FilterBank, sound: Array, offset: int, start: int, stop: int) -> Array:
    """Compute output samples ``start:stop`` from a stretch of sound that begins at ``offset``."""
    from . import _lanes

    # Scaling by a power of two is exact, and keeps any unit within the range of float32.
    scale = 2.0 ** math.frexp(max(sound.max(), -sound.min()))[1]
    origin, last = bank.span(start, stop, bank.frequencies[0])
    signal = quadrature = _excerpt(sound, origin - offset, last - offset, scale)
    if bank.rectify == "hilbert":
        kernel = _hilbert_kernel(bank.sfreq)
        half = len(kernel) // 2
        wider = _excerpt(sound, origin - offset - half, last - offset + half, scale)
        quadrature = oaconvolve(wider.astype(float), kernel, "valid").astype(np.float32)
    mode = {"abs": _lanes.ABS, "hilbert": _lanes.HILBERT, "rms": _lanes.SQUARE}[bank.rectify]
    exponent = 1.0 if bank.windowed or bank.exponent is None else bank.exponent

    n_bands = len(bank.frequencies)
    out = np.zeros((1 if bank.combine else n_bands, stop - start))
    for low in range(0, n_bands, _lanes.LANES):
        frequencies = bank.frequencies[low : low + _lanes.LANES]
        filters = np.zeros((3, _lanes.LANES), np.float32)
        filters[:, : len(frequencies)] = gammatone_filters(frequencies, bank.sfreq)
        first = bank.span(start, stop, frequencies[0])[0]
        skip = first - origin
        rows = _lanes.rectified_bands(
            signal[skip:], quadrature[skip:], filters, mode, exponent, bank.factor
        )
        timing = (first - bank.factor) / bank.sfreq, bank.sfreq / bank.factor
        bands, unit = _read_out(bank, rows, *timing, start, stop, scale**exponent)
        bands = bands[:, : len(frequencies)]
        if bank.combine:
            out[0] += unit * bands.sum(axis=1, dtype=float)
        else:
            np.multiply(bands.T, np.float64(unit), out=out[low : low + _lanes.LANES])
    return out / n_bands if bank.combine == "mean" else out


def _read_out(
    bank: FilterBank, rows: Array, tmin: float, rate: float, start: int, stop: int, unit: float
) -> tuple[Array, float]:
    """Bring rows that start at ``tmin`` to the output rate; return them, and their unit."""
    from ._lanes import weighted_means

    if bank.windowed:
        dense = bank.frames_per_sample
        margin = _SINC_REACH * dense + 4 if dense > 1 else 0
        frame_rate = bank.sfreq_out * dense
        times = np.arange(start * dense - margin, (stop - 1) * dense + margin + 1) / frame_rate
        rows = weighted_means(rows, (times - tmin) * rate, *_box_kernel(bank.window * rate))
        if bank.rectify == "rms":
            np.sqrt(rows, out=rows)
        if bank.exponent is None:
            rows, unit = np.log1p(rows * np.float32(unit / bank.floor)), 1.0
        else:
            rows = rows ** np.float32(bank.exponent)
            unit = unit**bank.exponent
        if dense == 1:
            return rows, unit
        tmin, rate = times[0], frame_rate
    centres = (np.arange(start, stop) / bank.sfreq_out - tmin) * rate
    return weighted_means(rows, centres, _SINC, _SINC_REACH * rate / bank.sfreq_out), unit


def _excerpt(sound: Array, first: int, last: int, scale: float) -> Array:
    """Return ``sound[first:last] / scale`` as float32, with silence beyond either end."""
    out = np.zeros(last - first, np.float32)
    part = sound[max(first, 0) : max(last, 0)]
    np.multiply(part, np.float64(1 / scale), out=out[max(-first, 0) :][: len(part)])
    return out


def _hilbert_kernel(sfreq: float) -> Array:
    half = math.ceil(_HILBERT_REACH * sfreq)
    lags = np.arange(-half, half + 1)
    return np.kaiser(len(lags), 9) * (lags % 2) * 2 / (np.pi * np.where(lags, lags, 1))


def _box_kernel(width: float) -> tuple[Array, float]:
    """Weigh each row by the part of it that a window of ``width`` rows covers."""
    reach = width / 2 + 0.5
    return np.clip(reach - np.linspace(0, reach, 16 * math.ceil(reach) + 1), 0, 1), reach


_SINC = np.sinc(np.linspace(0, _SINC_REACH, 2561)) * np.kaiser(5121, 5)[2560:]
