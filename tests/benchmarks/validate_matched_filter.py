"""The matched filter beside the backward ridge: ``dtu``, ``sizes`` and ``null``."""

import sys

import numpy as np
from sklearn.base import clone

from sktrack import BandPass, LaggedMatchedFilter, LaggedRidgeTRF, LinearMatchMismatch
from sktrack.datasets import make_tracking

from .validate_match_mismatch import SFREQ, recordings

HALVES = slice(1600), slice(1600, None)
WINDOWS = [1, 2, 3, 5, 7, 10, 14, 20]
MODELS = {
    "ridge to 0.25 s": LaggedRidgeTRF(0, 0.25, SFREQ, direction="backward"),
    "ridge to 0.4 s": LaggedRidgeTRF(0, 0.4, SFREQ, direction="backward"),
    "filter to 0.25 s": LaggedMatchedFilter(0, 0.25, SFREQ),
    "filter to 0.4 s": LaggedMatchedFilter(sfreq=SFREQ),
}


def with_onsets(envelope):
    both = np.concatenate([envelope, np.diff(envelope, prepend=envelope[..., :1]).clip(0)], axis=1)
    return (both - both.mean(axis=2, keepdims=True)) / both.std(axis=2, keepdims=True)


def folds(estimator, change=lambda eeg: eeg, n_trials=10, pretrain=False):
    """Yield a task fitted to one half of a listener's trials, and the other half."""
    inputs, envelope, listeners = recordings()
    eeg, speech = change(inputs["EEG"]), with_onsets(envelope)
    for train, test in (HALVES, HALVES[::-1]):
        for listener in np.unique(listeners):
            own, others = np.flatnonzero(listeners == listener), listeners != listener
            task = LinearMatchMismatch(clone(estimator), mismatch="both")
            if pretrain:
                task.fit(eeg[others, :, train], speech[others, :, train], listeners[others])
            fit, used = task.fine_tune if pretrain else task.fit, own[:n_trials]
            task = fit(eeg[used, :, train], speech[used, :, train])
            yield task, eeg[own, :, test], speech[own, :, test]


def dtu():
    """Print the accuracy at 5 s, and the window at which 90% beat the speech 12.5 s away."""
    jobs = [(name, model, False) for name, model in MODELS.items()]
    jobs += [(f"{name}, pretrained", MODELS[name], True) for name in list(MODELS)[2:]]
    for name, model, pretrain in jobs:
        scores, curves = [], []
        for task, eeg, speech in folds(model, pretrain=pretrain):
            scores.append(task.score(eeg, speech))
            other = [np.roll(speech, 800, axis=2)]
            curves.append(task.accuracy_by_window(eeg, speech, WINDOWS, competitors=other).accuracy)
        curve = np.maximum.accumulate(np.mean(curves, axis=0))
        needed = np.exp(np.interp(0.9, curve, np.log(WINDOWS), right=np.inf))
        each = 100 * np.reshape(scores, (2, -1)).mean(axis=0)
        print(name, f"{each.mean():.1f}%", f"{needed:.1f} s", each.round(), sep=" | ", flush=True)


def sizes():
    low_pass = BandPass(None, 8, SFREQ).transform
    for name, options in {
        "DTU, 8 channels": {"change": lambda eeg: eeg[:, [4, 12, 20, 30, 37, 39, 47, 49]]},
        "DTU, 50 s of training": {"n_trials": 2},
        "DTU, low-passed at 8 Hz": {"change": low_pass},
    }.items():
        scores = [[t.score(*test) for t, *test in folds(m, **options)] for m in MODELS.values()]
        print(name, *(f"{np.mean(own):.1%}" for own in scores), sep=" | ", flush=True)
    for n_channels, minutes, change in [
        (128, 4, None),
        (128, 4, low_pass),
        (128, 15, None),
        (8, 1, None),
    ]:
        scores = []
        for seed in range(5):
            data = make_tracking(
                1, minutes + 5, 60, n_channels=n_channels, snr=-30, random_state=seed
            )
            eeg, speech = change(data.eeg) if change else data.eeg, with_onsets(data.envelope)
            tasks = (LinearMatchMismatch(model, mismatch="both") for model in MODELS.values())
            scores.append([t.fit(eeg[5:], speech[5:]).score(eeg[:5], speech[:5]) for t in tasks])
        cells = (f"{own.mean():.1%} ({own.std(ddof=1):.1%})" for own in np.transpose(scores))
        name = f"simulated, {n_channels} channels, {minutes} min{', low-passed' if change else ''}"
        print(name, *cells, sep=" | ", flush=True)


def null():
    """Test DTU's EEG against speech that was not heard, the same in all ten trials or in none."""
    rng, found = np.random.default_rng(0), {"heard": [], "repeated": [], "distinct": [], "5 s": []}
    for task, eeg, speech in folds(MODELS["filter to 0.4 s"]):
        model = task.estimator_
        found["heard"].append(model.gain(eeg, speech))
        whole = recordings()[1][0, 0]
        for _ in range(50):
            # Backwards, and from anywhere in the story.
            starts = rng.integers(len(whole), size=(10, 1, 1))
            other = with_onsets(whole[(starts - np.arange(1600)) % len(whole)])
            found["repeated"].append(model.gain(eeg, other[[0] * 10]))
            found["distinct"].append(model.gain(eeg, other))
            trial = rng.integers(10, size=1)
            found["5 s"].append(model.gain(eeg[trial, :, 640:960], other[trial, :, :320]))
    for name, results in found.items():
        gain, z, p = (np.array([result[key] for result in results]) for key in ("gain", "z", "p"))
        cells = f"gain {gain.mean():.2f} ({gain.std():.2f})", f"z {z.mean():.2f} ({z.std():.2f})"
        print(name, *cells, f"p < 0.05: {np.mean(p < 0.05):.1%} of {len(p)}", sep=" | ")


if __name__ == "__main__":
    for job in (dtu, sizes, null):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
