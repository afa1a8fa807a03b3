"""The paper's evaluation: tracking computed once, then nested cross-validation on the table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import norm
from sklearn.utils import Bunch, check_array

from ..._core import Array, Seed, check_count, correlate, make_rng
from ..._input import as_floats
from .._cohort import as_listeners, check_srt
from .._regressor import tracking_step
from ._baseline import BaselineAdjuster
from ._estimator import MultiDecoderSRT, regression_of
from ._search import nested_predictions

NESTED = "for nested cross-validation"
_SCORES = ("r", "median_error", "max_error", "nrmse", "n_failed", "sd_error")


def srt_scores(srt: ArrayLike, predicted: ArrayLike | Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Score predicted SRTs, beside guessing the mean of the other listeners.

    Parameters
    ----------
    srt : array-like of shape (n_listeners,)
        The behavioural SRTs in dB.
    predicted : array-like of shape (n_listeners,), or a dict of them by name
        Held-out predictions. NaN is a failed one, which is counted and not scored.

    Returns
    -------
    DataFrame
        A row for "model", or for each name, and one for "mean". The columns are Pearson's ``r``,
        ``median_error`` and ``max_error`` (absolute, in dB), ``nrmse`` (the root-mean-square error
        over the range of all SRTs), ``n_failed`` and ``sd_error`` (the standard deviation of the
        absolute errors). The r of "mean" is always -1: the higher a listener's SRT, the lower the
        mean of the others.

    Examples
    --------
    >>> srt_scores([-10, -9, -8], [-9.8, -9.1, -8.3]).round(2)
             r  median_error  max_error  nrmse  n_failed  sd_error
    model  1.0           0.2        0.3   0.11         0      0.10
    mean  -1.0           1.5        1.5   0.61         0      0.87
    """
    truth = _check_range(check_srt(srt, range(np.size(srt))))
    if isinstance(predicted, Mapping):
        named = dict(predicted)
    else:
        named = {"model": predicted}
    if "mean" in named:
        raise ValueError("predicted has the name 'mean', which is the baseline's. Rename it.")
    named["mean"] = (truth.sum() - truth) / (len(truth) - 1)
    rows = {name: _score(truth, values, name) for name, values in named.items()}
    return pd.DataFrame.from_dict(rows, orient="index")


def _check_range(srt: Array) -> Array:
    if len(srt) < 2 or not np.ptp(srt):
        raise ValueError(f"The {len(srt)} SRT(s) do not vary, so r and NRMSE are undefined.")
    return srt


def _score(truth: Array, values: ArrayLike, name: str) -> dict[str, float]:
    predicted = as_floats(values, f"The prediction of {name!r}")
    if predicted.shape != truth.shape:
        raise ValueError(
            f"The prediction of {name!r} has shape {predicted.shape}, but there are {len(truth)} "
            "SRTs. Pass one per listener."
        )
    found = np.isfinite(predicted)
    errors = np.abs(predicted - truth)[found]
    scores = dict.fromkeys(_SCORES, np.nan)
    scores["n_failed"] = int((~found).sum())
    if len(errors) > 0:
        scores["median_error"] = np.median(errors)
        scores["max_error"] = errors.max()
        scores["nrmse"] = np.sqrt(np.mean(errors**2)) / np.ptp(truth)
    if len(errors) > 1:
        scores["r"] = float(correlate(predicted[found], truth[found]))
        scores["sd_error"] = errors.std(ddof=1)
    return scores


