"""MarkArtifacts finds planted faults in any form of data, and leaves ordinary data alone."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import (
    InterpolateBads,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    Listener,
    MarkArtifacts,
    Recording,
)
from sktrack._input import as_trials
from sktrack.datasets import load_dtu, make_tracking
from sktrack.exceptions import DataQualityWarning

from ..faults import with_bursts, with_loose_channel

pytestmark = pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")

DATA = make_tracking(1, 6, n_channels=16, snr=-15, random_state=0)
EEG, INFO = DATA.eeg, DATA.info


def marks_of(data):
    trials = as_trials(data)
    return np.array([~trials.usable(k) for k in range(len(trials))])


def raws(eeg):
    return [mne.io.RawArray(trial, INFO.copy(), 123, verbose="error") for trial in eeg]


@settings(max_examples=10)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-8, 1, 1e6]))
def test_bursts_are_marked_with_little_else_in_any_unit(seed, unit):
    dirty = with_bursts(EEG, np.random.default_rng(seed))
    planted = (dirty != EEG).any(axis=1)
    found = marks_of(MarkArtifacts(64).transform(unit * dirty))
    assert found[planted].mean() > 0.85
    assert found.mean() < 2.2 * planted.mean()
    assert_array_equal(found, marks_of(MarkArtifacts(64).transform(dirty)))


def shifted_epochs(eeg):
    events = np.column_stack([500 + 3000 * np.arange(len(eeg)), [[0, 1]] * len(eeg)])
    return mne.EpochsArray(eeg, INFO, events, tmin=-0.5, verbose="error").shift_time(0.25)


FORMS = {
    "raws": raws,
    "epochs without events": lambda eeg: mne.EpochsArray(eeg, INFO, verbose="error"),
    "shifted epochs": shifted_epochs,
    "as a splitter gives": lambda eeg: [shifted_epochs(eeg)[k] for k in range(len(eeg))],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_times", [1920, 128])
def test_annotations_lie_where_the_masks_do_and_no_sample_changes(form, n_times):
    dirty = with_bursts(EEG[..., :n_times], np.random.default_rng(0), share=0.08)
    expected = marks_of(MarkArtifacts(64).transform(dirty))
    given = FORMS[form](dirty)
    output = MarkArtifacts().transform(given)
    assert expected.any()
    assert_array_equal(marks_of(output), expected)
    assert_array_equal(list(as_trials(output)), dirty)
    assert not marks_of(given).any()


def drifting(eeg):
    eeg[:, 3] += 40 * eeg.std() * np.sin(np.arange(1920) / 200)


def popping(eeg):
    eeg[:, 3, np.arange(1920) % 200 < 40] *= 40


def dying(eeg):
    eeg[:, 3] = 1e-3


def loosening(eeg):
    eeg[:] = with_loose_channel(eeg, np.random.default_rng(0), 3)


@pytest.mark.parametrize("fault", [loosening, drifting, popping, dying])
def test_a_bad_channel_marks_no_time_point(fault):
    eeg = EEG[:2].copy()
    fault(eeg[1:])
    good, bad = MarkArtifacts().transform(raws(eeg))
    assert (good.info["bads"], bad.info["bads"]) == ([], [INFO.ch_names[3]])
    assert not marks_of(bad).any()


def test_in_an_array_a_bad_channel_becomes_flat_and_is_named():
    loose = with_loose_channel(EEG, np.random.default_rng(0), 3)
    with pytest.warns(DataQualityWarning, match="channel 3 far too noisy"):
        output = MarkArtifacts(64).transform(loose)
    assert not np.ma.is_masked(output)
    assert not np.ptp(output[:, 3], axis=1).any()
    assert_array_equal(np.delete(output, 3, 1), np.delete(EEG, 3, 1))


def test_padding_is_marked_and_a_reference_is_no_dead_channel():
    padded = EEG[:1].copy()
    padded[..., 1500:] = 0
    raw = raws(padded)[0].set_eeg_reference(["Cz"], verbose="error")
    output = MarkArtifacts().transform(raw)
    assert output.info["bads"] == []
    assert list(output.annotations.description) == ["BAD_flat"]
    assert_array_equal(marks_of(output)[0], np.arange(1920) >= 1500)


def test_a_pipeline_with_faults_scores_as_clean_data_do():
    rng = np.random.default_rng(0)
    dirty = with_bursts(EEG, rng)
    for trial in (1, 4):
        dirty[trial] = with_loose_channel(dirty[[trial]], rng)[0]
    decoder = LaggedRidgeTRF(0, 0.25, direction="backward")
    clean = cross_val_score(decoder, raws(EEG), DATA.envelope, cv=2).mean()
    model = make_pipeline(MarkArtifacts(), InterpolateBads(), decoder)
    found = cross_val_score(model, raws(dirty), DATA.envelope, cv=2, error_score="raise")
    assert found.mean() > 0.9 * clean


def test_a_wrapper_does_not_warn_of_what_its_own_steps_mark():
    dirty = with_bursts(EEG, np.random.default_rng(0))
    decoder = LaggedRidgeTRF(0, 0.25, 64, direction="backward")
    task = LinearMatchMismatch(make_pipeline(MarkArtifacts(64), decoder))
    assert task.fit(dirty[:4], DATA.envelope[:4]).score(dirty[4:], DATA.envelope[4:]) > 0.9


def test_the_eeg_of_listeners_is_marked():
    dirty = with_bursts(EEG[:1], np.random.default_rng(0))
    recording = Recording(dirty[0], {"envelope": DATA.envelope[0, 0]})
    (output,) = MarkArtifacts(64).fit_transform([Listener("a", recording, {0: recording})])
    assert_array_equal(output.story.eeg.mask[0], marks_of(MarkArtifacts(64).transform(dirty))[0])


def test_bad_input():
    with pytest.raises(ValueError, match="threshold"):
        MarkArtifacts(64, threshold=0.5).fit(EEG)
    with pytest.raises(TypeError, match="cannot hold annotations"):
        MarkArtifacts().transform(mne.EvokedArray(EEG[0], INFO))


def test_real_eeg_and_its_blinks_are_left_alone(data_dir):
    assert marks_of(MarkArtifacts(64).transform(load_dtu(data_dir / "dtu").eeg)).mean() < 0.002
    raw = mne.io.read_raw_eeglab(data_dir / "eeglab" / "eeglab_data.set", verbose="error")
    raw.load_data(verbose="error").filter(0.5, None, verbose="error")
    output = MarkArtifacts().transform(raw)
    blinks = np.abs(raw.get_data(0)[0]) > 120e-6
    assert output.info["bads"] == []
    assert marks_of(output)[0, blinks].mean() < 0.3


def test_the_ridge_keeps_nine_tenths_of_its_r_on_real_eeg(dtu):
    rng = np.random.default_rng(0)
    decoder = LaggedRidgeTRF(0, 0.25, 64, direction="backward")

    def r(eeg):
        return decoder.fit(eeg[:6], dtu.envelope[:6]).score(eeg[6:], dtu.envelope[6:10])

    listeners = [dtu.eeg[k : k + 10] for k in (0, 30, 60)]
    marked = [MarkArtifacts(64).transform(with_bursts(eeg, rng)) for eeg in listeners]
    assert sum(map(r, marked)) > 0.9 * sum(map(r, listeners))
