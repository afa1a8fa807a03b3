"""What each method leaves out at a mark, beside the same method on what remains."""

import copy

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier

from sktrack import (
    AveragedTrialsClassifier,
    CrossConditionCorrelation,
    EEGNetClassifier,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    N1P2Amplitude,
    PLVScorer,
)
from sktrack._input import as_trials
from sktrack.match_mismatch import compare_features
from sktrack.model_selection import cut_into_blocks, monesi_split
from sktrack.stats import tracking_permutation_test

from .cases import SFREQ, tracking_trials
from .cases.evoked import labelled_trials
from .cases.plv import short_trials
from .recordings import MARKED_FORMS, to_masked, to_raw, with_junk

DECODER = LaggedRidgeTRF(0, 0.2, SFREQ, direction="backward")


def marks_at(X, *places):
    marks = np.zeros(X[:, 0].shape, dtype=bool)
    for trial, start, stop in places:
        marks[trial, start:stop] = True
    return marks


def spoil(X, *places):
    marks = marks_at(X, *places)
    return to_masked(with_junk(X, marks, np.nan), marks)


def test_plv_leaves_out_the_epochs_that_touch_a_mark():
    X, y = short_trials()
    scorer = PLVScorer(SFREQ, n_permutations=8, random_state=0)
    expected = clone(scorer).fit(np.delete(X, [2, 7], 0), np.delete(y, [2, 7], 0)).z_
    assert_allclose(scorer.fit(spoil(X, (2, 63, 64)), spoil(y, (7, 0, 1))).z_, expected)
    long = spoil(np.hstack(list(X))[None], (0, 191, 192), (0, 448, 449))
    assert_allclose(scorer.set_params(epoch_duration=2).fit(long, np.hstack(list(y))).z_, expected)
    with pytest.warns(UserWarning, match="20 of 36 epochs of X, more than half"):
        scorer.fit(spoil(X, (slice(20), 0, 1)), y)


def test_match_mismatch_leaves_out_the_windows_that_touch_a_mark():
    X, y = tracking_trials()
    model = LinearMatchMismatch(DECODER, window=2, hop=1, gap=1).fit(X, y)
    marked = spoil(X[:1], (0, 100, 101))
    # Of the six windows, those from 2 and 3 s match the mark, and that from 0 s mismatches it.
    assert model.accuracy_by_window(marked, y[:1], [2])["n_windows"].item() == 3
    evidence = model.decision_function(marked, [y[:1], y[1:2]])
    assert_array_equal(np.flatnonzero(evidence.mask[0, :, 0]), [2, 3])
    assert_allclose(evidence[:, 4:], model.decision_function(X[:1], [y[:1], y[1:2]])[:, 4:])
    assert model.predict(marked, [y[:1], y[1:2]]).tolist() == [[0, 0, None, None, 0, 0, 0, 0, 0]]
    with pytest.raises(ValueError, match="All 6 windows touch"):
        model.score(spoil(X[:1], (0, 100, 101), (0, 150, 151), (0, 200, 201)), y[:1])


@pytest.mark.parametrize(
    "model",
    [
        AveragedTrialsClassifier(RidgeClassifier(), n_trials=2, random_state=0),
        EEGNetClassifier(max_epochs=2, kernel_length=8, second_kernel_length=4, random_state=0),
    ],
)
def test_classifiers_leave_out_the_trials_that_touch_a_mark(model):
    X, y = labelled_trials()
    marked, rest = spoil(X, (slice(7), 3, 5)), (X[7:], y[7:])
    expected, found = clone(model).fit(*rest), clone(model).fit(marked, y)
    method = "predict_proba" if hasattr(found, "predict_proba") else "decision_function"
    assert_allclose(getattr(found, method)(X), getattr(expected, method)(X))
    assert found.score(marked, np.r_[1 - y[:7], y[7:]]) == expected.score(*rest)
    assert len(found.predict(marked)) == len(X)


