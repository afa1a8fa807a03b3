"""The curve of a listener's gain against SNR, and what their gains say about its threshold.

At SNR s, a listener with threshold t, width w, floor f and ceiling c has the gain

    g(s) = c * shape(s)
    shape(s) = (f + (1 - f) * expit((s - t) / w)) * (1 - sag * expit((s - t - 10) / 3))

A measured gain is normal around that, unless the listener had a lapse during the block. The grid
has an axis of thresholds, and one of *forms*, each a width with a floor. In each cell of it the
gain is linear in the ceiling, so a Kalman filter integrates the ceiling out, block by block.
Without lapses that is exact. With them, each step's mixture of two normals is replaced by one with
its mean and variance (assumed-density filtering).

Shapes: gains are (n_listeners, n_blocks), and the grid is (n_listeners, n_thresholds, n_forms).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ..._core import Array

#: The share of listeners expected to have no response at all, whose gains say nothing.
_SILENT = 0.02
#: Tracking falls again once listening takes no effort: half-way this many dB above the threshold.
_SAG_ABOVE = 10.0
_SAG_WIDTH = 3.0
#: The share of the response that a lapse leaves is unknown, and about this.
_LAPSE_LEAVES = 0.2
_LAPSE_LEAVES_SD = 0.3
#: The degrees of freedom of the priors' tails, which keep an unusual listener from being pulled in.
_TAILS = 5
#: The scale at which that distribution has an SD of 1.
T_SCALE = float(np.sqrt((_TAILS - 2) / _TAILS))
#: The grid reaches this many dB beyond a stated range, in steps of this many.
_BEYOND_RANGE = 12.0
_RANGE_STEP = 0.2

#: A (low, high) pair in dB.
Range = tuple[float, float]


@dataclass(frozen=True)
class Shared:
    """What the listeners of a cohort share. Gains are relative to the response in training."""

    mean: float  # of the thresholds, in dB
    spread: float  # the scale of their t distribution, in dB
    width: float  # the median, in dB
    width_spread: float  # the SD of the logarithm of the widths
    floor: float  # the share of the ceiling that is left far below the threshold
    floor_spread: float  # its SD
    sag: float  # the share that is lost again far above it
    ceiling: float  # the mean
    ceiling_spread: float
    training_doubt: float  # the factor by which a listener's scale error adds to that spread
    misfit: float  # the SD of a gain around its curve, beyond its standard error
    lapse: float  # the probability of a lapse in one block


@dataclass(frozen=True)
class Gains:
    """Gains and their variances. One that was not measured has an infinite variance."""

    snrs: Array  # (n_blocks,), ascending
    values: Array  # (n_listeners, n_blocks)
    variances: Array  # (n_listeners, n_blocks)
    #: (n_listeners,): the relative error that all gains of a listener share, from their filter.
    scale_errors: Array | float = 0.0

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame]) -> Self:
        """Join listeners' tables from ``measure_gains``, which have a row per SNR."""
        snrs = np.unique(np.concatenate([table["snr"] for table in tables]))
        values = np.zeros((len(tables), len(snrs)))
        variances = np.full(values.shape, np.inf)
        for row, table in enumerate(tables):
            columns = np.searchsorted(snrs, table["snr"])
            values[row, columns] = table["gain"]
            variances[row, columns] = table["se"] ** 2
        return cls(snrs, values, variances, np.array([_scale_error(table) for table in tables]))

    @classmethod
    def of_one(cls, table: pd.DataFrame) -> Self:
        """Take one listener's table, in which an SNR may occur several times."""
        rows = table.sort_values("snr", kind="stable")
        snrs, values, errors = rows[["snr", "gain", "se"]].to_numpy(float).T
        return cls(snrs, values[None], errors[None] ** 2, _scale_error(table))


