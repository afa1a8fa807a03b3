"""Least-squares fit of a logistic curve, on plain arrays.

For points x and y with weights w, each of shape (n_points,), it minimises

    sum_i w_i (f(x_i) - y_i)^2,   f(x) = floor + (ceiling - floor) / (1 + exp(-intercept - rate x))

This is the usual psychometric function, as in Viswanathan et al. (2021). The search runs in
standard units, so that its tolerances mean the same for any data: x has mean 0 and variance 1, and
y is 0 at the first guess of the floor and 1 at that of the ceiling.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from .._core import Array

# The loss has local minima. Starts: quantiles of x, and rates per standard deviation of x.
_MIDPOINTS = np.linspace(0, 1, 9)
_RATES = (0.5, 2.0, 8.0)


@dataclass(frozen=True)
class Logistic:
    """The curve ``floor + (ceiling - floor) * expit(intercept + rate * x)``."""

    intercept: float
    rate: float
    floor: float
    ceiling: float

    def __call__(self, x: Array) -> Array:
        return self.floor + (self.ceiling - self.floor) * expit(self.intercept + self.rate * x)

    @property
    def midpoint(self) -> float:
        """Where the curve is halfway from floor to ceiling; NaN if it is flat."""
        return -self.intercept / self.rate if self.rate else np.nan

    @property
    def slope(self) -> float:
        """The derivative at the midpoint."""
        return self.rate * (self.ceiling - self.floor) / 4

    def inverse(self, y: Array) -> Array:
        """Return where the curve takes the values ``y``."""
        return (logit((y - self.floor) / (self.ceiling - self.floor)) - self.intercept) / self.rate


def fit_logistic(
    x: Array,
    y: Array,
    weights: Array | None = None,
    *,
    floor: float | None = None,
    ceiling: float | None = None,
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> Logistic:
    """Fit a rising or falling logistic curve to points, of which two must differ in ``x``.

    A ``floor`` or ``ceiling`` that is None is fitted: within ``limits``, and on its own side of
    the mean of ``y``, so that the two cannot change places.
    """
    if weights is None:
        weights = np.ones(len(x))
    weights = weights / weights.mean()
    level = float(np.clip(np.average(y, weights=weights), y.min(), y.max()))
    low, high = _first_asymptotes(y, floor, ceiling)
    if not np.ptp(y) or high == low:
        return _flat_curve(level, low, high)

    centre = np.average(x, weights=weights)
    spread = np.sqrt(np.average((x - centre) ** 2, weights=weights))
    span = high - low
    problem = _StandardProblem(
        x=(x - centre) / spread,
        y=(y - low) / span,
        root_weights=np.sqrt(weights),
        free=np.array([True, True, floor is None, ceiling is None]),
    )
    bottom, top = (np.array(limits) - low) / span
    middle = np.clip((level - low) / span, 1e-6, 1 - 1e-6)
    lower_bounds = [-np.inf, -np.inf, bottom, middle]
    upper_bounds = [np.inf, np.inf, middle, top]
    standard = problem.solve(np.array([lower_bounds, upper_bounds]))
    return Logistic(
        intercept=float(standard.intercept - standard.rate * centre / spread),
        rate=float(standard.rate / spread),
        floor=float(low + span * standard.floor),
        ceiling=float(high + span * (standard.ceiling - 1)),
    )


def _first_asymptotes(y: Array, floor: float | None, ceiling: float | None) -> tuple[float, float]:
    """Return the floor and the ceiling, with the extremes of ``y`` for those to be fitted."""
    if floor is None:
        floor = y.min()
        if ceiling is not None:
            floor = min(floor, ceiling)
    if ceiling is None:
        ceiling = max(y.max(), floor)
    return floor, ceiling


def _flat_curve(level: float, floor: float, ceiling: float) -> Logistic:
    share = 0.5
    if ceiling > floor:
        share = np.clip((level - floor) / (ceiling - floor), 0, 1)
    return Logistic(float(logit(share)), 0.0, float(floor), float(ceiling))


@dataclass(frozen=True)
class _StandardProblem:
    """The points in standard units. ``values`` are always those of the free parameters."""

    x: Array
    y: Array
    root_weights: Array
    free: Array  # whether the intercept, the rate, the floor and the ceiling are fitted

    def solve(self, bounds: Array) -> Logistic:
        """Return the best curve from several starts. ``bounds`` is (2, 4): lower and upper."""
        fits = [
            least_squares(
                self.residuals,
                self.best_start(rate),
                self.jacobian,
                bounds[:, self.free],
                ftol=1e-12,
                gtol=1e-12,
            )
            for rate in _RATES
        ]
        best = min(fits, key=lambda fit: fit.cost)
        return self.curve(best.x)

    def curve(self, values: Array) -> Logistic:
        parameters = np.array([0.0, 0.0, 0.0, 1.0])
        parameters[self.free] = values
        return Logistic(*parameters)

    def residuals(self, values: Array) -> Array:
        return self.root_weights * (self.curve(values)(self.x) - self.y)

    def jacobian(self, values: Array) -> Array:
        """Return the derivatives of the residuals, as (n_points, n_free)."""
        curve = self.curve(values)
        share = expit(curve.intercept + curve.rate * self.x)
        by_intercept = (curve.ceiling - curve.floor) * share * (1 - share)
        by_rate = by_intercept * self.x
        derivatives = np.array([by_intercept, by_rate, 1 - share, share])
        return (self.root_weights * derivatives[self.free]).T

    def best_start(self, steepness: float) -> Array:
        """Return the rising or falling curve of some steepness whose midpoint fits best."""
        pairs = product(np.quantile(self.x, _MIDPOINTS), (steepness, -steepness))
        starts = [np.array([-rate * middle, rate, 0.0, 1.0])[self.free] for middle, rate in pairs]
        return min(starts, key=lambda start: float(np.sum(self.residuals(start) ** 2)))
