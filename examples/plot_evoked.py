"""
Evoked responses to syllables in quiet and in noise
===================================================

The methods of Sameti et al., *Investigating central compensation for voice onset time in noise
using deep learning*: N1-P2 amplitudes, the cross-condition correlation, and a classifier that
tells the syllables apart in listeners whom it has not seen. The correlations with behaviour are
tested one-sided, which is what the paper's p-values fit.

The data are **simulated**, so the results show how the methods work and say nothing about the
brain. There are 22 listeners, as in the paper, but fewer channels and samples.
"""

# %%
# The cohort
# ----------
# Each listener hears /ga/, /ka/ and a syllable on the boundary, 160 times in quiet and in noise.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, LeaveOneOut, cross_val_predict

from sktrack import (
    AveragedTrialsClassifier,
    CrossConditionCorrelation,
    EEGNetClassifier,
    N1P2Amplitude,
    stats,
    viz,
)
from sktrack.datasets import make_vot_cohort

data = make_vot_cohort(22, n_channels=16, sfreq=100, tmin=0, tmax=0.4, random_state=0)
names = data.info.ch_names
microvolts = ("µV", 1e6)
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
# It predicts the score of a listener who was left out; 22 listeners are enough for one channel
# only. Each listener's :math:`r_{cc}` depends on nobody else, so it is computed once. A noisy
# recording lowers it too. ``split_half`` corrects that, at the price of a more variable estimate.
for split_half in (False, True):
    r_cc = CrossConditionCorrelation(split_half=split_half).transform(data.pairs)
    at_cz = r_cc[:, [names.index("Cz")]]
    predicted = cross_val_predict(LinearRegression(), at_cz, scores, cv=LeaveOneOut())
    print(f"split_half={split_half}: mean error {np.abs(predicted - scores).mean():.3f}")
others = (scores.sum() - scores) / (len(scores) - 1)
print(f"guessing the others' mean: mean error {np.abs(others - scores).mean():.3f}")

# %%
# Classifying the syllables
# -------------------------
# A classifier trains on averages of 20 trials, and is tested on listeners whom it has not seen
# (figures 4, 6a and 6b). We start with a linear discriminant. The paper leaves out one listener at
# a time, with ``LeaveOneGroupOut``. To save time, we leave out half of them at a time.
lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
linear = AveragedTrialsClassifier(lda, n_trials=20, n_averages=40, random_state=0)


def folds(classifier, condition, labels=data.syllable):
    """Yield the fitted classifier and the held-out trials of each fold."""
    chosen = data.condition == condition
    X = data.eeg[chosen]
    y = labels[chosen]
    listeners = data.subject[chosen]
    for train, test in GroupKFold(2).split(X, y, listeners):
        classifier.fit(X[train], y[train], listeners[train])
        yield classifier, (X[test], y[test], listeners[test])


tests = {"quiet": [], "noise": []}
predictions = {"quiet": [], "noise": []}
for condition in data.conditions:
    for fitted, held_out in folds(linear, condition):
        tests[condition].append(fitted.permutation_test(*held_out, n_permutations=199))
        predictions[condition].append(fitted.predict_averages(*held_out))
    tests[condition] = [pd.concat(tests[condition]).sort_values("listener")]
display = viz.ListenerAccuracyDisplay.from_tests(
    tests, behaviour=data.behaviour, alternative="greater"
)

# %%
# Is the accuracy higher in quiet? As in the paper, a test of normality comes before the t-test.
accuracy = display.table.pivot(index="listener", columns="condition", values="accuracy")
normality = stats.normality_test(accuracy["quiet"] - accuracy["noise"], random_state=0).iloc[0]
test = stats.paired_ttest(accuracy["quiet"], accuracy["noise"]).iloc[0]
print(f"normality of the differences: D = {normality.distance:.2f}, p = {normality.p:.2g}")
print(f"quiet - noise: t({test.df}) = {test.t:.1f}, d = {test.cohens_d:.2f}, p = {test.p:.1g}")

# %%
# Most errors involve the syllable on the boundary. The paper also asks whether noise adds more of
# those than of errors between /ga/ and /ka/; no such effect is planted here.
display = viz.BoundaryConfusionDisplay.from_predictions(predictions, data.syllables)
added = display.confusion_.loc["noise"] - display.confusion_.loc["quiet"]
test = stats.paired_ttest(added["boundary"], added["others"], alternative="greater").iloc[0]
print(f"boundary - others: t({test.df}) = {test.t:.1f}, one-sided p = {test.p:.3f}")

# %%
# The paper's network
# -------------------
# The network takes the discriminant's place in the same wrapper. Its kernels are a quarter of a
# second long, as in the paper. It is tested on the same listeners as the discriminant.
# In noise both are only a little above chance, because the simulated noise makes the responses
# smaller and more alike. That shows in the group, but seldom in a single listener.
network = EEGNetClassifier(max_epochs=15, lr=3e-3, kernel_length=24, second_kernel_length=12)
deep = AveragedTrialsClassifier(network, n_trials=20, n_averages=40, random_state=0)

figure, ax = plt.subplots(figsize=(5, 4.8), layout="constrained")
for condition in data.conditions:
    tables = [fitted.binomial_test(*held_out) for fitted, held_out in folds(deep, condition)]
    by_network = 100 * pd.concat(tables).set_index("listener")["accuracy"].sort_index()
    by_lda = 100 * accuracy[condition].sort_index()
    ax.scatter(by_lda, by_network, s=22, label=f"a listener in {condition}")
    for name, values in {"EEGNet": by_network, "discriminant": by_lda}.items():
        p = stats.paired_ttest(values, 100 / 3)["p"].item()
        print(f"{condition}, {name}: {values.mean():.0f}%, against chance p = {p:.1g}")
ax.axline((50, 50), slope=1, color="0.4", linestyle=":", label="equal")
ax.axhline(100 / 3, color="0.6", linestyle="--", linewidth=1, label="chance")
ax.axvline(100 / 3, color="0.6", linestyle="--", linewidth=1)
ax.set(xlabel="Linear discriminant (% correct)", ylabel="EEGNet (% correct)", aspect="equal")
_ = figure.legend(loc="outside lower center", ncols=2, frameon=False)

# %%
# A control: shuffled labels
# --------------------------
# With the labels shuffled, the accuracy is at chance, a third. The paper's binomial test takes the
# averages as independent although they share trials, and so can find effects even here. The
# permutation test keeps its level.
shuffled = np.random.default_rng(0).permutation(data.syllable)
controls = {"binomial": [], "permutation": []}
for fitted, held_out in folds(linear, "quiet", shuffled):
    controls["binomial"].append(fitted.binomial_test(*held_out))
    controls["permutation"].append(fitted.permutation_test(*held_out, n_permutations=99))
for name, tables in controls.items():
    table = pd.concat(tables)
    print(
        f"{name} test: mean accuracy {table['accuracy'].mean():.2f}, "
        f"p < 0.05 in {(table['p'] < 0.05).sum()} of {len(table)} listeners"
    )
