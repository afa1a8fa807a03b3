"""The mean and the variance of a filter's output, from the moments of its input.

The output is ``p = X w``, so its sum of squares is ``w' X'X w``. With ``X'X`` written by its first
block row and its edges (see ``_covariance``), and ``w[i]`` the weights at lag i, that is::

    sum over j of c[j] <first[:, j], A[j]>  +  sum over r and k > 0 of sign[r] load[r, k]^2

    A[j]       = sum over i of outer(w[i], w[i + j]),     c[0] = 1, and c[j] = 2 beyond
    load[r, k] = sum over i of edge[r, i] . w[k + i]

A, the autocorrelation of the weights, is the same for all data. So each further trial costs one
pass over its moments, however long it was. With many outputs and few trials, A would cost more
than multiplying by each ``X'X``. Weights are (n_lags * n_features, n_outputs).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import Array, serial_blas
from ._convolve import convolve
from ._moments import LaggedMoments
from ._pooling import pick_moments

# At most so many values of A, and of the first block rows, are held at once.
_MOST_VALUES = 2**22
# From this many outputs per part on, the products with X'X are quicker. They go in batches that
# stay in the processor's cache.
_OUTPUTS_PER_PART = 5
_CACHED_VALUES = 2**17
# A variance below this share of the sum of squares is what rounding leaves of a constant.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class OutputMoments:
    """What is known of each output over the rows of each part: (n_parts, n_outputs)."""

    mean: Array
    variance: Array
    #: With the target that belongs to the output. Zero if the moments have no targets.
    covariance: Array


@serial_blas()
def output_moments(parts: Sequence[LaggedMoments], weights: Array, pad: Array) -> OutputMoments:
    """Describe the outputs of a filter on each part, with ``pad`` outside the trials.

    Output k belongs to target ``k % n_targets``, so several models can be given side by side.
    """
    n_features = len(pad)
    n_outputs = weights.shape[1]
    n_targets = len(parts[0].y_shift)
    n_lags = len(weights) // n_features
    kernels = weights.reshape(n_lags, n_features, n_outputs)
    n_rows = np.array([[part.n_rows] for part in parts])

    # These sums are of the output less its level, which it would have if x stood at its shift.
    levels = np.array([part.x_shift for part in parts]) @ kernels.sum(axis=0)
    if n_outputs > _OUTPUTS_PER_PART * len(parts):
        squares = np.array([_squares_by_products(part, weights, pad) for part in parts])
    else:
        squares = _toeplitz_squares(parts, kernels, pad) + _edge_squares(parts, weights, pad)
    sums = np.empty(squares.shape)
    covariance = np.zeros(squares.shape)
    by_model = np.ascontiguousarray(weights.T).reshape(-1, max(n_targets, 1), n_lags, n_features)
    for k, part in enumerate(parts):
        # The products below are those with each feature and with the flag, at each lag.
        on_flag = (pad - part.x_shift) @ kernels
        sums[k] = part.products[-1, :, :-1].ravel() @ weights + part.products[-1, :, -1] @ on_flag
        if n_targets:
            of_targets = part.products[n_features + 1 : -1]
            cross = np.einsum("tlf,mtlf->mt", of_targets[..., :-1], by_model)
            cross += np.einsum(
                "tl,lmt->mt", of_targets[..., -1], on_flag.reshape(n_lags, -1, n_targets)
            )
            cross -= sums[k].reshape(-1, n_targets) * part.y_sum / part.n_rows
            covariance[k] = cross.ravel() / part.n_rows

    variance = squares - sums**2 / n_rows
    variance[variance <= _ROUNDING * np.abs(squares)] = 0
    return OutputMoments(levels + sums / n_rows, variance / n_rows, covariance)


def _padded(values: Array, outside: Array) -> Array:
    """Turn the last axis from the features and their flag into the padded features."""
    return values[..., :-1] + values[..., -1:] * outside


def _squares_by_products(part: LaggedMoments, weights: Array, pad: Array) -> Array:
    """Return ``w' X'X w`` for each output."""
    covariance = pick_moments(part, range(len(pad)), []).equations(pad=pad).covariance
    uncentred = replace(covariance, term_signs=np.zeros(1))
    squares = np.empty(weights.shape[1])
    step = max(1, _CACHED_VALUES // len(weights))
    for start in range(0, len(squares), step):
        batch = np.ascontiguousarray(weights[:, start : start + step])
        squares[start : start + step] = np.einsum("co,co->o", batch, uncentred @ batch)
    return squares


def _toeplitz_squares(parts: Sequence[LaggedMoments], kernels: Array, pad: Array) -> Array:
    """Return the first sum of the formula, (n_parts, n_outputs)."""
    n_lags, n_features, n_outputs = kernels.shape
    width = n_features + 1
    outside = pad - np.array([part.x_shift for part in parts])  # (n_parts, n_features)
    squares = np.zeros((len(parts), n_outputs))
    step = max(1, _MOST_VALUES // (n_lags * width**2))
    for start in range(0, n_outputs, step):
        outputs = slice(start, start + step)
        # The padded first block row is P[x, :, x] + P[x, :, o] d' + d P[o, :, x] + d P[o, :, o] d',
        # with d what stands outside. Taking d over to A spares building that row for each part.
        a = _autocorrelation(kernels[..., outputs])  # (n_outputs, width, n_lags, width)
        flat = a.reshape(len(a), -1)
        inner = a[:, :-1, :, :-1]
        for first in range(0, len(parts), step):
            batch = slice(first, first + step)
            d = outside[batch]
            right = np.tensordot(d, inner, axes=(1, 3))  # (n_parts, n_outputs, n_features, n_lags)
            left = np.tensordot(d, inner, axes=(1, 1))  # (n_parts, n_outputs, n_lags, n_features)
            for k, part in enumerate(parts[batch]):
                products = part.products[:width]
                flag_row = _padded(products[-1], d[k])
                total = flat @ products.ravel()
                total += np.einsum("ofl,fl->o", right[k], products[:-1, :, -1])
                total += np.einsum("olf,lf->o", left[k], flag_row)
                squares[first + k, outputs] = total
    return squares


def _autocorrelation(kernels: Array) -> Array:
    """Return ``c[j] A[j]`` in the layout of the products, with zeros for the flag's channel."""
    n_lags, n_features, n_outputs = kernels.shape
    by_output = np.ascontiguousarray(kernels.transpose(2, 0, 1))
    result = np.zeros((n_outputs, n_features + 1, n_lags, n_features + 1))
    for lag in range(n_lags):
        earlier = by_output[:, : n_lags - lag].transpose(0, 2, 1)
        result[:, :-1, lag, :-1] = earlier @ by_output[:, lag:]
    result[:, :, 1:] *= 2
    return result


def _edge_squares(parts: Sequence[LaggedMoments], weights: Array, pad: Array) -> Array:
    """Return the second sum of the formula, (n_parts, n_outputs)."""
    squares = np.zeros((len(parts), weights.shape[1]))
    for k, part in enumerate(parts):
        edges = _padded(part.edges, pad - part.x_shift)
        nonzero = edges.any(axis=(1, 2))
        if not nonzero.any():
            continue
        # The loads are the filter's output as it runs into an edge from the zeros before it.
        edges = edges[nonzero]
        n_edges, reach, n_features = edges.shape
        in_a_row = np.concatenate([np.zeros(edges.shape), edges], axis=1).reshape(-1, n_features)
        output = convolve(in_a_row.T, weights, 0, np.zeros(n_features))
        loads = output.reshape(-1, n_edges, 2 * reach)[..., :reach]
        squares[k] = (loads**2).sum(axis=2) @ part.edge_signs[nonzero]
    return squares
