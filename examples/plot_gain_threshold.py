"""
A threshold from the gain of a matched filter
=============================================

``GainThresholdSRT`` trains a matched filter on each listener's story, measures the size of the
response at each SNR, and fits all listeners' curves together.

The cohorts are **simulated**, with responses about as strong as real ones. Their curves have a
floor, a sag and unequal slopes, and the response comes later in noise.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from sktrack import GainThresholdSRT
from sktrack.datasets import make_srt_cohort
from sktrack.exceptions import ValidityWarning
from sktrack.viz import GainCurveDisplay

settings = {"n_channels": 8, "srt_mean": -6, "srt_std": 3}
faults = {"floor": 0.3, "sag": 0.2, "slope_std": 0.4, "delay": 0.03}
cohorts = [make_srt_cohort(20, **settings, **faults, random_state=seed) for seed in range(3)]
warnings.filterwarnings("ignore", "Listener .* shows no tracking")  # curves_["z"] tells who
models = [GainThresholdSRT().fit(cohort.listeners, cohort.srt) for cohort in cohorts]

# %%
# Two listeners
# -------------
# The one who tracks most clearly, and the one who tracks least. The fit does not fail for the
# second: their interval is about as wide as the cohort's spread.

z = models[0].curves_["z"].to_numpy()
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, index in zip(axes, (z.argmax(), z.argmin()), strict=True):
    GainCurveDisplay.from_estimator(models[0], cohorts[0].listeners[index], ax=ax)
    ax.set_title(f"Tracking at z = {z[index]:.1f}; true SRT {cohorts[0].srt[index]:.1f} dB")

# %%
# Three cohorts
# -------------
# Each cohort is predicted by the model of the cohort before it. With 8 channels and 3 minutes of
# story, a threshold is known to about 2 dB. So r is low in a cohort whose SRTs happen to lie close
# together, as in the second. Read the error and the intervals, and not r alone.

figure, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharex=True, sharey=True, layout="constrained")
warnings.filterwarnings("ignore", category=ValidityWarning)  # of a few listeners who track weakly
for seed, (ax, cohort) in enumerate(zip(axes, cohorts, strict=True)):
    low, high = models[seed - 1].predict_interval(cohort.listeners).T
    predicted = (low + high) / 2
    ax.errorbar(
        cohort.srt, predicted, high - predicted, fmt="o", ecolor="0.75", label="90% interval"
    )
    ax.axline((-6, -6), slope=1, color="black", linewidth=0.8, label="no error")
    r = np.corrcoef(cohort.srt, predicted)[0, 1]
    error = np.sqrt(np.mean((predicted - cohort.srt) ** 2))
    ax.set_title(f"Cohort {seed + 1}: r = {r:.2f}, RMSE {error:.1f} dB", size=10)
    ax.set_xlabel("True SRT (dB)")
axes[0].set_ylabel("Predicted SRT (dB)")
axes[0].legend(frameon=False, fontsize="small")
plt.show()
