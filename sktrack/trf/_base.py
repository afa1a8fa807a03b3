"""What every temporal response function does once it has its kernels."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals
from .._input import (
    Channels,
    Trials,
    average_score,
    check_paired,
    check_signals,
    good_data_channels,
    info_at_rate,
    source_estimate,
)
from .._lagged import Lags, check_longer_than_lags, convolve


class BaseTRF(RegressorMixin, BaseEstimator):
    """Prediction, scoring and export for linear models with lags.

    A subclass's ``fit`` calls ``forget_fit`` and ``check_paired``, and sets the attributes below.
    """

    coef_: Array  # (n_targets, n_features, n_lags)
    patterns_: Array  # as coef_
    intercept_: Array  # (n_targets,)
    times_: Array  # (n_lags,), ascending
    pad_values_: Array  # (n_features,), what stands for each feature outside a trial
    channels_in_: Channels
    channels_out_: Channels
    n_features_in_: int
    sfreq_: float
    direction: str

    def predict(self, X: Signals) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : trials or continuous data
            The stimulus for a forward model, the brain signal for a backward one.

        Returns
        -------
        ndarray
            Laid out as ``X`` is, with the channels of the ``y`` seen in ``fit``. A list of trials
            gives an object array. Where ``X`` is marked as bad, the prediction is masked.
        """
        source = check_signals(self, X, reset=False)
        predictions = [p.astype(source.dtype, copy=False) for p in self._predictions(source)]
        return source.arrange(predictions, squeeze=self.channels_out_.squeezed)

    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Correlate prediction and ``y`` per trial and target, and average.

        Marked samples are left out, and a seam starts a new trial.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
            The mean r. A constant prediction or target counts as 0.
        """
        metric = getattr(self, "metric", "pearson")
        r = average_score(*self._predict_beside(X, y), metric, sample_weight)
        return float(r.mean())

    def to_evoked(self, feature: int | str = 0, info: Any = None) -> Any:
        """Return the response to one stimulus feature, for MNE's plots.

        That is the kernel of a forward model, and the pattern of a backward one.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.
        info : mne.Info, optional
            The sensors. Required if the model was fitted on arrays.

        Returns
        -------
        mne.Evoked
        """
        import mne

        response, brain, label = self._response(feature)
        if info is None and brain.info is None:
            raise ValueError(
                "The model was fitted on arrays, so it does not know the sensors. Pass info."
            )
        info = brain.info if info is None else info
        if brain.names and set(brain.names) <= set(info["ch_names"]):
            picks = [info["ch_names"].index(name) for name in brain.names]
        elif len(info["ch_names"]) == brain.count:
            picks = list(range(brain.count))
        elif len(picks := list(good_data_channels(info, "info"))) != brain.count:
            raise ValueError(
                f"info has {len(picks)} good data channels, but the model has {brain.count}. "
                "Pass the info of the recording that it was fitted on."
            )
        info = mne.pick_info(info, picks, verbose="error")
        if not np.isclose(info["sfreq"], self.sfreq_):
            info = info_at_rate(info, self.sfreq_)
        return mne.EvokedArray(response, info, self.times_[0], label, verbose="error")

    def to_source_estimate(self, feature: int | str = 0) -> Any:
        """Return the response to one stimulus feature of a model fitted on source estimates.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.

        Returns
        -------
        mne.SourceEstimate, mne.VolSourceEstimate or mne.MixedSourceEstimate
        """
        response, brain, _ = self._response(feature)
        return source_estimate(response, brain, self.times_[0], 1 / self.sfreq_)

    def _response(self, feature: int | str) -> tuple[Array, Channels, str]:
        """Return the (n_brain_channels, n_lags) response, those channels and the feature's name."""
        check_is_fitted(self)
        if self.direction == "backward":
            responses = self.patterns_
            stimulus, brain = self.channels_out_, self.channels_in_
        else:
            responses = self.coef_.transpose(1, 0, 2)
            stimulus, brain = self.channels_in_, self.channels_out_
        index = stimulus.index(feature, "feature")
        label = stimulus.names[index] if stimulus.names else f"feature {index}"
        return responses[index].copy(), brain, label

    def _predict_beside(self, X: Signals, y: Signals) -> tuple[Trials, Iterator[Array]]:
        """Return ``y``, checked against ``X`` and against fit, and the prediction of each trial."""
        source, target = check_paired(self, X, y, reset=False)
        return target, self._predictions(source.alone())

    def _predictions(self, source: Trials) -> Iterator[Array]:
        backward = self.direction == "backward"
        lags = Lags.at_times(self.times_, self.sfreq_, source.n_channels, backward=backward)
        check_longer_than_lags(source, lags)
        weights = lags.to_columns(self.coef_)
        level = self.coef_.sum(axis=2) @ self.pad_values_
        filtered = partial(convolve, weights=weights, first=lags.first, pad=self.pad_values_)
        for prediction in source.by_stretch(filtered, level):
            prediction += self.intercept_[:, None]
            yield prediction

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.multi_output = True
        return tags
