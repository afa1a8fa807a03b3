"""From any data form to :class:`Trials`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, Signals, quiet_mne, refuse_summaries, tell_apart, warn
from ._annotations import read_flags
from ._channels import Channels, channel_difference
from ._flags import MARKED, Flags
from ._labelled import channel_names
from ._mne_objects import (
    good_data_channels,
    has_pending_projectors,
    is_epochs,
    is_mne,
    note_projected,
    projector_of,
    source_space,
)
from ._origins import Origin, read_origins
from ._trials import Trials, is_sequence
from ._values import as_floats, is_from_mne, refuse_gaps, unmask

TRIAL_LAYOUT = "Trials are (n_trials, n_channels, n_times)"


def as_trials(
    data: Signals,
    name: str = "X",
    *,
    rows: bool = False,
    vector: bool = False,
    project: bool = True,
) -> Trials:
    """Check signals of any form and convert them, without copying arrays.

    Parameters
    ----------
    data : array, sequence of trials, DataFrame or MNE object
        The signals.
    name : str
        What error messages call them.
    rows : bool
        Read a 2-D array as (n_trials, n_times) rather than as continuous data.
    vector : bool
        Accept a 1-D array as one continuous channel.
    project : bool
        Apply the pending projectors of MNE objects.
    """
    if isinstance(data, Trials):
        return data
    refuse_summaries(data, name)
    if is_mne(data):
        trials = _from_mne(data, name, project)
    elif is_sequence(data) and len(data) and _is_trial(data[0]):
        trials = _from_sequence(data, name, project)
    else:
        trials = _from_array(data, name, rows, vector)
    _check_samples(trials)
    return trials


def holds_trials(data: Signals) -> bool:
    """Tell trials from continuous data and tables, without checking them."""
    if is_mne(data):
        return hasattr(data, "events")
    if is_sequence(data):
        return len(data) > 0 and _is_trial(data[0])
    return getattr(data, "ndim", 0) > 2


def _is_trial(item: Any) -> bool:
    # A list of lists of numbers is a table, as everywhere in scikit-learn.
    if isinstance(item, list | tuple):
        return len(item) > 0 and not np.isscalar(item[0]) and item[0] is not None
    return is_from_mne(item) or np.ndim(item) > 0


def _from_mne(inst: Any, name: str, project: bool) -> Trials:
    import mne

    if space := source_space(inst):
        vertices = list(inst.vertices)
        channels = Channels(len(inst.data), vertices=vertices, subject=inst.subject, space=space)
        return Trials(
            [inst.data],
            "continuous",
            channels,
            name,
            sfreq=inst.sfreq,
            tmin=inst.tmin,
            original=inst,
            origins=read_origins(inst),
        )
    picks = good_data_channels(inst.info, name)
    with quiet_mne():
        info = mne.pick_info(inst.info, picks)
    # Reading epochs from disk drops the rejected ones, which would change the caller's object.
    read = inst.copy() if is_epochs(inst) and not inst.preload else inst
    data: Any
    if not is_epochs(inst):
        data = inst.get_data(picks)[None]
    elif picks[-1] - picks[0] == len(picks) - 1:  # a view, where the channels allow one
        with quiet_mne():
            data = read.get_data(copy=False)[:, picks[0] : picks[-1] + 1]
    else:
        with quiet_mne():
            data = read.get_data(picks)
    trials = Trials(
        as_floats(data, name),
        "stacked" if is_epochs(inst) else "continuous",
        Channels(len(picks), tuple(info["ch_names"]), info=info),
        name,
        sfreq=float(info["sfreq"]),
        tmin=float(inst.times[0]),
        original=inst,
        flags=read_flags(read),
        origins=read_origins(read),
    )
    if not (project and has_pending_projectors(inst)):
        return trials
    _check_samples(trials)  # while an error can still name the channel
    with np.errstate(invalid="ignore", over="ignore"):
        data = projector_of(info) @ data
    note_projected(info)
    return replace(trials, data=data, projected=True)


def _flags_of_mask(mask: Array | None) -> Flags:
    """Mark the time points at which any channel of a trial is masked."""
    if mask is None or not mask.any():
        return None
    return np.where(np.atleast_2d(mask).any(axis=0), MARKED, 0).astype(np.uint8)


def _from_array(data: Any, name: str, rows: bool, vector: bool) -> Trials:
    array, mask = unmask(data, name)
    trials = _lay_out(array, data, name, rows, vector)
    if mask is None:
        return trials
    return replace(
        trials, flags=list(map(_flags_of_mask, _lay_out(mask, data, name, rows, vector)))
    )


def _lay_out(array: Array, data: Any, name: str, rows: bool, vector: bool) -> Trials:
    if array.ndim == 3:
        channels = Channels(array.shape[1], channel_names(data, 1, name))
        return Trials(array, "stacked", channels, name, original=data)
    if array.ndim == 2 and rows:
        return Trials(array[:, None], "stacked", Channels(1, squeezed=True), name, original=data)
    if array.ndim == 2:
        if not array.shape[1]:
            raise ValueError(
                f"{name} has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
            )
        channels = Channels(array.shape[1], channel_names(data, 1, name))
        return Trials([array.T], "continuous", channels, name, original=data)
    if array.ndim == 1 and (vector or not array.size):
        return Trials([array[None]], "continuous", Channels(1, squeezed=True), name, original=data)
    advice = f" Reshape your data with {name}.reshape(-1, 1)." if array.ndim == 1 else ""
    raise ValueError(
        f"{name} has shape {array.shape}. {TRIAL_LAYOUT}, and continuous data are "
        f"(n_times, n_features).{advice}"
    )


def _from_sequence(items: Any, name: str, project: bool) -> Trials:
    if len({is_mne(item) for item in items}) > 1:
        raise TypeError(f"{name} mixes MNE objects and arrays. Pass one kind.")
    if is_mne(items[0]):
        return _join([_from_mne(item, name, project) for item in items], items)
    if isinstance(items[0], tuple) and [np.ndim(part) for part in items[0]] == [2, 1]:
        raise TypeError(
            f"{name} holds (data, times) pairs, which a splitter makes of a single Raw. Cut the "
            "recording into trials first."
        )
    unmasked = [unmask(item, f"Trial {i} of {name}") for i, item in enumerate(items)]
    arrays = [array for array, _ in unmasked]
    for index, (item, array) in enumerate(zip(items, arrays, strict=True)):
        if array.ndim not in (1, 2):
            raise ValueError(
                f"Trial {index} of {name} has shape {array.shape}, but a trial is "
                "(n_channels, n_times), or (n_times,) for one channel."
            )
        if hasattr(item, "columns"):
            arrays[index] = array.T
    squeezed = all(array.ndim == 1 for array in arrays)
    arrays = [np.atleast_2d(array) for array in arrays]
    for index, array in enumerate(arrays):
        if len(array) != len(arrays[0]):
            transposed = len({a.shape[1] for a in arrays}) == 1
            advice = f"try [t.T for t in {name}]" if transposed else "give all the same channels"
            raise ValueError(
                f"Trial {index} of {name} has {len(array)} channels, but trial 0 has "
                f"{len(arrays[0])}. A trial is (n_channels, n_times): {advice}."
            )
    flags = [_flags_of_mask(mask) for _, mask in unmasked]
    channels = Channels(len(arrays[0]), _match_columns(items, arrays, name), squeezed)
    return Trials(arrays, "sequence", channels, name, original=items, flags=flags)


def _match_columns(items: Any, arrays: list[Array], name: str) -> tuple[str, ...] | None:
    """Bring the ``arrays`` of named trials into the first one's order, and return its names."""
    named = {}
    for index, item in enumerate(items):
        if np.ndim(item) == 2 and (names := channel_names(item, 0, f"Trial {index} of {name}")):
            named[index] = Channels(len(names), names)
    if not named:
        return None
    first, agreed = min(named), True
    for index, channels in named.items():
        if order := channels.order_of(named[first]):
            arrays[index] = arrays[index][order]
        elif difference := channel_difference(channels, named[first]):
            if set(channels.names or ()) & set(named[first].names or ()):
                raise ValueError(
                    f"Trial {index} of {name} has other columns than trial {first}: {difference}"
                )
            agreed = False
    if not agreed:
        warn(
            f"Some trials of {name} share no column name with trial {first}, so their columns are "
            "matched by position. Give them the same names, or pass arrays."
        )
    return named[first].names if agreed else None


