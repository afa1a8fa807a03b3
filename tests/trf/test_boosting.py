import pickle
import subprocess
import sys
import tracemalloc
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sktrack import BoostingTRF
from sktrack.exceptions import ValidityWarning
from sktrack.trf._boosting import _runs as _boosting_runs
from sktrack.trf._boosting._search import search_l1

from .plain_boosting import lag_matrix, plain_fit

SFREQ = 50.0


def simulate(lengths, seed=0, n_targets=2, noise=1.0):
    """A smooth feature, impulses and a useless feature; the first two act at 0.06 and 0.12 s."""
    rng = np.random.default_rng(seed)
    X, y = [], []
    for n in lengths:
        smooth = np.convolve(rng.standard_normal(n), [0.5, 1, 0.5], "same")
        x = np.array([smooth + 3, rng.random(n) < 0.1, rng.standard_normal(n)])
        response = np.roll(smooth, 3) - 3 * np.roll(x[1], 6)
        X.append(x)
        y.append(response + noise * rng.standard_normal((n_targets, n)) + 7)
    return X, y


def quick(**parameters):
    return BoostingTRF(**{"tmin": -0.04, "tmax": 0.2, "sfreq": SFREQ, "delta": 0.03, **parameters})


def assert_exhaustive(model, X, y):
    coef, held_out, n_steps = plain_fit(model, X, y)
    model.fit(X, y)
    # One other step in one run would change a weight by about delta / 12.
    assert_allclose(model.coef_, coef, atol=1e-10)
    if model.test:
        actual = np.hstack(y)
        r = [
            np.corrcoef(a, b)[0, 1] if np.ptp(b) else 0
            for a, b in zip(actual, held_out, strict=True)
        ]
        assert_allclose(model.r_, r, atol=1e-9)
        unexplained = ((actual - held_out) ** 2).mean(axis=1) / actual.var(axis=1)
        assert_allclose(model.explained_, 1 - unexplained, atol=1e-9)
    return n_steps


@pytest.mark.parametrize("error", ["l1", "l2"])
@pytest.mark.parametrize("selective_stopping", [0, 1, 2, 3])
def test_steps_are_those_of_the_exhaustive_search(error, selective_stopping):
    model = quick(error=error, basis=0.1, selective_stopping=selective_stopping)
    assert assert_exhaustive(model, *simulate([130, 90, 150, 100, 120])) > 500


@given(
    error=st.sampled_from(["l1", "l2"]),
    direction=st.sampled_from(["forward", "backward"]),
    window=st.sampled_from(
        [(0, 0), (0.04, 0.16), (-0.12, -0.02), ([0, 0.1, -0.1], [0.1, 0.14, -0.1]), (-0.1, 0.14)]
    ),
    n_basis=st.integers(0, 6),
    lengths=st.lists(st.integers(40, 120), min_size=1, max_size=5),
    partitions=st.integers(3, 4),
    test=st.booleans(),
    selective_stopping=st.integers(0, 2),
    seed=st.integers(0, 99),
)
def test_any_setting_is_exhaustive(window, n_basis, lengths, seed, **parameters):
    model = BoostingTRF(*window, SFREQ, basis=n_basis / SFREQ, delta=0.05, **parameters)
    assert_exhaustive(model, *simulate(lengths, seed, n_targets=1))


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_ties_go_to_the_first_feature_and_lag(error):
    X, y = simulate([100] * 4, n_targets=6)
    twins = [trial[[1, 1]] * [[1], [3]] for trial in X]
    assert_exhaustive(quick(error=error, basis=0), twins, y)


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_real_eeg_is_exhaustive_at_the_default_step(dtu, error):
    model = BoostingTRF(0, 0.25, 64, error=error, partitions=3)
    X, y = dtu.envelope[:3].astype(float), dtu.eeg[:3, [4, 38]].astype(float)
    assert assert_exhaustive(model, list(X), list(y)) > 50


