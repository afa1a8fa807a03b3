"""Accuracy of the multi-decoder method on simulated cohorts. Name the jobs to run."""

import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from sktrack import (
    CorrelationThresholdSRT,
    LaggedRidgeTRF,
    Listener,
    MultiDecoderSRT,
    NeuralTracking,
    Recording,
)
from sktrack.datasets import load_dtu, make_srt_cohort
from sktrack.intelligibility import evaluate_srt, srt_scores
from sktrack.preprocessing import TrialScaler

from .harness import DATA

SNRS = [-12.5, -9.5, -6.5, -3.5, -0.5, 2.5]
SMALL = {"n_channels": 8, "snrs": SNRS, "random_state": 0}
PAPER = {"n_channels": 64, "story_minutes": 15, "random_state": 0}
READINGS = {
    "one scale": {},
    "one scale, blocks centred": {"mu": "block"},
    "columns scaled": {"standardize": True},
    "columns scaled, blocks centred": {"standardize": True, "mu": "block"},
    "unscaled": {"standardize": False},
}


def small_model():
    bands = {"delta": (0.5, 4), "theta": (4, 8)}
    return MultiDecoderSRT(NeuralTracking(bands=bands, max_lags=[0.25]))


def by_reading(result, srt):
    """Predict from one table of tracking under each reading of the paper's scaling."""
    options = {"columns": result.columns, "n_permutations": 0}
    return {
        name: evaluate_srt(MultiDecoderSRT(**reading), result.table, srt, **options).predicted
        for name, reading in READINGS.items()
    }


def report(cohort, result):
    """Print the paper's protocol beside its variants and the baselines."""
    midpoints = CorrelationThresholdSRT().fit(cohort.listeners).curves_["midpoint"]
    predictions = by_reading(result, cohort.srt)
    print(srt_scores(cohort.srt, {**predictions, "sigmoid": midpoints}).round(3).to_string())
    distances = np.abs(result.null - result.null.mean()) / result.null.std(ddof=1)
    print(
        f"p = {result.p_value:.2g} (counted: {result.p_empirical:.2g}); null z = "
        f"{result.null.mean():.2f} +- {result.null.std():.2f}; shuffles with p < 0.05: "
        f"{np.mean(distances > norm.isf(0.025)):.1%}; median of the listeners' best r: "
        f"{np.median(result.table.max(axis=1)):.2f}",
        flush=True,
    )


def paper_size():
    cohort = make_srt_cohort(39, **PAPER)
    model = MultiDecoderSRT(n_jobs=2)
    report(cohort, evaluate_srt(model, cohort.listeners, cohort.srt, random_state=0))


def strict():
    """Both evaluations at the paper's size, in one process. Runs only when it is named."""
    cohort = make_srt_cohort(39, **PAPER)
    data = cohort.listeners, cohort.srt
    with tempfile.TemporaryDirectory() as folder:
        model, start = MultiDecoderSRT(memory=folder), time.process_time()
        paper = evaluate_srt(model, *data, random_state=0)
        report(cohort, paper)
        nested = cross_val_predict(model, *data, cv=LeaveOneOut(), verbose=20)
    print(srt_scores(cohort.srt, {"paper": paper.predicted, "strict": nested}).round(3))
    print(f"median difference: {np.median(np.abs(paper.predicted - nested)):.2f} dB")
    print(f"{(time.process_time() - start) / 60:.0f} minutes of processor time")


def readings():
    """Compare the readings of the scaling on ten cohorts, and on ten without an effect."""
    for effect in (1, 0):
        rows = []
        for seed in range(10):
            options = SMALL | {"random_state": seed, "effect": effect}
            cohort = make_srt_cohort(39, srt_mean=-6, srt_std=3, **options)
            result = evaluate_srt(small_model(), cohort.listeners, cohort.srt, n_permutations=0)
            rows.append(srt_scores(cohort.srt, by_reading(result, cohort.srt)))
        scores = pd.concat(rows).groupby(level=0, sort=False)[["r", "median_error"]]
        print(f"effect={effect}", scores.agg(["mean", "min", "max"]).round(2), sep="\n", flush=True)


def _small(n_listeners, **options):
    cohort = make_srt_cohort(n_listeners, srt_mean=-6, srt_std=3, **SMALL, **options)
    report(cohort, evaluate_srt(small_model(), cohort.listeners, cohort.srt, random_state=0))


def wide():
    _small(39)


def no_effect():
    _small(20, effect=0)


def dtu():
    """Train on each listener's first trial and score the second, both ways."""
    data = load_dtu(DATA / "dtu")
    eeg, envelope = (
        TrialScaler().fit_transform(data[k].astype(float)) for k in ("eeg", "envelope")
    )
    tracking = NeuralTracking(bands={"all": None}, training=["story"], decoders=["specific"])
    differences = []
    for subject in np.unique(data.subject):
        train, test = np.flatnonzero(data.subject == subject)[:2, None]
        story, other = (Recording(eeg[i], {"envelope": envelope[i, 0]}) for (i,) in (train, test))
        r = tracking.fit_transform([Listener(subject, story, {0: other})])[0, -1]
        trf = LaggedRidgeTRF(
            0, 31 / 64, 64, direction="backward", padding="zero", fit_intercept=False
        )
        differences.append(
            r - trf.fit(eeg[train], envelope[train]).score(eeg[test], envelope[test])
        )
    print(f"largest difference from LaggedRidgeTRF: {np.abs(differences).max():.1g}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Listener .* shows no tracking")
    for job in (dtu, wide, no_effect, readings, paper_size, strict):
        if job.__name__ in sys.argv[1:] or (len(sys.argv) == 1 and job is not strict):
            job()
