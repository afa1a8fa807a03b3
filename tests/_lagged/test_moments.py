import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

from sktrack._core import serial_blas
from sktrack._lagged import LaggedMoments, Lags, _products, convolve

from ..trf.plain import lag_matrix, random_trials

segment = st.tuples(st.integers(0, 2), st.integers(0, 30), st.integers(31, 61))


def by_offset(trial, lags, pad):
    matrix = lag_matrix(trial, lags.values, "backward", pad)
    return matrix.reshape(len(matrix), len(trial), -1).transpose(0, 2, 1).reshape(len(matrix), -1)


@given(
    segments=st.lists(segment, min_size=1, max_size=30),
    low=st.integers(-40, 40),
    extra=st.integers(0, 30),
    n_features=st.sampled_from([1, 2, 12]),
    n_threads=st.integers(1, 3),
)
def test_any_segments_equal_the_rows_of_the_lag_matrix(segments, low, extra, n_features, n_threads):
    X, y = random_trials(n_features=n_features)
    lags = Lags.spanning(low, low + extra, n_features, backward=True)
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(n_threads):
        patch.setattr(_products, "_VALUES_PER_THREAD", 1)
        patch.setattr(_products, "_CHUNK_ROWS", 16)
        equations = LaggedMoments.of(X, y, lags, segments).equations(centre=False)
    pad = np.hstack([X[i][:, a:b] for i, a, b in segments]).mean(axis=1)
    rows = np.vstack([by_offset(X[i], lags, pad)[a:b] for i, a, b in segments])
    gram, covariance = rows.T @ rows, equations.covariance
    assert_allclose(covariance.dense(), gram, atol=1e-9)
    assert_allclose(covariance.diagonal().ravel(), gram.diagonal(), atol=1e-9)
    assert_allclose(covariance @ rows[:3].T, gram @ rows[:3].T, atol=1e-7)
    targets = np.hstack([y[i][:, a:b] for i, a, b in segments])
    assert_allclose(equations.cross, rows.T @ targets.T, atol=1e-9)


@pytest.mark.parametrize(("n_features", "n_outputs"), [(1, 5), (30, 20), (20, 30)])
def test_convolution_over_several_blocks(n_features, n_outputs):
    (trial,), _ = random_trials(lengths=[3000], n_features=n_features)
    lags, pad = Lags.spanning(-7, 22, n_features, backward=True), np.arange(n_features) / 3
    weights = np.random.default_rng(0).normal(size=(30 * n_features, n_outputs))
    expected = (by_offset(trial, lags, pad) @ weights).T
    assert_allclose(convolve(trial, weights, -7, pad), expected, atol=1e-10)
    assert_allclose(convolve(trial, weights, -7, pad, (3, 2990)), expected[:, 3:2990], atol=1e-10)


def test_blas_gets_its_threads_back_in_whatever_order_holders_leave():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        first, second = serial_blas(), serial_blas()
        assert (first.__enter__(), second.__enter__()) == (2, 1)
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == {2}
