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
    if by_time:
        usable = samples if (marks := source.marks(0)) is None else samples[~marks]
    else:
        usable = np.unique([index for index, _, _ in scored_runs(source)]).astype(int)
    X: Any
    y: Any
    X, y = (s[0].T if by_time else _as_list(s) for s in (source, target))
    if len(usable) == len(samples):
        return _split(cv, X, y, groups, samples)
    if isinstance(cv, PredefinedSplit) or not (
        cv is None or isinstance(cv, Integral) or hasattr(cv, "split")
    ):
        # These folds are given by position among all samples.
        parts = (
            [p[np.isin(p, usable)] for p in split] for split in _split(cv, X, y, groups, samples)
        )
        if splits := [(train, test) for train, test in parts if train.size and test.size]:
            return splits
        raise ValueError("In every split of cv, the training or the test data are all left out.")
    X, y = (v[usable] if by_time else [v[i] for i in usable] for v in (X, y))
    if groups is not None:
        groups = groups.iloc[usable] if hasattr(groups, "iloc") else np.asarray(groups)[usable]
    return _split(cv, X, y, groups, usable)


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
