"""Fits and scores on summaries equal those on the trials."""

import pickle
import weakref

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import LaggedCCA, LaggedMatchedFilter, LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack._lagged import _edges
from sktrack.exceptions import DataQualityWarning, ValidityWarning
from sktrack.metrics import (
    CorrelationScorer,
    neg_mse_scorer,
    pearson_scorer,
    r2_scorer,
    spearman_scorer,
)
from sktrack.trf import summarize_trials

SFREQ = 100.0
NAMES = ["Fz", "Cz", "Pz", "Oz"]

ignore_advice = pytest.mark.filterwarnings("ignore::sktrack.exceptions.SktrackWarning")


def study(lengths=(150, 200, 120, 180), offset=3.0, n_features=2, seed=0):
    """EEG that follows speech by 3 samples. Every trial has offsets of its own."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(4, n_features))
    eeg, speech = [], []
    for n_times in lengths:
        sound = rng.normal(size=(n_features, n_times))
        response = mixing @ np.roll(sound, 3, axis=1) + rng.normal(size=(4, n_times))
        eeg.append(response + offset * (1 + 0.1 * rng.normal(size=(4, 1))))
        speech.append(sound + offset * (1 + 0.1 * rng.normal(size=(n_features, 1))))
    return eeg, speech


def as_raw(trial, names=NAMES):
    return mne.io.RawArray(trial, mne.create_info(names, SFREQ, "eeg"), verbose="error")


def with_marks(eeg, speech, marks):
    """Mark the EEG with short gaps and a seam, the speech elsewhere, or one trial whole."""
    raws = [as_raw(trial) for trial in eeg]
    speech = [np.ma.array(trial.copy()) for trial in speech]
    if "eeg" in marks:
        raws[0].annotations.append([0.02, 0.5, 0.56], [0.1, 0.02, 0.1], "BAD_blink")
        raws[3].annotations.append([0.03, 0.9], 0, "EDGE")
    if "speech" in marks:
        for trial, span in ((0, slice(60, 80)), (3, slice(120, 122))):
            speech[trial][:, span] = np.nan
            speech[trial][0, span] = np.ma.masked
    if "trial" in marks:
        raws[1].annotations.append(0, 2, "BAD_all")
    return raws, speech


def assert_same_model(found, expected, names):
    for name in names:
        wanted = getattr(expected, name)
        assert_allclose(getattr(found, name), wanted, rtol=0, atol=1e-8 * np.abs(wanted).max())


marks = st.sets(st.sampled_from(["eeg", "speech", "trial"]))
weights = st.sampled_from([None, [1, 0.2, 3, 2], [2, 1, 0, 1]])
#: The summarised first and last lag in samples, and between them those of the model.
windows = st.lists(st.integers(-9, 12), min_size=4, max_size=4).map(sorted)


@ignore_advice
@settings(max_examples=50)
@given(
    window=windows,
    marks=marks,
    weights=weights,
    direction=st.sampled_from(["forward", "backward"]),
    padding=st.sampled_from(["mean", "zero", "valid"]),
    penalty=st.sampled_from(["ridge", "smooth"]),
    fit_intercept=st.booleans(),
    standardize=st.booleans(),
    alpha=st.sampled_from(["auto", 0.1]),
)
def test_a_ridge_on_summaries_equals_that_on_trials(window, marks, weights, **params):
    X, y = with_marks(*study(), marks)
    if params["direction"] == "forward":
        X, y = y, X
    first, low, high, last = np.array(window) / SFREQ
    widest = LaggedRidgeTRF(first, last, direction=params["direction"])
    summaries = summarize_trials(widest, X, y)
    expected = LaggedRidgeTRF(low, high, **params).fit(X, y, weights)
    found = clone(expected).fit(summaries, sample_weight=weights)
    assert_same_model(
        found, expected, ["coef_", "patterns_", "intercept_", "pad_values_", "alpha_"]
    )
    for scorer in (pearson_scorer, r2_scorer, neg_mse_scorer):
        score = scorer(found, summaries, sample_weight=weights)
        assert score == pytest.approx(scorer(expected, X, y, weights), abs=1e-9)


@ignore_advice
@settings(max_examples=25)
@given(window=windows, marks=marks, weights=weights, shrinkage=st.sampled_from([0.0, 0.1]))
def test_a_cca_on_summaries_equals_that_on_trials(window, marks, weights, shrinkage):
    X, y = with_marks(*study(), marks)
    first, low, high, last = np.array(window) / SFREQ
    summaries = summarize_trials(LaggedCCA(first, last, n_components=1), X, y)
    expected = LaggedCCA(low, high, n_components=2, shrinkage=shrinkage).fit(X, y, weights)
    found = clone(expected).fit(summaries, sample_weight=weights)
    assert_same_model(found, expected, ["x_weights_", "y_weights_", "patterns_", "x_mean_"])
    score = found.score(summaries, sample_weight=weights)
    assert score == pytest.approx(expected.score(X, y, weights), abs=1e-9)


@ignore_advice
@settings(max_examples=15)
@given(
    marks=marks,
    weights=weights,
    groups=st.sampled_from([None, [0, 1, 1, 2]]),
    direction=st.sampled_from(["forward", "backward"]),
    padding=st.sampled_from(["mean", "zero", "valid"]),
    alpha_per_target=st.booleans(),
    banded=st.booleans(),
)
def test_a_search_on_summaries_equals_that_on_trials(marks, weights, groups, banded, **params):
    X, y = with_marks(*study(), marks)
    if params["direction"] == "forward":
        X, y = y, X
        params["feature_groups"] = ["a", "b"] if banded else None
    widest = LaggedRidgeTRFCV(-0.03, 0.08, direction=params["direction"])
    summaries = summarize_trials(widest, X, y)
    expected = LaggedRidgeTRFCV(0.01, 0.06, alphas=[1, 300, 1e4], **params)
    expected.fit(X, y, groups, weights)
    found = clone(expected).fit(summaries, groups=groups, sample_weight=weights)
    assert_same_model(found, expected, ["cv_scores_", "alpha_", "coef_", "intercept_"])
    assert found.score(summaries) == pytest.approx(expected.score(X, y), abs=1e-9)


@ignore_advice
@settings(max_examples=15)
@given(window=windows, marks=marks, weights=weights, groups=st.sampled_from([None, [0, 1, 1, 0]]))
def test_a_matched_filter_on_summaries_equals_that_on_trials(window, marks, weights, groups):
    X, y = with_marks(*study(), marks)
    first, low, high, last = np.array(window) / SFREQ
    summaries = summarize_trials(LaggedMatchedFilter(first, last, robust=False), X, y)
    expected = LaggedMatchedFilter(low, high, n_components=2, robust=False)
    expected.fit(X, y, groups, weights)
    found = clone(expected).fit(summaries, groups=groups, sample_weight=weights)
    assert_same_model(found, expected, ["x_weights_", "y_weights_", "patterns_", "correlations_"])
    assert found.score(summaries) == pytest.approx(expected.score(X, y), abs=1e-9)


def test_a_matched_filter_still_notices_crosstalk_and_its_training_data(dtu):
    eeg, envelope = dtu.eeg[:3, ::4].copy(), dtu.envelope[:3]
    model = LaggedMatchedFilter(sfreq=64, robust=False)
    model.fit(summarize_trials(model, eeg[:2], envelope[:2]))
    with pytest.warns(ValidityWarning, match="fitted to EEG in trial 0 of X"):
        model.gain(eeg[1:], envelope[1:])
    eeg[1:, :3] += 0.3 * envelope[1:]
    with pytest.warns(DataQualityWarning, match="Trial 1 of X follows .* holds for trial 2"):
        summarize_trials(model, eeg, envelope)


@ignore_advice
def test_a_robust_matched_filter_asks_for_samples():
    eeg, speech = study()
    robust = LaggedMatchedFilter(0, 0.05, SFREQ)
    plain = clone(robust).set_params(robust=False)
    summaries = summarize_trials(plain, eeg, speech)
    for use in (robust.fit, robust.fit(eeg, speech).score):
        with pytest.raises(ValueError, match="needs the samples .* Set robust=False"):
            use(summaries)
        robust.fit(eeg, speech)
    with pytest.raises(ValueError, match="Set robust=False"):
        summarize_trials(robust, eeg, speech)
    with pytest.raises(TypeError, match="needs their samples"):
        plain.fit(summaries).gain(summaries, speech)


@ignore_advice
@pytest.mark.parametrize(("unit", "offset"), [(1e-13, 3), (1, 1e5)])
@pytest.mark.parametrize(
    "model",
    [LaggedRidgeTRF(-0.02, 0.06, SFREQ, direction="backward"), LaggedCCA(-0.02, 0.06, SFREQ)],
)
def test_units_offsets_and_flat_channels_cost_no_precision(model, unit, offset):
    X, y = study(offset=0)
    X = [np.vstack([trial + offset, np.full_like(trial[:1], 0.1)]) * unit for trial in X]
    y[2][1] = 0  # a feature that one trial lacks
    found = cross_val_score(model, summarize_trials(model, X, y), cv=4)
    assert_allclose(found, cross_val_score(model, X, y, cv=4), rtol=0, atol=1e-9)


def test_lags_and_alphas_for_each_feature_and_partial_fits():
    eeg, speech = study()
    summaries = summarize_trials(LaggedRidgeTRF(-0.05, 0.1, SFREQ), speech, eeg)
    expected = LaggedRidgeTRF([0, -0.02], [0.08, 0.04], SFREQ, alpha=[[1, 50]]).fit(speech, eeg)
    found = clone(expected).partial_fit(summaries[:2]).partial_fit(speech[2:3], eeg[2:3])
    assert_same_model(found.partial_fit(summaries[3:]), expected, ["coef_", "intercept_"])


@ignore_advice
@pytest.mark.parametrize("padding", ["mean", "valid"])
def test_so_many_marks_that_the_edges_are_compressed(padding, monkeypatch):
    monkeypatch.setattr(_edges, "_FEWEST_EDGES", 1)
    eeg, speech = study(lengths=[600] * 4)
    eeg = [np.ma.array(trial, mask=np.resize(np.arange(12) == 0, trial.shape)) for trial in eeg]
    expected = LaggedRidgeTRF(0.01, 0.02, SFREQ, padding=padding).fit(speech, eeg)
    summaries = summarize_trials(LaggedRidgeTRF(0, 0.03, SFREQ), speech, eeg)
    found = clone(expected).partial_fit(summaries[:2]).partial_fit(summaries[2:])
    assert_same_model(found, expected, ["coef_", "intercept_"])
    assert found.score(summaries) == pytest.approx(expected.score(speech, eeg), abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_nested_search_on_real_eeg_gives_the_same_scores_and_no_warning(dtu):
    chosen = np.flatnonzero(np.arange(len(dtu.eeg)) % 10 < 2)[:6]
    X, y, groups = dtu.eeg[chosen, ::4], dtu.envelope[chosen], dtu.subject[chosen]
    decoder = LaggedRidgeTRF(0, 0.25, 64, direction="backward")
    search = GridSearchCV(make_pipeline(decoder), {"laggedridgetrf__tmax": [0.1, 0.25]}, cv=2)
    options = {"groups": groups, "cv": LeaveOneGroupOut(), "scoring": pearson_scorer}
    found = cross_val_score(search, summarize_trials(decoder, X, y), **options)
    assert_allclose(found, cross_val_score(search, X, y, **options), rtol=0, atol=1e-8)
    assert found.mean() > 0.03


@pytest.mark.parametrize(
    "model", [LaggedRidgeTRF(0, 0.05, direction="backward"), LaggedCCA(0, 0.05, n_components=2)]
)
def test_channels_are_matched_by_name(model):
    eeg, speech = study()
    raws, _ = with_marks(eeg, speech, {"eeg"})
    tables = [pd.DataFrame(trial.T, columns=["envelope", "onsets"]) for trial in speech]
    turned_raws = [raw.copy().reorder_channels(NAMES[1:] + NAMES[:1]) for raw in raws]
    turned_tables = [table[["onsets", "envelope"]] for table in tables]
    mixed = summarize_trials(model, raws[:1] + turned_raws[1:], tables[:2] + turned_tables[2:])
    turned = summarize_trials(model, turned_raws, turned_tables)
    expected = clone(model).fit(raws, tables)
    for summaries in (mixed, np.concatenate([mixed[:1], turned[1:]])):
        found = clone(model).fit(summaries)
        assert list(found.feature_names_in_) == NAMES
        assert_same_model(found, expected, ["patterns_"])
        assert found.score(turned) == pytest.approx(expected.score(raws, tables), abs=1e-9)
    with pytest.raises(ValueError, match=r"Trial 1 of X .* missing \['Oz'\]"):
        summarize_trials(model, [raws[0], raws[1].copy().drop_channels("Oz")], tables[:2])


def test_a_scorer_picks_channels_by_name():
    eeg, speech = study()
    raws = [as_raw(trial) for trial in eeg]
    summaries = summarize_trials(LaggedRidgeTRF(0, 0.05), speech, raws)
    model, scorer = LaggedRidgeTRF(0, 0.05).fit(summaries), CorrelationScorer(picks="Pz")
    assert scorer(model, summaries) == pytest.approx(scorer(model, speech, raws), abs=1e-9)
    assert model.to_evoked().ch_names == NAMES


def test_a_generator_is_read_a_trial_at_a_time_and_nothing_of_it_is_held():
    eeg, speech = study(lengths=[1500] * 6)
    alive, most_alive = [], []

    def read():
        for trial in eeg:
            most_alive.append(sum(reference() is not None for reference in alive))
            copy = trial.copy()
            alive.append(weakref.ref(copy))
            yield copy

    model = LaggedRidgeTRF(0, 0.05, SFREQ, direction="backward")
    summaries = summarize_trials(model, read(), iter(speech))
    assert max(most_alive) <= 2
    assert all(reference() is None for reference in alive)
    assert len(pickle.dumps(summaries)) < sum(trial.nbytes for trial in eeg) / 10


def test_raws_on_disk_stay_there(tmp_path):
    raws, speech = with_marks(*study(), {"eeg"})
    for index, raw in enumerate(raws):
        raw.save(tmp_path / f"{index}_raw.fif", verbose="error")
    unloaded = [mne.io.read_raw(path, verbose="error") for path in sorted(tmp_path.iterdir())]
    model = LaggedRidgeTRF(0, 0.05, direction="backward")
    with parallel_config("threading"):
        summaries = summarize_trials(model, unloaded, speech, n_jobs=2)
    assert not any(raw.preload for raw in unloaded)
    assert_same_model(clone(model).fit(summaries), model.fit(unloaded, speech), ["coef_"])


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_keep_their_marks_and_their_start(preload):
    (eeg,), (speech,) = study(lengths=[800])
    raw = as_raw(eeg)
    raw.annotations.append(2.5, 0.2, "BAD_blink")
    events = mne.make_fixed_length_events(raw, duration=2)
    options = {"baseline": None, "reject_by_annotation": False, "verbose": "error"}
    epochs = mne.Epochs(raw, events, tmin=0, tmax=1.99, preload=preload, **options)
    y = speech[0].reshape(4, 200)
    model = LaggedRidgeTRF(0, 0.05, direction="backward")
    found = clone(model).fit(summarize_trials(model, epochs, y))
    assert_same_model(found, model.fit(epochs, y), ["coef_"])
    assert found.predict(epochs).shape == (4, 200)
    later = mne.Epochs(raw, events[:1], tmin=0.5, tmax=2.49, **options)
    with pytest.warns(ValidityWarning, match="common tmin"):
        summarize_trials(model, [epochs, later], [*y, y[0]])


def loosen(eeg, speech):
    for trial in (1, 2):
        eeg[trial][2] *= 50


def pad(eeg, speech):
    for trial in (1, 2):
        eeg[trial][:, -400:] = speech[trial][:, -400:] = 0


def jolt(eeg, speech):
    for trial in (1, 2):
        eeg[trial][:, 300:350] *= 25


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (loosen, "trials 1 and 2 of ., channel 2 is"),
        (pad, "trial 1 of .* padded with zeros.* holds for trial 2"),
        (jolt, "gross artefacts that nobody marked in trials 1 and 2"),
    ],
)
def test_a_fault_draws_one_warning_when_the_trials_are_summarised(fault, message, direction):
    X, y = study(lengths=[6000] * 4, offset=0)
    fault(X, y)
    if direction == "forward":
        X, y = y, X
    model = LaggedRidgeTRF(0, 0.05, SFREQ, direction=direction)
    with pytest.warns(DataQualityWarning, match=message) as caught:
        model.fit(summarize_trials(model, X, y))
    assert len(caught) == 1


@pytest.mark.parametrize("n_times", [300, 1200])
def test_a_change_since_fit_is_noticed_in_score(n_times):
    eeg, speech = study(lengths=[n_times] * 4, offset=0)
    model = LaggedRidgeTRF(0, 0.05, SFREQ, direction="backward")
    model.fit(summarize_trials(model, eeg, speech))
    shifted = [trial + 40 for trial in eeg]
    with pytest.warns(DataQualityWarning, match="DC offset"):
        model.score(summarize_trials(model, shifted, speech))
    with pytest.warns(DataQualityWarning, match="DC offset"):
        model.score(shifted, speech)
    shrunk = [trial * [[0.05], [0.05], [0.05], [1]] for trial in eeg]
    with pytest.warns(DataQualityWarning, match="median channel"):
        summaries = summarize_trials(model, shrunk, speech)
    with pytest.warns(DataQualityWarning, match="channel 3 is 2. times as large as at fit"):
        model.score(summaries)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda model, S: model.predict(S), "needs their samples"),
        (lambda model, S: TrialScaler().fit(S), "needs their samples"),
        (lambda model, S: model.score(S[0]), "requires y|single summary"),
        (spearman_scorer, "Spearman's r needs the samples"),
        (lambda model, S: model.set_params(metric="spearman").score(S), "Spearman"),
        (lambda model, S: model.fit(S, np.ones((4, 9))), "Leave y out"),
        (lambda model, S: model.fit([S[0], np.ones((4, 9))]), "item 1 is a ndarray"),
        (lambda model, S: model.set_params(tmax=0.06).fit(S), "summarised ones, from 0 to 0.05"),
        (lambda model, S: model.set_params(tmin=-0.01).fit(S), "smallest tmin"),
        (lambda model, S: model.set_params(sfreq=50).fit(S), "sampled at 100 Hz"),
        (lambda model, S: model.set_params(direction="forward").fit(S), "for a backward TRF"),
        (lambda model, S: LaggedRidgeTRFCV(0, 0, direction="backward").fit(S[:1]), "within a"),
        (lambda model, S: LaggedCCA(0, 0.05).fit(S), "Call summarize_trials with this"),
    ],
)
def test_what_summaries_cannot_give_is_refused(use, message):
    model = LaggedRidgeTRF(0, 0.05, SFREQ, direction="backward")
    summaries = summarize_trials(model, *study())
    with pytest.raises((TypeError, ValueError), match=message):
        use(model.fit(summaries), summaries)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y[:3]), "y has 3 trials, but X has more"),
        (lambda X, y: (iter(()), iter(())), "generator can be read only once"),
        (lambda X, y: (X[0].T, y[0].T), "X is one continuous signal"),
        (lambda X, y: (as_raw(X[0]), y[0].T), "cut_trials"),
        (lambda X, y: ([*X[:2], X[2] * np.nan, X[3]], y), "Trial 2 of X"),
        (lambda X, y: (X, [*y[:3], y[3][:, 1:]]), "180 samples in trial 3"),
        (lambda X, y: ([X[0], X[1][:, :4]], [y[0], y[1][:, :4]]), "Trial 1 .* shorter than"),
        (lambda X, y: ([X[0], X[1][:3]], y[:2]), "Trial 1 of X has other"),
    ],
)
def test_an_error_names_the_trial(change, message):
    model = LaggedRidgeTRF(0, 0.05, SFREQ, direction="backward")
    with pytest.raises(ValueError, match=message):
        summarize_trials(model, *change(*study()))


def test_summaries_of_other_lags_are_not_pooled():
    short, long = (LaggedRidgeTRF(0, tmax, SFREQ) for tmax in (0.05, 0.1))
    eeg, speech = study()
    both = [*summarize_trials(short, speech, eeg), *summarize_trials(long, speech, eeg)]
    with pytest.raises(ValueError, match="Trial 4 was summarised for another model or other lags"):
        short.fit(both)
