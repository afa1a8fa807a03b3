"""Reconstructing each sentence by decoders trained on the others, without training them.

With ``Z = X L^-T``, a window's hat matrix within a sentence is ``H = Z_w Z_w'``, where ``Z_w`` is
the sentence's rows and the window's leading columns. The residual of the decoder that never saw
the sentence is then ``(I - H)^-1`` times that of the decoder that saw them all.
"""

from contextlib import suppress
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import LinAlgError, get_blas_funcs, get_lapack_funcs

from ..._core import Array, blas_for, serial_blas
from ..._lagged import Gram, cholesky, solve_windows, whitened_weights
from .._prepared import Prepared, rows_of
from ._decoders import equations_of, reconstruct

_BATCH_ROWS = 2048


def leave_sentences_out(data: Prepared, gram: Gram, alpha: float | None, sizes: Array) -> Array:
    """Return the joined reconstructions, of shape (n_features, n_windows, n_rows).

    ``gram`` is that of all the sentences, and ``sizes`` the windows' column counts, ascending.
    """
    alpha, spans = gram.resolve_alpha(alpha), [rows_of(pieces) for pieces in data.sentences]
    lengths = np.array([len(span) for span in spans])
    # The update grows with the cube of a sentence's length; a refit does not grow at all.
    short = lengths <= max(200, sizes[-1] // 3)
    parts: dict[int, Array] = {}
    # Singular data leave no update, and every sentence is refitted.
    with suppress(LinAlgError), blas_for(sizes[-1]):
        if short.any():
            updated = _by_update(data, list(compress(spans, short)), gram, alpha, sizes)
            parts.update(zip(np.flatnonzero(short).tolist(), updated, strict=True))
    for index in set(range(len(spans))) - set(parts):
        equations = equations_of(data, sizes[-1] // len(data.eeg), data.sentences[index])
        weights = solve_windows(gram.plus(equations, -1), alpha, sizes)
        parts[index] = reconstruct(data, weights, data.sentences[index])
    return np.concatenate([parts[index] for index in range(len(lengths))], axis=2)


def _by_update(
    data: Prepared, sentences: list[Array], gram: Gram, alpha: float, sizes: Array
) -> list[Array]:
    # Under a penalty as strong as "auto" the condition number is at most about twice the size,
    # and single precision, at half the time, moves a correlation by some 1e-8.
    strong = alpha >= gram.upper.diagonal().mean() / 2
    dtype = np.float32 if strong and sizes[-1] > 1024 else np.float64
    trmm, gemm = get_blas_funcs(("trmm", "gemm"), dtype=dtype)
    if (factor := cholesky(gram.system(alpha))) is None:
        raise LinAlgError
    weights = np.asfortranarray(whitened_weights(factor, gram.cross, sizes), dtype)
    (trtri,) = get_lapack_funcs(("trtri",), dtype=dtype)
    inverse = trtri(factor, lower=True, overwrite_c=True)[0]

    n_channels, n_times = data.eeg.shape
    samples = np.zeros(n_times * n_channels + sizes[-1], dtype)
    samples[: n_times * n_channels].reshape(n_times, n_channels)[:] = data.eeg.T
    lag_matrix = sliding_window_view(samples, sizes[-1])[::n_channels]

    parts = []
    batches = (np.cumsum([len(rows) for rows in sentences]) - 1) // _BATCH_ROWS
    for batch in np.unique(batches):
        spans = list(compress(sentences, batches == batch))
        rows = np.concatenate(spans)
        whitened = trmm(1.0, inverse, lag_matrix[rows].T, lower=True, overwrite_b=True)
        fitted = gemm(1.0, weights, whitened, trans_a=True).reshape(-1, len(sizes), len(rows))
        speech = data.speech[:, None, rows]
        residuals = speech - fitted
        stops = np.cumsum([len(span) for span in spans])
        # Threads only slow down matrices this small.
        with serial_blas():
            for span, stop in zip(spans, stops, strict=True):
                own = slice(stop - len(span), stop)
                _hold_out(whitened[:, own], residuals[..., own], sizes)
        parts += np.split(speech - residuals, stops[:-1], axis=2)
    return parts


def _hold_out(whitened: Array, residuals: Array, sizes: Array) -> None:
    """Turn one sentence's residuals, (n_features, n_windows, n_rows), into held-out ones."""
    (syrk,), (posv,) = (
        get_blas_funcs(("syrk",), (whitened,)),
        get_lapack_funcs(("posv",), (whitened,)),
    )
    complement = np.eye(whitened.shape[1], dtype=whitened.dtype, order="F")
    for window, (start, stop) in enumerate(zip((0, *sizes), sizes, strict=False)):
        syrk(-1.0, whitened[start:stop], 1.0, complement, trans=True, lower=True, overwrite_c=True)
        _, solution, failed = posv(complement, residuals[:, window].T, lower=True)
        if failed:
            raise LinAlgError
        residuals[:, window] = solution.T
