"""Two quick searches for the stimuli that another one may repeat.

Each sums up a stimulus in a few short vectors, so that one matrix product compares it with all
earlier ones. They only propose: ``_repeats`` checks each proposal on the samples themselves.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from .._core import Array, unit_deviations

_N_BINS = 256
# A probe covers at least this share of the stimulus that is looked up.
_COVERED = 0.8
# The samples that describe the surroundings of a landmark.
_N_TAPS = 64


@dataclass(frozen=True)
class Trace:
    """One feature of the stimulus ``index``, with a mean of 0 and a norm of 1. Marks hold 0."""

    index: int
    values: Array
    usable: Array

    @classmethod
    def of(cls, index: int, samples: Array, usable: Array) -> Self:
        """Centre and scale the unmarked samples of one feature."""
        values = np.zeros(len(samples), np.float32)
        if usable.any():
            values[usable] = unit_deviations(samples[usable])
        return cls(index, values, usable)


class StartSearch:
    """Proposes the stimuli that begin as a given one does. They must come longest first.

    A *probe* sums the first ``span`` samples of a trace in a few bins. Each sample gets a random
    sign, or else all smooth signals would fall onto the same few dimensions. The cosine between
    two probes then estimates the correlation of the traces.
    """

    def __init__(self, lengths: Array, lowest: float) -> None:
        self.lowest = lowest
        self.shortest = int(lengths.min())
        self.span = int(lengths.max()) + 1
        self.signs = np.random.default_rng(0).choice([-1.0, 1.0], self.span)
        self.traces: list[Trace] = []
        # A row per trace: its probe, the squares of that, and which bins have no marked sample.
        self.probes = np.zeros((len(lengths), _N_BINS))
        self.squares = np.zeros_like(self.probes)
        self.intact = np.zeros_like(self.probes)

    def add(self, trace: Trace) -> None:
        """Make a stimulus one that can be proposed."""
        self._store(len(self.traces), trace)
        self.traces.append(trace)

    def propose(self, trace: Trace) -> list[int]:
        """Return the indices of the stimuli that may begin alike, the likeliest first."""
        if len(trace.values) < self.span:
            self._shorten(max(self.shortest, int(_COVERED * len(trace.values))))
        probe, intact = self._probe(trace)
        known = slice(len(self.traces))
        # Each pair is compared in the bins that are intact in both.
        products = self.probes[known] @ probe
        our_energy = self.intact[known] @ probe**2
        their_energy = self.squares[known] @ intact
        # Where neither has anything to show, the probes cannot rule a repeat out.
        cosines = np.where(our_energy + their_energy == 0, 1.0, 0.0)
        norms = np.sqrt(our_energy * their_energy)
        np.divide(products, norms, out=cosines, where=norms > 0)
        rows = np.flatnonzero(cosines > self.lowest)
        rows = rows[np.argsort(-cosines[rows], kind="stable")]
        return [self.traces[row].index for row in rows]

    def _shorten(self, span: int) -> None:
        self.span = span
        self.bins = np.arange(span) * _N_BINS // span
        for row, trace in enumerate(self.traces):
            self._store(row, trace)

    def _store(self, row: int, trace: Trace) -> None:
        self.probes[row], self.intact[row] = self._probe(trace)
        self.squares[row] = self.probes[row] ** 2

    def _probe(self, trace: Trace) -> tuple[Array, Array]:
        """Return the probe of a trace, and which of its bins are intact. The others hold 0."""
        usable = trace.usable[: self.span]
        # Centred again, because the mean of the whole depends on where it was trimmed.
        values = Trace.of(trace.index, trace.values[: self.span], usable).values
        sums = np.bincount(self.bins, values * self.signs[: self.span], _N_BINS)
        intact = np.bincount(self.bins[~usable], minlength=_N_BINS) == 0
        return sums * intact, intact.astype(float)


class _Landmarks(NamedTuple):
    #: The sample of each.
    positions: Array
    #: The trace around each, centred and of norm 1: (n_landmarks, _N_TAPS).
    shapes: Array


class LandmarkSearch:
    """Proposes the stimuli that share a passage with a given one, and how the two line up.

    A *landmark* is a sample that is the highest within ``radius`` samples. Trimming moves it along
    with the signal. So two landmarks with the same surroundings give the offset between repeats.
    """

    def __init__(self, lengths: Array, lowest: float) -> None:
        self.lowest = lowest
        # About eight landmarks in the shortest stimulus, unless that is far shorter than most.
        scale = max(lengths.min(), lengths.mean() / 8)
        self.radius = max(2, int(scale / 16))
        self.taps = np.linspace(-2 * self.radius, 2 * self.radius, _N_TAPS).round().astype(int)
        # A row per landmark, of which the first ``count`` are filled.
        capacity = sum(self._most(length) for length in lengths.tolist())
        self.count = 0
        self.owners = np.zeros(capacity, dtype=int)
        self.positions = np.zeros(capacity, dtype=int)
        self.shapes = np.zeros((capacity, _N_TAPS), np.float32)

    def add(self, trace: Trace) -> None:
        """Make a stimulus one that can be proposed."""
        found = self._landmarks(trace)
        rows = slice(self.count, self.count + len(found.positions))
        self.owners[rows] = trace.index
        self.positions[rows] = found.positions
        self.shapes[rows] = found.shapes
        self.count = rows.stop

    def propose(self, trace: Trace) -> list[tuple[int, int]]:
        """Return pairs of a stimulus and its sample at which the trace may start, best first."""
        if not self.count:
            return []
        found = self._landmarks(trace)
        correlations = found.shapes @ self.shapes[: self.count].T  # (n_found, count)
        nearest = correlations.argmax(axis=1)
        best = correlations.max(axis=1)
        proposals = []
        for landmark in np.argsort(-best):
            if best[landmark] > self.lowest:
                row = nearest[landmark]
                start = self.positions[row] - found.positions[landmark]
                proposals.append((int(self.owners[row]), int(start)))
        return list(dict.fromkeys(proposals))

    def _most(self, n_times: int) -> int:
        """Limit the landmarks of a periodic signal, in which every cycle is the highest."""
        return 2 * n_times // self.radius

    def _landmarks(self, trace: Trace) -> _Landmarks:
        # Smoothed, an impulse cannot fall between two taps.
        spacing = int(np.diff(self.taps).max())
        smooth = ndimage.uniform_filter1d(trace.values, 2 * spacing + 1, output=np.float64)
        # Equal peaks all count, however they are rounded. Of a plateau, the first sample does.
        rounding = 1e-5 * np.abs(smooth).max()
        highest = ndimage.maximum_filter1d(smooth, 2 * self.radius + 1)
        is_peak = smooth >= highest - rounding
        is_peak[1:] &= ~is_peak[:-1]
        positions = np.flatnonzero(is_peak)
        reach = self.taps[-1]
        positions = positions[(positions >= reach) & (positions < len(smooth) - reach)]
        positions = positions[: self._most(len(smooth))]
        if not positions.size:
            return _Landmarks(positions, np.empty((0, _N_TAPS), np.float32))
        shapes = unit_deviations(smooth[positions[:, None] + self.taps])
        return _Landmarks(positions, shapes.astype(np.float32))
