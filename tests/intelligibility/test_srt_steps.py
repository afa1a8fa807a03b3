"""BaselineAdjuster, ERFTransformer and the SVR solver against their formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf
from scipy.stats import zscore
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR

from sktrack import BaselineAdjuster, ERFTransformer
from sktrack.intelligibility._multi_decoder._fast_erf import scaled_erf
from sktrack.intelligibility._multi_decoder._svr import fit_svrs

from .plain_srt import small_cohort, small_tracking


def test_the_papers_table_keeps_3240_columns():
    table = np.random.default_rng(0).standard_normal((2, 648, 7))
    adjusted = BaselineAdjuster().fit_transform(table.reshape(2, -1))
    assert_array_equal(adjusted, (table[..., 1:6] - table[..., :1]).reshape(2, 3240))


def test_another_baseline_and_column_order():
    adjuster = BaselineAdjuster([np.inf, np.inf, 0, 0, -5, -5], baseline_snr=0)
    assert adjuster.fit_transform([[9, 9, 1, 2, 10, 30]]).tolist() == [[9, 28]]


def test_snrs_come_from_column_names_or_columns():
    listeners, _ = small_cohort(2)
    tracking = small_tracking()
    pipeline = make_pipeline(tracking, BaselineAdjuster()).set_output(transform="pandas")
    named = pipeline.fit_transform(listeners)
    assert named.columns[0] == "story_specific_envelope_all_31.25ms_-9dB"
    assert_array_equal(named, BaselineAdjuster(tracking.columns_).fit_transform(tracking.table_))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (BaselineAdjuster(), "do not show their SNRs"),
        (BaselineAdjuster([1, 2, 3]), "one SNR per column"),
        (BaselineAdjuster([1] * 13 + [2]), "Every configuration needs every SNR"),
        (ERFTransformer(0), "sigma must be above 0"),
        (ERFTransformer(mu="block"), "needs block_size"),
        (ERFTransformer(mu="block", block_size=1), "every value 0.5"),
        (ERFTransformer(mu="block", block_size=4), "must divide the 14 columns"),
    ],
)
def test_bad_parameters(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(np.ones((2, 14)))


def test_equation_1():
    train, new = np.random.default_rng(0).normal(0.1, 0.05, (2, 9, 6))

    def psi(levels, mu):
        return (1 + erf((levels - mu) / (2 * np.sqrt(2)))) / 2

    def transformed(**options):
        return ERFTransformer(2, **options).fit(train).transform(new)

    z = (new - train.mean(axis=0)) / train.std(axis=0)
    centres = z.reshape(9, 2, 3).mean(axis=2).repeat(3, axis=1)
    assert_allclose(transformed(mu=0.3, standardize=False), psi(new, 0.3))
    assert_allclose(transformed(), psi(z, 0))
    assert_allclose(transformed(mu="block", block_size=3), psi(z, centres))


def test_the_tabulated_error_function():
    values = np.append(np.linspace(-20, 20, 99_998), [-1e300, 1e300]).reshape(4, -1).T
    assert_allclose(scaled_erf(values, 0.37), erf(0.37 * values), rtol=0, atol=1e-11)


def test_a_constant_column_stays_at_one_half():
    assert_allclose(ERFTransformer().fit_transform(np.full((7, 1), 0.1)), 0.5)


@given(
    n=st.integers(2, 25),
    width=st.sampled_from([1, 5, 60]),
    C=st.sampled_from([0.01, 1.0, 10.0]),
    epsilon=st.sampled_from([0.0, 0.1, 5.0]),
)
def test_the_solver_agrees_with_libsvm(n, width, C, epsilon):
    rng = np.random.default_rng(n)
    tables = [np.tanh(zscore(rng.standard_normal((n, width))) / sigma) for sigma in (1, 3, 2)]
    kernels, targets = np.array([t @ t.T for t in tables]), rng.normal(-9, 1, (2, n))
    duals, intercepts = fit_svrs(kernels, targets, C, epsilon, np.full(2, 1e-8))
    for (k, t), intercept in np.ndenumerate(intercepts):
        peer = SVR(kernel="precomputed", C=C, epsilon=epsilon, tol=1e-8).fit(kernels[k], targets[t])
        assert_allclose(kernels[k] @ duals[k, t] + intercept, peer.predict(kernels[k]), atol=1e-4)
