"""
An SRT test that stops when it knows
====================================

A fixed grid spends most of its time at SNRs that say little about a given listener. An adaptive
test asks for the SNR that should say most, and stops when the interval is narrow enough.

The listeners are **simulated**, with responses twice as strong as usual. Their curves have a floor,
a sag, unequal slopes and a response that comes later in noise.
"""

import matplotlib.pyplot as plt

from sktrack import GainThresholdSRT
from sktrack.datasets import SimulatedListener, make_srt_cohort
from sktrack.viz import AdaptiveTrackDisplay

options = {"n_channels": 8, "gain": 2, "floor": 0.3, "sag": 0.2, "slope_std": 0.4, "delay": 0.03}

# %%
# Calibrate once
# --------------
# A cohort with normal hearing is measured on a fixed grid. Patients will hear worse than they do,
# so ``srt_range`` says where their SRTs may lie.

cohort = make_srt_cohort(20, srt_mean=-7, **options, random_state=0)
model = GainThresholdSRT(srt_range=(-10, 6)).fit(cohort.listeners, cohort.srt)

# %%
# Test new listeners
# ------------------
# Each hears a story, and then blocks of 30 s. In a lab, ``listener.play`` is your own code that
# plays sentences at an SNR and returns the ``Recording``.

figure, axes = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
for seed, (ax, srt) in enumerate(zip(axes, (-8, -3, 3), strict=True)):
    listener = SimulatedListener(srt, **options, random_state=seed)
    test = model.start_test(listener.story, width=4, max_minutes=8)
    while not test.done:
        snr = test.next_snr()
        test.update(snr, listener.play(snr))

    low, high = test.interval()
    print(f"True SRT {srt} dB: found {test.srt:.1f} dB, 90% interval {low:.1f} to {high:.1f}")
    AdaptiveTrackDisplay.from_test(test, true_srt=srt, ax=ax)
    ax.set_title(f"Stopped by {test.stop_reason} after {test.minutes:g} min")
plt.show()

# %%
# Most blocks lie near the threshold. A block far from it measures the ceiling or the floor, which
# the test could otherwise not tell from the threshold.
