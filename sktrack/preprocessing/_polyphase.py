"""Polyphase resampling of plain arrays, block by block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from .._core import Array
from .._input import Flags, Span, marks_of, runs_of, slice_flags, spans_of, stretches_of

# Large enough for 48828.125 Hz (390625 / 8) to be exact; the filter has 20 times as many taps.
_LARGEST_FACTOR = 2**19
_BLOCK_SAMPLES = 2**23


@dataclass(frozen=True)
class Polyphase:
    """Resampling by ``up / down``: output sample ``m`` lies at input sample ``m * down / up``.

    An output needs ``margin`` input samples on each side. ``taps`` start with the zeros that
    bring the first output of a block with such margins to position ``skip``.
    """

    up: int
    down: int
    taps: Array
    margin: int
    skip: int

    def n_outputs(self, n_times: int) -> int:
        """Return the number of output samples that fall within ``n_times`` input samples."""
        return -(-n_times * self.up // self.down)

    def apply(self, data: Array, flags: Flags = None, flags_out: Flags = None) -> Array:
        """Resample (n_channels, n_times), whose marks and seams become ``flags_out``."""
        output = np.empty((len(data), self.n_outputs(data.shape[1])), data.dtype)
        pieces = self.pieces(flags, data.shape[1], flags_out)
        self.stream(lambda start, stop: data[:, start:stop], pieces, output)
        return output

    def pieces(self, flags: Flags, n_times: int, flags_out: Flags) -> list[tuple[Span, Span]]:
        """Divide the output into spans, each with the span of the input that it is made from.

        An unmarked stretch is made from its own samples alone, and a marked span from its run.
        """
        n_outputs, runs = self.n_outputs(n_times), runs_of(flags, n_times)
        marked = [
            span
            for first, last in runs_of(flags_out, n_outputs)
            for span in spans_of(marks_of(slice_flags(flags_out, first, last)), first)
        ]
        clean = stretches_of(flags_out, n_outputs), stretches_of(flags, n_times) or runs
        pieces = []
        for spans, sources in (clean, (marked, runs)):
            starts, stops = np.array(sources).T
            for low, high in spans:
                middle = (low + high - 1) / 2 * self.down / self.up
                nearest = np.maximum(starts - middle, middle - (stops - 1)).argmin()
                pieces.append(((low, high), sources[nearest]))
        return pieces

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked, or in a bad channel
    def stream(
        self, read: Callable[[int, int], Array], pieces: Sequence[tuple[Span, Span]], output: Array
    ) -> None:
        """Fill the :meth:`pieces` of ``output`` from a signal that ``read(start, stop)`` delivers.

        Each source is mirrored at its ends.
        """
        # Blocks start where an input and an output sample coincide.
        count = self.up * max(1, _BLOCK_SAMPLES // (len(output) * max(self.up, self.down)))
        for (first, last), (begin, end) in pieces:
            for zero in range(first - first % self.up, last, count):
                low, high = max(zero, first), min(zero + count, last)
                start = zero // self.up * self.down - self.margin
                stop = (high - 1) * self.down // self.up + 1 + self.margin
                block = self._resample(_mirrored(read, start, stop, begin, end))
                output[:, low:high] = block[:, low - zero : high - zero]

    def _resample(self, padded: Array) -> Array:
        if self.up == self.down:
            return padded
        # Set aside, an offset costs no precision, and a flat channel stays exactly flat.
        offset = np.nan_to_num(padded[:, :1].astype(np.float64), posinf=0, neginf=0)
        return (
            signal.upfirdn(self.taps, padded - offset, self.up, self.down)[:, self.skip :] + offset
        )


def _mirrored(
    read: Callable[[int, int], Array], start: int, stop: int, begin: int, end: int
) -> Array:
    """Read samples of a signal that exists from ``begin`` to ``end``, and is mirrored there."""
    if begin <= start and stop <= end:
        return read(start, stop)
    period = max(1, 2 * (end - begin - 1))
    phase = (np.arange(start, stop) - begin) % period
    samples = begin + np.minimum(phase, period - phase)
    return read(int(samples.min()), int(samples.max()) + 1).take(samples - samples.min(), axis=1)


@lru_cache(maxsize=8)
def design_polyphase(sfreq: float, sfreq_out: float) -> Polyphase:
    """Design the filter that MATLAB's ``resample`` and SciPy's ``resample_poly`` use."""
    slow, fast = sorted((sfreq, sfreq_out))
    if fast > slow * _LARGEST_FACTOR:
        raise ValueError(f"sfreq ({sfreq:g}) and sfreq_out ({sfreq_out:g}) must both be in Hz.")
    small, large = (
        (Fraction(slow) / Fraction(fast)).limit_denominator(_LARGEST_FACTOR).as_integer_ratio()
    )
    up, down = (small, large) if sfreq_out < sfreq else (large, small)
    if up == down:
        return Polyphase(1, 1, np.ones(1), 0, 0)
    half = 10 * large
    taps = signal.firwin(2 * half + 1, 1 / large, window=("kaiser", 5.0))
    # Branches whose gains differ at 0 Hz would turn an electrode's offset into a tone.
    branch = np.arange(len(taps)) % up
    taps /= np.bincount(branch, taps)[branch]
    margin = half // up + 1
    delay = margin * up + half
    n_zeros = -delay % down
    return Polyphase(up, down, np.pad(taps, (n_zeros, 0)), margin, (delay + n_zeros) // down)
