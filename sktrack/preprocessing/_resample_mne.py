"""Resampling MNE objects, with their triggers, annotations and times."""

from typing import Any

import mne
import numpy as np

from .._core import Array, quiet_mne, warn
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
    if is_epochs(inst) and not inst.preload:
        inst = loaded_copy(inst)
    design = design_polyphase(as_trials(inst, name, project=False).rate, sfreq_out)
    if hasattr(inst, "info"):
        return _resample_trials(inst, design, sfreq_out)
    estimate = inst.copy()
    estimate.data = design.apply(inst.data)
    estimate.tstep = 1 / sfreq_out
    return estimate


def _resample_trials(inst: Any, design: Polyphase, sfreq_out: float) -> Any:
    """Resample Epochs or an Evoked."""
    shape: tuple[int, ...] = (inst.info["nchan"], design.n_outputs(len(inst.times)))
    if is_epochs(inst):
        shape = (len(inst), *shape)
    # The output is made first, because its annotations say where its marks and seams fall.
    output = rebuilt(inst, np.zeros(shape), info_at_rate(inst.info, sfreq_out))
    flags = read_flags(inst)
    flags_out = read_flags(output)
    resampled = _view_of_trials(output)
    stim = _stim_channels(inst.info)
    for index, trial in enumerate(_view_of_trials(inst)):
        resampled[index] = design.apply(trial, flags[index], flags_out[index])
        for channel in stim:
            resampled[index, channel] = _resample_triggers(trial[channel], design)
    return output


def _view_of_trials(inst: Any) -> Array:
    """Return the samples of Epochs or an Evoked as (n_trials, n_channels, n_times), uncopied."""
    if is_epochs(inst):
        return inst.get_data(copy=False)
    return inst.data[None]


def _resample_raw(raw: Any, sfreq_out: float, name: str) -> Any:
    """Resample a Raw block by block, so that it need not be in memory."""
    design = design_polyphase(float(raw.info["sfreq"]), sfreq_out)
    n_times = int(raw.n_times)
    (flags,) = read_flags(raw)
    good = good_data_channels(raw.info, name)
    good_names = [raw.ch_names[row] for row in good]

    # Triggers are not filtered. They are collected as the blocks pass, and moved at the end.
    stim = _stim_channels(raw.info)
    triggers = np.empty((len(stim), n_times))
    unread = np.ones(n_times, dtype=bool)

    def read(start: int, stop: int) -> Array:
        with quiet_mne():
            block = raw.get_data(start=start, stop=stop)
        refuse_gaps(block[good], slice_flags(flags, start, stop), good_names, name, start)
        triggers[:, start:stop] = block[stim]
        unread[start:stop] = False
        return block

    # The output takes over this array, and its annotations say where its marks and seams fall.
    data = np.zeros((raw.info["nchan"], design.n_outputs(n_times)))
    first_samp = round(int(raw.first_samp) * design.up / design.down)
    info = info_at_rate(raw.info, sfreq_out)
    with quiet_mne():
        output = mne.io.RawArray(data, info, first_samp, copy="info")
    copy_annotations(raw, output)
    align_seams(output, raw.info["sfreq"])
    (flags_out,) = read_flags(output)

    design.stream(read, design.pieces(flags, n_times, flags_out), data)
    for start, stop in spans_of(unread):  # no output needed them, but they may hold triggers
        read(start, stop)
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
    moved = np.round(steps * design.up / design.down).astype(int)
    moved = np.minimum(moved, n_outputs - 1)

    # Each new sample takes the level after the last step that has been moved to or before it.
    levels = values[np.r_[0, steps]]
    n_steps_so_far = np.searchsorted(moved, np.arange(n_outputs), "right")
    output = levels[n_steps_so_far]
    # Where a pulse rises and falls within one new sample, the rise wins.
    rises = values[steps] > values[steps - 1]
    output[moved[rises]] = values[steps[rises]]

    n_rises = np.count_nonzero(rises)
    n_lost = n_rises - np.count_nonzero(np.diff(output) > 0)
    if n_lost > 0:
        warn(
            f"{n_lost} of {n_rises} triggers merge with a neighbour, or with the start, at the "
            "new rate. Turn them into annotations first, with mne.annotations_from_events."
        )
    return output
