"""Reading codes from trigger channels."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._core import Array, warn

# BioSemi's Status channel has the state of the amplifier above these.
_TRIGGER_BITS = 2**16 - 1


def without_transitions(values: Array) -> Array:
    """Undo the single samples in which some bits of the next code had changed before the others."""
    codes = np.nan_to_num(values).astype(np.int64)
    steps = np.flatnonzero(np.diff(codes)) + 1
    lengths = np.diff(steps, append=len(codes))
    # Where the next code is as brief, both are pulses at a low rate.
    at = steps[:-1][(lengths[:-1] == 1) & (lengths[1:] > 1)]
    before, during, after = codes[at - 1], codes[at], codes[at + 1]
    on_the_way = (during & ~(before | after) == 0) & (before & after & ~during == 0)
    # A zero between two pulses is what keeps them apart.
    at = at[on_the_way & (during & _TRIGGER_BITS != 0)]
    cleaned = values.copy()
    cleaned[at] = values[at - 1]
    return cleaned


def read_triggers(raw: Any, keys: Collection[Any]) -> list[tuple[int, Any]]:
    """Return the sample and code of each trigger. A code is given as in ``keys`` if it is there."""
    names = [
        name
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        if kind == "stim"
    ]
    # As in MNE, the channel that sums the others stands for them.
    names = [name for name in ("STI101", "STI 014") if name in names][:1] or names
    found = set()
    for name in names:
        codes = np.abs(np.nan_to_num(raw.get_data([name], verbose="error")[0])).astype(np.int64)
        bits = -1
        if name.casefold() == "status":
            # Lines that are not connected stay high.
            bits = _TRIGGER_BITS & ~int(np.bitwise_and.reduce(codes))
        labels = _by_bits(keys, bits)
        clean = without_transitions(codes & bits)
        # A line that is high at the first sample rose earlier, and nothing tells when.
        before = np.r_[clean[0], clean[:-1]]
        if clean[0] and clean[0] in labels:
            warn(
                f"The trigger channel {name} already holds the code {labels[clean[0]]} at the "
                "first sample of raw, so its onset is unknown and it is ignored. If it did begin "
                "there, pass events=mne.find_events(raw, initial_event=True)."
            )
        for at in np.flatnonzero(clean & ~before).tolist():
            code, whole = int(clean[at]), int(codes[at])
            if code > before[at] or code in labels:
                found.add((at, whole if whole in keys else labels.get(code, code)))
    return sorted(found)


def read_events(raw: Any, events: Any, keys: Collection[Any]) -> list[tuple[int, Any]]:
    """Do as :func:`read_triggers` for the events that MNE has found."""
    table = np.asarray(events)
    if table.ndim != 2 or table.shape[1] != 3 or table.dtype.kind not in "iu":
        raise ValueError(
            f"events must be integers of shape (n_events, 3), as mne.find_events returns, but is "
            f"{table.dtype} of shape {table.shape}."
        )
    found = []
    for sample, before, code in table.tolist():
        # MNE keeps the lowest status bit. The channel itself may have been dropped since.
        if code not in keys and code >> 16 == 1:
            code &= _TRIGGER_BITS
            if code in (0, before & _TRIGGER_BITS):
                continue
        found.append((sample - int(raw.first_samp), code))
    return sorted(found)


def _by_bits(keys: Collection[Any], bits: int) -> dict[int, Any]:
    codes = [key for key in keys if isinstance(key, int | np.integer)]
    return {int(key) & bits: key for key in sorted(codes, reverse=True)}
