"""Dividing a study's trials among its listeners, who may each have their own channels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Array, Signals, quiet_mne
from .._input import (
    Channels,
    Trials,
    as_pair,
    as_target,
    as_trials,
    check_groups,
    good_data_channels,
    holds_samples,
    is_mne,
    is_sequence,
    match_channels,
    resolve_sfreq,
)


@dataclass(frozen=True, eq=False)
class ListenerData:
    """One listener's checked trials."""

    id: Any
    eeg: Trials
    speech: Trials
    positions: Array  # of the trials in the study
    bad_channels: list[str]  # those that were marked so, and are left out


class Study:
    """The listeners of a study, in the order in which they first occur. Each is read in turn."""

    def __init__(self, X: Signals, y: Signals, groups: Any, sfreq: float | None, info: Any) -> None:
        if holds_samples(X):
            raise TypeError(
                "X holds listeners or pairs. Pass the trials of EEG as X, those of the speech as "
                "y, and the listener of each trial as groups."
            )
        if y is None:
            raise ValueError("y is None. Pass the speech that was heard, such as its envelope.")
        self.sfreq = sfreq
        self.objects = None
        if is_sequence(X) and len(X) and all(map(is_mne, X)):
            self.objects = _single_trials(X)
            n_trials = len(self.objects)
            self.speech = as_target(y, on_trials=True)
            if len(self.speech) != n_trials:
                raise ValueError(
                    f"X has {n_trials} trials, but y has {len(self.speech)}. Pass one of each per "
                    "trial."
                )
        else:
            self.eeg, self.speech = as_pair(X, y)
            self.bads = _bads_of([X])
            if info is not None and not is_mne(X):
                self.eeg = _described(self.eeg, info)
                self.bads = list(info["bads"])
            n_trials = len(self.eeg)
            if self.eeg.continuous and groups is not None:
                raise ValueError("groups is given, but X is one continuous recording. Pass trials.")
        self.labels = check_groups(groups, n_trials)
        self.ids = list(dict.fromkeys(self.labels.tolist()))

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[ListenerData]:
        for listener in self.ids:
            try:
                yield self._read(listener)
            except ValueError as error:
                raise ValueError(f"Listener {listener!r}: {error}") from error

    def _read(self, listener: Any) -> ListenerData:
        positions = np.flatnonzero(self.labels == listener)
        if self.objects is None:
            eeg = self.eeg.take(positions)
            bads = self.bads
        else:
            items = [self.objects[k] for k in positions]
            bads = _bads_of(items)
            eeg = as_trials([_with_bads(item, bads) for item in items])
        eeg, speech = as_pair(eeg, self.speech.take(positions))
        rate = resolve_sfreq(self.sfreq, eeg, speech)
        eeg = replace(eeg, sfreq=rate)
        eeg = replace(eeg, sfreq=eeg.rate, name="the EEG", vetted=True)
        return ListenerData(listener, eeg, replace(speech, sfreq=rate), positions, bads)


def _described(eeg: Trials, info: Any) -> Trials:
    """Give the channels of an array their description, and leave out those that it calls bad."""
    channels = Channels(info["nchan"], tuple(info["ch_names"]), info=info)
    eeg = match_channels(eeg, channels, "info")
    rate = resolve_sfreq(info["sfreq"], eeg)
    return replace(eeg, channels=channels, sfreq=rate).pick(good_data_channels(info).tolist())


def _single_trials(items: Any) -> list[Any]:
    """Split the Epochs in a list of MNE objects, so that each object is one trial."""
    trials = []
    for item in items:
        if hasattr(item, "events"):
            with quiet_mne():
                item = item if item.preload else item.copy().drop_bad()
            trials += [item[k] for k in range(len(item))]
        else:
            trials.append(item)
    return trials


def _bads_of(items: list[Any]) -> list[str]:
    names = []
    for item in items:
        if is_mne(item) and hasattr(item, "info"):
            names += item.info["bads"]
    return list(dict.fromkeys(names))


def _with_bads(item: Any, bads: list[str]) -> Any:
    """Leave out of one trial the channels that are bad in any of the listener's."""
    if not hasattr(item, "info") or set(item.info["bads"]) == set(bads):
        return item
    item = item.copy()
    item.info["bads"] = [name for name in bads if name in item.ch_names]
    return item
