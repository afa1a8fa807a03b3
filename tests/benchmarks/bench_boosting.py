"""BoostingTRF against Eelbrain, and at the size of a source-space study. Both use two cores."""

import numpy as np
from scipy import signal

from sktrack import BoostingTRF, TrialScaler
from sktrack.datasets import load_dtu, make_priming_cohort

from .harness import DATA, Row, equal_row, in_release, main, memory_row, seconds, speed_row, timed


def reference():
    """DTU listener 1 as one recording: 64 channels from the envelope and its onsets."""
    import eelbrain

    eelbrain.configure(n_workers=2)
    data = load_dtu(DATA / "dtu", subjects=[1])
    eeg, envelope = (np.hstack(TrialScaler().fit_transform(data[k])) for k in ("eeg", "envelope"))
    eeg, X = eeg.astype(float), np.c_[envelope[0], np.gradient(envelope[0]).clip(0)].astype(float)
    time = eelbrain.UTS(0, 1 / 64, len(X))
    target = eelbrain.NDVar(eeg, (eelbrain.Scalar("channel", range(64)), time))
    features = [eelbrain.NDVar(x.copy(), time, name=f"x{i}") for i, x in enumerate(X.T)]

    def compare(error, at_least):
        shared = {"error": error, "basis": 0.05, "partitions": 4, "selective_stopping": 1}
        model, results = BoostingTRF(-0.2, 0.8, 64, n_jobs=2, **shared), []

        def peer():
            results.append(eelbrain.boosting(target, features, -0.2, 0.8, test=1, **shared))

        job = f"Boosting ({error}), 500 s, 2 features, 64 channels"
        ours = seconds(lambda: model.fit(X, eeg.T))
        yield speed_row(job, ours, {"Eelbrain": seconds(peer, repeats=2)}, at_least)
        r, theirs = model.r_.mean(), results[0].r.x.mean()
        figures = f"{r:.4f}", f"Eelbrain: {theirs:.4f}", f"{r - theirs:+.4f}"
        yield Row(f"{job}: mean r", *figures, "-0.003 or more", r >= theirs - 0.003)

    yield from compare("l1", 10)
    yield from compare("l2", 30)


def simulate_dipoles(n_dipoles):
    """12 minutes of 1 to 10 Hz currents, whose true r runs evenly from 0 to 0.2."""
    cohort = make_priming_cohort(1, n_trials=36, snr=60, random_state=0)
    evoked = np.array([estimate.data for estimate in cohort.responses["CLEAN"][0]], dtype=float)
    band = signal.butter(2, (1, 10), "band", fs=100, output="sos")
    evoked = signal.sosfilt(band, evoked / evoked.std(axis=(0, 2), keepdims=True))
    rng, y = np.random.default_rng(0), np.empty((36, n_dipoles, 2000))
    for dipole, r in enumerate(np.linspace(0, 0.2, n_dipoles)):
        noise, response = (
            signal.sosfilt(band, rng.standard_normal((36, 2000))),
            evoked[:, dipole % 16],
        )
        y[:, dipole] = r * response / response.std() + np.sqrt(1 - r**2) * noise / noise.std()
    return cohort.features["CLEAN"], y


def source_space():
    """The size of one listener and condition in Karunathilake et al."""
    X, y = simulate_dipoles(3000)
    for error in ("l1", "l2"):
        model = BoostingTRF(-0.2, 0.8, 100, error=error, n_jobs=2).fit(X, y[:, :1])
        job = f"Boosting ({error}), 12 min at 100 Hz, 5 features, 3,000 simulated dipoles"
        yield memory_row(job, lambda model=model: model.fit(X, y), under_gb=2)


def some_dipoles():
    """A fifth of those dipoles. Each is boosted by itself, so the time is in proportion."""
    X, y = simulate_dipoles(600)
    model = BoostingTRF(-0.2, 0.8, 100, n_jobs=2).fit(X, y[:, :1])  # compiles
    elapsed, _ = timed(lambda: model.fit(X, y))
    return elapsed, model.coef_


def beside_release():
    job = "Boosting (l1), 600 of those dipoles"
    elapsed, kernels = some_dipoles()
    before, expected = in_release(some_dipoles)
    yield speed_row(job, elapsed, {"commit eda88ec": before}, 2)
    yield equal_row(job, kernels, expected, 1e-12)


JOBS = [reference, source_space, beside_release]

if __name__ == "__main__":
    main(*JOBS)
