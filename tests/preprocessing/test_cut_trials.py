import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktrack.preprocessing import Resample, cut_trials

from .recordings import DATE, make_raw

STIMULI = {"wolf": np.arange(500.0), "swan": np.arange(300.0)}


def counting_raw(durations=(5, 3), meas_date=None):
    """A Raw at 100 Hz whose first channel counts its samples, with triggers and annotations."""
    triggers = np.zeros(1500)
    triggers[[100, 602, 900, 1199]] = 1, 99, 2, 99
    data = np.vstack([np.arange(1500.0), triggers])
    raw = make_raw(data, 100, None, ["eeg", "stim"], 250, meas_date)
    notes = mne.Annotations([1, 9, 2], [*durations, 0.5], ["wolf", "swan", "BAD_blink"])
    return raw.set_annotations(notes)


def spans(trials):
    assert [len(eeg) for eeg in trials.eeg] == [s.shape[-1] for s in trials.speech]
    return [(eeg.get_data()[0, 0], len(eeg)) for eeg in trials.eeg]


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize("meas_date", [None, DATE])
def test_trials_start_at_their_markers_and_keep_annotations(tmp_path, preload, meas_date):
    counting_raw(meas_date=meas_date).save(tmp_path / "a_raw.fif", verbose="error")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", preload=preload, verbose="error")
    trials = cut_trials(raw, STIMULI)
    assert spans(trials) == [(100, 500), (900, 300)]
    assert trials.stimulus.tolist() == ["wolf", "swan"]
    first = trials.eeg[0]
    assert_allclose(first.annotations.onset - first.first_time, [0, 1], atol=1e-5)


def test_events_lists_and_markers_without_length_agree():
    raw = counting_raw(durations=(0, 0))
    by_code = {1: STIMULI["wolf"], 2: STIMULI["swan"]}
    events = mne.find_events(raw, verbose="error")
    as_text = raw.copy()
    as_text.annotations.rename({"wolf": "1", "swan": "2"})
    for trials in (
        cut_trials(raw, STIMULI),
        cut_trials(raw, list(STIMULI.values())),
        cut_trials(raw, by_code),
        cut_trials(raw, by_code, events=events[::-1]),
        cut_trials(as_text.pick("eeg"), by_code),
    ):
        assert spans(trials) == [(100, 500), (900, 300)]
    stopped = cut_trials(raw, by_code, stop=99)
    assert spans(stopped) == [(100, 500), (900, 299)]
    assert_allclose(stopped.mismatch, [0.02, -0.01])


@given(st.integers(-9, 9))
def test_a_few_samples_are_trimmed_and_more_are_refused(extra):
    features = np.arange(2.0 * (500 + extra)).reshape(2, -1)
    if abs(extra) > 5:
        with pytest.raises(ValueError, match=f"'wolf'.* 500 samples of EEG.* has {500 + extra} at"):
            cut_trials(counting_raw(), {"wolf": features})
    else:
        trials = cut_trials(counting_raw(), {"wolf": features})
        assert spans(trials) == [(100, 500 + min(extra, 0))]
        assert_array_equal(trials.speech[0], features[:, :500])


@given(st.integers(20_000, 50_000), st.sampled_from([8000, 11025]))
def test_sound_and_eeg_resample_to_equal_lengths(n_samples, rate):
    raw = counting_raw(durations=(0, 0))
    trials = cut_trials(raw, {"wolf": np.zeros(n_samples)}, sfreq_stimuli=rate)
    eeg = Resample(100, 64).transform(trials.eeg[0].get_data()[0])
    assert len(eeg) == np.ceil(len(trials.speech[0]) * 64 / rate)


