"""The pass over the data: sums of lagged products, by block FFT."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core import Array, Segment, map_in_threads, serial_blas
from ._fourier import from_spectra, row_blocks
from ._lags import Lags

#: A weight for each row of each trial. None weighs all by 1.
Weights: TypeAlias = Sequence[Array] | None

# Up to this many lags times features, one matrix product beats the transforms.
_DIRECT_LIMIT = 100
_CHUNK_ROWS, _BLOCK_ROWS = 4096, 256
_VALUES_PER_THREAD = 250_000
_MOST_THREADS = 8
_CACHED_SUMS, _MANY_SUMS = 2**15, 2**23


class TrialSource(Protocol):
    """Anything that gives (n_channels, n_times) trials by index."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Array: ...


def read_samples(trial: Array, start: int, shift: Array, out: Array) -> None:
    """Write shifted samples from ``start`` on into zeros of shape (n, n_features + 1).

    The last column becomes 1 where a sample lies outside the trial.
    """
    low, high = (min(max(t - start, 0), len(out)) for t in (0, trial.shape[1]))
    np.subtract(trial[:, start + low : start + high].T, shift, out=out[low:high, :-1])
    out[:low, -1] = out[high:, -1] = 1


def lagged_products(
    source: TrialSource,
    target: TrialSource | None,
    lags: Lags,
    segments: Sequence[Segment],
    x_shift: Array,
    y_shift: Array,
    weights: Weights = None,
) -> Array:
    """Return ``sum_t left[t, a] * right[t + lag, b]``, of shape (n_left, n_lags, n_right).

    ``right`` is what :func:`read_samples` gives from the first offset on. ``left`` is ``right``,
    the targets and a constant, on the rows of the segments only, times the weight of the row.
    """
    direct = len(lags) == 1 or len(lags) * len(x_shift) <= _DIRECT_LIMIT
    method = partial(
        _direct if direct else _spectral, source, target, lags, x_shift, y_shift, weights
    )
    n_values = sum(stop - start for _, start, stop in segments) * (2 * len(x_shift) + len(y_shift))
    with serial_blas() as n_threads:
        n_threads = max(1, min(n_threads, _MOST_THREADS, n_values // _VALUES_PER_THREAD))
        first, *others = map_in_threads(method, _share_out(segments, n_threads))
    return sum(others, first)


def _direct(
    source: TrialSource,
    target: TrialSource | None,
    lags: Lags,
    x_shift: Array,
    y_shift: Array,
    weights: Weights,
    segments: Sequence[Segment],
) -> Array:
    """Multiply by a few thousand rows of the lag matrix at a time, if it is narrow."""
    n_lags, width = len(lags), len(x_shift) + 1
    n_left = width + len(y_shift) + 1
    inside, outside = np.zeros((n_left, n_lags * len(x_shift))), np.zeros((n_left, n_lags))
    own = [*range(width), n_left - 1]
    for index, begin, end in segments:
        x, y = source[index], None if target is None else target[index]
        for start in range(begin, end, _CHUNK_ROWS):
            count = min(_CHUNK_ROWS, end - start)
            right = np.zeros((count + n_lags - 1, width))
            read_samples(x, start + lags.first, x_shift, right)
            rows = sliding_window_view(right[:, :-1].ravel(), inside.shape[1])[:: width - 1].copy()
            # Only the rows near a trial's ends reach outside it.
            near = np.flatnonzero(right[:count, -1] + right[n_lags - 1 :, -1])
            flags = right[near[:, None] + np.arange(n_lags), -1]
            if weights is not None:
                rows *= weights[index][start : start + count, None]
                flags *= weights[index][start + near, None]
            left = np.vstack([right[:count].T, np.ones(count)])
            inside[own] += left @ rows
            outside[own] += left[:, near] @ flags
            if y is not None:
                inside[width:-1] += _product_by_blocks(y[:, start : start + count], rows)
                outside[width:-1] += y[:, start + near] @ flags
    products = np.dstack([inside.reshape(n_left, n_lags, -1), outside])
    # Shifting the targets here saves a copy of them, which would cost as much as the product.
    products[width:-1] -= y_shift[:, None, None] * products[-1]
    return products


def _product_by_blocks(wide: Array, tall: Array) -> Array:
    """Return ``wide @ tall``. BLAS multiplies small blocks in place, a third faster."""
    whole = len(tall) - len(tall) % _BLOCK_ROWS
    blocks = wide[:, :whole].reshape(len(wide), -1, _BLOCK_ROWS).transpose(1, 0, 2)
    products = blocks @ tall[:whole].reshape(-1, _BLOCK_ROWS, tall.shape[1])
    return products.sum(axis=0) + wide[:, whole:] @ tall[whole:]


def _spectral(
    source: TrialSource,
    target: TrialSource | None,
    lags: Lags,
    x_shift: Array,
    y_shift: Array,
    weights: Weights,
    segments: Sequence[Segment],
) -> Array:
    """Lay the segments end to end, a lag window apart, and add up cross-spectra of blocks."""
    reach, width = len(lags) - 1, len(x_shift) + 1
    n_fft = max(32, 1 << (3 * reach + 2).bit_length())
    per_frequency = width * (width + len(y_shift) + 1)
    # Shorter blocks waste more on their overlap, but halve the sums that each thread holds.
    if n_fft * per_frequency > _MANY_SUMS and n_fft > 4 * reach:
        n_fft //= 2
    hop, step = n_fft - reach, max(1, _CACHED_SUMS // per_frequency)
    # Each flush passes over all the sums, so wide data bring more blocks to it.
    capacity = hop * max(16, _CHUNK_ROWS // hop, min(width // 4, 128))
    left, right = (
        np.zeros((capacity, width + len(y_shift) + 1)),
        np.zeros((capacity + reach, width)),
    )
    total, at = np.zeros((n_fft // 2 + 1, left.shape[1], width), complex), 0

    def flush() -> None:
        n_blocks = -((reach - at) // hop)
        left[at : n_blocks * hop] = 0
        blocks = left.reshape(-1, hop, left.shape[1])[:n_blocks].transpose(1, 0, 2)
        spectra = fft.rfft(blocks, n_fft, axis=0)
        np.conjugate(spectra, out=spectra)
        blocks = sliding_window_view(right, n_fft, axis=0)[::hop][:n_blocks].transpose(2, 0, 1)
        spectra, others = spectra.transpose(0, 2, 1), fft.rfft(blocks, axis=0)
        for k in range(0, len(total), step):
            total[k : k + step] += spectra[k : k + step] @ others[k : k + step]
        right[:] = 0

    for index, start, stop in segments:
        x, y = source[index], None if target is None else target[index]
        while start < stop:
            if at >= capacity:
                flush()
                at = 0
            count = min(stop - start, capacity - at)
            rows = slice(at, at + count)
            read_samples(x, start + lags.first, x_shift, right[at : at + count + reach])
            left[rows, :width] = right[rows]
            if y is not None:
                np.subtract(y[:, start : start + count].T, y_shift, out=left[rows, width:-1])
            left[rows, -1] = 1
            if weights is not None:
                left[rows] *= weights[index][start : start + count, None]
            start, at = start + count, at + count + reach
            left[rows.stop : at] = 0
    flush()
    products = np.empty((total.shape[1], len(lags), width))
    for rows in row_blocks(total):
        products[rows] = from_spectra(total[:, rows], n_fft, len(lags)).transpose(1, 0, 2)
    return products


def _share_out(segments: Sequence[Segment], count: int) -> list[list[Segment]]:
    """Cut segments into at most ``count`` shares with equally many rows."""
    quota = -(-sum(stop - start for _, start, stop in segments) // count)
    shares: list[list[Segment]] = []
    room = 0
    for index, start, stop in segments:
        while start < stop:
            if not room:
                shares.append([])
                room = quota
            taken = min(room, stop - start)
            shares[-1].append((index, start, start + taken))
            start, room = start + taken, room - taken
    return shares
