"""Tracking relative to a condition in which nothing is understood."""

import re
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core import Array, check_number
from ..._input import as_floats

PAPER_SNRS = (-12.5, -9.5, -6.5, -3.5, -0.5, 2.5, np.inf)
_PAPER_COLUMNS = 4536


class BaselineAdjuster(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    r"""Drop the quiet condition, and subtract each configuration's value at the baseline SNR.

    .. math:: a_{c,s} = r_{c,s} - r_{c,\text{baseline}}

    for each decoder configuration :math:`c` and each SNR :math:`s` but quiet and the baseline.
    Of the paper's 4,536 columns, 3,240 remain, in their order.

    Parameters
    ----------
    snrs : array-like or DataFrame, optional
        The SNR of each column, or the SNRs that repeat along the columns, or the ``columns_`` of
        a :class:`NeuralTracking`. Quiet is ``numpy.inf``. None reads them from the column names
        that ``NeuralTracking().set_output(transform="pandas")`` gives, and takes an array of
        4,536 columns to be the paper's.
    baseline_snr : float, optional
        The SNR to subtract, in dB. None is the lowest.

    Attributes
    ----------
    baseline_snr_ : float
        The SNR that is subtracted.
    kept_, baselines_ : ndarray of shape (n_columns_out,)
        For each output column, its input column and the one subtracted from it.

    Examples
    --------
    >>> import numpy as np
    >>> BaselineAdjuster([-12.5, -6.5, 2.5, np.inf]).fit_transform([[0.02, 0.1, 0.15, 0.2]])
    array([[0.08, 0.13]])
    """

    def __init__(self, snrs: Any = None, *, baseline_snr: float | None = None) -> None:
        self.snrs = snrs
        self.baseline_snr = baseline_snr

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Pair the columns of ``X``, of shape (n_listeners, n_columns), with their baselines."""
        validate_data(self, X)
        snrs = self._column_snrs()
        self.baseline_snr_ = resolve_baseline(self.baseline_snr, snrs)
        levels, counts = np.unique(snrs, return_counts=True)
        if len(set(counts)) > 1:
            raise ValueError(
                f"Every configuration needs every SNR, but {levels.tolist()} occur "
                f"{counts.tolist()} times. Select whole configurations."
            )
        baselines = np.empty(len(snrs), dtype=int)
        for level in levels:
            baselines[snrs == level] = np.flatnonzero(snrs == self.baseline_snr_)
        self.kept_ = np.flatnonzero(np.isfinite(snrs) & (snrs != self.baseline_snr_))
        self.baselines_ = baselines[self.kept_]
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the adjusted values, of shape (n_listeners, n_columns_out)."""
        check_is_fitted(self, "kept_")
        table = validate_data(self, X, dtype=(np.float64, np.float32), reset=False)
        return table[:, self.kept_] - table[:, self.baselines_]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the columns that are kept."""
        return super().get_feature_names_out(input_features)[self.kept_]

    def _column_snrs(self) -> Array:
        """Return the SNR of each column."""
        given = self.snrs
        width = self.n_features_in_
        if given is None:
            names = getattr(self, "feature_names_in_", [""])
            found = [re.search(r"_(-?[\d.]+(?:e[-+]\d+)?|inf)dB$", name) for name in names]
            if all(found):
                given = [float(match[1]) for match in found if match]
            elif width == _PAPER_COLUMNS:
                given = PAPER_SNRS
            else:
                raise ValueError(
                    f"snrs is None, and the {width} feature(s) of X do not show their SNRs. Pass "
                    "snrs=tracking.columns_['snr'], or the SNRs in ascending order, or use "
                    "NeuralTracking().set_output(transform='pandas')."
                )
        if hasattr(given, "columns"):
            given = given["snr"]
        snrs = as_floats(given, "snrs")
        if snrs.ndim != 1 or not snrs.size or width % snrs.size or not (snrs > -np.inf).all():
            raise ValueError(
                f"X has {width} feature(s), but snrs has shape {snrs.shape}. Pass one SNR per "
                "column, or those that repeat along the columns, without NaN."
            )
        return np.tile(snrs, width // snrs.size)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def resolve_baseline(baseline_snr: float | None, snrs: ArrayLike) -> float:
    """Return the baseline among some SNRs, which must hold another one in noise."""
    levels = [snr for snr in np.unique(snrs).tolist() if snr != np.inf]
    if len(levels) < 2:
        raise ValueError(
            f"The conditions in noise are {levels}, but a baseline and at least one more SNR are "
            "needed. Quiet does not count."
        )
    if baseline_snr is None:
        return levels[0]
    baseline = check_number(baseline_snr, "baseline_snr")
    if baseline not in levels:
        raise ValueError(f"baseline_snr is {baseline:g}, but must be one of the SNRs, {levels}.")
    return baseline
