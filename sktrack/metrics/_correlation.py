"""Correlation between signals and their predictions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._core import METRICS, Array, Signals, check_option
from .._input import (
    Trials,
    as_pair,
    as_trials,
    average_correlation,
    check_unmarked,
    run_correlations,
)


def trial_correlations(y_true: Signals, y_pred: Signals, *, metric: str = "pearson") -> Array:
    """Correlate signals with their predictions, in each trial and channel.

    Parameters
    ----------
    y_true, y_pred : trials or continuous data
        Continuous data count as one trial. A 2-D array with more columns than rows is read as
        (n_trials, n_times).
    metric : {"pearson", "spearman"}

    Returns
    -------
    ndarray of shape (n_trials, n_channels)
        0 where either signal is constant. Marked samples are left out, and the runs between seams
        are averaged. NaN for a trial of which too little is unmarked.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.metrics import trial_correlations
    >>> y = np.array([[[1.0, 2.0, 4.0], [1.0, 0.0, 1.0]]])
    >>> trial_correlations(y, y * [[-3.0], [0.0]]).round(6)
    array([[-1.,  0.]])
    """
    truth, prediction = _pair(y_true, y_pred)
    sums, counts = np.zeros((len(truth), truth.n_channels)), np.zeros((len(truth), 1))
    for trial, r, _ in run_correlations(truth, prediction, metric):
        sums[trial] += r
        counts[trial] += 1
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def channel_correlations(
    y_true: Signals, y_pred: Signals, *, metric: str = "pearson", sample_weight: Array | None = None
) -> Array:
    """Return each channel's correlation, averaged over trials: the values of an accuracy map.

    Parameters
    ----------
    y_true, y_pred, metric
        As in :func:`trial_correlations`.
    sample_weight : array, optional
        One weight per trial, or per time point of continuous data.

    Returns
    -------
    ndarray of shape (n_channels,)
    """
    return average_correlation(*_pair(y_true, y_pred), metric, sample_weight)


def correlation_score(
    y_true: Signals, y_pred: Signals, *, metric: str = "pearson", sample_weight: Array | None = None
) -> float:
    """Return the correlation averaged over trials and channels, as a TRF's ``score`` does.

    Parameters
    ----------
    y_true, y_pred, metric, sample_weight
        As in :func:`channel_correlations`.

    Returns
    -------
    float
    """
    r = channel_correlations(y_true, y_pred, metric=metric, sample_weight=sample_weight)
    return float(r.mean())


@dataclass(frozen=True)
class CorrelationScorer:
    """A ``scoring`` argument for scikit-learn: the mean correlation, over chosen channels.

    ``pearson_scorer`` and ``spearman_scorer`` are instances that use all channels.

    Parameters
    ----------
    metric : {"pearson", "spearman"}
    picks : sequence of int or str, optional
        Channels of ``y``, by index or, in MNE objects and DataFrames, by name.
    """

    metric: str = "pearson"
    picks: Sequence[int | str] | None = None

    def __post_init__(self) -> None:
        check_option(self.metric, "metric", METRICS)
        if self.picks is not None and not np.size(self.picks):
            raise ValueError("picks is empty. Pass None for all channels.")

    def __call__(
        self, estimator: Any, X: Signals, y: Signals, sample_weight: Array | None = None
    ) -> float:
        """Score a fitted estimator's predictions for ``X`` against ``y``."""
        truth, prediction = _predict_beside(estimator, X, y)
        r = average_correlation(truth, prediction, self.metric, sample_weight)
        if self.picks is not None:
            r = r[truth.channels.pick(self.picks, "picks")]
        return float(r.mean())


pearson_scorer = CorrelationScorer("pearson")
spearman_scorer = CorrelationScorer("spearman")


def _predict_beside(estimator: Any, X: Signals, y: Signals) -> tuple[Trials, Iterable[Array]]:
    """Return ``y`` as the innermost estimator sees it, and that estimator's predictions."""
    if isinstance(estimator, Pipeline):
        return _predict_beside(
            estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X, y
        )
    if hasattr(estimator, "transform_target") and hasattr(estimator, "estimator_"):
        return _predict_beside(estimator.estimator_, X, estimator.transform_target(y, X))
    if hasattr(estimator, "best_estimator_"):
        return _predict_beside(estimator.best_estimator_, X, y)
    if hasattr(estimator, "_predict_beside"):  # it knows the seams of X and the order of channels
        return estimator._predict_beside(X, y)
    return _pair(y, estimator.predict(X))


def _pair(y_true: Signals, y_pred: Signals) -> tuple[Trials, Trials]:
    def convert(signals: Signals, name: str) -> Trials:
        wide = isinstance(signals, np.ndarray) and signals.shape[-1:] > signals.shape[:1]
        return as_trials(signals, name, rows=wide, vector=True)

    truth = convert(y_true, "y_true")
    if truth.continuous:  # there may be more sources than samples
        prediction = as_trials(y_pred, "y_pred", vector=True)
    else:
        prediction = convert(y_pred, "y_pred")
    truth, prediction = as_pair(truth, prediction, ("y_true", "y_pred"))
    if truth.n_channels != prediction.n_channels:
        raise ValueError(
            f"y_true has {truth.n_channels} channels, but y_pred has {prediction.n_channels}. "
            "Pass the channels that were predicted."
        )
    check_unmarked(truth, "y_true and y_pred")
    return truth, prediction.in_order_of(truth.channels)
