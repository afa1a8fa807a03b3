"""Cross-validating a ridge model on many rotations of the stimulus, for a permutation test.

If the stimulus is the target, its rotations are the targets of one model. They share ``X'X`` and
its factor in each fold, and their ``X'y`` come from one FFT per trial. If it is X, each rotation
has its own ``X'X``, and takes one pass over the data for all folds. Either way, Pearson's r comes
from the moments of the test trials.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core import Array, Segment, Signals, correlate, parallel_map
from .._input import Trials, check_paired, scored_runs
from .._lagged import LaggedMoments, Lags, Rotations, convolve, pool_moments, rotated_moments
from ._ridge import LaggedRidgeTRF, resolve_alpha
from ._sizes import warn_of_sizes
from ._stretches import check_stretches
from ._trial_summaries._one_pass import stretches_by_run, trf_runs
from ._trial_summaries._scoring import score_runs
from ._trial_summaries._summary import Run

# A task holds the moments of all trials, and one trial's targets, in about this many values.
_MOST_VALUES = 2**25
_PLANS_PER_TASK = 25


def rotated_scores(
    estimator: LaggedRidgeTRF,
    X: Signals,
    y: Signals,
    *,
    stimulus: str,
    rotations: Rotations,
    splits: Sequence[Any],
    n_jobs: int | None,
    verbose: bool,
) -> Array | None:
    """Return the scores (n_plans, n_targets), averaged over the splits, or None to decline.

    The ``stimulus``, which is "X" or "y", must have no marks of its own.
    """
    if stimulus == "X" and (estimator.padding == "valid" or estimator.metric != "pearson"):
        return None
    model = clone(estimator)
    source, target = check_paired(model, X, y)
    lags = model._check_lags(source)
    # Without their MNE objects, the trials are sent to a worker only once.
    source = source.take(range(len(source)))
    target = target.take(range(len(target)))

    n_plans = len(rotations.plans)
    score: Any
    if stimulus == "y":
        score = partial(_with_rotated_targets, model, source, lags, splits)
        per_target = len(source.runs()) * lags.used.size + source.lengths.max()
        n_batches = math.ceil(n_plans * rotations.n_features * per_target / _MOST_VALUES)
    else:
        score = partial(_with_rotated_features, model, source, target, lags, splits)
        n_batches = math.ceil(n_plans / _PLANS_PER_TASK)
    batches = np.array_split(np.arange(n_plans), min(n_batches, n_plans))
    tasks = ((rotations.take(batch),) for batch in batches)
    scores = parallel_map(score, tasks, n_jobs=n_jobs, verbose=verbose, total=len(batches))
    return np.concatenate(list(scores))


def _with_rotated_features(
    model: LaggedRidgeTRF,
    source: Trials,
    target: Trials,
    lags: Lags,
    splits: Sequence[Any],
    rotations: Rotations,
) -> Array:
    scored = []
    for train, test in splits:
        check_stretches(source.take(train), lags)
        scored.append([(test[k], start) for k, start, _ in scored_runs(source.take(test))])

    scores = np.zeros((len(rotations.plans), target.n_channels))
    for plan in range(len(scores)):
        rotation = rotations.take(np.array([plan]))
        training: dict[int, list[LaggedMoments]] = defaultdict(list)
        testing: dict[tuple[int, int], Run] = {}
        for trial, n_times in enumerate(source.lengths):
            rotated = replace(source.take([trial]), data=[rotation.samples(trial, 0, n_times)])
            for run in trf_runs(rotated, target.take([trial]), lags):
                training[trial].append(run.training)
                testing[trial, run.start] = run
        for (train, _), places in zip(splits, scored, strict=True):
            weights, pad = _solve(model, training, train)
            runs = [testing[place] for place in places]
            scores[plan] += score_runs(runs, weights, pad, "pearson").mean(axis=0)
    return scores / len(splits)


def _with_rotated_targets(
    model: LaggedRidgeTRF, source: Trials, lags: Lags, splits: Sequence[Any], rotations: Rotations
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
        weights, pad = _solve(model, training, train)
        places = [(test[k], start, stop) for k, start, stop in scored_runs(source.take(test))]
        if model.metric == "pearson":
            runs = [testing[trial, start] for trial, start, _ in places]
            r = score_runs(runs, weights, pad, "pearson")
        else:
            r = np.array([_by_ranks(source, p, lags, rotations, weights, pad) for p in places])
        by_split.append(r.mean(axis=0).reshape(len(rotations.plans), -1))
    return np.mean(by_split, axis=0)


def _complete_rows(rows: list[Segment], lags: Lags) -> list[Segment]:
    complete = [(index, *lags.complete_rows(n_times)) for index, _, n_times in rows]
    return [(index, start, stop) for index, start, stop in complete if start < stop]


def _solve(
    model: LaggedRidgeTRF, by_trial: dict[int, list[LaggedMoments]], trials: Array
) -> tuple[Array, Array]:
    """Return the weights that ``fit`` would find on some trials, and what stands outside them."""
    parts = []
    for trial in trials:
        parts += by_trial[trial]
    moments = pool_moments(parts)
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
