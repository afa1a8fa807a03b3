"""Taking a trial out of a Raw, as it is or on the clock of the stimulus."""

from typing import Any

import numpy as np
from scipy import sparse, special

from .._core import Array
from .._input import Flags, Span, bridge, marks_of, read_flags, slice_flags
from ._annotations import copy_annotations

# Samples on each side that a windowed sinc reads, and the shape of its Kaiser window.
_REACH, _BETA = 16, 7.0
_BLOCK = 2**15


def excerpt(raw: Any, start: int, length: int) -> Any:
    """Return ``length`` samples from ``start`` on."""
    import mne

    sfreq = raw.info["sfreq"]
    if not raw.preload:
        return raw.copy().crop(start / sfreq, (start + length - 1) / sfreq, verbose="error")
    # Cropping a copy would copy the whole recording once for each trial.
    data = raw.get_data(start=start, stop=start + length).copy()
    output = mne.io.RawArray(data, raw.info.copy(), raw.first_samp + start, verbose="error")
    return copy_annotations(raw, output, start / sfreq)


def stretched_excerpt(
    raw: Any, flags: Flags, run: Span, start: float, step: float, length: int
) -> Any:
    """Return ``length`` samples, ``step`` apart from ``start`` on, interpolated within a run."""
    import mne

    positions = start + step * np.arange(length)
    first, last = max(run[0], int(start) - _REACH), min(run[1], int(positions[-1]) + _REACH + 1)
    data = raw.get_data(start=first, stop=last, verbose="error")
    values = np.empty((len(data), length))
    output = mne.io.RawArray(
        values, raw.info.copy(), raw.first_samp + round(start), verbose="error"
    )
    copy_annotations(raw, output, start / raw.info["sfreq"], step)
    values = _interpolate(bridge(data, slice_flags(flags, first, last)), positions - first)
    # Codes cannot be interpolated, and an artefact must stay inside its mark.
    nearest = (np.round(positions).astype(int) - first).clip(0, last - first - 1)
    stim = mne.pick_types(raw.info, meg=False, stim=True, exclude=())
    values[stim] = data[stim][:, nearest]
    if (marks := marks_of(read_flags(output)[0])) is not None:
        values[:, marks] = data[:, nearest[marks]]
    output[:, :] = values
    return output


def _interpolate(data: Array, positions: Array) -> Array:
    """Return the band-limited signal at fractional samples. Past its ends the last value holds."""
    samples, output = np.ascontiguousarray(data.T), np.empty((len(data), len(positions)))
    for at in range(0, len(positions), _BLOCK):
        block = positions[at : at + _BLOCK, None]
        columns = np.floor(block).astype(int) + np.arange(1 - _REACH, 1 + _REACH)
        distance = columns - block
        taps = np.sinc(distance) * special.i0(_BETA * np.sqrt(1 - (distance / _REACH) ** 2))
        # With a gain of exactly 1 at 0 Hz, an electrode's offset makes no tone.
        taps /= taps.sum(axis=1, keepdims=True)
        rows = np.arange(len(block) + 1) * 2 * _REACH
        entries = taps.ravel(), columns.ravel().clip(0, len(samples) - 1), rows
        matrix = sparse.csr_array(entries, shape=(len(block), len(samples)))
        output[:, at : at + _BLOCK] = (matrix @ samples).T
    return output
