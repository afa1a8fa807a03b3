"""
From a BIDS folder to a score per listener
==========================================

Five listeners hear four stories in two runs. Their recordings are as labs have them: the amplifier
was paused during one story, movements are marked, each cap has other bad channels and another
order, the sound comes 60 ms after its trigger, and the two clocks drift apart. We go from the files
to a leave-one-subject-out score, and compare it with that of the same EEG without these faults.

The study is **simulated**, so that the example needs no download. Its responses are stronger than
real ones: :doc:`/validation` has the same steps on real EEG.
"""

# %%
# Make the files
# --------------
# With your own data, skip this cell. It writes four WAV files and a BIDS folder.

import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import mne_bids
import numpy as np
import soundfile
from scipy.interpolate import make_interp_spline
from scipy.signal import fftconvolve
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import (
    BandPass,
    GammatoneEnvelope,
    InterpolateBads,
    LaggedRidgeTRF,
    Rereference,
    Resample,
    TargetPipeline,
    TrialScaler,
)
from sktrack.datasets import make_speech, make_tracking
from sktrack.exceptions import DataQualityWarning
from sktrack.io import read_audio
from sktrack.preprocessing import cut_trials

mne.set_log_level("error")
scratch = tempfile.TemporaryDirectory()
root = Path(scratch.name)
rng = np.random.default_rng(0)
(root / "stimuli").mkdir()
SFREQ = 256
DELAY = 0.06  # from the trigger to the sound, in seconds
ONSETS = (4, 64)  # of the two stories in a run
RUN = 124  # the length of a run

times = np.arange(RUN * SFREQ) / SFREQ
heard = np.zeros((2, len(times)))
durations = np.zeros((2, 2))
for run, k in np.ndindex(2, 2):
    story = np.concatenate(make_speech(18, random_state=2 * run + k).sounds)
    soundfile.write(root / "stimuli" / f"story{2 * run + k}.wav", story, 16000)
    envelope = GammatoneEnvelope(16000, SFREQ).transform([story])[0].ravel()
    heard[run, ONSETS[k] * SFREQ :][: len(envelope)] = envelope
    durations[run, k] = len(story) / 16000

background = make_tracking(5, 2, RUN, n_channels=32, sfreq=SFREQ, effect=0, random_state=0)
kernels = make_tracking(5, 1, n_channels=32, sfreq=SFREQ, random_state=0).kernels
names = background.info.ch_names
faultless = {}
for listener, kernel in enumerate(kernels):
    subject = f"{listener + 1:02d}"
    clock = 1 + rng.uniform(-900e-6, 900e-6)
    bads = rng.choice(32, 2, replace=False)
    order = rng.permutation(names).tolist()
    for run in range(2):
        response = fftconvolve(kernel, (heard[run] - heard.mean())[None])[:, : len(times)]
        eeg = background.eeg[2 * listener + run] + 1e-6 * response / response.std()
        stories = [f"story{2 * run + k}" for k in range(2)]
        clean = mne.io.RawArray(eeg, background.info)
        faultless[subject, run] = clean.set_annotations(mne.Annotations(ONSETS, 0, stories))

        eeg = make_interp_spline(times, eeg, axis=1)((times / clock).clip(max=times[-1]))
        starts = np.array(ONSETS) * clock - DELAY
        notes = mne.Annotations(starts, 0.01, stories)
        notes.append(starts + durations[run] * clock, 0.01, "end")
        for at in starts + rng.uniform(2, 25, 2):
            moving = np.abs(times - at - 1) < 0.98
            eeg[:, moving] += 5e-5 * rng.normal(size=(32, moving.sum())).cumsum(axis=1)
            notes.append(at, 2, "BAD_movement")
        eeg[bads] = 3e-4 * rng.normal(size=(2, len(times)))
        eeg += rng.normal(0, 2e-3, (32, 1))  # the electrodes' offsets
        if run == 1:
            eeg[:, 36 * SFREQ : 60 * SFREQ] = 0
            notes.append(36, 24, "BAD_ACQ_SKIP")
        raw = mne.io.RawArray(eeg, mne.create_info(names, SFREQ, "eeg")).set_annotations(notes)
        raw.info["bads"] = [names[k] for k in bads]
        path = mne_bids.BIDSPath(subject, task="stories", run=run + 1, root=root)
        mne_bids.write_raw_bids(
            raw.reorder_channels(order), path, format="BrainVision", allow_preload=True
        )

# %%
# Read, clean and cut
# -------------------
# The marks, the seams, the bad channels and the channel names travel with each Raw, so no step
# needs to be told of them. Only the delay and the stop marker are ours to give. ``cut_trials``
# warns that the paused story ends early.

