"""Listeners and pairs: samples that have signals inside them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Signals
from ._convert import as_trials
from ._listener import Listener, Recording
from ._mne_objects import is_mne
from ._trials import is_sequence, object_array

Transform = Callable[[Signals], Signals]


def as_samples(X: Any) -> Any:
    """Return the items of a pandas column, or the rows of an array of pairs. Leave all else."""
    if hasattr(X, "columns") and hasattr(X, "iloc") and X.shape[1] == 1:
        return as_samples(X.iloc[:, 0]) if X.dtypes.iloc[0] == np.dtype(object) else X
    if hasattr(X, "iloc") and X.ndim == 1 and X.dtype == np.dtype(object):
        return X.to_numpy()
    if isinstance(X, np.ndarray) and X.shape[1:2] == (2,):
        rows_are_pairs = X.ndim == 2 if X.dtype == object else X.ndim > 3
        if rows_are_pairs and len(X) and not np.isscalar(X[0, 0]):
            return [tuple(row) for row in X]
    return X


def holds_samples(X: Any) -> bool:
    """Tell listeners and pairs from signals."""
    items = as_samples(X)
    return is_sequence(items) and len(items) > 0 and _is_sample(items[0])


def _is_sample(item: Any) -> bool:
    if isinstance(item, Listener):
        return True
    if not is_sequence(item) or len(item) != 2:
        return False
    first, second = item
    if isinstance(first, np.ndarray) and first.dtype != object:
        # A splitter makes (data, times) of a Raw, and two rows are a trial of two channels.
        return first.ndim > 2 or (first.ndim == 2 and np.shape(second) != first.shape[1:])
    if is_sequence(first):
        return len(first) > 0 and not np.isscalar(first[0])
    return is_mne(first) or isinstance(first, Mapping) or hasattr(first, "columns")


def map_samples(
    X: Any, of_eeg: Callable[[Any], Transform], of_speech: Callable[[Any], Transform] | None = None
) -> Any:
    """Return new samples, with ``of_eeg(sample)`` applied to each piece of EEG inside one.

    The speech stays as it is, unless ``of_speech(eeg)`` gives a transform for it.
    """
    samples = []
    for index, sample in enumerate(as_samples(X)):
        if not _is_sample(sample):
            raise TypeError(f"Item {index} of X is no Listener or pair, as item 0 is.")
        try:
            samples.append(_map_sample(sample, of_eeg(sample), of_speech))
        except (TypeError, ValueError) as error:
            who = f"Listener {sample.id!r}" if isinstance(sample, Listener) else f"Pair {index}"
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{who} (X is a signal inside it): {error}") from error
    if not hasattr(X, "iloc"):
        return samples
    from pandas import Series

    column = Series(object_array(samples), X.index, name=X.name if X.ndim == 1 else X.columns[0])
    return column if X.ndim == 1 else column.to_frame()


def eeg_inside(samples: Any) -> list[Any]:
    """Return all EEG of some samples as one list of trials or MNE objects."""
    found: list[Any] = []

    def collect(signals: Signals) -> Signals:
        if is_mne(signals) or hasattr(signals, "columns"):
            found.append(signals)
        else:
            found.extend([signals.T] if getattr(signals, "ndim", 0) == 2 else signals)
        return signals

    map_samples(samples, lambda _: collect)
    return found


def signals_to_fit(step: Any, X: Any, *, pooled: bool = False) -> Any:
    """Return signals as they are; of samples the first piece of EEG, or with ``pooled`` all."""
    step._of_samples = holds_samples(X)
    if not step._of_samples:
        return X
    return eeg_inside(X) if pooled else eeg_inside(as_samples(X)[:1])[:1]


def is_sample_column(step: Any, input_features: Any) -> bool:
    """Tell whether a name is that of the column of samples that a step was fitted to."""
    given = input_features is not None and len(input_features) == 1
    return given and getattr(step, "_of_samples", False)


def _map_sample(
    sample: Any, of_eeg: Transform, of_speech: Callable[[Any], Transform] | None
) -> Any:
    if isinstance(sample, Listener):
        story = sample.story and _map_recording(sample.story, of_eeg, of_speech)
        conditions = {k: _map_recording(r, of_eeg, of_speech) for k, r in sample.conditions.items()}
        return replace(sample, story=story, conditions=conditions)
    first, second = sample
    if not _is_speech(second, first):
        return _map_condition(first, of_eeg), _map_condition(second, of_eeg)
    if of_speech is not None:
        rows = getattr(second, "ndim", 0) == 2 and not as_trials(first).continuous
        second = of_speech(first)(second[:, None])[:, 0] if rows else of_speech(first)(second)
    return of_eeg(first), second


def _map_recording(
    recording: Recording, of_eeg: Transform, of_speech: Callable[[Any], Transform] | None
) -> Recording:
    if not isinstance(recording, Recording):
        raise TypeError(f"Expected a Recording, but found {type(recording).__name__}.")
    speech = recording.speech
    if of_speech is not None:
        transform = of_speech(recording.eeg)
        speech = {name: transform(np.ravel(np.asanyarray(v))) for name, v in speech.items()}
    return replace(recording, eeg=_map_response(recording.eeg, of_eeg), speech=speech)


def _is_speech(second: Any, first: Any) -> bool:
    """Tell an envelope beside EEG from a second condition, which has the channels of the first."""
    if isinstance(second, Mapping) or isinstance(first, Mapping):
        return False
    if getattr(second, "dtype", object) != np.dtype(object) and second.ndim < 3:
        return True
    return _has_one_channel(second) and not _has_one_channel(first)


def _has_one_channel(signals: Any) -> bool:
    if is_sequence(signals) and len(signals):
        item = signals[0]
        if is_mne(item) or hasattr(item, "columns"):
            return _has_one_channel(item)
        return np.ndim(item) < 2 or np.shape(item)[-2] == 1
    if is_mne(signals):
        return len(signals.ch_names if hasattr(signals, "info") else signals.data) == 1
    return np.shape(signals)[-2 if np.ndim(signals) > 2 else -1] == 1


def _map_condition(condition: Any, transform: Transform) -> Any:
    """Transform the trials or averages of all stimuli, in any form that a condition takes."""
    if isinstance(condition, Mapping):
        return {name: _map_response(item, transform) for name, item in condition.items()}
    if is_sequence(condition):
        if len(condition) and (is_sequence(condition[0]) or getattr(condition[0], "ndim", 0) == 3):
            return [_map_response(item, transform) for item in condition]
    elif getattr(condition, "ndim", 0) == 4:
        trials = transform(condition.reshape(-1, *condition.shape[2:]))
        return trials.reshape(*condition.shape[:2], *trials.shape[1:])
    return transform(condition)


def _map_response(signals: Any, transform: Transform) -> Any:
    """Transform signals of which a 2-D array is (n_channels, n_times), not continuous data."""
    if (
        is_sequence(signals)
        and len(signals)
        and not is_mne(signals[0])
        and np.ndim(signals[0]) == 1
    ):
        signals = np.ma.stack(signals) if np.ma.is_masked(signals[0]) else np.asarray(signals)
    if isinstance(signals, np.ndarray) and signals.ndim == 2:
        return transform(signals[None])[0]
    return transform(signals)
