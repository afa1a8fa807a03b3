"""The arithmetic of the multichannel Wiener filter, in blocks of time."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, blas_for, serial_blas

_BLOCK_VALUES = 2**21
# Directions with less than this share of the largest variance hold only rounding.
_RANK_TOLERANCE = 1e-12


def _stacks(trial: Array, mean: Array, n_delays: int) -> Iterator[tuple[slice, Array]]:
    """Yield spans of time, each with its centred stack (n_channels * n_taps, n_span)."""
    n_times, size = trial.shape[1], len(trial) * (2 * n_delays + 1)
    step = max(256, _BLOCK_VALUES // size)
    for start in range(0, n_times, step):
        stop = min(start + step, n_times)
        first, last = max(0, start - n_delays), min(n_times, stop + n_delays)
        missing = first - start + n_delays, stop + n_delays - last
        block = trial[:, first:last] - mean[:, None]
        # Zeros would make a step at each end, which the filter's large weights would amplify.
        block = np.pad(block, ((0, 0), missing), "reflect", reflect_type="odd")
        yield slice(start, stop), sliding_window_view(block, stop - start, 1).reshape(size, -1)


def stacked_covariance(
    trials: Iterable[Array], masks: Iterable[Array], mean: Array, n_delays: int
) -> Array:
    """Return the covariance of the channels and their delayed copies, over the masked samples."""
    size = len(mean) * (2 * n_delays + 1)
    products, sums, count = np.zeros((size, size)), np.zeros(size), 0
    for trial, mask in zip(trials, masks, strict=True):
        for span, stack in _stacks(trial, mean, n_delays):
            chosen = stack if mask[span].all() else stack.compress(mask[span], axis=1)
            with blas_for(size):
                products += chosen @ chosen.T
            sums += chosen.sum(axis=1)
            count += chosen.shape[1]
    return (products - np.outer(sums, sums) / count) / max(count - 1, 1)


def solve_wiener(
    artefact: Array, clean: Array, n_delays: int, max_rank: int | None
) -> tuple[Array, Array, int]:
    """Return the weights (n_channels, n_channels, n_taps), the eigenvalues, and the number kept.

    Solving against the sum of the covariances gives the same eigenvectors as solving against the
    clean one, with ``share = eigenvalue / (1 + eigenvalue)``, and works when either is singular.
    """
    total = artefact + clean
    spread = np.sqrt(total.diagonal().clip(0))
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)
    variances, axes = np.linalg.eigh(total * scale * scale[:, None])
    spanned = variances > _RANK_TOLERANCE * variances[-1]
    whitener = scale[:, None] * axes[:, spanned] / np.sqrt(variances[spanned])
    shares, rotation = np.linalg.eigh(whitener.T @ artefact @ whitener)
    shares, rotation = shares[::-1].clip(0, 1 - 1e-15), rotation[:, ::-1]
    eigenvalues = shares / (1 - shares)
    rank = len(eigenvalues[eigenvalues > 1][:max_rank])
    vectors, gains = whitener @ rotation[:, :rank], 1 - 1 / eigenvalues[:rank]
    n_taps = 2 * n_delays + 1
    patterns = total[n_delays::n_taps] @ vectors
    weights = (patterns * gains) @ vectors.T
    return weights.reshape(len(weights), len(weights), n_taps), eigenvalues, rank


@serial_blas()
def subtract_artefact(trial: Array, weights: Array, mean: Array) -> Array:
    """Return a trial without the artefact that ``weights`` estimate from it."""
    output = np.empty(trial.shape, trial.dtype)
    matrix = weights.reshape(len(weights), -1)
    for span, stack in _stacks(trial, mean, weights.shape[2] // 2):
        output[:, span] = trial[:, span] - matrix @ stack
    return output
