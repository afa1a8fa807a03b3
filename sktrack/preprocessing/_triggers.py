"""Reading codes from trigger channels."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from .._core import Array, quiet_mne, warn

# BioSemi's Status channel has the state of the amplifier above these.
_TRIGGER_BITS = 2**16 - 1


def without_transitions(values: Array) -> Array:
    """Undo the single samples in which some bits of the next code had changed before the others."""
    codes = np.nan_to_num(values).astype(np.int64)
    steps = np.flatnonzero(np.diff(codes)) + 1
    lengths = np.diff(steps, append=len(codes))
    # Where the next code is as brief, both are pulses at a low rate.
    brief = steps[:-1][(lengths[:-1] == 1) & (lengths[1:] > 1)]
    before = codes[brief - 1]
    during = codes[brief]
    after = codes[brief + 1]
    # On the way from one code to the next, each bit is that of one of the two.
    no_bit_of_its_own = during & ~(before | after) == 0
    keeps_shared_bits = before & after & ~during == 0
    # A zero between two pulses is what keeps them apart.
    is_code = during & _TRIGGER_BITS != 0
    transitions = brief[no_bit_of_its_own & keeps_shared_bits & is_code]
    cleaned = values.copy()
    cleaned[transitions] = values[transitions - 1]
    return cleaned


def read_triggers(raw: Any, keys: Collection[Any]) -> list[tuple[int, Any]]:
    """Return the sample and code of each trigger. A code is given as in ``keys`` if it is there."""
    found: set[tuple[int, Any]] = set()
    for name in _trigger_channels(raw):
        found.update(_read_channel(raw, name, keys))
    return sorted(found)


def _trigger_channels(raw: Any) -> list[str]:
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "stim"]
    # As in MNE, the channel that sums the others stands for them.
    for name in ("STI101", "STI 014"):
        if name in names:
            return [name]
    return names


def _read_channel(raw: Any, name: str, keys: Collection[Any]) -> Iterator[tuple[int, Any]]:
    with quiet_mne():
        values = raw.get_data([name])[0]
    recorded = np.abs(np.nan_to_num(values)).astype(np.int64)
    bits = -1  # all of them count
    if name.casefold() == "status":
        # Lines that are not connected stay high.
        always_high = int(np.bitwise_and.reduce(recorded))
        bits = _TRIGGER_BITS & ~always_high
    labels = _by_bits(keys, bits)
    codes = without_transitions(recorded & bits)

    # A line that is high at the first sample rose earlier, and nothing tells when.
    before = np.r_[codes[0], codes[:-1]]
    if codes[0] and codes[0] in labels:
        warn(
            f"The trigger channel {name} already holds the code {labels[codes[0]]} at the "
            "first sample of raw, so its onset is unknown and it is ignored. If it did begin "
            "there, pass events=mne.find_events(raw, initial_event=True)."
        )
    risen_bits = codes & ~before
    for sample in np.flatnonzero(risen_bits).tolist():
        code = int(codes[sample])
        # A step down to another code counts only if that code is asked for.
        if code <= before[sample] and code not in labels:
            continue
        with_all_bits = int(recorded[sample])
        if with_all_bits in keys:
            yield sample, with_all_bits
        else:
            yield sample, labels.get(code, code)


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
    """Map what is left of each code in ``bits`` to that code. The smallest wins a tie."""
    codes = [key for key in keys if isinstance(key, int | np.integer)]
    return {int(key) & bits: key for key in sorted(codes, reverse=True)}