def test_a_wrapped_classifier_sees_channel_types_on_one_scale():
    X, y = labelled_trials()
    info = mne.create_info(4, SFREQ, ["mag", "mag", "eeg", "eeg"])
    epochs = mne.EpochsArray(X * [[1e-13], [1e-13], [1e-5], [1e-5]], info, verbose="error")
    model = AveragedTrialsClassifier(RidgeClassifier(1e-9), n_trials=1, random_state=0)
    assert model.fit(epochs[:24], y[:24]).score(epochs[24:], y[24:]) == 1


def test_averages_leave_out_marked_samples():
    X, _ = labelled_trials()
    a, b = spoil(X[:6], (0, 0, 9), (slice(6), 30, 32)), X[6:12]
    first, second = a.data[..., :30], b.mean(axis=0)[:, :30]
    first = np.nanmean(first, axis=0)
    expected = [np.corrcoef(u, v)[0, 1] for u, v in zip(first, second, strict=True)]
    assert_allclose(CrossConditionCorrelation().transform([({"ga": a}, {"ga": b})])[0], expected)


def test_a_peak_is_not_sought_under_a_mark():
    X = np.zeros((3, 1, 50))
    X[:, 0, [12, 20]] = -3, 2
    with pytest.warns(UserWarning, match="lies in the .._window"):
        table = N1P2Amplitude(100, 0).peaks(spoil(X, (0, 40, 45), (1, 25, 26), (2, 5, 19)))
    assert_array_equal(table["amplitude"], [5, 5, np.nan])
    assert table["true_peak"].tolist() == [True, False, False]


@pytest.mark.parametrize("form", MARKED_FORMS)
def test_splits_in_time_keep_their_marks(form):
    X, y = tracking_trials()
    marks = marks_at(X, (0, 10, 20), (1, 150, 170))
    marked = MARKED_FORMS[form](with_junk(X, marks, np.nan), marks)
    blocks = as_trials(cut_into_blocks(marked, y, 4).X)
    assert_array_equal(np.hstack([~blocks.usable(k) for k in range(48)]), marks.ravel())
    parts = monesi_split(marked, y)
    training = np.hstack(list(as_trials(parts.train.X).take([0, 1]).unmarked()))
    assert_allclose(training.std(axis=1), 1)
    assert as_trials(parts.test.X).stretches()[:2] == [(0, 0, 32), (1, 10, 32)]


@pytest.mark.parametrize("null", ["shift", "mismatch"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("side", [0, 1])
def test_the_permutation_test_ignores_what_is_marked(null, direction, side):
    def tested(junk):
        pair = list(tracking_trials())
        marks = marks_at(pair[0], (0, 10, 40), (3, 200, 230))
        pair[side] = MARKED_FORMS["raws"](with_junk(pair[side], marks, junk), marks)
        model = clone(DECODER).set_params(direction=direction)
        X, y = pair if direction == "backward" else pair[::-1]
        found = tracking_permutation_test(model, X, y, null=null, n_permutations=9, random_state=0)
        return np.r_[found.score, found.null]

    found = tested(np.nan)
    assert_allclose(found, tested(0), equal_nan=False)
    assert found.argmax() == 0


def test_the_permutation_test_takes_runs_for_trials():
    X, y = tracking_trials()
    parts, options = [to_raw(x) for x in X], {"n_permutations": 9, "random_state": 0}
    expected = tracking_permutation_test(DECODER, parts, list(y), **options)
    whole = mne.concatenate_raws(copy.deepcopy(parts), verbose="error")
    assert_allclose(
        tracking_permutation_test(DECODER, whole, y.ravel(), **options).null, expected.null
    )


@pytest.mark.parametrize("form", MARKED_FORMS)
@pytest.mark.parametrize("cv", [2, "monesi"])
def test_the_comparison_of_features_ignores_what_is_marked(form, cv):
    X, y = tracking_trials()
    marks, features = marks_at(X, (0, 10, 40), (7, 150, 170)), {"heard": y, "other": y[::-1]}

    def scores(junk):
        eeg = MARKED_FORMS[form](with_junk(X, marks, junk), marks)
        return compare_features(
            DECODER, features, eeg, np.arange(12) // 6, cv=cv, picks=[0, 1]
        ).scores

    assert_allclose(scores(np.nan), scores(0), equal_nan=False)
    assert (scores(1e6)["heard"] > 0.6).all()
