"""Leave-one-subject-out speech tracking, on a simulated cohort or on the DTU recordings."""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict, cross_val_score

from sktrack import LaggedRidgeTRF, TrialScaler
from sktrack.datasets import load_dtu, make_tracking
from sktrack.metrics import channel_correlations
from sktrack.viz import TRFDisplay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", metavar="FOLDER", help="DTU files; without it, data are simulated")
parser.add_argument("--output", default="quickstart.png", help="where to save the figure")
parser.add_argument("--show", action="store_true", help="open the figure in a window too")
args = parser.parse_args()

try:
    data = load_dtu(args.data) if args.data else make_tracking(random_state=0)
except (OSError, ValueError) as error:
    parser.error(str(error))
listeners = np.unique(data.subject)
if len(listeners) < 2:
    parser.error("leaving one listener out needs the files of at least two")
title = f"{'DTU recordings' if args.data else 'Simulated cohort'}, {len(listeners)} listeners"
print(f"{title}, {len(data.eeg)} trials")

eeg = TrialScaler().fit_transform(data.eeg)
envelope = TrialScaler().fit_transform(data.envelope)
folds = {"groups": data.subject, "cv": LeaveOneGroupOut()}

# Backward: reconstruct the envelope from the EEG of a listener whom the decoder has not seen.
start = time.perf_counter()
decoder = LaggedRidgeTRF(0.0, 0.5, data.sfreq, direction="backward")
scores = cross_val_score(decoder, eeg, envelope, **folds)
for listener, score in zip(listeners, scores, strict=True):
    print(f"  listener {listener}: r = {score:.3f}")
print(f"Leave-one-subject-out: mean r = {scores.mean():.3f} ({time.perf_counter() - start:.1f} s)")

if not args.data:
    print("The simulation is clearer than real EEG: the DTU recordings give r = 0.12.")

# Forward: when and where does the EEG follow the envelope?
encoder = LaggedRidgeTRF(-0.1, 0.5, data.sfreq)
accuracy = channel_correlations(eeg, cross_val_predict(encoder, envelope, eeg, **folds))
response = encoder.fit(envelope, eeg).to_evoked(info=data.info)

figure = plt.figure(figsize=(11, 5), layout="constrained")
figure.suptitle(title, fontweight="bold")
left, right = figure.subfigures(1, 2, width_ratios=(1, 2))
left.suptitle("Decoding the envelope")
ax = left.subplots()
ax.bar(listeners.astype(str), scores)
ax.axhline(scores.mean(), color="black", linestyle="--", label=f"mean {scores.mean():.3f}")
ax.set(xlabel="Listener left out", ylabel="Correlation r")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
right.suptitle("The response to the envelope")
display = TRFDisplay(response, accuracy=accuracy, label="Weight (SD of EEG\nper SD of envelope)")
display.plot(ax=right)
if not args.data:
    left.suptitle("Decoding the envelope\n(real EEG gives about 0.12)")
    # The kernels in the units of the z-scored trials.
    scales = data.envelope.std(axis=-1) / data.eeg[:, [display.channel_]].std(axis=-1)
    planted = np.mean(scales * data.kernels[data.subject, display.channel_], axis=0)
    display.ax_.plot(1e3 * data.times, planted, "k--", linewidth=1, label="planted there")
    display.ax_.legend(frameon=False, fontsize="small")
figure.savefig(args.output, dpi=110)
print(f"Figure saved as {args.output}")
if args.show:
    plt.show()
