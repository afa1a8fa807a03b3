"""Both ways to whiten the rows of a lag matrix give those of a plain Cholesky factor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktrack._lagged import Gram
from sktrack._lagged._whiten import InverseFactor, Lattice
from sktrack.intelligibility._multi_decoder._decoders import equations_of
from sktrack.intelligibility._multi_decoder._gradients import solve_near_identity
from sktrack.intelligibility._prepared import Prepared, rows_of


@pytest.mark.parametrize(("fast", "tolerance"), [(False, 1e-10), (True, 1e-5)])
@settings(max_examples=20)
@given(
    lengths=st.lists(st.integers(1, 60), min_size=1, max_size=4),
    gap=st.integers(0, 9),
    n_lags=st.integers(1, 9),
    width=st.integers(1, 5),
)
def test_rows_and_weights_equal_the_plain_ones(fast, tolerance, lengths, gap, n_lags, width):
    pieces = np.cumsum([[gap, length] for length in lengths]).reshape(-1, 2)
    rng, reach = np.random.default_rng(0), n_lags - 1
    eeg, speech = (1 + rng.standard_normal((n, pieces[-1, 1] + reach)) for n in (width, 2))
    rows, alpha = rows_of(pieces), float(sum(lengths))
    X = np.array([eeg[:, t : t + n_lags].T.ravel() for t in rows])
    plain = np.linalg.solve(np.linalg.cholesky(X.T @ X + alpha * np.eye(X.shape[1])), X.T)

    equations = equations_of(Prepared(eeg, speech, [pieces]), n_lags)
    whiten = Lattice(equations, alpha) if fast else InverseFactor(Gram.of(equations), alpha)
    stretches = [eeg[:, a : b + reach].T.astype(whiten.weights.dtype, "C") for a, b in pieces]
    found = np.vstack(list(whiten.columns(stretches, np.array([X.shape[1]]))))
    assert_allclose(found, plain, atol=tolerance)
    assert_allclose(whiten.weights, plain @ speech[:, rows].T, atol=tolerance)


@pytest.mark.parametrize(("smallest", "solved"), [(0.6, True), (1e-4, False), (-1, False)])
def test_conjugate_gradients_solve_or_leave_the_targets(smallest, solved):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((50, 50)))[0]
    matrix, targets = basis * np.linspace(smallest, 1, 50) @ basis.T, rng.standard_normal((2, 50))
    found = targets.astype(np.float32)
    assert solve_near_identity(np.tril(matrix).astype(np.float32), found, 3e-7) == solved
    assert_allclose(found, np.linalg.solve(matrix, targets.T).T if solved else targets, atol=1e-5)
