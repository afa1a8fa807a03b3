"""A study's trials, divided into cells: one listener in one condition.

The data are divided before they are read, so that each cell may have bad channels of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._core import Array, Signals, check_weights, quiet_mne
from ..._input import as_trials, check_groups, holds_trials, is_epochs, is_sequence


@dataclass(frozen=True)
class Cell:
    """The data of one listener in one condition, in the form that the user gave them."""

    listener: int
    condition: int
    label: str
    X: Signals
    y: Signals
    sample_weight: Array | None

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Say whose data an error is about."""
        try:
            yield
        except (TypeError, ValueError) as error:
            error.add_note(f"This is {self.label}, whose trials are counted from 0.")
            raise


@dataclass(frozen=True)
class Design:
    """Whose each trial is. A continuous recording counts as one trial."""

    listeners: Array  # the sorted labels
    conditions: Array | None
    listener_of: Array  # (n_trials,), indices into those
    condition_of: Array
    sample_weight: Array | None

    @classmethod
    def read(cls, X: Signals, groups: Any, conditions: Any, sample_weight: Any) -> Self:
        """Check the labels and weights of the trials of ``X``."""
        if not holds_trials(X):
            if groups is not None or conditions is not None:
                raise ValueError(
                    "X is one continuous signal, so it cannot have groups or conditions. Pass a "
                    "list with at least one trial or Raw per listener."
                )
            only = np.zeros(1, dtype=int)
            return cls(only, None, only, only, sample_weight)

        n_trials = _count_trials(X)
        listener_of, listeners = pd.factorize(check_groups(groups, n_trials), sort=True)
        weights = check_weights(sample_weight, n_trials)
        if conditions is None:
            return cls(listeners, None, listener_of, np.zeros(n_trials, dtype=int), weights)
        if np.shape(conditions) != (n_trials,) or pd.isna(np.asarray(conditions)).any():
            raise ValueError(
                f"conditions has shape {np.shape(conditions)} or lacks a value, but X has "
                f"{n_trials} trials. Pass one label per trial."
            )
        condition_of, names = pd.factorize(np.asarray(conditions), sort=True)
        return cls(listeners, names, listener_of, condition_of, weights)

    def cells(self, X: Signals, y: Signals) -> Iterator[Cell]:
        """Yield the cells that have data, by listener and then by condition."""
        if not holds_trials(X):
            yield Cell(0, 0, "the one listener", X, y, self.sample_weight)
            return
        n_trials = len(self.listener_of)
        if y is None:
            raise ValueError("GroupTRF requires y to be passed, but the target y is None.")
        for name, signal in (("X", X), ("y", y)):
            if _count_trials(signal) != n_trials:
                raise ValueError(
                    f"The study has {n_trials} trials, but {name} has {_count_trials(signal)}. "
                    "Pass one of X, y and groups per trial."
                )

        in_use = np.ones(n_trials, dtype=bool)
        if self.sample_weight is not None:
            in_use = self.sample_weight > 0
        pairs = np.column_stack([self.listener_of, self.condition_of])
        for listener, condition in np.unique(pairs[in_use], axis=0).tolist():
            trials = np.flatnonzero(in_use & (pairs == (listener, condition)).all(axis=1))
            weights = None
            if self.sample_weight is not None:
                weights = self.sample_weight[trials]
            label = f"listener {self.listeners.tolist()[listener]!r}"
            if self.conditions is not None:
                label += f" in condition {self.conditions.tolist()[condition]!r}"
            yield Cell(listener, condition, label, _take(X, trials), _take(y, trials), weights)


def _count_trials(signals: Signals) -> int:
    if is_epochs(signals):
        return len(_loaded(signals))
    if is_sequence(signals) and any(map(is_epochs, signals)):
        return sum(map(_count_trials, signals))
    if isinstance(signals, np.ndarray | list | tuple | pd.Series | pd.DataFrame):
        return len(signals)
    return len(as_trials(signals))


def _loaded(epochs: Any) -> Any:
    """Return Epochs that know their length: reading from disk may still reject some."""
    if epochs.preload:
        return epochs
    with quiet_mne():
        return epochs.copy().drop_bad()


def _take(signals: Signals, trials: Array) -> Signals:
    """Select trials, given in ascending order, and keep all that they say about themselves."""
    if len(trials) == _count_trials(signals):
        return signals
    if is_epochs(signals):
        return _loaded(signals)[trials]
    if isinstance(signals, pd.Series | pd.DataFrame):
        return signals.iloc[trials]
    if not is_sequence(signals):
        return signals[trials]
    if not any(map(is_epochs, signals)):
        return [signals[trial] for trial in trials]
    taken = []
    first = 0
    for epochs in signals:
        stop = first + _count_trials(epochs)
        inside = trials[(trials >= first) & (trials < stop)]
        if inside.size:
            taken.append(_take(epochs, inside - first))
        first = stop
    return taken
