"""Features side by side, along the channel axis."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_union
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, check_count
from .._input import (
    AnnotationTransformer,
    SignalTransformer,
    SoundTransformer,
    Trials,
    UnionWrapper,
    as_trials,
    holds_samples,
    is_sample_column,
    is_sequence,
    map_samples,
    pieces_inside,
    steps_of,
    with_channels,
)
from ._base import StatelessTransformer


def join_channels(features: Sequence[Signals], *, tolerance: int = 2) -> Array:
    """Join features of the same trials along the channel axis, cropping each trial to its shortest.

    Parameters
    ----------
    features : list
        The outputs of several transformers, at one rate: all trials, or all continuous.
    tolerance : int
        The number of samples by which the lengths of one trial may differ. More is an error.

    Returns
    -------
    ndarray
        Trials of shape (n_features, n_times_i), or continuous data (n_times, n_features).

    See Also
    --------
    ChannelUnion : Computes, joins and names features in one transformer.

    Examples
    --------
    >>> import numpy as np
    >>> envelopes, phones = [np.ones(100)], [np.zeros((3, 101))]
    >>> join_channels([envelopes, phones])[0].shape
    (4, 100)
    """
    if not isinstance(features, list | tuple) or not features:
        raise TypeError("features must be a list of outputs, such as [envelopes, phones].")
    parts = [as_trials(part, f"features[{i}]", vector=True) for i, part in enumerate(features)]
    return _join(parts, tolerance)


def _join(parts: list[Trials], tolerance: int) -> Array:
    tolerance = check_count(tolerance, "tolerance", at_least=0)
    for part in parts:
        if (len(part), part.continuous) != (len(parts[0]), parts[0].continuous):
            raise ValueError(
                f"{_describe(parts[0])}, but {_describe(part)}. Compute both from the same trials."
            )
    joined = []
    flags = []
    for index, lengths in enumerate(np.transpose([part.lengths for part in parts])):
        if np.ptp(lengths) > tolerance:
            raise ValueError(
                f"In trial {index}, {parts[lengths.argmin()].name} has {lengths.min()} samples but "
                f"{parts[lengths.argmax()].name} has {lengths.max()}. Check that they have one "
                "rate and describe the same sound. If so, raise tolerance to crop the longer."
            )
        joined.append(np.concatenate([part[index][:, : lengths.min()] for part in parts]))
        every = [part.flags_of(index) for part in parts]
        own = [found[: lengths.min()] for found in every if found is not None]
        flags.append(np.bitwise_or.reduce(np.array(own)) if own else None)
    layout = next((part for part in parts if part.form == "sequence"), parts[0])
    return replace(layout, flags=flags).arrange(joined)


def _join_samples(outputs: dict[str, Any], tolerance: int) -> Any:
    """Join the EEG inside listeners or pairs. All else is taken from the first output."""
    pieces = zip(*map(pieces_inside, outputs.values()), strict=True)

    def join_next(_: Signals) -> Signals:
        parts = [
            as_trials(own, repr(name)) for name, own in zip(outputs, next(pieces), strict=True)
        ]
        joined = _join(parts, tolerance)
        if parts[0].channels.info is None:
            return joined
        # An MNE object stays one, with its rate, events and annotations.
        names = []
        for name, part in zip(outputs, parts, strict=True):
            names += [f"{name}__{own}" for own in part.channels.names or range(part.n_channels)]
        return with_channels(parts[0], list(as_trials(joined)), names)

    return map_samples(next(iter(outputs.values())), lambda _: join_next)


def _count_channels(output: Any) -> int:
    if holds_samples(output):
        output = pieces_inside(output)[0]
    return as_trials(output, vector=True).n_channels


def _describe(part: Trials) -> str:
    return f"{part.name} is " + ("continuous" if part.continuous else f"{len(part)} trials")


class ChannelUnion(UnionWrapper, SignalTransformer):
    """Compute several features of each stimulus, and join them along the channel axis.

    This is :class:`~sklearn.pipeline.FeatureUnion` for trials. A sample of ``X`` is a sound, an
    annotation table, or a pair of the two, as from ``list(zip(sounds, tables))``. Of a pair,
    :class:`PhoneticFeatures`, :class:`WordFeatures` and pipelines that hold one get the table, and
    all others get the sound. A table that states no ``attrs["duration"]``, such as a list of
    onsets, is taken to last as long as its sound.

    Around preprocessing steps it joins versions of the EEG, such as two bands. A sample may then
    also be a ``Listener``, or a pair of EEG and speech or of two conditions.

    Parameters
    ----------
    transformer_list : list of (str, transformer), or list of transformers
        The features, all at one rate. Their parameters are set as ``name__parameter``. ``"drop"``
        in place of a transformer leaves it out.
    tolerance : int
        The number of samples by which the features of one stimulus may differ in length. They are
        cropped at the end to the shortest. A greater difference is an error.
    verbose_feature_names_out : bool
        Put ``name__`` before the name of each feature.

    Attributes
    ----------
    transformers_ : dict
        The fitted transformers, by name. Without ``fit``, those that need none work as they are.
    n_channels_ : dict
        The number of channels that each gives.

    Examples
    --------
    >>> from sktrack.datasets import make_speech
    >>> from sktrack.speech import GammatoneEnvelope, WordFeatures
    >>> speech = make_speech(3, random_state=0)
    >>> union = ChannelUnion(
    ...     [("sound", GammatoneEnvelope(speech.sfreq, 64)), ("text", WordFeatures(64))]
    ... )
    >>> trials = union.fit_transform(list(zip(speech.sounds, speech.annotations)))
    >>> len(trials), len(trials[0]), union.get_feature_names_out().tolist()
    (3, 2, ['sound__envelope', 'text__word_onset'])
    """

    def __init__(
        self,
        transformer_list: Sequence[Any],
        *,
        tolerance: int = 2,
        verbose_feature_names_out: bool = True,
    ) -> None:
        self.transformer_list = transformer_list
        self.tolerance = tolerance
        self.verbose_feature_names_out = verbose_feature_names_out

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a clone of each transformer on its part of ``X``."""
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return the joined features, computing each only once."""
        members = clone(self)._members()
        outputs = {name: members[name].fit_transform(x, y) for name, x in _route(members, X)}
        joined = self._join_outputs(outputs)
        self.transformers_ = members
        self.n_channels_ = {name: _count_channels(output) for name, output in outputs.items()}
        self._of_samples = holds_samples(joined)
        return joined

    def transform(self, X: Any) -> Any:
        """Return trials (n_features, n_times_i); for a single stimulus, (n_times, n_features).

        Listeners and pairs of EEG come back as such, with the joined channels as their EEG.
        """
        members = self._usable()
        return self._join_outputs(
            {name: members[name].transform(x) for name, x in _route(members, X)}
        )

    def _join_outputs(self, outputs: dict[str, Any]) -> Any:
        if all(map(holds_samples, outputs.values())):
            return _join_samples(outputs, self.tolerance)
        parts = [as_trials(output, repr(name), vector=True) for name, output in outputs.items()]
        return _join(parts, self.tolerance)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each channel."""
        if is_sample_column(self, input_features):
            return np.array(input_features, dtype=object)
        names = []
        for name, member in self._usable().items():
            prefix = f"{name}__" if self.verbose_feature_names_out else ""
            names += [f"{prefix}{own}" for own in self._feature_names(name, member, input_features)]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(
                f"Several features are named {repeated}. Set verbose_feature_names_out=True."
            )
        return np.array(names, dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, also the transformers and theirs."""
        params = super().get_params(deep=False)
        for name, member in self._named() if deep else ():
            nested = member.get_params() if hasattr(member, "get_params") else {}
            params |= {name: member} | {f"{name}__{key}": value for key, value in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the transformers, or whole transformers by name."""
        self.transformer_list = params.pop("transformer_list", self.transformer_list)
        if any(name in params for name, _ in self._named()):
            self.transformer_list = [(name, params.pop(name, old)) for name, old in self._named()]
        return super().set_params(**params)

    def _feature_names(self, name: str, member: Any, names: Any) -> Any:
        # A step that names nothing, such as a filter, is taken to keep its channels.
        for step in member if isinstance(member, Pipeline) else [member]:
            passes = names is None and isinstance(step, StatelessTransformer)
            if hasattr(step, "get_feature_names_out") and not passes:
                names = step.get_feature_names_out(names)
        if names is None:
            check_is_fitted(self, "n_channels_")
        count = self.n_channels_[name] if hasattr(self, "n_channels_") else len(names)
        if names is None or len(names) != count:
            return _numbered(name, count)
        return names

    def _named(self) -> list[tuple[str, Any]]:
        items = list(self.transformer_list) if is_sequence(self.transformer_list) else []
        if items and all(hasattr(item, "transform") for item in items):
            return make_union(*items).transformer_list
        return [(item[0], item[1]) for item in items if is_sequence(item) and len(item) == 2]

    def _members(self) -> dict[str, Any]:
        named = self._named()
        members = {name: member for name, member in named if member != "drop"}
        if not members or len(named) != len(self.transformer_list):
            raise ValueError(
                "transformer_list must be a list of (name, transformer) with at least one in use, "
                f"but is {self.transformer_list!r}."
            )
        names = [name for name, _ in named]
        for name, member in members.items():
            if names.count(name) > 1 or "__" in name or name in self.get_params(deep=False):
                raise ValueError(
                    f"transformer_list cannot use the name {name!r}. Names must be unique, free of "
                    "'__', and unlike the parameters."
                )
            if not hasattr(member, "transform"):
                raise TypeError(f"{name!r} in transformer_list is not a transformer: {member!r}.")
        return members

    def _usable(self) -> dict[str, Any]:
        check_is_fitted(self)
        return getattr(self, "transformers_", None) or self._members()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        steps = chain(*(steps_of(member) for _, member in self._named()))
        tags.requires_fit = any(get_tags(step).requires_fit for step in steps)
        return tags


def _numbered(name: str, count: int) -> list[str]:
    if count == 1:
        return [name]
    return [f"{name}{index}" for index in range(count)]


def _route(members: dict[str, Any], X: Any) -> list[tuple[str, Any]]:
    """Give each transformer the sounds, the tables, or (if it needs both) the pairs."""
    steps = {name: steps_of(member) for name, member in members.items()}
    every_step = list(chain(*steps.values()))
    takes_stimuli = any(isinstance(s, SoundTransformer | AnnotationTransformer) for s in every_step)
    if holds_samples(X) and not takes_stimuli:
        return [(name, X) for name in members]
    single = _is_pair(X)
    if not single and not (is_sequence(X) and any(_is_pair(item) for item in X)):
        if is_sequence(X) and len(X) == 2 and sum(map(_holds_tables, X)) == 1:
            raise TypeError("X holds all sounds, then all tables. Pass list(zip(sounds, tables)).")
        return [(name, X) for name in members]
    hearing = (step for step in every_step if isinstance(step, SoundTransformer))
    sfreq = getattr(next(hearing, None), "sfreq", None)
    if single:
        sounds, tables = _split(X, 0, sfreq)
    else:
        pairs = [_split(item, index, sfreq) for index, item in enumerate(X)]
        sounds = [sound for sound, _ in pairs]
        tables = [table for _, table in pairs]
    routed = []
    for name, group in steps.items():
        reads = any(isinstance(step, AnnotationTransformer) for step in group)
        hears = any(isinstance(step, SoundTransformer) for step in group)
        if reads and hears:
            routed.append((name, X))
        elif reads:
            routed.append((name, tables))
        else:
            routed.append((name, sounds))
    return routed


def _holds_tables(items: Any) -> bool:
    return is_sequence(items) and len(items) > 0 and isinstance(items[0], pd.DataFrame)


def _is_pair(item: Any) -> bool:
    return (
        is_sequence(item)
        and len(item) == 2
        and isinstance(item[0], pd.DataFrame) != isinstance(item[1], pd.DataFrame)
    )


def _split(pair: Any, index: int, sfreq: float | None) -> tuple[Any, pd.DataFrame]:
    if not _is_pair(pair):
        raise TypeError(
            f"Item {index} of X is not a pair (sound, annotation table), as others are."
        )
    sound, table = pair[::-1] if isinstance(pair[0], pd.DataFrame) else pair
    if sfreq and isinstance(sound, np.ndarray) and "duration" not in table.attrs:
        table = table.copy(deep=False)
        table.attrs["duration"] = sound.size / sfreq
    return sound, table
