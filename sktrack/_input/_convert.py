"""From any data form to :class:`Trials`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Array, Signals
from ._channels import Channels, channel_difference
from ._mne_objects import good_data_channels, is_mne, source_space
from ._trials import Trials, is_sequence

TRIAL_LAYOUT = "Trials are (n_trials, n_channels, n_times)"


def as_trials(
    data: Signals, name: str = "X", *, rows: bool = False, vector: bool = False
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
    """
    if isinstance(data, Trials):
        return data
    if is_mne(data):
        trials = _from_mne(data, name)
    elif is_sequence(data) and len(data) and _is_trial(data[0]):
        trials = _from_sequence(data, name)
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
    return is_mne(item) or hasattr(item, "vertices") or np.ndim(item) > 0


def as_floats(data: Any, name: str) -> Array:
    """Convert to float64, leaving float32 as it is."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data are required. Use {name}.toarray().")
    if data is None or isinstance(data, str | bytes | dict):
        raise TypeError(f"{name} must be an array or an MNE object, not {type(data).__name__}.")
    if hasattr(data, "project") and hasattr(data, "vertices"):
        raise TypeError(
            f"{name} is a vector source estimate, with three values per source. Reduce it to one, "
            "with its project method."
        )
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked values. Fill them, or cut them out.")
    try:
        array = np.asarray(data)
        if array.dtype.kind != "c":
            return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers in a regular shape: {error}") from None
    raise ValueError(f"Complex data not supported: {name} is {array.dtype}. Pass real values.")


def _from_mne(inst: Any, name: str) -> Trials:
    """Convert one MNE object."""
    import mne

    if space := source_space(inst):
        vertices = list(inst.vertices)
        channels = Channels(len(inst.data), vertices=vertices, subject=inst.subject, space=space)
        return Trials([inst.data], "continuous", channels, name, inst.sfreq, inst.tmin, inst)
    picks = good_data_channels(inst.info, name)
    info = mne.pick_info(inst.info, picks, verbose="error")
    channels = Channels(len(picks), tuple(info["ch_names"]), info=info)
    timing = float(info["sfreq"]), float(inst.times[0])
    if isinstance(inst, mne.BaseEpochs):
        # Reading epochs from disk drops the rejected ones, which would change the caller's object.
        epochs = inst if inst.preload else inst.copy()
        if picks[-1] - picks[0] == len(picks) - 1:  # a view, where the channels allow one
            data = epochs.get_data(copy=False, verbose="error")[:, picks[0] : picks[-1] + 1]
        else:
            data = epochs.get_data(picks, verbose="error")
        return Trials(data, "stacked", channels, name, *timing, inst)
    return Trials([inst.get_data(picks)], "continuous", channels, name, *timing, inst)


def _from_array(data: Any, name: str, rows: bool, vector: bool) -> Trials:
    array = as_floats(data, name)
    if array.ndim == 3:
        return Trials(array, "stacked", Channels(array.shape[1]), name, original=data)
    if array.ndim == 2 and rows:
        return Trials(array[:, None], "stacked", Channels(1, squeezed=True), name, original=data)
    if array.ndim == 2:
        if not array.shape[1]:
            raise ValueError(
                f"{name} has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
            )
        columns = tuple(getattr(data, "columns", ()))
        names = columns if columns and all(isinstance(c, str) for c in columns) else None
        return Trials([array.T], "continuous", Channels(array.shape[1], names), name, original=data)
    if array.ndim == 1 and (vector or not array.size):
        return Trials([array[None]], "continuous", Channels(1, squeezed=True), name, original=data)
    advice = f" Reshape your data with {name}.reshape(-1, 1)." if array.ndim == 1 else ""
    raise ValueError(
        f"{name} has shape {array.shape}. {TRIAL_LAYOUT}, and continuous data are "
        f"(n_times, n_features).{advice}"
    )


def _from_sequence(items: Any, name: str) -> Trials:
    if len({is_mne(item) for item in items}) > 1:
        raise TypeError(f"{name} mixes MNE objects and arrays. Pass one kind.")
    if is_mne(items[0]):
        return _join([_from_mne(item, name) for item in items], items)
    if isinstance(items[0], tuple) and [np.ndim(part) for part in items[0]] == [2, 1]:
        raise TypeError(
            f"{name} holds (data, times) pairs, which a splitter makes of a single Raw. Cut the "
            "recording into trials first."
        )
    arrays = [as_floats(item, f"Trial {i} of {name}") for i, item in enumerate(items)]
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
    channels = Channels(len(arrays[0]), squeezed=squeezed)
    return Trials(arrays, "sequence", channels, name, original=items)


def _join(parts: list[Trials], original: Any) -> Trials:
    first = parts[0]
    for index, part in enumerate(parts):
        where = f"Item {index} of {first.name}"
        if not np.isclose(part.rate, first.rate, rtol=1e-6):
            raise ValueError(
                f"{where} is sampled at {part.sfreq:g} Hz, but item 0 at {first.sfreq:g} Hz. "
                "Resample them to one rate."
            )
        if difference := channel_difference(part.channels, first.channels):
            raise ValueError(f"{where} has other good channels than item 0: {difference}")
    data = [trial for part in parts for trial in part]
    stacked = all(part.form == "stacked" for part in parts) and len({t.shape for t in data}) == 1
    return replace(first, data=data, form="stacked" if stacked else "sequence", original=original)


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
        with np.errstate(over="ignore", invalid="ignore"):
            # A sum needs no memory, and is finite only if every term is.
            if np.isfinite(np.einsum("ij->", trial)) or np.isfinite(trial).all():
                continue
        channel, sample = np.argwhere(~np.isfinite(trial))[0]
        label = repr(trials.channels.names[channel]) if trials.channels.names else channel
        kind = "NaN" if np.isnan(trial[channel, sample]) else "infinity"
        raise ValueError(
            f"{where} contains {kind} in channel {label}, first at sample {sample}. Interpolate "
            "the gap, or leave out that trial or channel."
        )
