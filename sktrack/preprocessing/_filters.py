"""Designing zero-phase filters and applying them to plain arrays (n_channels, n_times).

A filter has no delay if its impulse response is symmetric about 0. There are two ways to get one:

    FIR:          y[t] = sum over k of h[k] x[t - k], with h[-k] = h[k]    gain |H(f)|
    Butterworth:  a causal filter H, run forwards and then backwards       gain |H(f)|^2

The FIR taps are MNE's default, or minimise the weighted squared error from a gain of 1 in the band
and 0 outside it, as in Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking
method for accurately predicting speech intelligibility".
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from .._core import Array, check_memory, quiet_mne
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
    #: The samples that are mirrored at each end.
    n_pad: int
    removes_mean: bool

    @property
    def is_fir(self) -> bool:
        """Whether ``coef`` holds taps."""
        return self.coef.ndim == 1

    @property
    def shortest(self) -> int:
        """The fewest samples that can be filtered."""
        if self.is_fir:
            return len(self.coef)
        n_sections = len(self.coef)
        return 3 * (2 * n_sections + 1) + 1  # one more than SciPy's default padding

    def gain(self, freqs: Array, sfreq: float) -> Array:
        """Return the factor by which a sinusoid of each frequency is scaled."""
        if self.is_fir:
            _, response = signal.freqz(self.coef, worN=freqs, fs=sfreq)
            return np.abs(response)
        _, one_pass = signal.sosfreqz(self.coef, worN=freqs, fs=sfreq)
        return np.abs(one_pass) ** 2

    def apply(self, data: Array) -> Array:
        """Filter (n_channels, n_times) in float64, a few channels at a time."""
        n_channels, n_times = data.shape
        output = np.empty(data.shape, data.dtype)
        step = max(1, _BLOCK_SAMPLES // n_times)
        for start in range(0, n_channels, step):
            rows = slice(start, start + step)
            block = np.array(data[rows], dtype=np.float64, order="C")
            # Set aside, an offset cannot leak through. Counted from the first sample, the mean of
            # a flat channel has no rounding, so that channel stays exactly flat.
            first = block[:, :1]
            offset = first + (block - first).mean(axis=1, keepdims=True)
            filtered = self._filter(block - offset)
            if not self.removes_mean:
                filtered = filtered + offset
            output[rows] = filtered
        return output

    def within(self, burst: Array) -> Array:
        """Filter a signal that is zero before and after, and return the same samples."""
        n_times = burst.shape[1]
        middle = len(self._taps) // 2
        # Taps further out than the burst is long meet only zeros.
        reach = min(n_times - 1, middle)
        taps = self._taps[None, middle - reach : middle + reach + 1]
        return signal.fftconvolve(burst, taps, axes=1)[:, reach : reach + n_times]

    @cached_property
    def _taps(self) -> Array:
        """The symmetric impulse response."""
        if self.is_fir:
            return self.coef
        forward = signal.sosfilt(self.coef, signal.unit_impulse(self.n_pad + 1))
        return signal.fftconvolve(forward, forward[::-1])

    def _filter(self, block: Array) -> Array:
        if not self.is_fir:
            return signal.sosfiltfilt(self.coef, block, padlen=min(self.n_pad, block.shape[1] - 1))
        padded = np.pad(block, ((0, 0), (self.n_pad, self.n_pad)), "reflect", reflect_type="odd")
        n_padded = padded.shape[1]
        n_taps = len(self.coef)
        if n_padded > _ONE_TRANSFORM * n_taps:
            return signal.oaconvolve(padded, self.coef[None], "valid", axes=1)
        size = fft.next_fast_len(n_padded, real=True)
        spectra = fft.rfft(padded, size)
        spectra *= _spectrum(self.coef.astype(float).tobytes(), size)
        # The convolution is circular, which spoils only the n_taps - 1 samples of the padding.
        return fft.irfft(spectra, size)[:, n_taps - 1 : n_padded]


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
    bridged = bridge(trial, flags)
    output = trial.copy()
    for first, last in runs_of(flags, len(flags)):
        if flags[first] & PAUSE:
            continue
        output[:, first:last] = design.apply(bridged[:, first:last])
        for start, stop in spans_of(marks_of(flags[first:last]), first):
            burst = np.subtract(trial[:, start:stop], bridged[:, start:stop], dtype=np.float64)
            burst = np.where(np.isfinite(burst), burst, 0.0)
            output[:, start:stop] += design.within(burst)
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
        return _butterworth(low, high, sfreq, order or 4)
    if method == "fir":
        with quiet_mne():
            taps = mne.filter.create_filter(None, sfreq, low, high)
    else:
        taps = _least_squares(low, high, sfreq, order or 2000)
    return ZeroPhaseFilter(taps, n_pad=len(taps) // 2, removes_mean=low is not None)


def _butterworth(
    low: float | None, high: float | None, sfreq: float, order: int
) -> ZeroPhaseFilter:
    if low is None:
        sections = signal.butter(order, high, "lowpass", fs=sfreq, output="sos")
    elif high is None:
        sections = signal.butter(order, low, "highpass", fs=sfreq, output="sos")
    else:
        sections = signal.butter(order, [low, high], "bandpass", fs=sfreq, output="sos")
    # Pad until the slowest pole has decayed by 60 dB: radius ** n_pad = 0.001.
    denominators = sections[:, 3:]
    radius = max(np.abs(np.roots(denominator)).max() for denominator in denominators)
    radius = np.clip(radius, 0.5, 1 - 1e-12)
    n_pad = int(np.log(1e-3) / np.log(radius)) + 1
    return ZeroPhaseFilter(sections, n_pad, removes_mean=low is not None)


class _Band(NamedTuple):
    """The gain that is wanted from ``start`` to ``stop`` Hz, and the weight of an error there."""

    start: float
    stop: float
    gain: float
    weight: float


def _least_squares(low: float | None, high: float | None, sfreq: float, order: int) -> Array:
    if order % 2:
        raise ValueError(f"order must be even for a zero-phase FIR filter, but is {order}.")
    check_memory(8 * order**2, f"A least-squares filter of order {order}", "Resample first.")
    nyquist = sfreq / 2
    # Both transitions are equally wide: the gain in a wider one would be free to overshoot.
    width = _TRANSITION * sfreq / order
    room = np.inf
    if low is not None:
        room = low
    if high is not None:
        room = min(room, nyquist - high)
    if width >= room:
        raise ValueError(
            f"At {sfreq:g} Hz a least-squares filter of order {order} needs {width:.3g} Hz to fall "
            f"by 80 dB, but the band leaves {room:.3g} Hz to 0 Hz or to the Nyquist frequency. "
            "Resample first (Sonck et al. filter at 64 Hz), move the band's edge, or raise order "
            f"above {order * width / room:.0f}."
        )
    bands = []
    if low is not None:
        bands.append(_Band(0.0, low - width, gain=0.0, weight=_STOP_WEIGHT))
    bands.append(_Band(low or 0.0, high or nyquist, gain=1.0, weight=1.0))
    if high is not None:
        bands.append(_Band(high + width, nyquist, gain=0.0, weight=_STOP_WEIGHT))
    edges = [(band.start, band.stop) for band in bands]
    gains = [(band.gain, band.gain) for band in bands]
    weights = [band.weight for band in bands]
    return signal.firls(order + 1, edges, gains, weight=weights, fs=sfreq)