@dataclass(frozen=True)
class Prior:
    """A grid of thresholds and forms, with the log probability of each cell."""

    thresholds: Array  # (n_thresholds,), ascending
    widths: Array  # (n_forms,)
    floors: Array  # (n_forms,)
    log_weights: Array  # (n_thresholds, n_forms)

    @classmethod
    def of_cohort(cls, shared: Shared, *, coarse: bool = False) -> Self:
        """Expect a listener like the cohort: thresholds follow Student's t around its mean."""
        steps = np.linspace(-4, 4, 201)
        n_nodes = 3
        if coarse:
            steps = np.linspace(-3, 3, 41)
            n_nodes = 2
        # The grid is dense in the middle and reaches far. A cell's size is the derivative, cosh.
        distances = np.sinh(steps)
        log_weights = _log_student(distances) + np.log(np.cosh(steps))
        thresholds = shared.mean + shared.spread * distances
        return cls._with_forms(thresholds, log_weights, shared, n_nodes)

    @classmethod
    def of_range(cls, shared: Shared, within: Range) -> Self:
        """Expect any threshold within a range alike. Beyond it, the density falls off by the dB."""
        low, high = within
        n_thresholds = round((high - low + 2 * _BEYOND_RANGE) / _RANGE_STEP) + 1
        thresholds = np.linspace(low - _BEYOND_RANGE, high + _BEYOND_RANGE, n_thresholds)
        outside = thresholds - thresholds.clip(low, high)
        return cls._with_forms(thresholds, _log_student(outside), shared, n_nodes=3)

    @classmethod
    def of(cls, shared: Shared, within: Range | None) -> Self:
        """Expect a threshold within a range or, without one, a listener like the cohort."""
        if within is None:
            return cls.of_cohort(shared)
        return cls.of_range(shared, within)

    @classmethod
    def _with_forms(
        cls, thresholds: Array, log_weights: Array, shared: Shared, n_nodes: int
    ) -> Self:
        nodes, node_weights = _normal_quadrature(n_nodes)
        form_weights = np.outer(node_weights, node_weights).ravel()
        return cls(
            thresholds=thresholds,
            widths=shared.width * np.exp(shared.width_spread * np.repeat(nodes, n_nodes)),
            floors=shared.floor + shared.floor_spread * np.tile(nodes, n_nodes),
            log_weights=np.log(np.outer(softmax(log_weights), form_weights)),
        )


@dataclass(frozen=True)
class Cells:
    """What listeners' gains say about each cell of a grid."""

    log_density: Array  # of the cell and the gains together, up to a constant per listener
    responds: Array  # the probability that the listener has a response, given the cell
    ceiling: Array  # its mean, given the cell and a response
    ceiling_variance: Array

    @property
    def weights(self) -> Array:
        """The posterior probability of each cell."""
        return np.exp(self.log_density - self.log_evidence[:, None, None])

    @property
    def log_evidence(self) -> Array:
        """The log density of each listener's gains, up to a constant."""
        highest = self.log_density.max(axis=(1, 2))
        relative = np.exp(self.log_density - highest[:, None, None])
        return highest + np.log(relative.sum(axis=(1, 2)))


@dataclass(frozen=True)
class Posterior:
    """Each listener's threshold as weights on a common grid, with their other expected values."""

    thresholds: Array  # (n_points,), ascending
    weights: Array  # (n_listeners, n_points)
    ceilings: Array  # (n_listeners,)
    widths: Array  # (n_listeners,)
    floors: Array  # (n_listeners,)

    @property
    def mean(self) -> Array:
        """The expected threshold of each listener."""
        return self.weights @ self.thresholds

    @property
    def variance(self) -> Array:
        """The variance of each listener's threshold."""
        deviations = self.thresholds - self.mean[:, None]
        return (self.weights * deviations**2).sum(axis=1)

    def interval(self, confidence: float) -> Array:
        """Return the central interval of each listener's threshold, (n_listeners, 2)."""
        levels = np.array([1 - confidence, 1 + confidence]) / 2
        shares = self.weights.cumsum(axis=1) - self.weights / 2
        return np.array([np.interp(levels, own, self.thresholds) for own in shares])


def shape(above: Array | float, width: Array | float, floor: Array | float, sag: float) -> Array:
    """Return the share of its ceiling that a gain reaches, so many dB above the threshold."""
    rise = floor + (1 - floor) * expit(above / width)
    return rise * (1 - sag * expit((above - _SAG_ABOVE) / _SAG_WIDTH))


