"""Where the decision windows lie. Only positions are kept, so no window is copied out."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, Segment, check_number, check_option
from .._input import Trials


class Run(NamedTuple):
    """Windows of one trial, a hop apart. ``starts`` has the EEG's first, then each candidate's."""

    trial: int
    starts: tuple[int, ...]
    n_windows: int


@dataclass(frozen=True)
class Windows:
    """The length, hop and gap of the task in samples, and whether mismatches also precede."""

    size: int
    hop: int
    gap: int
    mirrored: bool
    sfreq: float

    @classmethod
    def from_seconds(cls, window: Any, hop: Any, gap: Any, mismatch: Any, sfreq: float) -> Self:
        """Check the parameters of an estimator, and round them to samples."""
        size = round(check_number(window, "window", above=0) * sfreq)
        step = round(check_number(hop, "hop", above=0) * sfreq)
        if size < 3 or step < 1:
            raise ValueError(
                f"At {sfreq:g} Hz, window={window:g} and hop={hop:g} are {size} and {step} "
                "samples, but need at least 3 and 1. Both are in seconds."
            )
        pause = round(check_number(gap, "gap", at_least=0) * sfreq)
        mirrored = check_option(mismatch, "mismatch", ("after", "both")) == "both"
        return cls(size, step, pause, mirrored, sfreq)

    @property
    def span(self) -> int:
        """The samples from the start of a match to the end of its mismatch."""
        return 2 * self.size + self.gap

    def mismatched(self, eeg: Trials, segments: list[Segment] | None = None) -> list[Run]:
        """Place a match and a mismatch for each window that fits in a segment, or in a trial."""
        self._check_lengths(eeg, self.span, "a window, the gap and the mismatch take")
        runs, offset = [], self.size + self.gap
        for trial, start, stop in eeg.segments() if segments is None else segments:
            count, later = (stop - start - self.span) // self.hop + 1, start + offset
            runs.append(Run(trial, (start, start, later), count))
            if self.mirrored:
                runs.append(Run(trial, (later, later, start), count))
        return runs

    def simultaneous(self, eeg: Trials, n_candidates: int) -> list[Run]:
        """Place each window at the same time in the EEG and in every candidate."""
        self._check_lengths(eeg, self.size, "a window takes")
        counts = (eeg.lengths - self.size) // self.hop + 1
        return [Run(trial, (0,) * (1 + n_candidates), int(n)) for trial, n in enumerate(counts)]

    def view(self, signal: Array, start: int, count: int) -> Array:
        """Return windows of (n_channels, n_times) as a view, (n_channels, count, size)."""
        return sliding_window_view(signal[:, start:], self.size, axis=1)[:, :: self.hop][:, :count]

    def table(self, runs: list[Run]) -> tuple[Array, Array]:
        """Return the trial (n_windows,) and starts (n_windows, 1 + n_candidates) of each window."""
        trials = np.repeat([run.trial for run in runs], [run.n_windows for run in runs])
        starts = [self.hop * np.arange(run.n_windows)[:, None] + run.starts for run in runs]
        return trials, np.concatenate(starts)

    def _check_lengths(self, eeg: Trials, needed: int, what: str) -> None:
        lengths = eeg.lengths
        if (short := np.flatnonzero(lengths < needed)).size:
            where = eeg.name if eeg.continuous else f"Trial {short[0]} of {eeg.name}"
            raise ValueError(
                f"{where} lasts {lengths[short[0]] / self.sfreq:g} s ({lengths[short[0]]} "
                f"samples), but {what} {needed / self.sfreq:g} s. Leave out trials that are too "
                "short, or shorten window, which is in seconds."
            )
