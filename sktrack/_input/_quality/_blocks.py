"""The mean and the variance of each channel in short blocks: one pass that all checks share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import Array

# A chunk of this many values stays in the processor's cache.
_CHUNK_VALUES = 2**18
_LARGE_OFFSET = 5.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive blocks of one stretch. The last one also takes the samples that are left over."""

    means: Array  # (n_channels, n_blocks)
    variances: Array  # (n_channels, n_blocks), each about its own block's mean
    lengths: Array  # (n_blocks,)

    @classmethod
    def of(cls, stretch: Array, size: int) -> Self:
        """Summarise (n_channels, n_times) in blocks of ``size`` samples."""
        n_channels, n_times = stretch.shape
        n_blocks = max(1, n_times // size)
        lengths = np.full(n_blocks, size)
        lengths[-1] = n_times - (n_blocks - 1) * size
        means = np.empty((n_channels, n_blocks))
        variances = np.empty((n_channels, n_blocks))

        n_regular = int(np.count_nonzero(lengths == size))
        step = max(1, _CHUNK_VALUES // (n_channels * size))
        for first in range(0, n_regular, step):
            last = min(first + step, n_regular)
            chunk = stretch[:, first * size : last * size]
            means[:, first:last], variances[:, first:last] = _moments(chunk, size)
        if n_regular < n_blocks:
            tail = stretch[:, n_regular * size :]
            means[:, -1:], variances[:, -1:] = _moments(tail, tail.shape[1])
        return cls(means, variances, lengths)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Put the blocks of several stretches in a row."""
        if len(parts) == 1:
            return parts[0]
        means = np.hstack([part.means for part in parts])
        variances = np.hstack([part.variances for part in parts])
        lengths = np.hstack([part.lengths for part in parts])
        return cls(means, variances, lengths)

    @property
    def mean(self) -> Array:
        """Each channel's mean over all the blocks."""
        # Going through the first block keeps a constant exact.
        first = self.means[:, :1]
        return first[:, 0] + (self.means - first) @ self.lengths / self.lengths.sum()

    @property
    def variance(self) -> Array:
        """Each channel's variance over all the blocks: that within them, plus that between them."""
        between = (self.means - self.mean[:, None]) ** 2
        return (self.variances + between) @ self.lengths / self.lengths.sum()


def ratio(values: Array | float, reference: Array) -> Array:
    """Divide, with 0 where the reference is 0, as it is for a flat channel."""
    return values * np.divide(
        1.0, reference, out=np.zeros(np.shape(reference)), where=reference > 0
    )


def _moments(chunk: Array, size: int) -> tuple[Array, Array]:
    """Return the mean and the variance of each block, for blocks that fill the chunk."""
    means, variances = _plain_moments(chunk, size)
    # A large offset takes the digits of the variance. Those channels are done again without it,
    # which also makes a flat channel exactly flat.
    shifted = means[:, 0] ** 2 > _LARGE_OFFSET**2 * variances.mean(axis=1)
    if shifted.any():
        offsets = chunk[shifted, :1]
        means[shifted], variances[shifted] = _plain_moments(chunk[shifted] - offsets, size)
        means[shifted] += offsets
    return means, variances


def _plain_moments(chunk: Array, size: int) -> tuple[Array, Array]:
    blocks = chunk.reshape(len(chunk), -1, size)
    means = blocks @ np.full(size, 1 / size, chunk.dtype)
    squares = np.einsum("cbt,cbt->cb", blocks, blocks) / size
    variances = squares - means * means
    # What is left of a constant block is rounding error.
    variances[variances <= 16 * np.finfo(chunk.dtype).eps * squares] = 0
    return means.astype(float), variances
