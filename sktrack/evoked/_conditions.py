"""One listener's responses in two conditions, from any form, with the stimuli matched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import quiet_mne
from .._input import (
    Pair,
    Trials,
    as_maskable,
    as_trials,
    is_epochs,
    is_mne,
    is_raw,
    is_sequence,
    match_channels,
    resolve_sfreq,
)

_FORMS = (
    "(n_stimuli, n_channels, n_times), a list of Evoked, Epochs, or a dict from the stimuli's "
    "names to their trials"
)


@dataclass(frozen=True)
class Condition:
    """The trials of each stimulus, or its average as one trial; ``names`` if there are any."""

    stimuli: list[Trials]
    names: list[Any] | None
    label: str


def match_conditions(
    pair: Pair, listener: int, project: bool = True
) -> tuple[list[Trials], list[Trials]]:
    """Return the stimuli of the reference and of the test, in one order and on one time axis."""
    reference, test = (_read(part, f"X[{listener}][{k}]", project) for k, part in enumerate(pair))
    order = _match(reference, test)
    first = reference.stimuli[0]
    ours = [_alike(stimulus, first) for stimulus in reference.stimuli]
    theirs = [_alike(stimulus, first) for stimulus in test.stimuli]
    return ours, [theirs[k] for k in order]


def _read(data: Any, label: str, project: bool) -> Condition:
    if is_sequence(data) and len(data) and all(map(is_epochs, data)):
        return _from_epochs(data, label, project)
    if is_mne(data):
        if hasattr(data, "events"):
            return _from_epochs([data], label, project)
        return Condition([_stimulus(data, label, project)], None, label)
    names = None
    if isinstance(data, Mapping):
        names = list(data)
        data = list(data.values())
    elif not is_sequence(data) and np.ndim(data := as_maskable(data, label)) not in (3, 4):
        raise ValueError(
            f"{label} has shape {np.shape(data)}, but a condition is {_FORMS}. X is a list with a "
            "pair (reference, test) of those for each listener."
        )
    elif len(data) and all(getattr(item, "comment", None) for item in data):
        names = [item.comment for item in data]
    if not len(data):
        raise ValueError(f"{label} has no stimuli. Leave that listener out.")
    keys = range(len(data)) if names is None else names
    stimuli = [
        _stimulus(item, f"{label}[{key!r}]", project) for key, item in zip(keys, data, strict=True)
    ]
    return Condition(stimuli, names, label)


def _stimulus(data: Any, label: str, project: bool) -> Trials:
    if is_raw(data):
        raise TypeError(f"{label} is a Raw. Cut it into Epochs around the sounds' onsets first.")
    if is_mne(data) or (is_sequence(data) and len(data) and is_mne(data[0])):
        return as_trials(data, label, project=project)
    array = as_maskable(list(data) if is_sequence(data) else data, label)
    if array.ndim not in (2, 3):
        raise ValueError(
            f"{label} has shape {array.shape}, but a stimulus has an average (n_channels, n_times) "
            "or trials (n_trials, n_channels, n_times)."
        )
    return as_trials(array if array.ndim == 3 else array[None], label)


def _from_epochs(parts: Any, label: str, project: bool) -> Condition:
    # Reading epochs from disk drops the rejected ones, and their events with them.
    with quiet_mne():
        parts = [part if part.preload else part.copy().drop_bad() for part in parts]
    trials = as_trials(parts, label, project=project)
    members: dict[str, list[int]] = {}
    start = 0
    for part in parts:
        for name, code in part.event_id.items():
            if (found := np.flatnonzero(part.events[:, 2] == code)).size:
                members.setdefault(name, []).extend(start + found)
        start += len(part)
    return Condition([trials.take(found) for found in members.values()], list(members), label)


def _match(reference: Condition, test: Condition) -> list[int]:
    """Return, for each stimulus of the reference, where it is in the test."""
    if reference.names is None and test.names is None:
        if len(reference.stimuli) != len(test.stimuli):
            raise ValueError(
                f"{reference.label} has {len(reference.stimuli)} stimuli, but {test.label} has "
                f"{len(test.stimuli)}. Pass the same stimuli, in the same order."
            )
        return list(range(len(test.stimuli)))
    if reference.names is None or test.names is None:
        raise ValueError(
            f"Of {reference.label} and {test.label} only one names all its stimuli, so they cannot "
            "be matched. Give names to both, as a dict or as each Evoked's comment, or to neither."
        )
    ours = _keys(reference.names, test.names)
    theirs = _keys(test.names, reference.names)
    if len(set(ours)) < len(ours) or len(set(theirs)) < len(theirs) or set(ours) != set(theirs):
        raise ValueError(
            f"Stimuli are matched by name, but {reference.label} has {reference.names} and "
            f"{test.label} has {test.names}. Give both the same stimuli, each once."
        )
    return [theirs.index(key) for key in ours]


def _keys(names: list[Any], others: list[Any]) -> list[frozenset[Any]]:
    """Split names into MNE's tags, leaving out those that name the condition, as in "quiet/ga"."""

    def tags(name: Any) -> frozenset[Any]:
        return frozenset(name.split("/") if isinstance(name, str) else [name])

    own = frozenset.intersection(*map(tags, names)).difference(*map(tags, others))
    return [tags(name) - own or tags(name) for name in names]


def _alike(stimulus: Trials, first: Trials) -> Trials:
    """Return a stimulus with the channels of the first, if it has its times too."""
    stimulus.check_same_start()
    n_times = first.lengths[0]
    stimulus = match_channels(stimulus, first.channels, first.name)
    rate = resolve_sfreq(None, first, stimulus)
    if (odd := stimulus.lengths[stimulus.lengths != n_times]).size:
        raise ValueError(
            f"{stimulus.name} has {odd[0]} samples, but {first.name} has {n_times}. Crop them to "
            "the same times."
        )
    if first.tmin is None or stimulus.tmin is None or rate is None:
        return stimulus
    if abs(stimulus.tmin - first.tmin) * rate > 0.5:
        raise ValueError(
            f"{stimulus.name} starts at {stimulus.tmin:g} s, but {first.name} at {first.tmin:g} s. "
            "Crop them to the same times."
        )
    return stimulus