def _join(parts: list[Trials], original: Any) -> Trials:
    first = parts[0]
    for index in range(1, len(parts)):
        part = parts[index] = parts[index].in_order_of(first.channels)
        where = f"Item {index} of {first.name}"
        if not np.isclose(part.rate, first.rate, rtol=1e-6):
            rate, expected = tell_apart(part.rate, first.rate)
            raise ValueError(
                f"{where} is sampled at {rate} Hz, but item 0 at {expected} Hz. "
                "Resample them to one rate."
            )
        if difference := channel_difference(part.channels, first.channels):
            raise ValueError(f"{where} has other good channels than item 0: {difference}")

    data: list[Array] = []
    flags: list[Flags] = []
    origins: list[Origin] = []
    for part in parts:
        data += part
        flags += [part.flags_of(index) for index in range(len(part))]
        origins += part.origins or ()
    all_epochs = all(part.form == "stacked" for part in parts)
    one_shape = len({trial.shape for trial in data}) == 1
    joined = replace(first, data=data, form="sequence", original=original, flags=flags)
    if all_epochs and one_shape:
        joined = replace(joined, form="stacked")
    # A Raw has no origin, and then none of the trials gets one.
    joined = replace(joined, origins=origins if len(origins) == len(data) else None)
    return replace(joined, projected=any(part.projected for part in parts))


def _check_samples(trials: Trials) -> None:
    if not len(trials):
        raise ValueError(f"{trials.name} has no trials. At least one is required.")
    for index, trial in enumerate(trials):
        where = trials.name if trials.continuous else f"Trial {index} of {trials.name}"
        if not trial.size:
            raise ValueError(
                f"{where} is empty: {trial.shape[0]} channels, {trial.shape[1]} samples. "
                "Leave it out."
            )
        refuse_gaps(trial, trials.flags_of(index), trials.channels.names, where)
