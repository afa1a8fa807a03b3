"""Canonical correlation of two lagged signals, from one lagged covariance.

With xx, xy and yy the covariances of the two standardised lag matrices, and s the shrinkage::

    Wx Wx' = inv((1 - s) xx + s I),   and likewise Wy          the whiteners
    U S V' = Wx' xy Wy                                         a singular value decomposition
    a = Wx U,   b = Wy V                                       the filters

This is Hotelling's (1936) analysis, on lags as in de Cheveigné et al. (2018). ``a`` is
(n_lags * n_channels, n_components), and ``b`` is (n_lags * n_features, n_components).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._core import Array, channel_statistics, serial_blas
from .._input import Trials
from .._lagged import LaggedMoments, Lags, narrow_moments, pick_moments
from ._stretches import Stretches

# Directions with less than this share of the variance are rounding error.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Covariances:
    """Those of the two standardised lag matrices, and how the channels were standardised."""

    xx: Array
    xy: Array
    yy: Array
    x_mean: Array
    x_scale: Array
    y_mean: Array
    y_scale: Array


@dataclass(frozen=True)
class Side:
    """One signal of a CCA: row ``t`` of its lag matrix starts at sample ``t + first``."""

    trials: Trials
    first: int
    mean: Array
    scale: Array

    @classmethod
    def of(cls, trials: Trials, lags: Lags, weights: list[Array] | None) -> Self:
        """Standardise unmarked trials."""
        mean, spread = channel_statistics(trials, weights)
        return cls(trials, lags.first, mean, _scale(spread))


def _scale(spread: Array) -> Array:
    return np.where(spread > 0, spread, 1.0)


@dataclass(frozen=True)
class _Stacked:
    """Both signals as the channels of one trial, standardised and padded, built when asked for.

    Each is shifted by its first offset, so that the same lags, from 0 up, serve both.
    """

    sides: tuple[Side, Side]
    n_lags: int

    def __len__(self) -> int:
        return len(self.sides[0].trials)

    def __getitem__(self, index: int) -> Array:
        x, y = self.sides
        n_times = x.trials[index].shape[1]
        n_x = len(x.mean)
        stack = np.zeros((n_x + len(y.mean), n_times + self.n_lags - 1))
        for side, out in ((x, stack[:n_x]), (y, stack[n_x:])):
            low = max(0, side.first)
            high = min(n_times, side.first + stack.shape[1])
            if high <= low:  # a stretch between two marks can be shorter than the first lag
                continue
            inside = out[:, low - side.first : high - side.first]
            np.subtract(side.trials[index][:, low:high], side.mean[:, None], out=inside)
            inside /= side.scale[:, None]
        return stack


def covariances_of_samples(data: Stretches, x_lags: Lags, y_lags: Lags) -> Covariances:
    """Pass over the EEG and the speech together. Both have equally many lags."""
    weights = data.weights
    x = Side.of(data.source, x_lags, weights)
    y = Side.of(data.target, y_lags, weights)
    n_lags = len(x_lags)
    n_x = len(x.mean)
    width = n_x + len(y.mean)
    rows = x.trials.segments()
    lags = Lags.spanning(0, n_lags - 1, width, backward=True)
    equations = LaggedMoments.of(_Stacked((x, y), n_lags), None, lags, rows, weights).equations()
    blocks = equations.covariance.dense().reshape(n_lags, width, n_lags, width)

    def part(left: slice, right: slice) -> Array:
        block = blocks[:, left, :, right] / equations.n_rows
        return block.reshape(n_lags * block.shape[1], -1)

    of_x = slice(n_x)
    of_y = slice(n_x, None)
    xx = part(of_x, of_x)
    xy = part(of_x, of_y)
    yy = part(of_y, of_y)
    return Covariances(xx, xy, yy, x.mean, x.scale, y.mean, y.scale)


@serial_blas()
def covariances_of_moments(moments: LaggedMoments, x_lags: Lags, y_lags: Lags) -> Covariances:
    """Cut the covariances out of that of the stacked signals, whose offsets cover both lags."""
    n_x = len(x_lags.used)
    width = len(moments.x_shift)
    stacked = moments.equations()
    n_rows = stacked.n_rows
    variance = stacked.covariance.diagonal()[-moments.lags.first] / n_rows  # at offset 0
    x_scale, y_scale = np.split(_scale(np.sqrt(variance.clip(0))), [n_x])
    x_mean, y_mean = np.split(stacked.pad, [n_x])

    def columns(lags: Lags, channels: Array) -> Array:
        steps = np.arange(lags.first, lags.last + 1) - moments.lags.first
        return (steps[:, None] * width + channels).ravel()

    # The speech has few columns, so those are multiplied out. The EEG's block is built alone.
    x_columns = columns(x_lags, np.arange(n_x))
    y_columns = columns(y_lags, np.arange(n_x, width))
    chosen = np.zeros((stacked.covariance.size, len(y_columns)))
    chosen[y_columns, np.arange(len(y_columns))] = 1
    with_y = stacked.covariance @ chosen
    of_x = narrow_moments(pick_moments(moments, range(n_x), []), x_lags)
    xx = of_x.equations().covariance.dense()

    x_gains = 1 / np.tile(x_scale, len(x_lags))
    y_gains = 1 / np.tile(y_scale, len(y_lags))
    xx *= np.outer(x_gains / n_rows, x_gains)
    xy = with_y[x_columns] * np.outer(x_gains / n_rows, y_gains)
    yy = with_y[y_columns] * np.outer(y_gains / n_rows, y_gains)
    return Covariances(xx, xy, yy, x_mean, x_scale, y_mean, y_scale)


def solve_cca(
    xx: Array, xy: Array, yy: Array, shrinkage: tuple[float, float], n_components: int
) -> tuple[Array, Array, Array]:
    """Return the weights of x and y, which give components of unit variance, and their r.

    Components beyond the rank of the data have zero weights.
    """
    white_x = _whitener(xx, shrinkage[0])
    white_y = _whitener(yy, shrinkage[1])
    left, values, right = linalg.svd(white_x.T @ (xy @ white_y), full_matrices=False)
    exists = values[:n_components] > _NEGLIGIBLE
    a = _unit_variance(white_x @ left[:, :n_components] * exists, xx)
    b = _unit_variance(white_y @ right[:n_components].T * exists, yy)
    # The sign of a pair is arbitrary, and would otherwise depend on the LAPACK build.
    signs = np.sign(b[np.abs(b).argmax(axis=0), np.arange(n_components)])
    correlations = np.einsum("pk,pk->k", a, xy @ b).clip(0, 1)
    return a * signs, b * signs, correlations


def _whitener(covariance: Array, shrinkage: float) -> Array:
    """Return a square W for which ``W W'`` is the pseudo-inverse of the shrunk covariance."""
    shrunk = (1 - shrinkage) * covariance
    shrunk[np.diag_indices_from(shrunk)] += shrinkage
    if shrinkage > _NEGLIGIBLE * len(shrunk):  # then it is surely positive definite
        factor = linalg.cholesky(shrunk.T, overwrite_a=True, check_finite=False)
        return lapack.dtrtri(factor, overwrite_c=True)[0]
    values, vectors = linalg.eigh(shrunk, overwrite_a=True, check_finite=False, driver="evd")
    has_power = values > _NEGLIGIBLE * max(values[-1], 0)
    return vectors / np.sqrt(np.where(has_power, values, np.inf))


def _unit_variance(weights: Array, covariance: Array) -> Array:
    variance = np.einsum("pk,pk->k", weights, covariance @ weights)
    return weights / np.sqrt(np.where(variance > 0, variance, np.inf))
