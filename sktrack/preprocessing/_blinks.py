"""Finding blinks in EOG and frontal channels.

With x(t) a channel filtered from 1 to 10 Hz, a sample belongs to a blink if

    |x(t)| > threshold * median(|x|) / 0.6745

in any of the channels, or if it lies within ``MARGIN`` seconds of one that does. The fraction is
the standard deviation of Gaussian noise. The median ignores the blinks themselves, and makes the
threshold free of units.
"""

import re
from typing import Any

import numpy as np
from scipy import ndimage

from .._core import Array
from .._input import Channels, Flags, Trials, refuse_gaps
from ._base import mne_items
from ._filters import design_filter, filter_trial

#: Seconds marked on each side of a blink.
MARGIN = 0.25
# The median of |x| for Gaussian noise with a standard deviation of 1.
_MEDIAN_OF_NOISE = 0.6745
_OCULAR_NAME = re.compile(r"\bfp[12z]\b|\baf[78]\b|eog", re.IGNORECASE)
_FRONTAL_NAME = re.compile(r"\baf[1-6z]\b|\bf[1-8z]\b", re.IGNORECASE)


def find_blinks(source: Trials, channels: Any, threshold: float) -> tuple[list[Array], list[Any]]:
    """Return a mask of the blinks in each trial, and the channels that they were sought in."""
    watched = _watched(source, channels)
    guessing = not watched
    if guessing:
        watched = list(source.channels.names or range(source.n_channels))

    # All trials are taken end to end, so that they share one threshold.
    flags = [source.flags_of(index) for index in range(len(source))]
    usable = np.concatenate([source.usable(index) for index in range(len(source))])
    found = []
    energies = []
    for channel in watched:
        amplitude = np.abs(_blink_band(_trace(source, channel), flags, source.rate))
        beyond = usable & (amplitude > threshold * np.median(amplitude[usable]) / _MEDIAN_OF_NOISE)
        found.append(np.flatnonzero(beyond))
        energies.append(np.square(amplitude[beyond]).sum())
    if guessing:  # take the one channel with the largest deflections
        best = int(np.argmax(energies))
        found = [found[best]]
        watched = [watched[best]]

    hits = np.zeros(len(usable), dtype=bool)
    hits[np.concatenate(found)] = True
    masks = np.split(hits, source.lengths.cumsum()[:-1])
    # The margins do not reach across a seam.
    width = 2 * round(MARGIN * source.rate) + 1
    for index, start, stop in source.runs():
        masks[index][start:stop] = ndimage.maximum_filter1d(masks[index][start:stop], width)
    return masks, watched


def _watched(source: Trials, channels: Any) -> list[Any]:
    """Choose channels by name, among all of an MNE object's. Those of arrays are rows."""
    items = mne_items(source)
    names = list(source.channels.names or ())
    if items:
        names = items[0].ch_names
    if channels is None:
        return _near_the_eyes(names, items)
    available = Channels(len(names) or source.n_channels, tuple(names))
    rows = available.pick(channels, "blink_channels")
    if not rows:
        raise ValueError("blink_channels is empty. Name a channel, or pass None.")
    if not names:
        return rows
    return [names[row] for row in rows]


def _near_the_eyes(names: list[str], items: list[Any]) -> list[str]:
    """Return the good EOG and prefrontal channels or, without any, the frontal ones."""
    bads = set()
    for item in items:
        bads.update(item.info["bads"])
    types = {}
    if items:
        types = dict(zip(names, items[0].get_channel_types(), strict=True))
    good = [name for name in names if name not in bads]
    ocular = [name for name in good if types.get(name) == "eog" or _OCULAR_NAME.search(name)]
    return ocular or [name for name in good if _FRONTAL_NAME.search(name)]


def _trace(source: Trials, channel: str | int) -> list[Array]:
    """Return the trials of one channel."""
    if not isinstance(channel, str) or channel in (source.channels.names or ()):
        row = source.channels.index(channel)
        return [trial[row] for trial in source]
    # It is no good data channel, so only the MNE objects have it.
    trace: list[Array] = []
    for item in mne_items(source):
        if not item.preload:  # reading would drop epochs from the caller's object
            item = item.copy()
        data = item.get_data([channel])
        trace.extend(data.reshape(-1, data.shape[-1]))
    for index, trial in enumerate(trace):
        refuse_gaps(trial[None], source.flags_of(index), [channel], source.name)
    return trace


def _blink_band(trace: list[Array], flags: list[Flags], sfreq: float) -> Array:
    """Filter the trials of one channel from 1 to 10 Hz, and join them."""
    if sfreq <= 2:
        raise ValueError(f"Blinks cannot be found at sfreq={sfreq:g} Hz. Pass a mask.")
    high = 10.0 if sfreq > 20 else None
    design = design_filter("butterworth", 1.0, high, sfreq, 2)
    filtered = []
    for trial, own in zip(trace, flags, strict=True):
        filtered.append(filter_trial(design, trial[None], own)[0])
    return np.concatenate(filtered, dtype=float)
