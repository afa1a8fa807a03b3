"""Reconstructing each sentence by decoders trained on the others, without training them.

With ``Z = X L^-T``, a window's hat matrix within a sentence is ``H = Z_w Z_w'``, where ``Z_w`` is
the sentence's rows and the window's leading columns. The residual of the decoder that never saw
the sentence is then ``(I - H)^-1`` times that of the decoder that saw them all.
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
    alpha, lengths = gram.resolve_alpha(alpha), [np.diff(x).sum() for x in data.sentences]
    # The update grows with the cube of a sentence's length; a refit does not grow at all.
    short = [index for index, n in enumerate(lengths) if n <= max(200, sizes[-1] // 3)]
    parts: dict[int, Array] = {}
    # Singular data leave no update, and every sentence is refitted.
    with suppress(LinAlgError):
        if short:
            whiten = whitener(gram, equations, alpha)
            with serial_blas():
                parts = {i: _by_update(data, data.sentences[i], whiten, sizes) for i in short}
    for index in set(range(len(lengths))) - set(parts):
        own = equations_of(data, sizes[-1] // len(data.eeg), data.sentences[index])
        weights = solve_windows(gram.without(own), alpha, sizes)
        (parts[index],) = reconstruct([replace(data, sentences=[data.sentences[index]])], weights)
    return np.concatenate([parts[index] for index in range(len(lengths))], axis=2)


def _by_update(data: Prepared, pieces: Array, whiten: Whitener, sizes: Array) -> Array:
    """Go through the columns of Z, and hold the sentence out wherever a window ends."""
    dtype, reach = whiten.weights.dtype, sizes[-1] // len(data.eeg) - 1
    stretches = [np.zeros((stop - start + reach, len(data.eeg)), dtype) for start, stop in pieces]
    for samples, (start, stop) in zip(stretches, pieces, strict=True):
        samples[: data.eeg.shape[1] - start] = data.eeg[:, start : stop + reach].T
    syrk, gemm = get_blas_funcs(("syrk", "gemm"), dtype=dtype)
    speech = data.speech[:, rows_of(pieces)]
    residuals = speech.astype(dtype, "C")
    complement = np.eye(speech.shape[1], dtype=dtype, order="F")
    held_out, done, ends = [], 0, set(sizes.tolist())
    for block in whiten.columns(stretches, sizes):
        syrk(-1.0, block, 1.0, complement, trans=True, overwrite_c=True)
        weights = whiten.weights[done : done + len(block)]
        gemm(-1.0, block, weights, 1.0, residuals.T, trans_a=True, overwrite_c=True)
        if (done := done + len(block)) in ends:
            held_out.append(_solve(complement, residuals))
    return speech[:, None] - np.stack(held_out, axis=1)


def _solve(upper: Array, residuals: Array) -> Array:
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
