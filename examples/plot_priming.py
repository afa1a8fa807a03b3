"""
Find what intelligibility changes, with boosting in source space
================================================================

Vocoded speech is hard to follow until one has heard its clear form. Comparing the same sound before
(PRE) and after (POST) therefore separates intelligibility from acoustics, as in Karunathilake,
Kulasingham and Simon, "Neural tracking measures of speech intelligibility".

These data are **simulated**, with clearer responses than real MEG and one planted effect of
priming: the late response to word onsets doubles. A control cohort has no such effect. As in any
study, a test now and then comes out significant by chance: :doc:`/methods/inference` gives the
rates over many simulated cohorts.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from nilearn.datasets import load_fsaverage, load_fsaverage_data
from nilearn.plotting import plot_surf_stat_map
from sklearn.base import clone

from sktrack import BoostingTRF, TRFPeaks
from sktrack.datasets import make_priming_cohort
from sktrack.stats import (
    lateralization_test,
    paired_tfce_test,
    paired_ttest,
    two_sample_permutation_test,
)
from sktrack.trf import fit_mismatched, predicted_power, principal_component, unique_contribution

ENVELOPE, WORDS = 0, 3
cohorts = {
    "primed": make_priming_cohort(12, n_trials=28, sfreq=64, random_state=0),
    "control": make_priming_cohort(12, n_trials=28, sfreq=64, control=True, random_state=1),
}
primed = cohorts["primed"]
print(primed.feature_names, primed.responses["PRE"][0][0], sep="\n")

# %%
# Did clarity rise?
# -----------------
# The paper's mixed model has an intercept and a slope per listener:
# ``clarity ~ 1 + condition + (1 + condition | listener)``.

for study, cohort in cohorts.items():
    model = smf.mixedlm("clarity ~ condition", cohort.ratings, "~condition", groups="listener")
    fit, effect = model.fit(method="powell"), "condition[T.POST]"
    print(
        f"{study}: POST - PRE = {fit.params[effect]:.2f} points, SE {fit.bse[effect]:.2f}, "
        f"p = {fit.pvalues[effect]:.2g}"
    )

# %%
# One model per listener and condition
# ------------------------------------
# Each trial is a source estimate, and all five features compete in one model. The paper used
# ``error="l1"``, the default; ``"l2"`` is several times faster.

boosting = BoostingTRF(-0.2, 0.8, error="l2")
models = {
    (study, condition): [
        clone(boosting).fit(cohort.features[condition], trials)
        for trials in cohort.responses[condition]
    ]
    for study, cohort in cohorts.items()
    for condition in cohort.conditions
}

# %%
# The first principal component shows a region as one time course. The transverse temporal gyrus
# says which way is positive. The kernels have the planted latencies but not the planted sizes:
# early stopping shrinks weak responses, and the envelope takes over part of those to its onsets.

auditory = [primed.labels[f"transversetemporal-{hemi}"] for hemi in ("lh", "rh")]
temporal = primed.labels["temporal-lh"]
features = {"envelope": ENVELOPE, "word_onset": WORDS}
figure, axes = plt.subplots(2, 2, sharex=True, sharey="col", figsize=(8, 5), layout="constrained")
for row, study in zip(axes, cohorts, strict=True):
    for ax, (name, feature) in zip(row, features.items(), strict=True):
        for k, condition in enumerate(primed.conditions):
            components = [
                principal_component(model, feature, picks=temporal, reference=auditory)
                for model in models[study, condition]
            ]
            course = np.mean([component.time_course for component in components], axis=0)
            ax.plot(components[0].times, 1e12 * course, color=f"C{k}", label=condition)
            kernels = cohorts[study].kernels[condition][:, temporal.vertices, feature]
            planted = np.mean(
                [c.weights @ own for c, own in zip(components, kernels, strict=True)], 0
            )
            ax.plot(primed.times, 1e12 * planted, ":", color=f"C{k}")
        ax.set_title(f"{study}: {name.replace('_', ' ')}")
axes[0, 0].plot([], [], "k:", label="planted")
axes[0, 0].legend(frameon=False)
figure.supxlabel("Lag (s)")
figure.supylabel("Left temporal sources (pAm per unit of feature)")

# %%
# Peaks
# -----
# The presets are the paper's windows. Models fitted to a mismatched stimulus give the amplitude
# that a window has without any response. That POST differs from PRE in one cohort and not in the
# other would show nothing, so the cohorts' changes are tested against each other, as in the paper.
# Only the word onset's N1 was planted: any other small p is a false positive.

pickers = {name: TRFPeaks(name, feature=k, reference=auditory) for name, k in features.items()}
names = [f"{name.replace('_', ' ')} {peak}" for name in pickers for peak in ("P1", "N1")]


def amplitudes(fitted):
    values = [picker.transform(fitted)[:, :2] for picker in pickers.values()]
    return pd.DataFrame(1e12 * np.hstack(values), columns=names)


changes = {}
figure, axes = plt.subplots(3, 4, sharey=False, figsize=(10, 7.5), layout="constrained")
for row, (study, cohort) in zip(axes, cohorts.items(), strict=False):
    pre, clean, post = (amplitudes(models[study, condition]) for condition in cohort.conditions)
    changes[study], tests = post - pre, paired_ttest(post, pre).set_index("measure")
    noise = [fit_mismatched(boosting, cohort.features["PRE"], y) for y in cohort.responses["PRE"]]
    floors = 1e12 * np.hstack([picker.noise_floor(noise) for picker in pickers.values()])
    for ax, name, floor in zip(row, names, floors, strict=True):
        lines = ax.plot(
            ["PRE", "POST", "CLEAN"], [pre[name], post[name], clean[name]], ".-", c="0.5"
        )
        level = ax.axhline(floor, color="k", linestyle="--")
        ax.set_title(f"{name}\nPOST − PRE: p = {tests.p_corrected[name]:.2g}", size=10)
    row[0].set_ylabel(f"Amplitude, {study}")

direct = two_sample_permutation_test(*changes.values(), random_state=0).set_index("measure")
for ax, name in zip(axes[2], names, strict=True):
    ax.axhline(0, color="k", linewidth=0.6)
    ax.plot(list(changes), [change[name] for change in changes.values()], ".", color="C0")
    ax.set_title(f"primed − control: p = {direct.p_corrected[name]:.2g}", size=10)
    ax.margins(x=0.5)
axes[2, 0].set_ylabel("POST − PRE")
figure.legend([lines[0], level], ["a listener", "noise floor"], loc="outside lower center", ncols=2)
_ = figure.suptitle("Peaks in pAm per unit of feature; p is Holm-corrected within each row")

# %%
# Where does the late response add to the prediction?
# ---------------------------------------------------
# Its unique contribution is the held-out variance that a model loses without those lags of that
# feature. TFCE tests POST against PRE at every source, and a permutation test the primed cohort's
# change against the control's. Both are corrected for all sources. The second test, between two
# groups of twelve, has less power and misses sources at which the effect was planted.


def contributions(cohort, condition):
    late = {"features": WORDS, "window": (0.33, 0.65)}
    X, listeners = cohort.features[condition], cohort.responses[condition]
    return [unique_contribution(boosting, X, y, **late).to_source_estimate() for y in listeners]


options = {"adjacency": primed.adjacency, "n_permutations": 500, "step": 0.5, "random_state": 0}
maps = {(s, c): contributions(cohorts[s], c) for s in cohorts for c in ("POST", "PRE")}
gains = {
    study: 100
    * np.hstack(
        [(a - b).data for a, b in zip(maps[study, "POST"], maps[study, "PRE"], strict=True)]
    ).T
    for study in cohorts
}
within = paired_tfce_test(
    maps["primed", "POST"], maps["primed", "PRE"], alternative="greater", **options
)
between = two_sample_permutation_test(*gains.values(), alternative="greater", random_state=0)
shown = {
    "POST − PRE, primed": gains["primed"].mean(axis=0) * (within.p.ravel() < 0.05),
    "primed − control": np.where(between.p_corrected < 0.05, between.mean_difference, 0),
}

# %%
# The simulation has eight sources a side and no anatomy, so each is drawn as a patch of cortex.
# With a real source space, pass the map itself: :doc:`/methods/inference` has the lines.

brain = load_fsaverage("fsaverage5")
places = np.array([  # in mm, in the right hemisphere: two temporal and two frontal, twice
    [[62, -24, 8], [58, -6, -2], [54, 14, 16], [52, 30, 8]],
    [[62, -36, -4], [60, -16, -14], [44, 18, 34], [42, 38, 22]],
]).reshape(8, 3)  # fmt: skip
style = {"cmap": "YlOrRd", "vmin": 0, "vmax": np.max(list(shown.values())), "threshold": 1e-9}
figure, axes = plt.subplots(2, 2, figsize=(8, 5.5), subplot_kw={"projection": "3d"})
for row, (title, values) in zip(axes, shown.items(), strict=True):
    for ax, side, own in zip(row, ("left", "right"), values.reshape(2, 8), strict=True):
        points = brain.pial.parts[side].coordinates * [1 if side == "right" else -1, 1, 1]
        centres = np.linalg.norm(points[:, None] - places, axis=2).argmin(axis=0)
        mesh = brain.inflated.parts[side]
        distances = np.linalg.norm(mesh.coordinates[:, None] - mesh.coordinates[centres], axis=2)
        patches = np.where(distances.min(axis=1) < 9, own[distances.argmin(axis=1)], 0)
        relief = load_fsaverage_data("fsaverage5", data_type="sulcal").data.parts[side]
        plot_surf_stat_map(mesh, patches, relief, hemi=side, colorbar=False, axes=ax, **style)
        ax.set_box_aspect(None, zoom=1.4)
        ax.set_title(f"{title}, {side}", size=10)
scale = plt.cm.ScalarMappable(plt.Normalize(0, style["vmax"]), "YlOrRd")
label = "Gain in explained variance (percentage points),\nshown where corrected p < 0.05"
_ = figure.colorbar(scale, ax=axes, label=label, shrink=0.8)

# %%
# The late response was planted in the left frontal sources and not in the right ones. Last, the
# paper asks in which band the response that word onsets predict has grown.

test = lateralization_test(maps["primed", "POST"], **options)
print(f"left - right: t_max = {test.t_max:.1f}, p = {test.pvalue:.3f}")

post, pre = (
    pd.DataFrame(
        [predicted_power(m, primed.features[c], WORDS).mean() for m in models["primed", c]]
    )
    for c in ("POST", "PRE")
)
print(paired_ttest(post, pre)[["measure", "t", "p_corrected"]].round(4))
plt.show()
