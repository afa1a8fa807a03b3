"""Applying lagged weights to a trial.

    output[o, t] = sum over k and f of weights[k * n_features + f, o] * x[f, t + first + k]

``x`` is (n_features, n_times), and ``weights`` is (n_lags * n_features, n_outputs). Plain products
are used rather than FFTs, so that equal rows give equal predictions: their ties matter to
Spearman's r when the features are impulses.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, serial_blas

_BLOCK_VALUES = 2**19


@serial_blas()
def convolve(
    trial: Array, weights: Array, first: int, pad: Array, rows: tuple[int, int] | None = None
) -> Array:
    """Return ``(lag matrix @ weights).T``, of shape (n_outputs, n_rows), in float64.

    ``pad`` stands for each feature outside the trial. ``rows`` is their start and stop.
    """
    n_features, n_times = trial.shape
    start, stop = rows or (0, n_times)
    n_lags = len(weights) // n_features
    n_outputs = weights.shape[1]
    kernels = weights.reshape(n_lags, n_features, n_outputs)
    # Whichever are fewer, the outputs or the features, are copied once for each lag.
    if n_outputs < n_features:
        apply = _mix_then_delay
        matrix = kernels.transpose(0, 2, 1).reshape(-1, n_features)
    else:
        apply = _delay_then_mix
        matrix = weights.T

    step = max(4 * n_lags, _BLOCK_VALUES // (n_lags * min(n_features, n_outputs)))
    output = np.empty((n_outputs, stop - start))
    for begin in range(start, stop, step):
        count = min(step, stop - begin)
        block = _centred_block(trial, begin + first, count + n_lags - 1, pad)
        apply(matrix, block, out=output[:, begin - start : begin - start + count])
    # The blocks were of x - pad, which is zero outside the trial.
    output += (pad @ kernels.sum(axis=0))[:, None]
    return output


def _mix_then_delay(matrix: Array, block: Array, out: Array) -> None:
    """Apply each lag's weights to all samples, and add up the results, each moved by its lag."""
    n_outputs, n_rows = out.shape
    by_lag = (matrix @ block).reshape(-1, n_outputs, block.shape[1])
    windows = sliding_window_view(by_lag, n_rows, axis=2)  # (lag, output, shift, time)
    np.einsum("lolt->ot", windows, out=out)


def _delay_then_mix(matrix: Array, block: Array, out: Array) -> None:
    """Build these rows of the lag matrix, and multiply."""
    n_rows = out.shape[1]
    windows = sliding_window_view(block, n_rows, axis=1).transpose(1, 0, 2)  # (lag, feature, time)
    np.matmul(matrix, np.ascontiguousarray(windows).reshape(-1, n_rows), out=out)


def _centred_block(trial: Array, start: int, count: int, pad: Array) -> Array:
    """Return ``count`` samples of ``trial - pad`` from ``start`` on, with zeros outside it."""
    block = np.zeros((len(trial), count))
    low = min(max(-start, 0), count)
    high = min(max(trial.shape[1] - start, 0), count)
    np.subtract(trial[:, start + low : start + high], pad[:, None], out=block[:, low:high])
    return block
