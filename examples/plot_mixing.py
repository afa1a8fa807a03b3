"""
Six methods, one scikit-learn recipe
====================================

Each method runs in a ``Pipeline`` behind a preprocessing step. An inner search chooses that step,
and an outer loop leaves out one listener at a time. The recipe is the same for all six, with the
default scoring.

The data are **simulated**, and far cleaner than real EEG. The response is planted between 4 and
8 Hz, and is the same in all channels but the last, so the right choice is known.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline

import sktrack
from sktrack import BandPass, Listener, Recording, Rereference

rng = np.random.default_rng(0)
SFREQ = 64
DELAY = 5  # samples; a response without one would be taken for crosstalk
theta, beta = (BandPass(*band, SFREQ, method="butterworth") for band in ((4, 8), (16, 24)))


def sounds(*shape):
    return 3 * theta.transform(rng.standard_normal(shape))


def hear(sound, gain):
    """Return four channels of EEG for each (1, n_times) sound."""
    response = gain * np.array([[1], [1], [1], [0]]) * np.roll(sound, DELAY, axis=-1)
    return response + rng.standard_normal(response.shape)


# %%
# The samples
# -----------
# Eight listeners differ in the gain of their response, and with it in their behaviour. A sample is
# a trial, a pair of signals, or a ``Listener``: the steps take them all.

gains = np.linspace(0.1, 0.8, 8)
listeners = np.arange(8)
understood = 100 * gains
srt = -10 * gains
speech = sounds(16, 1, 640)
syllables = sounds(2, 1, 64)
labels = np.tile([0, 1], 80)
complex_ = 3 * np.sin(2 * np.pi * 6 * ((np.arange(64) + DELAY) / SFREQ - 0.16))[None, None]


def condition(gain):
    envelopes = sounds(20, 1, 64)
    return hear(envelopes, gain), envelopes


def recording(gain):
    envelope = sounds(1, 1, 1280)
    return Recording(hear(envelope, gain)[0], {"envelope": envelope[0, 0]})


def listener(index):
    conditions = {
        snr: recording(0.4 / (1 + np.exp((srt[index] - snr) / 2))) for snr in (-16, -6, -3)
    }
    return Listener(index, recording(1), conditions)


curve = sktrack.PsychometricRegressor()
decoder = sktrack.LaggedRidgeTRF(0, 0.1, SFREQ, direction="backward")
plv = sktrack.PLVScorer(SFREQ, picks=0, fmin=4, fmax=11, n_permutations=32, random_state=0)
network = sktrack.EEGNetClassifier(max_epochs=4, lr=0.01, kernel_length=8, random_state=0)
tracking = {
    "bands": {"all": None},
    "max_lags": [0.1],
    "training": ["story"],
    "decoders": ["specific"],
}

# name: the steps after the searched one, X, y, the listener of each sample, and the candidates
bands = [beta, theta]
references = [Rereference(1), Rereference(3)]
jobs = {
    "LaggedRidgeTRF": (
        [sktrack.AcrossChannels(PCA(2)), decoder],
        hear(speech, gains.repeat(2)[:, None, None]),
        speech,
        listeners.repeat(2),
        bands,
    ),
    "EEGNetClassifier": (
        [network],
        hear(syllables[labels], gains.repeat(20)[:, None, None]),
        labels,
        listeners.repeat(20),
        bands,
    ),
    "PLVScorer": (
        [plv, curve],
        [condition(g) for g in gains],
        understood,
        listeners,
        references,
    ),
    "CrossConditionCorrelation": (
        [sktrack.CrossConditionCorrelation(), curve],
        [(hear(speech[:3], 1), hear(speech[:3], g / 2)) for g in gains],
        understood,
        listeners,
        bands,
    ),
    "ERFTransformer": (
        [sktrack.N1P2Amplitude(SFREQ, 0), sktrack.ERFTransformer(), curve],
        hear(complex_, 2 * gains[:, None, None]),
        understood,
        listeners,
        bands,
    ),
    "MultiDecoderSRT": (
        [sktrack.MultiDecoderSRT(sktrack.NeuralTracking(**tracking), sigmas=[1], mu=0.0, C=10)],
        [listener(index) for index in listeners],
        srt,
        listeners,
        bands,
    ),
}

# %%
# The recipe
# ----------
# ``groups`` goes to the outer splitter, and ``params`` to the inner one. The wrong candidate comes
# first, which is the one that a search keeps if its scores tell nothing. With one test listener,
# R² takes the variance of the training listeners.

warnings.filterwarnings("ignore", "Listener .* shows no tracking")  # in the wrong band
cv = LeaveOneGroupOut()
results = {}
for name, (steps, X, y, groups, candidates) in jobs.items():
    model = Pipeline([("step", candidates[0]), ("model", make_pipeline(*steps))])
    search = GridSearchCV(model, {"step": candidates}, cv=cv, error_score="raise")
    nested = cross_validate(
        search, X, y, groups=groups, params={"groups": groups}, cv=cv, return_estimator=True
    )
    results[name] = {
        "right": sum(fold.best_index_ == 1 for fold in nested["estimator"]),
        "nested": nested["test_score"],
        "wrong": cross_val_score(model, X, y, groups=groups, cv=cv),
    }

# %%
# The methods are scored in different ways, so each has an axis of its own. A dot is one left-out
# listener, and a bar is their mean.

scales = {"LaggedRidgeTRF": ("r", 0), "EEGNetClassifier": ("Accuracy", 0.5)}
figure, axes = plt.subplots(2, 3, figsize=(9, 6), layout="constrained")
for ax, (name, result) in zip(axes.flat, results.items(), strict=True):
    for place, (key, colour) in enumerate({"nested": "C0", "wrong": "0.6"}.items()):
        ax.bar(place, result[key].mean(), 0.6, color=colour, alpha=0.5)
        ax.plot(place + np.linspace(-0.15, 0.15, 8), result[key], ".", color="0.15")
    metric, chance = scales.get(name, ("R²", 0))
    ax.axhline(chance, color="black", linestyle="--", linewidth=0.8)
    ax.set_xticks([0, 1], ["nested search", "wrong candidate"])
    ax.set_title(f"{name}\nright choice in {result['right']} of 8 folds", size="medium")
    ax.set_ylabel(metric)
figure.suptitle("Simulated listeners; the dashed line is guessing")
plt.show()
