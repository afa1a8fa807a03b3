"""The channels and envelopes that are analysed."""

from typing import Any

import numpy as np

from .._core import Array
from .._input import Channels, Trials, is_mne, is_sequence


def check_one_envelope(trials: Trials) -> None:
    """Refuse a stimulus with several features."""
    if trials.n_channels != 1:
        raise ValueError(
            f"{trials.name} has {trials.n_channels} channels, but must be one envelope per trial. "
            "Sum the bands, or analyse one feature at a time. PLVScorer(multiband=True) averages "
            "their PLVs."
        )


def resolve_picks(picks: Any, trials: Trials) -> Array:
    """Return the indices, among the channels in use, of those that ``picks`` names.

    Here alone an index counts every channel of an MNE object, as it does in MNE.
    """
    if picks is None:
        return np.arange(trials.n_channels)
    inst = trials.original[0] if is_sequence(trials.original) else trials.original
    items = [picks] if isinstance(picks, str) or not np.iterable(picks) else list(picks)
    named, count = items, len(getattr(inst, "ch_names", range(trials.n_channels)))
    if beyond := [k for k in items if isinstance(k, int | np.integer) and not -count <= k < count]:
        raise ValueError(f"picks holds the index {beyond[0]}, but X has {count} channels.")
    if is_mne(inst) and hasattr(inst, "ch_names"):
        named = Channels(len(inst.ch_names), tuple(inst.ch_names)).by_name(items, "picks")
    indices = trials.channels.pick(named, "picks, among the good data channels")
    is_mask = all(isinstance(item, bool | np.bool_) for item in items)
    if not indices or (len(indices) < len(items) and not is_mask):
        raise ValueError(f"picks must name one or more channels, each once, but is {picks!r}.")
    return np.array(indices)
