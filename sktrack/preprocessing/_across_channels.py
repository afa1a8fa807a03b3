"""scikit-learn's table transformers, on signals."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, channel_statistics
from .._input import (
    Channels,
    SignalTransformer,
    Trials,
    as_pair,
    as_trials,
    channel_names_out,
    check_signals,
    check_unmarked,
    holds_samples,
    is_sample_column,
    map_samples,
    match_channels,
    signals_to_fit,
    steps_of,
    type_gains,
    with_channels,
)


class AcrossChannels(SignalTransformer):
    """Apply a transformer of tables, such as PCA, with time points as its rows.

    The transformer is fitted to the unmarked time points of all training trials together, which
    may differ in length. Several channel types in an MNE object are first brought to one scale.

    The output has the form of the input, with its marks and seams. If the transformer makes new
    columns, MNE objects come back with those as ``misc`` channels. Of listeners and pairs, the EEG
    is transformed.

    Parameters
    ----------
    transformer : transformer
        Any that maps each row by itself, such as ``PCA``, ``FastICA`` or ``StandardScaler``. One
        that needs a target gets ``y`` at each time point; a label per trial is repeated.

    Attributes
    ----------
    transformer_ : transformer
        The fitted clone.
    type_gains_ : ndarray of shape (n_channels,)
        The factor on each channel before the transformer; all 1 with a single channel type.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.decomposition import PCA
    >>> from sktrack import AcrossChannels
    >>> rng = np.random.default_rng(0)
    >>> trials = [rng.standard_normal((8, n)) for n in (100, 150)]
    >>> [trial.shape for trial in AcrossChannels(PCA(3)).fit_transform(trials)]
    [(3, 100), (3, 150)]
    """

    channels_in_: Channels

    def __init__(self, transformer: Any) -> None:
        self.transformer = transformer

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Fit the transformer to all unmarked time points."""
        if not hasattr(self.transformer, "transform"):
            raise TypeError(
                f"transformer must have a transform method, but is {self.transformer!r}."
            )
        source, target = check_signals(self, signals_to_fit(self, X, pooled=True)), None
        steps = steps_of(self.transformer)
        if any(get_tags(step).target_tags.required for step in steps):
            source, target = _beside(source, y)
        elif any(isinstance(step, SelectorMixin) for step in steps):
            # Their tags do not tell which of them need y, so each is left to say so.
            with suppress(TypeError, ValueError):
                source, target = _beside(source, y)
        check_unmarked(source)
        stretches = source.unmarked()
        self.type_gains_ = np.ones(source.n_channels)
        if source.channels.types.any():
            self.type_gains_ = type_gains(
                channel_statistics(stretches)[1] ** 2, source.channels.types
            )
        rows = self._scaled(np.hstack(list(stretches)).T)
        with config_context(transform_output="default"):
            self.transformer_ = clone(self.transformer).fit(rows, target)
            self._n_outputs = self.transformer_.transform(rows[:2]).shape[1]
        return self

    def transform(self, X: Signals) -> Signals:
        """Return the transformed signals, in the form of ``X``."""
        check_is_fitted(self, "transformer_")
        if holds_samples(X):
            return map_samples(X, lambda _: self.transform)
        source = check_signals(self, X, reset=False)
        outputs = _by_rows(
            source, lambda rows: self.transformer_.transform(self._scaled(rows)), self._n_outputs
        )
        names = self.get_feature_names_out()
        if list(names) == list(channel_names_out(self, None)):
            return source.like(outputs)
        return with_channels(source, outputs, list(names))

    @available_if(lambda self: hasattr(self.transformer, "inverse_transform"))
    def inverse_transform(self, X: Signals) -> Signals:
        """Map transformed signals back to the channels seen at ``fit``, in the form of ``X``."""
        names = tuple(self.get_feature_names_out())
        if holds_samples(X):
            return map_samples(X, lambda _: self.inverse_transform)
        source = match_channels(as_trials(X), Channels(len(names), names), "transform gives")
        seen = self.channels_in_
        outputs = _by_rows(
            source,
            lambda rows: self.transformer_.inverse_transform(rows) / self.type_gains_,
            seen.count,
        )
        if list(names) == list(channel_names_out(self, None)):
            return source.like(outputs)
        return with_channels(source, outputs, list(channel_names_out(self, None)), seen.info)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the transformer's names for its columns, or without any, the channels' names."""
        check_is_fitted(self, "transformer_")
        if is_sample_column(self, input_features):
            return np.array(input_features, dtype=object)
        names = channel_names_out(self, input_features)
        if hasattr(self.transformer_, "get_feature_names_out"):
            return np.asarray(self.transformer_.get_feature_names_out(names), dtype=object)
        if self._n_outputs == len(names):
            return names
        prefix = type(self.transformer_).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(self._n_outputs)], dtype=object)

    def _scaled(self, rows: Array) -> Array:
        return rows * self.type_gains_.astype(rows.dtype)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _beside(source: Trials, y: Any) -> tuple[Trials, Array]:
    """Return the signals with the marks of ``y`` too, and ``y`` at each unmarked time point."""
    if y is None:
        raise ValueError("The transformer requires y to be passed, but the target y is None.")
    labels = not source.continuous and hasattr(y, "__iter__") and np.isscalar(next(iter(y)))
    if labels and len(y) == len(source):
        owners, sizes = np.array([(i, b - a) for i, a, b in source.stretches()]).T
        return source, np.asarray(y)[owners.repeat(sizes)]
    source, target = as_pair(source, y)
    rows = np.hstack(list(target.unmarked())).T
    return source, rows[:, 0] if target.n_channels == 1 else rows


def _by_rows(source: Trials, function: Callable[[Array], Array], count: int) -> list[Array]:
    """Map the unmarked time points of each trial. The marked ones become zero."""
    outputs = []
    with config_context(transform_output="default"):
        for index, trial in enumerate(source):
            usable = source.usable(index)
            outputs.append(np.zeros((count, len(usable)), trial.dtype))
            if usable.any():
                outputs[-1][:, usable] = np.asarray(function(trial.T[usable])).T
    return outputs
