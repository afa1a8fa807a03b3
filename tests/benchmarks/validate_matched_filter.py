"""The matched filter beside the backward ridge, and what is built on it.

The jobs are ``dtu``, ``sizes``, ``null``, ``features``, ``calibration``, ``rhythm``, ``sequential``
and ``sequential_null``.
"""

import sys
import time
from functools import cache

import numpy as np
from sklearn.base import clone

from sktrack import (
    BandPass,
    EnvelopeFeatures,
    LaggedMatchedFilter,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    SequentialTrackingTest,
)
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


@cache
def pretrained(tmax, half, listener):
    """Return a task that is fitted to one half of the other listeners' trials."""
    inputs, envelope, listeners = recordings()
    others = listeners != listener, slice(None), HALVES[half]
    task = LinearMatchMismatch(LaggedMatchedFilter(0, tmax, SFREQ), mismatch="both")
    return task.fit(inputs["EEG"][others], with_onsets(envelope)[others], listeners[others[0]])


def folds(estimator, change=lambda eeg: eeg, n_trials=10, pretrain=False, expand=with_onsets):
    """Yield a task fitted to one half of a listener's trials, and the other half."""
    inputs, envelope, listeners = recordings()
    eeg, speech = change(inputs["EEG"]), expand(envelope)
    for half, (train, test) in enumerate((HALVES, HALVES[::-1])):
        for listener in np.unique(listeners):
            own = np.flatnonzero(listeners == listener)
            training = eeg[own[:n_trials], :, train], speech[own[:n_trials], :, train]
            if pretrain:
                task = pretrained(estimator.tmax, half, listener)
                if n_trials:
                    task = task.fine_tune(*training)
            else:
                task = LinearMatchMismatch(clone(estimator), mismatch="both").fit(*training)
            yield task, eeg[own, :, test], speech[own, :, test]


def accuracy(**options):
    scores = [task.score(*test) for task, *test in folds(MODELS["filter to 0.4 s"], **options)]
    return f"{np.mean(scores):.1%}"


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


def features():
    print("envelope and onsets", accuracy())
    print("EnvelopeFeatures", accuracy(expand=EnvelopeFeatures(SFREQ).fit_transform), flush=True)


def calibration():
    for n_trials in (0, 1, 2, 10):
        row = [f"{25 * n_trials} s", f"fine-tuned {accuracy(n_trials=n_trials, pretrain=True)}"]
        if n_trials:
            row.append(f"alone {accuracy(n_trials=n_trials)}")
        print(*row, sep=" | ", flush=True)


def rhythm():
    """Test white noise against 50 s of syllables at 4 Hz."""
    rng = np.random.default_rng(0)

    def syllables(n_trials):
        return np.kron(rng.lognormal(0, 0.1, (n_trials, 1, 200)), np.hanning(16))

    speech = syllables(4)
    eeg = 0.2 * np.roll(speech, 6, axis=2) + rng.normal(size=(4, 4, 3200))
    model = LaggedMatchedFilter(sfreq=SFREQ).fit(eeg, speech)
    p = np.array([model.gain(rng.normal(size=(1, 4, 3200)), syllables(1)).p for _ in range(2000)])
    print(*(f"p < {level}: {np.mean(p < level):.2%}" for level in (0.05, 0.01, 0.001)), sep=" | ")


def blocks_of(trials, seconds):
    size = round(seconds * SFREQ)
    return [t[None, :, k : k + size] for t in trials for k in range(0, t.shape[1], size)]


def sequential():
    """Print the seconds until each listener is detected, in blocks of 12.5 s of new speech."""
    model, slowest = MODELS["filter to 0.4 s"], 0.0
    for name in ("with the other listeners' filter", "alone"):
        needed = []
        for task, eeg, speech in folds(model, n_trials=0, pretrain=True):
            test = SequentialTrackingTest(model if name == "alone" else task.estimator_)
            for block in zip(blocks_of(eeg, 12.5), blocks_of(speech, 12.5), strict=True):
                start = time.process_time()
                test.partial_fit(*block)
                slowest = max(slowest, time.process_time() - start)
                if test.detected_:
                    break
            needed.append(test.history_["seconds"].iloc[-1] if test.detected_ else np.inf)
        print(name, f"median {np.median(needed):g} s", np.sort(needed), sep=" | ", flush=True)
    print(f"The slowest update took {slowest / 12.5:.1%} of its block.")


def sequential_null(n_runs=3):
    """Look 30 times at blocks of 5 s of real EEG, against speech that was not heard.

    Eight channels keep it quick. The EEG holds a response to its own speech, which repeats along
    with the speech that it is tested against.
    """
    inputs, envelope, listeners = recordings()
    eeg, rng = inputs["EEG"][:, [4, 12, 20, 30, 37, 39, 47, 49]], np.random.default_rng(0)
    model, p = MODELS["filter to 0.4 s"], {}
    for listener in np.unique(listeners):
        others = listeners != listener
        cohort = clone(model).fit(eeg[others], envelope[others], listeners[others])
        for _ in range(n_runs):
            for name, n_trials, n_places, estimator in [
                ("cohort, 10 stimuli 3 times", 3, 10, cohort),
                ("cohort, 3 stimuli 10 times", 10, 3, cohort),
                ("alone, 3 stimuli 10 times", 10, 3, model),
            ]:
                used = slice(start := rng.integers(3201 - 320 * n_places), start + 320 * n_places)
                unheard = np.roll(envelope[:n_trials, :, ::-1], rng.integers(3200), axis=2)
                own = rng.permutation(eeg[~others])[:n_trials]
                test = SequentialTrackingTest(estimator)
                pair = blocks_of(own[..., used], 5), blocks_of(unheard[..., used], 5)
                for block in zip(*pair, strict=True):
                    test.partial_fit(*block)
                p.setdefault(name, []).append(test.p_)
    for name, values in p.items():
        shares = (f"p <= {a}: {np.mean(np.array(values) <= a):.1%}" for a in (0.2, 0.05, 0.01))
        print(name, *shares, f"of {len(values)}", sep=" | ", flush=True)


if __name__ == "__main__":
    for job in (dtu, sizes, null, features, calibration, rhythm, sequential, sequential_null):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
