"""Default splits."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, check_cv

from .._core import Array
from ._scores import scored_runs
from ._trials import Trials

_DEFAULT_SPLITS = 5


def split_samples(
    cv: Any, source: Trials, target: Trials, groups: Any, *, by_time: bool
) -> list[tuple[Array, Array]]:
    """Return the training and test indices of trials, or of the time points of the one trial.

    None or a number gives folds of whole groups if there are any, and else of consecutive samples.
    Marked time points, and trials that have nothing to score, are in no part, as if they had been
    left out beforehand.
    """
    samples = np.arange(source.lengths[0] if by_time else len(source))
    if groups is not None and len(groups) != len(samples):
        unit = "time points" if by_time else "trials"
        raise ValueError(f"groups has {len(groups)} labels, but X has {len(samples)} {unit}.")
    X: Any
    y: Any
    if by_time:
        usable = np.flatnonzero(source.usable(0))
        X = source[0].T
        y = target[0].T
    else:
        usable = np.unique([index for index, _, _ in scored_runs(source)]).astype(int)
        X = _as_list(source)
        y = _as_list(target)
    if len(usable) == len(samples):
        return _split(cv, X, y, groups, samples)
    if _is_by_position(cv):
        return _restrict(_split(cv, X, y, groups, samples), usable)

    if hasattr(groups, "iloc"):
        groups = groups.iloc[usable]
    elif groups is not None:
        groups = np.asarray(groups)[usable]
    return _split(cv, _take(X, usable), _take(y, usable), groups, usable)


def _is_by_position(cv: Any) -> bool:
    """Tell whether the folds are given, by position among all samples."""
    is_splitter = cv is None or isinstance(cv, Integral) or hasattr(cv, "split")
    return isinstance(cv, PredefinedSplit) or not is_splitter


def _restrict(splits: list[tuple[Array, Array]], usable: Array) -> list[tuple[Array, Array]]:
    restricted = []
    for train, test in splits:
        train = train[np.isin(train, usable)]
        test = test[np.isin(test, usable)]
        if train.size and test.size:
            restricted.append((train, test))
    if not restricted:
        raise ValueError("In every split of cv, the training or the test data are all left out.")
    return restricted


def _take(samples: Any, indices: Array) -> Any:
    if isinstance(samples, list):
        return [samples[index] for index in indices]
    return samples[indices]


def _as_list(trials: Trials) -> list[Array]:
    return list(replace(trials, form="sequence").arrange(trials.data))


def _split(cv: Any, X: Any, y: Any, groups: Any, samples: Array) -> list[tuple[Array, Array]]:
    if cv is None or isinstance(cv, Integral):
        available = len(X) if groups is None else len(np.unique(groups))
        if available < 2:
            raise ValueError(
                f"There is nothing to leave out: 1 {'sample' if groups is None else 'group'}. "
                "Pass at least two."
            )
        n_splits = min(_DEFAULT_SPLITS, available) if cv is None else cv
        cv = (KFold if groups is None else GroupKFold)(n_splits)
    splits = [(samples[train], samples[test]) for train, test in check_cv(cv).split(X, y, groups)]
    if not splits:
        raise ValueError("cv gave no splits. A generator of splits works only once: pass a list.")
    for index, (train, test) in enumerate(splits):
        if not len(train) or not len(test):
            raise ValueError(f"Split {index} of cv has no training or no test data.")
    return splits
