"""The group TRF: ``dtu``, ``level`` and ``coverage``."""

import sys
import warnings

import numpy as np
import pandas as pd

from sktrack import BoostingTRF, GroupTRF, LaggedRidgeTRF, LaggedRidgeTRFCV
from sktrack.datasets import make_tracking
from sktrack.exceptions import ValidityWarning

from . import unheard
from .unheard import SFREQ, unheard_stories


def dtu():
    """Compare one penalty with one per listener, and test the heard and the reversed story."""
    data = unheard.dtu()
    fcz, trf = data.info["ch_names"].index("FCz"), LaggedRidgeTRFCV(-0.1, 0.4, SFREQ)
    peaks = []
    for listener in np.unique(data.subject):
        own = data.subject == listener
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):
            peaks.append(np.abs(trf.fit(data.envelope[own], data.eeg[own]).coef_[fcz]).max())
    print(f"an alpha per listener: peaks at FCz differ {max(peaks) / min(peaks):.1f}-fold")

    for name, envelope in {"heard": data.envelope, "reversed": data.envelope[..., ::-1]}.items():
        group = GroupTRF(trf).fit(envelope, data.eeg, data.subject)
        peaks = np.abs(group.coef_[:, fcz, 0]).max(axis=1)
        test = group.test(envelope, data.eeg, adjacency=data.info, random_state=0)
        print(
            f"{name}: alpha_ {group.alpha_:g}, peaks at FCz differ {peaks.max() / peaks.min():.1f}-"
            f"fold, mean r {group.scores_.mean():.3f}, smallest p {test.pvalue:.3f}, significant "
            f"at FCz: {np.round(1e3 * test.times[test.p[fcz] <= 0.05]).tolist()} ms"
        )


def level(n_draws=200, seed=0):
    """Count false positives with speech that nobody heard, on four trials of each listener."""
    data, rng, rows = unheard.dtu(), np.random.default_rng(int(seed)), []
    trial = np.arange(len(data.eeg)) % 10
    eeg, listeners = data.eeg[trial < 4], data.subject[trial < 4]
    # The story of each trial, which is also its condition if there are two.
    designs = {
        "one story, against zero": np.zeros(len(eeg), dtype=int),
        "a story per condition": np.arange(len(eeg)) % 2,
        "a story per group": (listeners > 4).astype(int),
    }
    group = GroupTRF(LaggedRidgeTRF(-0.1, 0.4, SFREQ), n_folds=0)
    for _ in range(int(n_draws)):
        stories = unheard_stories(rng, 2)
        for design, story in designs.items():
            group.fit(stories[story], eeg, listeners, story)
            contrast = (0, 1) if story.any() else None
            options = {"adjacency": data.info, "n_shifts": 99, "random_state": rng}
            test = group.test(stories[story], eeg, contrast=contrast, **options)
            found = {
                "listeners alone": test.p_listeners,
                "shifts alone": test.p_shifts,
                "p": test.p,
            }
            rows.append({"design": design} | {k: p.min() <= 0.05 + 1e-9 for k, p in found.items()})
    print(f"false positives in {n_draws} draws, in %")
    print((100 * pd.DataFrame(rows).groupby("design", sort=False).mean()).round(1))


def coverage(n_draws=100, only=""):
    """Count how often one listener's 95% band holds the mean kernel of many such recordings."""
    ridge = LaggedRidgeTRF(-0.1, 0.4, SFREQ)
    cases = {
        "ridge, 10 trials": (ridge, [1920] * 10),
        "ridge, 5 trials": (ridge, [1920] * 5),
        "ridge, 12 unequal trials": (ridge, [500, 1920, 1000] * 4),
        "ridge, 2 trials in pieces": (ridge, [3840] * 2),
        "ridge, no penalty": (LaggedRidgeTRF(-0.1, 0.4, SFREQ, alpha=0), [1920] * 10),
        "ridge, chosen penalty": (LaggedRidgeTRFCV(-0.1, 0.4, SFREQ), [1920] * 10),
        "boosting": (BoostingTRF(-0.1, 0.4, SFREQ), [1920] * 5),
    }
    for name, (trf, lengths) in cases.items():
        if only not in name:
            continue
        # One long simulation is one listener, from whom each draw takes new trials.
        n_trials = int(n_draws) * len(lengths)
        data = make_tracking(1, n_trials, max(lengths) / SFREQ, n_channels=4, random_state=0)
        responses = []
        for trials in np.split(np.arange(n_trials), int(n_draws)):
            X = [data.envelope[k, :, :n] for k, n in zip(trials, lengths, strict=True)]
            y = [data.eeg[k, :, :n] for k, n in zip(trials, lengths, strict=True)]
            with warnings.catch_warnings(action="ignore", category=ValidityWarning):
                responses.append(GroupTRF(trf).fit(X, y).response())
        expected = np.mean([response.mean for response in responses], axis=0)
        covered = [(r.low <= expected) & (expected <= r.high) for r in responses]
        print(f"{name}: {np.mean(covered):.1%}", flush=True)


if __name__ == "__main__":
    {job.__name__: job for job in (dtu, level, coverage)}[sys.argv[1]](*sys.argv[2:])
