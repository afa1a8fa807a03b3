"""Cross-validating a ridge model on many rotations of its target, for a permutation test.

The rotations are the targets of one model. They share ``X'X`` and its factor in each fold, their
``X'y`` come from one FFT per trial, and their scores from the moments of the test trials.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core import Array, Segment, Signals, correlate, parallel_map
from .._input import Trials, check_paired, scored_runs
from .._lagged import LaggedMoments, Lags, Rotations, convolve, pool_moments, rotated_moments
from ._ridge import LaggedRidgeTRF, resolve_alpha
from ._sizes import warn_of_sizes
from ._stretches import check_stretches
from ._trial_summaries._one_pass import stretches_by_run
from ._trial_summaries._scoring import score_runs
from ._trial_summaries._summary import Run

# A task holds the moments of all trials, and one trial's targets, in about this many values.
_MOST_VALUES = 2**25


def rotated_scores(
    estimator: LaggedRidgeTRF,
    X: Signals,
    y: Signals,
    *,
    rotations: Rotations,
    splits: Sequence[Any],
    n_jobs: int | None,
    verbose: bool,
) -> Array:
    """Return the score of each plan, averaged over the splits. ``y`` must have no marks."""
    model = clone(estimator)
    source, _ = check_paired(model, X, y)
    lags = model._check_lags(source)
    per_target = len(source.runs()) * lags.used.size + source.lengths.max()
    n_plans = len(rotations.plans)
    n_batches = math.ceil(n_plans * rotations.n_features * per_target / _MOST_VALUES)
    batches = np.array_split(np.arange(n_plans), min(n_batches, n_plans))
    # Without their MNE objects, the trials are sent to a worker only once.
    source = source.take(range(len(source)))
    tasks = ((model, source, lags, rotations.take(batch), splits) for batch in batches)
    scores = parallel_map(_score_batch, tasks, n_jobs=n_jobs, verbose=verbose, total=len(batches))
    return np.concatenate(list(scores))


def _score_batch(
    model: LaggedRidgeTRF, source: Trials, lags: Lags, rotations: Rotations, splits: Sequence[Any]
) -> Array:
    training: dict[int, list[LaggedMoments]] = defaultdict(list)
    testing: dict[tuple[int, int], Run] = {}
    for trial in range(len(source)):
        for start, stretches in stretches_by_run(source.take([trial])):
            spans = [(low, high) for _, low, high in stretches]
            rows = [(k, 0, high - low) for k, (low, high) in enumerate(spans)]
            moments, variance = rotated_moments(source[trial], spans, rows, lags, rotations, trial)
            testing[trial, start] = Run(start, moments, None, variance)
            if model.padding == "valid":
                rows = _complete_rows(rows, lags)
                if not rows:
                    continue
                moments, _ = rotated_moments(source[trial], spans, rows, lags, rotations, trial)
            training[trial].append(moments)

    by_split = []
    for train, test in splits:
        check_stretches(source.take(train), lags)
        parts = []
        for trial in train:
            parts += training[trial]
        weights, pad = _solve(model, pool_moments(parts))
        places = [(test[k], start, stop) for k, start, stop in scored_runs(source.take(test))]
        if model.metric == "pearson":
            runs = [testing[trial, start] for trial, start, _ in places]
            r = score_runs(runs, weights, pad, "pearson")
        else:
            r = np.array([_by_ranks(source, p, lags, rotations, weights, pad) for p in places])
        by_split.append(r.mean(axis=0).reshape(len(rotations.plans), -1).mean(axis=1))
    return np.mean(by_split, axis=0)


def _complete_rows(rows: list[Segment], lags: Lags) -> list[Segment]:
    complete = [(index, *lags.complete_rows(n_times)) for index, _, n_times in rows]
    return [(index, start, stop) for index, start, stop in complete if start < stop]


def _solve(model: LaggedRidgeTRF, moments: LaggedMoments) -> tuple[Array, Array]:
    """Return the weights that ``fit`` would find, and what stands outside a trial."""
    groups = np.zeros(model.n_features_in_, dtype=int)
    problem = model._problem(moments, groups)
    _, alphas = resolve_alpha(model.alpha, problem.scaled)
    if not model.standardize:
        sensors = moments.lags.backward
        warn_of_sizes(problem.scaled.spread, alphas, groups, model.channels_in_, sensors=sensors)
    return problem.solve(alphas), problem.equations.pad


def _by_ranks(
    source: Trials, run: Segment, lags: Lags, rotations: Rotations, weights: Array, pad: Array
) -> Array:
    """Return each target's Spearman's r over a run, which needs the predictions themselves."""
    trial, first, _ = run
    truth = []
    predictions = []
    for _, start, stop in source.cut([run]).stretches():
        span = first + start, first + stop
        truth.append(rotations.samples(trial, *span))
        predictions.append(convolve(source[trial][:, slice(*span)], weights, lags.first, pad))
    return correlate(np.hstack(truth), np.hstack(predictions), "spearman")
