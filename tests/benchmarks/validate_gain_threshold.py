"""GainThresholdSRT on simulated cohorts, beside MultiDecoderSRT, and on real tracking values."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import pearsonr

from sktrack import GainThresholdSRT, PsychometricRegressor
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import evaluate_srt, srt_scores
from sktrack.intelligibility._gain_threshold._curves import Gains, describe, fit_cohort, infer

from .harness import DATA
from .validate_srt import SNRS, small_model

WIDE = {"n_channels": 8, "snrs": SNRS, "srt_mean": -6, "srt_std": 3}
# The floor and the sag are about those of He et al.'s listeners.
FAULTS = {"floor": 0.3, "sag": 0.2, "slope_std": 0.4, "delay": 0.03}


def compare(name, *, multi_decoder=True, **options):
    """Print the mean, the least and the most over five cohorts of 39, leaving one listener out."""
    rows = []
    for seed in range(5):
        cohort = make_srt_cohort(39, random_state=seed, **options)
        start = time.perf_counter()
        held_out = GainThresholdSRT().fit(cohort.listeners, cohort.srt).leave_one_out()
        row = {"seconds": time.perf_counter() - start}
        row["covered"] = np.mean((held_out["low"] < cohort.srt) & (cohort.srt < held_out["high"]))
        predictions = {"gain": held_out["predicted"]}
        if multi_decoder:
            result = evaluate_srt(small_model(), cohort.listeners, cohort.srt, n_permutations=0)
            predictions["multi-decoder"] = result.predicted
        scores = srt_scores(cohort.srt, predictions)[["r", "median_error"]].stack()
        rows.append(row | {" ".join(key): value for key, value in scores.items()})
    print(name, pd.DataFrame(rows).agg(["mean", "min", "max"]).T.round(2), sep="\n", flush=True)


def wide():
    compare("wide", **WIDE)


def realistic():
    compare("wide, with all four", **WIDE, **FAULTS)


def no_effect():
    compare("wide, effect=0", **WIDE, effect=0)


def no_story():
    compare("wide, no story", multi_decoder=False, story_minutes=0, **WIDE)


def paper_size():
    compare("paper size", multi_decoder=False, n_channels=64, story_minutes=15)


def he_tracking():
    """Fit the curves to a decoder's r in each trial, with both noises together."""
    trials, tables, behaviour = pd.read_csv(DATA / "he_tracking" / "trials.csv"), [], []
    for _, own in trials.groupby("listener"):
        table = own.groupby("snr")["r_target"].agg(gain="mean", count="size").reset_index()
        scatter = own["r_target"] - np.polyval(
            np.polyfit(own["snr"], own["r_target"], 3), own["snr"]
        )
        tables.append(table.assign(se=scatter.std(ddof=4) / np.sqrt(table["count"])))
        curves = (
            PsychometricRegressor().fit(part[["snr"]], part["intelligibility"])
            for _, part in own.groupby("noise")
        )
        behaviour.append(np.mean([curve.midpoint_ for curve in curves]))
    gains = Gains.of(tables)
    shared = fit_cohort(gains)
    r, p = pearsonr(infer(shared, gains).mean, behaviour)
    mean, spread, width, floor, *_ = describe(shared[0])
    print(f"{len(tables)} listeners: r = {r:.2f}, p = {p:.2f}")
    print(f"neural {mean:.1f} +- {spread:.1f} dB, width {width:.1f} dB, floor {floor:.2f}")
    print(f"behavioural {np.mean(behaviour):.1f} +- {np.std(behaviour, ddof=1):.1f} dB")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Listener .* shows no tracking")
    for job in (he_tracking, wide, realistic, no_effect, no_story, paper_size):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
