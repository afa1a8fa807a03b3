"""Weights that make loud moments count less.

A moment's loudness is the power, over a quarter of a second, of the channel that is furthest above
its own median. Noise of variance v should be weighed by 1 / v, so

    weight = min(1, limit / loudness),

where the limit is four times the usual loudness, or twice the usual amplitude. Below it, the
differences are those of chance. The weights depend on the EEG alone, so they cannot make it look
more like the speech.
"""

import numpy as np

from ..._core import Array
from ._blocks import Blocks, ratio

_WINDOW_SECONDS = 0.25
_FEWEST_SAMPLES = 8
#: A moment is loud if its power is more than this many times the usual.
LOUD_POWER = 4.0


def half_window(sfreq: float) -> int:
    """Return the number of samples in a block, two of which make a window."""
    return max(_FEWEST_SAMPLES, round(_WINDOW_SECONDS * sfreq)) // 2


def window_powers(blocks: Blocks) -> Array:
    """Return the variance in each window of two neighbouring blocks, (n_channels, n_windows)."""
    if len(blocks.lengths) == 1:
        return blocks.variances
    within = (blocks.variances[:, 1:] + blocks.variances[:, :-1]) / 2
    between = (np.diff(blocks.means) / 2) ** 2
    return within + between


def worst_of_windows(values: Array, blocks: Blocks) -> Array:
    """Give each sample the larger value of the two windows that it lies in."""
    if len(blocks.lengths) > 1:
        values = np.maximum(np.r_[values[0], values], np.r_[values, values[-1]])
    return np.repeat(values, blocks.lengths)


def usual_powers(powers: Array) -> Array:
    """Return each channel's median over windows, leaving out those in which all are flat."""
    alive = powers.any(axis=0)
    if not alive.any():
        return np.zeros(len(powers))
    if not alive.all():
        powers = powers[:, alive]
    # Sorting is several times as fast as np.median here.
    return np.sort(powers, axis=1)[:, powers.shape[1] // 2]


def calm_weights(parts: list[Blocks], powers: list[Array], usual: Array) -> list[Array]:
    """Return a weight from 0 to 1 for each sample of some stretches, which are judged together.

    ``powers`` are those of their windows. A channel whose ``usual`` power is 0 does not count.
    """
    loudness = [ratio(own, usual[:, None]).max(axis=0) for own in powers]
    limit = LOUD_POWER * usual_powers(np.concatenate(loudness)[None])[0]
    if not limit > 0:
        return [np.ones(part.lengths.sum()) for part in parts]
    weights = []
    for part, own in zip(parts, loudness, strict=True):
        weights.append(limit / np.maximum(worst_of_windows(own, part), limit))
    return weights


def weigh_moments(stretch: Array, sfreq: float) -> Array:
    """Return a weight for each sample of (n_channels, n_times), judged by that stretch alone."""
    blocks = Blocks.of(stretch, half_window(sfreq))
    powers = window_powers(blocks)
    return calm_weights([blocks], [powers], usual_powers(powers))[0]
