"""Applying lagged weights to a trial."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, serial_blas

_BLOCK_VALUES = 2**19


@serial_blas()
def convolve(
    trial: Array, weights: Array, first: int, pad: Array, rows: tuple[int, int] | None = None
) -> Array:
    """Return ``(lag matrix @ weights).T``, of shape (n_outputs, n_rows), in float64.

    ``weights`` is (n_lags * n_features, n_outputs), from offset ``first`` on. ``pad`` stands for
    each feature outside the trial. Plain products are used rather than FFTs, so that equal rows
    give equal predictions: their ties matter to Spearman's r when the features are impulses.
    """
    n_features, n_times = trial.shape
    start, stop = rows or (0, n_times)
    n_lags, n_outputs = len(weights) // n_features, weights.shape[1]
    kernels = weights.reshape(n_lags, n_features, n_outputs)
    narrowing = n_outputs < n_features
    matrix = kernels.transpose(0, 2, 1).reshape(-1, n_features) if narrowing else weights.T
    step = max(4 * n_lags, _BLOCK_VALUES // (n_lags * min(n_features, n_outputs)))
    output = np.empty((n_outputs, stop - start))
    for begin in range(start, stop, step):
        count = min(step, stop - begin)
        out = output[:, begin - start : begin - start + count]
        block = _centred_block(trial, begin + first, count + n_lags - 1, pad)
        if narrowing:
            parts = (matrix @ block).reshape(n_lags, n_outputs, -1)
            windows = sliding_window_view(parts, count, axis=2)
            np.einsum("lolt->ot", windows, out=out)
        else:
            windows = sliding_window_view(block, count, axis=1).transpose(1, 0, 2)
            np.matmul(matrix, np.ascontiguousarray(windows).reshape(-1, count), out=out)
    output += (pad @ kernels.sum(axis=0))[:, None]
    return output


def _centred_block(trial: Array, start: int, count: int, pad: Array) -> Array:
    block = np.zeros((len(trial), count))
    low, high = (min(max(t - start, 0), count) for t in (0, trial.shape[1]))
    np.subtract(trial[:, start + low : start + high], pad[:, None], out=block[:, low:high])
    return block
