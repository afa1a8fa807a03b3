"""What the transformers that learn nothing have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._core import Array, Signals
from .._input import (
    Trials,
    as_trials,
    check_signals,
    check_stateless,
    is_mne,
    is_sequence,
    resolve_sfreq,
)


def holds_mne(X: Signals) -> bool:
    """Tell whether ``X`` is a sequence of MNE objects."""
    return is_sequence(X) and len(X) > 0 and all(is_mne(item) for item in X)


def mne_items(source: Trials) -> list[Any]:
    """Return the MNE objects with sensors that some signals came from, if any."""
    if source.channels.info is None:
        return []
    return [source.original] if is_mne(source.original) else list(source.original)


def loaded_copy(inst: Any) -> Any:
    """Copy an MNE object into memory, leaving the original unread."""
    import mne

    with mne.use_log_level("error"):
        return inst.copy() if inst.preload else inst.copy().load_data()


def refuse_gaps(block: Array, names: Sequence[str], name: str, start: int = 0) -> None:
    """Refuse NaN and infinity in part of a Raw, which begins at sample ``start``."""
    if not np.isfinite(block).all():
        channel, sample = np.argwhere(~np.isfinite(block))[0]
        kind = "NaN" if np.isnan(block[channel, sample]) else "infinity"
        raise ValueError(
            f"{name} contains {kind} in channel {names[channel]!r}, first at sample "
            f"{start + sample}. Interpolate the gap, or mark the channel as bad."
        )


def header(inst: Any) -> Any:
    """Stand in for a recording in checks of its channels and rate, without reading a sample.

    No channel is marked bad, because which are differs from one recording to the next.
    """
    import mne

    if not hasattr(inst, "info"):
        return inst
    stand_in = mne.io.RawArray(np.zeros((inst.info["nchan"], 1)), inst.info.copy(), verbose="error")
    stand_in.info["bads"] = []
    return stand_in


class StatelessTransformer(TransformerMixin, BaseEstimator, ABC):
    """A transformer that treats every recording by itself, and so works without ``fit``."""

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the parameters, and note the channels and rate of ``X``. Nothing is learned."""
        self._prepare(check_signals(self, self._to_check(X)))
        return self

    def transform(self, X: Signals) -> Signals:
        """Return the transformed signals in the form of ``X``, which is left as it is."""
        if is_mne(X) or holds_mne(X):
            self._check(self._to_check(X))
            if is_mne(X):
                return self._transform_mne(X, "X")
            return [self._transform_mne(item, f"Item {i} of X") for i, item in enumerate(X)]
        return self._transform(self._check(X))

    def _prepare(self, source: Trials) -> None:
        """Check the parameters against the data at ``fit``."""

    @abstractmethod
    def _transform(self, source: Trials) -> Signals:
        """Transform checked signals."""

    def _transform_mne(self, inst: Any, name: str) -> Any:
        return self._transform(as_trials(inst, name))

    def _to_check(self, X: Signals) -> Signals:
        if holds_mne(X):
            return [header(item) for item in X]
        return header(X) if is_mne(X) else X

    def _check(self, X: Signals) -> Trials:
        source = check_stateless(self, X, vector=not hasattr(self, "channels_in_"))
        resolve_sfreq(getattr(self, "sfreq", None), source)
        return source

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
