"""Cross-validation on summaries, summarising included, beside the same script on trials."""

import tempfile
from pathlib import Path

import mne
import numpy as np
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_val_score

from sktrack import LaggedRidgeTRF, TrialScaler
from sktrack.datasets import load_dtu, make_tracking
from sktrack.trf import summarize_trials

from .harness import DATA, Row, duration, equal_row, extra_memory, main, speed_row, timed

DECODER = LaggedRidgeTRF(0, 0.5, 64, direction="backward")


def eighteen_listeners(n_repeats=1):
    """DTU's listeners repeated to 18, with each trial joined ``n_repeats`` times."""
    data = load_dtu(DATA / "dtu")
    eeg = np.tile(TrialScaler().fit_transform(data.eeg), n_repeats)
    envelope = np.tile(TrialScaler().fit_transform(data.envelope), n_repeats)
    chosen = np.arange(180) % len(eeg)
    return [eeg[k] for k in chosen], [envelope[k] for k in chosen], np.arange(180) // 10


def script(data, groups, n_repeats=1, n_left_out=18, n_candidates=8):
    """Leave one listener out, then search a grid in 5 folds. Return the times and the scores."""
    splits = list(LeaveOneGroupOut().split(groups, groups=groups))[:n_left_out]
    first, scores = timed(lambda: cross_val_score(DECODER, *data, cv=splits))
    alphas = n_repeats * np.logspace(2, 9, 8)[:n_candidates]
    search = GridSearchCV(DECODER, {"alpha": alphas}, cv=GroupKFold(5), refit=False)
    second, _ = timed(lambda: search.fit(*data, groups=groups))
    return (first, second), (scores, search.cv_results_["mean_test_score"])


def compare(job, n_repeats, at_least, n_left_out, n_candidates):
    """The script on trials does only some of its fits, which all take the same pass."""
    eeg, envelope, groups = eighteen_listeners(n_repeats)
    once, summaries = timed(lambda: summarize_trials(DECODER, eeg, envelope))
    times, found = script([summaries], groups, n_repeats)
    slow, expected = script([eeg, envelope], groups, n_repeats, n_left_out, n_candidates)
    on_trials = slow[0] * 18 / n_left_out + slow[1] * 8 / n_candidates
    peer = "on trials"
    if n_left_out < 18:
        peer += f", scaled up from {n_left_out + 5 * n_candidates} of 58 fits"
    yield speed_row(job, once + sum(times), {peer: on_trials}, at_least)
    found = np.r_[found[0][:n_left_out], found[1][:n_candidates]]
    yield equal_row(job, found, np.concatenate(expected), 1e-8)


def cohort():
    job = "Summaries: 18 DTU listeners, leave one out, then 8 alphas in 5 folds"
    yield from compare(job, n_repeats=1, at_least=4, n_left_out=18, n_candidates=8)


def long_trials():
    job = "The same, with trials ten times as long"
    yield from compare(job, n_repeats=10, at_least=20, n_left_out=2, n_candidates=1)


def from_files(n_listeners=100):
    """Nested cross-validation of a study that would take 3.9 GB as one array."""
    with tempfile.TemporaryDirectory() as folder:
        paths, envelopes = write_study(Path(folder), n_listeners)
        groups = np.repeat(np.arange(n_listeners), 4)
        scores = []

        def nested():
            raws = (mne.io.read_raw_fif(path, verbose="error") for path in paths)
            summaries = summarize_trials(DECODER, raws, envelopes)
            alpha = DECODER.fit(summaries).alpha_
            grid = {"alpha": alpha * np.logspace(-4, 3, 8)}
            search = GridSearchCV(DECODER, grid, cv=GroupKFold(5))
            options = {"groups": groups, "cv": GroupKFold(5), "params": {"groups": groups}}
            scores.extend(cross_val_score(search, summaries, **options))

        elapsed, peak = extra_memory(nested)
    job = (
        f"Summaries: {n_listeners} simulated listeners x 4 FIF files of 5 min x 64 channels, "
        "nested, 5 x 5 folds, 8 alphas"
    )
    result = f"{peak / 1e9:.2f} GB, r = {np.mean(scores):.2f}"
    yield Row(job, duration(elapsed), "", result, "under 2 GB", peak < 2e9)


def write_study(folder, n_listeners):
    """Write a file per trial. Five listeners are simulated, and the others are these, rotated."""
    info = mne.create_info(64, 64.0, "eeg")
    data = make_tracking(5, 4, 300, n_channels=64, sfreq=64, random_state=0)
    paths, envelopes = [], []
    for index in range(4 * n_listeners):
        turn, trial = divmod(index, len(data.eeg))
        eeg = np.roll(data.eeg[trial], 500 * turn, axis=-1)
        envelopes.append(np.roll(data.envelope[trial], 500 * turn, axis=-1))
        paths.append(folder / f"{index}_raw.fif")
        mne.io.RawArray(eeg, info, verbose="error").save(paths[-1], verbose="error")
    return paths, envelopes


JOBS = [cohort, long_trials, from_files]

if __name__ == "__main__":
    main(*JOBS)
