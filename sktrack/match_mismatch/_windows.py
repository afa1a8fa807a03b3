"""Where the decision windows lie. Only positions are kept, so no window is copied out.

A window of EEG is compared with the speech at the same time, and with a later stretch::

    EEG      |---- size ----|
    speech   |---- match ---|-gap-|--- mismatch ---|
             |hop| the next window starts here

With simultaneous talkers, the window lies at the same time in the EEG and in every talker.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array, Segment, check_number, check_option
from .._input import BESIDE, MARKED, PAUSE, SEAM, Flags, Trials, check_left_out, spans_of


class Run(NamedTuple):
    """Consecutive windows of one trial, a hop apart. The starts are those of the first window."""

    trial: int
    eeg_start: int
    speech_starts: tuple[int, ...]  # one per candidate
    n_windows: int


class Series(NamedTuple):
    """Consecutive windows of one trial that touch no mark, before candidates are given to them."""

    trial: int
    start: int
    n_windows: int


@dataclass(frozen=True)
class Windows:
    """The task in samples. With one talker, ``mirrored`` says that mismatches also precede."""

    size: int
    hop: int
    gap: int
    mirrored: bool
    sfreq: float
    n_talkers: int

    @classmethod
    def from_seconds(
        cls, window: Any, hop: Any, gap: Any, mismatch: Any, sfreq: float, n_talkers: int
    ) -> Self:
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
        return cls(size, step, pause, mirrored, sfreq, n_talkers)

    @property
    def offsets(self) -> tuple[int, ...]:
        """Where the stretches that one decision reads begin, from the start of its window."""
        if self.n_talkers > 1:
            return (0,)
        return (0, self.size + self.gap)

    @property
    def span(self) -> int:
        """The samples that one decision takes, with its mismatch if it has one."""
        return self.offsets[-1] + self.size

    def decisions(self, eeg: Trials, segments: list[Segment] | None = None) -> list[Run]:
        """Place the candidates of each window that fits in a segment, or between two seams.

        The right candidate comes first. A window is left out if any candidate touches a mark.
        """
        if self.n_talkers > 1:
            return self._simultaneous(eeg, segments)
        return self._mismatched(eeg, segments)

    def _simultaneous(self, eeg: Trials, segments: list[Segment] | None) -> list[Run]:
        self._check_lengths(eeg, self.size, "a window takes")
        runs = []
        for trial, start, n_windows in self._place(eeg, segments):
            runs.append(Run(trial, start, (start,) * self.n_talkers, n_windows))
        return runs

    def _mismatched(self, eeg: Trials, segments: list[Segment] | None) -> list[Run]:
        self._check_lengths(eeg, self.span, "a window, the gap and the mismatch take")
        runs = []
        for trial, early, n_windows in self._place(eeg, segments):
            late = early + self.size + self.gap
            runs.append(Run(trial, early, (early, late), n_windows))
            if self.mirrored:
                runs.append(Run(trial, late, (late, early), n_windows))
        return runs

    def intact(self, eeg: Trials) -> list[Array]:
        """Tell, for the windows from the start of each trial on, which touch no mark or seam."""
        self._check_lengths(eeg, self.size, "a window takes")
        found = []
        for trial, _, n_times in eeg.segments():
            starts = np.arange(0, n_times - self.size + 1, self.hop)
            found.append(self._are_free(eeg.flags_of(trial), starts, (0,)))
        return found

    def fitting(self, eeg: Trials) -> list[Segment]:
        """Return the parts between seams that hold at least one decision."""
        found = []
        for segment in eeg.runs():
            _, free = self._starts(eeg, segment)
            if free.any():
                found.append(segment)
        return found

    def view(self, signal: Array, start: int, n_windows: int) -> Array:
        """Return windows of a signal (..., n_times) as a view, (..., n_windows, size)."""
        at_every_sample = sliding_window_view(signal[..., start:], self.size, axis=-1)
        return at_every_sample[..., : n_windows * self.hop : self.hop, :]

    def trials_of(self, runs: list[Run]) -> Array:
        """Return the trial of each window."""
        trials = [run.trial for run in runs]
        counts = [run.n_windows for run in runs]
        return np.repeat(trials, counts)

    def starts_of(self, runs: list[Run]) -> Array:
        """Return where each window starts, (n_windows, 1 + n_candidates). The EEG comes first."""
        starts = []
        for run in runs:
            first = np.array([run.eeg_start, *run.speech_starts])
            starts.append(first + self.hop * np.arange(run.n_windows)[:, None])
        return np.concatenate(starts)

    def _place(self, eeg: Trials, segments: list[Segment] | None) -> list[Series]:
        """Find the usable windows."""
        if segments is None:
            segments = eeg.runs()
        found = []
        n_all = 0
        for segment in segments:
            starts, free = self._starts(eeg, segment)
            n_all += len(starts)
            for first, stop in spans_of(free):
                found.append(Series(segment[0], int(starts[first]), stop - first))
        advice = "Mark less, or shorten window."
        if not n_all:
            raise ValueError(f"No run between the seams of {eeg.name} holds a window. {advice}")
        n_kept = sum(series.n_windows for series in found)
        check_left_out(n_kept, n_all, "windows", advice)
        return found

    def _starts(self, eeg: Trials, segment: Segment) -> tuple[Array, Array]:
        """Return the start of every window that fits in a segment, and which of them are usable."""
        trial, start, stop = segment
        flags = eeg.flags_of(trial)
        if flags is not None and flags[start] & PAUSE:
            stop = start  # a pause in the recording holds no window
        last_start = stop - self.span
        starts = np.arange(start, last_start + 1, self.hop)
        return starts, self._are_free(flags, starts, self.offsets)

    def _are_free(self, flags: Flags, starts: Array, offsets: tuple[int, ...]) -> Array:
        """Tell which decisions read no marked sample, and reach across no seam."""
        if flags is None:
            return np.ones(len(starts), dtype=bool)
        # A running count is equal at both ends of a stretch that holds nothing to count.
        marks_before = np.r_[0, np.cumsum(flags & (MARKED | BESIDE) != 0)]
        seams_before = np.r_[0, np.cumsum(flags & SEAM != 0)]
        # A seam at the very first sample lies before the window.
        free = seams_before[starts + 1] == seams_before[starts + offsets[-1] + self.size]
        for offset in offsets:
            free &= marks_before[starts + offset] == marks_before[starts + offset + self.size]
        return free

    def _check_lengths(self, eeg: Trials, needed: int, what: str) -> None:
        too_short = np.flatnonzero(eeg.lengths < needed)
        if not too_short.size:
            return
        trial = too_short[0]
        n_times = eeg.lengths[trial]
        where = f"Trial {trial} of {eeg.name}"
        if eeg.continuous:
            where = eeg.name
        raise ValueError(
            f"{where} lasts {n_times / self.sfreq:g} s ({n_times} samples), but {what} "
            f"{needed / self.sfreq:g} s. Leave out trials that are too short, or shorten window, "
            "which is in seconds."
        )
