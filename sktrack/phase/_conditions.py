"""Measuring several conditions, each a pair of EEG and envelope trials, in the same way."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._core import Signals, tell_apart
from .._input import applies_projectors, as_trials, channel_difference, read_pairs


def measure_conditions(scorer: Any, X: Any, like: Any = None) -> list[Any]:
    """Return a clone of a PLVScorer fitted to each condition, with the channels of ``like``.

    Without ``like`` the first condition sets the order of the channels.
    """
    scorers = []
    for index, (eeg, envelope) in enumerate(read_pairs(X, "speech")):
        try:
            scorers.append(_fit(clone(scorer).set_params(n_bootstraps=0), eeg, envelope, like))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"Condition {index} (X is its EEG, y its envelopes): {error}") from error
        like = like or scorers[0]
    return scorers


def _fit(scorer: Any, X: Signals, y: Signals, like: Any) -> Any:
    if like is None:
        return scorer.fit(X, y)
    eeg = as_trials(X, project=applies_projectors(like)).in_order_of(like.channels_in_)
    same_channels = like.ch_names_ and eeg.channels.names == like.channels_in_.names
    if scorer.picks is not None and same_channels:
        scorer.set_params(picks=like.ch_names_)  # an index would count in this one's own order
    return scorer.fit(eeg, y)


def check_comparable(scorers: list[Any], reference: Any, name: str) -> None:
    """Refuse conditions whose z-scores cannot share a table with those of the reference."""
    for index, scorer in enumerate(scorers):
        if not np.isclose(scorer.sfreq_, reference.sfreq_, rtol=1e-6):
            rate, expected = tell_apart(scorer.sfreq_, reference.sfreq_)
            raise ValueError(
                f"Condition {index} is sampled at {rate} Hz, but {name} at "
                f"{expected} Hz. Resample them to one rate."
            )
        # A bad channel elsewhere on the head does not matter to channels picked by name.
        if not (scorer.ch_names_ and scorer.ch_names_ == reference.ch_names_):
            difference = channel_difference(scorer.channels_in_, reference.channels_in_)
            if difference or len(scorer.picks_) != len(reference.picks_):
                raise ValueError(f"Condition {index} has other channels than {name}: {difference}")
        if not np.array_equal(scorer.bands_, reference.bands_):
            raise ValueError(
                f"Condition {index} has epochs of {scorer.n_times_} samples and {name} of "
                f"{reference.n_times_}, which resolve other bands. Set the scorer's epoch_duration."
            )
