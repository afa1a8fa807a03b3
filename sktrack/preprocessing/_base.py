"""What the transformers that learn nothing have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from .._core import Array, Signals, quiet_mne
from .._input import (
    Channels,
    SignalTransformer,
    Trials,
    as_trials,
    channel_names_out,
    check_signals,
    check_stateless,
    forget_fit,
    good_data_channels,
    holds_samples,
    is_epochs,
    is_mne,
    is_raw,
    is_sample_column,
    is_sequence,
    map_samples,
    resolve_sfreq,
    signals_to_fit,
)


def holds_mne(X: Signals) -> bool:
    """Tell whether ``X`` is a sequence of MNE objects."""
    return is_sequence(X) and len(X) > 0 and all(is_mne(item) for item in X)


def as_mne_list(X: Signals) -> list[Any]:
    """Return the MNE objects that ``X`` is or holds; none if it is something else."""
    if is_mne(X):
        return [X]
    if holds_mne(X):
        return list(X)
    return []


def mne_items(source: Trials) -> list[Any]:
    """Return the MNE objects with sensors that some signals came from, if any."""
    if source.channels.info is None:
        return []
    return [source.original] if is_mne(source.original) else list(source.original)


def loaded_copy(inst: Any) -> Any:
    """Copy an MNE object into memory, leaving the original unread."""
    with quiet_mne():
        return inst.copy() if inst.preload else inst.copy().load_data()


def projected_copy(inst: Any, name: str) -> Any:
    """Copy an MNE object into memory, with its pending projectors applied to its good channels."""
    trials = as_trials(inst, name)
    return trials.like(trials.data) if trials.projected else loaded_copy(inst)


def filtered_channels(info: Any) -> Array:
    """Return the channels that ``raw.filter`` changes, bad ones too; of a stimulus, all."""
    import mne

    unmarked = info.copy()
    unmarked["bads"] = []
    references = mne.pick_types(unmarked, meg=False, ref_meg=True)
    return np.union1d(good_data_channels(unmarked), references).astype(int)


def read_rows(inst: Any, rows: Any) -> Array:
    """Return channels of a loaded Raw, Epochs or Evoked, as (n_trials, n_rows, n_times)."""
    data = inst.get_data(rows)
    return data if is_epochs(inst) else data[None]


def write_rows(inst: Any, rows: Any, data: Array) -> None:
    """Put back, in place, what :func:`read_rows` gave."""
    if is_epochs(inst):
        inst.get_data(copy=False)[:, rows] = data
    elif is_raw(inst):
        inst[rows, :] = data[0]
    else:
        inst.data[rows] = data[0]


def header(inst: Any, unused: Iterable[str] = ()) -> Any:
    """Stand in for a recording in checks of its channels and rate, without reading a sample.

    Only the ``unused`` channels are marked bad, because which are differs between recordings.
    """
    import mne

    if not hasattr(inst, "info"):
        return inst
    with quiet_mne():
        stand_in = mne.io.RawArray(np.zeros((inst.info["nchan"], 1)), inst.info.copy())
    stand_in.info["bads"] = [name for name in unused if name in inst.ch_names]
    return stand_in


def _all_names(X: Signals) -> list[str]:
    return list(getattr(X[0] if holds_mne(X) else X, "ch_names", ()))


class ChannelKeeper(SignalTransformer):
    """A transformer whose output has the channels of its input."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels seen at ``fit``, or "x0", "x1", ... for arrays."""
        if is_sample_column(self, input_features):
            return np.array(input_features, dtype=object)
        return channel_names_out(self, input_features)


def unfitted(step: Any) -> Any:
    """Copy a step that learns nothing, less the channels that it would hold every listener to."""
    fresh = copy(step)
    forget_fit(fresh)
    return fresh


class StatelessTransformer(ChannelKeeper, ABC):
    """A transformer that treats every recording by itself, and so works without ``fit``."""

    #: The parameters that name channels.
    _channel_parameters: ClassVar[tuple[str, ...]] = ()
    #: Gives the transform of the speech beside some EEG, if that has to change along with it.
    _speech_transform: Any = None
    #: All channels of the MNE object at ``fit``, if there was one.
    _ch_names: Sequence[str] = ()

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the parameters, and note the channels and rate of ``X``. Nothing is learned."""
        X = signals_to_fit(self, X)
        self._prepare(check_signals(self, self._to_check(X), project=False))
        self._ch_names = _all_names(X)
        return self

    def transform(self, X: Signals) -> Signals:
        """Return the transformed signals in the form of ``X``, which is left as it is.

        Of listeners and pairs, the EEG is transformed.
        """
        if holds_samples(X):
            return map_samples(X, lambda _: unfitted(self).transform, self._speech_transform)
        if is_mne(X) or holds_mne(X):
            self._check(self._to_check(X))
            step = self._by_name(list(self._ch_names) or _all_names(X))
            if is_mne(X):
                return step._transform_mne(X, "X")
            return [step._transform_mne(item, f"Item {i} of X") for i, item in enumerate(X)]
        return self._transform(self._check(X))

    def _prepare(self, source: Trials) -> None:
        """Check the parameters against the data at ``fit``."""

    def _by_name(self, names: list[str]) -> Self:
        """Return a copy whose channel indices are names, which hold in any order of channels."""
        step = copy(self)
        for parameter in self._channel_parameters:
            chosen = getattr(self, parameter)
            if names and chosen is not None and not isinstance(chosen, str):
                setattr(
                    step, parameter, Channels(len(names), tuple(names)).by_name(chosen, parameter)
                )
        return step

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
        source = check_stateless(self, X, vector=not hasattr(self, "channels_in_"), project=False)
        resolve_sfreq(getattr(self, "sfreq", None), source)
        return source

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
