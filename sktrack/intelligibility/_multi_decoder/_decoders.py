"""The equations of a prepared recording, and its reconstruction by many decoders at once.

A decoder with lags 0 to L reconstructs a speech feature y from the EEG x (Sonck et al.):

    y_hat[t] = sum_lag sum_channel w[lag, channel] x[channel, t + lag]
    w = (X'X + alpha I)^-1 X'y

X is (n_rows, n_lags * n_channels), with a row for each sample inside a sentence. Its columns go
lag by lag, so a shorter window of lags takes the leading columns, and all windows share X'X.
``weights`` are (n_lags * n_channels, n_features * n_windows), with zeros past each window.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._core import Array, serial_blas
from ..._lagged import LaggedMoments, Lags, NormalEquations
from .._prepared import Prepared


def equations_of(data: Prepared, n_lags: int, pieces: Array | None = None) -> NormalEquations:
    """Return the compact normal equations of one sentence's pieces; by default of all."""
    lags = Lags.spanning(0, n_lags - 1, len(data.eeg), backward=True)
    if pieces is None:
        pieces = np.concatenate(data.sentences)
    rows = [(0, start, stop) for start, stop in pieces.tolist()]
    moments = LaggedMoments.of([data.eeg], [data.speech], lags, rows)
    return moments.equations(zero_padding=True, centre=False)


def reconstruct(recordings: list[Prepared], weights: Array) -> Iterator[Array]:
    """Yield the speech in each one's sentences as decoded, (n_features, n_windows, n_rows).

    With dozens of decoders at once, block FFTs are several times quicker than direct products.
    """
    n_channels = len(recordings[0].eeg)
    n_lags = len(weights) // n_channels
    size = fft.next_fast_len(max(64, 4 * n_lags), real=True)
    # The conjugate makes the filter look ahead: (n_freqs, n_channels, n_decoders).
    kernels = fft.rfft(weights.reshape(n_lags, n_channels, -1), size, axis=0).conj()
    return (_convolve(data, kernels, size, size - n_lags + 1) for data in recordings)


@serial_blas()
def _convolve(data: Prepared, kernels: Array, size: int, hop: int) -> Array:
    """Filter by overlap-save: of each block of ``size`` samples, the first ``hop`` are right."""
    rows = data.rows
    samples = np.zeros((rows[-1] - rows[0] + size, len(data.eeg)))
    inside = data.eeg[:, rows[0] : rows[0] + len(samples)].T
    samples[: len(inside)] = inside
    # blocks is (size, n_blocks, n_channels), and decoded (size, n_blocks, n_decoders).
    blocks = sliding_window_view(samples, size, axis=0)[::hop].transpose(2, 0, 1)
    decoded = fft.irfft(fft.rfft(blocks, axis=0) @ kernels, size, axis=0)
    block, offset = np.divmod(rows - rows[0], hop)
    return decoded[offset, block].T.reshape(len(data.speech), -1, len(rows))
