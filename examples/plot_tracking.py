"""
Find out who tracks the speech
==============================

Three ways to ask whether a listener's EEG follows the speech: one test on all the data, a test
that stops as soon as it knows, and the coherence at each frequency.

This example uses **real EEG** if it finds the :ref:`DTU recordings <dtu-data>` on your disk.
Otherwise it simulates eight listeners. The figures say which it is.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from sktrack import CoherenceScorer, LaggedMatchedFilter, SequentialTrackingTest
from sktrack.datasets import load_dtu, make_tracking

folder = Path(os.environ.get("SKTRACK_DATA", "~/sktrack_data")).expanduser() / "dtu"
if folder.is_dir():
    data = load_dtu(folder, subjects=range(1, 9))
    source = "Real EEG: DTU listeners 1 to 8"
else:
    data = make_tracking(n_listeners=8, n_trials=10, duration=50, snr=-30, random_state=0)
    source = "Simulated listeners"
listeners = np.unique(data.subject)

# DTU's trials all have the same speech. So we learn from its first half, and test on the second.
train_eeg, test_eeg = np.split(data.eeg, 2, axis=-1)
train_speech, test_speech = np.split(data.envelope, 2, axis=-1)
reversed_speech = test_speech[..., ::-1]  # a control that nobody heard

# %%
# One test per listener
# ---------------------
# Each listener's matched filter looks for their own response in the new half. Without tracking,
# z is standard normal, so the control should stay near 0.

heard = []
control = []
for listener in listeners:
    own = data.subject == listener
    model = LaggedMatchedFilter(sfreq=data.sfreq).fit(train_eeg[own], train_speech[own])
    heard.append(model.gain(test_eeg[own], test_speech[own]).z)
    control.append(model.gain(test_eeg[own], reversed_speech[own]).z)

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.plot(listeners, heard, "o", label="heard speech")
ax.plot(listeners, control, "x", color="0.4", label="reversed speech")
ax.axhline(2.33, color="0.4", linestyle=":", label="p = 0.01")
ax.set(title=source, xlabel="Listener", ylabel="Tracking (z)", xticks=listeners)
_ = figure.legend(loc="outside right center", frameon=False)

# %%
# Stop as soon as you know
# ------------------------
# The sequential test starts from a filter of the other listeners, and takes 25 s at a time. You
# may look at its p after every block. Each line ends when tracking is found, or the data run out.

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for listener in listeners:
    own = data.subject == listener
    cohort = LaggedMatchedFilter(sfreq=data.sfreq)
    cohort.fit(train_eeg[~own], train_speech[~own], groups=data.subject[~own])
    test = SequentialTrackingTest(cohort, alpha=0.01)
    for eeg, speech in zip(test_eeg[own], test_speech[own], strict=True):
        if test.partial_fit([eeg], [speech]).detected_:
            break
    history = test.history_
    ax.semilogy([0, *history["seconds"]], [1, *history["p"]], ".-", label=listener)
ax.axhline(0.01, color="0.4", linestyle=":")
ax.set(title=source, xlabel="Recorded so far (s)", ylabel="p")
_ = figure.legend(title="Listener", loc="outside right center", frameon=False)

# %%
# At which frequencies?
# ---------------------
# Coherence needs no training. We pool all listeners, and average its z over the channels.

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name, speech, color in (
    ("heard speech", data.envelope, "C0"),
    ("reversed speech", data.envelope[..., ::-1], "0.6"),
):
    scorer = CoherenceScorer(data.sfreq, epoch_duration=1, random_state=0).fit(data.eeg, speech)
    shown = (scorer.freqs_ >= 1) & (scorer.freqs_ <= 20)
    ax.plot(scorer.freqs_[shown], scorer.z_.mean(axis=0)[shown], ".-", color=color, label=name)
ax.set(title=source, xlabel="Frequency (Hz)", ylabel="Coherence (z)", xticks=[1, 4, 8, 12, 16, 20])
ax.legend(frameon=False)
plt.show()
