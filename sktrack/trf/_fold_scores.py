"""Held-out scores of a ridge TRF, for many folds and alphas.

The sums X'X and X'y add up over rows. So a fold's training sums are those of all the data, less
those of the rows that it leaves out, and the data are read only about twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from .._core import Array, Segment, correlate, warn
from .._input import Trials, scored_runs, split_samples
from .._lagged import Lags, RidgeProblem, convolve, solve_folds
from ..exceptions import ValidityWarning
from ._ridge import BaseRidgeTRF
from ._stretches import Stretches

_BATCH_BYTES = 600e6
_PREDICTED_VALUES = 2**23
# What subtraction leaves of a feature that occurs only in the part that is left out.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Fold:
    """Training rows, the other rows, and lists of unmarked test rows that are scored as one."""

    train: list[Segment]
    left_out: list[Segment]
    test: list[list[Segment]]


def make_folds(cv: Any, source: Trials, target: Trials, groups: Any) -> list[Fold]:
    """Split trials, the runs of a single recording, or its time points."""
    by_time = source.continuous or (len(source) == 1 and groups is None)
    units = source.segments()
    takes_default_splits = groups is None and (cv is None or isinstance(cv, Integral))
    if by_time and takes_default_splits and len(scored_runs(source)) >= max(2, int(cv or 0)):
        # The recording has runs enough to be split as trials are.
        by_time = False
        units = source.runs()
        source = source.cut(units)
        target = target.cut(units)

    samples = np.arange(len(units))
    if by_time:
        samples = np.arange(source.lengths[0])
    folds: list[Fold] = []
    for train, test in split_samples(cv, source, target, groups, by_time=by_time):
        left_out = np.setdiff1d(samples, train)
        if by_time:
            folds.append(Fold(_runs(train), _runs(left_out), [_runs(test)]))
        else:
            scored = _test_rows(source.take(test), _take(units, test))
            folds.append(Fold(_take(units, train), _take(units, left_out), scored))

    scattered = len(folds[0].test[0]) - len(source.stretches()) + 1
    if by_time and scattered > max(20, len(samples) / source.rate / 10):
        warn(
            "cv scatters test samples among the training samples. Neighbours in time are alike, "
            "so the scores leak and favour too small an alpha. Leave out contiguous blocks.",
            ValidityWarning,
        )
    return folds


def _take(units: list[Segment], indices: Array) -> list[Segment]:
    return [units[index] for index in indices.tolist()]


def _test_rows(test: Trials, places: list[Segment]) -> list[list[Segment]]:
    """Return the unmarked rows of each run that ``score`` would use, by where its trial lies."""
    scored = []
    for index, start, stop in scored_runs(test):
        trial, offset, _ = places[index]
        at = offset + start
        run = test.cut([(index, start, stop)])
        scored.append([(trial, at + a, at + b) for _, a, b in run.stretches()])
    return scored


def _runs(indices: Array) -> list[Segment]:
    ordered = np.sort(indices)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) != 1) + 1)
    return [(0, int(run[0]), int(run[-1]) + 1) for run in runs if run.size]


class FoldScorer:
    """Maps alphas (n_candidates, n_features) to scores (n_splits, n_candidates, n_targets)."""

    def __init__(
        self,
        model: BaseRidgeTRF,
        source: Trials,
        target: Trials,
        weights: list[Array] | None,
        lags: Lags,
        folds: list[Fold],
        groups: Array,
    ) -> None:
        self.model = model
        self.lags = lags
        self.folds = folds
        self.groups = groups
        self.training = Stretches(source, target, weights)
        # As in predict, a test row reads X wherever X itself is not marked.
        self.testing = Stretches(source.alone(), target, weights)
        rows = model._training_rows(self.training, lags)
        self.n_rows = _count(rows)
        self.moments = self.training.moments(lags, rows)
        self.whole = model._problem(self.moments, groups)

    def __call__(self, candidates: Array) -> Array:
        quiet = not getattr(self.model, "verbose", False)
        solved = tqdm(self._solved(candidates), "folds", len(self.folds), disable=quiet)
        return np.array([self._score(*result) for result in solved])

    def _solved(self, candidates: Array) -> Iterator[tuple[Fold, Array, Array]]:
        # A fold holds its moments, and their spectra over twice the lags.
        n_bytes = 4 * (self.moments.products.nbytes + self.moments.edges.nbytes)
        n_batches = min(len(self.folds), int(np.ceil(len(self.folds) * n_bytes / _BATCH_BYTES)))
        for batch in np.array_split(np.arange(len(self.folds)), n_batches):
            problems = [self._problem(self.folds[k]) for k in batch]
            pads = [problem.equations.pad for problem in problems]
            solutions = solve_folds(self.whole, problems, candidates)
            del problems
            yield from zip([self.folds[k] for k in batch], pads, solutions, strict=True)

    def _problem(self, fold: Fold) -> RidgeProblem:
        data, lags, whole = self.training, self.lags, self.moments
        train = self.model._training_rows(data, lags, fold.train)
        left_out = self.model._training_rows(data, lags, fold.left_out)
        if not train:
            raise ValueError("A split of cv has no complete training row. Use longer blocks.")
        n_train = _count(train)
        n_out = _count(left_out)
        # A bootstrap repeats trials, so that the two parts do not add up to the whole.
        if 0 < n_out <= n_train and n_train + n_out == self.n_rows:
            part = data.moments(lags, left_out, whole)
            # Taking away most of the weight would leave mostly rounding.
            if part.n_rows <= 0.99 * whole.n_rows:
                rest = whole.without(part, data.source, train, data.weights)
                return self.model._problem(
                    rest, self.groups, _ROUNDING * self.whole.equations.spread
                )
        return self.model._problem(data.moments(lags, train), self.groups)

    def _score(self, fold: Fold, pad: Array, coefs: Array) -> Array:
        n_candidates, n_columns, n_targets = coefs.shape
        data = self.testing
        scores = np.zeros((n_candidates, n_targets))
        total = 0.0
        for segments in map(data.locate, fold.test):
            truth = np.hstack([data.target[i][:, start:stop] for i, start, stop in segments])
            weights = None
            share = 1.0
            if data.weights is not None:
                weights = np.hstack([data.weights[i][start:stop] for i, start, stop in segments])
                share = weights.mean()
            total += share
            # As many candidates as the memory allows are predicted in one convolution.
            step = max(1, _PREDICTED_VALUES // truth.size)
            for at in range(0, n_candidates, step):
                columns = coefs[at : at + step].transpose(1, 0, 2).reshape(n_columns, -1)
                parts = [
                    convolve(data.source[i], columns, self.lags.first, pad, (start, stop))
                    for i, start, stop in segments
                ]
                predictions = np.hstack(parts).reshape(-1, *truth.shape)
                r = correlate(truth, predictions, self.model.metric, weights)
                scores[at : at + step] += share * r
        return scores / total


def _count(segments: list[Segment]) -> int:
    return sum(stop - start for _, start, stop in segments)
