"""Attention decoding with the talkers in y, and the test of accuracy against chance."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import (
    BandPass,
    DilatedMatchMismatch,
    LaggedCCA,
    LaggedMatchedFilter,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    LSTMMatchMismatch,
    Resample,
    TargetPipeline,
    TrialScaler,
)
from sktrack.datasets import make_tracking
from sktrack.io import load_model, save_model
from sktrack.match_mismatch import cross_val_by_window
from sktrack.preprocessing import cut_trials

from ..common.recordings import to_masked, with_junk

DECODER = LaggedRidgeTRF(0, 0.2, 32, direction="backward")
LINEAR = [
    DECODER,
    LaggedRidgeTRF(0, 0.2, 32),
    LaggedRidgeTRF(0, 0.2, 32, metric="spearman"),
    LaggedCCA(0, 0.2, 32, n_components=2),
    LaggedMatchedFilter(0, 0.2, 32),
]


def cocktail(seed=0, n_trials=6, n_talkers=2, n_features=1, gain=0.4, n_times=320):
    """EEG that follows every feature of the first talker, and those talkers."""
    rng = np.random.default_rng(seed)
    talkers = rng.standard_normal((n_trials, n_talkers * n_features, n_times))
    heard = np.roll(talkers[:, :n_features].sum(axis=1, keepdims=True), 2, axis=-1)
    response = gain * np.array([[1.0], [-0.7], [0.4]]) * heard
    return response + rng.standard_normal(response.shape), talkers


def attention(estimator=DECODER, **params):
    return LinearMatchMismatch(clone(estimator), **{"window": 1, "n_talkers": 2} | params)


@pytest.mark.parametrize("linear", LINEAR)
@pytest.mark.parametrize(("n_talkers", "n_features"), [(2, 1), (3, 2)])
def test_score_is_the_accuracy_of_a_model_of_the_attended_talker(linear, n_talkers, n_features):
    X, y = cocktail(n_talkers=n_talkers, n_features=n_features)
    streams = np.split(y[4:], n_talkers, axis=1)
    single = attention(linear, n_talkers=1).fit(X[:4], y[:4, :n_features])
    expected = np.mean(single.predict(X[4:], streams) == 0)
    model = attention(linear, n_talkers=n_talkers).fit(X[:4], y[:4])
    assert model.score(X[4:], y[4:]) == expected > 0.6
    assert model.score(X[4:], np.concatenate(streams[::-1], axis=1)) < 0.3
    for candidates in (streams, [y[4:]]):
        found = model.decision_function(X[4:], candidates)
        assert_allclose(found, single.decision_function(X[4:], streams))
    row = model.accuracy_by_window(X[4:], y[4:], [1], n_shifts=0).iloc[0]
    assert (row.accuracy, row.n_windows, row.chance) == (expected, 20, 1 / n_talkers)
    assert np.isnan(row.p)


@pytest.mark.parametrize(
    ("network", "n_talkers"), [(LSTMMatchMismatch, 2), (DilatedMatchMismatch, 3)]
)
def test_networks_learn_the_attended_talker(network, n_talkers, tmp_path):
    X, y = cocktail(n_trials=14, n_talkers=n_talkers, gain=2, n_times=640)
    model = network(32, window=1.25, n_talkers=n_talkers, max_epochs=8, lr=0.01, random_state=0)
    save_model(model.fit(X[:12], y[:12]), tmp_path / "model.sktrack")
    model = load_model(tmp_path / "model.sktrack")
    X, y = X[12:], y[12:]
    assert model.score(X, y) == np.mean(model.predict(X, [y]) == 0) > 0.8
    assert model.score(X, y[:, ::-1]) < 0.2
    row = model.accuracy_by_window(X, y, [2], n_shifts=10).iloc[0]
    assert row.p == 0.01
    assert row.chance < row.threshold < row.accuracy
    tuned = model.set_params(max_epochs=1).fine_tune(X[:1], y[:1], X_val=X[1:], y_val=y[1:])
    assert tuned.score(X, y) > 0.7


def test_from_a_raw_through_pipelines_and_searches():
    X, y = cocktail()
    raw = mne.io.RawArray(np.hstack(list(X)), mne.create_info(3, 32, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(10.0 * np.arange(6), 0, "story"))
    trials = cut_trials(raw, list(y))
    expected = cross_val_score(attention(), X, y, cv=3)
    assert_allclose(cross_val_score(attention(), trials.eeg, trials.speech, cv=3), expected)

    band = BandPass(1, 12, 32)
    model = TargetPipeline(make_pipeline(TrialScaler(), attention()), band)
    grid = {"estimator__linearmatchmismatch__estimator__tmax": [1 / 32, 0.2]}
    search = GridSearchCV(model, grid, cv=3, error_score="raise").fit(X, y)
    assert list(search.best_params_.values()) == [0.2]
    best = search.best_estimator_
    assert np.mean(best.predict(X, [y]) == 0) == best.score(X, y)


def test_fine_tuning_takes_the_attended_talker():
    X, y = cocktail()
    both = attention(LINEAR[-1]).fit(X[:3], y[:3]).fine_tune(X[3:], y[3:])
    one = attention(LINEAR[-1], n_talkers=1).fit(X[:3], y[:3, :1]).fine_tune(X[3:], y[3:, :1])
    assert_array_equal(both.estimator_.x_weights_, one.estimator_.x_weights_)


def test_named_talkers():
    X, y = cocktail()
    tables = [pd.DataFrame(trial.T, columns=["anna", "ben"]) for trial in y]
    model = attention(LINEAR[1]).fit(X, tables)
    expected = attention(LINEAR[1]).fit(X, y).decision_function(X, [y])
    each = [[table[[name]] for table in tables] for name in ("anna", "ben")]
    assert_allclose(model.decision_function(X, each), expected)
    # Matching by name would silently make Anna the attended talker of these trials.
    swapped = [table[["ben", "anna"]] for table in tables]
    with pytest.raises(ValueError, match="Name the features by role"):
        model.score(X, swapped)
    with pytest.raises(ValueError, match="Name the features by role"):
        model.fit(X, tables[:3] + swapped[3:])


def test_features_must_divide_among_the_talkers():
    X, y = cocktail(n_talkers=3)
    with pytest.raises(ValueError, match="n_talkers is 2, but y has 3 feature"):
        attention().fit(X, y)
    with pytest.raises(ValueError, match="n_talkers must be at least 1"):
        attention(n_talkers=0).fit(X, y)


@settings(max_examples=4)
@given(
    # A forward model leaves the EEG as it is, so rotating its input equals rotating its output.
    linear=st.sampled_from(LINEAR[1:3]),
    n_talkers=st.integers(1, 2),
    n_shifts=st.integers(5, 9),
    seed=st.integers(0, 99),
)
def test_the_null_equals_scoring_rotated_eeg(linear, n_talkers, n_shifts, seed):
    X, y = cocktail(seed, n_trials=3, n_talkers=n_talkers, gain=0.1)
    y[2] = y[0]  # trials 0 and 2 turn together, and trial 1 on its own
    model = attention(linear, n_talkers=n_talkers).fit(*cocktail(100, n_talkers=n_talkers))
    shifts = np.arange(n_shifts) * 320 // n_shifts
    repeated = [model.score(np.roll(X[::2], k, axis=-1), y[::2]) for k in shifts]
    single = [model.score(np.roll(X[1:2], k, axis=-1), y[1:2]) for k in shifts]
    null = np.add.outer(2 * np.array(repeated), single).ravel() / 3
    row = model.accuracy_by_window(X, y, [1], n_shifts=n_shifts).iloc[0]
    assert row.p == pytest.approx(np.mean(null >= null[0] - 1e-9))
    assert np.mean(null > row.threshold + 1e-9) <= 0.05 < np.mean(null >= row.threshold - 1e-9)


def test_the_test_holds_its_level_where_a_binomial_does_not():
    # Every trial has one story, which the EEG follows, and the candidates are two other stories.
    data = make_tracking(1, 3, n_channels=4, sfreq=32, snr=-5, n_stimuli=1, random_state=0)
    model = LinearMatchMismatch(DECODER).fit(data.eeg, data.envelope)
    stories = make_tracking(1, 120, n_channels=4, sfreq=32, random_state=1).envelope
    rows = []
    for first, second in zip(stories[::2], stories[1::2], strict=True):
        y, other = np.stack([first] * 3), np.stack([second] * 3)
        rows.append(model.accuracy_by_window(data.eeg, y, [5], competitors=[other], n_shifts=40))
    table = pd.concat(rows)
    assert np.mean(table.p <= 0.05) <= 0.1
    assert np.mean(table.accuracy > 0.5 + 1.645 * 0.5 / np.sqrt(table.n_windows)) > 0.2
    assert_array_equal(table.p <= 0.05, table.accuracy > table.threshold)


def test_no_shift_reads_a_marked_sample():
    X, y = cocktail()
    model = attention().fit(X, y)
    marks = np.zeros(X[:, 0].shape, dtype=bool)
    marks[0, 40:130] = marks[3] = True
    curves = [
        model.accuracy_by_window(to_masked(with_junk(X, marks, junk), marks), y, [1, 2])
        for junk in (np.nan, 1e9)
    ]
    pd.testing.assert_frame_equal(*curves)
    assert (curves[0].p < 0.001).all()


def test_cross_validated_curves_equal_a_loop():
    X, y = cocktail(n_trials=12)
    listeners = np.tile(["b", "a"], 6)
    curves = cross_val_by_window(attention(), X, y, listeners, windows=[0.5, 2], cv=3)
    assert curves.listener.tolist() == ["a", "a", "b", "b"]
    for row in curves.itertuples():
        own = listeners == row.listener
        expected = cross_val_score(attention(window=row.window), X[own], y[own], cv=KFold(3))
        assert row.accuracy == pytest.approx(expected.mean())
        assert row.p < 0.01


def test_cross_validation_keeps_shared_speech_in_one_fold():
    X, y = cocktail(n_trials=4, gain=0.15)
    y[2:] = y[:2, ::-1]  # the same two mixtures, with the other talker attended
    folds = [([0, 2], [1, 3]), ([1, 3], [0, 2])]
    expected = cross_val_score(attention(), X, y, cv=folds).mean()
    assert cross_val_by_window(attention(), X, y, windows=[1]).accuracy[0] == pytest.approx(
        expected
    )


def test_cross_validated_curves_of_a_pipeline_that_resamples():
    X, y = cocktail(gain=1)
    halve = Resample(32, 16)
    inner = attention(LaggedRidgeTRF(0, 0.2, 16, direction="backward"))
    found = cross_val_by_window(TargetPipeline(make_pipeline(halve, inner), halve), X, y)
    expected = cross_val_by_window(inner, clone(halve).transform(X), clone(halve).transform(y))
    pd.testing.assert_frame_equal(found, expected)
    with pytest.raises(TypeError, match="Wrap a linear model in LinearMatchMismatch"):
        cross_val_by_window(DECODER, X, y)


@pytest.mark.parametrize(("strength", "low", "high"), [(0.7, 0.85, 1), (0, 0.42, 0.58)])
def test_simulated_attention_is_decoded_only_if_there_is_any(strength, low, high):
    options = {"n_channels": 4, "sfreq": 32, "snr": -5, "n_talkers": 2, "random_state": 0}
    data = make_tracking(1, 40, attention=strength, **options)
    assert low <= cross_val_score(attention(window=5), data.eeg, data.envelope, cv=2).mean() <= high


def test_dtu_against_a_reversed_competitor(dtu):
    talkers = np.concatenate([dtu.envelope, dtu.envelope[..., ::-1]], axis=1)[:10]
    model = attention(LaggedRidgeTRF(0, 0.25, 64, direction="backward"))
    row = cross_val_by_window(model, dtu.eeg[:10], talkers, windows=[5]).iloc[0]
    assert row.accuracy > 0.75 > row.threshold > 0.55