sounds = {}
for path in sorted((root / "stimuli").glob("*.wav")):
    sounds[path.stem], audio_rate = read_audio(path)


def read(subject):
    paths = mne_bids.find_matching_paths(root, subject, extensions=".vhdr")
    paths.sort(key=lambda path: path.run)
    runs = [mne_bids.read_raw_bids(path) for path in paths]
    return mne.concatenate_raws(runs)


cleaning = make_pipeline(
    Resample(sfreq_out=64), BandPass(1, 8), InterpolateBads(montage="biosemi32"), Rereference()
)
timing = {"stop": "end", "delay": DELAY, "correct_drift": True}
subjects = mne_bids.get_entity_vals(root, "subject")
study = [
    cut_trials(cleaning.fit_transform(read(subject)), sounds, sfreq_stimuli=audio_rate, **timing)
    for subject in subjects
]

# %%
# A movement dwarfs the EEG, and an ordinary filter spreads it beyond its mark.
# ``BandPass`` bridges a marked span first, so nothing of it gets out.

raw = read("01")
at = raw.annotations.onset[raw.annotations.description == "BAD_movement"][0]
channel = next(name for name in ("Cz", "Fz", "Pz") if name not in raw.info["bads"])
filtered = {
    "raw.filter": raw.copy().load_data().filter(1, 8),
    "BandPass": BandPass(1, 8).transform(raw),
}

fig, ax = plt.subplots(figsize=(8, 3), layout="constrained")
for (label, result), colour in zip(filtered.items(), ("tab:orange", "black"), strict=True):
    trace, seconds = result.get_data(
        channel, tmin=at - 3, tmax=at + 5, units="uV", return_times=True
    )
    trace[:, (seconds >= at - 1e-6) & (seconds < at + 2)] = np.nan
    ax.plot(seconds, trace[0], color=colour, linewidth=0.9, label=label)
ax.axvspan(at, at + 2, color="0.85", label="marked BAD_movement")
ax.set(xlabel="Time (s)", ylabel=f"Simulated {channel}, 1 to 8 Hz (µV)")
_ = fig.legend(loc="outside upper center", ncols=3, frameon=False)

# %%
# Leave one listener out
# ----------------------
# The decoder's target is the envelope between 1 and 8 Hz.

decoder = TargetPipeline(
    make_pipeline(TrialScaler(), LaggedRidgeTRF(0, 0.4, 64, direction="backward")),
    BandPass(1, 8, sfreq=64),
)
eeg = []
stories = []
for trials in study:
    eeg.extend(trials.eeg)
    stories.extend(trials.speech)
envelopes = GammatoneEnvelope(audio_rate, 64).transform(stories)
listeners = np.repeat(subjects, [len(trials.eeg) for trials in study])


def score(eeg, envelopes):
    return cross_val_score(decoder, eeg, envelopes, groups=listeners, cv=LeaveOneGroupOut())


scores = {"as recorded": score(eeg, envelopes)}

# %%
# Three comparisons: the faultless EEG on the same samples, which only a simulation has; the same
# trials with their marks thrown away; and, as a control, each envelope reversed in time.
# Without the marks, every fit warns of gross artefacts. We know, and hide that here.

same_samples = []
for index, trial in enumerate(eeg):
    run = cleaning.fit_transform(faultless[listeners[index], index // 2 % 2])
    data = run.get_data(start=64 * ONSETS[index % 2])[:, : len(trial)]
    marked = np.isnan(trial.get_data(reject_by_annotation="NaN"))
    same_samples.append(np.ma.array(data, mask=marked))
scores["faultless"] = score(same_samples, envelopes)
unmarked = [trial.copy().set_annotations(None) for trial in eeg]
with warnings.catch_warnings(action="ignore", category=DataQualityWarning):
    scores["marks ignored"] = score(unmarked, envelopes)
scores["speech reversed"] = score(eeg, [envelope[..., ::-1] for envelope in envelopes])

fig, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
colours = ("tab:blue", "0.3", "tab:orange", "0.7")
for k, (label, r) in enumerate(scores.items()):
    print(f"{label}: r = {r.mean():.3f}")
    ax.bar(np.arange(5) + 0.2 * (k - 1.5), r, 0.2, color=colours[k], label=label)
ax.axhline(0, color="black", linewidth=0.8)
ax.set_xticks(range(5), subjects)
ax.set(xlabel="Simulated listener, left out", ylabel="Correlation with the envelope (r)")
fig.legend(loc="outside upper center", ncols=4, frameon=False)
scratch.cleanup()
