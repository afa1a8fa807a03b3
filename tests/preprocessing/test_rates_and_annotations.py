import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import Resample
from sktrack.preprocessing import cut_trials

NOISE = np.random.default_rng(0).normal(size=(2, 1280))


def make_raw(data, sfreq, types="eeg", first_samp=0):
    info = mne.create_info(len(data), sfreq, types)
    return mne.io.RawArray(data, info, first_samp, verbose=False)


def test_a_stimulus_is_cut_by_its_own_rate():
    raw = make_raw(NOISE, 128).set_annotations(mne.Annotations([1, 6], 0, ["wolf", "swan"]))
    envelope = make_raw(NOISE[:1, :192], 64, "misc")
    trials = cut_trials(raw, [envelope, envelope])
    assert [eeg.n_times for eeg in trials.eeg] == [384, 384]
    assert_array_equal(trials.speech[0], NOISE[:1, :192])
    with pytest.raises(ValueError, match="sfreq_stimuli is 128 Hz.*sampled at 64 Hz"):
        cut_trials(raw, [envelope, envelope], sfreq_stimuli=128)
    with pytest.raises(ValueError, match="64 Hz and stimulus 'swan', an array.*128 Hz"):
        cut_trials(raw, {"wolf": envelope, "swan": NOISE[0, :192]})


def test_a_line_that_is_high_at_the_first_sample_starts_no_trial():
    data = NOISE.copy()
    data[1] = 0
    data[1, :20] = data[1, 640:650] = 3
    raw = make_raw(data, 128, ["eeg", "stim"])
    assert_array_equal(cut_trials(raw, [NOISE[0, :200]]).onset, [5])
    with pytest.warns(UserWarning, match="already holds the code 3"):
        assert_array_equal(cut_trials(raw, {3: NOISE[0, :200]}).onset, [5])


@pytest.mark.parametrize("date", [None, 1e9])
@pytest.mark.parametrize("as_epochs", [False, True])
@pytest.mark.parametrize("rate", [50, 200])
def test_resampling_keeps_all_of_an_annotation(date, as_epochs, rate):
    inst = make_raw(NOISE, 128, first_samp=256).set_meas_date(date)
    notes = mne.Annotations(
        [0, 2.013, 8.5],
        [10, 0.004, 1.5],
        ["story", "BAD_pop", "BAD_end"],
        ch_names=[(), ("1",), ()],
        extras=[{"talker": "wolf"}, {}, {"size": 3}],
    )
    inst.set_annotations(notes)
    if as_epochs:
        inst = mne.make_fixed_length_epochs(inst, 2.5, reject_by_annotation=False, verbose=False)
    kept = Resample(sfreq_out=rate).transform(inst).annotations
    assert_allclose(kept.onset, inst.annotations.onset)
    assert_allclose(kept.duration, notes.duration)
    assert kept.orig_time == inst.annotations.orig_time
    for field in ("description", "ch_names", "extras"):
        assert list(getattr(kept, field)) == list(getattr(notes, field))
