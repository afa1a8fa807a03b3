"""Where the decision windows lie. Only positions are kept, so no window is copied out."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, Segment, check_number, check_option
from .._input import BESIDE, MARKED, PAUSE, SEAM, Flags, Trials, check_left_out, spans_of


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
        """Place a match and a mismatch for each window that fits in a segment, or in a run.

        A window is left out if either touches a mark.
        """
        self._check_lengths(eeg, self.span, "a window, the gap and the mismatch take")
        offset = self.size + self.gap
        runs = []
        for trial, start, count in self._place(eeg, segments, (0, offset)):
            runs.append(Run(trial, (start, start, start + offset), count))
            if self.mirrored:
                runs.append(Run(trial, (start + offset, start + offset, start), count))
        return runs

    def simultaneous(self, eeg: Trials, n_candidates: int) -> list[Run]:
        """Place each unmarked window at the same time in the EEG and in every candidate."""
        self._check_lengths(eeg, self.size, "a window takes")
        return [Run(i, (at,) * (1 + n_candidates), n) for i, at, n in self._place(eeg, None, (0,))]

    def intact(self, eeg: Trials) -> list[Array]:
        """Tell, for the windows from the start of each trial on, which touch no mark or seam."""
        self._check_lengths(eeg, self.size, "a window takes")
        found = []
        for trial, _, n_times in eeg.segments():
            starts = np.arange(0, n_times - self.size + 1, self.hop)
            found.append(self._free(eeg.flags_of(trial), starts, (0,)))
        return found

    def fitting(self, eeg: Trials) -> list[Segment]:
        """Return the runs that hold a match and its mismatch."""
        offsets = 0, self.size + self.gap
        return [run for run in eeg.runs() if self._starts(eeg, run, offsets)[1].any()]

    def _place(
        self, eeg: Trials, segments: list[Segment] | None, offsets: tuple[int, ...]
    ) -> list[tuple[int, int, int]]:
        """Return the trial, first start and number of each series of usable windows."""
        series, n_all = [], 0
        for segment in eeg.runs() if segments is None else segments:
            starts, free = self._starts(eeg, segment, offsets)
            series += [(segment[0], int(starts[a]), b - a) for a, b in spans_of(free)]
            n_all += len(starts)
        advice = "Mark less, or shorten window."
        if not n_all:
            raise ValueError(f"No run between the seams of {eeg.name} holds a window. {advice}")
        check_left_out(sum(count for *_, count in series), n_all, "windows", advice)
        return series

    def _starts(
        self, eeg: Trials, segment: Segment, offsets: tuple[int, ...]
    ) -> tuple[Array, Array]:
        trial, start, stop = segment
        flags = eeg.flags_of(trial)
        if flags is not None and flags[start] & PAUSE:
            stop = start
        starts = np.arange(start, stop - offsets[-1] - self.size + 1, self.hop)
        return starts, self._free(flags, starts, offsets)

    def _free(self, flags: Flags, starts: Array, offsets: tuple[int, ...]) -> Array:
        if flags is None:
            return np.ones(len(starts), dtype=bool)
        marks, seams = (np.r_[0, np.cumsum(flags & kind != 0)] for kind in (MARKED | BESIDE, SEAM))
        clear = [marks[starts + at + self.size] == marks[starts + at] for at in offsets]
        return np.all(clear, axis=0) & (
            seams[starts + offsets[-1] + self.size] == seams[starts + 1]
        )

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
