"""
Which speech features does the EEG carry?
=========================================

Jalilpour Monesi et al. ("The role of vowel and consonant onsets in neural tracking of natural
speech") compared eight representations of speech, by how well each predicts the EEG and by how well
it tells the speech that was heard from other speech.

Here the EEG is **simulated**, so the right answer is known. Every phone evokes a response. In one
cohort the response to vowels is later and stronger than that to consonants; in the other the two
are equal. The responses are clearer than real ones. This checks the method, and says nothing
about real listeners.
"""

# %%
# Two cohorts, eight representations
# ----------------------------------
# The cohorts share the stories and the noise. As in the paper, every representation includes voice
# activity.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from mne.viz import plot_topomap

from sktrack import (
    GroupTRF,
    LaggedCCA,
    LaggedRidgeTRF,
    LaggedRidgeTRFCV,
    LinearMatchMismatch,
    LSTMMatchMismatch,
    PhoneticFeatures,
)
from sktrack.datasets import make_phonetic_tracking
from sktrack.match_mismatch import compare_features
from sktrack.viz import FeatureComparisonDisplay, WindowAccuracyDisplay

cohorts = {
    title: make_phonetic_tracking(12, 4, n_channels=16, contrast=contrast, random_state=0)
    for title, contrast in [("Vowels and consonants differ", 1.0), ("They are equal", 0.0)]
}
data = cohorts["Vowels and consonants differ"]
levels = {
    "voice activity": "vad",
    "syllables": "syllable",
    "consonants": "consonant",
    "vowels": "vowel",
    "phones": "phone",
    "vowel/consonant": "vowel_consonant",
    "broad classes": "broad",
    "narrow classes": "narrow",
}


def represent(cohort, names):
    return {n: PhoneticFeatures(64, levels[n]).fit_transform(cohort.annotations) for n in names}


features = represent(data, levels)

# %%
# Forward models
# --------------
# Each listener gets a TRF of 400 ms per representation, scored by Spearman's r over the central
# channels of held-out stories. Vowel-consonant onsets are tested against each of the other seven,
# under Holm's correction (figure 4).
#
# All onsets share one penalty, which shrinks the responses to rare classes most. sktrack warns of
# that in every fit. We accept it here, and silence the warning.
warnings.filterwarnings("ignore", "The features of X differ in size")
central = [data.info["ch_names"].index(name) for name in ("F3", "Fz", "F4", "C3", "Cz", "C4")]
pairs = [("vowel/consonant", name) for name in levels if name != "vowel/consonant"]
trf = LaggedRidgeTRF(0, 0.4, data.sfreq, metric="spearman")

figure = plt.figure(figsize=(9.5, 8.5), layout="constrained")
for part, (title, cohort) in zip(figure.subfigures(2), cohorts.items(), strict=True):
    result = compare_features(trf, features, cohort.eeg, cohort.subject, picks=central, pairs=pairs)
    FeatureComparisonDisplay.from_comparison(result, part, ylabel="Spearman's r")
    part.suptitle(f"{title} (simulated)")

# %%
# Vowel-consonant onsets win only where the two responses differ. Where they are equal, plain phone
# onsets win: the same information with fewer weights to estimate. The finer classes have still more
# weights, and rarer onsets, and lose in both cohorts. So a lower score does not show that a
# distinction is absent.
#
# All twelve listeners agree on every comparison, so each p is the smallest that Wilcoxon's test can
# give. It is the intervals that tell a small difference from a large one.
#
# The responses to each representation
# ------------------------------------
# The mean kernels at Cz, with their standard errors over listeners (figure 5). ``plot_kernels``
# takes any of the eight representations. ``GroupTRF`` chooses one penalty for all listeners. The
# default of a plain ridge would shrink the kernels to a fifth.
cz = data.info["ch_names"].index("Cz")
group = GroupTRF(LaggedRidgeTRFCV(0, 0.4, data.sfreq), n_folds=0)


def row_names(name):
    return PhoneticFeatures(64, levels[name]).fit(data.annotations).get_feature_names_out().tolist()


def plot_kernels(ax, name, cohort):
    """Draw the response to each kind of onset in a representation."""
    group.fit(features[name], cohort.eeg[:, [cz]], cohort.subject)
    for row, label in enumerate(row_names(name)):
        if label == "vad":
            continue
        response = group.response(row)
        lags = 1e3 * response.times
        mean = 1e6 * response.mean[0]
        error = 1e6 * response.standard_error[0]
        (line,) = ax.plot(lags, mean, label=label.replace("_", " "))
        ax.fill_between(lags, mean - error, mean + error, fc=line.get_color(), alpha=0.25)


figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharex=True, sharey=True, layout="constrained")
for ax, (title, cohort) in zip(axes[0], cohorts.items(), strict=True):
    plot_kernels(ax, "vowel/consonant", cohort)
    planted = 1e6 * cohort.kernels[:, cz].mean(axis=0)
    ax.plot(1e3 * cohort.times, planted[0], "k--", linewidth=1, label="planted")
    ax.plot(1e3 * cohort.times, planted[1], "k--", linewidth=1)
    ax.set_title(title)
for ax, name in zip(axes[1], ("phones", "broad classes"), strict=True):
    plot_kernels(ax, name, data)
    ax.set(title=f"First cohort: {name}", xlabel="Lag (ms)")
for ax in axes.flat:
    ax.legend(frameon=False, fontsize="small", loc="lower right")
_ = figure.supylabel("Simulated response at Cz ± SE (µV per onset)", size="medium")

# %%
# Where on the scalp
# ------------------
# The mean kernels in the paper's three windows of lags, for each row of the vowel-consonant
# representation (figure 6a). No response to voice activity is planted. The last map shows how well
# each channel is predicted in held-out data (figure 6b).
speech = features["vowel/consonant"]
scalp = GroupTRF(LaggedRidgeTRFCV(0, 0.4, data.sfreq, metric="spearman"), n_folds=4)
scalp.fit(speech, data.eeg, data.subject)
windows = [(0.08, 0.13), (0.18, 0.23), (0.35, 0.4)]
rows = row_names("vowel/consonant")

maps = np.empty((len(rows), len(windows), data.info["nchan"]))
for row, column in np.ndindex(maps.shape[:2]):
    start, stop = windows[column]
    response = scalp.response(row)
    inside = (response.times >= start) & (response.times <= stop)
    maps[row, column] = 1e6 * response.mean[:, inside].mean(axis=1)

figure = plt.figure(figsize=(9, 5.5), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=[3, 1.1])
axes = left.subplots(*maps.shape[:2])
limit = np.abs(maps).max()
style = {"cmap": "RdBu_r", "vlim": (-limit, limit), "contours": 0, "show": False}
for (row, column), ax in np.ndenumerate(axes):
    image, _ = plot_topomap(maps[row, column], data.info, axes=ax, **style)
for ax, (start, stop) in zip(axes[0], windows, strict=True):
    ax.set_title(f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms")
for ax, name in zip(axes[:, 0], rows, strict=True):
    ax.set_ylabel(name.replace("vad", "voice activity"))
left.colorbar(image, ax=axes, label="Simulated response (µV)", shrink=0.6)

ax = right.subplots()
accuracy = scalp.scores_.mean(axis=0)
image, _ = plot_topomap(accuracy, data.info, axes=ax, cmap="viridis", vlim=(0, None), show=False)
ax.set_title("Prediction")
_ = right.colorbar(image, label="Held-out Spearman's r", location="bottom")

# %%
# Match-mismatch with the LSTM
# ----------------------------
# Which of two stretches of speech goes with the EEG? A network needs more speech than those four
# minutes, so eight listeners hear 15 minutes, with responses 5 dB stronger. It is trained on all
# of them, and then fine-tuned to each (figure 7). The windows last 2 s and the training is short,
# where the paper has 5 s and up to 30 epochs. This is one seed.
long = make_phonetic_tracking(8, 1, 900, n_channels=16, snr=-15, random_state=0)
three = represent(long, ["vowel/consonant", "phones", "voice activity"])
network = LSTMMatchMismatch(64, window=2, hop=2, max_epochs=4, lr=3e-3, random_state=0)
result = compare_features(network, three, long.eeg, long.subject, cv="monesi", pretrain=True)

stages = {
    "Subject-independent": (result.pretrained_scores, result.pretrained_tests),
    "Fine-tuned": (result.scores, result.tests),
}
figure = plt.figure(figsize=(8.5, 7), layout="constrained")
for part, (title, tables) in zip(figure.subfigures(2), stages.items(), strict=True):
    FeatureComparisonDisplay(*tables).plot(part, ylabel="accuracy in 2 s", chance=0.5)
    part.suptitle(f"{title} LSTM (simulated)")

# %%
# Longer windows, better decisions
# --------------------------------
# Linear models need far less. Back in the first cohort, one is trained on the first three stories
# of half the listeners, and tested on the last story of the others.
train = (data.subject < 6) & (data.stimulus < 3)
test = (data.subject >= 6) & (data.stimulus == 3)
curves = {}
for name, linear in {"forward TRF": trf, "CCA": LaggedCCA(0, 0.25, data.sfreq)}.items():
    fitted = LinearMatchMismatch(linear).fit(data.eeg[train], speech[train])
    lengths = [0.5, 1, 2, 5, 10]
    curves[name] = fitted.accuracy_by_window(data.eeg[test], speech[test], lengths, n_shifts=0)
display = WindowAccuracyDisplay(curves).plot()
display.ax_.set_title("New listeners, new story (simulated)")
plt.show()
