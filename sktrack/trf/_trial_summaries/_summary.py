"""What is kept of one trial."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._core import Array, Summary
from ..._input import Channels, Flags, Trials, channel_difference
from ..._lagged import LaggedMoments, Lags, pick_moments


@dataclass(frozen=True, eq=False)
class Outline:
    """All that is known of one signal of a trial, but for its samples."""

    channels: Channels
    n_times: int
    flags: Flags

    @classmethod
    def of(cls, trial: Trials) -> Self:
        """Describe the one trial of a checked signal."""
        return cls(trial.channels, int(trial.lengths[0]), trial.flags_of(0))


def stand_in(outlines: list[Outline], name: str, sfreq: float) -> Trials:
    """Return trials for the usual checks. Their samples are NaN, and take no memory."""
    channels = outlines[0].channels
    longest = max(outline.n_times for outline in outlines)
    nothing = np.broadcast_to(np.nan, (channels.count, longest))
    data = [nothing[:, : outline.n_times] for outline in outlines]
    flags = [outline.flags for outline in outlines]
    return Trials(data, "sequence", channels, name, sfreq, flags=flags)


@dataclass(frozen=True, eq=False)
class Run:
    """The moments of the unmarked rows between two seams.

    For a TRF, X has the lags and y is the target. For a pair of filters, X and y are stacked as the
    features, and there is no target.
    """

    start: int
    #: For fitting, where a mark in either signal ends the stretch in both.
    training: LaggedMoments
    #: For scoring, where a signal is read wherever it is not marked itself. None if that changes
    #: nothing. For a pair of filters, two more features flag where X and where y is padded.
    testing: LaggedMoments | None
    target_variance: Array  # (n_targets,)


@dataclass(frozen=True, eq=False)
class Ends:
    """A stretch with its middle cut out, (n_channels, n_times). It holds all incomplete rows."""

    x: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Glance:
    """The levels of the brain signal's channels, by which a change since ``fit`` is noticed."""

    parts: list[Any]  # those of a Survey
    is_long: bool


@dataclass(frozen=True, eq=False, repr=False)
class TrialSummary(Summary):
    """The lagged moments of one trial. :func:`summarize_trials` makes them."""

    x: Outline
    y: Outline
    sfreq: float
    #: "forward" or "backward" for a TRF, and "paired" for a pair of filters.
    kind: str
    lags: Lags
    runs: list[Run]
    ends: list[Ends]
    glance: Glance
    #: Hashes by which a matched filter recognises its training data. None for other models.
    hashes: Array | None

    def __repr__(self) -> str:
        return (
            f"<TrialSummary: {self.x.n_times / self.sfreq:g} s, {self.x.channels.count} and "
            f"{self.y.channels.count} channels, {len(self.lags)} lags, {self.nbytes / 1e6:.2g} MB>"
        )

    @property
    def nbytes(self) -> int:
        """The size of the moments and of the samples at the ends."""
        total = sum(ends.x.nbytes + ends.y.nbytes for ends in self.ends)
        for run in self.runs:
            for moments in filter(None, (run.training, run.testing)):
                total += moments.products.nbytes + moments.edges.nbytes
        return total

    @staticmethod
    def score_targets(model: Any, X: Any, y: Any, metric: str, sample_weight: Any) -> Array:
        """Return a fitted TRF's score for each of its targets, on the summaries ``X``."""
        from ._scoring import score_trf  # which imports this module

        return score_trf(model, X, y, metric, sample_weight)

    def check_like(self, first: Self, index: int) -> None:
        """Refuse a summary that cannot be pooled with the first. Call :meth:`in_order_of` first."""
        if not math.isclose(self.sfreq, first.sfreq, rel_tol=1e-6):
            raise ValueError(
                f"Trial {index} is sampled at {self.sfreq:g} Hz, but trial 0 at {first.sfreq:g} "
                "Hz. Resample them to one rate."
            )
        for name, own, other in (("X", self.x, first.x), ("y", self.y, first.y)):
            difference = channel_difference(own.channels, other.channels)
            if difference:
                raise ValueError(
                    f"Trial {index} of {name} has other good channels than trial 0: {difference}"
                )
        span = self.kind, self.lags.first, self.lags.last
        if span != (first.kind, first.lags.first, first.lags.last):
            raise ValueError(
                f"Trial {index} was summarised for another model or other lags than trial 0. "
                "Summarise all trials with one estimator."
            )

    def in_order_of(self, x_channels: Channels, y_channels: Channels) -> Self:
        """Bring named channels into the order of others, if those have the same names."""
        x_order = self.x.channels.order_of(x_channels)
        y_order = self.y.channels.order_of(y_channels)
        if x_order is None and y_order is None:
            return self
        x_order = x_order or list(range(self.x.channels.count))
        y_order = y_order or list(range(self.y.channels.count))

        brain_order = y_order if self.kind == "forward" else x_order
        parts = []
        for part in self.glance.parts:
            levels = part.levels
            levels = replace(levels, mean=levels.mean[brain_order], size=levels.size[brain_order])
            parts.append(replace(part, levels=levels))
        runs = [self._reordered(run, x_order, y_order) for run in self.runs]
        return replace(
            self,
            x=replace(self.x, channels=self.x.channels.take(x_order)),
            y=replace(self.y, channels=self.y.channels.take(y_order)),
            runs=runs,
            ends=[Ends(ends.x[x_order], ends.y[y_order]) for ends in self.ends],
            glance=replace(self.glance, parts=parts),
        )

    def _reordered(self, run: Run, x_order: list[int], y_order: list[int]) -> Run:
        features = x_order
        targets = y_order
        flags = []
        if self.kind == "paired":
            features = x_order + [len(x_order) + channel for channel in y_order]
            targets = []
            flags = [len(features), len(features) + 1]
        training = pick_moments(run.training, features, targets)
        testing = None
        if run.testing is not None:
            testing = pick_moments(run.testing, features + flags, targets)
        return Run(run.start, training, testing, run.target_variance[targets])
