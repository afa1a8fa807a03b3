"""Resampling MNE objects, with their triggers, annotations and times."""

from typing import Any

import mne
import numpy as np

from .._core import Array, warn
from .._input import (
    as_trials,
    good_data_channels,
    info_at_rate,
    is_epochs,
    read_flags,
    rebuilt,
    refuse_gaps,
    slice_flags,
    spans_of,
)
from ._annotations import align_seams, copy_annotations
from ._base import loaded_copy
from ._polyphase import Polyphase, design_polyphase
from ._triggers import without_transitions


def resample_mne(inst: Any, sfreq_out: float, name: str) -> Any:
    """Return a resampled copy of a Raw, Epochs, Evoked or source estimate."""
    if isinstance(inst, mne.io.BaseRaw):
        return _resample_raw(inst, sfreq_out, name)
    inst = loaded_copy(inst) if is_epochs(inst) and not inst.preload else inst
    design = design_polyphase(as_trials(inst, name, project=False).rate, sfreq_out)
    if not hasattr(inst, "info"):
        output = inst.copy()
        output.data, output.tstep = design.apply(inst.data), 1 / sfreq_out
        return output
    shape = ((len(inst),) if is_epochs(inst) else ()) + (
        inst.info["nchan"],
        design.n_outputs(len(inst.times)),
    )
    output = rebuilt(inst, np.zeros(shape), info_at_rate(inst.info, sfreq_out))
    trials, outputs = (x.get_data(copy=False) if is_epochs(x) else [x.data] for x in (inst, output))
    for trial, out, *flags in zip(
        trials, outputs, read_flags(inst), read_flags(output), strict=True
    ):
        out[:] = design.apply(trial, *flags)
        for channel in _stim_channels(inst.info):
            out[channel] = _resample_triggers(trial[channel], design)
    return output


def _resample_raw(raw: Any, sfreq_out: float, name: str) -> Any:
    design, n_times = design_polyphase(float(raw.info["sfreq"]), sfreq_out), int(raw.n_times)
    good, stim = good_data_channels(raw.info, name), _stim_channels(raw.info)
    names, (flags,) = [raw.ch_names[k] for k in good], read_flags(raw)
    triggers, unread = np.empty((len(stim), n_times)), np.ones(n_times, dtype=bool)

    def read(start: int, stop: int) -> Array:
        block = raw.get_data(start=start, stop=stop, verbose="error")
        refuse_gaps(block[good], slice_flags(flags, start, stop), names, name, start)
        triggers[:, start:stop], unread[start:stop] = block[stim], False
        return block

    data = np.zeros((raw.info["nchan"], design.n_outputs(n_times)))
    first_samp = round(int(raw.first_samp) * design.up / design.down)
    info = info_at_rate(raw.info, sfreq_out)
    # The output takes over this array, and its annotations say where its marks and seams fall.
    output = copy_annotations(
        raw, mne.io.RawArray(data, info, first_samp, copy="info", verbose="error")
    )
    align_seams(output, raw.info["sfreq"])
    design.stream(read, design.pieces(flags, n_times, read_flags(output)[0]), data)
    for span in spans_of(unread):
        read(*span)
    for channel, values in zip(stim, triggers, strict=True):
        data[channel] = _resample_triggers(values, design)
    return output


def _stim_channels(info: Any) -> Array:
    return mne.pick_types(info, meg=False, stim=True, exclude=())


def _resample_triggers(values: Array, design: Polyphase) -> Array:
    """Move each step of a trigger channel to the nearest new sample; short pulses survive."""
    if design.down > design.up:  # at the lower rate, a transition would look like a pulse
        values = without_transitions(values)
    steps = np.flatnonzero(np.diff(values)) + 1
    n_outputs = design.n_outputs(len(values))
    moved = np.minimum(np.round(steps * design.up / design.down).astype(int), n_outputs - 1)
    output = values[np.r_[0, steps]][np.searchsorted(moved, np.arange(n_outputs), "right")]
    rises = values[steps] > values[steps - 1]
    output[moved[rises]] = values[steps[rises]]
    if (n_lost := rises.sum() - np.count_nonzero(np.diff(output) > 0)) > 0:
        warn(
            f"{n_lost} of {rises.sum()} triggers merge with a neighbour, or with the start, at the "
            "new rate. Turn them into annotations first, with mne.annotations_from_events."
        )
    return output
