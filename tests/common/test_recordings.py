"""Every estimator of brain signals uses what the data say about themselves."""

import copy

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from sktrack._input import as_trials, holds_samples
from sktrack.io import load_model, save_model

from .recordings import (
    MARKED_FORMS,
    NAMES,
    to_epochs,
    to_masked,
    to_raw,
    unmarked_values,
    with_junk,
)
from .running import CASES, assert_same, cases, fitted, output

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),  # advice about so few data
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore:Only 4 head digitization points"),
]

brain = cases(lambda case: case.brain)
nested = cases(lambda case: case.nested)
continuous = cases(lambda case: case.brain and not case.responses)


def results(estimator, X, y):
    found = [unmarked_values(output(estimator, X, y))]
    if hasattr(estimator, "score"):
        found.append(np.array([estimator.score(X, y)]))
    return np.concatenate(found)


def run(case, X, y):
    return results(fitted(case, X, y), X, y)


def some_marks(X):
    marks = np.zeros(X[:, 0].shape, dtype=bool)
    marks[0, :3] = marks[3, 13:19] = marks[3, 21] = marks[4, -2:] = marks[5] = True
    return marks


def test_no_estimator_escapes_these_tests():
    for case in CASES:
        X = case.data()[0]
        if not case.brain and holds_samples(X) and not hasattr(X[0], "columns"):
            assert case.nested, f"say where the EEG is in the samples of {case.name}"


@brain
@pytest.mark.parametrize("form", MARKED_FORMS)
def test_junk_inside_marks_changes_nothing(case, form):
    X, y = case.data()
    marks, give = some_marks(X), MARKED_FORMS[form]
    expected = run(case, give(X, marks), y)
    for junk in (np.nan, -np.inf, 1e9):
        assert_same(run(case, give(with_junk(X, marks, junk), marks), y), expected, 1e-9)


@cases(lambda case: case.brain and not case.uses_names)
def test_annotations_and_masks_are_the_same_marks(case):
    X, y = case.data()
    marks = some_marks(X)
    found = [
        output(fitted(case, give(X, marks)), give(X, marks), y) for give in MARKED_FORMS.values()
    ]
    for other in found[1:]:
        assert_same(*(np.sort(unmarked_values(result)) for result in (found[0], other)), 1e-5)


@cases(
    lambda case: case.brain and np.ndim(case.data()[1]) == 3 and hasattr(case.estimator, "score")
)
def test_junk_inside_the_marks_of_the_speech_changes_nothing(case):
    X, y = case.data()
    marks = some_marks(X)
    expected = run(case, X, to_masked(y, marks))
    assert_same(run(case, X, to_masked(with_junk(y, marks, np.nan), marks)), expected, 1e-9)


