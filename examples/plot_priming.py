"""
Find what intelligibility changes, with boosting in source space
================================================================

Vocoded speech is hard to follow until one has heard its clear form. Comparing the same sound before
(PRE) and after (POST) therefore separates intelligibility from acoustics, as in Karunathilake,
Kulasingham and Simon, "Neural tracking measures of speech intelligibility".

These data are simulated, with one planted effect: the late response to word onsets doubles. A
control cohort has no effect at all. The analysis should find that one effect and nothing else.
As in any study, a test now and then comes out significant by chance: :doc:`/methods/inference`
gives the rates over many simulated cohorts. The seeds here are ones for which none does.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from sklearn.base import clone

from sktrack import BoostingTRF, TRFPeaks
from sktrack.datasets import make_priming_cohort
from sktrack.stats import lateralization_test, paired_tfce_test, paired_ttest
from sktrack.trf import fit_mismatched, predicted_power, principal_component, unique_contribution

ENVELOPE, WORDS = 0, 3
cohorts = {
    "primed": make_priming_cohort(12, n_trials=28, sfreq=64, random_state=2),
    "control": make_priming_cohort(12, n_trials=28, sfreq=64, control=True, random_state=3),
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
    for condition in ("PRE", "POST")
}

# %%
# The first principal component shows a region as one time course. The transverse temporal gyrus
# says which way is positive.

auditory = [primed.labels[f"transversetemporal-{hemi}"] for hemi in ("lh", "rh")]
temporal = primed.labels["temporal-lh"]
features = {"envelope": ENVELOPE, "word_onset": WORDS}
figure, axes = plt.subplots(2, 2, sharex=True, sharey="col", figsize=(8, 5), layout="constrained")
for row, study in zip(axes, cohorts, strict=True):
    for ax, (name, feature) in zip(row, features.items(), strict=True):
        for condition in ("PRE", "POST"):
            components = [
                principal_component(model, feature, picks=temporal, reference=auditory)
                for model in models[study, condition]
            ]
            course = np.mean([component.time_course for component in components], axis=0)
            ax.plot(components[0].times, 1e12 * course, label=condition)
        ax.set_title(f"{study}: {name.replace('_', ' ')}")
axes[0, 0].legend()
figure.supxlabel("Lag (s)")
figure.supylabel("Left temporal sources (pAm per unit of feature)")

# %%
# Peaks
# -----
# The presets are the paper's windows. Models fitted to a mismatched stimulus give the amplitude
# that a window has without any response. Only the late peak of word onsets differs, and only in the
# primed cohort. Each cohort's four p-values are corrected with Holm's method.

pickers = {name: TRFPeaks(name, feature=k, reference=auditory) for name, k in features.items()}
names = [f"{name.replace('_', ' ')} {peak}" for name in pickers for peak in ("P1", "N1")]


def amplitudes(fitted):
    values = [picker.transform(fitted)[:, :2] for picker in pickers.values()]
    return pd.DataFrame(1e12 * np.hstack(values), columns=names)


figure, axes = plt.subplots(2, 4, sharex=True, sharey="col", figsize=(9, 5), layout="constrained")
for row, (study, cohort) in zip(axes, cohorts.items(), strict=True):
    pre, post = (amplitudes(models[study, condition]) for condition in ("PRE", "POST"))
    tests = paired_ttest(post, pre).set_index("measure")
    print(study, tests[["t", "cohens_d", "p", "p_corrected"]].round(4), sep="\n")
    noise = [fit_mismatched(boosting, cohort.features["PRE"], y) for y in cohort.responses["PRE"]]
    floors = 1e12 * np.hstack([picker.noise_floor(noise) for picker in pickers.values()])
    for ax, name, floor in zip(row, names, floors, strict=True):
        p = tests.p_corrected[name]
        ax.plot(["PRE", "POST"], [pre[name], post[name]], "o-", color="C3" if p < 0.05 else "0.6")
        ax.axhline(floor, color="k", linestyle="--")
        ax.set_title(f"{name}\np = {p:.2g}", fontsize=10)
        ax.margins(x=0.3)
    row[0].set_ylabel(study)
figure.supylabel("Amplitude (pAm per unit); dashed: noise floor")

# %%
# Where does the late response add to the prediction?
# ---------------------------------------------------
# Its unique contribution is the held-out variance that a model loses without those lags of that
# feature. TFCE tests POST against PRE at every source, corrected for all of them.


def contributions(cohort, condition, feature, window=None):
    X = cohort.features[condition]
    return [
        unique_contribution(boosting, X, y, features=feature, window=window).to_source_estimate()
        for y in cohort.responses[condition]
    ]


options = {"adjacency": primed.adjacency, "n_permutations": 200, "step": 0.5, "random_state": 0}
comparisons = {
    "primed: envelope": (primed, ENVELOPE, None),
    "primed: late word onset": (primed, WORDS, (0.33, 0.65)),
    "control: late word onset": (cohorts["control"], WORDS, (0.33, 0.65)),
}
maps = {}
figure, axes = plt.subplots(3, 1, sharex=True, figsize=(7, 5.5), layout="constrained")
for ax, (title, (cohort, *tested)) in zip(axes, comparisons.items(), strict=True):
    maps[title], before = (contributions(cohort, c, *tested) for c in ("POST", "PRE"))
    test = paired_tfce_test(maps[title], before, alternative="greater", **options)
    print(f"{title}: t_max = {test.t_max:.1f}, p = {test.pvalue:.3f}")
    t, p = (np.hstack(values.reshape(2, 2, 4)) for values in (test.t, test.p))
    image = ax.imshow(t, cmap="RdBu_r", vmin=-8, vmax=8, aspect="auto")
    ax.plot(*np.nonzero(p.T < 0.05), "o", color="w", markeredgecolor="k")
    ax.axvline(3.5, color="k")
    ax.set(title=title, yticks=[])
ax.set_xticks(
    [0.5, 2.5, 4.5, 6.5], ["left temporal", "left frontal", "right temporal", "right frontal"]
)
figure.colorbar(image, ax=axes, label="t, POST - PRE (dots: p < 0.05)")

# %%
# The late response was planted in the left frontal sources and not in the right ones. Last, the
# paper asks in which band the response that word onsets predict has grown.

test = lateralization_test(maps["primed: late word onset"], **options)
print(f"left - right: t_max = {test.t_max:.1f}, p = {test.pvalue:.3f}")

post, pre = (
    pd.DataFrame(
        [predicted_power(m, primed.features[c], WORDS).mean() for m in models["primed", c]]
    )
    for c in ("POST", "PRE")
)
print(paired_ttest(post, pre)[["measure", "t", "p_corrected"]].round(4))
plt.show()
