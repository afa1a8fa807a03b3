"""
Evoked responses to syllables in quiet and in noise
===================================================

The methods of Sameti et al., *Investigating central compensation for voice onset time in noise
using deep learning*: N1-P2 amplitudes, the cross-condition correlation, and a network that tells
the syllables apart, leaving one listener out. The correlations with behaviour are tested one-sided,
which is what the paper's p-values fit.

The data are **simulated**, so the results show how the methods work and say nothing about the
brain. The cohort and the training are cut down to run in about a minute, which leaves the
classifier near chance in noise, and too weak to show the planted link to behaviour.
"""

# %%
# The cohort
# ----------
# Each listener hears /ga/, /ka/ and a syllable on the boundary, 160 times in quiet and in noise.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sktrack import (
    AveragedTrialsClassifier,
    CrossConditionCorrelation,
    EEGNetClassifier,
    N1P2Amplitude,
    stats,
    viz,
)
from sktrack.datasets import make_vot_cohort

data = make_vot_cohort(12, n_channels=16, sfreq=100, tmax=0.54, random_state=0)
names, microvolts = data.info.ch_names, ("µV", 1e6)
data.behaviour.mean().round(2)

# %%
# The N1-P2 complex
# -----------------
# One listener's averages, with the peaks that were found (figure 2).
n1p2 = N1P2Amplitude(data.sfreq, data.tmin)
_, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
for ax, condition, evoked in zip(axes, data.conditions, data.evoked[0], strict=True):
    viz.EvokedPeaksDisplay.from_estimator(
        n1p2, evoked, picks="Cz", ch_names=names, labels=data.syllables, unit=microvolts, ax=ax
    )
    ax.set_title(f"Cz in {condition}")

# %%
# Over all listeners and syllables, noise makes the complex smaller (figure 3).
quiet, noise = ([n1p2.transform(evoked) for evoked in data.evoked[:, k]] for k in (0, 1))
display = viz.AmplitudeScatterDisplay.from_amplitudes(
    quiet, noise, ch_names=names, stimuli=data.syllables, unit=microvolts
)

# %%
# How well does the response withstand noise?
# -------------------------------------------
# :math:`r_{cc}` correlates each listener's responses in quiet with those in noise (figures 5
# and 6c).
scores = data.behaviour["noise"]
display = viz.CrossConditionDisplay.from_estimator(
    CrossConditionCorrelation(), data.pairs, scores, info=data.info, alternative="greater"
)

# %%
# In a pipeline it predicts the score of a listener who was left out; twelve listeners are enough
# for one channel only. A noisy recording lowers :math:`r_{cc}` too. ``split_half`` corrects that,
# at the price of a more variable estimate.
at_cz = make_column_transformer(("passthrough", [names.index("Cz")]))
for split_half in (False, True):
    model = make_pipeline(
        CrossConditionCorrelation(split_half=split_half), at_cz, LinearRegression()
    )
    predicted = cross_val_predict(model, data.pairs, scores, cv=LeaveOneOut())
    print(f"split_half={split_half}: mean error {np.abs(predicted - scores).mean():.3f}")
others = (scores.sum() - scores) / (len(scores) - 1)
print(f"guessing the others' mean: mean error {np.abs(others - scores).mean():.3f}")

# %%
# Classifying the syllables
# -------------------------
# The network trains on averages of 20 trials from all listeners but one, and is tested on that
# one's. The kernels are a quarter of a second long, as in the paper (figures 4, 6a and 6b).
network = EEGNetClassifier(max_epochs=3, lr=3e-3, kernel_length=24, second_kernel_length=12)
classifier = AveragedTrialsClassifier(network, n_trials=20, n_averages=40, random_state=0)


def leave_one_listener_out(X, y, listeners):
    """Yield the fitted classifier and the held-out trials of each fold."""
    for train, test in LeaveOneGroupOut().split(X, y, listeners):
        classifier.fit(X[train], y[train], listeners[train])
        yield classifier, (X[test], y[test], listeners[test])


tests, predictions = {"quiet": [], "noise": []}, {"quiet": [], "noise": []}
for condition in data.conditions:
    chosen = data.condition == condition
    trials = data.eeg[chosen], data.syllable[chosen], data.subject[chosen]
    for fitted, held_out in leave_one_listener_out(*trials):
        tests[condition].append(fitted.permutation_test(*held_out, n_permutations=199))
        predictions[condition].append(fitted.predict_averages(*held_out))
display = viz.ListenerAccuracyDisplay.from_tests(
    tests, behaviour=data.behaviour, alternative="greater"
)

# %%
# Is the accuracy higher in quiet?
accuracy = display.table.pivot(index="listener", columns="condition", values="accuracy")
print(stats.paired_ttest(accuracy["quiet"], accuracy["noise"]).round(3).to_string(index=False))

# %%
# Most errors involve the syllable on the boundary. The paper also asks whether noise adds more of
# those than of errors between /ga/ and /ka/; no such effect is planted here.
display = viz.BoundaryConfusionDisplay.from_predictions(predictions, data.syllables)
added = display.confusion_.loc["noise"] - display.confusion_.loc["quiet"]
test = stats.paired_ttest(added["boundary"], added["others"], alternative="greater")
print(test.round(3).to_string(index=False))

# %%
# A control: shuffled labels
# --------------------------
# With the labels shuffled, the accuracy is at chance, a third. The paper's binomial test takes the
# averages as independent although they share trials, and so can find effects even here. The
# permutation test keeps its level.
chosen = data.condition == "quiet"
shuffled = np.random.default_rng(0).permutation(data.syllable[chosen])
rows = []
for fitted, held_out in leave_one_listener_out(data.eeg[chosen], shuffled, data.subject[chosen]):
    binomial = fitted.binomial_test(*held_out)
    permutation = fitted.permutation_test(*held_out, n_permutations=99)
    rows.append([binomial["accuracy"].item(), binomial["p"].item(), permutation["p"].item()])
control = pd.DataFrame(rows, columns=["accuracy", "binomial", "permutation"])
print(f"mean accuracy: {control['accuracy'].mean():.3f}")
for test in ("binomial", "permutation"):
    print(f"{test} test: p < 0.05 in {(control[test] < 0.05).sum()} of {len(control)} listeners")
