"""The cross-validated runs of boosting, over targets that stream in blocks."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs

from ..._core import Array, parallel_map
from ..._input import Trials
from .._held_out import pooled_scores
from ._design import Design
from ._search import Scratch, new_scratch, prediction_sums, search_l1, search_l2

_BLOCK_TARGETS = 16
_BLOCK_VALUES = 2**23


@dataclass(frozen=True)
class Runs:
    """The runs of one target, in as many folds as there are parts.

    With ``test``, a fold holds its part out and validates on each other one in turn. Without, it
    is one run that validates on its part. For l2, ``grams`` and ``sums`` hold each part's products
    of the columns with each other, and their sums.
    """

    design: Design
    delta: float
    selective: int
    test: bool
    grams: Array
    sums: Array

    @classmethod
    def of(cls, design: Design, delta: float, selective: int, test: bool) -> Self:
        """Prepare what all targets share."""
        size = len(design.columns.owner) if design.error == "l2" else 0
        grams = np.empty((len(design.parts), size, size))
        sums = np.empty((len(design.parts), size))
        if design.error == "l2":
            for part, moments in enumerate(design.moments(None)):
                plain = moments.equations(centre=False).covariance.dense()
                grams[part] = design.basis @ (design.basis @ plain).T
                sums[part] = design.basis @ moments.equations().x_mean * moments.n_rows
        return cls(design, delta, selective, test, grams, sums)

    def cross(self, targets: Array) -> Array:
        """Return where the searches start, as (n_targets, n_parts, ...)."""
        design = self.design
        signals = targets if design.error == "l2" else np.where(targets >= 0, 1.0, -1.0)
        plain = [moments.equations(centre=False).cross for moments in design.moments(signals)]
        if design.error == "l2":
            return np.stack([(design.basis @ part).T for part in plain], axis=1).copy()
        shape = len(plain), len(design.lags), -1, len(targets)
        return np.reshape(plain, shape).transpose(3, 0, 2, 1).copy()

    def weights(
        self, target: Array, cross: Array, folds: list[int], scratch: Scratch
    ) -> list[Array]:
        """Return the mean weights of the runs of each fold."""
        parts = range(len(self.design.parts))
        # The run that tests on a and validates on b trains on the same parts as its reverse.
        by_training = defaultdict(list)
        for fold in folds:
            validating = [fold]
            if self.test:
                validating = [part for part in parts if part != fold]
            for held in validating:
                training = tuple(part for part in parts if part not in (fold, held))
                by_training[training].append((fold, held))

        counts = defaultdict(list)
        for training, runs in by_training.items():
            validating = [held for _, held in runs]
            found = self._search(target, cross, list(training), validating, scratch)
            for (fold, _), own in zip(runs, found, strict=True):
                counts[fold].append(own)
        return [np.mean(counts[fold], axis=0) * self.delta for fold in folds]

    def _search(
        self,
        target: Array,
        cross: Array,
        training: list[int],
        validating: list[int],
        scratch: Scratch,
    ) -> Any:
        """Return the steps on each column, of one run for each validation part."""
        columns = self.design.columns
        parts = self.design.parts
        settings = self.delta, self.selective
        if self.design.error == "l1":
            rows = np.concatenate([parts[part] for part in training])
            start = cross[training].sum(axis=0)
            held = [parts[part] for part in validating]
            # Tuples of one length spare numba a second compilation.
            pair = held[0], held[-1]
            found = search_l1(columns, target, start, rows, pair, len(held), *settings, scratch)
            return found[: len(held)]
        shared = self.grams, cross, np.array(training)
        return [search_l2(*shared, k, len(target), columns.owner, *settings) for k in validating]

    def held_out(self, target: Array, cross: Array, fold: int, weights: Array) -> Array:
        """Sum a fold's prediction, its square and its product with the target, over its part."""
        if self.design.error == "l2":
            used = np.flatnonzero(weights)
            power = weights[used] @ self.grams[fold][used[:, None], used] @ weights[used]
            return np.array([weights @ self.sums[fold], power, weights @ cross[fold]])
        return prediction_sums(self.design.columns, weights, self.design.parts[fold], target)


@dataclass(frozen=True)
class Boosted:
    """Kernels and intercepts in the units of the data, and the held-out scores of each target."""

    kernels: Array
    intercept: Array
    r: Array
    explained: Array


def boost(runs: Runs, target: Trials, n_jobs: int | None, verbose: bool) -> Boosted:
    """Do all runs of all targets."""
    design = runs.design
    n_targets = target.n_channels
    n_folds = len(design.parts)
    n_rows = target.lengths.sum()
    size = int(np.clip(_BLOCK_VALUES // n_rows, 1, _BLOCK_TARGETS))
    blocks = [slice(start, start + size) for start in range(0, n_targets, size)]
    # With few targets, as in a backward model, only the folds can keep the workers busy.
    groups = [list(range(n_folds))]
    if design.error == "l1" and len(blocks) < effective_n_jobs(n_jobs):
        groups = [[fold] for fold in range(n_folds)]
    jobs = list(product(blocks, groups))
    tasks = ((runs, _channels_of(target, block), folds) for block, folds in jobs)
    results = parallel_map(
        _boost_block,
        tasks,
        n_jobs=n_jobs,
        prefer="threads",
        verbose=verbose,
        total=len(jobs),
        label="Boosting",
    )
    weights = np.zeros((n_targets, len(design.columns.owner)))
    sums = np.zeros((n_targets, 3))
    moments = np.empty((3, n_targets))
    for (block, _), (new_weights, new_sums, new_moments) in zip(jobs, results, strict=True):
        weights[block] += new_weights / n_folds
        sums[block] += new_sums
        moments[:, block] = new_moments
    mean, scale, power = moments
    kernels = design.lags.to_kernels(design.basis.T @ weights.T)
    kernels *= scale[:, None, None] / np.where(design.scale > 0, design.scale, 1)[:, None]
    intercept = mean - kernels.sum(axis=2) @ design.mean
    return Boosted(kernels, intercept, *pooled_scores(np.vstack([sums.T, power]), n_rows))


def _channels_of(target: Trials, block: slice) -> list[Array]:
    return [trial[block] for trial in target]


def _boost_block(runs: Runs, trials: list[Array], folds: list[int]) -> tuple[Array, Array, Array]:
    # Worker processes get large arrays read-only, and numba would compile anew for each mixture.
    for array in (*runs.design.columns, runs.grams):
        array.flags.writeable = False
    targets, mean, scale = runs.design.standardise(trials)
    weights = np.zeros((len(targets), len(runs.design.columns.owner)))
    sums = np.zeros((len(targets), 3))
    crosses = runs.cross(targets)
    scratch = new_scratch(targets.shape[1])
    for index in np.flatnonzero(scale) if weights.size else ():
        target = targets[index]
        cross = crosses[index]
        for fold, found in zip(folds, runs.weights(target, cross, folds, scratch), strict=True):
            weights[index] += found
            if runs.test:
                sums[index] += runs.held_out(target, cross, fold, found)
    weighted = targets if runs.design.weights is None else targets * runs.design.columns.weights
    return weights, sums, np.array([mean, scale, np.einsum("it,it->i", weighted, targets)])
