"""Setting data aside for early stopping, such that no window of it overlaps a training window."""

import numpy as np

from .._core import Array, Segment, check_number
from .._input import Trials, label_repeats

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
    units = np.unique(groups, return_inverse=True)[1]
    if not units.any():
        units = label_repeats(speech)
        if units.max() + 1 < _ENOUGH_STIMULI:
            # Among several trials, ends are held out only if that leaves most of each.
            if speech.lengths.min() >= (3 if len(speech) > 1 else 2) * span:
                return _split_off_ends(segments, fraction, span)
            units = units if units.any() else np.arange(len(speech))
    if not units.any():
        raise ValueError(
            f"The one trial has {speech.lengths[0]} samples, but a training and a validation "
            f"window, with their mismatches, take {2 * span}. Pass more data, or X_val and y_val, "
            "or set patience=None to train without validation."
        )
    n_units = units.max() + 1
    chosen = rng.permutation(n_units)[: np.clip(round(fraction * n_units), 1, n_units - 1)]
    held_out = np.isin(units, chosen)
    return [s for s in segments if not held_out[s[0]]], [s for s in segments if held_out[s[0]]]


def _split_off_ends(
    segments: list[Segment], fraction: float, span: int
) -> tuple[list[Segment], list[Segment]]:
    cuts = [(i, n, n - min(max(round(fraction * n), span), n - span)) for i, _, n in segments]
    return [(i, 0, cut) for i, _, cut in cuts], [(i, cut, n) for i, n, cut in cuts]
