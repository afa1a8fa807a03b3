"""Designing zero-phase filters and applying them to plain arrays."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, signal

from .._core import Array, check_memory
from .._input import PAUSE, Flags, bridge, marks_of, runs_of, spans_of

# Width of a least-squares transition band in units of sfreq / order: 0.2 Hz in Sonck et al.
_TRANSITION = 6.4
# Errors in the stop bands count this much more, which trades spare ripple for attenuation.
_STOP_WEIGHT = 100.0
_BLOCK_SAMPLES = 2**17
# Up to this many times the filter's length, one circular transform beats overlapping blocks.
_ONE_TRANSFORM = 40


@dataclass(frozen=True)
class ZeroPhaseFilter:
    """Symmetric FIR taps (1-D), or second-order sections (2-D) that run in both directions."""

    coef: Array
    n_pad: int
    removes_mean: bool

    @property
    def shortest(self) -> int:
        """The fewest samples that can be filtered."""
        return len(self.coef) if self.coef.ndim == 1 else 3 * (2 * len(self.coef) + 1) + 1

    def gain(self, freqs: Array, sfreq: float) -> Array:
        """Return the factor by which a sinusoid of each frequency is scaled."""
        if self.coef.ndim == 1:
            return np.abs(signal.freqz(self.coef, worN=freqs, fs=sfreq)[1])
        return np.abs(signal.sosfreqz(self.coef, worN=freqs, fs=sfreq)[1]) ** 2

    def apply(self, data: Array) -> Array:
        """Filter (n_channels, n_times) in float64, a few channels at a time."""
        output = np.empty(data.shape, data.dtype)
        step = max(1, _BLOCK_SAMPLES // data.shape[1])
        for start in range(0, len(data), step):
            block = np.array(data[start : start + step], dtype=np.float64, order="C")
            # Set aside, an offset cannot leak through, and a flat channel stays exactly flat.
            offset = block[:, :1] + (block - block[:, :1]).mean(axis=1, keepdims=True)
            block = self._filter(block - offset)
            output[start : start + step] = block if self.removes_mean else block + offset
        return output

    def within(self, burst: Array) -> Array:
        """Filter a signal that is zero before and after, and return the same samples."""
        reach, middle = min(burst.shape[1] - 1, len(self._taps) // 2), len(self._taps) // 2
        taps = self._taps[None, middle - reach : middle + reach + 1]
        return signal.fftconvolve(burst, taps, axes=1)[:, reach : reach + burst.shape[1]]

    @cached_property
    def _taps(self) -> Array:
        if self.coef.ndim == 1:
            return self.coef
        forward = signal.sosfilt(self.coef, signal.unit_impulse(self.n_pad + 1))
        return signal.fftconvolve(forward, forward[::-1])

    def _filter(self, block: Array) -> Array:
        if self.coef.ndim == 2:
            return signal.sosfiltfilt(self.coef, block, padlen=min(self.n_pad, block.shape[1] - 1))
        padded = np.pad(block, ((0, 0), (self.n_pad,) * 2), "reflect", reflect_type="odd")
        if padded.shape[1] <= _ONE_TRANSFORM * len(self.coef):
            size = fft.next_fast_len(padded.shape[1], real=True)
            spectra = fft.rfft(padded, size)
            spectra *= _spectrum(self.coef.astype(float).tobytes(), size)
            return fft.irfft(spectra, size)[:, len(self.coef) - 1 : padded.shape[1]]
        return signal.oaconvolve(padded, self.coef[None], "valid", axes=1)


@lru_cache(maxsize=4)
def _spectrum(taps: bytes, size: int) -> Array:
    """Transform the taps once for all the blocks of channels."""
    return fft.rfft(np.frombuffer(taps), size)


@np.errstate(invalid="ignore", over="ignore")  # of what is marked, or in a bad channel
def filter_trial(design: ZeroPhaseFilter, trial: Array, flags: Flags) -> Array:
    """Filter each run of (n_channels, n_times) by itself, such that no marked span can ring.

    The spans are bridged first. What that took away is filtered too, and put back inside the span
    alone, where a later step may still want to clean it. A pause stays as it is.
    """
    if flags is None:
        return design.apply(trial)
    bridged, output = bridge(trial, flags), trial.copy()
    for first, last in runs_of(flags, len(flags)):
        if flags[first] & PAUSE:
            continue
        output[:, first:last] = design.apply(bridged[:, first:last])
        for start, stop in spans_of(marks_of(flags[first:last]), first):
            burst = np.subtract(trial[:, start:stop], bridged[:, start:stop], dtype=np.float64)
            output[:, start:stop] += design.within(np.where(np.isfinite(burst), burst, 0.0))
    return output


@lru_cache(maxsize=64)
def design_filter(
    method: str, low: float | None, high: float | None, sfreq: float, order: int | None
) -> ZeroPhaseFilter:
    """Design a filter, once for each set of arguments. The result is shared: do not write to it."""
    import mne

    if low is None and high is None:
        return ZeroPhaseFilter(np.ones(1), 0, removes_mean=False)
    if method == "butterworth":
        kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
        edges = np.squeeze([edge for edge in (low, high) if edge is not None])
        sections = signal.butter(order or 4, edges, kind, fs=sfreq, output="sos")
        # Pad until the slowest pole has decayed by 60 dB.
        radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
        n_pad = int(np.log(1e-3) / np.log(np.clip(radius, 0.5, 1 - 1e-12))) + 1
        return ZeroPhaseFilter(sections, n_pad, low is not None)
    if method == "fir":
        taps = mne.filter.create_filter(None, sfreq, low, high, verbose="error")
    else:
        taps = _least_squares(low, high, sfreq, order or 2000)
    return ZeroPhaseFilter(taps, len(taps) // 2, low is not None)


def _least_squares(low: float | None, high: float | None, sfreq: float, order: int) -> Array:
    if order % 2:
        raise ValueError(f"order must be even for a zero-phase FIR filter, but is {order}.")
    check_memory(8 * order**2, f"A least-squares filter of order {order}", "Resample first.")
    nyquist = sfreq / 2
    # Both transitions are equally wide: the gain in a wider one would be free to overshoot.
    width = _TRANSITION * sfreq / order
    room = min(np.inf if low is None else low, np.inf if high is None else nyquist - high)
    if width >= room:
        raise ValueError(
            f"At {sfreq:g} Hz a least-squares filter of order {order} needs {width:.3g} Hz to fall "
            f"by 80 dB, but the band leaves {room:.3g} Hz to 0 Hz or to the Nyquist frequency. "
            "Resample first (Sonck et al. filter at 64 Hz), move the band's edge, or raise order "
            f"above {order * width / room:.0f}."
        )
    bands = [(low or 0.0, high or nyquist, 1.0, 1.0)]
    if low is not None:
        bands.insert(0, (0.0, low - width, 0.0, _STOP_WEIGHT))
    if high is not None:
        bands.append((high + width, nyquist, 0.0, _STOP_WEIGHT))
    table = np.array(bands)
    edges, gains = table[:, :2].ravel(), table[:, 2].repeat(2)
    return signal.firls(order + 1, edges, gains, weight=table[:, 3], fs=sfreq)
