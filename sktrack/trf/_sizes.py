"""Features of different size under one penalty.

Ridge regression shrinks the weight of a feature of variance v, over n rows, by about
``n v / (n v + alpha)``. So an alpha that suits a large feature silences a small one. Multiplying a
feature by a *gain* before the fit, and its weight after it, evens that out.
"""

from typing import Any

import numpy as np

from .._core import Array, warn
from .._input import Channels, type_gains
from ..exceptions import ValidityWarning

# The ratio of standard deviations from which a shared penalty all but silences the smaller. The
# bands of one spectrogram differ by less.
_FEATURE_RATIO = 7.0
# Sensors differ by that much when one is faulty, so they have to differ as units do.
_SENSOR_RATIO = 1000.0


def feature_gains(variance: Array, channels: Channels, groups: Array, standardize: Any) -> Array:
    """Return the factor on each feature under which those of one group can share a penalty.

    Without ``standardize`` that only evens out the channel types, and leaves the largest as it is.
    """
    if standardize:
        return np.divide(1.0, np.sqrt(variance), out=np.zeros_like(variance), where=variance > 0)
    gains = np.ones(len(variance))
    types = channels.types
    if not types.any():
        return gains
    for group in np.unique(groups):
        members = groups == group
        gains[members] = type_gains(variance[members], types[members])
    return gains


def warn_of_sizes(
    spread: Array, alphas: Array, groups: Array, channels: Channels, *, sensors: bool
) -> None:
    """Warn if a feature is so much smaller than another of its group that alpha silences it."""
    ratio = _SENSOR_RATIO if sensors else _FEATURE_RATIO
    for group in np.unique(groups):
        members = np.flatnonzero((groups == group) & (spread > 0))
        if len(members) < 2:
            continue
        by_size = members[np.argsort(spread[members])]
        large = by_size[-1]
        # One dead electrode is ordinary, so of sensors the second smallest is judged.
        small = by_size[1] if sensors else by_size[0]
        is_dwarfed = spread[small] * ratio**2 < spread[large]
        is_silenced = spread[small] < alphas[:, small].min()
        if is_dwarfed and is_silenced:
            warn(
                "The features of X differ in size: the standard deviation of feature "
                f"{_label(channels, large)} is {np.sqrt(spread[large] / spread[small]):.3g} times "
                f"that of feature {_label(channels, small)}, which their shared penalty all but "
                "silences. Pass standardize=True, or give each its own alpha.",
                ValidityWarning,
            )
            return


def _label(channels: Channels, index: int) -> str:
    if channels.names:
        return repr(channels.names[index])
    return str(index)
