"""Whether a model tracks the stimulus better than chance.

With s[0] the cross-validated score of the data, and s[1] to s[n] those of permuted stimuli::

    p = (1 + the number of k > 0 with s[k] >= s[0]) / (1 + n)

A *plan*, of shape (n_trials, 2), says whose stimulus each trial gets and by how much it is shifted.

A model that can score all plans at once has the method ``__sktrack_rotated_scores__(X, y, *,
stimulus, rotations, splits, n_jobs, verbose)``. It returns the score of each plan and target, or
None to decline.
"""

import math
from numbers import Integral
from typing import Any

import numpy as np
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
    warn,
)
from .._input import (
    as_pair,
    average_score,
    descend,
    export,
    find_repeats,
    group_arguments,
    layers,
    offers,
    predicts_brain,
    resolve_sfreq,
    runs_as_trials,
    split_samples,
    steps_of,
)
from .._lagged import Rotations
from ..exceptions import ValidityWarning
from ._permutations import draw_mismatches, draw_shifts, has_marks
from ._stories import Stories
from ._tables import standardized

_PLANS_PER_TASK = 10
# With fewer stimuli there are under 20 ways to deal them out, so p cannot reach 0.05.
_FEWEST_STIMULI = 4

#: The score of one permutation, and that of each channel if there are any.
Outcome = tuple[float, Array | None]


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

    Repeats of a stimulus are found by their content, also if they were trimmed at either end. All
    get the same shift or the same replacement. Whatever trials have in common without following
    the sound is then as strong in the null as in the data. The whole cross-validation is run again
    for each permutation, because folds share training data and their scores are not independent.
    A backward ``LaggedRidgeTRF`` on trials does that for all permutations at once.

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

        A forward TRF also gives each channel's ``channel_scores``, their ``channel_null``
        (n_permutations, n_channels), ``channel_pvalues``, and ``channel_pvalues_corrected``. The
        latter hold the family-wise error, by the largest score over channels in each permutation,
        counted in standard deviations of the channel's own null.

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
        source = runs_as_trials(source)
        target = runs_as_trials(target)
        X = export(source)
        y = export(target)
    sounds = source if stimulus == "X" else target
    repeats = find_repeats(sounds)
    stories = Stories.of(sounds, repeats)
    rng = make_rng(random_state)
    if null == "shift":
        margin = 0
        if check_number(min_shift, "min_shift", at_least=0):
            rate = resolve_sfreq(_stated_rate(estimator), sounds) or sounds.rate
            margin = int(np.ceil(min_shift * rate))
        plans = draw_shifts(repeats.whole_lengths, repeats.labels, margin, n_permutations, rng)
    else:
        plans = draw_mismatches(repeats.labels, n_permutations, rng)
        _check_mismatch(repeats.labels.max() + 1, min_shift)
    splits = None
    if not (isinstance(cv, str) and cv == "prefit"):
        splits = split_samples(cv, source, target, groups, by_time=source.continuous)
        if source.continuous and source.marks(0) is not None:
            # Without the marked rows, lags would reach across the gaps.
            marked = np.flatnonzero(~source.usable(0))
            splits = [(np.union1d(a, marked), np.union1d(b, marked)) for a, b in splits]

    # A stimulus takes its own marks along, so each permutation then has other rows.
    same_rows = splits is not None and not source.continuous and not has_marks(sounds)
    if same_rows and hasattr(estimator, "__sktrack_rotated_scores__"):
        rotations = Rotations(list(stories.wholes), repeats.starts, plans)
        scores = estimator.__sktrack_rotated_scores__(
            X,
            y,
            stimulus=stimulus,
            rotations=rotations,
            splits=splits,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        if scores is not None:
            result = _result(scores.mean(axis=1))
            if stimulus == "X" and predicts_brain(estimator):
                result.update(_by_channel(scores))
            return result

    batches = np.array_split(plans, math.ceil(len(plans) / _PLANS_PER_TASK))
    params = group_arguments(estimator, groups)
    tasks = ((stimulus, params, estimator, X, y, stories, splits, batch) for batch in batches)
    outcomes = []
    for found in parallel_map(
        _score_each, tasks, n_jobs=n_jobs, verbose=verbose, total=len(batches)
    ):
        outcomes += found
    scores, channel_scores = zip(*outcomes, strict=True)
    result = _result(np.array(scores))
    if channel_scores[0] is not None:
        result.update(_by_channel(np.array(channel_scores)))
    return result


def _result(scores: Array) -> Bunch:
    observed = scores[0]  # the first plan changes nothing
    return Bunch(score=float(observed), null=scores[1:], pvalue=float(_share(scores, observed)))


def _check_mismatch(n_stimuli: int, min_shift: float) -> None:
    if min_shift:
        warn(f"min_shift={min_shift} has no effect with null='mismatch', which shifts nothing.")
    if n_stimuli < _FEWEST_STIMULI:
        warn(
            f"{n_stimuli} different stimuli can be dealt out in so few ways that null='mismatch' "
            "cannot show tracking at p = 0.05, however strong it is. Use null='shift'.",
            ValidityWarning,
        )


def _share(draws: Array, observed: Array) -> Array:
    """Return the share of draws that reach a value. One that equals it ties, despite rounding."""
    return np.mean(draws >= observed - 1e-7 * np.abs(observed), axis=0)


def _by_channel(scores: Array) -> dict[str, Array]:
    z = standardized(scores - scores.mean(axis=0), scores.std(axis=0))
    return {
        "channel_scores": scores[0],
        "channel_null": scores[1:],
        "channel_pvalues": _share(scores, scores[0]),
        "channel_pvalues_corrected": _share(z.max(axis=1, keepdims=True), z[0]),
    }


def _stated_rate(estimator: Any) -> float | None:
    """Return the ``sfreq`` of the first step that states one, which is that of the input."""
    for step in steps_of(estimator):
        for layer in layers(step):
            if rate := getattr(layer, "sfreq", None):
                return rate
    return None


def _score_each(
    stimulus: str,
    params: Any,
    estimator: Any,
    X: Signals,
    y: Signals,
    stories: Stories,
    splits: Any,
    plans: Array,
) -> list[Outcome]:
    outcomes = []
    for plan in plans:
        permuted = stories.rearranged(plan)
        scorer = _ChannelScorer()
        pair = (permuted, y) if stimulus == "X" else (X, permuted)
        if splits is None:
            score = scorer(estimator, *pair)
        else:
            options = {"cv": splits, "params": params, "error_score": "raise", "n_jobs": 1}
            score = cross_val_score(estimator, *pair, scoring=scorer, **options).mean()
        alike = len({len(fold) for fold in scorer.folds}) == 1
        outcomes.append((score, np.mean(scorer.folds, axis=0) if alike else None))
    return outcomes


class _ChannelScorer:
    """Gives an estimator's own score, and notes that of each channel if it is a forward TRF."""

    def __init__(self) -> None:
        self.folds: list[Array] = []

    def __call__(self, estimator: Any, X: Signals, y: Signals) -> float:
        if predicts_brain(estimator):
            model, *pair = descend(estimator, X, y)
            if offers(model, "predict_beside"):
                truth, prediction = model.predict_beside(*pair)
                metric = getattr(model, "metric", "pearson")
                self.folds.append(average_score(truth, prediction, metric, None))
                if model is estimator and type(model).score.__module__.startswith("sktrack."):
                    return float(self.folds[-1].mean())
        return estimator.score(X, y)
