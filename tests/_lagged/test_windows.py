"""The decoders of all windows equal plain ridge solutions, however they are factored."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktrack._lagged import Gram, _windows, solve_windows
from sktrack.intelligibility._multi_decoder._decoders import equations_of
from sktrack.intelligibility._prepared import Prepared, rows_of


def leave_one_out(width, n_lags, n_listeners, n_times=150):
    """Return the Gram of all listeners but the first, their lag matrix, and their speech."""
    rng, pieces = np.random.default_rng(0), np.array([[3, 40], [47, n_times]])
    rows, equations, X, y = rows_of(pieces), [], [], []
    for _ in range(n_listeners + 1):
        eeg = rng.standard_normal((width, n_times + n_lags)).cumsum(axis=1)
        eeg, speech = eeg - eeg.mean(axis=0) + 0.1, rng.standard_normal((2, n_times + n_lags))
        equations.append(equations_of(Prepared(eeg, speech, [pieces]), n_lags))
        X.append([eeg[:, t : t + n_lags].T.ravel() for t in rows])
        y.append(speech[:, rows].T)
    gram = Gram.of(*equations).without(equations[0]) if n_listeners > 1 else Gram.of(equations[1])
    return gram, np.vstack(X[1:]), np.vstack(y[1:])


def assert_plain(weights, X, y, alpha, sizes):
    expected, covariance = np.zeros((X.shape[1], 2, len(sizes))), X.T @ X
    for window, size in enumerate(sizes):
        system = covariance[:size, :size] + alpha * np.eye(size)
        expected[:size, :, window] = np.linalg.solve(system, X[:, :size].T @ y)
    assert weights.dtype == np.float64
    assert_allclose(weights.reshape(expected.shape), expected, 0, 1e-9 * np.abs(expected).max())


@settings(max_examples=25)
@given(width=st.integers(1, 20), n_lags=st.integers(1, 9), n_listeners=st.integers(1, 3))
def test_a_corrected_single_precision_factor_is_exact(width, n_lags, n_listeners):
    gram, X, y = leave_one_out(width, n_lags, n_listeners)
    alpha, sizes = gram.diagonal.mean(), width * np.arange(1, n_lags + 1)
    assert_plain(_windows._refine(gram, alpha, sizes), X, y, alpha, sizes)


@pytest.mark.parametrize(("share", "single"), [(1, True), (1e-2, False), (1e40, False)])
def test_large_models_are_exact_under_any_penalty(share, single):
    gram, X, y = leave_one_out(33, 32, 2, n_times=700)
    alpha, sizes = share * gram.diagonal.mean(), np.array([33 * 5, 33 * 32])
    assert gram.suits_single_precision(alpha) == single
    assert_plain(solve_windows(gram, alpha, sizes), X, y, alpha, sizes)


def test_double_precision_takes_over_where_one_correction_is_too_few(monkeypatch):
    gram, X, y = leave_one_out(8, 6, 2)
    alpha, sizes = 1e-4 * gram.diagonal.mean(), np.array([16, 48])
    assert _windows._refine(gram, alpha, sizes) is None
    monkeypatch.setattr(Gram, "suits_single_precision", lambda *_: True)
    assert_plain(solve_windows(gram, alpha, sizes), X, y, alpha, sizes)
