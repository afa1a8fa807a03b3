"""The unmarked stretches of a pair of signals, which a model with lags takes for its trials."""

from bisect import bisect_right
from collections.abc import Sequence

from .._core import Array, Segment
from .._input import Trials
from .._lagged import LaggedMoments, Lags


class Stretches:
    """Signals cut at their marks and seams. ``weights`` holds one per sample of each trial."""

    def __init__(self, source: Trials, target: Trials, weights: list[Array] | None = None) -> None:
        self.places = source.stretches()
        self.source = source.unmarked()
        self.target = target
        if source.flags is not None:
            self.target = target.cut(self.places)
        self.weights: list[Array] | None = None
        if weights is not None:
            self.weights = [weights[trial][start:stop] for trial, start, stop in self.places]

    def locate(self, segments: Sequence[Segment]) -> list[Segment]:
        """Return the unmarked parts of segments of the trials, as segments of the stretches."""
        found = []
        for trial, start, stop in segments:
            # The places are sorted, so no earlier one than this can overlap the segment.
            first = max(0, bisect_right(self.places, (trial, start, stop)) - 1)
            for index in range(first, len(self.places)):
                owner, low, high = self.places[index]
                if (owner, low) >= (trial, stop):  # past the end of the segment
                    break
                if owner == trial and high > start:
                    found.append((index, max(start, low) - low, min(stop, high) - low))
        return found

    def moments(
        self, lags: Lags, rows: Sequence[Segment], like: LaggedMoments | None = None
    ) -> LaggedMoments:
        """Sum over some rows of the stretches."""
        return LaggedMoments.of(self.source, self.target, lags, rows, self.weights, like=like)


def check_stretches(source: Trials, lags: Lags) -> None:
    """Refuse data that marks and seams cut up so finely that no row has all its lags."""
    longest = max(stop - start for _, start, stop in source.stretches())
    start, stop = lags.complete_rows(longest)
    if stop <= start:
        span = longest + start - stop + 1
        raise ValueError(
            f"Between its marks and seams, the longest stretch of {source.name} has {longest} "
            f"samples, which is shorter than the lags: they span {span}. "
            "Mark less, or narrow tmin and tmax."
        )
