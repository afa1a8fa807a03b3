"""Finding blinks in EOG and frontal channels."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from .._core import Array
from .._input import Channels, Flags, Trials, refuse_gaps
from ._base import mne_items
from ._filters import design_filter, filter_trial

#: Seconds marked on each side of a blink.
MARGIN = 0.25
_OCULAR_NAME = re.compile(r"\bfp[12z]\b|\baf[78]\b|eog", re.IGNORECASE)
_FRONTAL_NAME = re.compile(r"\baf[1-6z]\b|\bf[1-8z]\b", re.IGNORECASE)


def find_blinks(source: Trials, channels: Any, threshold: float) -> tuple[list[Array], list[Any]]:
    """Return a mask of the blinks in each trial, and the channels that they were sought in."""
    labels, rows = _watched(source, channels)
    guessing = not rows
    if guessing:
        labels, rows = [*(source.channels.names or range(source.n_channels))], None
    found, sizes, flags = [], [], [source.flags_of(index) for index in range(len(source))]
    usable = np.concatenate([source.usable(index) for index in range(len(source))])
    for trace in _traces(source, rows):
        amplitude = np.abs(_blink_band(trace, flags, source.rate))
        # The median ignores the blinks themselves, and makes the threshold free of units.
        beyond = usable & (amplitude > threshold * np.median(amplitude[usable]) / 0.6745)
        found.append(np.flatnonzero(beyond))
        sizes.append(np.square(amplitude[beyond]).sum())
    if guessing:
        best = int(np.argmax(sizes))
        found, labels = [found[best]], [labels[best]]
    hits = np.zeros(source.lengths.sum(), dtype=bool)
    hits[np.concatenate(found)] = True
    width = 2 * round(MARGIN * source.rate) + 1
    masks = np.split(hits, source.lengths.cumsum()[:-1])
    for index, start, stop in source.runs():
        masks[index][start:stop] = ndimage.maximum_filter1d(masks[index][start:stop], width)
    return masks, labels


def _watched(source: Trials, channels: Any) -> tuple[list[Any], Any]:
    """Choose channels: by name among all of an MNE object's, or else by row."""
    items = mne_items(source)
    info = items[0].info if items else None
    names = info["ch_names"] if info else list(source.channels.names or ())
    if channels is not None:
        rows = Channels(len(names) or source.n_channels, tuple(names)).pick(
            channels, "blink_channels"
        )
        if not rows:
            raise ValueError("blink_channels is empty. Name a channel, or pass None.")
    else:
        kinds = info.get_channel_types() if info else [None] * len(names)
        bads = {name for item in items for name in item.info["bads"]}
        usable = [k for k, name in enumerate(names) if name not in bads]
        rows = [k for k in usable if kinds[k] == "eog" or _OCULAR_NAME.search(names[k])]
        rows = rows or [k for k in usable if _FRONTAL_NAME.search(names[k])]
    labels = [names[k] for k in rows] if names else rows
    return labels, labels if info else rows


def _traces(source: Trials, rows: Any) -> Iterator[list[Array]]:
    """Yield the trials of one channel at a time."""
    for row in range(source.n_channels) if rows is None else rows:
        if row in (source.channels.names or ()):
            row = source.channels.index(row)
        if not isinstance(row, str):
            yield [trial[row] for trial in source]
            continue
        trace = []
        for item in mne_items(source):
            item = item if item.preload else item.copy()
            data = item.get_data([row])
            trace.extend(data.reshape(-1, data.shape[-1]))
        for index, trial in enumerate(trace):
            refuse_gaps(trial[None], source.flags_of(index), [row], source.name)
        yield trace


def _blink_band(trace: list[Array], flags: list[Flags], sfreq: float) -> Array:
    if sfreq <= 2:
        raise ValueError(f"Blinks cannot be found at sfreq={sfreq:g} Hz. Pass a mask.")
    design = design_filter("butterworth", 1.0, 10.0 if sfreq > 20 else None, sfreq, 2)
    pairs = zip(trace, flags, strict=True)
    return np.concatenate([filter_trial(design, t[None], own)[0] for t, own in pairs], dtype=float)