@pytest.mark.parametrize(("error", "eelbrain"), [("l1", 0.0500), ("l2", 0.0508)])
def test_reference_job_is_as_accurate_as_eelbrain(dtu, error, eelbrain):
    envelope, eeg = np.hstack(dtu.envelope[:10])[0], np.hstack(dtu.eeg[:10])
    X = np.c_[envelope, np.gradient(envelope).clip(0)]
    model = BoostingTRF(-0.2, 0.8, 64, error=error).fit(X, eeg.T)
    assert model.r_.mean() == pytest.approx(eelbrain, abs=0.001)


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_kernels_and_predictions_are_in_the_units_of_the_data(error):
    X, y = map(np.array, simulate([500] * 8, noise=0.1))
    model = quick(error=error, basis=0, delta=0.005).fit(X, y)
    planted = np.zeros((3, 13))
    planted[0, 5], planted[1, 8] = 1, -3
    assert_allclose(model.coef_[0], planted, atol=0.06)
    assert_allclose(model.times_, np.arange(-2, 11) / SFREQ)
    assert np.median(np.abs(model.predict(X) - y)) < 0.1

    gain = np.array([[1e3], [1e-4], [1]])
    scaled = clone(model).fit(X * gain + 50, y * 1e-13 - 1e-9)
    assert_allclose(scaled.coef_ * gain * 1e13, model.coef_, atol=1e-8)
    assert_allclose((scaled.predict(X * gain + 50) + 1e-9) * 1e13, model.predict(X), atol=1e-6)
    assert_allclose(scaled.r_, model.r_)


def test_backward_lags_are_latencies():
    X, y = map(np.array, simulate([500] * 4))
    model = quick(direction="backward", basis=0).fit(y, X[:, 1])
    assert model.times_[model.coef_[0, 0].argmin()] == 0.12
    assert model.predict(y).shape == (4, 500)


def test_patterns_of_a_backward_model_are_covariances_with_its_prediction():
    X, y = (trials[0] for trials in simulate([900]))
    model = quick(direction="backward").fit(y.T, X[0])
    lagged = lag_matrix(y - y.mean(axis=1, keepdims=True), np.arange(-2, 11), backward=True)
    prediction = model.predict(y.T) - model.predict(y.T).mean()
    expected = np.tensordot(prediction, lagged, 1) / (prediction @ prediction)
    assert_allclose(model.patterns_[0], expected, atol=1e-10)


def test_kernels_stay_within_each_features_lags():
    model = quick(tmin=[0.06, 0.0, -0.1], tmax=[0.2, 0.12, 0], basis=0.1).fit(*simulate([400] * 4))
    first, second, third = model.coef_[0]
    assert first[model.times_ == 0.06] > 0 > second[model.times_ == 0.12]
    assert not first[model.times_ < 0.06].any()
    assert not second[model.times_ > 0.12].any()
    assert not third[model.times_ > 0].any()


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_a_kernel_of_zeros_is_a_result(error):
    X, y = map(np.array, simulate([200] * 4))
    for model in (quick(error=error, delta=5).fit(X, y), quick(error=error).fit(X * 0 + 0.1, y)):
        assert not np.any([*model.coef_.ravel(), *model.r_, *model.explained_])
        assert_allclose(model.predict(X)[0, :, 0], y.mean(axis=(0, 2)))
        assert model.score(X, y) == 0


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_flat_signals_change_nothing_else(error):
    X, y = map(np.array, simulate([200] * 4))
    model = quick(error=error).fit(X, y)
    padded = clone(model).fit(np.insert(X, 1, 0.0, axis=1), np.insert(y, 0, 0.3, axis=1))
    assert_allclose(padded.coef_[1:, [0, 2, 3]], model.coef_)
    assert not padded.coef_[0].any()
    assert not padded.coef_[:, 1].any()
    assert_allclose(padded.r_, [0, *model.r_])
    assert padded.intercept_[0] == 0.3


@pytest.mark.parametrize("error", ["l1", "l2"])
def test_held_out_scores_find_nothing_in_noise(error):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((800, 3)), rng.standard_normal((800, 60))
    model = quick(error=error).fit(X, y)
    assert model.score(X, y) > 0.05
    assert model.r_.mean() < 0.01
    assert model.explained_.mean() < 0


def test_without_test_there_are_no_held_out_scores():
    X, y = simulate([200] * 4)
    model = quick().fit(X, y).set_params(test=False, partitions=2).fit(X, y)
    assert not hasattr(model, "r_")
    assert not hasattr(model, "explained_")
    assert model.score(X, y) > 0.6


