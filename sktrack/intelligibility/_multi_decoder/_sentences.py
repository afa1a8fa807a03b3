"""Reconstructing each sentence by decoders trained on the others, without training them.

This is the leave-one-out identity of ridge regression, for a block of rows. Let X be the lagged EEG
of all sentences, (n_rows, n_columns), and y the speech. With the Cholesky factor L L' = X'X +
alpha I, the whitened EEG is Z = X L^-T, and the weights on it are v = Z'y. For the rows s of a
sentence,

    H = Z_s Z_s'                   the hat matrix, (n_sentence_rows, n_sentence_rows)
    e = y_s - Z_s v                the residual of the decoder that saw all sentences
    y_hat = y_s - (I - H)^-1 e     the reconstruction by the one that never saw s

L is triangular, so a shorter window of lags takes the leading columns of Z and the leading rows of
v. One pass through the columns therefore gives H and e for every window.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, get_blas_funcs, get_lapack_funcs

from ..._core import Array, serial_blas
from ..._lagged import Gram, NormalEquations, Whitener, solve_windows, whitener
from .._prepared import Prepared, rows_of
from ._decoders import equations_of, reconstruct


def leave_sentences_out(
    data: Prepared, equations: NormalEquations, alpha: float | None, sizes: Array
) -> Array:
    """Return the joined reconstructions, of shape (n_features, n_windows, n_rows).

    ``equations`` are those of all the sentences, and ``sizes`` the windows' column counts.
    """
    gram = Gram.of(equations)
    alpha = gram.resolve_alpha(alpha)
    lengths = [np.diff(pieces).sum() for pieces in data.sentences]
    # The update grows with the cube of a sentence's length; a refit does not grow at all.
    longest_update = max(200, sizes[-1] // 3)
    short = [index for index, length in enumerate(lengths) if length <= longest_update]
    parts: dict[int, Array] = {}
    # Singular data leave no update, and every sentence is refitted.
    with suppress(LinAlgError):
        if short:
            whiten = whitener(gram, equations, alpha)
            with serial_blas():
                parts = {i: _by_update(data, data.sentences[i], whiten, sizes) for i in short}
    for index in set(range(len(lengths))) - set(parts):
        parts[index] = _by_refit(data, data.sentences[index], gram, alpha, sizes)
    return np.concatenate([parts[index] for index in range(len(lengths))], axis=2)


def _by_refit(data: Prepared, pieces: Array, gram: Gram, alpha: float, sizes: Array) -> Array:
    """Subtract the sentence from the equations, and solve them again."""
    n_lags = sizes[-1] // len(data.eeg)
    own = equations_of(data, n_lags, pieces)
    weights = solve_windows(gram.without(own), alpha, sizes)
    (decoded,) = reconstruct([replace(data, sentences=[pieces])], weights)
    return decoded


def _by_update(data: Prepared, pieces: Array, whiten: Whitener, sizes: Array) -> Array:
    """Go through the columns of Z, and hold the sentence out wherever a window ends."""
    dtype = whiten.weights.dtype
    n_channels, n_times = data.eeg.shape
    max_lag = sizes[-1] // n_channels - 1
    # The EEG that each piece reads through its lags, with zeros past the end of the recording.
    stretches = []
    for start, stop in pieces:
        samples = np.zeros((stop - start + max_lag, n_channels), dtype)
        samples[: n_times - start] = data.eeg[:, start : stop + max_lag].T
        stretches.append(samples)

    syrk, gemm = get_blas_funcs(("syrk", "gemm"), dtype=dtype)
    speech = data.speech[:, rows_of(pieces)]  # (n_features, n_sentence_rows)
    residuals = speech.astype(dtype, "C")  # e
    complement = np.eye(speech.shape[1], dtype=dtype, order="F")  # I - H, its upper triangle
    window_ends = set(sizes.tolist())
    held_out_residuals = []
    n_done = 0
    for block in whiten.columns(stretches, sizes):  # (n_block_columns, n_sentence_rows)
        weights = whiten.weights[n_done : n_done + len(block)]
        # In place: complement -= block.T @ block, and residuals.T -= block.T @ weights.
        syrk(-1.0, block, 1.0, complement, trans=True, overwrite_c=True)
        gemm(-1.0, block, weights, 1.0, residuals.T, trans_a=True, overwrite_c=True)
        n_done += len(block)
        if n_done in window_ends:
            held_out_residuals.append(_solve(complement, residuals))
    return speech[:, None] - np.stack(held_out_residuals, axis=1)


def _solve(upper: Array, residuals: Array) -> Array:
    """Return (I - H)^-1 e for each row e of ``residuals``, given the upper triangle of I - H."""
    solution = residuals.copy()
    if upper.dtype == np.float32:
        from ._gradients import solve_near_identity  # only large models load numba

        if solve_near_identity(upper.T, solution, 3e-7):
            return solution
    (posv,) = get_lapack_funcs(("posv",), (upper,))
    _, solution, failed = posv(upper, solution.T)
    if failed:
        raise LinAlgError
    return solution.T
