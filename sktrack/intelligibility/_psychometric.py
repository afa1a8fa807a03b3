"""The logistic map from a measure to intelligibility."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import Array, check_number, check_option, check_weights, warn
from ._logistic import Logistic, fit_logistic
from ._scoring import describe_targets, r_squared

_FULL_SCALE = {"proportion": 1.0, "percent": 100.0}


class PsychometricRegressor(RegressorMixin, BaseEstimator):
    r"""Map a measure, such as ENVneural or an SNR, to intelligibility by a logistic curve.

    The curve is fitted by least squares, and may rise or fall:

    .. math:: y = \gamma + \frac{\lambda - \gamma}{1 + e^{-k (x - x_0)}}

    with floor :math:`\gamma`, ceiling :math:`\lambda` and midpoint :math:`x_0`. It needs as many
    different values of :math:`x` as it has free parameters: two, and one more for each fitted
    asymptote. If ``X`` has several columns, such as one per channel, :math:`x` is their mean.

    Parameters
    ----------
    floor : float, "fit" or None, default=None
        The lower asymptote in the units of ``y``, such as the guessing rate. None is 0.
    ceiling : float, "fit" or None, default=None
        The upper asymptote in the units of ``y``. None is 1, or 100 for per cent.
    unit : {"auto", "proportion", "percent"} or None, default="auto"
        What ``y`` is. "auto" means per cent if a score or an asymptote is above 1. None allows
        any values, such as rationalised arcsine units, and needs a ``ceiling``.

    Attributes
    ----------
    midpoint_ : float
        The measure at which the curve is halfway from floor to ceiling. NaN if ``y`` is constant.
    slope_ : float
        The slope at the midpoint, :math:`k (\lambda - \gamma) / 4`, in units of ``y`` per unit
        of ``X``.
    rate_, intercept_ : float
        :math:`k` and :math:`-k x_0`.
    floor_, ceiling_ : float
        The asymptotes, in the units of ``y``.
    unit_ : {"proportion", "percent"} or None
        The unit of ``y``, and of the predictions.

    References
    ----------
    Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
    structure shape neural envelope coding to predict speech intelligibility across diverse
    listening conditions.

    Examples
    --------
    >>> curve = PsychometricRegressor().fit([[-8], [-5], [-2]], [25, 50, 75])
    >>> round(curve.midpoint_, 2), round(curve.slope_, 2)
    (-5.0, 9.16)
    >>> curve.inverse([75, 90]).round(1)
    array([-2.,  1.])
    """

    def __init__(
        self,
        *,
        floor: float | Literal["fit"] | None = None,
        ceiling: float | Literal["fit"] | None = None,
        unit: Literal["auto", "proportion", "percent"] | None = "auto",
    ) -> None:
        self.floor = floor
        self.ceiling = ceiling
        self.unit = unit

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the curve.

        Parameters
        ----------
        X : array-like of shape (n_conditions, n_columns)
            The measure.
        y : array-like of shape (n_conditions,)
            Intelligibility, as proportions or per cent.
        sample_weight : array-like of shape (n_conditions,), optional
            The weight of each squared error, such as the number of words scored.

        Returns
        -------
        self
        """
        table, scores = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        x = table.mean(axis=1)
        scores = scores.astype(np.float64)
        weights = check_weights(sample_weight, len(x), "condition")
        if weights is not None:
            counted = weights > 0
            x = x[counted]
            scores = scores[counted]
            weights = weights[counted]
        self.unit_ = self._resolve_unit(scores)
        limits = (-np.inf, np.inf)
        if self.unit_ is not None:
            limits = (0.0, _FULL_SCALE[self.unit_])
        floor, ceiling = self._asymptotes(limits)
        _check_enough_points(x, 2 + (floor is None) + (ceiling is None))
        curve = fit_logistic(x, scores, weights, floor=floor, ceiling=ceiling, limits=limits)
        self.intercept_ = curve.intercept
        self.rate_ = curve.rate
        self.floor_ = curve.floor
        self.ceiling_ = curve.ceiling
        self.midpoint_ = curve.midpoint
        self.slope_ = curve.slope
        self._targets = describe_targets(scores, weights)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Predict intelligibility.

        Parameters
        ----------
        X : array-like of shape (n_conditions, n_columns)
            The measure.

        Returns
        -------
        ndarray of shape (n_conditions,)
            In the unit that ``y`` had at ``fit``.
        """
        curve = self._curve()
        return curve(validate_data(self, X, dtype=np.float64, reset=False).mean(axis=1))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R². For a single condition it takes the variance of the scores in ``fit``."""
        predicted = self.predict(X)
        scores = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
        check_consistent_length(scores, predicted)
        weights = check_weights(sample_weight, len(scores), "condition")
        return r_squared(scores, predicted, weights, self._targets)

    def inverse(self, y: ArrayLike) -> Array:
        """Return the measure at which the curve reaches some intelligibility.

        Parameters
        ----------
        y : float or array-like
            Scores strictly between floor and ceiling, in the unit that ``y`` had at ``fit``.

        Returns
        -------
        float or ndarray
            Of the shape of ``y``.
        """
        curve = self._curve()
        scores = np.asarray(y, dtype=float)
        if not curve.rate:
            raise ValueError("The curve is flat and has no inverse. Fit it to scores that differ.")
        outside = scores[~((scores > curve.floor) & (scores < curve.ceiling))]
        if outside.size:
            raise ValueError(
                f"The curve never reaches y={outside[0]:g}. Pass scores strictly between its "
                f"floor, {curve.floor:g}, and its ceiling, {curve.ceiling:g}."
            )
        return curve.inverse(scores)

    def _curve(self) -> Logistic:
        check_is_fitted(self, "rate_")
        return Logistic(self.intercept_, self.rate_, self.floor_, self.ceiling_)

    def _resolve_unit(self, scores: Array) -> str | None:
        unit = check_option(self.unit, "unit", ("auto", *_FULL_SCALE, None))
        if unit is None:
            return None
        if unit == "auto":
            stated = _asymptote(self.floor, "floor", 0.0), _asymptote(self.ceiling, "ceiling", 0.0)
            largest = max(scores.max(), *(value or 0.0 for value in stated))
            unit = "percent" if largest > 1 + 1e-6 else "proportion"
        full = _FULL_SCALE[unit]
        outside = scores[(scores < -1e-6 * full) | (scores > (1 + 1e-6) * full)]
        if outside.size:
            raise ValueError(
                f"y holds {outside[0]:g}, but with unit={self.unit!r} scores lie between 0 and "
                f"{full:g}. For scores on another scale, pass unit=None, a floor and a ceiling."
            )
        if self.unit == "auto" and unit == "percent" and scores.max() < 2:
            warn(
                f"y is taken as per cent, although its largest value is {scores.max():g}. Give y, "
                "floor and ceiling in one unit, and state it with unit='proportion' or 'percent'."
            )
        return unit

    def _asymptotes(self, limits: tuple[float, float]) -> tuple[float | None, float | None]:
        """Return the floor and the ceiling, each None if it is to be fitted."""
        if self.unit_ is None and self.ceiling is None:
            raise ValueError("With unit=None there is no full scale. Pass a ceiling, or 'fit'.")
        floor = _asymptote(self.floor, "floor", 0.0)
        ceiling = _asymptote(self.ceiling, "ceiling", limits[1])
        low, high = limits
        if floor is not None:
            low = floor
        if ceiling is not None:
            high = ceiling
        if not limits[0] <= low < high <= limits[1]:
            raise ValueError(
                f"floor is {low:g} and ceiling is {high:g}. The floor must be below the ceiling, "
                f"and both between {limits[0]:g} and {limits[1]:g}, as y is."
            )
        if self.unit == "auto" and self.unit_ == "percent" and (0 < low < 1 or high <= 1):
            raise ValueError(
                f"y is in per cent, but floor={self.floor!r} or ceiling={self.ceiling!r} looks "
                "like a proportion. Give them in per cent; if they are, pass unit='percent'."
            )
        return floor, ceiling

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # Columns are averaged, not weighted, so one informative column among many fits badly.
        tags.regressor_tags.poor_score = True
        tags.target_tags.positive_only = self.unit is not None
        return tags


def _asymptote(value: Any, name: str, default: float) -> float | None:
    if isinstance(value, str):
        if value != "fit":
            raise ValueError(f"{name} must be a number, 'fit' or None, but is {value!r}.")
        return None
    if value is None:
        return default
    return check_number(value, name)


def _check_enough_points(x: Array, n_parameters: int) -> None:
    n_values = len(np.unique(x))
    if n_values < n_parameters:
        advice = ", or fix the floor or the ceiling" if n_parameters > 2 else ""
        raise ValueError(
            f"X has {n_values} different value(s) in {len(x)} sample(s), but the curve has "
            f"{n_parameters} free parameters. Add conditions that differ in X{advice}."
        )
