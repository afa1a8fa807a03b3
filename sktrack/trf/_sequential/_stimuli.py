"""Recognising speech that has been played before, wherever it lies in a piece.

A filter that was trained on a stimulus knows its chance likeness to the EEG, and would find it
again in a repeat. So each piece is looked up in all earlier speech, by short windows.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from ..._core import Array
from ..._input import Trials

#: Windows of so many seconds, half of that apart, are repeats if they correlate this much.
_WINDOW_SECONDS = 1.5
_ALIKE = 0.95


class Match(NamedTuple):
    """The first and the last stimulus in which a piece's windows first occurred.

    New speech counts as the next stimulus.
    """

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Stimuli:
    """The speech so far, as one trace in which each stimulus has its place."""

    trace: Array = field(default_factory=lambda: np.empty(0))
    ends: Array = field(default_factory=lambda: np.empty(0, int))  # (n_stimuli,), in samples

    def __len__(self) -> int:
        return len(self.ends)

    def extended(self, trace: Array) -> Self:
        """Return these stimuli and a new one."""
        joined = np.concatenate([self.trace, trace])
        return type(self)(joined, np.append(self.ends, len(joined)))

    def look_up(self, trace: Array, sfreq: float) -> Match:
        """Find a piece's trace among the stimuli."""
        size = min(len(trace), round(_WINDOW_SECONDS * sfreq))
        if not 1 < size <= len(self.trace):
            return Match(len(self), len(self))
        n_windows = int(np.ceil(2 * (len(trace) - size) / size)) + 1
        starts = np.linspace(0, len(trace) - size, n_windows).astype(int)
        windows = trace[starts[:, None] + np.arange(size)]
        windows = windows[np.ptp(windows, axis=1) > 0]  # a pause is like any other
        if not len(windows):
            return Match(len(self), len(self))

        alike = _sliding_correlations(windows, self.trace) > _ALIKE
        places = alike.argmax(axis=1)
        # A window may lie across two stimuli: it has its start in one, and its end in the next.
        firsts = np.searchsorted(self.ends, places, side="right")
        lasts = np.searchsorted(self.ends, places + size - 1, side="right")
        is_new = ~alike.any(axis=1)
        firsts[is_new] = lasts[is_new] = len(self)
        return Match(int(firsts.min()), int(lasts.max()))


def trace_of(speech: Trials, scales: Array) -> Array:
    """Sum up a piece's speech in one signal: the changes of its features, each over its scale.

    Changes tell two sentences apart better than levels do, which may share an onset or a pause.
    """
    joined = np.hstack(list(speech.bridged()))
    return np.diff((1 / scales) @ joined)


def _sliding_correlations(windows: Array, trace: Array) -> Array:
    """Return Pearson's r of each window with the trace at each place, (n_windows, n_places)."""
    size = windows.shape[1]
    centred = windows - windows.mean(axis=1, keepdims=True)
    units = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    products = signal.oaconvolve(trace[None], units[:, ::-1], axes=1)[:, size - 1 : len(trace)]
    sums = np.cumsum(np.r_[0, trace])
    squares = np.cumsum(np.r_[0, trace**2])
    energies = squares[size:] - squares[:-size] - (sums[size:] - sums[:-size]) ** 2 / size
    # In a pause the energy is rounding error, which must not be divided by.
    return products / np.sqrt(np.maximum(energies, 1e-9 * squares[-1] + 1e-300))
