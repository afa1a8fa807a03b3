"""
Where MNE's own cleaning steps fit
==================================

sktrack's transformers take and return MNE objects, so MNE's methods go between them as they are.
This example places signal-space projection (SSP), ICA, rejection at 75 µV and temporal signal-space
separation (tSSS), each where one of the papers has it. All data are **simulated**.

None of these steps sees the speech or a label. Run them once on each recording, before
cross-validation.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktrack import BandPass, MultichannelWienerFilter, Rereference, Resample
from sktrack.datasets import make_tracking

mne.set_log_level("error")
rng = np.random.default_rng(0)

data = make_tracking(1, 1, 120, n_channels=16, sfreq=256, random_state=0)
times = np.arange(data.eeg.shape[-1]) / data.sfreq
blinks = sum(np.exp(-(((times - peak) / 0.08) ** 2)) for peak in np.cumsum(rng.uniform(2, 5, 30)))
front = np.array([channel["loc"][1] for channel in data.info["chs"]])
pattern = 200e-6 * np.exp((front - front.max()) / 0.04)
raw = mne.io.RawArray(data.eeg[0] + np.outer(pattern, blinks), data.info)

# %%
# SSP and ICA
# -----------
# Viswanathan et al. re-reference, project out the blinks, and then filter. Karunathilake et al.
# filter first, as ICA needs, and filter again afterwards. ``FunctionTransformer`` makes a pipeline
# step of a function; it should copy its input, since MNE's methods work in place.


def remove_by_ssp(raw):
    projectors, _ = mne.preprocessing.compute_proj_eog(raw, n_eeg=1, ch_name="Fp1", reject=None)
    return raw.copy().add_proj(projectors).apply_proj()


def remove_by_ica(raw):
    ica = mne.preprocessing.ICA(8, method="infomax", random_state=0).fit(raw, decim=4)
    _, scores = ica.find_bads_eog(raw, ch_name="Fp1")
    return ica.apply(raw.copy(), exclude=[np.abs(scores).argmax()])


steps = {
    "No cleaning": [Rereference(), BandPass(1, 30)],
    "SSP": [Rereference(), FunctionTransformer(remove_by_ssp), BandPass(1, 30)],
    "ICA": [Rereference(), BandPass(1, 60), FunctionTransformer(remove_by_ica), BandPass(1, 30)],
    "Wiener filter": [Rereference(), BandPass(1, 60), MultichannelWienerFilter(), BandPass(1, 30)],
}
cleaned = {name: make_pipeline(*chain).fit_transform(raw) for name, chain in steps.items()}

# %%
# The simulation knows the EEG without blinks, so each result can be held against it. A method that
# removes the blinks can remove brain activity with them. The error counts both faults, over the
# whole recording. At Fp1, where the blinks are largest, all three methods lose much of the brain's
# signal.

without_blinks = mne.io.RawArray(data.eeg[0], data.info)
truth = make_pipeline(*steps["No cleaning"]).fit_transform(without_blinks)
shown = (times >= 10) & (times < 12)

fig, axes = plt.subplots(4, 2, figsize=(9, 7), sharex=True, layout="constrained")
for column, channel in zip(axes.T, ("Fp1", "Cz"), strict=True):
    true_trace = truth.get_data(channel, units="uV")[0]
    for ax, (name, result) in zip(column, cleaned.items(), strict=True):
        trace = result.get_data(channel, units="uV")[0]
        error = np.std(trace - true_trace) / np.std(true_trace)
        ax.plot(times[shown], true_trace[shown], color="C1", label="truth, without blinks")
        ax.plot(times[shown], trace[shown], color="black", linewidth=0.7, label="result")
        ax.set_title(f"{name}, {channel}: error {error:.0%} of the truth's rms", size="medium")
    for ax in column[2:]:
        ax.sharey(column[1])
    column[-1].set_xlabel("Time (s)")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
_ = fig.supylabel("Simulated EEG (µV)")

# %%
# Rejection at 75 µV
# ------------------
# Sameti et al. filter the continuous recording, cut epochs, and drop those that go beyond ±75 µV.
# MNE's ``reject=dict(eeg=...)`` limits the peak-to-peak range instead, so we test the amplitude
# ourselves. Dropping changes the number of trials, which a pipeline step cannot do: reject first,
# then take ``y`` from the epochs that remain.

events = mne.make_fixed_length_events(raw, start=1, stop=118, duration=1.2)
filtered = BandPass(2, None).transform(raw)
epochs = mne.Epochs(filtered, events, tmin=-0.1, tmax=1.0, preload=True)
epochs.drop(np.abs(epochs.get_data("eeg")).max(axis=(1, 2)) > 75e-6, reason="beyond 75 µV")
X, y = epochs, epochs.events[:, 2]
print(f"{len(X)} of {len(events)} epochs remain")

# %%
# tSSS
# ----
# Maxwell filtering comes first, on the unfiltered MEG with its bad channels marked. Here a
# Neuromag array, whose layout ships with MNE 1.10 and later, records sensor noise and a 3 Hz field
# from outside the room.

layout = mne.channels.read_meg_canonical_info("neuromag")
info = mne.create_info(layout.ch_names, 200, layout.get_channel_types())
for channel, placed in zip(info["chs"], layout["chs"], strict=True):
    channel["loc"][:], channel["coil_type"] = placed["loc"], placed["coil_type"]

is_mag = np.array(info.get_channel_types()) == "mag"
upward = np.array([channel["loc"][11] for channel in info["chs"]])
field = 2e-12 * np.outer(upward * is_mag, np.sin(2 * np.pi * 3 * np.arange(4000) / 200))
noise = np.where(is_mag, 5e-14, 5e-12)[:, None] * rng.standard_normal(field.shape)
meg = mne.io.RawArray(field + noise, info)

tsss = FunctionTransformer(
    mne.preprocessing.maxwell_filter,
    kw_args={"st_duration": 10, "coord_frame": "meg", "origin": (0, 0, 0)},
)
for name, first in [("Without tSSS", "passthrough"), ("With tSSS", tsss)]:
    result = make_pipeline(first, BandPass(1, 10), Resample(sfreq_out=100)).fit_transform(meg)
    print(f"{name}: {result.get_data('mag', units='fT').std():.0f} fT rms at the magnetometers")
