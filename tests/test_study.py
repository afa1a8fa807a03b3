"""A study as labs have it, built from the DTU recordings, gives what the clean recordings give."""

import mne
import mne_bids
import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.signal import resample_poly
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import BandPass, InterpolateBads, LaggedRidgeTRF, Rereference, Resample, TrialScaler
from sktrack.preprocessing import cut_trials

SFREQ, DELAY = 256, 0.085
ONSETS = 2 + 54.3 * np.arange(5)
NAMES = mne.channels.make_standard_montage("biosemi64").ch_names


def record_run(trials, drift, bads, order, pause, rng):
    """Return five trials as an amplifier with its own clock would record them, and their marks."""
    times = np.arange(275 * SFREQ) / SFREQ
    data, notes, marks = np.zeros((64, len(times))), [], []
    for onset, trial in zip(ONSETS, trials, strict=True):
        # Mirrored, the EEG goes on for 2 s before and after the sound.
        fine = resample_poly(np.pad(trial, ((0, 0), (128, 128)), "reflect"), 4, 1, axis=1)
        heard = (times - onset - DELAY) / (1 + drift)
        inside = (heard > -2) & (heard < 51.9)
        spline = make_interp_spline(np.arange(fine.shape[1]) / SFREQ - 2, fine, axis=1)
        data[:, inside] = spline(heard[inside])
        start = rng.uniform(1, 47)
        notes += [(onset, 0.02, "story"), (onset + 50 * (1 + drift), 0.02, "end")]
        notes.append((onset + DELAY + start * (1 + drift), 2, "BAD_movement"))
        spoilt = (heard > start + 0.02) & (heard < start + 1.98)
        data[:, spoilt] += 50 * rng.normal(size=(64, spoilt.sum())).cumsum(axis=1)
        marks.append(np.abs(np.arange(3200) / 64 - start - 1) < 1)
    data[bads] = 30 * rng.normal(size=(len(bads), len(times)))
    data += rng.normal(0, 500, (64, 1))
    if pause:
        notes.append((ONSETS[2] + 40, 12, "BAD_ACQ_SKIP"))
        data[:, round((ONSETS[2] + 40) * SFREQ) :][:, : 12 * SFREQ] = 0
        marks[2] |= np.arange(3200) / 64 > (40 - DELAY) / (1 + drift)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(NAMES, SFREQ, "eeg"))
    raw.info["bads"] = [NAMES[k] for k in bads]
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    return raw.reorder_channels([NAMES[k] for k in order]), marks


def leave_one_listener_out(eeg, speech, listeners):
    model = make_pipeline(TrialScaler(), LaggedRidgeTRF(0, 0.25, 64, direction="backward"))
    cv = LeaveOneGroupOut()
    return cross_val_score(model, eeg, speech, groups=listeners, cv=cv, error_score="raise")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # mne-bids on what the files do not say
def test_from_a_bids_folder_to_a_score_per_listener(dtu, tmp_path):
    rng, marks, envelope = np.random.default_rng(0), [], dtu.envelope[0, 0]
    with mne.use_log_level("error"):
        for listener in np.unique(dtu.subject):
            habits = rng.uniform(-900e-6, 900e-6), rng.choice(64, 3, False), rng.permutation(64)
            for run, trials in enumerate(np.split(dtu.eeg[dtu.subject == listener], 2), 1):
                raw, found = record_run(trials.astype(float), *habits, run == 2, rng)
                path = mne_bids.BIDSPath(str(listener), task="story", run=run, root=tmp_path)
                mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
                marks += found

        clean = make_pipeline(
            Resample(sfreq_out=64),
            BandPass(1, 8),
            InterpolateBads(montage="biosemi64"),
            Rereference(),
        )
        eeg, speech, listeners = [], [], []
        for subject in mne_bids.get_entity_vals(tmp_path, "subject"):
            paths = mne_bids.find_matching_paths(tmp_path, subject, extensions=".vhdr")
            runs = [mne_bids.read_raw_bids(path) for path in sorted(paths, key=lambda p: p.run)]
            raw = clean.fit_transform(mne.concatenate_raws(runs))
            with pytest.warns(UserWarning, match="Trial 7 .* meets a seam"):
                trials = cut_trials(
                    raw, {"story": envelope}, stop="end", delay=DELAY, correct_drift=True
                )
            eeg, speech = eeg + trials.eeg, speech + list(trials.speech)
            listeners += [subject] * len(trials.eeg)

    found = leave_one_listener_out(eeg, speech, listeners)
    reference = make_pipeline(BandPass(1, 8, 64), Rereference()).fit_transform(dtu.eeg)
    mask = np.broadcast_to(np.array(marks)[:, None], reference.shape)
    expected = leave_one_listener_out(np.ma.array(reference, mask=mask), dtu.envelope, dtu.subject)
    print(f"study {found.mean():.4f}, clean {expected.mean():.4f}, by listener {found - expected}")
    assert expected.mean() > 0.1
    np.testing.assert_allclose(found, expected, atol=0.01)
