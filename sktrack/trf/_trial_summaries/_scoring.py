"""Scores from moments.

With p the prediction of y, and all moments taken over one run::

    Pearson's r         cov(p, y) / sqrt(var(p) var(y))
    mean squared error  var(p) + var(y) - 2 cov(p, y) + (mean(p) - mean(y))^2
    R^2                 1 - mean squared error / var(y)

Runs are chosen, weighted and averaged as they are for samples.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core import Array, check_weights
from ..._input import scored_runs
from ..._lagged import Lags, OutputMoments, check_longer_than_lags, output_moments
from ._study import Study
from ._summary import Run

# As for samples, a signal is constant if it varies by less than this share of its mean.
_CONSTANT = 1e-13


def check_metric(metric: str) -> None:
    """Refuse a score that moments cannot give."""
    if metric == "spearman":
        raise ValueError(
            "Spearman's r needs the samples, to rank them, but X holds summaries. Use Pearson's "
            "r, or pass the trials."
        )


def score_trf(model: Any, X: Any, y: Any, metric: str, sample_weight: Any) -> Array:
    """Return a fitted TRF's score for each target, averaged over the runs of some summaries."""
    check_metric(metric)
    if not hasattr(model, "direction") or not hasattr(model, "predict"):
        raise TypeError(
            f"X holds summaries, on which a scorer can judge a TRF, but not a "
            f"{type(model).__name__}. Use its own score, with scoring=None, or pass the trials."
        )
    study = Study.checked(model, X, y, model.direction, reset=False)
    backward = model.direction == "backward"
    lags = Lags.at_times(model.times_, model.sfreq_, study.source.n_channels, backward=backward)
    check_longer_than_lags(study.source, lags)
    study.check_covers(lags)
    weights = lags.to_columns(model.coef_)
    return score_weights(
        study, lags, weights, model.pad_values_, metric, sample_weight, model.intercept_
    )


def score_weights(
    study: Study,
    lags: Lags,
    weights: Array,
    pad: Array,
    metric: str,
    sample_weight: Any,
    intercept: Array | float = 0.0,
) -> Array:
    """Score each column of ``weights``. Column k predicts target ``k % n_targets``."""
    runs, shares = _scored_runs(study, sample_weight)
    kernels = _widened(weights, lags, study.lags)
    scores = score_runs(runs, kernels.reshape(-1, weights.shape[1]), pad, metric, intercept)
    return np.average(scores, axis=0, weights=shares)


def score_runs(
    runs: list[Run], weights: Array, pad: Array, metric: str, intercept: Array | float = 0.0
) -> Array:
    """Return the scores (n_runs, n_columns) of weights at the runs' own lags."""
    parts = [run.testing or run.training for run in runs]
    found = output_moments(parts, weights, pad)
    n_models = weights.shape[1] // len(parts[0].y_shift)
    mean = np.tile([part.y_shift for part in parts], n_models)
    variance = np.tile([run.target_variance for run in runs], n_models)
    if metric == "pearson":
        predicted = _unless_constant(found.variance, found.mean + intercept)
        return _correlation(found.covariance, predicted, _unless_constant(variance, mean))
    bias = found.mean + intercept - mean
    error = (found.variance + variance - 2 * found.covariance).clip(0) + bias**2
    if metric == "neg_mse":
        return -error
    return 1 - np.divide(error, variance, out=np.ones_like(error), where=variance > 0)


def correlate_components(
    study: Study, filters: Sequence[tuple[Lags, Array]], pad: Array, sample_weight: Any
) -> Array:
    """Return the mean r of each pair of components, u of X and v of y.

    ``filters`` holds the lags and the kernels of X and of y, and ``pad`` the means of both.
    """
    (x_lags, x_kernels), (y_lags, y_kernels) = filters
    check_longer_than_lags(study.source, x_lags)
    check_longer_than_lags(study.target, y_lags)
    study.check_covers(x_lags, y_lags)
    n_x = study.source.n_channels
    n_components = len(x_kernels)
    # Three filters of the stacked signals give u, v and u + v.
    kernels: Array = np.zeros((len(study.lags), len(pad), 3, n_components))
    kernels[:, :n_x, 0] = _widened(x_lags.to_columns(x_kernels), x_lags, study.lags)
    kernels[:, n_x:, 1] = _widened(y_lags.to_columns(y_kernels), y_lags, study.lags)
    kernels[:, :, 2] = kernels[:, :, 0] + kernels[:, :, 1]
    kernels = kernels.reshape(len(study.lags), len(pad), -1)

    runs, shares = _scored_runs(study, sample_weight)
    variances = np.empty((len(runs), 3 * n_components))
    plain = [k for k, run in enumerate(runs) if run.testing is None]
    if plain:
        parts = [runs[k].training for k in plain]
        found = output_moments(parts, kernels.reshape(-1, 3 * n_components), pad)
        variances[plain] = found.variance
    for k, run in enumerate(runs):
        if run.testing is not None:
            variances[k] = _flagged_outputs(run, kernels, pad, n_x).variance[0]

    of_u, of_v, of_sum = np.split(variances, 3, axis=1)
    covariance = (of_sum - of_u - of_v) / 2
    return np.average(_correlation(covariance, of_u, of_v), axis=0, weights=shares)


def _flagged_outputs(run: Run, kernels: Array, pad: Array, n_x: int) -> OutputMoments:
    """Filter a run whose X and y are padded in different places, each where its flag is 1."""
    assert run.testing is not None
    outside = pad - run.training.x_shift
    on_x_flag = outside[:n_x] @ kernels[:, :n_x]
    on_y_flag = outside[n_x:] @ kernels[:, n_x:]
    extended = np.concatenate([kernels, on_x_flag[:, None], on_y_flag[:, None]], axis=1)
    weights = extended.reshape(-1, kernels.shape[2])
    return output_moments([run.testing], weights, run.testing.x_shift)


def _scored_runs(study: Study, sample_weight: Any) -> tuple[list[Run], Array]:
    """Return the runs that count in a score, and the weight of each."""
    weights = check_weights(sample_weight, len(study.summaries))
    if weights is None:
        weights = np.ones(len(study.summaries))
    scored = {(index, start) for index, start, _ in scored_runs(study.target)}
    runs = []
    shares = []
    for index, summary in enumerate(study.summaries):
        for run in summary.runs:
            if weights[index] and (index, run.start) in scored:
                runs.append(run)
                shares.append(weights[index])
    if not runs:
        raise ValueError(
            "Nothing is left to score: the samples are marked as bad, or have no weight. Leave out "
            "these trials."
        )
    return runs, np.array(shares)


def _widened(weights: Array, lags: Lags, wide: Lags) -> Array:
    """Return (n_wide_lags, n_features, n_outputs), with zeros at the lags that a model lacks."""
    kernels = weights.reshape(len(lags), -1, weights.shape[1])
    return np.pad(kernels, [(lags.first - wide.first, wide.last - lags.last), (0, 0), (0, 0)])


def _unless_constant(variance: Array, mean: Array) -> Array:
    return np.where(variance > (_CONSTANT * mean) ** 2, variance, 0.0)


def _correlation(covariance: Array, variance: Array, other_variance: Array) -> Array:
    """Return Pearson's r, which is 0 for a constant signal."""
    scale = np.sqrt(variance) * np.sqrt(other_variance)
    return np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0).clip(-1, 1)
