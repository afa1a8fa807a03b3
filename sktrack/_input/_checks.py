"""Checking an estimator's input against its parameters, against ``y`` and against ``fit``."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core import Signals, check_number, tell_apart, warn
from ..exceptions import DataQualityWarning
from ._channels import Channels, channel_difference
from ._convert import TRIAL_LAYOUT, as_trials
from ._layout import as_target, warn_of_layout
from ._origins import check_origins
from ._quality._faults import check_quality
from ._trials import Trials
from ._wrapped import predicts_brain


def check_signals(
    estimator: Any, X: Signals, *, reset: bool = True, vector: bool = False, project: bool = True
) -> Trials:
    """Check ``X`` in any of its forms, and convert it to :class:`Trials`.

    Parameters
    ----------
    estimator : estimator
        The one whose method got ``X``. If it has a parameter ``sfreq``, the data need a rate.
    X : trials or continuous data
        Arrays, tables or MNE objects.
    reset : bool
        True in ``fit``. That sets ``n_features_in_``, ``channels_in_``, ``sfreq_`` if there is an
        ``sfreq`` parameter, and ``feature_names_in_`` if the channels have names. With False the
        estimator must be fitted, and ``X`` must agree with those.
    vector : bool
        Accept a 1-D array as one continuous channel.
    project : bool
        Apply the pending projectors of MNE objects.

    Returns
    -------
    Trials
        Named channels are in the order seen at ``fit``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.base import BaseEstimator
    >>> from sktrack.base import check_signals
    >>> check_signals(BaseEstimator(), [np.ones((4, 100)), np.ones((4, 120))]).lengths
    array([100, 120])
    """
    if not reset:
        check_is_fitted(estimator)
    source = as_trials(
        X, vector=vector, project=project and (reset or applies_projectors(estimator))
    )
    if reset:
        _refuse_transposed(source)
    if hasattr(estimator, "sfreq") and not isinstance(X, Trials):
        warn_of_layout(source)
    (source,) = _settle(estimator, reset, source)
    learned_from_brain = hasattr(estimator, "channels_out_") and not predicts_brain(estimator)
    if not reset and learned_from_brain and not isinstance(X, Trials):
        check_quality(estimator, source, None, reset=False)
    return source


def applies_projectors(estimator: Any) -> bool:
    """Tell whether a fitted model applies pending projectors, as it did when it learned."""
    return estimator._projects


def check_unmarked(trials: Trials, name: str | None = None) -> None:
    """Refuse data of which nothing is left to learn from, and warn if that is less than half."""
    if trials.flags is None:
        return
    name = name or trials.name
    marks = (trials.marks(index) for index in range(len(trials)))
    share = sum(np.count_nonzero(own) for own in marks if own is not None) / trials.lengths.sum()
    advice = (
        "One masked channel, or an annotation that names one, spoils the whole time point: leave "
        "out channels that are bad throughout. Unmark artefacts that have been cleaned."
    )
    if share == 1:
        raise ValueError(f"{name}: every sample is marked as bad, so nothing is left. {advice}")
    if share > 0.5 and not trials.vetted:
        warn(
            f"{name}: {share:.0%} of the samples, more than half, are marked as bad. {advice}",
            DataQualityWarning,
        )


def check_left_out(n_kept: int, n_all: int, what: str, advice: str) -> None:
    """Do as :func:`check_unmarked` for epochs or windows, which are left out whole."""
    if not n_kept:
        raise ValueError(f"All {n_all} {what} touch a span marked as bad, or a seam. {advice}")
    if 2 * n_kept < n_all:
        warn(
            f"{n_all - n_kept} of {n_all} {what}, more than half, touch a span marked as bad or a "
            f"seam, and are left out. {advice}",
            DataQualityWarning,
        )


def match_channels(signal: Trials, expected: Channels, than: str) -> Trials:
    """Return a signal with the expected channels in their order, or say that it has others."""
    signal = signal.in_order_of(expected)
    if difference := channel_difference(signal.channels, expected):
        raise ValueError(f"{signal.name} has other channels than {than}: {difference}")
    return signal


def forget_fit(estimator: Any) -> None:
    """Drop what ``fit`` has set, so that a new fit that fails leaves no half of the old model."""
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)


def check_stateless(estimator: Any, X: Signals, **options: bool) -> Trials:
    """Check ``X`` for a transformer that needs no ``fit``, and against ``fit`` if there was one."""
    if hasattr(estimator, "channels_in_"):
        return check_signals(estimator, X, reset=False, **options)
    # A copy takes the attributes that the check sets.
    return check_signals(copy(estimator), X, **options)


def check_paired(
    estimator: Any, X: Signals, y: Signals, *, reset: bool = True
) -> tuple[Trials, Trials]:
    """Check and convert two signals that run side by side in time.

    This also warns of faults in the brain signal that nobody marked. The brain signal is ``X``,
    unless the estimator has ``direction == "forward"``. An attribute ``withstands`` may list the
    faults that do the estimator no harm, of "large_channel", "changed_channel", "offset",
    "artefacts", "padding" and "magnitudes".

    Parameters
    ----------
    estimator : estimator
        The one whose method got the data. If it has a parameter ``sfreq``, they need a rate.
    X, y : trials or continuous data
        Arrays, tables or MNE objects, with the same trials, lengths and rate.
    reset : bool
        True in ``fit``. That sets what :func:`check_signals` does, and ``channels_out_`` for ``y``.
        With False the estimator must be fitted, and the data must agree with those.

    Returns
    -------
    X, y : Trials
        Each has the marks and seams of both.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.base import BaseEstimator
    >>> from sktrack.base import check_paired
    >>> eeg, speech = np.random.default_rng(0).random((2, 3, 4, 100))
    >>> eeg, speech = check_paired(BaseEstimator(), eeg, speech[:, 0])
    >>> len(speech), speech[0].shape
    (3, (1, 100))
    """
    if not reset:
        check_is_fitted(estimator)
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    pair = as_pair(X, y, project=reset or applies_projectors(estimator))
    source, target = _settle(estimator, reset, *pair)
    check_unmarked(source, "X and y")
    if reset:
        estimator.channels_out_ = target.channels
    target = match_channels(target, estimator.channels_out_, "at fit")
    if not isinstance(X, Trials):  # those have been through this check
        if predicts_brain(estimator):
            check_quality(estimator, target, source, reset=reset, is_input=False)
        else:
            check_quality(estimator, source, target, reset=reset)
    return source, target


def as_pair(
    X: Signals, y: Signals, names: tuple[str, str] = ("X", "y"), *, project: bool = True
) -> tuple[Trials, Trials]:
    """Convert two signals, and check that they have the same trials, lengths and rate.

    Each comes back with the marks and seams of both.
    """
    source = as_trials(X, names[0], project=project)
    target = as_target(y, not source.continuous, names[1], project=project)
    a, b = names
    if source.continuous != target.continuous:
        single, several = (source, target) if source.continuous else (target, source)
        advice = f"Give {single.name} one signal per trial"
        if single[0].T.shape == (len(several), several.lengths[0]):
            advice = f"For one channel per trial, pass {single.name}[:, np.newaxis]"
        raise ValueError(
            f"{several.name} holds {len(several)} trials, but {single.name} is one continuous "
            f"signal of {single.lengths[0]} samples. {advice}."
        )
    if len(source) != len(target):
        raise ValueError(
            f"{a} has {len(source)} trials, but {b} has {len(target)}. Pass one of each per trial."
        )
    if (unequal := np.flatnonzero(source.lengths != target.lengths)).size:
        raise ValueError(_explain_lengths(source, target, int(unequal[0])))
    if source.n_channels == target.n_channels:
        _refuse_transposed(source)
    rate = resolve_sfreq(None, source, target)
    if not isinstance(X, Trials):
        warn_of_layout(source, target)
    check_origins((source.origins, target.origins), rate, names)
    return replace(source.beside(target), sfreq=rate), replace(target.beside(source), sfreq=rate)


def _explain_lengths(source: Trials, target: Trials, index: int) -> str:
    for one, other in ((source, target), (target, source)):
        n_channels, n_times = one[index].shape
        if n_channels == other[index].shape[1] and n_channels > n_times:
            return (
                f"{one.name} has {n_channels} channels and {n_times} samples per trial, but "
                f"{other.name} has {n_channels} samples. {_how_to_transpose(one)}"
            )
    where = "" if source.continuous else f" in trial {index}"
    found = (
        f"{source.name} has {source.lengths[index]} samples{where}, but {target.name} has "
        f"{target.lengths[index]}."
    )
    if source.n_channels == target.n_channels > source.lengths[index]:
        return f"{found} Both look transposed. {_how_to_transpose(source)}"
    return f"{found} Their lengths must be equal: bring them to one rate, and crop the longer."


def _how_to_transpose(trials: Trials) -> str:
    name = trials.name
    if trials.continuous:
        return f"Continuous data are (n_times, n_features): try the transpose, {name}.T."
    if trials.form == "stacked":
        return f"{TRIAL_LAYOUT}: try {name}.transpose(0, 2, 1)."
    return f"A trial is (n_channels, n_times): try to transpose each, [t.T for t in {name}]."


def _refuse_transposed(trials: Trials) -> None:
    # No sensor array has over 400 channels, and an MNE object cannot be the wrong way round.
    n_times = trials.lengths.max()
    if trials.sfreq is None and trials.n_channels > max(400, 6 * n_times):
        raise ValueError(
            f"{trials.name} has {trials.n_channels} channels and only {n_times} samples, so it "
            f"looks transposed. {_how_to_transpose(trials)} If it is right, pass MNE objects."
        )


def resolve_sfreq(sfreq: float | None, *signals: Trials) -> float | None:
    """Return the one rate that a parameter and some signals agree on, or None if none has one."""
    known = [(s.sfreq, f"{s.name} is sampled at") for s in signals if s.sfreq]
    if sfreq is not None:
        known.insert(0, (check_number(sfreq, "sfreq", above=0), "sfreq is"))
    for rate, statement in known[1:]:
        if not np.isclose(rate, known[0][0], rtol=1e-6):
            first, other = tell_apart(known[0][0], rate)
            raise ValueError(
                f"{known[0][1]} {first} Hz, but {statement} {other} Hz. Resample the data, or "
                "correct sfreq."
            )
    return float(known[0][0]) if known else None


def _settle(estimator: Any, reset: bool, *signals: Trials) -> list[Trials]:
    """Give signals their rate. At fit note the first one's channels, and later check them."""
    source = signals[0]
    has_rate = hasattr(estimator, "sfreq")
    stated = None
    if has_rate and reset:
        stated = estimator.sfreq
    elif has_rate:
        stated = getattr(estimator, "sfreq_", None)
    rate = resolve_sfreq(stated, *signals)
    settled = [replace(signal, sfreq=rate) for signal in signals]
    if not reset:
        settled[0] = settled[0].in_order_of(estimator.channels_in_)
        _check_as_at_fit(estimator, settled[0])
        return settled
    estimator._projects = True
    estimator._levels = None
    if has_rate:
        estimator.sfreq_ = settled[0].rate
    estimator.n_features_in_ = source.n_channels
    estimator.channels_in_ = source.channels
    vars(estimator).pop("feature_names_in_", None)
    if source.channels.names:
        estimator.feature_names_in_ = np.array(source.channels.names, dtype=object)
    return settled


def _check_as_at_fit(estimator: Any, source: Trials) -> None:
    expected = estimator.channels_in_
    difference = channel_difference(source.channels, expected)
    if difference and source.n_channels != expected.count:
        if source.lengths[0] == expected.count:
            difference = _how_to_transpose(source)
        raise ValueError(
            f"X has {source.n_channels} features, but {type(estimator).__name__} is expecting "
            f"{expected.count} features as input, the channels seen at fit: {difference}"
        )
    if difference:
        raise ValueError(f"X has other channels (feature names) than at fit: {difference}")
