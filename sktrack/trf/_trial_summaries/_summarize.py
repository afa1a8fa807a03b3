"""Reading a study once, a trial at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._core import Array, Signals, parallel_map, quiet_mne, refuse_summaries
from ..._input import (
    Origin,
    Trials,
    as_pair,
    as_trials,
    check_origins,
    is_epochs,
    is_mne,
    object_array,
    resolve_sfreq,
)
from .._matched._estimator import LaggedMatchedFilter
from .._matched._seen import remember
from .._paired import PairedFilters
from .._ridge import BaseRidgeTRF
from ._one_pass import paired_runs, stretch_ends, trf_runs
from ._quality import Inspection, warn_of_study
from ._study import stand_ins
from ._summary import Outline, TrialSummary

_MISSING = object()


def summarize_trials(
    estimator: Any, X: Signals, y: Signals, *, n_jobs: int | None = None, verbose: bool = False
) -> Array:
    """Pass over the trials once, so that no later fit or score has to.

    A linear model with lags needs only sums of lagged products. This function returns those of each
    trial. Give them to ``fit`` and ``score`` in place of ``X`` and ``y``, or to any splitter,
    search or cross-validation of scikit-learn. The results equal those on the trials.

    Parameters
    ----------
    estimator : LaggedRidgeTRF, LaggedRidgeTRFCV, LaggedCCA or LaggedMatchedFilter
        Its direction, rate and lags say what to sum. It is not changed. The summaries then serve
        any lags inside these, and any value of its other parameters. The two ridge estimators can
        share theirs. A matched filter must have ``robust=False``.
    X, y : iterables of trials
        As in the estimator's ``fit``, or any iterable such as a generator. Each trial is read when
        its turn comes and then let go, also from a ``Raw`` or ``Epochs`` that is not loaded.
    n_jobs : int, optional
        How many trials are summarised at a time, on joblib's processes or on Dask. A worker reads
        a ``Raw`` that is not loaded from its file.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    ndarray of shape (n_trials,)
        An object array. Each summary gives its size in bytes as ``nbytes``.

    Notes
    -----
    A summary does not grow with its trial. For a TRF it is about as large as ``n_lags`` times
    ``n_features`` samples of ``X`` and ``y``: for a decoder of 64 channels and 33 lags, 1.2 MB or
    36 s at 64 Hz. So summaries pay if trials are longer than that, and are fitted several times.
    A trial with seams has one such set of moments for each run.

    Faults in the signals draw their warnings here, once. ``score`` still warns of a channel or an
    offset that differs from ``fit``. What needs samples raises an error on summaries: ``predict``,
    ``transform``, Spearman's r, and folds within a trial.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.trf import summarize_trials
    >>> data = make_tracking(n_listeners=3, n_trials=4, n_channels=8, random_state=0)
    >>> decoder = LaggedRidgeTRF(0, 0.4, data.sfreq, direction="backward")
    >>> summaries = summarize_trials(decoder, data.eeg, data.envelope)
    >>> search = GridSearchCV(decoder, {"tmax": [0.2, 0.4]}, cv=2)
    >>> cross_val_score(search, summaries, groups=data.subject, cv=LeaveOneGroupOut()).shape
    (3,)
    """
    if not isinstance(estimator, BaseRidgeTRF | PairedFilters):
        raise TypeError(
            "estimator must be a LaggedRidgeTRF, LaggedRidgeTRFCV, LaggedCCA or "
            f"LaggedMatchedFilter, not {type(estimator).__name__}. Of a search, pass the model "
            "inside, with the widest lags. Of a pipeline, apply the other steps first."
        )
    model = clone(estimator)
    if isinstance(model, LaggedMatchedFilter):
        model._refuse_robust_summaries()
    tasks = ((model, index, *pair) for index, pair in enumerate(_pairs(X, y)))
    total = len(X) if isinstance(X, Sequence | np.ndarray) else None
    results: list[_Result] = []
    for result in parallel_map(_summarize, tasks, n_jobs=n_jobs, verbose=verbose, total=total):
        if results:
            result = _matched_to(result, results[0].summary, len(results))
        results.append(result)
    if not results:
        raise ValueError("X has no trials. A generator can be read only once: make a new one.")

    summaries = [result.summary for result in results]
    source, target = stand_ins(summaries)
    x_origins = _all_or_none([result.x_origin for result in results])
    y_origins = _all_or_none([result.y_origin for result in results])
    check_origins((x_origins, y_origins), source.sfreq, ("X", "y"))
    inspections = [result.inspection for result in results]
    if summaries[0].kind == "forward":
        warn_of_study(model, target, source, inspections)
    else:
        warn_of_study(model, source, target, inspections)
    return object_array(summaries)


@dataclass(frozen=True)
class _Result:
    """A summary, and what the checks of the whole study need of its trial."""

    summary: TrialSummary
    inspection: Inspection
    x_origin: Origin | None
    y_origin: Origin | None


def _pairs(X: Signals, y: Signals) -> Iterator[tuple[Any, Any]]:
    """Yield each trial of X with that of y."""
    if y is None:
        raise ValueError("summarize_trials requires y to be passed, but the target y is None.")
    if isinstance(X, np.ndarray) and X.dtype != object and X.ndim < 3:
        raise _continuous("X")
    pairs = zip_longest(_each_trial(X, "X"), _each_trial(y, "y"), fillvalue=_MISSING)
    for count, (x_trial, y_trial) in enumerate(pairs):
        if x_trial is _MISSING or y_trial is _MISSING:
            shorter, longer = "Xy" if x_trial is _MISSING else "yX"
            raise ValueError(
                f"{shorter} has {count} trials, but {longer} has more. Pass one of each per trial."
            )
        yield x_trial, y_trial


def _each_trial(signals: Signals, name: str) -> Iterator[Any]:
    refuse_summaries(signals, name)
    if is_epochs(signals):
        signals = [signals]
    if is_mne(signals) or hasattr(signals, "columns"):
        raise _continuous(name)
    for item in signals:
        if not is_epochs(item):
            yield item
        elif item.preload:
            trials = as_trials(item, name)
            yield from (trials.take([k]) for k in range(len(trials)))
        else:
            yield from _each_epoch_on_disk(item)


def _each_epoch_on_disk(epochs: Any) -> Iterator[Any]:
    # Only reading tells which epochs are rejected, and dropping them changes the object.
    with quiet_mne():
        kept = epochs.copy().drop_bad()
    for index in range(len(kept)):
        with quiet_mne():
            epoch = kept[index]
        yield epoch


def _continuous(name: str) -> ValueError:
    return ValueError(
        f"{name} is one continuous signal, but summaries are of trials, since a splitter cannot "
        "cut a summary. Cut the recording with cut_trials, or pass a list of recordings."
    )


def _summarize(model: Any, index: int, x: Any, y: Any) -> _Result:
    """Read, check and summarise one trial."""
    try:
        source = _read(x, "X")
        target = _read(y, "y")
        x_origin = source.origins[0] if source.origins else None
        y_origin = target.origins[0] if target.origins else None
        # Origins are compared once all are known.
        source, target = as_pair(replace(source, origins=None), replace(target, origins=None))
        sfreq = resolve_sfreq(model.sfreq, source, target)
        source = replace(source, sfreq=sfreq)
        target = replace(target, sfreq=sfreq)
        lags = model._lags_to_summarize(source, target)
    except (TypeError, ValueError) as error:
        # The checks have seen a list of one trial.
        message = re.sub(r"\b([Tt]rial) 0\b", rf"\1 {index}", str(error))
        if message == str(error):
            error.add_note(f"This happened in trial {index}.")
            raise
        raise type(error)(message) from None

    if isinstance(model, PairedFilters):
        kind = "paired"
        runs = paired_runs(source, target, lags)
        ends = []
    else:
        kind = model.direction
        runs = trf_runs(source, target, lags)
        ends = stretch_ends(source, target, lags)
    if kind == "forward":
        inspection = Inspection.of(target, source, index)
    else:
        inspection = Inspection.of(source, target, index)
    hashes = None
    if isinstance(model, LaggedMatchedFilter):
        hashes = remember(source)
        longest_lag = max(abs(model.tmin), abs(model.tmax))
        inspection = inspection.with_crosstalk(source, target, index, longest_lag)
    x_outline = Outline.of(source)
    y_outline = Outline.of(target)
    summary = TrialSummary(
        x_outline, y_outline, source.rate, kind, lags, runs, ends, inspection.glance, hashes
    )
    return _Result(summary, inspection, x_origin, y_origin)


def _read(trial: Any, name: str) -> Trials:
    if isinstance(trial, Trials):
        return trial
    if np.isscalar(trial):
        raise _continuous(name)
    if isinstance(trial, list) and np.ndim(trial) == 1:
        trial = np.array(trial)
    return as_trials([trial], name)


def _matched_to(result: _Result, first: TrialSummary, index: int) -> _Result:
    """Give a summary the channels of the first, in their order, or say that it has others."""
    if first.kind == "forward":
        brain_order = result.summary.y.channels.order_of(first.y.channels)
    else:
        brain_order = result.summary.x.channels.order_of(first.x.channels)
    summary = result.summary.in_order_of(first.x.channels, first.y.channels)
    summary.check_like(first, index)
    inspection = replace(result.inspection.in_order(brain_order), glance=summary.glance)
    return replace(result, summary=summary, inspection=inspection)


def _all_or_none(origins: list[Any]) -> list[Origin] | None:
    if any(origin is None for origin in origins):
        return None
    return origins
