"""The files that each release wrote open, and give what they gave then."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from sktrack.io import load_model, save_model
from sktrack.io._model._classes import resolve
from sktrack.io._model._migrations import MIGRATIONS, migrate

from ..common.cases.preprocessing import blinking_trials
from ..common.discovery import public_estimators
from ..common.running import CASES, assert_same, output
from .stored import FOLDER, LATER_FOLDER, read_example, stored_files

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def test_every_estimator_has_a_file():
    names = {path.stem for path in stored_files()}
    assert names == set(public_estimators()), "run python -m tests.io.stored"


@pytest.mark.parametrize("path", stored_files(), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_model_gives_its_stored_output(path, tmp_path):
    model = load_model(path)
    assert type(model).__name__ == path.stem
    X, y, expected = read_example(path.stem, path.parent)
    if expected is None:
        return
    assert_same(output(model, X, y), expected, 1e-4)  # float32 kernels differ between CPUs
    # No migration runs on today's format, so the attributes alone must hold the old behaviour.
    save_model(model, tmp_path / "again")
    assert_same(output(load_model(tmp_path / "again"), X, y), expected, 1e-4)


@pytest.mark.parametrize("folder", [FOLDER, LATER_FOLDER])
def test_a_stored_model_applies_projectors_if_it_learned_with_them(folder):
    """Both were fitted on this Raw, the first when neither projectors nor types were used."""
    info = mne.create_info(6, 64, ["mag"] * 2 + ["eeg"] * 4)
    raw = mne.io.RawArray(np.load(FOLDER / "pending_projector/data.npy"), info, verbose="error")
    raw.set_eeg_reference(projection=True, verbose="error")
    predicted = load_model(folder / "pending_projector/model.sktrack").predict(raw)
    assert_same(predicted, np.load(folder / "pending_projector/predicted.npy"), 1e-9)


@pytest.mark.parametrize(("folder", "is_later"), [(FOLDER, False), (LATER_FOLDER, True)])
def test_a_parameter_takes_the_behaviour_of_the_files_time(folder, is_later):
    srt = load_model(folder / "MultiDecoderSRT.sktrack")
    assert (srt.mu, srt.standardize) == ((0.0, "table") if is_later else ("block", True))
    assert load_model(folder / "WordSurprisal.sktrack").keep_start is is_later
    assert load_model(folder / "WordFeatures.sktrack").skip_bracketed is is_later


def test_a_pause_in_brackets_is_what_it_was_to_the_release_that_fitted():
    table = pd.DataFrame({"label": ["{pause}"], "start": [0.0], "stop": [1.0]})
    first, later = (load_model(f / "PhoneticFeatures.sktrack") for f in (FOLDER, LATER_FOLDER))
    assert first.set_params(unknown="warn").transform(table)[:, 0].all()
    assert not later.set_params(unknown="warn").transform(table).any()


@pytest.mark.parametrize(
    ("folder", "left"), [(FOLDER, "CLEANED_blink"), (LATER_FOLDER, "BAD_blink")]
)
def test_a_wiener_filter_cleans_the_annotations_that_it_did(folder, left):
    """The later one knows that it saw no annotated blinks; the first takes any for its own."""
    raw = mne.io.RawArray(blinking_trials()[0][0], mne.create_info(4, 32, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(4.5, 1, "BAD_blink"))
    cleaned = load_model(folder / "MultichannelWienerFilter.sktrack").transform(raw)
    assert list(cleaned.annotations.description) == [left]


def test_the_pair_of_mean_and_variance_gets_names():
    model = load_model(LATER_FOLDER / "PsychometricRegressor.sktrack")
    (case,) = (case for case in CASES if case.name == "PsychometricRegressor")
    X, y = case.data()
    error = (model.predict(X[:1])[0] - (y[0] + 10)) ** 2
    assert model.score(X[:1], y[:1] + 10) == pytest.approx(1 - error / np.var(y))
    with pytest.warns(UserWarning, match="needs the variance"):
        assert np.isnan(load_model(FOLDER / "PsychometricRegressor.sktrack").score(X[:1], y[:1]))


@pytest.mark.parametrize(("folder", "recognised"), [(FOLDER, True), (LATER_FOLDER, False)])
def test_a_listener_of_fit_is_recognised_as_the_release_did(folder, recognised):
    """To the first release, a mark that was added since does not make a recording another."""
    (case,) = (case for case in CASES if case.name == "NeuralTracking")
    listener = case.data()[0][1]
    eeg = np.ma.array(listener.story.eeg)
    eeg[:, 50:80] = np.ma.masked
    marked = replace(listener, story=replace(listener.story, eeg=eeg))
    model = load_model(folder / "NeuralTracking.sktrack")
    assert np.array_equal(model.transform([marked])[0], model.table_[0]) == recognised


def test_a_default_filter_stays_as_it_was():
    assert load_model(FOLDER / "LaggedMatchedFilter.sktrack").robust is False
    assert load_model(FOLDER / "GainThresholdSRT.sktrack").estimator.robust is False
    state = {"estimator": None}
    migrate("sktrack.GainThresholdSRT", state, 1)
    assert state["estimator"].robust is False


@pytest.mark.parametrize(("folder", "projects"), [(FOLDER, False), (LATER_FOLDER, True)])
def test_peaks_are_measured_with_projectors_if_they_were(folder, projects):
    X, _, _ = read_example("TRFPeaks", folder)
    model = load_model(folder / "TRFPeaks.sktrack")
    info = mne.create_info(X.shape[1], model.sfreq, "eeg")
    epochs = mne.EpochsArray(X, info, tmin=model.tmin, verbose="error")
    epochs.set_eeg_reference(projection=True, verbose="error")
    seen = X - X.mean(axis=1, keepdims=True) if projects else X
    assert_same(model.transform(epochs), model.transform(seen), 1e-9)


def test_no_class_keeps_a_migration_of_its_own():
    for name, cls in public_estimators().items():
        assert not hasattr(cls, "_before_added"), f"move that of {name} to io/_model/_migrations.py"


def test_migrations_name_known_classes_and_fit_nothing():
    for version, migrations in MIGRATIONS.items():
        for class_name in {migration.class_name for migration in migrations} - {"*"}:
            cls = resolve(f"sktrack.{class_name}")
            assert cls is not None, class_name
            state = {}
            migrate(f"sktrack.{class_name}", state, version - 1)
            assert not [name for name in state if name.endswith("_")], class_name


def test_a_file_of_todays_format_is_not_migrated():
    state = {}
    migrate("sktrack.MultiDecoderSRT", state, max(MIGRATIONS))
    assert not state
