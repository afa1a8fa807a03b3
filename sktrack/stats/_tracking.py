"""Whether a model tracks the stimulus better than chance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.utils import Bunch

from .._core import (
    Array,
    Seed,
    Signals,
    check_count,
    check_number,
    check_option,
    make_rng,
    parallel_map,
)
from .._input import (
    MARKED,
    SEAM,
    Trials,
    as_pair,
    average_score,
    export,
    group_arguments,
    label_repeats,
    layers,
    marks_of,
    predicts_brain,
    resolve_sfreq,
    runs_as_trials,
    split_samples,
    steps_of,
)

# Up to this many permuted stimuli are decoded side by side, in this many values.
_MOST_AT_ONCE, _MOST_VALUES = 250, 2**25


def tracking_permutation_test(
    estimator: Any,
    X: Signals,
    y: Signals,
    *,
    groups: Array | None = None,
    cv: Any = None,
    null: str = "shift",
    n_permutations: int = 999,
    min_shift: float = 0.0,
    stimulus: str = "auto",
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Test a cross-validated score against that of shifted or mismatched stimuli.

    Repeats of a stimulus are found by their content, and all get the same shift or the same
    replacement. Whatever trials have in common without following the sound is then as strong in
    the null as in the data. The whole cross-validation is run again for each permutation, because
    folds share training data and their scores are not independent.

    Parameters
    ----------
    estimator : estimator
        Anything with ``fit(X, y)`` and ``score(X, y)``.
    X, y : trials or continuous data
    groups : array, optional
        Passed to the splitter, and to the estimator if it searches by groups itself.
    cv : int, splitter, iterable of splits or "prefit", optional
        By default up to five folds, of whole groups if there are any. With ``"prefit"`` a fitted
        estimator is only scored: it must not have seen these recordings.
    null : {"shift", "mismatch"}
        Rotate each stimulus in time, or permute the distinct stimuli. A replacement of another
        length is cut or repeated to fit.
    n_permutations : int
    min_shift : float
        The smallest shift in seconds. Only with 0 is the test exact. With a single stimulus it
        then cannot give a p much below the span of the lags over the stimulus's duration.
    stimulus : {"auto", "X", "y"}
        Which of the two is the stimulus. ``"auto"`` reads the estimator's ``direction``; one
        without takes the brain signal as ``X``.
    random_state : int or Generator, optional
    n_jobs : int, optional
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Bunch
        ``score``, the mean over folds; ``null`` (n_permutations,); and the one-sided ``pvalue``.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.stats import tracking_permutation_test
    >>> data = make_tracking(n_listeners=1, n_channels=16, random_state=0)
    >>> decoder = LaggedRidgeTRF(0, 0.25, data.sfreq, direction="backward")
    >>> tracking_permutation_test(
    ...     decoder, data.eeg, data.envelope, n_permutations=99, random_state=0
    ... ).pvalue
    0.01
    """
    check_option(null, "null", ("shift", "mismatch"))
    check_count(n_permutations, "n_permutations")
    if check_option(stimulus, "stimulus", ("auto", "X", "y")) == "auto":
        stimulus = "X" if predicts_brain(estimator) else "y"
    source, target = as_pair(X, y)
    by_runs = groups is None and (cv is None or isinstance(cv, str | Integral))
    if by_runs and source.continuous and not runs_as_trials(source).continuous:
        source, target = runs_as_trials(source), runs_as_trials(target)
        X, y = export(source), export(target)
    sounds = source if stimulus == "X" else target
    labels, rng = label_repeats(sounds), make_rng(random_state)
    if null == "shift":
        margin = 0
        if check_number(min_shift, "min_shift", at_least=0):
            rate = resolve_sfreq(_stated_rate(estimator), sounds) or sounds.rate
            margin = int(np.ceil(min_shift * rate))
        plans = _shifts(sounds.lengths, labels, margin, n_permutations, rng)
    else:
        plans = _mismatches(labels, n_permutations, rng)
    splits = None
    if not (isinstance(cv, str) and cv == "prefit"):
        splits = split_samples(cv, source, target, groups, by_time=source.continuous)
        if source.continuous:  # without the marked rows, lags would reach across the gaps
            marked = np.flatnonzero(~source.usable(0))
            splits = [
                (np.union1d(a, marked), np.union1d(b, marked)) if marked.size else (a, b)
                for a, b in splits
            ]

    together = stimulus == "y" and splits is not None and not source.continuous
    together = together and getattr(estimator, "_treats_targets_alike", False)
    # A stimulus takes its own marks along, so each permutation then has other rows.
    together = together and not _has_marks(sounds)
    size = _MOST_VALUES // (sounds.n_channels * sounds.lengths.sum()) if together else 10
    batches = np.array_split(plans, -(-len(plans) // np.clip(size, 1, _MOST_AT_ONCE)))
    params = group_arguments(estimator, groups)
    run: Any = _score_together if together else partial(_score_each, stimulus, params)
    tasks = ((estimator, X, y, splits, batch) for batch in batches)
    results = parallel_map(run, tasks, n_jobs=n_jobs, verbose=verbose, total=len(batches))
    scores = np.concatenate(list(results))
    # The first plan changes nothing; a permutation that equals it ties, whatever the rounding.
    pvalue = np.mean(scores >= scores[0] - 1e-7 * abs(scores[0]))
    return Bunch(score=float(scores[0]), null=scores[1:], pvalue=float(pvalue))


def _stated_rate(estimator: Any) -> float | None:
    """Return the ``sfreq`` of the first step that states one, which is that of the input."""
    rates = (
        getattr(layer, "sfreq", None) for step in steps_of(estimator) for layer in layers(step)
    )
    return next(filter(None, rates), None)


def _shifts(
    lengths: Array, labels: Array, margin: int, count: int, rng: np.random.Generator
) -> Array:
    """Return plans (1 + count, n_trials, 2): whose stimulus each trial gets, and its shift."""
    shortest = np.array([lengths[labels == label].min() for label in range(labels.max() + 1)])
    if shortest.min() <= 2 * margin:
        raise ValueError(
            f"min_shift is {margin} samples each way, but a stimulus has only {shortest.min()}."
        )
    shifts = rng.integers(margin, shortest - margin + (margin > 0), (count + 1, len(shortest)))
    shifts[0] = 0
    return np.stack(np.broadcast_arrays(np.arange(len(labels)), shifts[:, labels]), axis=-1)


def _mismatches(labels: Array, count: int, rng: np.random.Generator) -> Array:
    _, firsts = np.unique(labels, return_index=True)
    if len(firsts) < 2:
        raise ValueError(
            'All trials carry the same stimulus, so no mismatch exists. Use null="shift".'
        )
    donors = rng.permuted(np.tile(firsts, (count + 1, 1)), axis=1)[:, labels]
    donors[0] = firsts[labels]
    donors = np.where(labels[donors] == labels, np.arange(len(labels)), donors)
    return np.stack([donors, np.zeros_like(donors)], axis=-1)


def _permuted(sounds: Trials, trial: int, plan: Array) -> Array:
    donor, shift = plan[trial]
    return sounds[donor].take(np.arange(sounds[trial].shape[1]) - shift, axis=1, mode="wrap")


def _has_marks(sounds: Trials) -> bool:
    return any(marks_of(own, MARKED) is not None for own in sounds.flags or ())


def _rearranged(sounds: Trials, plan: Array) -> Signals:
    """Return the stimuli after one permutation, as the estimator takes them."""
    data = [_permuted(sounds, trial, plan) for trial in range(len(sounds))]
    if not _has_marks(sounds):
        return sounds.like(data)
    own = sounds.alone()
    marks = replace(own, data=[~own.usable(k)[None] * np.uint8(MARKED) for k in range(len(own))])
    flags = [_permuted(marks, trial, plan)[0] for trial in range(len(sounds))]
    seams = [None if found is None else found & SEAM for found in own.flags or ()]
    return export(replace(own, data=data, flags=replace(own, flags=flags).flags_with(seams)))


def _score_each(
    stimulus: str, params: Any, estimator: Any, X: Signals, y: Signals, splits: Any, plans: Array
) -> list[float]:
    sounds = as_pair(X, y)[stimulus == "y"]
    scores = []
    for plan in plans:
        permuted = _rearranged(sounds, plan)
        pair = (permuted, y) if stimulus == "X" else (X, permuted)
        if splits is None:
            scores.append(estimator.score(*pair))
        else:
            folds = cross_val_score(estimator, *pair, cv=splits, params=params, error_score="raise")
            scores.append(folds.mean())
    return scores


def _score_together(
    estimator: Any, X: Signals, y: Signals, splits: Sequence[Any], plans: Array
) -> Array:
    """Decode all permutations as the targets of one model, which shares its factorisation."""
    brain, sounds = as_pair(X, y)
    targets = [
        np.vstack([_permuted(sounds, i, plan) for plan in plans]) for i in range(len(sounds))
    ]
    scores = []
    for train, test in splits:
        model = clone(estimator).fit(brain.take(train), [targets[i] for i in train])
        pair = model._predict_beside(brain.take(test), [targets[i] for i in test])
        r = average_score(pair[0], pair[1], model.metric, None)
        scores.append(r.reshape(len(plans), -1).mean(axis=1))
    return np.mean(scores, axis=0)
