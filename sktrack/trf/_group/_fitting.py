"""Fitting one cell, with its held-out scores and the standard error of its response.

The cell's data are divided into folds, and the TRF is fitted again without each. The left-out
data give the scores. The spread of those fits gives the standard error, by the jackknife for groups
of unequal size (Busing, Meijer and van der Leeden). With w the response from all the data, w_j that
without fold j, and s_j that fold's share of the data:

    pseudovalue    p_j = (w - (1 - s_j) w_j) / s_j
    variance       mean over j of  s_j / (1 - s_j) * (p_j - sum over k of s_k p_k)^2
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._core import Array, Segment, Signals
from ..._input import (
    MARKED,
    Trials,
    as_input,
    as_pair,
    check_paired,
    check_quality,
    descend,
    run_scores,
    scored_runs,
    weigh_samples,
    weight_arguments,
)
from .._base import BaseTRF
from .._ridge import BaseRidgeTRF
from ._cells import Cell

# With fewer trials than this, each is cut into pieces, so that there are folds enough.
_ENOUGH_TRIALS = 5
# No piece is made shorter than this many times the span of the lags.
_SHORTEST_PIECE = 4


@dataclass(frozen=True)
class CellFit:
    """What is known of one cell. Without folds, the scores and errors are NaN."""

    listener: int
    condition: int
    estimator: Any
    scores: Array  # (n_targets,)
    standard_error: Array  # as the TRF's patterns_
    n_folds: int


def trf_of(estimator: Any) -> Any:
    """Return the TRF inside any wrappers."""
    trf, _, _ = descend(estimator, None, None)
    return trf


def reads_trials(estimator: Any) -> bool:
    """Tell whether an estimator takes checked trials. Any other needs public data."""
    return isinstance(estimator, BaseTRF) and type(estimator).__module__.startswith("sktrack.")


def input_of(estimator: Any, trials: Trials) -> Signals:
    """Return trials in a form that an estimator can read."""
    if reads_trials(estimator):
        return trials
    return as_input(trials)


def inputs_of(estimator: Any, cell: Cell) -> tuple[Signals, Signals]:
    """Return a cell's ``X`` and ``y``. Checked trials draw no second warning of a fault."""
    if reads_trials(estimator):
        return as_pair(cell.X, cell.y)
    return cell.X, cell.y


def check_cell(estimator: Any, cell: Cell, backward: bool) -> Trials:
    """Warn of faults in a cell's brain signal, by the listener's name. Return its speech."""
    with cell.named_in_errors():
        speech, brain = as_pair(cell.X, cell.y)
    if backward:
        speech, brain = brain, speech
    # Steps before a TRF may mend a fault, so there the TRF looks for itself.
    if reads_trials(estimator):
        named = replace(brain, name=f"{brain.name} ({cell.label})")
        check_quality(clone(estimator), named, speech, reset=True, is_input=backward)
    return speech.alone()


def prepare(estimator: Any, cell: Cell) -> tuple[Any, Trials, Trials]:
    """Return a cell's fitted TRF, and its data as they come out of any steps before that."""
    trf, X, y = descend(estimator, cell.X, cell.y)
    source, target = check_paired(trf, *as_pair(X, y), reset=False)
    return trf, source, target


def fit_clone(estimator: Any, X: Signals, y: Signals, sample_weight: Array | None) -> Any:
    """Fit a clone, with weights for whichever part takes them."""
    return clone(estimator).fit(X, y, **weight_arguments(estimator, sample_weight))


def fit_cell(estimator: Any, cell: Cell, n_folds: int, alpha_is_relative: bool) -> CellFit:
    """Fit a cell. If ``alpha_is_relative``, each fold's ridge gets its share of the penalty."""
    with cell.named_in_errors():
        X, y = inputs_of(estimator, cell)
        fitted = fit_clone(estimator, X, y, cell.sample_weight)
        trf = trf_of(fitted)
        if not isinstance(trf, BaseTRF):
            raise TypeError(
                f"The {type(trf).__name__} in estimator does not give its fitted TRF. Use a "
                "Pipeline, a TargetPipeline, or a search with refit=True."
            )
        if n_folds:
            return _cross_validate(fitted, cell, n_folds, alpha_is_relative)
    no_scores = np.full(len(trf.coef_), np.nan)
    no_errors = np.full(trf.coef_.shape, np.nan)
    return CellFit(cell.listener, cell.condition, fitted, no_scores, no_errors, 0)


