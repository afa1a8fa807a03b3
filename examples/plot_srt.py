"""
The speech reception threshold from EEG
=======================================

The multi-decoder method of Sonck et al. measures how well many decoders reconstruct speech from a
listener's EEG at several SNRs, and regresses the speech reception threshold (SRT) on all those
correlations. The listeners here are **simulated**, with SRTs that spread five times as widely as
in the paper, which makes them easier to tell apart. The grid of decoders is small, for speed.
"""

import tempfile
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktrack import CorrelationThresholdSRT, MultiDecoderSRT, NeuralTracking
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import data_reduction_curves, evaluate_srt, srt_scores
from sktrack.viz import (
    DataReductionDisplay,
    SHAPDisplay,
    SRTPredictionDisplay,
    TrackingVectorDisplay,
)

snrs = [-12.5, -9.5, -6.5, -3.5, -0.5, 2.5, np.inf]  # infinity is quiet
settings = {"n_channels": 8, "snrs": snrs, "srt_mean": -6, "srt_std": 3}
cohort = make_srt_cohort(20, **settings, random_state=0)
listeners, srt = cohort.listeners, cohort.srt

tracking = NeuralTracking(bands={"delta": (0.5, 4), "theta": (4, 8)}, max_lags=[0.125, 0.25])
cache = tempfile.TemporaryDirectory()
model = MultiDecoderSRT(tracking, memory=cache.name)

# %%
# Predict new listeners
# ---------------------
# The fitted model holds decoders and weights, but no EEG. It warns about any listener whose
# tracking is not above chance.

model.fit(listeners[2:], srt[2:])
predicted = model.predict(listeners[:2])
intervals = model.predict_interval(listeners[:2], confidence=0.9)
for true, estimate, (low, high) in zip(srt, predicted, intervals, strict=False):
    print(f"SRT {true:.1f} dB: predicted {estimate:.1f} dB, 90% interval {low:.1f} to {high:.1f}")

# %%
# Each configuration gives one correlation per SNR. The lowest SNR is subtracted, and the error
# function squashes what is left. The condition in quiet is shown, but the model does not use it.

configuration = {"training": "story", "decoder": "specific", "feature": "envelope"}
TrackingVectorDisplay.from_estimator(model, listeners[0], configuration=configuration)

# %%
# Which decoders matter?
# ----------------------

SHAPDisplay.from_estimator(model)

# %%
# How good is it?
# ---------------
# The paper's protocol predicts each listener from the others, and repeats that on shuffled SRTs.

warnings.filterwarnings("ignore", "Listener .* shows no tracking")  # reported above
result = evaluate_srt(model, listeners, srt, n_permutations=500, random_state=0)
SRTPredictionDisplay.from_evaluation(result)

# %%
# The older method takes the midpoint of a sigmoid through one decoder's correlations. That fit
# can fail, and its row is then scored on the other listeners only.

midpoints = CorrelationThresholdSRT().fit(listeners).curves_["midpoint"]
print(srt_scores(srt, {"multi-decoder": result.predicted, "sigmoid": midpoints}).round(2))

# %%
# One cohort says little. Here it stands beside the next four seeds of the same simulation.

cohorts = [cohort]
results = [result]
for seed in range(1, 5):
    other = make_srt_cohort(20, **settings, random_state=seed)
    cohorts.append(other)
    results.append(
        evaluate_srt(MultiDecoderSRT(tracking), other.listeners, other.srt, n_permutations=0)
    )

figure, axes = plt.subplots(1, 5, figsize=(11, 3), sharex=True, sharey=True, layout="constrained")
for seed, (ax, each) in enumerate(zip(axes, results, strict=True)):
    (r, _), (error, guessing) = each.scores["r"], each.scores["nrmse"]
    ax.scatter(each.srt, each.predicted, s=14)
    ax.axline((-6, -6), slope=1, color="0.4", linestyle=":", label="identity")
    ax.set_title(f"Seed {seed}: r = {r:.2f}\nNRMSE {error:.2f}, guessing {guessing:.2f}", size=10)
    ax.set_xlabel("True SRT (dB)")
axes[0].set_ylabel("Predicted SRT (dB)")
axes[0].legend(frameon=False)

# %%
# How much EEG is needed?
# -----------------------
# Every point repeats the evaluation, so here only one band and window are used. A curve is the mean
# of the five cohorts above, and its band is one standard error.

cache.cleanup()
small = NeuralTracking(bands={"theta": (4, 8)}, max_lags=[0.25])
model = MultiDecoderSRT(small, sigmas=[3, 10])
amounts = {"n_sentences": [5, 10, 20, 40], "story_minutes": [0.5, 1, 2, 3]}
curves = [data_reduction_curves(model, each.listeners, each.srt, **amounts) for each in cohorts]
DataReductionDisplay.from_curves(pd.concat(curves))
