"""Bringing a reference that a filter has passed over into the band of the EEG."""

from typing import Any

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
# band. Below the second share of the EEG's whole power, what it adds there does not matter.
_EXCESS, _MATERIAL = 100.0, 1e-3
_N_COMPARED = 8


def match_reference_band(inst: Any, references: list[str]) -> None:
    """Filter, in place, the references that lie outside the band that ``info`` gives the EEG."""
    info, sfreq = inst.info, inst.info["sfreq"]
    low, high = info["highpass"] or None, info["lowpass"] if info["lowpass"] < sfreq / 2 else None
    rows = sorted({inst.ch_names.index(name) for name in references} - set(filtered_channels(info)))
    if not rows or not (low or high):
        return
    flags, types = read_flags(inst), inst.get_channel_types()
    eeg = [k for k in good_data_channels(info) if types[k] in VOLTAGES]
    outside, whole = _power(read_rows(inst, eeg[:_N_COMPARED]), flags, low, high, sfreq)
    bound = max(_EXCESS * np.median(outside), _MATERIAL * np.median(whole))
    exceeds = _power(read_rows(inst, rows), flags, low, high, sfreq)[0] > bound
    if not (rows := np.array(rows)[exceeds].tolist()):
        return
    data, design = read_rows(inst, rows), design_filter("fir", low, high, sfreq, None)
    if data.shape[2] < design.shortest:
        design = design_filter("butterworth", low, high, sfreq, None)
    trials = [filter_trial(design, trial, own) for trial, own in zip(data, flags, strict=True)]
    write_rows(inst, rows, np.array(trials))
    warn(
        f"The EEG is filtered from {low or 0:g} to {high or sfreq / 2:g} Hz, but the reference "
        f"{[inst.ch_names[k] for k in rows]} is not: filters pass over channels of its type. It "
        "has now been filtered to that band, which is exact only after one default filter. "
        "Rereference before filtering, or give the reference the type 'eeg'.",
        DataQualityWarning,
    )


def _power(
    data: Array, flags: list[Flags], low: float | None, high: float | None, sfreq: float
) -> tuple[Array, Array]:
    """Return each channel's power well outside a band, and its whole power."""
    outside, whole = np.zeros((2, data.shape[1]))
    for trial, own in zip(data, flags, strict=True):
        for start, stop in stretches_of(own, trial.shape[1]):
            piece = trial[:, start:stop]
            if not low:  # an offset is then in the band
                piece = piece - piece.mean(axis=1, keepdims=True)
            window = np.hanning(stop - start + 2)[1:-1]
            power = np.abs(fft.rfft(piece * window)) ** 2 / len(window)
            freqs = fft.rfftfreq(len(window), 1 / sfreq)
            stopped = (freqs < (low or 0) / 4) | (freqs > 1.5 * (high or np.inf) + 2)
            outside += power[:, stopped].sum(axis=1)
            whole += power.sum(axis=1)
    return outside, whole
