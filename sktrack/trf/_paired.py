"""Applying a pair of filters, one to the EEG and one to the speech.

    u[k, t] = sum over c and lags of x_weights[k, c, lag] * (x[c, t + offset] - x_mean[c])
    v[k, t] = sum over f and lags of y_weights[k, f, lag] * (y[f, t + offset] - y_mean[f])

Each model says which offset belongs to each lag. u and v are (n_components, n_times).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, holds_summaries
from .._input import (
    Channels,
    SignalTransformer,
    Trials,
    applies_projectors,
    as_trials,
    average_score,
    check_paired,
    check_signals,
    match_channels,
    resolve_sfreq,
)
from .._lagged import Lags, check_longer_than_lags, convolve
from ._trial_summaries._scoring import correlate_components
from ._trial_summaries._study import Study


class PairedFilters(SignalTransformer, ABC):
    """A model that turns the EEG ``X`` and the speech ``y`` into components that correspond."""

    x_weights_: Array  # (n_components, n_channels, n_lags of the EEG)
    y_weights_: Array  # (n_components, n_features, n_lags of the speech)
    x_mean_: Array
    y_mean_: Array
    sfreq_: float
    channels_out_: Channels

    @abstractmethod
    def _lags(self) -> tuple[Lags, Lags]:
        """Return those of ``x_weights_`` and of ``y_weights_``."""

    @abstractmethod
    def _lags_to_summarize(self, eeg: Trials, speech: Trials) -> Lags:
        """Return the offsets at which a fit needs the moments of the two signals, stacked."""

    def transform(self, X: Signals, y: Signals = None) -> Any:
        """Return the components of the EEG, or with ``y`` the pair of both signals' components.

        Parameters
        ----------
        X : trials or continuous data
        y : trials or continuous data, optional

        Returns
        -------
        ndarray, or a pair of them
            Laid out as ``X`` is, with a channel per component.
        """
        if y is None:
            eeg = check_signals(self, X, reset=False)
            return _arrange(eeg, self._eeg_components(eeg))
        eeg, speech = check_paired(self, X, y, reset=False)
        eeg = eeg.alone()
        speech = speech.alone()
        return _arrange(eeg, self._eeg_components(eeg)), self.transform_target(speech)

    def transform_target(self, y: Signals) -> Array:
        """Return the components of speech alone. A 2-D array counts as continuous data here.

        Parameters
        ----------
        y : trials or continuous data

        Returns
        -------
        ndarray
            Laid out as ``y`` is, with a channel per component.
        """
        check_is_fitted(self)
        speech = as_trials(y, "y", vector=True, project=applies_projectors(self))
        speech = self._match_speech(speech)
        return _arrange(speech, self._speech_components(speech))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the components."""
        check_is_fitted(self)
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(len(self.x_weights_))], dtype=object)

    def _correlate(self, X: Signals, y: Signals, sample_weight: Array | None) -> Array:
        """Return the correlation of each pair of components, averaged over the trials."""
        if holds_summaries(X):
            study = Study.checked(self, X, y, "paired", reset=False)
            x_lags, y_lags = self._lags()
            filters = (x_lags, self.x_weights_), (y_lags, self.y_weights_)
            means = np.concatenate([self.x_mean_, self.y_mean_])
            return correlate_components(study, filters, means, sample_weight)
        eeg, speech = check_paired(self, X, y, reset=False)
        components = replace(speech, data=list(self._speech_components(speech.alone())))
        return average_score(
            components, self._eeg_components(eeg.alone()), "pearson", sample_weight
        )

    def _match_speech(self, speech: Trials) -> Trials:
        resolve_sfreq(self.sfreq_, speech)
        return match_channels(speech, self.channels_out_, "at fit")

    def _eeg_components(self, eeg: Trials) -> Iterator[Array]:
        lags, _ = self._lags()
        return _filter(eeg, self.x_weights_, lags, self.x_mean_)

    def _speech_components(self, speech: Trials) -> Iterator[Array]:
        _, lags = self._lags()
        return _filter(speech, self.y_weights_, lags, self.y_mean_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "x_weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _filter(trials: Trials, kernels: Array, lags: Lags, mean: Array) -> Iterator[Array]:
    check_longer_than_lags(trials, lags)
    weights = lags.to_columns(kernels)
    level = kernels.sum(axis=2) @ mean  # the output for a signal that stays at its mean
    filtered = partial(convolve, weights=weights, first=lags.first, pad=mean)
    for component in trials.by_stretch(filtered, level):
        yield component - level[:, None]


def _arrange(trials: Trials, components: Iterator[Array]) -> Array:
    dtype = trials.dtype
    return trials.arrange([component.astype(dtype, copy=False) for component in components])
