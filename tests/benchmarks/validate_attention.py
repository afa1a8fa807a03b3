"""Attention decoding and its test against chance: ``dtu``, ``level`` and ``folds``.

No two-talker EEG is used. DTU's listeners heard one talker, and LJ Speech is the competitor.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import binom

from sktrack import LaggedRidgeTRF, LinearMatchMismatch
from sktrack.datasets import make_tracking
from sktrack.match_mismatch import cross_val_by_window, minimal_expected_switch_duration

from . import unheard
from .unheard import SFREQ, unheard_stories

DECODER = LaggedRidgeTRF(0, 0.25, SFREQ, direction="backward")


def dtu():
    """Decode the heard story against another competitor in each trial."""
    data = unheard.dtu()
    competitors = unheard_stories(np.random.default_rng(0), len(data.eeg))
    talkers = np.concatenate([data.envelope, competitors], axis=1)
    model = LinearMatchMismatch(DECODER, n_talkers=2)
    curves = cross_val_by_window(model, data.eeg, talkers, data.subject, windows=[0.5, 1, 2, 5, 10])
    curves["significant"] = curves["p"] <= 0.05
    summary = {"accuracy": "mean", "threshold": "median", "significant": "sum"}
    print(curves.groupby("window").agg(summary).round(3))
    for listener, curve in curves.groupby("listener"):
        best = minimal_expected_switch_duration(curve["window"], curve["accuracy"])
        print(f"listener {listener}: switch in {best.duration:.1f} s, at_edge={best.at_edge}")


def level(n_draws=125):
    """Count false positives on real EEG, with a real decoder, where no candidate was heard."""
    data, rng, rows = unheard.dtu(), np.random.default_rng(0), []
    for listener in np.unique(data.subject):
        eeg, envelope = (data[name][data.subject == listener] for name in ("eeg", "envelope"))
        model = LinearMatchMismatch(DECODER).fit(eeg[:7], envelope[:7])
        for _ in range(int(n_draws)):
            for stories, count in (("one in all trials", 1), ("one per trial", 3)):
                first, second = (
                    np.resize(unheard_stories(rng, count), envelope[7:].shape) for _ in range(2)
                )
                for task, competitors in (("two talkers", [second]), ("mismatch", None)):
                    curve = model.accuracy_by_window(
                        eeg[7:], first, [1, 5, 10], competitors=competitors
                    )
                    rows.append(curve.assign(task=task, stories=stories))
    print(false_positives(pd.concat(rows), ["task", "stories", "window"]))


def folds(n_listeners=500):
    """Count false positives of the cross-validated curve, in simulations without attention."""
    model, rows = LinearMatchMismatch(DECODER, n_talkers=2), []
    for case, effect in (("equal responses", 1), ("no response", 0)):
        for seed in range(int(n_listeners)):
            data = make_tracking(
                1, 5, n_channels=8, effect=effect, n_talkers=2, attention=0, random_state=seed
            )
            curve = cross_val_by_window(model, data.eeg, data.envelope, windows=[1, 5], n_shifts=40)
            rows.append(curve.assign(case=case))
    print(false_positives(pd.concat(rows), ["case", "window"]))


def false_positives(table, keys):
    """Return the percentage of p <= 0.05, beside that of a binomial test on the windows."""
    n_correct = np.round(table["accuracy"] * table["n_windows"])
    table["shifts"] = 100.0 * (table["p"] <= 0.05)
    table["binomial"] = 100.0 * (binom.sf(n_correct - 1, table["n_windows"], 0.5) <= 0.05)
    summary = {"shifts": "mean", "binomial": "mean", "accuracy": "mean", "p": "size"}
    return table.groupby(keys).agg(summary).rename(columns={"p": "n"}).round(3)


if __name__ == "__main__":
    {job.__name__: job for job in (dtu, level, folds)}[sys.argv[1]](*sys.argv[2:])
