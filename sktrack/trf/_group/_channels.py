"""One list of channels for listeners who each lack some."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import Array, Signals, quiet_mne
from ..._input import Channels, channel_difference, is_sequence


def brain_channels(trf: Any) -> Channels:
    """Return the channels of the brain signal that a TRF was fitted to."""
    if trf.direction == "backward":
        return trf.channels_in_
    return trf.channels_out_


def speech_channels(trf: Any) -> Channels:
    """Return the features of the stimulus that a TRF was fitted to."""
    if trf.direction == "backward":
        return trf.channels_out_
    return trf.channels_in_


def unite(each: list[Channels], data: Signals) -> Channels:
    """Return the channels that any listener has, in the order of the first recording."""
    first = each[0]
    if not all(channels.names for channels in each):
        check_alike(each, "channels")
        return first

    found: dict[str, None] = {}
    for channels in each:
        if not set(channels.names or ()) & set(first.names or ()):
            check_alike([first, channels], "channels")
        found |= dict.fromkeys(channels.names or ())
    if len(found) == first.count:
        return first
    # The recording still lists its bad channels, and so says where they belong.
    recording = data
    if is_sequence(data):
        recording = data[0]
    in_recording = [name for name in getattr(recording, "ch_names", ()) if name in found]
    names = tuple(dict.fromkeys([*in_recording, *found]))
    if any(channels.info is None for channels in each):
        return Channels(len(names), names)
    return Channels(len(names), names, info=_unite_sensors(each, names))


def check_alike(each: list[Channels], what: str) -> None:
    """Refuse listeners whose channels differ in more than their order."""
    for channels in each[1:]:
        if channels.order_of(each[0]) is not None:
            channels = replace(channels, names=each[0].names)
        difference = channel_difference(channels, each[0])
        if difference:
            raise ValueError(f"The listeners do not have the same {what}: {difference}")


def positions(own: Channels, united: Channels) -> Array:
    """Return where each of a listener's channels stands among those of the group."""
    if not own.names or not united.names or own.names == united.names:
        return np.arange(own.count)
    place = {name: index for index, name in enumerate(united.names)}
    return np.array([place[name] for name in own.names])


def mean_of_present(values: Array, axis: int = 0) -> Array:
    """Average what is not NaN. Where nothing is present, the mean is NaN too."""
    count = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def _unite_sensors(each: list[Channels], names: tuple[str, ...]) -> Any:
    import mne

    def blank(info: Any) -> Any:
        return mne.EvokedArray(np.zeros((len(info["ch_names"]), 1)), info.copy())

    # MNE joins channels only through objects that hold data.
    with quiet_mne():
        united = blank(each[0].info)
        for channels in each[1:]:
            missing = [name for name in channels.names or () if name not in united.ch_names]
            if missing:
                united.add_channels([blank(channels.info).pick(missing)], force_update_info=True)
        return united.reorder_channels(list(names)).info
