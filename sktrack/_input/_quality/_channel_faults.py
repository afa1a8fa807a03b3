"""Channels that are far larger than their kind, or that have changed since ``fit``."""

import numpy as np

from ..._core import Array
from ._blocks import ratio
from ._survey import ChannelLevels

# In clean EEG the largest channel has up to 3.3 times the median size. Between two listeners, a
# channel's size relative to the others changes by a factor of up to 3.7.
_LARGE, _GROWN = 8.0, 6.0
# Where sizes spread widely by nature, as those of several bands do, an outlier must also
# lie this many robust standard deviations above the median, in the logarithm.
_OUTLIER = 4.0
_MAD_TO_SD = 1.4826
# Offsets, in standard deviations: their root mean square over the channels, and the largest.
_SHIFTED_ALL, _SHIFTED_ONE = 2.0, 8.0
_FEWEST_CHANNELS = 3


def relative_to_kind(sizes: Array, kinds: Array) -> Array:
    """Divide by the median of each channel type. Flat channels, and too few of a type, give 0."""
    relative = np.zeros(len(sizes))
    for kind in np.unique(kinds):
        members = (kinds == kind) & (sizes > 0)
        count = np.count_nonzero(members)
        if count >= _FEWEST_CHANNELS:
            relative[members] = sizes[members] / np.sort(sizes[members])[(count - 1) // 2]
    return relative


def large_channels(sizes: Array, kinds: Array, limit: float = _LARGE) -> Array:
    """Return by what factor each channel exceeds its kind, and 0 for those within the limit."""
    relative = relative_to_kind(sizes, kinds)
    large = relative > limit
    if large.any() and _are_components(sizes):
        return np.zeros(len(sizes))
    for kind in np.unique(kinds[large]):
        members = (kinds == kind) & (relative > 0)
        distances = np.sort(np.abs(np.log(relative[members])))
        spread = _MAD_TO_SD * distances[(len(distances) - 1) // 2]
        large[members] &= np.log(relative[members]) > _OUTLIER * spread
    return relative * large


def _are_components(sizes: Array) -> bool:
    """Tell whether the channels come sorted by size, as principal components do."""
    ranks = np.argsort(np.argsort(sizes))
    return bool(len(sizes) > 5 and np.corrcoef(ranks, np.arange(len(sizes)))[0, 1] < -0.9)


def grown_channels(now: ChannelLevels, fitted: ChannelLevels, kinds: Array) -> Array:
    """Return by what factor each channel has outgrown the others since ``fit``, or 0."""
    growth = relative_to_kind(ratio(now.size, fitted.size), kinds)
    return growth * (growth > _GROWN)


def shifted_channels(now: ChannelLevels, fitted: ChannelLevels) -> Array:
    """Return each channel's offset from ``fit`` in standard deviations, if they matter, or 0."""
    # A model gives no weight to a channel that was flat.
    sizes = np.maximum(now.size, fitted.size) * (fitted.size > 0)
    offsets = ratio(np.abs(now.mean - fitted.mean), sizes)
    matter = np.mean(offsets**2) > _SHIFTED_ALL**2 or offsets.max() > _SHIFTED_ONE
    return offsets * matter * (offsets > _SHIFTED_ALL)