def test_data_forms_agree():
    X, y = map(np.array, simulate([200] * 4))
    info = mne.create_info(["Cz", "Pz"], SFREQ, "eeg")
    expected = quick().fit(X, y).coef_
    raws = [mne.io.RawArray(trial, info, verbose="error") for trial in y]
    for brain in (list(y), mne.EpochsArray(y, info, verbose="error"), raws):
        assert_array_equal(quick().fit(list(X), brain).coef_, expected)
    single = quick().fit(X.astype(np.float32), y.astype(np.float32))
    assert_allclose(single.coef_, expected, atol=1e-5)
    assert single.predict(X.astype(np.float32)).dtype == np.float32

    table = pd.DataFrame(X[0].T, columns=["envelope", "words", "other"])
    model = quick(sfreq=None).fit(table, raws[0])
    assert_array_equal(model.coef_, quick().fit(X[:1], y[:1]).coef_)
    assert_array_equal(model.to_evoked("words").data, model.coef_[:, 1])


@pytest.mark.parametrize("error", ["l1", "l2"])
@pytest.mark.parametrize("n_targets", [1, 35])
def test_blocks_and_workers_do_not_matter(error, n_targets):
    X, y = map(np.array, simulate([100] * 4, n_targets=n_targets))
    model = quick(error=error).fit(X, y)
    threaded = quick(error=error, n_jobs=2).fit(X, y)
    assert_allclose(threaded.coef_, model.coef_, atol=1e-14)
    assert_allclose(threaded.r_, model.r_)
    assert_allclose(quick(error=error).fit(X, y[:, -1]).coef_[0], model.coef_[-1], atol=1e-14)


def test_tasks_survive_being_sent_to_other_processes(monkeypatch):
    def send(function, tasks, **options):
        return (function(*pickle.loads(pickle.dumps(task, protocol=4))) for task in tasks)

    X, y = simulate([100] * 4)
    expected = quick().fit(X, y).coef_
    monkeypatch.setattr(_boosting_runs, "parallel_map", send)
    assert_array_equal(quick().fit(X, y).coef_, expected)
    assert len(search_l1.signatures) == 1, "each further signature takes seconds to compile"


def test_targets_stream_in_blocks():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((4000, 1)), rng.standard_normal((4000, 600), dtype=np.float32)
    model = quick(error="l2").fit(X, y[:, :1])
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 2


def test_numba_loads_only_to_fit():
    code = "import sys; from sktrack import BoostingTRF; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"error": "L3"}, "error must be one of"),
        ({"delta": 0}, "delta must be above 0"),
        ({"basis": 50}, "basis=0.05"),
        ({"basis": -1}, "basis must be at least 0"),
        ({"partitions": 2}, "Use 3 or more, or test=False"),
        ({"partitions": 1, "test": False}, "partitions must be at least 2"),
        ({"partitions": 500}, "too few for 500 partitions"),
        ({"selective_stopping": -1}, "selective_stopping must be at least 0"),
        ({"test": "yes"}, "test must be one of"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        quick(**parameters).fit(*simulate([100] * 4))


def test_a_model_too_large_for_memory_is_refused():
    X = np.zeros((4000, 400))
    with pytest.raises(ValueError, match="Use error='l1'"):
        BoostingTRF(0, 3, 1000, direction="backward", error="l2").fit(X, X[:, 0])


def test_settings_that_cannot_work_say_so():
    rng = np.random.default_rng(0)
    sound = rng.normal(size=(4, 1, 1000))
    eeg = np.roll(sound, 14, axis=-1) + rng.normal(size=sound.shape)
    brainstem = BoostingTRF(0, 0.015, 2000, error="l2")
    with pytest.warns(ValidityWarning, match=r"wider than the 0.015 s.*basis=0.0015"):
        brainstem.fit(sound, eeg)
    with warnings.catch_warnings(action="error"):
        assert brainstem.set_params(basis=0.0015).fit(sound, eeg).r_[0] > 0.6
    with pytest.warns(ValidityWarning, match="No step of delta=2 helped"):
        brainstem.set_params(delta=2).fit(sound, eeg)
