"""scikit-learn's table transformers, on signals."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, channel_statistics
from .._input import (
    Channels,
    SignalTransformer,
    Trials,
    as_trials,
    channel_names_out,
    check_signals,
    check_unmarked,
    holds_samples,
    is_sample_column,
    map_samples,
    match_channels,
    signals_to_fit,
    type_gains,
    with_channels,
)
from ._row_metadata import at_rows, requested_names, route_to_fit, target_at_rows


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
        that needs a target, such as ``PLSRegression``, gets ``y`` at each time point; a label per
        trial is repeated. One that picks columns by name, such as a ``ColumnTransformer``, gets a
        DataFrame with the names of the channels. Sparse output is made dense.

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
    #: Whether the transformer is given DataFrames rather than arrays.
    _takes_names = False

    def __init__(self, transformer: Any) -> None:
        self.transformer = transformer

    def fit(self, X: Signals, y: Any = None, **params: Any) -> Self:
        """Fit the transformer to all unmarked time points.

        Parameters
        ----------
        X : trials, continuous data, listeners or pairs
            The signals.
        y : signals, or a label per trial, optional
            The target, for a transformer that uses one.
        **params
            Passed to the transformer's ``fit``; with metadata routing, those that it requests.
            One that has a value per trial, such as ``sample_weight``, is repeated at each time
            point. For continuous data, pass a value per time point.

        Returns
        -------
        self
        """
        if not hasattr(self.transformer, "transform"):
            raise TypeError(
                f"transformer must have a transform method, but is {self.transformer!r}."
            )
        source = check_signals(self, signals_to_fit(self, X, pooled=True))
        source, target = target_at_rows(self.transformer, X, source, y)
        check_unmarked(source)
        params = at_rows(route_to_fit(self.transformer, params), X, source)
        stretches = source.unmarked()
        self.type_gains_ = _gains(stretches, params.get("sample_weight"))
        rows = np.hstack(list(stretches)).T  # (n_time_points, n_channels)

        # No tag tells whether a transformer picks columns by name or by position. Arrays are
        # tried first, because rows[:, 0] fails on a DataFrame as rows["Cz"] does on an array.
        has_names = source.channels.names is not None
        self._takes_names = has_names and hasattr(self.transformer, "feature_names_in_")
        try:
            self._fit_rows(rows, target, params)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            if self._takes_names or not has_names:
                raise
            self._takes_names = True
            self._fit_rows(rows, target, params)
        return self

    def transform(self, X: Signals) -> Signals:
        """Return the transformed signals, in the form of ``X``."""
        check_is_fitted(self, "transformer_")
        if holds_samples(X):
            return map_samples(X, lambda _: self.transform, learned=True)
        source = check_signals(self, X, reset=False)
        outputs = _by_rows(source, self._transform_rows, self._n_outputs)
        if self._keeps_channels():
            return source.like(outputs)
        return with_channels(source, outputs, list(self.get_feature_names_out()))

    @available_if(lambda self: hasattr(self.transformer, "inverse_transform"))
    def inverse_transform(self, X: Signals) -> Signals:
        """Map transformed signals back to the channels seen at ``fit``, in the form of ``X``."""
        names = tuple(self.get_feature_names_out())
        if holds_samples(X):
            return map_samples(X, lambda _: self.inverse_transform)
        source = match_channels(as_trials(X), Channels(len(names), names), "transform gives")
        seen = self.channels_in_
        outputs = _by_rows(source, self._restore_rows, seen.count)
        if self._keeps_channels():
            return source.like(outputs)
        return with_channels(source, outputs, list(channel_names_out(self, None)), seen.info)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the transformer's names for its columns, or without any, the channels' names."""
        check_is_fitted(self, "transformer_")
        if is_sample_column(self, input_features):
            return np.array(input_features, dtype=object)
        names = channel_names_out(self, input_features)
        # A pipeline or a union has the method even if one of its members does not.
        with suppress(AttributeError):
            return np.asarray(self.transformer_.get_feature_names_out(names), dtype=object)
        if self._n_outputs == len(names):
            return names
        prefix = type(self.transformer_).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(self._n_outputs)], dtype=object)

    def get_metadata_routing(self) -> MetadataRequest:
        """Request for ``fit`` what the transformer may want. Set the requests on that.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
        """
        request = MetadataRequest(owner=type(self).__name__)
        for name in requested_names(self.transformer):
            request.fit.add_request(param=name, alias=True)
        return request

    def _fit_rows(self, rows: Array, target: Array | None, params: dict[str, Any]) -> None:
        with config_context(transform_output="default"):
            self.transformer_ = clone(self.transformer).fit(self._table(rows), target, **params)
            self._n_outputs = self._transform_rows(rows[:2]).shape[1]

    def _transform_rows(self, rows: Array) -> Array:
        return _as_columns(self.transformer_.transform(self._table(rows)))

    def _restore_rows(self, rows: Array) -> Array:
        return _as_columns(self.transformer_.inverse_transform(rows)) / self.type_gains_

    def _table(self, rows: Array) -> Any:
        """Return time points as the transformer takes them."""
        scaled = rows * self.type_gains_.astype(rows.dtype)
        if not self._takes_names:
            return scaled
        import pandas as pd

        return pd.DataFrame(scaled, columns=list(self.channels_in_.names or ()), copy=False)

    def _keeps_channels(self) -> bool:
        return list(self.get_feature_names_out()) == list(channel_names_out(self, None))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _gains(stretches: Trials, weights: Array | None) -> Array:
    """Return the factors that bring the types of channel to one scale."""
    types = stretches.channels.types
    if not types.any():
        return np.ones(stretches.n_channels)
    by_stretch = None
    if weights is not None:
        by_stretch = np.split(weights, stretches.lengths.cumsum()[:-1])
    _, spread = channel_statistics(stretches, by_stretch)
    return type_gains(spread**2, types)


def _as_columns(output: Any) -> Array:
    """Return what a transformer gave as a dense array of shape (n_rows, n_columns)."""
    if sparse.issparse(output):
        output = output.toarray()
    array = np.asarray(output)
    return array.reshape(len(array), -1)


def _by_rows(source: Trials, function: Callable[[Array], Array], count: int) -> list[Array]:
    """Map the unmarked time points of each trial to ``count`` columns. The marked ones become 0."""
    outputs = []
    with config_context(transform_output="default"):
        for index, trial in enumerate(source):
            usable = source.usable(index)
            output = np.zeros((count, len(usable)), trial.dtype)
            if usable.any():
                output[:, usable] = function(trial.T[usable]).T
            outputs.append(output)
    return outputs
