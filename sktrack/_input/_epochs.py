"""Input of the classifiers: equally long trials, with a class and a group for each."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from .._core import Array, Signals
from ._checks import check_left_out, check_signals, resolve_sfreq
from ._convert import TRIAL_LAYOUT
from ._quality._faults import check_quality


def check_epochs(estimator: Any, X: Signals, *, reset: bool = True) -> tuple[Array, Array]:
    """Do as :func:`check_signals`, and return one (n_trials, n_channels, n_times) array.

    Marked spans are bridged, and a second array says which trials are intact.

    With ``reset`` this also sets ``n_times_in_`` and, from MNE objects, ``sfreq_`` and ``tmin_``.
    Otherwise the trials must have that time axis.
    """
    if getattr(X, "ndim", None) == 2:
        raise ValueError(
            f"X has shape {X.shape}, but {type(estimator).__name__} needs trials. {TRIAL_LAYOUT}: "
            "for trials of one channel pass X[:, np.newaxis], for one trial X[np.newaxis]."
        )
    trials = check_signals(estimator, X, reset=reset)
    data = trials.bridged().stacked()
    check_quality(estimator, trials, None, reset=reset, epochs=True)
    if reset:
        estimator.n_times_in_ = data.shape[2]
        estimator.sfreq_, estimator.tmin_ = trials.sfreq, trials.tmin
        return data, trials.intact
    rate = resolve_sfreq(estimator.sfreq_, trials)
    if data.shape[2] != estimator.n_times_in_:
        raise ValueError(
            f"The trials of X have {data.shape[2]} samples, but those at fit had "
            f"{estimator.n_times_in_}. Cut them in the same way."
        )
    start = estimator.tmin_
    if rate and None not in (start, trials.tmin) and abs(trials.tmin - start) * rate > 0.5:
        raise ValueError(
            f"The trials of X start at {trials.tmin:g} s, but those at fit at {start:g} s. Cut "
            "them in the same way."
        )
    return data, trials.intact


def intact_epochs(intact: Array, weights: Array | None = None) -> Any:
    """Return an index of the trials that a classifier may learn from and be scored on."""
    wanted = np.ones_like(intact) if weights is None else weights > 0
    kept = intact & wanted
    check_left_out(int(kept.sum()), int(wanted.sum()), "trials of X", "Mark less, or shorten them.")
    return slice(None) if kept.all() else np.flatnonzero(kept)


def check_labels(y: Any, n_trials: int) -> Array:
    """Return one class label per trial."""
    if y is None:
        raise ValueError(
            "A classifier requires y to be passed, but the target y is None. Pass one label per "
            "trial, such as epochs.events[:, 2]."
        )
    labels = _one_per_trial(column_or_1d(y, warn=True), "y", n_trials)
    assert_all_finite(labels, input_name="y")
    check_classification_targets(labels)
    return labels


def check_groups(groups: Any, n_trials: int) -> Array:
    """Return one group label per trial; without groups all trials are in group 0."""
    if groups is None:
        return np.zeros(n_trials, dtype=int)
    return _one_per_trial(np.asarray(groups), "groups", n_trials)


def encode_classes(labels: Array) -> tuple[Array, Array]:
    """Return the sorted classes, at least two, and the index of each label among them."""
    classes, indices = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}. Pass trials of at least two classes."
        )
    return classes, indices


def _one_per_trial(values: Array, name: str, n_trials: int) -> Array:
    from pandas import isna

    if values.shape != (n_trials,):
        raise ValueError(
            f"X has {n_trials} trials, but {name} has shape {values.shape}. Pass one label per "
            "trial."
        )
    if (missing := np.flatnonzero(isna(values))).size:
        raise ValueError(
            f"{name} is missing (NaN or None) for trial {missing[0]}. Label that trial, or leave "
            "it out."
        )
    return values
