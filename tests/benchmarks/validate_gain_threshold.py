"""GainThresholdSRT on simulated cohorts, beside MultiDecoderSRT, and on real tracking values."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import pearsonr
from sklearn.model_selection import KFold

from sktrack import GainThresholdSRT, LaggedMatchedFilter, PsychometricRegressor
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import evaluate_srt, srt_scores
from sktrack.intelligibility._gain_threshold._calibration import Calibration
from sktrack.intelligibility._gain_threshold._cohort_fit import fit_cohort
from sktrack.intelligibility._gain_threshold._curves import Gains, infer
from sktrack.intelligibility._gain_threshold._measure import measure_gains

from .harness import DATA
from .validate_srt import SNRS, small_model

WIDE = {"n_channels": 8, "snrs": SNRS, "srt_mean": -6, "srt_std": 3}
# The floor and the sag are about those of He et al.'s listeners.
FAULTS = {"floor": 0.3, "sag": 0.2, "slope_std": 0.4, "delay": 0.03}
GALLERY = {"n_channels": 8, "srt_mean": -6, "srt_std": 3, **FAULTS}


def by_thirds(cohort):
    """Return predictions and intervals for held-out listeners, who are measured only once."""
    tables = [measure_gains(x, LaggedMatchedFilter(sfreq=64)) for x in cohort.listeners]
    rows = []
    for train, test in KFold(3).split(tables):
        fitted = Calibration.of([tables[k] for k in train], cohort.srt[train], None)
        found = fitted.infer(Gains.of([tables[k] for k in test]))
        rows.append(np.column_stack([fitted.link.predict(found), fitted.link.interval(found, 0.9)]))
    return pd.DataFrame(np.vstack(rows), columns=["predicted", "low", "high"])


def compare(name, *, multi_decoder=True, **options):
    """Print the mean, the least and the most over five cohorts of 39.

    Each third is predicted from the other two. The multi-decoder leaves one listener out.
    """
    rows = []
    for seed in range(5):
        cohort = make_srt_cohort(39, random_state=seed, **options)
        held_out, row = by_thirds(cohort), {}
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
    shared = fit_cohort(gains).shared
    r, p = pearsonr(infer(shared, gains).mean, behaviour)
    best = shared[0]
    print(f"{len(tables)} listeners: r = {r:.2f}, p = {p:.2f}")
    print(f"neural {best.mean:.1f} dB, width {best.width:.1f} dB, floor {best.floor:.2f}")
    print(f"behavioural {np.mean(behaviour):.1f} +- {np.std(behaviour, ddof=1):.1f} dB")


def small_cohorts():
    """Is a low r in 20 listeners due to the data or the fit? Compare with a fit to 100."""
    others = make_srt_cohort(100, **GALLERY, random_state=100)
    informed = GainThresholdSRT().fit(others.listeners, others.srt)
    for seed in range(3):
        cohort = make_srt_cohort(20, **GALLERY, random_state=seed)
        held_out = by_thirds(cohort)["predicted"]
        with warnings.catch_warnings(action="ignore"):
            best = informed.predict(cohort.listeners)
        row = [f"seed {seed}", f"SD of the SRTs {cohort.srt.std(ddof=1):.1f} dB"]
        for name, predicted in (("from the other two thirds", held_out), ("from 100", best)):
            error = np.sqrt(np.mean((predicted - cohort.srt) ** 2))
            row.append(f"{name}: r = {pearsonr(predicted, cohort.srt)[0]:.2f}, RMSE {error:.1f} dB")
        print(*row, sep=" | ", flush=True)


def patients():
    """Count warnings and intervals that hold, for ordinary listeners and for those 10 dB worse."""
    options = {"n_channels": 8, "story_minutes": 2, "snrs": SNRS, "gain": 2, "floor": 0.3}
    rows = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        cohort = make_srt_cohort(20, srt_mean=-7, **options, random_state=rng)
        model = GainThresholdSRT().fit(cohort.listeners, cohort.srt)
        ordinary = make_srt_cohort(50, srt_mean=-7, **options, random_state=rng)
        worse = make_srt_cohort(20, srt_mean=3, srt_std=0.5, **options, random_state=rng)
        for group, new, srt_range in [
            ("ordinary", ordinary, None),
            ("10 dB worse", worse, None),
            ("10 dB worse, srt_range", worse, (-10, 8)),
        ]:
            model.set_params(srt_range=srt_range)
            for listener, srt in zip(new.listeners, new.srt, strict=True):
                with warnings.catch_warnings(record=True, action="always") as caught:
                    low, high = model.predict_interval([listener])[0]
                row = {"group": group, "warned": bool(caught), "covered": low <= srt <= high}
                rows.append(row | {"missed silently": not caught and not row["covered"]})
    print(pd.DataFrame(rows).groupby("group").mean().round(2), flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Listener .* shows no tracking")
    jobs = he_tracking, wide, realistic, no_effect, no_story, paper_size, small_cohorts, patients
    for job in jobs:
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
