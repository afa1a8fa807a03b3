"""The summaries that an estimator was given: checking them, and pooling them for a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, Segment
from ..._input import Trials, check_paired, weigh_samples
from ..._lagged import LaggedMoments, Lags, narrow_moments, pool_moments
from ._quality import usual_levels, warn_of_changes
from ._summary import TrialSummary, stand_in

_KINDS = {
    "forward": "a forward TRF",
    "backward": "a backward TRF",
    "paired": "LaggedCCA or LaggedMatchedFilter",
}


@dataclass(frozen=True, eq=False)
class Study:
    """Checked summaries, with one weight each.

    ``source`` and ``target`` have the channels, lengths, marks and seams of the trials, and no
    samples. Trials of weight 0 are marked in them.
    """

    summaries: list[TrialSummary]
    source: Trials
    target: Trials
    weights: Array

    @classmethod
    def checked(cls, estimator: Any, X: Any, y: Any, kind: str, *, reset: bool = True) -> Self:
        """Do for summaries of some ``kind`` what ``check_paired`` does for trials."""
        if not reset:
            check_is_fitted(estimator)
        summaries = _as_summaries(X, y, kind)
        x_channels = summaries[0].x.channels if reset else estimator.channels_in_
        y_channels = summaries[0].y.channels if reset else estimator.channels_out_
        summaries = [summary.in_order_of(x_channels, y_channels) for summary in summaries]
        for index, summary in enumerate(summaries):
            summary.check_like(summaries[0], index)

        source, target = stand_ins(summaries)
        source, target = check_paired(estimator, source, target, reset=reset)
        brain = target if kind == "forward" else source
        glances = [summary.glance for summary in summaries]
        if reset:
            estimator._levels = usual_levels(brain, glances)
        else:
            warn_of_changes(estimator, brain, glances, is_input=kind != "forward")
        return cls(summaries, source, target, np.ones(len(summaries)))

    @property
    def lags(self) -> Lags:
        """Those that were summarised."""
        return self.summaries[0].lags

    def weighted(self, sample_weight: Any) -> Self:
        """Give each trial its weight in a fit."""
        source, target, by_sample = weigh_samples(self.source, self.target, sample_weight)
        if by_sample is None:
            return self
        weights = np.array([own[0] for own in by_sample])
        return replace(self, source=source, target=target, weights=weights)

    def take(self, trials: Sequence[int] | Array) -> Self:
        """Select trials."""
        return replace(
            self,
            summaries=[self.summaries[index] for index in trials],
            source=self.source.take(trials),
            target=self.target.take(trials),
            weights=self.weights[np.asarray(trials)],
        )

    def check_covers(self, *windows: Lags) -> None:
        """Refuse lags that reach beyond those summarised."""
        summarised = self.lags
        if all(summarised.first <= w.first and w.last <= summarised.last for w in windows):
            return
        low, high = windows[0].values[[0, -1]] / self.source.rate
        found = "need moments that the summaries do not hold"
        if self.summaries[0].kind != "paired":
            start, stop = summarised.values[[0, -1]] / self.source.rate
            found = f"reach beyond the summarised ones, from {start:g} to {stop:g} s"
        raise ValueError(
            f"The lags from {low:g} to {high:g} s {found}. Call summarize_trials with the "
            "smallest tmin and the largest tmax that you will try."
        )

    def hashes(self) -> list[Array]:
        """Return those of the trials that count, for a matched filter."""
        found = []
        for summary, weight in zip(self.summaries, self.weights, strict=True):
            if summary.hashes is None:
                raise ValueError(
                    "X holds summaries for LaggedCCA, but this needs those for "
                    "LaggedMatchedFilter. Call summarize_trials with this estimator."
                )
            if weight:
                found.append(summary.hashes)
        return found

    def pooled(self, like: LaggedMoments | None = None) -> LaggedMoments:
        """Return the weighted moments of all unmarked rows, at the summarised lags."""
        parts = []
        weights = []
        for summary, weight in zip(self.summaries, self.weights, strict=True):
            if weight:
                parts += [run.training for run in summary.runs]
                weights += [weight] * len(summary.runs)
        return pool_moments(parts, np.array(weights), like)

    def moments(
        self, lags: Lags, *, complete_rows: bool, like: LaggedMoments | None = None
    ) -> LaggedMoments:
        """Return the moments of a TRF, of all unmarked rows or of those that have all its lags."""
        self.check_covers(lags)
        moments = narrow_moments(self.pooled(like), lags)
        if complete_rows:
            return self._without_incomplete_rows(moments)
        return moments

    def _without_incomplete_rows(self, moments: LaggedMoments) -> LaggedMoments:
        ends = []
        weights = []
        for summary, weight in zip(self.summaries, self.weights, strict=True):
            if weight:
                ends += summary.ends
                weights += [np.full(own.x.shape[1], weight) for own in summary.ends]

        complete: list[Segment] = []
        incomplete: list[Segment] = []
        for index, own in enumerate(ends):
            n_times = own.x.shape[1]
            start, stop = moments.lags.complete_rows(n_times)
            if start < stop:
                complete.append((index, start, stop))
                incomplete += [(index, 0, start), (index, stop, n_times)]
            else:
                incomplete.append((index, 0, n_times))
        incomplete = [(index, start, stop) for index, start, stop in incomplete if start < stop]
        if not incomplete:
            return moments

        x = [own.x for own in ends]
        y = [own.y for own in ends]
        part = LaggedMoments.of(x, y, moments.lags, incomplete, weights, like=moments)
        return moments.without(part, x, complete, weights)


def stand_ins(summaries: list[TrialSummary]) -> tuple[Trials, Trials]:
    """Return X and y of summaries that are alike, without their samples."""
    sfreq = summaries[0].sfreq
    source = stand_in([summary.x for summary in summaries], "X", sfreq)
    target = stand_in([summary.y for summary in summaries], "y", sfreq)
    return source, target


def _as_summaries(X: Any, y: Any, kind: str) -> list[TrialSummary]:
    if y is not None:
        raise ValueError(
            "X holds summaries, which include y, so another y cannot be used. Leave y out."
        )
    for index, summary in enumerate(X):
        if not isinstance(summary, TrialSummary):
            raise TypeError(
                f"X holds summaries, but item {index} is a {type(summary).__name__}. Summarise "
                "all the trials."
            )
    if X[0].kind != kind:
        raise ValueError(
            f"X holds summaries for {_KINDS[X[0].kind]}, but this needs those for "
            f"{_KINDS.get(kind, kind)}. Call summarize_trials with this estimator."
        )
    return list(X)
