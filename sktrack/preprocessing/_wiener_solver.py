"""The arithmetic of the multichannel Wiener filter, in blocks of time.

The *stack* y(t) holds every channel at the delays -n_delays to n_delays. It has
``size = n_channels * n_taps`` rows, channel by channel, where ``n_taps = 2 * n_delays + 1``.
With its covariance R_a during artefacts and R_c elsewhere, both (size, size):

    R_a v_i = lambda_i R_c v_i                 the generalised eigenvectors, as the columns of V
    g_i     = max(0, 1 - 1 / lambda_i)         the share of component i that is artefact
    d(t)    = inv(V).T @ diag(g) @ V.T @ y(t)  the artefact

The rows of d(t) at delay zero are subtracted from the channels.

Somers, Francart and Bertrand (2018), "A generic EEG artifact removal algorithm based on the
multi-channel Wiener filter".
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, blas_for, serial_blas

_BLOCK_VALUES = 2**21
# Directions with less than this share of the largest variance hold only rounding.
_RANK_TOLERANCE = 1e-12


class WienerSolution(NamedTuple):
    """A fitted filter."""

    #: They turn the stack into each channel's artefact: (n_channels, n_channels, n_taps).
    weights: Array
    #: All of them, descending.
    eigenvalues: Array
    #: The number of components that are removed.
    rank: int


def _stacks(trial: Array, mean: Array, n_delays: int) -> Iterator[tuple[slice, Array]]:
    """Yield spans of time, each with its centred stack (size, n_span)."""
    n_channels, n_times = trial.shape
    size = n_channels * (2 * n_delays + 1)
    step = max(256, _BLOCK_VALUES // size)
    for start in range(0, n_times, step):
        stop = min(start + step, n_times)
        # The delays reach beyond the span, and at the ends of the trial beyond the data.
        first = max(0, start - n_delays)
        last = min(n_times, stop + n_delays)
        missing_before = n_delays - (start - first)
        missing_after = n_delays - (last - stop)
        block = trial[:, first:last] - mean[:, None]
        # Zeros would make a step at each end, which the filter's large weights would amplify.
        padding = ((0, 0), (missing_before, missing_after))
        block = np.pad(block, padding, "reflect", reflect_type="odd")
        delayed = sliding_window_view(block, stop - start, axis=1)  # (n_channels, n_taps, n_span)
        yield slice(start, stop), delayed.reshape(size, -1)


def stacked_covariance(
    trials: Iterable[Array], masks: Iterable[Array], mean: Array, n_delays: int
) -> Array:
    """Return the covariance of the stack over the masked samples, as (size, size)."""
    size = len(mean) * (2 * n_delays + 1)
    products = np.zeros((size, size))
    sums = np.zeros(size)
    count = 0
    for trial, mask in zip(trials, masks, strict=True):
        for span, stack in _stacks(trial, mean, n_delays):
            if not mask[span].all():
                stack = stack.compress(mask[span], axis=1)
            with blas_for(size):
                products += stack @ stack.T
            sums += stack.sum(axis=1)
            count += stack.shape[1]
    return (products - np.outer(sums, sums) / count) / max(count - 1, 1)


def solve_wiener(
    artefact: Array, clean: Array, n_delays: int, max_rank: int | None
) -> WienerSolution:
    """Find the filter from the covariances R_a and R_c."""
    # R_a v = share (R_a + R_c) v has the same eigenvectors, with share = lambda / (1 + lambda).
    # Unlike R_c alone, the sum is singular only where the data have no variance at all.
    total = artefact + clean
    whitener = _whitener(total)
    shares, rotation = np.linalg.eigh(whitener.T @ artefact @ whitener)
    shares = shares[::-1].clip(0, 1 - 1e-15)
    rotation = rotation[:, ::-1]
    eigenvalues = shares / (1 - shares)

    # Only the components that are stronger during artefacts have a gain above zero.
    rank = len(eigenvalues[eigenvalues > 1][:max_rank])
    vectors = whitener @ rotation[:, :rank]  # (size, rank)
    gains = 1 - 1 / eigenvalues[:rank]

    # Since V.T @ total @ V is the identity, inv(V).T is total @ V. Delay zero is all we need.
    n_taps = 2 * n_delays + 1
    patterns = total[n_delays::n_taps] @ vectors  # (n_channels, rank)
    weights = (patterns * gains) @ vectors.T  # (n_channels, size)
    n_channels = len(weights)
    return WienerSolution(weights.reshape(n_channels, n_channels, n_taps), eigenvalues, rank)


def _whitener(covariance: Array) -> Array:
    """Return W of shape (size, n_spanned), such that W.T @ covariance @ W is the identity."""
    # With unit variances, the tolerance does not depend on the units of the channels.
    spread = np.sqrt(covariance.diagonal().clip(0))
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)
    variances, axes = np.linalg.eigh(covariance * scale * scale[:, None])
    spanned = variances > _RANK_TOLERANCE * variances[-1]
    return scale[:, None] * axes[:, spanned] / np.sqrt(variances[spanned])


@serial_blas()
def subtract_artefact(trial: Array, weights: Array, mean: Array) -> Array:
    """Return a trial (n_channels, n_times) without the artefact that ``weights`` estimate."""
    n_channels, _, n_taps = weights.shape
    matrix = weights.reshape(n_channels, -1)
    output = np.empty(trial.shape, trial.dtype)
    for span, stack in _stacks(trial, mean, n_taps // 2):
        output[:, span] = trial[:, span] - matrix @ stack
    return output
