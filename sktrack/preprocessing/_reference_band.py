"""Bringing a reference that a filter has passed over into the band of the EEG."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._core import Array, warn
from .._input import Flags, good_data_channels, read_flags, stretches_of
from ..exceptions import DataQualityWarning
from ._base import filtered_channels, read_rows, write_rows
from ._filters import design_filter, filter_trial

#: The types of channel that have a reference.
VOLTAGES = ("eeg", "ecog", "seeg", "dbs")
# A filter that reached both leaves the reference less than this times the EEG's power outside the
# band.
_EXCESS = 100.0
# Below this share of the EEG's whole power, what the reference adds there does not matter.
_MATERIAL = 1e-3
# The number of EEG channels that a reference is compared with.
_N_COMPARED = 8


class _Power(NamedTuple):
    """Each channel's power well outside a band, and its whole power."""

    outside: Array
    whole: Array


def match_reference_band(inst: Any, references: list[str]) -> None:
    """Filter, in place, the references that lie outside the band that ``info`` gives the EEG."""
    sfreq = inst.info["sfreq"]
    low = inst.info["highpass"] or None
    high = inst.info["lowpass"]
    if high >= sfreq / 2:
        high = None
    if not low and not high:
        return
    rows = _unfiltered_rows(inst, references, low, high)
    if not rows:
        return

    data = read_rows(inst, rows)  # (n_trials, n_rows, n_times)
    design = design_filter("fir", low, high, sfreq, None)
    if data.shape[2] < design.shortest:
        design = design_filter("butterworth", low, high, sfreq, None)
    flags = read_flags(inst)
    trials = [filter_trial(design, trial, own) for trial, own in zip(data, flags, strict=True)]
    write_rows(inst, rows, np.array(trials))
    warn(
        f"The EEG is filtered from {low or 0:g} to {high or sfreq / 2:g} Hz, but the reference "
        f"{[inst.ch_names[k] for k in rows]} is not: filters pass over channels of its type. It "
        "has now been filtered to that band, which is exact only after one default filter. "
        "Rereference before filtering, or give the reference the type 'eeg'.",
        DataQualityWarning,
    )


def _unfiltered_rows(
    inst: Any, references: list[str], low: float | None, high: float | None
) -> list[int]:
    """Return the references that filters pass over, and that the user has not filtered either."""
    named = {inst.ch_names.index(name) for name in references}
    suspects = sorted(named - set(filtered_channels(inst.info)))
    if not suspects:
        return []
    types = inst.get_channel_types()
    eeg_rows = [row for row in good_data_channels(inst.info) if types[row] in VOLTAGES]
    flags = read_flags(inst)
    sfreq = inst.info["sfreq"]
    eeg = _power(read_rows(inst, eeg_rows[:_N_COMPARED]), flags, low, high, sfreq)
    reference = _power(read_rows(inst, suspects), flags, low, high, sfreq)
    bound = max(_EXCESS * np.median(eeg.outside), _MATERIAL * np.median(eeg.whole))
    return np.array(suspects)[reference.outside > bound].tolist()


def _power(
    data: Array, flags: list[Flags], low: float | None, high: float | None, sfreq: float
) -> _Power:
    """Sum the periodograms of the unmarked stretches of (n_trials, n_channels, n_times)."""
    _, n_channels, n_times = data.shape
    # Well outside the band means beyond the transitions of any usual filter.
    lowest = (low or 0) / 4
    highest = 1.5 * (high or np.inf) + 2
    outside = np.zeros(n_channels)
    whole = np.zeros(n_channels)
    for trial, own in zip(data, flags, strict=True):
        for start, stop in stretches_of(own, n_times):
            piece = trial[:, start:stop]
            if not low:  # an offset is then in the band
                piece = piece - piece.mean(axis=1, keepdims=True)
            window = np.hanning(stop - start + 2)[1:-1]  # without its two zeros
            power = np.abs(fft.rfft(piece * window)) ** 2 / len(window)
            freqs = fft.rfftfreq(len(window), 1 / sfreq)
            outside += power[:, (freqs < lowest) | (freqs > highest)].sum(axis=1)
            whole += power.sum(axis=1)
    return _Power(outside, whole)
