"""From trials to the epochs and channels that are analysed."""

from typing import Any

import numpy as np

from .._core import Array, Segment, check_number, warn
from .._input import Channels, Trials, check_left_out, is_mne, is_sequence, scored_runs


def find_epochs(trials: Trials, duration: float | None) -> list[Segment]:
    """Return equally long epochs, less those that touch a mark or a seam."""
    epochs = _whole_trials(trials) if duration is None else _parts(trials, duration)
    kept = [
        epoch for epoch, intact in zip(epochs, trials.cut(epochs).intact, strict=True) if intact
    ]
    advice = "Mark less, or cut shorter epochs with epoch_duration."
    check_left_out(len(kept), len(epochs), f"epochs of {trials.name}", advice)
    return kept


def _whole_trials(trials: Trials) -> list[Segment]:
    epochs = scored_runs(trials) if trials.continuous else trials.segments()
    if trials.continuous and len(epochs) < 2:
        raise ValueError(
            f"{trials.name} is one continuous signal of {trials.lengths[0]} samples. Pass trials, "
            "(n_trials, n_channels, n_times), or epoch_duration in seconds to cut it up."
        )
    lengths = np.array([stop - start for _, start, stop in epochs])
    if (odd := np.flatnonzero(lengths != lengths[0])).size:
        raise ValueError(
            f"The trials of {trials.name} are of unequal length: trial 0 has {lengths[0]} "
            f"samples and trial {odd[0]} has {lengths[odd[0]]}. Pass epoch_duration in "
            f"seconds to cut them into epochs; the shortest lasts "
            f"{lengths.min() / trials.rate:g} s."
        )
    return epochs


def _parts(trials: Trials, duration: float) -> list[Segment]:
    n_times = max(1, round(check_number(duration, "epoch_duration", above=0) * trials.rate))
    lengths = trials.lengths
    if (short := np.flatnonzero(lengths < n_times)).size:
        raise ValueError(
            f"Trial {short[0]} of {trials.name} lasts {lengths[short[0]] / trials.rate:g} s, "
            f"which is shorter than epoch_duration={duration:g}. Lower epoch_duration, which is "
            "in seconds, or leave out the short trials."
        )
    runs = scored_runs(trials)
    epochs = [
        (index, end - n_times, end)
        for index, start, stop in runs
        for end in range(start + n_times, stop + 1, n_times)
    ]
    if not epochs:
        raise ValueError(
            f"No run between the seams of {trials.name} lasts {duration:g} s. Lower epoch_duration."
        )
    unused = 1 - len(epochs) * n_times / sum(stop - start for _, start, stop in runs)
    if unused > 1 / 3:
        warn(
            f"{unused:.0%} of the samples of {trials.name} are left over after the last whole "
            "epoch of each trial, and are not used. Another epoch_duration may use more."
        )
    return epochs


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