def _cross_validate(fitted: Any, cell: Cell, n_folds: int, alpha_is_relative: bool) -> CellFit:
    trf, source, target = prepare(fitted, cell)
    source, target, weights = weigh_samples(source, target, cell.sample_weight)
    reach = max(trf.times_[-1], 0) - min(trf.times_[0], 0)
    shortest = _SHORTEST_PIECE * (reach * trf.sfreq_ + 1)
    folds = _make_folds(source, n_folds, shortest)
    amounts = np.array([_amount_of(source, weights, fold) for fold in folds])
    shares = amounts / amounts.sum()

    responses = []
    scores = []
    score_weights = []
    for fold, share in zip(folds, shares, strict=True):
        model = clone(trf)
        if alpha_is_relative:
            model.set_params(alpha=(1 - share) * trf.alpha)
        model = _fit_without(model, source, target, cell.sample_weight, fold)
        responses.append(model.patterns_)
        for piece in fold:
            for r in _score_piece(model, source, target, piece):
                scores.append(r)
                score_weights.append(_mean_weight(source, weights, piece))

    mean_scores = np.average(scores, axis=0, weights=score_weights)
    error = _jackknife(trf.patterns_, responses, shares)
    if not isinstance(trf, BaseRidgeTRF):
        # Boosting leaves a weak weight at exactly 0 in every fold, which would read as certainty.
        # So each lag's variance is averaged with that of the whole kernel.
        pooled = np.mean(error**2, axis=2, keepdims=True)
        error = np.sqrt((error**2 + pooled) / 2)
    return CellFit(cell.listener, cell.condition, fitted, mean_scores, error, len(folds))


def _make_folds(source: Trials, n_folds: int, shortest: float) -> list[list[Segment]]:
    """Deal consecutive trials into folds, or consecutive pieces of them if they are few."""
    runs = scored_runs(source)
    pieces = runs
    if len(runs) < min(n_folds, _ENOUGH_TRIALS):
        pieces = []
        for trial, start, stop in runs:
            usable = start + np.flatnonzero(source.usable(trial)[start:stop])
            n_pieces = min(math.ceil(n_folds / len(runs)), int(len(usable) / shortest))
            for samples in np.array_split(usable, max(n_pieces, 1)):
                pieces.append((trial, int(samples[0]), int(samples[-1]) + 1))
    if len(pieces) < 2:
        raise ValueError(
            "The data are too short to leave any out, beside the span of the lags. Pass more data, "
            "or n_folds=0 to do without held-out scores and standard errors."
        )
    members = np.array_split(np.arange(len(pieces)), min(n_folds, len(pieces)))
    return [pieces[fold[0] : fold[-1] + 1] for fold in members]


def _amount_of(source: Trials, weights: list[Array] | None, segments: list[Segment]) -> float:
    """Return the number of unmarked samples in some segments, each counted by its weight."""
    total = 0.0
    for trial, start, stop in segments:
        counts = source.usable(trial)[start:stop]
        if weights is not None:
            counts = counts * weights[trial][start:stop]
        total += counts.sum()
    return total


def _mean_weight(source: Trials, weights: list[Array] | None, piece: Segment) -> float:
    return _amount_of(source, weights, [piece]) / _amount_of(source, None, [piece])


def _fit_without(
    model: Any, source: Trials, target: Trials, sample_weight: Array | None, fold: list[Segment]
) -> Any:
    """Fit with the fold marked as bad, so that it is neither fitted nor read through a lag."""
    left_out: list[Any] = [None] * len(source)
    for trial, start, stop in fold:
        if left_out[trial] is None:
            left_out[trial] = np.zeros(source[trial].shape[1], dtype=np.uint8)
        left_out[trial][start:stop] = MARKED
    source = replace(source, flags=source.flags_with(left_out))
    target = replace(target, flags=target.flags_with(left_out))

    kept = [trial for trial in range(len(source)) if source.usable(trial).any()]
    if sample_weight is not None and not source.continuous:
        sample_weight = sample_weight[kept]
    X = input_of(model, source.take(kept))
    y = input_of(model, target.take(kept))
    return fit_clone(model, X, y, sample_weight)


def _score_piece(model: Any, source: Trials, target: Trials, piece: Segment) -> list[Array]:
    """Return each target's correlation in a piece; or nothing, if too little of it is unmarked."""
    X = input_of(model, source.cut([piece]))
    y = input_of(model, target.cut([piece]))
    truth, predictions = model.predict_beside(X, y)
    metric = getattr(model, "metric", "pearson")
    return [r for _, r, _ in run_scores(truth, predictions, metric)]


def _jackknife(whole: Array, without: list[Array], shares: Array) -> Array:
    """Return the standard error, by the formula above."""
    s = shares[:, None, None, None]
    pseudovalues = (whole - (1 - s) * np.array(without)) / s
    deviations = pseudovalues - (s * pseudovalues).sum(axis=0)
    return np.sqrt((s / (1 - s) * deviations**2).mean(axis=0))
