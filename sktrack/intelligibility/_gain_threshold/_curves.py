"""Psychometric curves through the gains of a whole cohort, by empirical Bayes.

A listener's gain at SNR ``s`` is ``ceiling * (floor + (1 - floor) * expit((s - threshold) /
width))``. The ceiling is integrated out in closed form, and the threshold on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit, logit, logsumexp, softmax

from ..._core import Array

# Thresholds have heavy tails, so that a listener far from the cohort is not pulled into it.
_STEPS = np.linspace(-4, 4, 201)
_GRID = np.sinh(_STEPS)
_LOG_PRIOR = np.log(softmax(stats.t.logpdf(_GRID, 5) + np.log(np.cosh(_STEPS))))
# The share of listeners expected to have no response at all, whose gains say nothing.
_SILENT = 0.02

#: What the cohort shares, as (centre, SD) of a normal prior. A cohort of one gets about these.
_PRIORS = {
    "mean threshold, in dB from the middle of the SNRs": (0.0, 8.0),
    "log spread of thresholds, in dB": (np.log(2.0), 0.7),
    "log width, in dB": (np.log(2.0), 0.5),
    "logit floor": (logit(0.1), 1.5),
    "log mean ceiling, in units of the typical gain": (0.3, 0.7),
    "log spread of ceilings, relative to their mean": (np.log(0.3), 0.7),
    "log misfit of a gain beyond its error, relative to that mean": (np.log(0.05), 1.0),
}
_CENTRES, _SPREADS = np.array(list(_PRIORS.values())).T


@dataclass(frozen=True)
class Gains:
    """Gains and their variances, (n_listeners, n_snrs). One that was not measured has inf."""

    snrs: Array
    values: Array
    variances: Array

    @classmethod
    def of(cls, tables: list[pd.DataFrame]) -> Self:
        """Join tables of ``snr``, ``gain`` and ``se``, whose SNRs may differ."""
        snrs = np.unique(np.concatenate([table["snr"] for table in tables]))
        values = np.zeros((len(tables), len(snrs)))
        variances = np.full(values.shape, np.inf)
        for row, table in enumerate(tables):
            columns = np.searchsorted(snrs, table["snr"])
            values[row, columns], variances[row, columns] = table["gain"], table["se"] ** 2
        return cls(snrs, values, variances)


@dataclass(frozen=True)
class Posterior:
    """Weighted thresholds, (n_listeners, n_points), and each listener's expected ceiling."""

    thresholds: Array  # (n_points,), ascending
    weights: Array
    ceilings: Array

    @property
    def mean(self) -> Array:
        """The expected threshold of each listener."""
        return self.weights @ self.thresholds

    @property
    def variance(self) -> Array:
        """Its variance."""
        return (self.weights * (self.thresholds - self.mean[:, None]) ** 2).sum(axis=1)

    def quantiles(self, levels: Array) -> Array:
        """Return (n_listeners, n_levels) thresholds."""
        shares = self.weights.cumsum(axis=1) - self.weights / 2
        return np.array([np.interp(levels, own, self.thresholds) for own in shares])


def curve(snrs: Array, threshold: Array | float, width: float, floor: float) -> Array:
    """Return the share of its ceiling that a gain has reached."""
    return floor + (1 - floor) * expit((snrs - threshold) / width)


def describe(shared: Array) -> tuple[float, float, float, float, float, float, float]:
    """Return the values of ``_PRIORS`` in dB, as a share, and in units of the gain."""
    spread, width, _, ceiling, ceiling_spread, misfit = np.exp(shared[1:])
    floor = expit(shared[3])
    return shared[0], spread, width, floor, ceiling, ceiling * ceiling_spread, ceiling * misfit


def fit_cohort(gains: Gains, weights: Array | None = None) -> Array:
    """Return what the cohort shares: its best value, then points that span its uncertainty."""
    centres, finite = _CENTRES.copy(), gains.snrs[np.isfinite(gains.snrs)]
    centres[0] += (finite[0] + finite[-1]) / 2
    if np.isfinite(gains.variances).any():
        centres[4] += np.log(np.average(gains.values**2, weights=1 / gains.variances) or 1) / 2
    counts = np.ones(len(gains.values)) if weights is None else weights / weights.mean()

    def cost(steps: Array) -> float:
        evidence = logsumexp(_joint(centres + _SPREADS * steps, gains)[1], axis=1)
        return float(steps @ steps / 2 - counts @ evidence)

    bounds = [(-5, 5)] * len(centres)
    start = np.zeros(len(centres))
    best = optimize.minimize(cost, start, bounds=bounds, tol=1e-11).x
    # The search stops near the best value, wherever rounding takes it. A Newton step settles that.
    slope = np.array([cost(best + move) - cost(best - move) for move in 1e-3 * np.eye(len(best))])
    curvature, axes = _curvatures(cost, best)
    step = axes / curvature.clip(0.1) @ axes.T @ slope / 2e-3
    best = best - step if np.abs(step).max() < 0.01 else best
    curvature, axes = _curvatures(cost, best)
    # These points have the covariance of Laplace's approximation, which the prior's bounds.
    reach = (axes / np.sqrt(curvature.clip(1)) @ axes.T) * np.sqrt(len(best) + 0.5)
    return centres + _SPREADS * np.vstack([best, best + reach, best - reach])


def _curvatures(cost: Callable[[Array], float], at: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of the Hessian, by central differences."""
    hessian, moves = np.empty((len(at), len(at))), 0.02 * np.eye(len(at))
    for i, j in combinations_with_replacement(range(len(at)), 2):
        corners = [a * b * cost(at + a * moves[i] + b * moves[j]) for a in (1, -1) for b in (1, -1)]
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * 0.02**2)
    return np.linalg.eigh(hessian)


def infer(points: Array, gains: Gains) -> Posterior:
    """Return each listener's threshold, averaged over the points of :func:`fit_cohort`."""
    thresholds, weights, ceilings = [], [], []
    for shared in points:
        grid, joint, ceiling = _joint(shared, gains)
        thresholds.append(grid)
        weights.append(softmax(joint, axis=1) / len(points))
        ceilings.append((weights[-1] * ceiling).sum(axis=1))
    order = np.argsort(joined := np.concatenate(thresholds))
    return Posterior(joined[order], np.hstack(weights)[:, order], np.sum(ceilings, axis=0))


def _joint(shared: Array, gains: Gains) -> tuple[Array, Array, Array]:
    """Return a grid of thresholds, and on it each listener's log density and expected ceiling."""
    mean, spread, width, floor, ceiling, ceiling_spread, misfit = describe(shared)
    grid = mean + spread * _GRID
    shapes = curve(gains.snrs[:, None], grid, width, floor)
    precision = 1 / (gains.variances + misfit**2)
    energy = precision @ shapes**2 + ceiling_spread**-2
    overlap = (precision * gains.values) @ shapes + ceiling * ceiling_spread**-2
    tracks = overlap**2 / energy - (ceiling / ceiling_spread) ** 2
    tracks = (tracks - np.log(energy * ceiling_spread**2)) / 2 + np.log1p(-_SILENT)
    either = np.logaddexp(tracks, np.log(_SILENT))
    noise = (precision * gains.values**2 + np.log1p(misfit**2 / gains.variances)).sum(axis=1) / 2
    return grid, either + _LOG_PRIOR - noise[:, None], np.exp(tracks - either) * overlap / energy
