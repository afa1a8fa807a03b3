"""What a glance at the data shows: the level and the size of each channel, run by run."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import Array, Segment
from .._trials import Trials
from ._blocks import Blocks

_BLOCK_SECONDS = 0.5
_FEWEST_SAMPLES = 16
#: One blink can fill a shorter run, so those are judged together.
LONG_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class ChannelLevels:
    """The usual mean and standard deviation of each channel. A fitted model keeps them."""

    mean: Array
    size: Array

    @classmethod
    def median_of(cls, levels: list[Self]) -> Self:
        """Return the levels of a typical run."""
        if len(levels) == 1:
            return levels[0]
        mean = np.median([own.mean for own in levels], axis=0)
        size = np.median([own.size for own in levels], axis=0)
        return cls(mean, size)


@dataclass(frozen=True, eq=False)
class Part:
    """A long run, or all the short ones."""

    trials: list[int]
    levels: ChannelLevels


@dataclass(frozen=True, eq=False)
class Survey:
    """The unmarked samples of a signal, in blocks of half a second and in parts."""

    signal: Trials
    block_size: int
    stretches: list[Segment]
    blocks: list[Blocks]  # one for each stretch
    parts: list[Part]

    @classmethod
    def of(cls, signal: Trials, *, epochs: bool = False) -> Self:
        """Pass over a signal once. Of ``epochs``, each is one block: its response is no fault."""
        if epochs or signal.sfreq is None:
            block_size = int(signal.lengths.max())
            shortest_long = np.inf
        else:
            block_size = max(_FEWEST_SAMPLES, round(_BLOCK_SECONDS * signal.sfreq))
            shortest_long = LONG_SECONDS * signal.sfreq
        stretches = signal.stretches()
        blocks = [Blocks.of(signal[i][:, start:stop], block_size) for i, start, stop in stretches]

        parts = []
        short_trials = []
        short_levels = []
        for (trial, _, _), members in group_by_run(signal, stretches).items():
            run = Blocks.joined([blocks[k] for k in members])
            levels = ChannelLevels(run.mean, np.sqrt(run.variance))
            if run.lengths.sum() >= shortest_long:
                parts.append(Part([trial], levels))
            elif levels.size.any():
                short_trials.append(trial)
                short_levels.append(levels)
        # Beside long runs, a few short remnants are too little to judge by.
        if short_levels and (not parts or len(short_levels) > 4):
            parts.append(Part(short_trials, ChannelLevels.median_of(short_levels)))
        return cls(signal, block_size, stretches, blocks, parts)

    def levels(self) -> ChannelLevels | None:
        """Return those of a typical part, or None if all is flat or marked."""
        if not self.parts:
            return None
        return ChannelLevels.median_of([part.levels for part in self.parts])

    def beside(self, other: Trials) -> Blocks:
        """Return the same blocks of the signal that runs beside this one, in a row."""
        pieces = (other[i][:, start:stop] for i, start, stop in self.stretches)
        return Blocks.joined([Blocks.of(piece, self.block_size) for piece in pieces])

    def trial_of_blocks(self) -> Array:
        """Return the trial that each block lies in."""
        counts = [len(own.lengths) for own in self.blocks]
        return np.repeat([trial for trial, _, _ in self.stretches], counts)


def group_by_run(signal: Trials, stretches: list[Segment]) -> dict[Segment, list[int]]:
    """Return, for each run that has any, the positions of its stretches in the list."""
    runs = signal.runs()
    starts = [(trial, start) for trial, start, _ in runs]
    members: dict[Segment, list[int]] = {}
    for position, (trial, start, _) in enumerate(stretches):
        run = runs[bisect_right(starts, (trial, start)) - 1]
        members.setdefault(run, []).append(position)
    return members
