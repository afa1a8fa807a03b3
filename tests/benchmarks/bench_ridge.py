"""The ridge TRF beside mTRFpy and MNE's ReceptiveField, on one DTU listener, 0 to 0.5 s."""

import warnings
from functools import partial

import mne
import numpy as np
from mne.decoding import ReceptiveField
from mtrf.model import TRF
from scipy.linalg import lapack
from sklearn.model_selection import LeaveOneOut

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack.datasets import load_dtu, make_tracking

from .harness import DATA, Row, duration, extra_memory, main, memory_row, seconds, speed_row

SFREQ, TMAX, ALPHA = 64, 0.5, 3e4
mne.set_log_level("error")
warnings.filterwarnings("ignore", "The best alpha")


def listeners(*subjects):
    data = load_dtu(DATA / "dtu", subjects=subjects)
    return [TrialScaler().fit_transform(x.astype(float)) for x in (data.envelope, data.eeg)]


def time_major(trials):
    return [np.ascontiguousarray(trial.T) for trial in trials]


def fit_row(job, stimulus, eeg, direction, at_least, repeats=3):
    backward = direction == "backward"
    X, y = (eeg, stimulus) if backward else (stimulus, eeg)
    ours = LaggedRidgeTRF(0, TMAX, SFREQ, direction=direction, alpha=ALPHA)
    mtrf = TRF(direction=-1 if backward else 1)
    arguments = time_major(stimulus), time_major(eeg), SFREQ, 0, TMAX, ALPHA / (SFREQ * len(eeg))
    field = ReceptiveField(*((-TMAX, 0) if backward else (0, TMAX)), SFREQ, estimator=ALPHA)
    stacked = [np.ascontiguousarray(a.transpose(2, 0, 1)) for a in (X, y)]
    peers = {
        "mtrf": seconds(lambda: mtrf.train(*arguments, verbose=False), repeats),
        "ReceptiveField": seconds(lambda: field.fit(*stacked), min(repeats, 2)),
    }
    return speed_row(job, seconds(lambda: ours.fit(X, y), max(repeats, 10)), peers, at_least)


def backward():
    yield fit_row("Ridge, backward fit", *listeners(1), "backward", 20)


def forward():
    envelope, eeg = listeners(1)
    yield fit_row("Ridge, forward fit, 1 feature", envelope, eeg, "forward", 1, repeats=40)
    features = envelope + np.random.default_rng(0).normal(size=(len(eeg), 40, eeg.shape[-1]))
    yield fit_row("Ridge, forward fit, 40 features", features, eeg, "forward", 5)


def search():
    envelope, eeg = listeners(1)
    alphas = np.logspace(0, 7, 8)
    ours = LaggedRidgeTRFCV(0, TMAX, SFREQ, direction="backward", alphas=alphas, cv=LeaveOneOut())
    lambdas = list(alphas / (SFREQ * (len(eeg) - 1)))
    arguments = time_major(envelope), time_major(eeg), SFREQ, 0, TMAX, lambdas
    peer = seconds(lambda: TRF(direction=-1).train(*arguments, k=-1, verbose=False), 1)
    elapsed = seconds(lambda: ours.fit(eeg, envelope), 3)
    yield speed_row("Ridge, backward, leave one trial out, 8 alphas", elapsed, {"mtrf": peer}, 60)


def memory():
    rng = np.random.default_rng(0)
    eeg = rng.standard_normal((300, 128, 50 * SFREQ), dtype=np.float32)
    envelope = eeg[:, :1] + 5 * rng.standard_normal(eeg[:, :1].shape, dtype=np.float32)
    model = LaggedRidgeTRFCV(0, 29 / SFREQ, SFREQ, direction="backward", cv=10)
    job = "Ridge, 300 trials x 50 s x 128 channels x 30 lags, 10 folds, 9 alphas"
    yield memory_row(job, lambda: model.fit(eeg, envelope), 2)


def scaling():
    envelope, eeg = listeners(1)
    model = LaggedRidgeTRF(0, TMAX, SFREQ, direction="backward")
    more = np.tile(eeg, (10, 1, 1)), np.tile(envelope, (10, 1, 1))
    once, tenfold = seconds(lambda: model.fit(eeg, envelope)), seconds(lambda: model.fit(*more))
    result = f"{tenfold / once:.1f}x the time"
    job, peer = "Ridge, backward fit, ten times the data", f"one listener: {duration(once)}"
    yield Row(job, duration(tenfold), peer, result, "at most 11x", tenfold <= 11 * once)


def marks():
    envelope, eeg = listeners(1)
    rng, mask = np.random.default_rng(0), np.zeros(eeg.shape, dtype=bool)
    for trial, block in np.ndindex(10, 10):
        mask[trial, :, 320 * block + rng.integers(300) :][:, :16] = True
    model, marked = (
        LaggedRidgeTRF(0, TMAX, SFREQ, direction="backward"),
        np.ma.array(eeg, mask=mask),
    )
    turns = [
        [seconds(partial(model.fit, X, envelope), 1) for X in (eeg, marked)] for _ in range(30)
    ]
    clean, ours = np.min(turns, axis=0)
    job, peer = "Ridge, backward fit, 5% marked in 100 spans", f"unmarked: {duration(clean)}"
    result = f"{ours / clean:.2f}x the time"
    yield Row(job, duration(ours), peer, result, "at most 1.5x", ours <= 1.5 * clean)


def meg():
    """Ten trials of a minute at 100 Hz, with 1/f noise that is correlated across channels."""
    parts = [make_tracking(1, 10, 60, n_channels=153, sfreq=100, random_state=k) for k in (0, 1)]
    return np.hstack([part.eeg for part in parts]), parts[0].envelope


def whole_head():
    eeg, envelope = meg()
    square = np.eye(5000) + 1e-5
    bare = seconds(lambda: lapack.dpotrf(square.T, lower=True), 3) * (306 * 51 / 5000) ** 3
    fit = partial(LaggedRidgeTRF(0, 0.5, 100, direction="backward").fit, eeg, envelope)
    job = "Ridge, backward fit, 306 channels, 51 lags, 10 min at 100 Hz"
    yield memory_row(job, fit, 0.7)
    yield speed_row(job, once := seconds(fit, 2), {"a bare Cholesky, scaled up": bare}, 6)
    search = LaggedRidgeTRFCV(0, 0.5, 100, direction="backward")
    elapsed, peak = extra_memory(lambda: search.fit(eeg, envelope))
    result, met = f"{elapsed / once:.1f}x the time, {peak / 1e9:.2f} GB", elapsed <= 15 * once
    cells = duration(elapsed), f"one fit: {duration(once)}", result, "at most 15x, under 2 GB"
    yield Row("The same, 5 folds and 9 alphas", *cells, met and peak < 2e9)


JOBS = [backward, search, forward, memory, scaling, marks, whole_head]

if __name__ == "__main__":
    main(*JOBS)