@cases(lambda case: case.brain and not case.long_windows)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**16))
def test_junk_inside_random_marks_beside_random_seams_changes_nothing(case, seed):
    (X, y), rng = case.data(), np.random.default_rng(seed)
    marks, n_times = np.zeros(X[:, 0].shape, dtype=bool), X.shape[2]
    for trial, start, length in rng.integers((6, n_times, n_times // 8), size=(8, 3)):
        marks[trial, start : start + 1 + length] = True
    seams = rng.integers((6, n_times), size=(3, 2))

    def give(data):
        raws = MARKED_FORMS["raws"](data, marks)
        for trial, at in seams:
            raws[trial].annotations.append(raws[trial].first_time + at / 32, 0, "EDGE boundary")
        return raws

    assert_same(run(case, give(with_junk(X, marks, np.nan)), y), run(case, give(X), y), 1e-9)


@brain
def test_reordering_named_channels_changes_nothing(case):
    X, y = case.data()
    epochs = to_epochs(X)
    estimator = fitted(case, epochs)
    expected = results(estimator, epochs, y)
    other = epochs.copy().reorder_channels(NAMES[::-1])
    assert_same(results(estimator, other, y), expected, 1e-6)
    mixed = [epochs[:2], other[2:5], epochs[5:].reorder_channels(np.roll(NAMES, 1).tolist())]
    assert_same(run(case, mixed, y), expected, 1e-6)


@continuous
def test_a_concatenated_raw_equals_the_list_of_its_parts(case):
    X, y = case.data()
    X = X + np.arange(len(X))[:, None, None] % 3  # steps at the seams, for a lag or filter to read
    parts, joined = [to_raw(trial) for trial in X], np.hstack(list(y)).T
    whole = mne.concatenate_raws([part.copy() for part in parts], verbose="error")
    if hasattr(fitted(case, parts), "scale_"):
        assert_same(fitted(case, whole, joined).scale_, fitted(case, parts).scale_, 1e-12)
    found, expected = (
        output(fitted(case, *data), *data) for data in ((whole, joined), (parts, list(y)))
    )
    if not np.isscalar(found):
        found, expected = (np.hstack(list(as_trials(s, vector=True))) for s in (found, expected))
    assert_same(found, expected, 1e-6)
    if hasattr(case.estimator, "score"):
        scores = [fitted(case, *data).score(*data) for data in ((whole, joined), (parts, list(y)))]
        assert scores[0] == pytest.approx(scores[1], abs=1e-6)


def spoil_with_nan(epochs):
    epochs.get_data(copy=False)[-1, 1, 5] = np.nan
    return epochs


FAULTS = {
    "NaN": (spoil_with_nan, ValueError, "NaN in channel 'Fp2'.*BAD_"),
    "rate": (lambda epochs: to_epochs(epochs.get_data(), sfreq=64), ValueError, "sampled at 64 Hz"),
    "spectrum": (lambda epochs: epochs.compute_psd(verbose="error"), TypeError, "not a signal"),
    "TFR": (
        lambda epochs: epochs.compute_tfr("morlet", [8.0], n_cycles=2, verbose="error"),
        TypeError,
        "not a signal",
    ),
}


@cases(lambda case: case.brain and not case.own_checks)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_list_of_objects_gets_every_check_that_one_gets(case, fault):
    (X, y), (spoil, error, message) = case.data(), FAULTS[fault]
    estimator = fitted(case, to_epochs(X))
    if fault == "rate" and not hasattr(estimator, "sfreq_") and not case.inner_rate:
        pytest.skip("the rate does not matter")
    with pytest.raises(error, match=message):
        output(estimator, spoil(to_epochs(X)), y)
    with pytest.raises(error, match=f"{message}|mixes"):
        output(estimator, [to_epochs(X[:-2]), spoil(to_epochs(X[-2:]))], y)


@cases(lambda case: case.by_position)
def test_trials_that_are_compared_by_position_must_start_alike(case):
    X, _ = case.data()
    with pytest.raises(ValueError, match="trial 0 has tmin=0 s, and trial 5 has tmin=-0.25 s"):
        fitted(case, [to_epochs(X[:5]), to_epochs(X[5:], tmin=-0.25)])


@cases(lambda case: case.brain and not case.learns_nothing)
def test_pending_projectors_are_applied(case, tmp_path):
    X, y = case.data()
    pending = to_epochs(X).set_eeg_reference(projection=True, verbose="error")
    applied = pending.copy().apply_proj(verbose="error")
    expected = run(case, applied, y)
    assert_same(run(case, pending, y), expected, 1e-5)
    assert_same(run(case, [pending[:3], applied[3:]], y), expected, 1e-5)
    save_model(fitted(case, pending), tmp_path / "model.sktrack")
    assert_same(results(load_model(tmp_path / "model.sktrack"), pending, y), expected, 1e-5)
    assert not pending.proj


def change_eeg(case, change):
    X, y = copy.deepcopy(case.data())
    return case.nested(X, change), y


@nested
@pytest.mark.parametrize("annotated", [False, True])
def test_junk_inside_the_marks_of_a_listener_or_condition_changes_nothing(case, annotated):
    def marking(junk):
        def change(X, sfreq, index):
            marks = np.zeros(X[:, 0].shape, dtype=bool)
            marks[0, X.shape[2] // 3 :][: X.shape[2] // 10] = True
            X = X if junk is None else with_junk(X, marks, junk)
            if annotated:
                return [to_raw(trial, own, sfreq) for trial, own in zip(X, marks, strict=True)]
            return to_masked(X, marks)

        return change

    expected = run(case, *change_eeg(case, marking(None)))
    for junk in (np.nan, 1e9):
        assert_same(run(case, *change_eeg(case, marking(junk))), expected, 1e-9)


@nested
def test_the_channels_of_each_listener_or_condition_may_have_their_own_order(case):
    def rolling(step):
        def change(X, sfreq, index):
            order = np.roll(NAMES[: X.shape[1]], step * index).tolist()
            return [to_raw(trial, None, sfreq).reorder_channels(order) for trial in X]

        return change

    (X, y), (other, _) = change_eeg(case, rolling(0)), change_eeg(case, rolling(1))
    estimator = clone(case.estimator).fit(X[:-1], None if y is None else y[:-1])
    assert_same(results(estimator, other, y), results(estimator, X, y), 1e-9)
    assert_same(run(case, other, y), run(case, X, y), 1e-9)