@pytest.mark.parametrize(
    ("stimuli", "options", "message"),
    [
        ({"wolf": np.zeros(900), "swan": np.zeros(300)}, {}, "800 samples of EEG"),
        ({"swan": np.zeros(700)}, {}, "600 samples of EEG"),
        ({"fox": np.zeros(10)}, {}, r"No marker.*\['fox'\].*'wolf'"),
        ([np.zeros(10)], {}, "1 stimuli, but 2 markers"),
        ({"wolf": np.zeros((500, 2))}, {}, "transposed"),
        (STIMULI, {"stop": "end"}, "no stop marker"),
        ({1: np.zeros(10)}, {"events": [[90000, 0, 1]]}, "outside raw"),
        ({1: np.zeros(10)}, {"events": [1.0, 9.0]}, "n_events, 3"),
    ],
)
def test_what_does_not_fit_is_refused(stimuli, options, message):
    with pytest.raises(ValueError, match=message):
        cut_trials(counting_raw(durations=(0, 0)), stimuli, **options)


def test_a_stimulus_without_a_marker_is_reported():
    with pytest.warns(UserWarning, match="'fox'"):
        cut_trials(counting_raw(), STIMULI | {"fox": np.zeros(10)})


def triggered(values, name="STI"):
    return make_raw(np.vstack([np.arange(len(values)), values]), 100, ["Cz", name], ["eeg", "stim"])


def test_a_delay_moves_the_start_and_the_end():
    trials = cut_trials(counting_raw(), STIMULI, delay=0.034)
    assert spans(trials) == [(103, 500), (903, 300)]
    assert_allclose(trials.onset, [1.03, 9.03])
    with pytest.raises(ValueError, match="milliseconds"):
        cut_trials(counting_raw(), STIMULI, delay=34)


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_biosemi_status_bits_are_no_part_of_a_code(idle):
    status = np.full(1500, idle + 2**20)
    status[:103] += 2**16  # it falls in the middle of a pulse, and rises in the next
    status[903:] += 2**16
    status[100:106] += 1
    status[900:906] += 2
    raw = triggered(status, "Status")
    for codes in ((1, 2), (idle + 2**16 + 1, idle + 2)):
        trials = cut_trials(raw, dict(zip(codes, STIMULI.values(), strict=True)))
        assert (spans(trials), tuple(trials.stimulus)) == ([(100, 500), (900, 300)], codes)
    assert len(cut_trials(raw, list(STIMULI.values())).eeg) == 2
    events = [[100, 2**16, 2**16 + 1], [900, 0, 2], [903, 2, 2**16 + 2]]
    by_code = dict(enumerate(STIMULI.values(), 1))
    assert spans(cut_trials(raw, by_code, events=events)) == [(100, 500), (900, 300)]


@pytest.mark.parametrize("rate", [100, 40])
def test_a_transition_between_codes_is_no_trial(rate):
    values = np.zeros(1500)
    values[100] = 1  # a true pulse of one sample
    values[701], values[702:710], values[710] = 1, 17, 1
    values[890:900], values[900], values[901:920] = 12, 14, 2
    raw = Resample(sfreq_out=rate).transform(triggered(values))
    trials = cut_trials(raw, dict.fromkeys([1, 2, 14], np.ones(rate)) | {17: np.ones(rate)})
    assert trials.stimulus.tolist() == [1, 17, 2]


@pytest.mark.parametrize("pulse", [0.01, 0.05, 0.25])
def test_a_marker_as_long_as_its_pulse_says_nothing_of_the_end(pulse):
    assert spans(cut_trials(counting_raw((pulse, pulse)), STIMULI)) == [(100, 500), (900, 300)]


def test_brainvision_markers_are_found_by_their_code(tmp_path):
    import pybv

    events = np.array([[100, 11, 3], [600, 99, 3], [900, 112, 3], [1200, 99, 3]])
    options = {"sfreq": 100, "ch_names": ["Cz"], "fname_base": "a", "folder_out": tmp_path}
    pybv.write_brainvision(data=np.zeros((1, 1500)), events=events, **options)
    raw = mne.io.read_raw(tmp_path / "a.vhdr", verbose="error")
    assert "Stimulus/S 11" in raw.annotations.description
    for keys in ((11, 112), ("11", "112"), ("Stimulus/S 11", "Stimulus/S112")):
        for stop in (None, 99):
            trials = cut_trials(raw, dict(zip(keys, STIMULI.values(), strict=True)), stop=stop)
            assert (trials.onset.tolist(), tuple(trials.stimulus)) == ([1, 9], keys)


