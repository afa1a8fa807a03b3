"""The pass over the data: sums of lagged products.

    products[a, k, b] = sum over the rows t of weight[t] * left[t, a] * right[t + k, b]

``right[t]`` is the sample at the first offset, ``x[t + first] - x_shift``, and one more channel
that is 1 where this sample lies outside the trial. So its *width* is n_features + 1. ``left[t]`` is
``right[t]``, then ``y[t] - y_shift``, then a constant 1. The products have the shape
(width + n_targets + 1, n_lags, width).

Over k this is a cross-correlation, so all lags come at once from the cross-spectra of short blocks
(Stockham, 1966). If the lag matrix is narrow, it is quicker to build it, a chunk at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core import MOST_THREADS, Array, Segment, map_in_threads, serial_blas
from ._fourier import from_spectra, row_blocks
from ._lags import Lags

#: A weight for each row of each trial. None weighs all by 1.
Weights: TypeAlias = Sequence[Array] | None

# Up to this many lags times features, one matrix product beats the transforms.
_DIRECT_LIMIT = 100
_CHUNK_ROWS = 4096
_BLOCK_ROWS = 256
_VALUES_PER_THREAD = 250_000
_FEW_PAIRS = 32
# So many complex sums stay in the processor's cache, and from so many on their memory matters.
_CACHED_SUMS = 2**15
_MANY_SUMS = 2**23


class TrialSource(Protocol):
    """Anything that gives (n_channels, n_times) trials by index."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Array: ...


@dataclass(frozen=True)
class _Signals:
    """All that a pass reads, whichever rows it sums."""

    source: TrialSource
    target: TrialSource | None
    lags: Lags
    x_shift: Array
    y_shift: Array
    weights: Weights

    @property
    def width(self) -> int:
        """The number of channels of ``right``."""
        return len(self.x_shift) + 1

    @property
    def n_left(self) -> int:
        """The number of channels of ``left``."""
        return self.width + len(self.y_shift) + 1

    def trial(self, index: int) -> tuple[Array, Array | None]:
        """Return x and y of a trial."""
        if self.target is None:
            return self.source[index], None
        return self.source[index], self.target[index]


def read_samples(trial: Array, start: int, shift: Array, out: Array) -> None:
    """Write shifted samples from ``start`` on into zeros of shape (n, n_features + 1).

    The last column becomes 1 where a sample lies outside the trial.
    """
    low = min(max(-start, 0), len(out))
    high = min(max(trial.shape[1] - start, 0), len(out))
    np.subtract(trial[:, start + low : start + high].T, shift, out=out[low:high, :-1])
    out[:low, -1] = 1
    out[high:, -1] = 1


