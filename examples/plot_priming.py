"""
Find what intelligibility changes, with boosting in source space
================================================================

Vocoded speech is hard to follow until one has heard its clear form. Comparing the same sound before
(PRE) and after (POST) therefore separates intelligibility from acoustics, as in Karunathilake,
Kulasingham and Simon, "Neural tracking measures of speech intelligibility".

These data are **simulated**, with clearer responses than real MEG. One effect of priming is
planted: the late response to word onsets doubles. A control cohort has no such effect. The analysis
finds the planted effect, but also others, and we trace those to their causes.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone

from sktrack import BoostingTRF, TRFPeaks, stats
from sktrack.datasets import make_priming_cohort
from sktrack.trf import fit_mismatched, predicted_power, principal_component, unique_contribution

design = {"n_listeners": 12, "n_trials": 28, "sfreq": 64}
primed = make_priming_cohort(**design, random_state=0)
control = make_priming_cohort(**design, control=True, random_state=1)
cohorts = {"primed": primed, "control": control}
WORDS = primed.feature_names.index("word_onset")
SURPRISAL = primed.feature_names.index("surprisal")
print(primed.feature_names)

# %%
# Did clarity rise?
# -----------------
# The paper fits a mixed model with an intercept and a slope per listener (figure 1C and D). When
# everyone rates every passage, that comes to a paired t-test of the listeners' mean ratings.

for study, cohort in cohorts.items():
    ratings = cohort.ratings.pivot_table("clarity", "listener", "condition", observed=True)
    test = stats.paired_ttest(ratings["POST"], ratings["PRE"]).iloc[0]
    print(
        f"{study}: POST - PRE = {test.mean_difference:.2f} points, "
        f"t({test.df}) = {test.t:.1f}, p = {test.p:.1g}"
    )

# %%
# One model per listener and condition
# ------------------------------------
# Each trial is a source estimate, and all five features compete in one model. The paper used
# ``error="l1"``, the default; ``"l2"`` is several times faster.

boosting = BoostingTRF(-0.2, 0.8, error="l2")


def fit_listeners(features, responses):
    return [clone(boosting).fit(features, trials) for trials in responses]


models = {}
for condition in ("PRE", "POST", "CLEAN"):
    models[condition] = fit_listeners(primed.features[condition], primed.responses[condition])

# %%
# The first principal component shows a region as one time course (figures 2A and 3A). The
# transverse temporal gyrus says which way is positive. The kernels have the planted latencies but
# not the planted sizes, because early stopping shrinks weak responses most. The envelope also
# takes over the N1 of its own onsets, with which it is correlated.

auditory = [primed.labels[f"transversetemporal-{hemi}"] for hemi in ("lh", "rh")]
temporal = primed.labels["temporal-lh"]
titles = [name.replace("_", " ").capitalize() for name in primed.feature_names]

figure, axes = plt.subplots(2, 3, figsize=(9, 5.2), layout="constrained")
for feature, (ax, title) in enumerate(zip(axes.flat, titles, strict=False)):
    for k, condition in enumerate(models):
        kernels = primed.kernels[condition][:, temporal.vertices, feature]
        estimated = []
        planted = []
        for model, kernel in zip(models[condition], kernels, strict=True):
            component = principal_component(model, feature, picks=temporal, reference=auditory)
            estimated.append(1e12 * component.time_course)
            planted.append(1e12 * component.weights @ kernel)
        ax.plot(component.times, np.mean(estimated, axis=0), color=f"C{k}", label=condition)
        ax.plot(primed.times, np.mean(planted, axis=0), ":", color=f"C{k}", linewidth=1)
    ax.set(title=title, xlabel="Lag (s)")
ax.plot([], [], "k:", label="planted")
axes[1, 2].legend(*ax.get_legend_handles_labels(), loc="center", frameon=False)
axes[1, 2].set_axis_off()
_ = figure.supylabel("Left temporal sources (pAm per unit of feature)", size="medium")

# %%
# Peaks in each hemisphere
# ------------------------
# Each feature has an early peak, P1, and a late one, N1, in the paper's windows (figures 2B to D
# and 3B). Models fitted to a mismatched stimulus give the amplitude that a window has without any
# response.


def amplitudes(fitted, picks=None):
    """Return a row per listener and a column per feature and peak, in pAm."""
    columns = {}
    for feature, name in enumerate(primed.feature_names):
        peaks = TRFPeaks(name, feature=feature, picks=picks, reference=auditory)
        values = 1e12 * peaks.transform(fitted)
        columns[f"{titles[feature]} P1"] = values[:, 0]
        columns[f"{titles[feature]} N1"] = values[:, 1]
    return pd.DataFrame(columns)


noise = [fit_mismatched(boosting, primed.features["PRE"], y) for y in primed.responses["PRE"]]
figure, axes = plt.subplots(2, 5, figsize=(10, 5), layout="constrained")
for side, hemi in enumerate(("lh", "rh")):
    for k, condition in enumerate(models):
        table = amplitudes(models[condition], hemi)
        for ax, peak in zip(axes.T.flat, table, strict=True):
            place = side + 0.27 * (k - 1)
            ax.bar(place, table[peak].mean(), 0.25, yerr=table[peak].sem(), color=f"C{k}")
    floors = amplitudes(noise, hemi).mean()
    for ax, peak in zip(axes.T.flat, floors.index, strict=True):
        floor = ax.hlines(floors[peak], side - 0.45, side + 0.45, color="k", linestyle="--")
        ax.set_title(peak, size="medium")
        ax.set_xticks([0, 1], ["left", "right"])
handles = [*ax.patches[:3], floor]
figure.legend(handles, [*models, "noise floor"], loc="outside lower center", ncols=4)
_ = figure.supylabel("Amplitude ± SE (pAm per unit of feature)", size="medium")

# %%
# Which peaks changed?
# --------------------
# That POST differs from PRE in one cohort and not in the other would show nothing. So the cohorts'
# changes are also tested against each other, as in the paper. Both columns are corrected for the
# ten peaks.

pre = amplitudes(models["PRE"])
post = amplitudes(models["POST"])
control_pre = amplitudes(fit_listeners(control.features["PRE"], control.responses["PRE"]))
control_post = amplitudes(fit_listeners(control.features["POST"], control.responses["POST"]))

within = stats.paired_ttest(post, pre).set_index("measure")
between = stats.two_sample_permutation_test(post - pre, control_post - control_pre, random_state=0)
between = between.set_index("measure")
p_values = pd.DataFrame({"POST - PRE": within.p_corrected, "against control": between.p_corrected})
print(p_values.to_string(float_format="{:.2g}".format))

# %%
# Why do peaks change that were not planted?
# ------------------------------------------
# A simulation can tell. The *twin* of the primed cohort has the same listeners and the same noise,
# but no priming. What the twin shows too is chance. What it does not show comes from the planted
# effect.
#
# We also fit the primed cohort again with *centred* surprisal: each word's value less the mean of
# all words.

twin = make_priming_cohort(**design, control=True, random_state=0)
twin_post = amplitudes(fit_listeners(twin.features["POST"], twin.responses["POST"]))

centred = primed.features["PRE"].copy()
mean_surprisal = centred[:, SURPRISAL].sum() / centred[:, WORDS].sum()
centred[:, SURPRISAL] -= mean_surprisal * centred[:, WORDS]
centred_pre = amplitudes(fit_listeners(centred, primed.responses["PRE"]))
centred_post = amplitudes(fit_listeners(centred, primed.responses["POST"]))

comparisons = {
    "primed": stats.paired_ttest(post, pre),
    "twin: same noise, no priming": stats.paired_ttest(twin_post, pre),
    "primed, surprisal centred": stats.paired_ttest(centred_post, centred_pre),
}
figure, ax = plt.subplots(figsize=(7.5, 5), layout="constrained")
rows = np.arange(len(pre.columns))
for k, (label, table) in enumerate(comparisons.items()):
    colour = ("C3", "0.55", "C0")[k]
    ax.barh(rows + 0.27 * (k - 1), table["t"], 0.25, color=colour, label=label)
ax.axvspan(-2.2, 2.2, color="0.93", zorder=0, label="p > 0.05, uncorrected")
ax.set_yticks(rows, [peak.replace("Word onset N1", "Word onset N1 (planted)") for peak in pre])
ax.set(xlabel="POST − PRE, t(11)", ylim=(9.6, -0.6))
_ = figure.legend(loc="outside lower center", ncols=2, frameon=False)

# %%
# There are two causes.
#
# * **Chance.** The envelope's N1 and the word onset's P1 change in the twin too. They are in
#   this cohort's noise, and they do not survive the correction for ten peaks.
# * **Features trade off.** The surprisal's N1 rises in the primed cohort only. Surprisal is a
#   positive impulse at each word, so it also marks the word, and boosting gives it part of the
#   response to word onsets. This false effect is systematic, so more listeners would only make it
#   more significant. Centring surprisal removes it.
#
# :doc:`/methods/inference` says what to do about correlated features.
#
# Where does the late response add to the prediction?
# ---------------------------------------------------
# Its unique contribution is the held-out variance that a model loses without those lags of that
# feature (figure 3D). As in the paper, it is given in per cent of the most that a full model
# explains, at any source of any listener. TFCE tests POST against PRE at every source.

late = {"features": WORDS, "window": (0.33, 0.65)}
results = {}
for condition in ("PRE", "POST"):
    X = primed.features[condition]
    results[condition] = [
        unique_contribution(boosting, X, y, **late) for y in primed.responses[condition]
    ]
best = max(result.full.max() for result in results["PRE"] + results["POST"])
maps = {}
for condition, listeners in results.items():
    maps[condition] = [result.to_source_estimate() * (100 / best) for result in listeners]

options = {"adjacency": primed.adjacency, "n_permutations": 500, "step": 0.5, "random_state": 0}
test = stats.paired_tfce_test(maps["POST"], maps["PRE"], alternative="greater", **options)

# %%
# The simulation has no anatomy: each hemisphere is a sheet of two by four sources, and is drawn as
# one. :doc:`/methods/inference` has the lines that draw a real source space on a brain.

mean_post = np.mean([m.data for m in maps["POST"]], axis=0)
mean_pre = np.mean([m.data for m in maps["PRE"]], axis=0)
change = (primed.kernels["POST"] - primed.kernels["PRE"])[:, :, WORDS].mean(axis=0)
sheets = {
    "Planted change\n(pAm)": 1e12 * np.abs(change).max(axis=1),
    "POST − PRE\n(% of the full model)": mean_post - mean_pre,
}
significant = test.p.reshape(2, 2, 4) < 0.05

figure, axes = plt.subplots(2, 2, figsize=(8, 4.4), layout="constrained")
for row, (label, values) in zip(axes, sheets.items(), strict=True):
    for ax, sheet in zip(row, values.reshape(2, 2, 4), strict=True):
        image = ax.imshow(sheet, cmap="YlOrRd", vmin=0, vmax=values.max())
        ax.set(xticks=[0.5, 2.5], xticklabels=["temporal", "frontal"], yticks=[])
    figure.colorbar(image, ax=row, label=label)
for side, name in enumerate(("Left", "Right")):
    axes[0, side].set_title(f"{name} hemisphere")
    y, x = np.nonzero(significant[side])
    dots = axes[1, side].scatter(x, y, color="white", edgecolor="black")
_ = figure.legend([dots], ["corrected p < 0.05"], loc="outside lower center", frameon=False)

# %%
# The late response was planted in the left frontal sources and not in the right ones, and the
# hemispheres differ. Last, the paper asks in which band the response that word onsets predict has
# grown.

test = stats.lateralization_test(maps["POST"], **options)
print(f"left - right: t_max = {test.t_max:.1f}, p = {test.pvalue:.3f}")

power = {}
for condition in ("PRE", "POST"):
    X = primed.features[condition]
    power[condition] = pd.DataFrame(predicted_power(m, X, WORDS).mean() for m in models[condition])
table = stats.paired_ttest(power["POST"], power["PRE"])
print(table[["measure", "t", "p_corrected"]].to_string(index=False, float_format="{:.2g}".format))
plt.show()
