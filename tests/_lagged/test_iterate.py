"""Conjugate gradients against the factored matrix, and the choice between them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import lapack
from threadpoolctl import threadpool_info, threadpool_limits

from sktrack import BandPass, LaggedRidgeTRF, LaggedRidgeTRFCV
from sktrack._core import blas_for
from sktrack._lagged import LaggedMoments, Lags, RidgeProblem, _fourier, _iterate

from ..trf.plain import random_trials


def fit(model, *data, steps, may_factor=True, **params):
    """Fit with so many steps allowed, whatever they cost."""
    with pytest.MonkeyPatch.context() as patch:
        if steps is not None:
            patch.setattr(_iterate.Costs, "steps", lambda *_: steps)
        if not may_factor:
            patch.delattr(RidgeProblem, "gram")
        return model.fit(*data, **params).coef_


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


@given(
    direction=st.sampled_from(["forward", "backward"]),
    padding=st.sampled_from(["mean", "zero", "valid"]),
    penalty=st.sampled_from(["ridge", "smooth"]),
    fit_intercept=st.booleans(),
    standardize=st.booleans(),
    tmin=st.sampled_from([-0.03, 0.02, [-0.02, 0, 0.01]]),
    alpha=st.sampled_from(["auto", 0.01, 1e5, [[0.1, 10, 1000]]]),
    marked=st.booleans(),
    weighted=st.booleans(),
)
def test_iterating_equals_factoring(tmin, marked, weighted, **params):
    X, y = random_trials(lengths=[150, 200, 120])
    X = [np.ma.array(x - x.mean(axis=0) + 3) for x in X]  # rank-deficient, with an offset
    X[1][0, 50:70] = np.ma.masked if marked else 0
    model, weights = LaggedRidgeTRF(tmin, 0.08, 100, **params), [1, 0.2, 3] if weighted else None
    found = fit(model, X, y, steps=1000, may_factor=False, sample_weight=weights)
    assert_close(found, fit(model, X, y, steps=0, sample_weight=weights))


@pytest.mark.parametrize(("alpha", "steps"), [(0, 1000), (1.0, 2)])
def test_a_singular_system_and_one_that_does_not_converge_are_factored(alpha, steps):
    X, y = random_trials(lengths=[150, 200])
    data, model = ([x - x.mean(axis=0) for x in X], y), LaggedRidgeTRF(0, 0.08, 100, alpha=alpha)
    assert np.array_equal(fit(model, *data, steps=steps), fit(model, *data, steps=0))


@pytest.mark.parametrize("unit", [1, 1e-15])
@pytest.mark.parametrize("factor", [1, 1e-4])
def test_a_real_decoder_needs_no_matrix(dtu, unit, factor):
    data = dtu.eeg[:10].astype(float) * unit, dtu.envelope[:10].astype(float) * unit
    model = LaggedRidgeTRF(0, 0.5, 64, direction="backward", alpha=factor * 32_000 * unit**2)
    assert_close(fit(model, *data, steps=None, may_factor=False), fit(model, *data, steps=0))


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize("steps", [15, 1000])
def test_a_search_on_low_passed_eeg_equals_the_factored_one(dtu, steps):
    data = BandPass(1, 8, 64).transform(dtu.eeg[:5, ::2]), dtu.envelope[:5]
    found, expected = (LaggedRidgeTRFCV(0, 0.25, 64, direction="backward") for _ in "ab")
    assert_close(fit(found, *data, steps=steps), fit(expected, *data, steps=0))
    assert_allclose(found.cv_scores_, expected.cv_scores_, rtol=0, atol=1e-8)


def test_the_tapered_spectra_are_those_of_the_mean_diagonals():
    X, _ = random_trials(lengths=[40, 30])
    moments = LaggedMoments.of(
        X, None, Lags.spanning(-2, 3, 3, backward=True), [(0, 5, 25), (1, 0, 30)]
    )
    covariance = moments.equations().covariance
    blocks = covariance.dense() - covariance.terms.T * covariance.term_signs @ covariance.terms
    waves = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(covariance.n_fft), np.arange(6)))
    expected = np.einsum("ki,iajb,kj->kab", waves.conj(), blocks.reshape(6, 3, 6, 3), waves) / 6
    assert_allclose(covariance.tapered_spectra, expected, atol=1e-5)


@given(count=st.integers(1, 90), extra=st.integers(0, 100))
def test_short_transforms_equal_the_fft(count, extra):
    values, n_fft = np.random.default_rng(0).standard_normal((count, 2, 3)), count + extra
    spectra = _fourier.to_spectra(values, n_fft)
    assert_allclose(spectra, np.fft.rfft(values, n_fft, axis=0), atol=1e-11)
    assert_allclose(_fourier.from_spectra(spectra, n_fft, count), values, atol=1e-12)


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(("size", "expected"), [(500, 1), (5000, 2), (15_606, 1)])
def test_only_matrices_of_middle_size_get_threads(size, expected):
    with threadpool_limits(2, "blas"):
        with blas_for(size):
            assert threads() == {expected}
        assert threads() == {2}


def test_the_ridge_factors_under_that_rule(monkeypatch):
    seen, plain = [], lapack.dpotrf
    monkeypatch.setattr(lapack, "dpotrf", lambda *a, **k: seen.append(threads()) or plain(*a, **k))
    monkeypatch.setattr("sktrack._core._threads._THREADED_SIZES", range(20))
    with threadpool_limits(2, "blas"):
        for tmax in (0.02, 0.2):
            LaggedRidgeTRF(0, tmax, 100).fit(*random_trials())
    assert seen == [{2}, {1}]
