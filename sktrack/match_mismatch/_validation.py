"""Setting data aside for early stopping, such that no window of it overlaps a training window."""

import numpy as np

from .._core import Array, Segment, check_number
from .._input import Repeats, Trials, find_repeats

# With fewer stimuli than this, a whole one is too much to give up.
_ENOUGH_STIMULI = 5


def split_for_validation(
    speech: Trials, groups: Array, fraction: float, span: int, rng: np.random.Generator
) -> tuple[list[Segment], list[Segment]]:
    """Return the training and the validation segments, each at least ``span`` samples long.

    The first of these that the data allow is held out: whole groups; whole stimuli, with all their
    repeats; the end of every trial; whole trials.
    """
    if check_number(fraction, "validation_fraction", above=0) >= 1:
        raise ValueError("validation_fraction must be below 1, or nothing is left to train on.")
    segments = speech.segments()

    listeners = np.unique(groups, return_inverse=True)[1]
    if listeners.max() > 0:
        return _hold_out_units(segments, listeners, fraction, rng)

    repeats = find_repeats(speech)
    stimuli = repeats.labels
    n_stimuli = stimuli.max() + 1
    if n_stimuli >= _ENOUGH_STIMULI:
        return _hold_out_units(segments, stimuli, fraction, rng)

    # Among several trials, ends are held out only if that leaves most of each.
    needed = 3 * span
    if len(speech) == 1:
        needed = 2 * span
    if speech.lengths.min() >= needed:
        return _hold_out_ends(repeats, fraction, span)

    if n_stimuli > 1:
        return _hold_out_units(segments, stimuli, fraction, rng)
    if len(speech) > 1:
        return _hold_out_units(segments, np.arange(len(speech)), fraction, rng)
    raise ValueError(
        f"The one trial has {speech.lengths[0]} samples, but a training and a validation "
        f"window, with any mismatches, take {2 * span}. Pass more data, or X_val and y_val, "
        "or set patience=None to train without validation."
    )


def _hold_out_units(
    segments: list[Segment], units: Array, fraction: float, rng: np.random.Generator
) -> tuple[list[Segment], list[Segment]]:
    """Hold out a random share of the units. ``units`` labels each segment, counting from 0."""
    n_units = units.max() + 1
    n_held_out = np.clip(round(fraction * n_units), 1, n_units - 1)
    held_out = rng.permutation(n_units)[:n_held_out]
    training = []
    validation = []
    for segment, unit in zip(segments, units, strict=True):
        if unit in held_out:
            validation.append(segment)
        else:
            training.append(segment)
    return training, validation


def _hold_out_ends(
    repeats: Repeats, fraction: float, span: int
) -> tuple[list[Segment], list[Segment]]:
    """Hold out the end of each trial, leaving at least ``span`` samples on either side."""
    training = []
    validation = []
    ends = repeats.starts + repeats.lengths
    for trial, n_times in enumerate(repeats.lengths.tolist()):
        # Repeats that were trimmed are cut at the same place of their stimulus.
        same = repeats.labels == repeats.labels[trial]
        n_held_out = max(round(fraction * repeats.lengths[same].min()), span)
        cut = max(int(ends[same].min() - n_held_out - repeats.starts[trial]), span)
        training.append((trial, 0, cut))
        validation.append((trial, cut, n_times))
    return training, validation