def weigh_cells(shared: Shared, prior: Prior, gains: Gains, shifts: Array | None = None) -> Cells:
    """Update a prior by each listener's gains. ``shifts`` moves each one's grid by so many dB."""
    thresholds = prior.thresholds[:, None]
    if shifts is not None:
        thresholds = thresholds + shifts[:, None, None]
    grid_shape = (len(gains.values), *prior.log_weights.shape)
    ceiling = np.full(grid_shape, shared.ceiling, float)
    ceiling_variance = np.full(grid_shape, shared.ceiling_spread**2, float)
    scale_errors = shared.training_doubt * np.reshape(gains.scale_errors, (-1, 1, 1))
    ceiling_variance += (shared.ceiling * scale_errors) ** 2
    if_responding = np.full(grid_shape, np.log1p(-_SILENT))
    if_silent = np.full((len(gains.values), 1, 1), np.log(_SILENT))
    with np.errstate(divide="ignore"):
        log_lapse = np.log(shared.lapse)

    # The highest SNRs come first. They settle the ceiling, against which a lapse stands out.
    for block in reversed(range(len(gains.snrs))):
        measured = np.isfinite(gains.variances[:, block, None, None])
        gain = gains.values[:, block, None, None]
        noise = np.where(measured, gains.variances[:, block, None, None], 1) + shared.misfit**2
        above = gains.snrs[block] - thresholds
        # Where nothing was measured, a share of 0 makes every cell, and silence, equally likely.
        share = measured * shape(above, prior.widths, prior.floors, shared.sag)

        expected = share * ceiling
        covariance = share * ceiling_variance  # of the gain and the ceiling
        variance = share * covariance + noise
        if_attending = np.log1p(-shared.lapse) + _log_normal(gain, expected, variance)
        lapse_variance = noise + (_LAPSE_LEAVES_SD * expected) ** 2
        if_lapsed = log_lapse + _log_normal(gain, _LAPSE_LEAVES * expected, lapse_variance)
        either = _log_sum(if_attending, if_lapsed)
        if_responding += either
        if_silent += _log_normal(gain, 0.0, noise)

        # Kalman's step, taken as far as the listener was attending.
        attended = np.exp(if_attending - either)
        step = covariance / variance * (gain - expected)
        ceiling += attended * step
        ceiling_variance += attended * ((1 - attended) * step**2 - covariance**2 / variance)

    likelihood = _log_sum(if_responding, if_silent)
    responds = np.exp(if_responding - likelihood)
    return Cells(likelihood + prior.log_weights, responds, ceiling, ceiling_variance)


def infer(plausible: Sequence[Shared], gains: Gains, within: Range | None = None) -> Posterior:
    """Return each listener's threshold, averaged over plausible values of what is shared."""
    parts = [_posterior(shared, Prior.of(shared, within), gains) for shared in plausible]
    if within is None:
        # Each cohort has a grid of its own.
        all_thresholds = np.concatenate([part.thresholds for part in parts])
        order = np.argsort(all_thresholds)
        grid = all_thresholds[order]
        mean_weights = np.hstack([part.weights for part in parts])[:, order] / len(parts)
    else:
        grid = parts[0].thresholds
        mean_weights = np.mean([part.weights for part in parts], axis=0)
    return Posterior(
        thresholds=grid,
        weights=mean_weights,
        ceilings=np.mean([part.ceilings for part in parts], axis=0),
        widths=np.mean([part.widths for part in parts], axis=0),
        floors=np.mean([part.floors for part in parts], axis=0),
    )


def _posterior(shared: Shared, prior: Prior, gains: Gains) -> Posterior:
    cells = weigh_cells(shared, prior, gains)
    weights = cells.weights
    form_weights = weights.sum(axis=1)
    return Posterior(
        thresholds=prior.thresholds,
        weights=weights.sum(axis=2),
        ceilings=(weights * cells.responds * cells.ceiling).sum(axis=(1, 2)),
        widths=form_weights @ prior.widths,
        floors=form_weights @ prior.floors,
    )


def _scale_error(table: pd.DataFrame) -> float:
    """Return that of a listener's filters. Tables from elsewhere, and empty ones, have none."""
    if "scale_error" not in table or table.empty:
        return 0.0
    return float(table["scale_error"].mean())


@cache
def _normal_quadrature(n_nodes: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss-Hermite quadrature over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    return nodes, weights / weights.sum()


def _log_sum(a: Array, b: Array) -> Array:
    """Return ``np.logaddexp(a, b)``, several times as fast."""
    return np.maximum(a, b) + np.log(1 + np.exp(np.maximum(-np.abs(a - b), -50)))


def _log_normal(value: Array, mean: Array | float, variance: Array) -> Array:
    """Return the log density, up to a constant."""
    return -((value - mean) ** 2 / variance + np.log(variance)) / 2


def _log_student(distances: Array) -> Array:
    """Return the log density of Student's t, up to a constant."""
    return -(_TAILS + 1) / 2 * np.log1p(distances**2 / _TAILS)
