"""Held-out scores of a ridge TRF, for many folds and alphas."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from .._core import Array, Segment, correlate
from .._input import Trials, split_samples
from .._lagged import LaggedMoments, Lags, RidgeProblem, convolve, solve_folds
from ._ridge import BaseRidgeTRF

_BATCH_BYTES = 600e6
_PREDICTED_VALUES = 2**23


@dataclass(frozen=True)
class Fold:
    """Training rows, the rows that are not, and lists of test rows that are scored as one."""

    train: list[Segment]
    left_out: list[Segment]
    test: list[list[Segment]]


def make_folds(cv: Any, source: Trials, target: Trials, groups: Any) -> list[Fold]:
    """Split trials, or the time points of a single recording."""
    lengths = source.lengths.tolist()
    by_time = source.continuous or (len(source) == 1 and groups is None)
    n_samples = lengths[0] if by_time else len(source)

    def segments(indices: Array) -> list[Segment]:
        return _runs(indices) if by_time else [(i, 0, lengths[i]) for i in indices.tolist()]

    folds: list[Fold] = []
    samples = np.arange(n_samples)
    for train, test in split_samples(cv, source, target, groups, by_time=by_time):
        scored = [segments(test)] if by_time else [[segment] for segment in segments(test)]
        folds.append(Fold(segments(train), segments(np.setdiff1d(samples, train)), scored))
    if by_time and len(folds[0].test[0]) > max(20, n_samples / source.rate / 10):
        warnings.warn(
            "cv scatters test samples among the training samples. Neighbours in time are alike, "
            "so the scores leak and favour too small an alpha. Leave out contiguous blocks.",
            UserWarning,
            stacklevel=3,
        )
    return folds


def _runs(indices: Array) -> list[Segment]:
    ordered = np.sort(indices)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) != 1) + 1)
    return [(0, int(run[0]), int(run[-1]) + 1) for run in runs if run.size]


class FoldScorer:
    """Maps alphas (n_candidates, n_features) to scores (n_splits, n_candidates, n_targets)."""

    def __init__(
        self, model: BaseRidgeTRF, source: Trials, target: Trials, lags: Lags, folds: list[Fold]
    ) -> None:
        self.model, self.source, self.target = model, source, target
        self.lags, self.folds = lags, folds
        self.moments = LaggedMoments.of(source, target, lags, model._training_rows(source, lags))
        self.whole = model._problem(self.moments)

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
        source, lags = self.source, self.lags
        train = self.model._training_rows(source, lags, fold.train)
        left_out = self.model._training_rows(source, lags, fold.left_out)
        if not train:
            raise ValueError("A split of cv has no complete training row. Use longer blocks.")
        n_train, n_out = (sum(stop - start for _, start, stop in s) for s in (train, left_out))
        # A bootstrap repeats trials, so that the two parts do not add up to the whole.
        if 0 < n_out <= n_train and n_train + n_out == self.moments.n_rows:
            part = LaggedMoments.of(source, self.target, lags, left_out, like=self.moments)
            return self.model._problem(self.moments.without(part, source, train))
        return self.model._problem(LaggedMoments.of(source, self.target, lags, train))

    def _score(self, fold: Fold, pad: Array, weights: Array) -> Array:
        n_candidates, n_columns, n_targets = weights.shape
        scores = np.zeros((n_candidates, n_targets))
        for segments in fold.test:
            truth = np.hstack([self.target[i][:, start:stop] for i, start, stop in segments])
            step = max(1, _PREDICTED_VALUES // truth.size)
            for at in range(0, n_candidates, step):
                columns = weights[at : at + step].transpose(1, 0, 2).reshape(n_columns, -1)
                parts = [
                    convolve(self.source[i], columns, self.lags.first, pad, (start, stop))
                    for i, start, stop in segments
                ]
                predictions = np.hstack(parts).reshape(-1, *truth.shape)
                scores[at : at + step] += correlate(truth, predictions, self.model.metric)
        return scores / len(fold.test)
