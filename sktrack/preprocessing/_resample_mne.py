"""Resampling MNE objects, with their triggers, annotations and times."""

import warnings
from typing import Any

import mne
import numpy as np

from .._core import Array
from .._input import as_trials, good_data_channels, info_at_rate
from ._annotations import copy_annotations, seams
from ._base import loaded_copy, refuse_gaps
from ._polyphase import Polyphase, design_polyphase


def resample_mne(inst: Any, sfreq_out: float, name: str) -> Any:
    """Return a resampled copy of a Raw, Epochs, Evoked or source estimate."""
    if isinstance(inst, mne.io.BaseRaw):
        return _resample_raw(inst, sfreq_out, name)
    design = design_polyphase(as_trials(inst, name).rate, sfreq_out)
    if not hasattr(inst, "info"):
        output = inst.copy()
        output.data, output.tstep = design.apply(inst.data), 1 / sfreq_out
        return output
    info, stim = info_at_rate(inst.info, sfreq_out), _stim_channels(inst.info)

    def resample(trial: Array) -> Array:
        data = design.apply(trial)
        for channel in stim:
            data[channel] = _resample_triggers(trial[channel], design)
        return data

    with mne.use_log_level("error"):
        if isinstance(inst, mne.Evoked):
            output = mne.EvokedArray(
                resample(inst.data), info, comment=inst.comment, nave=inst.nave, kind=inst.kind
            )
        else:
            epochs = inst if inst.preload else loaded_copy(inst)
            output = mne.EpochsArray(
                np.stack([resample(trial) for trial in epochs.get_data(copy=False)]),
                info,
                epochs.events.copy(),
                event_id=epochs.event_id,
                proj=False,
                on_missing="ignore",
                metadata=epochs.metadata,
                selection=epochs.selection,
                drop_log=epochs.drop_log,
                raw_sfreq=inst.info["sfreq"],
            )
        output.baseline = inst.baseline
        # The constructors would round the first time to a multiple of the new period.
        return output.shift_time(inst.times[0], relative=False)


def _resample_raw(raw: Any, sfreq_out: float, name: str) -> Any:
    design = design_polyphase(float(raw.info["sfreq"]), sfreq_out)
    good, stim = good_data_channels(raw.info, name), _stim_channels(raw.info)
    names = [raw.ch_names[k] for k in good]
    triggers = np.empty((len(stim), raw.n_times))

    def read(start: int, stop: int) -> Array:
        block = raw.get_data(start=start, stop=stop, verbose="error")
        refuse_gaps(block[good], names, name, start)
        triggers[:, start:stop] = block[stim]
        return block

    data = np.empty((raw.info["nchan"], design.n_outputs(int(raw.n_times))))
    design.stream(read, seams(raw), data)
    for channel, values in zip(stim, triggers, strict=True):
        data[channel] = _resample_triggers(values, design)
    first_samp = round(int(raw.first_samp) * design.up / design.down)
    output = mne.io.RawArray(data, info_at_rate(raw.info, sfreq_out), first_samp, verbose="error")
    return copy_annotations(raw, output)


def _stim_channels(info: Any) -> Array:
    return mne.pick_types(info, meg=False, stim=True, exclude=())


def _resample_triggers(values: Array, design: Polyphase) -> Array:
    """Move each step of a trigger channel to the nearest new sample; short pulses survive."""
    steps = np.flatnonzero(np.diff(values)) + 1
    n_outputs = design.n_outputs(len(values))
    moved = np.minimum(np.round(steps * design.up / design.down).astype(int), n_outputs - 1)
    output = values[np.r_[0, steps]][np.searchsorted(moved, np.arange(n_outputs), "right")]
    rises = values[steps] > values[steps - 1]
    output[moved[rises]] = values[steps[rises]]
    if (n_lost := rises.sum() - np.count_nonzero(np.diff(output) > 0)) > 0:
        warnings.warn(
            f"{n_lost} of {rises.sum()} triggers merge with a neighbour, or with the start, at the "
            "new rate. Turn them into annotations first, with mne.annotations_from_events.",
            stacklevel=2,
        )
    return output
