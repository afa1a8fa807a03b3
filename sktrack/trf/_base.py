"""What every temporal response function does once it has its kernels.

    prediction[k, t] = intercept[k] + sum over f and lags of coef[k, f, lag] * x[f, t -+ lag]

The sign is minus in a forward model and plus in a backward one. ``coef`` is
(n_targets, n_features, n_lags). Outside a stretch, feature f is taken to be ``pad_values_[f]``.
"""

from collections.abc import Iterator
from functools import partial

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._core import Array, Signals, holds_summaries
from .._input import (
    Trials,
    average_score,
    check_paired,
    check_signals,
)
from .._lagged import Lags, check_longer_than_lags, convolve
from ._response import ResponseMixin
from ._trial_summaries._scoring import score_trf


class BaseTRF(ResponseMixin, RegressorMixin, BaseEstimator):
    """Prediction, scoring and export for linear models with lags.

    A subclass's ``fit`` calls ``forget_fit`` and ``check_paired``, and sets the attributes below
    and those of the mixin.
    """

    intercept_: Array  # (n_targets,)
    pad_values_: Array  # (n_features,), what stands for each feature outside a trial
    n_features_in_: int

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

    def score(self, X: Signals, y: Signals = None, sample_weight: Array | None = None) -> float:
        """Correlate prediction and ``y`` per trial and target, and average.

        Marked samples are left out, and a seam starts a new trial.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``. With the summaries of :func:`summarize_trials` as ``X``, leave out ``y``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
            The mean r. A constant prediction or target counts as 0.
        """
        metric = getattr(self, "metric", "pearson")
        if holds_summaries(X):
            r = score_trf(self, X, y, metric, sample_weight)
        else:
            r = average_score(*self.predict_beside(X, y), metric, sample_weight)
        return float(r.mean())

    def predict_beside(self, X: Signals, y: Signals) -> tuple[Trials, Iterator[Array]]:
        """Return ``y`` and its prediction in one layout, for a score of your own.

        The scorers of :mod:`sktrack.metrics` call this method where a model has it. Unlike
        ``predict`` it keeps the seams of ``X``, and matches the channels of ``y`` by name.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.

        Returns
        -------
        truth : sktrack.base.Trials
            ``y``, with the marks and seams of both signals.
        predictions : iterator of ndarray of shape (n_targets, n_times)
            One for each trial of ``truth``.
        """
        source, target = check_paired(self, X, y, reset=False)
        return target, self._predictions(source.alone())

    def _predictions(self, source: Trials) -> Iterator[Array]:
        backward = self.direction == "backward"
        lags = Lags.at_times(self.times_, self.sfreq_, source.n_channels, backward=backward)
        check_longer_than_lags(source, lags)
        weights = lags.to_columns(self.coef_)
        # At a marked sample, every lag reads the padding.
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