@pytest.mark.parametrize("seam", [(4, 0, "EDGE"), (4, 1, "BAD_ACQ_SKIP"), (3.995, 9, "boundary")])
@pytest.mark.parametrize("options", [{}, {"stop": "end"}, {"stop": "end", "correct_drift": True}])
def test_a_trial_ends_at_a_seam(seam, options):
    raw = counting_raw((0, 0))
    raw.annotations.append(raw.first_time + seam[0], *seam[1:])
    raw.annotations.append(raw.first_time + 12, 0, "end")
    with pytest.warns(UserWarning, match="'wolf'.* meets a seam of raw after 3.000 s of its 5.000"):
        trials = cut_trials(raw, STIMULI, **options)
    assert_allclose(spans(trials), [(100, 300), (900, 300)])
    assert_array_equal(trials.speech[0], STIMULI["wolf"][:300])
    assert_allclose(trials.mismatch, [-2, 0])


def test_a_trial_that_starts_in_a_pause_is_left_out():
    raw = counting_raw()
    raw.annotations.append(raw.first_time + 0.5, 1, "BAD_ACQ_SKIP")
    with pytest.warns(UserWarning, match="'wolf'.* is left out"):
        assert cut_trials(raw, STIMULI).stimulus.tolist() == ["swan"]


@pytest.mark.filterwarnings("error")
def test_a_trial_at_the_start_of_a_resampled_run_stays_in_that_run():
    runs = [make_raw(np.full((1, n), level), 500) for n, level in [(2003, 1.0), (2500, 5.0)]]
    runs[1].set_annotations(mne.Annotations(0, 0, "wolf"))
    raw = Resample(sfreq_out=64).transform(mne.concatenate_raws(runs))
    assert_array_equal(cut_trials(raw, {"wolf": np.ones(200)}).eeg[0].get_data(), [[5] * 200])


def tones(times):
    return np.sin(2 * np.pi * np.outer([1.1, 7.3, 21.7], times))


@given(st.floats(-1500e-6, 1500e-6), st.floats(1, 2), st.floats(0, 0.1))
def test_drift_is_corrected_to_a_fraction_of_a_sample(drift, onset, delay):
    times = (np.arange(64 * 110) / 64 - onset - delay) / (1 + drift)
    data = tones(times) + 100
    data[:, 3200:3264] = np.nan
    rows = [onset, onset + 100 * (1 + drift), 50], [0, 0, 1], ["story", "end", "BAD_x"]
    raw = make_raw(data, 64, first_samp=99).set_annotations(mne.Annotations(*rows))
    trials = cut_trials(raw, {"story": np.ones(6400)}, stop="end", delay=delay, correct_drift=True)
    error = trials.eeg[0].get_data(reject_by_annotation="NaN", verbose="error") - 100
    error -= tones(np.arange(6400) / 64)
    marked = np.flatnonzero(np.isnan(error[0]))
    assert_allclose(
        marked[[0, -1]], (np.array([50, 51]) - onset - delay) / (1 + drift) * 64, atol=2
    )
    assert np.abs(np.delete(error, np.s_[marked[0] - 16 : marked[-1] + 16], axis=1)).max() < 2e-3


def test_drift_draws_a_warning_or_an_error_that_names_the_remedy():
    def cut(extra, **options):
        notes = mne.Annotations([1, 101 + extra / 100], 0, ["story", "end"])
        raw = make_raw(np.zeros((1, 11000)), 100).set_annotations(notes)
        return cut_trials(raw, {"story": np.ones(10000)}, **{"stop": "end"} | options)

    with pytest.warns(UserWarning, match=r"40 ms longer.*\+400 ppm.*correct_drift=True"):
        cut(4)
    with pytest.raises(ValueError, match="pass correct_drift=True"):
        cut(-12)
    with pytest.raises(ValueError, match="more than tolerance.*sfreq_stimuli.$"):
        cut(100, correct_drift=True)
    with pytest.raises(ValueError, match="needs the end of a trial"):
        cut(4, correct_drift=True, stop=None)
