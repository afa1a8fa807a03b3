"""Taking a trial out of a Raw, as it is or on the clock of the stimulus.

Between its samples x[n], a band-limited signal at the fractional position p is

    x(p) = sum over n of  x[n] sinc(n - p)

Here the sum is cut off after ``_REACH`` samples on each side, under a Kaiser window.
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from .._core import Array, quiet_mne
from .._input import Flags, Span, bridge, marks_of, read_flags, slice_flags
from ._annotations import copy_annotations

# Samples on each side that a windowed sinc reads, and the shape of its Kaiser window.
_REACH = 16
_BETA = 7.0
_BLOCK = 2**15


def excerpt(raw: Any, start: int, length: int) -> Any:
    """Return ``length`` samples from ``start`` on."""
    import mne

    sfreq = raw.info["sfreq"]
    if not raw.preload:
        with quiet_mne():
            return raw.copy().crop(start / sfreq, (start + length - 1) / sfreq)
    # Cropping a copy would copy the whole recording once for each trial.
    data = raw.get_data(start=start, stop=start + length).copy()
    with quiet_mne():
        output = mne.io.RawArray(data, raw.info.copy(), raw.first_samp + start)
    return copy_annotations(raw, output, start / sfreq)


def stretched_excerpt(
    raw: Any, flags: Flags, run: Span, start: float, step: float, length: int
) -> Any:
    """Return ``length`` samples, ``step`` apart from ``start`` on, interpolated within a run."""
    import mne

    positions = start + step * np.arange(length)
    first = max(run[0], int(start) - _REACH)
    last = min(run[1], int(positions[-1]) + _REACH + 1)
    with quiet_mne():
        data = raw.get_data(start=first, stop=last)

    # The output is made first, because its annotations say which of its samples are marked.
    empty = np.empty((len(data), length))
    first_samp = raw.first_samp + round(start)
    with quiet_mne():
        output = mne.io.RawArray(empty, raw.info.copy(), first_samp)
    copy_annotations(raw, output, start / raw.info["sfreq"], step)

    bridged = bridge(data, slice_flags(flags, first, last))
    values = _interpolate(bridged, positions - first)
    # Codes cannot be interpolated, and an artefact must stay inside its mark.
    nearest = (np.round(positions).astype(int) - first).clip(0, last - first - 1)
    stim = mne.pick_types(raw.info, meg=False, stim=True, exclude=())
    values[stim] = data[stim][:, nearest]
    marks = marks_of(read_flags(output)[0])
    if marks is not None:
        values[:, marks] = data[:, nearest[marks]]
    output[:, :] = values
    return output


def _interpolate(data: Array, positions: Array) -> Array:
    """Return the band-limited signal at fractional samples. Past its ends the last value holds."""
    n_channels, n_times = data.shape
    samples = np.ascontiguousarray(data.T)
    output = np.empty((n_channels, len(positions)))
    for start in range(0, len(positions), _BLOCK):
        block = slice(start, start + _BLOCK)
        output[:, block] = (_sinc_matrix(positions[block], n_times) @ samples).T
    return output


def _sinc_matrix(positions: Array, n_times: int) -> Any:
    """Return the weight of each sample at each position, as a sparse (n_positions, n_times)."""
    offsets = np.arange(1 - _REACH, 1 + _REACH)
    neighbours = np.floor(positions[:, None]).astype(int) + offsets  # (n_positions, 2 * _REACH)
    distance = neighbours - positions[:, None]
    window = special.i0(_BETA * np.sqrt(1 - (distance / _REACH) ** 2))
    taps = np.sinc(distance) * window
    # With a gain of exactly 1 at 0 Hz, an electrode's offset makes no tone.
    taps /= taps.sum(axis=1, keepdims=True)
    columns = neighbours.ravel().clip(0, n_times - 1)
    row_starts = np.arange(len(positions) + 1) * len(offsets)
    return sparse.csr_array((taps.ravel(), columns, row_starts), shape=(len(positions), n_times))
