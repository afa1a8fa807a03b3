"""Spans that should have been marked: gross artefacts, and padding."""

from dataclasses import dataclass

import numpy as np

from ..._core import Array
from .._trials import Trials
from ._blocks import Blocks, ratio
from ._loudness import usual_powers
from ._survey import Survey

# A block is loud if the channels have, on average, this many times their usual power. Blinks and
# the worst moments of clean EEG reach it, but hold next to none of a recording's power.
_LOUD = 10.0
# Least squares minds loud blocks once they hold this share of all power.
_GROSS_SHARE = 1 / 3
_FEWEST_BLOCKS = 5
# A block is dead below this share of the mean power. Padding that was filtered is not exactly flat.
_DEAD = 1e-3
_PADDED_SHARE = 0.01


@dataclass(frozen=True)
class Spans:
    """Where a fault lies, and how much of the data it takes."""

    trials: list[int]
    share_of_samples: float
    share_of_power: float = 0.0
    #: The one channel that causes most of it, if there is one.
    channel: int | None = None


def gross_artefacts(survey: Survey, speech: Trials | None, ignored: Array) -> Spans | None:
    """Find a few loud blocks that outweigh the rest, in the channels that are not ``ignored``."""
    blocks = Blocks.joined(survey.blocks)
    if len(blocks.lengths) < _FEWEST_BLOCKS:
        return None
    usual = usual_powers(blocks.variances) * ~ignored
    weights = ratio(np.ones(len(usual)), usual)
    loudness = weights @ blocks.variances
    loud = loudness > _LOUD * usual_powers(loudness[None])[0]
    power = loudness * blocks.lengths
    if not power[loud].sum() > _GROSS_SHARE * power.sum():
        return None
    if speech is not None and _follows_events(loud, survey.beside(speech)):
        return None

    by_channel = weights * (blocks.variances[:, loud] @ blocks.lengths[loud])
    channel = None
    if len(by_channel) > 1 and by_channel.max() > 0.7 * by_channel.sum():
        channel = int(by_channel.argmax())
    return Spans(
        trials=np.unique(survey.trial_of_blocks()[loud]).tolist(),
        share_of_samples=blocks.lengths[loud].sum() / blocks.lengths.sum(),
        share_of_power=power[loud].sum() / power.sum(),
        channel=channel,
    )


def _follows_events(loud: Array, speech: Blocks) -> bool:
    """Tell whether the loud blocks are a strong response to rare events, and so no artefacts."""
    events = (speech.variances > 0.1 * speech.variances.mean(axis=1, keepdims=True)).any(axis=0)
    near_event = np.convolve(events, np.ones(4))[1:-2] > 0  # from a block before to two after
    near_loud = np.convolve(loud, np.ones(3))[2:] > 0
    return bool(events.any() and near_event[loud].mean() > 0.95 and near_loud[events].mean() > 0.5)


def shared_padding(survey: Survey, speech: Trials) -> Spans | None:
    """Find samples in which both the brain signal and the speech stand still.

    In a pause of the speech the brain goes on, so that is no padding.
    """
    brain = survey.signal
    padded = np.zeros(len(brain))
    for trial, start, stop in survey.stretches:
        own = brain[trial][:, start:stop]
        beside = speech[trial][:, start:stop]
        at_start = _flat_start(own, beside)
        at_end = _flat_start(own[:, ::-1], beside[:, ::-1])
        padded[trial] += min(at_start + at_end, stop - start)
    padded = np.maximum(padded, _dead_samples(survey, speech))
    share = padded.sum() / sum(stop - start for _, start, stop in survey.stretches)
    if not _PADDED_SHARE <= share < 1:
        return None
    return Spans(np.flatnonzero(padded).tolist(), share)


def _flat_start(brain: Array, speech: Array) -> int:
    """Count the samples at the start in which neither signal changes. Under three count as none."""
    # For real recordings the first three settle it.
    if brain.shape[1] < 3 or (brain[:, 1:3] != brain[:, :1]).any():
        return 0
    changes = (brain != brain[:, :1]).any(axis=0) | (speech != speech[:, :1]).any(axis=0)
    count = int(np.append(changes, True).argmax())
    return count if count >= 3 else 0


def _dead_samples(survey: Survey, speech: Trials) -> Array:
    """Count per trial the samples in blocks at its ends where both signals are all but flat.

    Trials that were joined into continuous data have their ends anywhere.
    """
    blocks = Blocks.joined(survey.blocks)
    dead = _is_dead(blocks)
    if not dead.any():
        return np.zeros(len(survey.signal))
    dead &= _is_dead(survey.beside(speech))
    if not survey.signal.continuous:
        ends = np.cumsum([len(own.lengths) for own in survey.blocks])
        for own in np.split(dead, ends[:-1]):
            from_start = np.logical_and.accumulate(own)
            from_end = np.logical_and.accumulate(own[::-1])[::-1]
            own &= from_start | from_end
    return np.bincount(survey.trial_of_blocks(), dead * blocks.lengths, len(survey.signal))


def _is_dead(blocks: Blocks) -> Array:
    # Against the upper quartile, which neither padding nor an artefact moves far.
    power = ratio(np.ones(len(blocks.means)), blocks.variances.mean(axis=1)) @ blocks.variances
    return power <= _DEAD * np.sort(power)[len(power) * 3 // 4]
