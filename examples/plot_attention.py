"""
Which talker does the listener attend to?
=========================================

Two people talk at once, and the EEG follows the attended one more closely. How long a stretch of
EEG does it take to tell which? The data are **simulated**: the response to the ignored talker is
three tenths of that to the attended one.
"""

import matplotlib.pyplot as plt

from sktrack import LaggedCCA, LaggedRidgeTRF, LinearMatchMismatch
from sktrack.datasets import make_tracking
from sktrack.match_mismatch import cross_val_by_window, minimal_expected_switch_duration
from sktrack.viz import WindowAccuracyDisplay

# %%
# From trials to the figure
# -------------------------
# ``data.envelope`` has two rows per trial: the attended talker, and then the ignored one. Each
# listener gets a decoder of their own, which is scored on trials that it was not fitted to.

data = make_tracking(6, 6, duration=50, n_channels=16, snr=-24, n_talkers=2, random_state=0)

decoder = LaggedRidgeTRF(0, 0.25, data.sfreq, direction="backward")
model = LinearMatchMismatch(decoder, n_talkers=2)
display = WindowAccuracyDisplay.from_estimator(model, data.eeg, data.envelope, data.subject)

# %%
# One number per listener
# -----------------------
# The minimal expected switch duration is the time that a hearing aid would need to follow a switch
# of attention, with the best length of window. Where that is the shortest or the longest window
# tried, a wider range of windows may give a shorter duration.

for listener, curve in display.curves.groupby("listener"):
    best = minimal_expected_switch_duration(curve["window"], curve["accuracy"])
    print(f"Listener {listener}: {best.duration:.1f} s, with windows of {best.window:.1f} s")

# %%
# Another decoder, and a control
# ------------------------------
# In the control, both talkers evoke the same response. The EEG still follows the speech, but says
# nothing about attention. ``n_shifts=0`` skips the test against chance, so the grey band is the
# first decoder's.

equal = make_tracking(6, 6, 50, n_channels=16, snr=-24, n_talkers=2, attention=0, random_state=0)
cca = LinearMatchMismatch(LaggedCCA(0, 0.25, data.sfreq, n_components=2), n_talkers=2)
curves = {
    "backward ridge": display.curves,
    "CCA": cross_val_by_window(cca, data.eeg, data.envelope, data.subject, n_shifts=0),
    "ridge, without attention": cross_val_by_window(
        model, equal.eeg, equal.envelope, equal.subject, n_shifts=0
    ),
}
WindowAccuracyDisplay(curves).plot()
plt.show()
