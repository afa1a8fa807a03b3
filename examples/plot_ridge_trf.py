"""
Measure how the EEG tracks speech
=================================

A forward model shows when and where the EEG follows the envelope. A backward model gives one
number per listener, which a permutation test compares with chance. The data are **simulated**, and
clearer than real EEG: a decoder of one DTU listener reaches an r of about 0.18.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV
from sktrack.datasets import make_tracking
from sktrack.stats import tracking_permutation_test
from sktrack.viz import TRFDisplay

data = make_tracking(n_listeners=1, n_trials=12, duration=60, random_state=0)

# %%
# The response to the envelope
# ----------------------------
# Ten trials choose alpha and fit the kernels. The other two give the map of accuracy.

encoder = LaggedRidgeTRFCV(-0.1, 0.4, data.sfreq).fit(data.envelope[:10], data.eeg[:10])
display = TRFDisplay.from_estimator(
    encoder, data.envelope[10:], data.eeg[10:], info=data.info, unit=("µV per envelope unit", 1e6)
)
planted = 1e6 * data.kernels[0, display.channel_]
display.ax_.plot(1e3 * data.times, planted, "k--", linewidth=1, label="planted there")
_ = display.ax_.legend(frameon=False, fontsize="small")

# %%
# Is it above chance?
# -------------------
# The test shifts each envelope in time and repeats the whole cross-validation. A listener
# simulated without a response falls inside the null.

decoder = LaggedRidgeTRF(0.0, 0.3, data.sfreq, direction="backward")
figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharex=True, sharey=True, layout="constrained")
for ax, effect, title in zip(axes, (1, 0), ("With a response", "Without one"), strict=True):
    listener = make_tracking(n_listeners=1, effect=effect, random_state=1)
    test = tracking_permutation_test(
        decoder, listener.eeg, listener.envelope, n_permutations=499, random_state=0
    )
    ax.hist(test.null, np.arange(-0.08, 0.08, 0.008), color="0.7", label="shifted envelopes")
    ax.axvline(test.score, color="C3", label="true envelope")
    ax.set(title=f"{title}: p = {test.pvalue:.3f}", xlabel="Cross-validated r")
axes[0].set_ylabel("Permutations")
axes[1].legend(frameon=False)
plt.show()
