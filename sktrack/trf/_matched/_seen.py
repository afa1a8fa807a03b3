"""Recognising EEG that ``fit`` has seen, also in other trials, excerpts or containers.

Every time point gets a hash of the values around it, and the smallest few thousand hashes are
kept. The choice depends on the values alone, so any excerpt of the data holds its share of them.
The samples cannot be told from the hashes.
"""

import numpy as np

from ..._core import Array
from ..._input import Trials

_N_KEPT = 4096
#: A hash is of this many values. Fewer could agree by chance, in coarsely quantised recordings.
_N_VALUES = 8
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def remember(eeg: Trials, before: Array | None = None) -> Array:
    """Return the sorted hashes to keep of the unmarked samples, with those kept ``before``."""
    kept = np.empty(0, np.uint64) if before is None else before
    return join_hashes([kept, *(_hashes(stretch) for stretch in eeg.unmarked())])


def join_hashes(parts: list[Array]) -> Array:
    """Return the sorted hashes to keep, out of several arrays of them."""
    hashes = np.concatenate(parts)
    if len(hashes) > _N_KEPT:
        hashes = np.partition(hashes, _N_KEPT)[:_N_KEPT]
    return np.unique(hashes)


def seen_trials(eeg: Trials, kept: Array) -> list[int]:
    """Return the trials whose unmarked samples include remembered ones."""
    seen = set()
    for trial, start, stop in eeg.stretches() if len(kept) else ():
        hashes = _hashes(eeg[trial][:, start:stop])
        if np.isin(hashes[hashes <= kept[-1]], kept).any():
            seen.add(trial)
    return sorted(seen)


def _hashes(stretch: Array) -> Array:
    """Hash each time point of a few channels, with as many later ones as make enough values."""
    n_channels = min(len(stretch), _N_VALUES // 2)
    n_lags = -(-_N_VALUES // n_channels)
    n_times = stretch.shape[1] - n_lags + 1
    if n_times < 1:
        return np.empty(0, np.uint64)
    rows = np.linspace(0, len(stretch) - 1, n_channels).astype(int)
    # In single precision, so that a change of dtype hides nothing.
    bits = stretch[rows].astype(np.float32).view(np.uint32)
    hashes = np.zeros(n_times, np.uint64)
    for lag in range(n_lags):
        for row in bits[:, lag : lag + n_times]:
            hashes ^= row
            hashes *= _MULTIPLIER
            hashes ^= hashes >> np.uint64(29)
    # Flat spans look alike in every recording.
    moving = (bits[:, :n_times] != bits[:, 1 : n_times + 1]).any(axis=0)
    return hashes[moving]