def lagged_products(
    source: TrialSource,
    target: TrialSource | None,
    lags: Lags,
    segments: Sequence[Segment],
    x_shift: Array,
    y_shift: Array,
    weights: Weights = None,
) -> Array:
    """Return the products over the rows of some segments."""
    signals = _Signals(source, target, lags, x_shift, y_shift, weights)
    if len(lags) == 1 or len(lags) * len(x_shift) <= _DIRECT_LIMIT:
        sum_share = partial(_direct, signals)
    else:
        sum_share = partial(_spectral, signals)
    n_rows = sum(stop - start for _, start, stop in segments)
    n_values = n_rows * (2 * len(x_shift) + len(y_shift))
    with serial_blas() as n_threads:
        n_threads = max(1, min(n_threads, MOST_THREADS, n_values // _VALUES_PER_THREAD))
        first, *others = map_in_threads(sum_share, _share_out(segments, n_threads))
    return sum(others, first)


def _direct(signals: _Signals, segments: Sequence[Segment]) -> Array:
    """Multiply by a few thousand rows of the lag matrix at a time."""
    n_lags = len(signals.lags)
    n_features = len(signals.x_shift)
    width = signals.width
    # The channel that flags samples outside the trial is mostly zero, and is summed apart.
    with_samples = np.zeros((signals.n_left, n_lags * n_features))
    with_flags = np.zeros((signals.n_left, n_lags))
    targets = slice(width, -1)
    not_targets = [*range(width), -1]

    for index, begin, end in segments:
        x, y = signals.trial(index)
        for start in range(begin, end, _CHUNK_ROWS):
            count = min(_CHUNK_ROWS, end - start)
            right = np.zeros((count + n_lags - 1, width))
            read_samples(x, start + signals.lags.first, signals.x_shift, right)
            samples = right[:, :-1].ravel()
            outside = right[:, -1]
            rows = sliding_window_view(samples, n_lags * n_features)[::n_features].copy()
            # Only the rows near a trial's ends reach outside it, by their first or last lag.
            near = np.flatnonzero(outside[:count] + outside[n_lags - 1 :])
            flags = outside[near[:, None] + np.arange(n_lags)]
            if signals.weights is not None:
                rows *= signals.weights[index][start : start + count, None]
                flags *= signals.weights[index][start + near, None]

            left = np.vstack([right[:count].T, np.ones(count)])
            with_samples[not_targets] += left @ rows
            with_flags[not_targets] += left[:, near] @ flags
            if y is not None:
                with_samples[targets] += _product_by_blocks(y[:, start : start + count], rows)
                with_flags[targets] += y[:, start + near] @ flags

    products = np.dstack([with_samples.reshape(signals.n_left, n_lags, -1), with_flags])
    # Shifting the targets here saves a copy of them, which would cost as much as the product.
    products[targets] -= signals.y_shift[:, None, None] * products[-1]
    return products


def _product_by_blocks(wide: Array, tall: Array) -> Array:
    """Return ``wide @ tall``. BLAS multiplies small blocks in place, a third faster."""
    whole = len(tall) - len(tall) % _BLOCK_ROWS
    blocks = wide[:, :whole].reshape(len(wide), -1, _BLOCK_ROWS).transpose(1, 0, 2)
    products = blocks @ tall[:whole].reshape(-1, _BLOCK_ROWS, tall.shape[1])
    return products.sum(axis=0) + wide[:, whole:] @ tall[whole:]


def _spectral(signals: _Signals, segments: Sequence[Segment]) -> Array:
    """Add up the cross-spectra of blocks, and transform their sum back."""
    sums = _CrossSpectra(len(signals.lags), signals.n_left, signals.width)
    width = signals.width
    for index, start, stop in segments:
        x, y = signals.trial(index)
        while start < stop:
            left, right = sums.next_rows(stop - start)
            rows = slice(start, start + len(left))
            read_samples(x, start + signals.lags.first, signals.x_shift, right)
            left[:, :width] = right[: len(left)]
            if y is not None:
                np.subtract(y[:, rows].T, signals.y_shift, out=left[:, width:-1])
            left[:, -1] = 1
            if signals.weights is not None:
                left *= signals.weights[index][rows, None]
            start = rows.stop
    return sums.products()


class _CrossSpectra:
    """The cross-spectra of ``left`` and ``right``, summed over blocks of ``hop`` rows.

    Segments are laid end to end in two buffers, a lag window apart, so that no product joins two
    of them. A block of ``right`` is longer than one of ``left`` by the reach of the lags, so that
    no product wraps around.
    """

    def __init__(self, n_lags: int, n_left: int, width: int) -> None:
        self._reach = n_lags - 1
        # A power of two, at least three times as long as the lags.
        self._n_fft = max(32, 1 << (3 * self._reach + 2).bit_length())
        # Shorter blocks waste more on their overlap, but halve the sums that each thread holds.
        if self._n_fft * n_left * width > _MANY_SUMS and self._n_fft > 4 * self._reach:
            self._n_fft //= 2
        self._hop = self._n_fft - self._reach
        # Each flush passes over all the sums, so wide data bring more blocks to it.
        n_blocks = max(16, _CHUNK_ROWS // self._hop, min(width // 4, 128))
        # A few channels are filled and transformed faster if each lies in one piece.
        self._by_channel = n_left * width <= _FEW_PAIRS
        order: Any = "F" if self._by_channel else "C"
        self._left = np.zeros((n_blocks * self._hop, n_left), order=order)
        self._right = np.zeros((n_blocks * self._hop + self._reach, width), order=order)
        self._n_filled = 0
        self._total = np.zeros((self._n_fft // 2 + 1, n_left, width), complex)

    def next_rows(self, at_most: int) -> tuple[Array, Array]:
        """Return room for some rows of ``left``, and zeros for the ``right`` that they read."""
        if self._n_filled >= len(self._left):
            self._flush()
        start = self._n_filled
        stop = min(start + at_most, len(self._left))
        self._n_filled = stop + self._reach
        self._left[stop : self._n_filled] = 0
        return self._left[start:stop], self._right[start : self._n_filled]

    def products(self) -> Array:
        """Return the sums at each lag, of shape (n_left, n_lags, width)."""
        self._flush()
        _, n_left, width = self._total.shape
        n_lags = self._reach + 1
        products = np.empty((n_left, n_lags, width))
        for rows in row_blocks(self._total):
            by_lag = from_spectra(self._total[:, rows], self._n_fft, n_lags)
            products[rows] = by_lag.transpose(1, 0, 2)
        return products

    def _flush(self) -> None:
        """Add the blocks in the buffers to the sums, and empty the buffers."""
        hop = self._hop
        n_blocks = math.ceil((self._n_filled - self._reach) / hop)
        self._left[self._n_filled : n_blocks * hop] = 0

        # The blocks are (n_blocks, n_channels, n_samples).
        left = self._left[: n_blocks * hop].reshape(n_blocks, hop, -1).transpose(0, 2, 1)
        right = sliding_window_view(self._right, self._n_fft, axis=0)[::hop][:n_blocks]
        if self._by_channel:
            self._add_by_channel(left, right)
        else:
            self._add_by_frequency(left, right)
        self._right[:] = 0
        self._n_filled = 0

    def _add_by_frequency(self, left: Array, right: Array) -> None:
        """Sum over the blocks by one matrix product for each frequency."""
        left = fft.rfft(left.transpose(2, 0, 1), self._n_fft, axis=0)
        np.conjugate(left, out=left)
        left = left.transpose(0, 2, 1)  # (n_freqs, n_left, n_blocks)
        right = fft.rfft(right.transpose(2, 0, 1), axis=0)  # (n_freqs, n_blocks, width)
        step = max(1, _CACHED_SUMS // self._total[0].size)
        for start in range(0, len(self._total), step):
            band = slice(start, start + step)
            self._total[band] += left[band] @ right[band]

    def _add_by_channel(self, left: Array, right: Array) -> None:
        """Sum pair by pair, without the channels of zeros, as the flag is within a long trial."""
        right_spectra = {}
        for b in np.flatnonzero(self._right.any(axis=0)):
            right_spectra[b] = fft.rfft(right[:, b])
        for a in np.flatnonzero(self._left.any(axis=0)):
            spectra = fft.rfft(left[:, a], self._n_fft).conj()
            for b, others in right_spectra.items():
                self._total[:, a, b] += (spectra * others).sum(axis=0)


def _share_out(segments: Sequence[Segment], count: int) -> list[list[Segment]]:
    """Cut segments into at most ``count`` shares with equally many rows."""
    n_rows = sum(stop - start for _, start, stop in segments)
    quota = math.ceil(n_rows / count)
    shares: list[list[Segment]] = []
    room = 0
    for index, start, stop in segments:
        while start < stop:
            if not room:
                shares.append([])
                room = quota
            taken = min(room, stop - start)
            shares[-1].append((index, start, start + taken))
            start += taken
            room -= taken
    return shares
