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

rng, SFREQ = np.random.default_rng(0), 64
theta, beta = (BandPass(*band, SFREQ, method="butterworth") for band in ((4, 8), (16, 24)))


def sounds(*shape):
    return 3 * theta.transform(rng.standard_normal(shape))


def hear(sound, gain):
    """Return four channels of EEG for each (1, n_times) sound."""
    response = gain * np.array([[1], [1], [1], [0]]) * sound
    return response + rng.standard_normal(response.shape)


# %%
# The samples
# -----------
# Eight listeners differ in the gain of their response, and with it in their behaviour. A sample is
# a trial, a pair of signals, or a ``Listener``: the steps take them all.

gains, listeners = np.linspace(0.1, 0.8, 8), np.arange(8)
understood, srt = 100 * gains, -10 * gains
speech, syllables = sounds(16, 1, 640), sounds(2, 1, 64)
labels = np.tile([0, 1], 80)
complex_ = 3 * np.sin(2 * np.pi * 6 * (np.arange(64) / SFREQ - 0.16))[None, None]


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
    "max_lags": [0.05],
    "training": ["story"],
    "decoders": ["specific"],
}

# name: the steps after the searched one, X, y, the listener of each sample, and the candidates
bands, references = [beta, theta], [Rereference(1), Rereference(3)]
jobs = {
    "LaggedRidgeTRF\n(r)": (
        [sktrack.AcrossChannels(PCA(2)), decoder],
        hear(speech, gains.repeat(2)[:, None, None]),
        speech,
        listeners.repeat(2),
        bands,
    ),
    "EEGNetClassifier\n(accuracy; chance 0.5)": (
        [network],
        hear(syllables[labels], gains.repeat(20)[:, None, None]),
        labels,
        listeners.repeat(20),
        bands,
    ),
    "PLVScorer\n(R²)": (
        [plv, curve],
        [condition(g) for g in gains],
        understood,
        listeners,
        references,
    ),
    "CrossCondition-\nCorrelation (R²)": (
        [sktrack.CrossConditionCorrelation(), curve],
        [(hear(speech[:3], 1), hear(speech[:3], g / 2)) for g in gains],
        understood,
        listeners,
        bands,
    ),
    "ERFTransformer\n(R²)": (
        [sktrack.N1P2Amplitude(SFREQ, 0), sktrack.ERFTransformer(), curve],
        hear(complex_, 2 * gains[:, None, None]),
        understood,
        listeners,
        bands,
    ),
    "MultiDecoderSRT\n(R²)": (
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
cv, results = LeaveOneGroupOut(), {}
for name, (steps, X, y, groups, candidates) in jobs.items():
    model = Pipeline([("step", candidates[0]), ("model", make_pipeline(*steps))])
    search = GridSearchCV(model, {"step": candidates}, cv=cv, error_score="raise")
    nested = cross_validate(
        search, X, y, groups=groups, params={"groups": groups}, cv=cv, return_estimator=True
    )
    results[name] = {
        "right": sum(fold.best_index_ == 1 for fold in nested["estimator"]),
        "nested": nested["test_score"].mean(),
        "wrong": cross_val_score(model, X, y, groups=groups, cv=cv).mean(),
    }

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
x = np.arange(len(results))
bars = ax.bar(x - 0.2, [r["nested"] for r in results.values()], 0.4, label="nested search")
ax.bar_label(bars, [f"right in\n{r['right']} of 8" for r in results.values()], fontsize="small")
ax.bar(x + 0.2, [r["wrong"] for r in results.values()], 0.4, color="0.7", label="wrong candidate")
ax.axhline(0, color="black", linewidth=0.8)
ax.set_xticks(x, results)
ax.set(ylabel="Mean score of the left-out listener", title="Simulated listeners")
ax.margins(y=0.15)
figure.legend(loc="outside lower center", ncols=2, frameon=False)
plt.show()
