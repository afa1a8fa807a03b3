"""
Measure how the EEG tracks speech
=================================

A forward model shows when and where the EEG follows the envelope. A backward model gives one
number per listener, which a permutation test compares with chance.

This example uses **real EEG** if it finds the :ref:`DTU recordings <dtu-data>` on your disk.
Otherwise it simulates a listener, whose response is clearer. The figures say which it is.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack.datasets import load_dtu, make_tracking
from sktrack.stats import tracking_permutation_test
from sktrack.viz import TRFDisplay

folder = Path(os.environ.get("SKTRACK_DATA", "~/sktrack_data")).expanduser() / "dtu"
if folder.is_dir():
    data = load_dtu(folder, subjects=[1])
    source = "Real EEG: DTU listener 1"
else:
    data = make_tracking(n_listeners=1, n_trials=10, duration=50, random_state=0)
    source = "A simulated listener"

eeg = TrialScaler().fit_transform(data.eeg)
envelope = TrialScaler().fit_transform(data.envelope)
print(f"{source}. Trials, channels and samples: {eeg.shape}")

# %%
# The response to the envelope
# ----------------------------
# Eight trials choose alpha and fit the kernels. The other two give the map of accuracy.

encoder = LaggedRidgeTRFCV(-0.1, 0.4, data.sfreq).fit(envelope[:8], eeg[:8])
figure = plt.figure(figsize=(9, 6), layout="constrained")
TRFDisplay.from_estimator(
    encoder, envelope[8:], eeg[8:], info=data.info, picks="Fz", unit=("z-scores", 1), ax=figure
)
_ = figure.suptitle(source)

# %%
# Is it above chance?
# -------------------
# The test shifts the envelope in time and repeats the whole cross-validation. As a control, we
# also reverse the envelope. Nobody heard that, so its score should fall inside the null.
# A few shifts are so small that the speech still fits, which can give the null a tail.

decoder = LaggedRidgeTRF(0.0, 0.3, data.sfreq, direction="backward")
candidates = {"Heard speech": envelope, "Reversed speech": envelope[..., ::-1]}

figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharex=True, sharey=True, layout="constrained")
for ax, (name, speech) in zip(axes, candidates.items(), strict=True):
    test = tracking_permutation_test(decoder, eeg, speech, n_permutations=249, random_state=0)
    ax.hist(test.null, np.arange(-0.1, 0.3, 0.01), color="0.7", label="shifted in time")
    ax.axvline(test.score, color="C3", label="not shifted")
    ax.set(title=f"{name}: p = {test.pvalue:.3f}", xlabel="Cross-validated r")
axes[0].set_ylabel("Permutations")
axes[1].legend(frameon=False)
figure.suptitle(source)
plt.show()
