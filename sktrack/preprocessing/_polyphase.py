"""Polyphase resampling of plain arrays (n_channels, n_times), block by block.

To change the rate by ``up / down``, put ``up - 1`` zeros after each sample, low-pass filter the
result, and keep every ``down``-th sample. With the centred taps h:

    y[m] = sum over n of  h[m * down - n * up] * x[n]

So output sample m lies at input sample ``m * down / up``, and uses only every ``up``-th tap: one
*branch* of the filter. The taps are those of MATLAB's ``resample`` and SciPy's ``resample_poly``, a
sinc with ten zero crossings on each side under a Kaiser window.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._core import Array
from .._input import Flags, Span, marks_of, runs_of, slice_flags, spans_of, stretches_of

# Large enough for 48828.125 Hz (390625 / 8) to be exact; the filter has 20 times as many taps.
_LARGEST_FACTOR = 2**19
_BLOCK_SAMPLES = 2**23

#: Delivers the samples ``start`` to ``stop`` of all channels.
Reader = Callable[[int, int], Array]


class Piece(NamedTuple):
    """A span of the output, and the span of the input that it is made from."""

    output: Span
    source: Span


@dataclass(frozen=True)
class Polyphase:
    """Resampling by ``up / down``."""

    up: int
    down: int
    #: They start with the zeros that make the filter's delay a whole number of output samples.
    taps: Array
    #: The input samples that an output sample needs on each side.
    margin: int
    #: Where the first output of a block with such margins comes out of the filter.
    skip: int

    def n_outputs(self, n_times: int) -> int:
        """Return the number of output samples that fall within ``n_times`` input samples."""
        return (n_times * self.up + self.down - 1) // self.down

    def apply(self, data: Array, flags: Flags = None, flags_out: Flags = None) -> Array:
        """Resample (n_channels, n_times), whose marks and seams become ``flags_out``."""
        n_channels, n_times = data.shape
        output = np.empty((n_channels, self.n_outputs(n_times)), data.dtype)
        pieces = self.pieces(flags, n_times, flags_out)
        self.stream(lambda start, stop: data[:, start:stop], pieces, output)
        return output

    def pieces(self, flags: Flags, n_times: int, flags_out: Flags) -> list[Piece]:
        """Divide the output such that nothing leaks across a seam, or out of a marked span.

        An unmarked stretch is made from its own samples alone, and a marked span from its run.
        """
        n_outputs = self.n_outputs(n_times)
        runs = runs_of(flags, n_times)
        stretches = stretches_of(flags, n_times) or runs
        unmarked_out = stretches_of(flags_out, n_outputs)
        marked_out = []
        for first, last in runs_of(flags_out, n_outputs):
            marked_out += spans_of(marks_of(slice_flags(flags_out, first, last)), first)
        return self._match(unmarked_out, stretches) + self._match(marked_out, runs)

    def _match(self, outputs: list[Span], sources: list[Span]) -> list[Piece]:
        """Give each span of the output the source that is nearest to its middle."""
        starts, stops = np.array(sources).T
        pieces = []
        for first, last in outputs:
            middle = (first + last - 1) / 2 * self.down / self.up
            distances = np.maximum(starts - middle, middle - (stops - 1))  # negative inside
            pieces.append(Piece((first, last), sources[distances.argmin()]))
        return pieces

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked, or in a bad channel
    def stream(self, read: Reader, pieces: Sequence[Piece], output: Array) -> None:
        """Fill the :meth:`pieces` of ``output`` from a signal that is read in blocks.

        Each source is mirrored at its ends.
        """
        # Blocks start where an input and an output sample coincide: at a multiple of ``up``.
        n_cycles = max(1, _BLOCK_SAMPLES // (len(output) * max(self.up, self.down)))
        block_size = n_cycles * self.up
        for piece in pieces:
            first, last = piece.output
            for origin in range(first - first % self.up, last, block_size):
                # The outputs that this block gives, and the inputs that they need.
                low = max(origin, first)
                high = min(origin + block_size, last)
                start = origin // self.up * self.down - self.margin
                stop = (high - 1) * self.down // self.up + 1 + self.margin
                block = self._resample(_mirrored(read, start, stop, piece.source))
                output[:, low:high] = block[:, low - origin : high - origin]

    def _resample(self, padded: Array) -> Array:
        if self.up == self.down:
            return padded
        # Set aside, an offset costs no precision, and a flat channel stays exactly flat.
        offset = np.nan_to_num(padded[:, :1].astype(np.float64), posinf=0, neginf=0)
        filtered = signal.upfirdn(self.taps, padded - offset, self.up, self.down)
        return filtered[:, self.skip :] + offset


def _mirrored(read: Reader, start: int, stop: int, source: Span) -> Array:
    """Read samples of a signal that exists only in ``source``, and is mirrored at its ends."""
    begin, end = source
    if begin <= start and stop <= end:
        return read(start, stop)
    # Mirrored again and again, the signal is periodic: forwards, then backwards.
    period = max(1, 2 * (end - begin - 1))
    phase = (np.arange(start, stop) - begin) % period
    samples = begin + np.minimum(phase, period - phase)
    first = int(samples.min())
    last = int(samples.max()) + 1
    return read(first, last).take(samples - first, axis=1)


@lru_cache(maxsize=8)
def design_polyphase(sfreq: float, sfreq_out: float) -> Polyphase:
    """Design the filter between two rates. The result is shared: do not write to it."""
    up, down = _ratio(sfreq, sfreq_out)
    if up == down:
        return Polyphase(up=1, down=1, taps=np.ones(1), margin=0, skip=0)

    # The cut-off is the lower of the two Nyquist frequencies.
    factor = max(up, down)
    half_length = 10 * factor
    taps = signal.firwin(2 * half_length + 1, 1 / factor, window=("kaiser", 5.0))
    # Branches whose gains differ at 0 Hz would turn an electrode's offset into a tone.
    branch = np.arange(len(taps)) % up
    taps /= np.bincount(branch, taps)[branch]

    margin = half_length // up + 1
    delay = margin * up + half_length  # in samples at the high rate in between
    n_zeros = -delay % down
    skip = (delay + n_zeros) // down
    return Polyphase(up, down, np.pad(taps, (n_zeros, 0)), margin, skip)


def _ratio(sfreq: float, sfreq_out: float) -> tuple[int, int]:
    """Return ``up`` and ``down``: ``sfreq_out / sfreq`` in terms that are not too large."""
    slow, fast = sorted((sfreq, sfreq_out))
    if fast > slow * _LARGEST_FACTOR:
        raise ValueError(f"sfreq ({sfreq:g}) and sfreq_out ({sfreq_out:g}) must both be in Hz.")
    ratio = (Fraction(slow) / Fraction(fast)).limit_denominator(_LARGEST_FACTOR)
    if sfreq_out < sfreq:
        return ratio.numerator, ratio.denominator
    return ratio.denominator, ratio.numerator
