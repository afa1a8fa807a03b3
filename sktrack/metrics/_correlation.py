"""Correlation between signals and their predictions."""

import numpy as np

from .._core import METRICS, Array, Signals, check_option, warn
from .._input import (
    Trials,
    as_pair,
    as_target,
    average_score,
    check_unmarked,
    holds_trials,
    run_scores,
)


def trial_correlations(y_true: Signals, y_pred: Signals, *, metric: str = "pearson") -> Array:
    """Correlate signals with their predictions, in each trial and channel.

    Parameters
    ----------
    y_true, y_pred : trials or continuous data
        Continuous data count as one trial. A 2-D array is (n_trials, n_times) beside trials; two of
        them are so if they have more columns than rows. The scorers need not guess: they see ``X``.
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
    truth, prediction = _without_x(y_true, y_pred, metric)
    sums = np.zeros((len(truth), truth.n_channels))
    counts = np.zeros((len(truth), 1))
    for trial, r, _ in run_scores(truth, prediction, metric):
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
    return average_score(*_without_x(y_true, y_pred, metric), metric, sample_weight)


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


def _without_x(y_true: Signals, y_pred: Signals, metric: str) -> tuple[Trials, Trials]:
    """Pair signals whose layout no ``X`` decides, so that the shape of a 2-D array has to."""
    check_option(metric, "metric", METRICS)
    others = [s for s in (y_true, y_pred) if not (isinstance(s, np.ndarray) and s.ndim == 2)]
    on_trials = any(map(holds_trials, others))
    if not others:
        n_rows, n_columns = np.shape(y_true)
        on_trials = n_columns > n_rows
        if 16 <= n_columns <= n_rows < 4 * n_columns:
            warn(
                f"y_true has shape {y_true.shape}, and is read as (n_times, n_channels). If each "
                "row is a trial, pass y[:, np.newaxis], or use a scorer such as pearson_scorer."
            )
    return pair_up(as_target(y_true, on_trials, "y_true"), as_target(y_pred, on_trials, "y_pred"))


def pair_up(truth: Trials, prediction: Trials) -> tuple[Trials, Trials]:
    """Check signals against their predictions, and match their channels."""
    truth, prediction = as_pair(truth, prediction, ("y_true", "y_pred"))
    if truth.n_channels != prediction.n_channels:
        raise ValueError(
            f"y_true has {truth.n_channels} channels, but y_pred has {prediction.n_channels}. "
            "Pass the channels that were predicted."
        )
    check_unmarked(truth, "y_true and y_pred")
    return truth, prediction.in_order_of(truth.channels)
