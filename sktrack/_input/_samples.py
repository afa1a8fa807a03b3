"""Reaching the signals inside listeners and pairs, for the steps that transform them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Signals
from ._convert import as_trials
from ._listener import Listener, Recording
from ._mne_objects import is_mne
from ._pairs import Pair, holds_samples, speech_of, typed_samples, undecided_pair
from ._trials import is_sequence, object_array

Transform = Callable[[Signals], Signals]
#: Gives the transform of the speech beside some EEG.
SpeechTransform = Callable[[Any], Transform] | None


def map_samples(
    X: Any,
    of_eeg: Callable[[Any], Transform],
    of_speech: SpeechTransform = None,
    *,
    learned: bool = False,
) -> Any:
    """Return new samples, with ``of_eeg(sample)`` applied to each piece of EEG inside one.

    The speech stays as it is, unless ``of_speech(eeg)`` gives a transform for it. ``learned`` says
    that the transform was fitted to all the EEG inside some samples.
    """
    outputs: list[Any] = []
    for index, sample in enumerate(typed_samples(X)):
        try:
            if isinstance(sample, Listener):
                outputs.append(_map_listener(sample, of_eeg(sample), of_speech))
            else:
                outputs.append(_map_pair(sample, of_eeg(sample), of_speech, learned))
        except (TypeError, ValueError) as error:
            who = f"Listener {sample.id!r}" if isinstance(sample, Listener) else f"Pair {index}"
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{who} (X is a signal inside it): {error}") from error
    if not hasattr(X, "iloc"):
        return outputs
    from pandas import Series

    if X.ndim == 1:
        return Series(object_array(outputs), X.index, name=X.name)
    return Series(object_array(outputs), X.index, name=X.columns[0]).to_frame()


def pieces_inside(samples: Any) -> list[Signals]:
    """Return each piece of EEG in some samples, as and when :func:`map_samples` would meet it."""
    pieces = []

    def collect(signals: Signals) -> Signals:
        pieces.append(signals)
        return signals

    map_samples(samples, lambda _: collect)
    return pieces


def eeg_inside(samples: Any) -> list[Any]:
    """Return all EEG of some samples as one list of trials or MNE objects."""
    found: list[Any] = []
    for piece in pieces_inside(samples):
        if is_mne(piece) or hasattr(piece, "columns"):
            found.append(piece)
        elif getattr(piece, "ndim", 0) == 2:  # continuous, (n_times, n_channels)
            found.append(piece.T)
        else:
            found.extend(piece)
    return found


def signals_to_fit(step: Any, X: Any, *, pooled: bool = False) -> Any:
    """Return signals as they are; of samples the first piece of EEG, or with ``pooled`` all."""
    step._of_samples = holds_samples(X)
    if not step._of_samples:
        return X
    if pooled:
        return eeg_inside(X)
    return eeg_inside(typed_samples(X)[:1])[:1]


def is_sample_column(step: Any, input_features: Any) -> bool:
    """Tell whether a name is that of the column of samples that a step was fitted to."""
    given = input_features is not None and len(input_features) == 1
    return given and getattr(step, "_of_samples", False)


def _map_listener(listener: Listener, of_eeg: Transform, of_speech: SpeechTransform) -> Listener:
    story = None
    if listener.story is not None:
        story = _map_recording(listener.story, of_eeg, of_speech)
    conditions = {}
    for snr, recording in listener.conditions.items():
        conditions[snr] = _map_recording(recording, of_eeg, of_speech)
    return replace(listener, story=story, conditions=conditions)


def _map_recording(
    recording: Recording, of_eeg: Transform, of_speech: SpeechTransform
) -> Recording:
    if not isinstance(recording, Recording):
        raise TypeError(f"Expected a Recording, but found {type(recording).__name__}.")
    speech = recording.speech
    if of_speech is not None:
        transform = of_speech(recording.eeg)
        speech = {name: transform(np.ravel(np.asanyarray(v))) for name, v in speech.items()}
    return replace(recording, eeg=_map_response(recording.eeg, of_eeg), speech=speech)


def _map_pair(pair: Pair, of_eeg: Transform, of_speech: SpeechTransform, learned: bool) -> Pair:
    first, second = pair
    if pair.kind == "speech":
        return Pair(of_eeg(first), _map_speech(second, first, of_speech), "speech")
    conditions = _map_condition(first, of_eeg), _map_condition(second, of_eeg)
    if pair.kind == "conditions":
        return Pair(*conditions, "conditions")
    speech = _map_speech(speech_of(pair), first, of_speech)
    return undecided_pair(pair, conditions, speech, learned)


def _map_speech(speech: Signals, eeg: Signals, of_speech: SpeechTransform) -> Signals:
    if of_speech is None:
        return speech
    transform = of_speech(eeg)
    # Beside trials, the rows of a 2-D array are trials, which a step would not know.
    if getattr(speech, "ndim", 0) == 2 and not as_trials(eeg).continuous:
        return transform(speech[:, None])[:, 0]
    return transform(speech)


def _map_condition(condition: Any, transform: Transform) -> Any:
    """Transform the trials or averages of all stimuli, in any form that a condition takes."""
    if isinstance(condition, Mapping):
        return {name: _map_response(item, transform) for name, item in condition.items()}
    if is_sequence(condition):
        if len(condition) and (is_sequence(condition[0]) or getattr(condition[0], "ndim", 0) == 3):
            return [_map_response(item, transform) for item in condition]
    elif getattr(condition, "ndim", 0) == 4:  # (n_stimuli, n_trials, n_channels, n_times)
        trials = transform(condition.reshape(-1, *condition.shape[2:]))
        return trials.reshape(*condition.shape[:2], *trials.shape[1:])
    return transform(condition)


def _map_response(signals: Any, transform: Transform) -> Any:
    """Transform signals of which a 2-D array is (n_channels, n_times), not continuous data."""
    is_list = is_sequence(signals) and len(signals) > 0
    if is_list and not is_mne(signals[0]) and np.ndim(signals[0]) == 1:  # a list of channels
        stack = np.ma.stack if np.ma.is_masked(signals[0]) else np.asarray
        signals = stack(signals)
    if isinstance(signals, np.ndarray) and signals.ndim == 2:
        return transform(signals[None])[0]
    return transform(signals)
