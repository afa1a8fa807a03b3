"""The calibration of a measure against intelligibility, and the test of its predictions."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._core import Array, check_option, correlate
from .._input import as_floats, descend, steps_of
from ..intelligibility import PsychometricRegressor
from ..phase import ENVNeuralTransformer
from ._labels import add_legend, format_p, keep_text
from ._panels import make_panels
from ._plv import condition_names

_UNITS = {"percent": " (%)", "proportion": " (proportion)", None: ""}


class PsychometricDisplay:
    """A fitted logistic curve and the scores of conditions, as in figure 4B of Viswanathan et al.

    Parameters
    ----------
    curve : PsychometricRegressor
        Fitted.
    x, y : array of shape (n_conditions,)
        The measure and the intelligibility of each condition.
    names : sequence of str, optional
        Of the conditions.
    errors : array of shape (n_conditions,), optional
        Half the length of the error bars of ``y``.
    xlabel : str

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

    Examples
    --------
    >>> from sktrack import PsychometricRegressor
    >>> snr, scores = [[-8], [-5], [-2]], [27, 48, 76]
    >>> curve = PsychometricRegressor().fit(snr, scores)
    >>> display = PsychometricDisplay.from_estimator(curve, snr, scores, xlabel="SNR (dB)")
    """

    def __init__(
        self,
        curve: PsychometricRegressor,
        x: ArrayLike,
        y: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        errors: ArrayLike | None = None,
        xlabel: str = "Measure",
    ) -> None:
        self.curve = curve
        self.x = x
        self.y = y
        self.names = names
        self.errors = errors
        self.xlabel = xlabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        errors: ArrayLike | None = None,
        xlabel: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted curve with some conditions.

        Parameters
        ----------
        estimator : PsychometricRegressor, or a Pipeline that ends in one
        X
            The conditions, as ``estimator.predict`` takes them.
        y : array of shape (n_conditions,)
            Their measured intelligibility.
        names, errors, xlabel
            As for the class. The label is ENVneural where the pipeline computes that.
        ax : matplotlib axes, optional

        Returns
        -------
        PsychometricDisplay
        """
        *steps, curve = steps_of(estimator)
        if not isinstance(curve, PsychometricRegressor):
            raise TypeError(f"estimator must be or end in a PsychometricRegressor, not {curve!r}.")
        if xlabel is None:
            neural = bool(steps) and isinstance(steps[-1], ENVNeuralTransformer)
            xlabel = r"$\mathrm{ENV_{neural}}$" if neural else "Measure"
        table = descend(estimator, X, None)[1]
        curve.predict(table)  # checks that it is fitted, and on such a table
        x = as_floats(table, "X").mean(axis=1)
        return cls(curve, x, y, names=names, errors=errors, xlabel=xlabel).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, on new axes or on ``ax``."""
        x, y = _check_points(self.x, self.y, "X", "y")
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (4.2, 3.8))
        curve = self.curve
        margin = np.ptp(x) / 2 or 1.0
        grid = np.linspace(x.min() - margin, x.max() + margin, 200)
        span = curve.ceiling_ - curve.floor_
        line = curve.floor_ + span * stats.logistic.cdf(curve.intercept_ + curve.rate_ * grid)
        self.ax_.plot(grid, line, color="0.3", linewidth=1, label="fitted curve")
        _draw_points(self.ax_, x, y, self.names, yerr=self.errors)
        self.ax_.update_datalim([(x[0], curve.floor_), (x[0], curve.ceiling_)])
        self.ax_.set(xlabel=self.xlabel, ylabel=f"Intelligibility{_UNITS[curve.unit_]}")
        keep_text(self.ax_)
        return self


class IntelligibilityDisplay:
    """Predicted against measured intelligibility, as in figure 5 of Viswanathan et al.

    The title gives Pearson's r with its square, which the paper calls R², and its p-value by
    Fisher's approximation (from four conditions on). These ignore a bias. The predictions' own R²,
    which is negative if guessing the mean does better, and their root-mean-square error show it.

    Parameters
    ----------
    y_true, y_pred : array of shape (n_conditions,)
        Measured and predicted, in one unit.
    names : sequence of str, optional
        Of the conditions.
    errors : array of shape (n_conditions,), optional
        Half the length of the error bars of ``y_true``.
    unit : {"percent", "proportion"} or None
        For the labels of the axes.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests for a positive correlation.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
    r_, p_, r2_, rmse_ : float
        As in the title; NaN where they are undefined.

    Examples
    --------
    >>> display = IntelligibilityDisplay.from_predictions([20, 45, 60, 85], [28, 41, 66, 80])
    >>> round(display.r_, 2)
    0.98
    """

    def __init__(
        self,
        y_true: ArrayLike,
        y_pred: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        errors: ArrayLike | None = None,
        unit: str | None = None,
        alternative: str = "two-sided",
    ) -> None:
        self.y_true = y_true
        self.y_pred = y_pred
        self.names = names
        self.errors = errors
        self.unit = unit
        self.alternative = alternative

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: ArrayLike, *, ax: Any = None, **options: Any
    ) -> Self:
        """Predict the conditions ``X``, and draw that against ``y``; options go to the class."""
        options.setdefault("unit", getattr(steps_of(estimator)[-1], "unit_", None))
        return cls.from_predictions(y, estimator.predict(X), ax=ax, **options)

    @classmethod
    def from_predictions(
        cls, y_true: ArrayLike, y_pred: ArrayLike, *, ax: Any = None, **options: Any
    ) -> Self:
        """Draw given predictions; options go to the class."""
        return cls(y_true, y_pred, **options).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, on new axes or on ``ax``."""
        measured, predicted = _check_points(self.y_true, self.y_pred, "y_true", "y_pred")
        unit = _UNITS[check_option(self.unit, "unit", _UNITS)]
        count = len(measured)
        self.rmse_ = float(np.sqrt(np.mean((predicted - measured) ** 2)))
        self.r_ = float(correlate(measured, predicted)) if count > 2 else np.nan
        with np.errstate(divide="ignore"):
            fisher = np.arctanh(self.r_) * np.sqrt(count - 3) if count > 3 else np.nan
        above, below = stats.norm.sf([fisher, -fisher])
        tails = {"two-sided": 2 * min(above, below), "greater": above, "less": below}
        self.p_ = float(tails[check_option(self.alternative, "alternative", tails)])
        self.r2_ = float(1 - self.rmse_**2 / measured.var()) if np.ptp(measured) else np.nan

        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (4.4, 4.4))
        full = {"percent": [0, 100], "proportion": [0, 1], None: []}[self.unit]
        values = np.concatenate([measured, predicted, full])
        ends = [values.min(), values.max()]
        self.ax_.plot(ends, ends, color="0.5", linestyle="--", linewidth=1, label="no error")
        _draw_points(self.ax_, measured, predicted, self.names, xerr=self.errors)
        self.ax_.set_title(self._title(), fontsize="medium")
        self.ax_.set_xlabel(f"Measured intelligibility{unit}")
        self.ax_.set(ylabel=f"Predicted intelligibility{unit}", aspect="equal")
        return self

    def _title(self) -> str:
        correlation = f"Correlation: r = {self.r_:.2f}, r² = {self.r_**2:.2f}"
        if np.isfinite(self.p_):
            correlation += f", {format_p(self.p_, self.alternative)}"
        fit = f"R² = {self.r2_:.2f}, " if np.isfinite(self.r2_) else ""
        predictions = f"Predictions: {fit}RMSE = {self.rmse_:.2g}"
        return f"{correlation}\n{predictions}" if np.isfinite(self.r_) else predictions


def _check_points(x: ArrayLike, y: ArrayLike, x_name: str, y_name: str) -> tuple[Array, Array]:
    a = as_floats(x, x_name)
    b = as_floats(y, y_name)
    if a.ndim != 1 or a.shape != b.shape or not a.size or not np.isfinite([a, b]).all():
        raise ValueError(
            f"{x_name} and {y_name} must each give one finite value per condition, but give "
            f"{a.tolist()} and {b.tolist()}."
        )
    return a, b


def _draw_points(ax: Any, x: Array, y: Array, names: Sequence[str] | None, **errors: Any) -> None:
    ax.errorbar(x, y, fmt="none", ecolor="0.5", linewidth=1, **errors)
    ax.spines[["top", "right"]].set_visible(False)
    if names is None:
        ax.plot(x, y, "o")
    else:
        for a, b, name, marker in zip(x, y, condition_names(names, len(x)), cycle("osD^vP")):
            ax.plot(a, b, marker, label=name)
    # Without a frame, the markers of the legend would pass for data.
    add_legend(ax, frameon=True, facecolor="0.96")
