"""Match-mismatch accuracy on DTU: ``reference``, ``rounding`` and ``disjoint``.

``disjoint`` takes any of: models, ``after`` or ``both``, and ``EEG`` or ``noise``.
"""

import sys
import time
from functools import cache

import numpy as np
from sklearn.base import clone

import sktrack
from sktrack import LaggedCCA, LaggedRidgeTRF, LinearMatchMismatch, TrialScaler
from sktrack.datasets import load_dtu
from sktrack.model_selection import StimulusDisjointSplit, cut_into_blocks

from .harness import DATA

SFREQ = 64
LINEAR = {
    "backward": LinearMatchMismatch(LaggedRidgeTRF(0, 0.25, SFREQ, direction="backward")),
    "forward": LinearMatchMismatch(LaggedRidgeTRF(0, 0.25, SFREQ)),
    "cca": LinearMatchMismatch(LaggedCCA(0, 0.25, SFREQ)),
}
NETWORKS = {"dilated": "DilatedMatchMismatch", "lstm": "LSTMMatchMismatch"}


@cache
def recordings():
    """Return the z-scored EEG, white noise of its shape, the envelopes and the listeners."""
    data = load_dtu(DATA / "dtu")
    eeg, envelope = (TrialScaler().fit_transform(data[name]) for name in ("eeg", "envelope"))
    return {"EEG": eeg, "noise": white_noise(eeg, 0)}, envelope, data.subject


def white_noise(like, seed):
    return np.random.default_rng(seed).standard_normal(like.shape, dtype=np.float32)


def reference():
    """Within each listener, train on trials 0 to 7 and test on 8 and 9."""
    inputs, envelope, listeners = recordings()

    def curve(model, X):
        """Return the accuracy at 1, 2, 5 and 10 s, averaged over listeners."""
        curves = []
        for trials in (np.flatnonzero(listeners == one) for one in np.unique(listeners)):
            model.fit(X[trials[:8]], envelope[trials[:8]])
            curves.append(model.accuracy_by_window(X[trials[8:]], envelope[trials[8:]]).accuracy)
        return 100 * np.mean(curves, axis=0)

    for name, model in LINEAR.items():
        # Sixteen test trials are few, so one draw of noise can be several points from chance.
        nulls = [curve(model, white_noise(inputs["EEG"], seed))[2] for seed in range(10)]
        cells = [f"{accuracy:.1f}%" for accuracy in curve(model, inputs["EEG"])]
        null = f"noise at 5 s: {np.mean(nulls):.1f}% (SD {np.std(nulls, ddof=1):.1f})"
        print(name, *cells, null, sep=" | ", flush=True)


def disjoint(*chosen):
    """Train on four listeners in one half of the story; test on the others in the other half."""
    inputs, envelope, listeners = recordings()
    for name in among(chosen, [*LINEAR, *NETWORKS]):
        models = [LINEAR[name]] if name in LINEAR else [network(name, seed) for seed in range(5)]
        for mismatch in among(chosen, ["after", "both"] if name in NETWORKS else ["after"]):
            for kind in among(chosen, list(inputs)):
                start = time.process_time()
                blocks = cut_into_blocks(inputs[kind], envelope, 2, groups=listeners)
                folds = (
                    cross_validate(clone(m).set_params(mismatch=mismatch), blocks) for m in models
                )
                scores = 100 * np.array([each.mean(axis=0) for each in folds])
                cells = [f"{s.mean():.1f}% ({s.min():.1f} to {s.max():.1f})" for s in scores.T]
                cost = f"{time.process_time() - start:.0f} s"
                print(name, f"trained {mismatch}", kind, *cells, cost, sep=" | ", flush=True)


def network(name, seed):
    return getattr(sktrack, NETWORKS[name])(SFREQ, random_state=seed)


def rounding():
    """Train the LSTM of one fold twice on the same EEG, and once with its last bit changed."""
    inputs, envelope, listeners = recordings()
    blocks = cut_into_blocks(inputs["EEG"], envelope, 2, groups=listeners)
    train, test = next(StimulusDisjointSplit(2, crossed=True).split(blocks.X, groups=blocks.groups))
    eeg = np.array(list(blocks.X[train]))
    sides = np.where(np.random.default_rng(1).random(eeg.shape) < 0.5, np.inf, -np.inf)
    changed = np.nextafter(eeg, sides.astype(eeg.dtype))
    for name, X in {"first": eeg, "again": eeg, "last bit changed": changed}.items():
        model = network("lstm", 0).fit(X, blocks.y[train])
        print(f"{name}: {model.score(blocks.X[test], blocks.y[test]):.1%}", flush=True)


def among(chosen, options):
    return [option for option in options if option in chosen] or options


def cross_validate(model, blocks):
    """Return each fold's accuracy with the mismatch after the match, and on both sides of it."""
    scores = []
    for train, test in StimulusDisjointSplit(2, crossed=True).split(blocks.X, groups=blocks.groups):
        fitted = clone(model).fit(blocks.X[train], blocks.y[train])
        tasks = (fitted.set_params(mismatch=mismatch) for mismatch in ("after", "both"))
        scores.append([task.score(blocks.X[test], blocks.y[test]) for task in tasks])
    return np.array(scores)


if __name__ == "__main__":
    {job.__name__: job for job in (reference, rounding, disjoint)}[sys.argv[1]](*sys.argv[2:])