def evaluate_srt(
    estimator: MultiDecoderSRT,
    X: Any,
    y: ArrayLike,
    *,
    columns: pd.DataFrame | None = None,
    n_permutations: int = 1000,
    random_state: Seed = None,
) -> Bunch:
    """Evaluate the multi-decoder method as its paper does, with a permutation test.

    Tracking is computed once for the whole cohort. Each listener is then predicted by a model
    whose scaling, sigma and SVR come from the other rows of that table. Their SRT is never seen,
    but their EEG has helped to train the independent decoders of those other rows;
    :func:`~sklearn.model_selection.cross_val_predict` on the listeners avoids even that.

    The null repeats all this, the choice of sigma included, on shuffled SRTs.

    Parameters
    ----------
    estimator : MultiDecoderSRT
        The settings, including ``memory``, ``n_jobs`` and ``verbose``. It is not changed.
    X : list of Listener, or array-like of shape (n_listeners, n_columns)
        The listeners, or with ``columns`` the output of :class:`NeuralTracking`.
    y : array-like of shape (n_listeners,)
        The behavioural SRTs in dB.
    columns : DataFrame, optional
        The ``columns_`` that go with a table. Select from both to try fewer configurations.
    n_permutations : int, default=1000
        The size of the null distribution; 0 skips the test.
    random_state : int, Generator or None
        Fixes the permutations.

    Returns
    -------
    Bunch
        ``srt``, ``predicted`` and ``sigmas``, one per listener; ``scores`` as from
        :func:`srt_scores`; the ``table`` and its ``columns``; ``z``, the Fisher z of r, and
        ``null``, that of each permutation; ``p_value``, two-tailed, from a normal distribution
        fitted to the null as in the paper; and ``p_empirical``, two-tailed, from counting.

    Examples
    --------
    >>> from sktrack import NeuralTracking
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(5, n_channels=8, n_sentences=10, gain=5, random_state=0)
    >>> model = MultiDecoderSRT(NeuralTracking(bands={"delta": (0.5, 4)}, max_lags=[0.25]))
    >>> result = evaluate_srt(model, cohort.listeners, cohort.srt, n_permutations=100)
    >>> list(result.scores.index), result.null.shape
    (['model', 'mean'], (100,))
    """
    check_estimator(estimator)
    if check_count(n_permutations, "n_permutations", at_least=0) == 1:
        raise ValueError("n_permutations is 1, which gives no distribution. Pass 0, or hundreds.")
    rng = make_rng(random_state)
    if columns is None:
        if getattr(X, "ndim", 1) == 2:
            raise ValueError("X is a table. Pass columns=tracking.columns_ with it.")
        listeners = as_listeners(X, 4, NESTED)
        srt = _check_range(check_srt(y, [listener.id for listener in listeners]))
        tracking = tracking_step(estimator, listeners)
        regression_of(estimator, tracking.snrs, len(srt) - 1)
        table = tracking.fit(listeners).table_
        columns = tracking.columns_
    else:
        table = _check_table(X, columns)
        srt = _check_range(check_srt(y, range(len(table))))
    baseline = BaselineAdjuster(columns, baseline_snr=estimator.baseline_snr)
    regression = regression_of(estimator, columns["snr"], len(srt) - 1)
    adjusted = np.asarray(baseline.fit_transform(table))
    shuffled = [rng.permutation(srt) for _ in range(n_permutations)]
    targets = np.array([srt, *shuffled])  # (1 + n_permutations, n_listeners)
    predicted, sigmas = nested_predictions(
        regression, adjusted, targets, n_jobs=estimator.n_jobs, verbose=estimator.verbose
    )
    z = np.arctanh(correlate(predicted, targets).clip(-1 + 1e-12, 1 - 1e-12))
    return Bunch(
        srt=srt,
        predicted=predicted[0],
        sigmas=sigmas[0],
        scores=srt_scores(srt, predicted[0]),
        table=table,
        columns=columns,
        **_test(float(z[0]), z[1:]),
    )


def check_estimator(estimator: Any) -> None:
    """Refuse anything but a MultiDecoderSRT."""
    if not isinstance(estimator, MultiDecoderSRT):
        raise TypeError(f"estimator must be a MultiDecoderSRT, not {type(estimator).__name__}.")


def _check_table(X: Any, columns: Any) -> Array:
    table = check_array(X, dtype=np.float64, input_name="X")
    if "snr" not in getattr(columns, "columns", ()) or len(columns) != table.shape[1]:
        raise ValueError(
            f"columns must be a DataFrame with 'snr' and one row for each of the {table.shape[1]} "
            "columns of X. Pass the columns_ of the NeuralTracking that made X."
        )
    snrs = columns["snr"].to_numpy()
    period = columns["snr"].nunique()
    if not np.array_equal(snrs[period:], snrs[:-period]):
        raise ValueError("In columns the SNR must vary fastest, as NeuralTracking leaves it.")
    if len(table) < 4:
        raise ValueError(f"Too few listeners: X has {len(table)}, but 4 are needed {NESTED}.")
    return table


def _test(z: float, null: Array) -> dict[str, Any]:
    """Return two-tailed p values, from a normal fit to the null and from counting."""
    p_value = p_empirical = np.nan
    if null.size:
        tail = min(np.sum(null >= z), np.sum(null <= z))
        p_empirical = min(1.0, float(2 * (tail + 1) / (null.size + 1)))
        spread = null.std(ddof=1)
        p_value = 1.0
        if spread > 1e-6:
            p_value = float(2 * norm.sf(abs(z - null.mean()) / spread))
    return {"z": z, "null": null, "p_value": p_value, "p_empirical": p_empirical}
