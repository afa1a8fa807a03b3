"""Recognising a recording by a few numbers, from which it cannot be rebuilt.

A hash would not do: the same EEG in other units, or saved as float32, must be recognised too.
Fitted models keep fingerprints, so their definition must not change.

The sketch of some signals is a fixed projection to 16 numbers, scaled to length 1. With z[c, t] the
signal c at sample t, centred and scaled to length 1,

    sketch[k] = sum over all t with t mod 16 = k of  cos(t^2) sum_c (2 + cos(c^2)) z[c, t]
"""

import numpy as np

from .._core import Array, unit_deviations

_SIZE = 16
_OPENING = 256
_TOLERANCE = 1e-5


def fingerprint(eeg: Array, speech: Array, segments: Array) -> Array:
    """Return (4, 16): sketches of the opening of the EEG, all of it, the speech, the sentences."""
    edges = np.zeros((1, eeg.shape[1] + 1))
    edges[0, segments[:, 0]] += 1
    edges[0, segments[:, 1]] += 2
    return np.array([_sketch(part) for part in (eeg[:, :_OPENING], eeg, speech, edges)])


def _sketch(signals: Array) -> Array:
    # Chirps serve as random weights that no release of NumPy can change.
    time = np.arange(signals.shape[1], dtype=np.float64)
    mixed = np.zeros(len(time))
    for index, signal in enumerate(signals):
        mixed += (2 + np.cos(index**2)) * unit_deviations(signal)
    folded = np.bincount(np.arange(len(time)) % _SIZE, mixed * np.cos(time**2), _SIZE)
    return folded / (np.linalg.norm(folded) or 1.0)


def same_content(a: Array, b: Array) -> Array:
    """Tell whether fingerprints are of the same EEG, speech and sentences; they broadcast."""
    return np.abs(a - b).max(axis=(-2, -1)) < _TOLERANCE


def same_opening(a: Array, b: Array) -> Array:
    """Tell whether fingerprints are of EEG that begins alike, as a shortened copy does."""
    opening = a[..., 0, :]
    distance = np.abs(opening - b[..., 0, :]).max(axis=-1)
    is_flat = ~opening.any(axis=-1)  # all flat signals look alike
    return (distance < 100 * _TOLERANCE) & ~is_flat
