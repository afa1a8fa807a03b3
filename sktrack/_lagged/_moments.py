"""Everything that a linear model with lags needs to know about data, without the lag matrix.

With the lag matrix X of ``_lags``, a weight for each row and n their sum, least squares needs::

    covariance = X'X - n x_mean x_mean'        (n_columns, n_columns)
    cross      = X'y - n x_mean y_mean'        (n_columns, n_targets)

where n_columns is n_lags * n_features. ``X'X`` follows from its first block row and its edges
(see ``_covariance``), so one pass over the data gives all of this (see ``_products``).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import Array, Segment
from ._covariance import LaggedCovariance
from ._edges import compress_edges, find_edges
from ._lags import Lags
from ._products import TrialSource, Weights, lagged_products


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """``covariance @ w = cross``, for the columns of :meth:`Lags.to_columns`.

    The intercept is ``y_mean - x_mean @ w``; both means are zero in a model without one.
    """

    covariance: LaggedCovariance
    cross: Array  # (n_lags * n_features, n_targets)
    x_mean: Array  # (n_lags * n_features,)
    y_mean: Array  # (n_targets,)
    pad: Array  # what stands for each feature outside a trial
    spread: Array  # each feature's largest diagonal entry of the centred covariance
    n_rows: float  # the sum of their weights

    def scaled(self, gains: Array) -> Self:
        """Return the equations of the features times one gain each."""
        columns = np.resize(gains, self.covariance.size)  # the gain of each column
        covariance = replace(
            self.covariance,
            first=self.covariance.first * gains[:, None, None] * gains,
            edges=self.covariance.edges * gains,
            terms=self.covariance.terms * columns,
        )
        return replace(
            self,
            covariance=covariance,
            cross=self.cross * columns[:, None],
            x_mean=self.x_mean * columns,
            pad=self.pad * gains,
            spread=self.spread * gains**2,
        )


@dataclass(frozen=True, eq=False)
class LaggedMoments:
    """Sums over rows of a lag matrix. They add over batches and subtract over folds.

    The sums are of ``x - x_shift`` and ``y - y_shift``, so that an offset costs no precision,
    with zeros outside a trial. One more channel is 1 outside a trial and 0 inside: through it,
    :meth:`equations` can choose the padding afterwards, as each fold's own mean requires.
    """

    lags: Lags
    x_shift: Array  # (n_features,)
    y_shift: Array  # (n_targets,)
    #: (n_features + 1 + n_targets + 1, n_lags, n_features + 1): the first offset, the targets and
    #: a constant, each times every column.
    products: Array
    x_sum: Array  # (n_features,), without a lag
    y_sum: Array  # (n_targets,)
    n_rows: float  # the sum of their weights
    edges: Array  # (n_edges, n_lags - 1, n_features + 1)
    edge_signs: Array  # (n_edges,)

    @classmethod
    def of(
        cls,
        source: TrialSource,
        target: TrialSource | None,
        lags: Lags,
        segments: Sequence[Segment] | None = None,
        weights: Weights = None,
        *,
        like: "LaggedMoments | None" = None,
        poolable: bool = False,
    ) -> Self:
        """Sum over segments, by default over whole trials.

        A row's lags may reach outside its segment, but never outside its trial. Moments that are
        to be combined must be made ``like`` one another, so that they share their shifts. Or they
        are made ``poolable``, for :func:`pool_moments`, which needs the edges uncompressed.
        """
        if segments is None:
            segments = [(i, 0, source[i].shape[1]) for i in range(len(source))]
        n_rows = _total_weight(segments, weights)
        x_mean = _mean(source, segments, weights, n_rows)
        y_mean = _mean(target, segments, weights, n_rows)
        x_shift = x_mean if like is None else like.x_shift
        y_shift = y_mean if like is None else like.y_shift
        products = lagged_products(source, target, lags, segments, x_shift, y_shift, weights)
        edges, edge_signs = find_edges(
            source, lags, segments, x_shift, weights, compress=not poolable
        )
        x_sum = n_rows * (x_mean - x_shift)
        y_sum = n_rows * (y_mean - y_shift)
        return cls(lags, x_shift, y_shift, products, x_sum, y_sum, n_rows, edges, edge_signs)

    def __add__(self, other: Self) -> Self:
        edges = np.concatenate([self.edges, other.edges])
        signs = np.concatenate([self.edge_signs, other.edge_signs])
        edges, signs = compress_edges(edges, signs)
        return self._combine(other, 1, edges, signs)

    def without(
        self, part: Self, source: TrialSource, remaining: Sequence[Segment], weights: Weights = None
    ) -> Self:
        """Subtract a part, leaving the ``remaining`` segments of ``source``."""
        edges, signs = find_edges(source, self.lags, remaining, self.x_shift, weights)
        return self._combine(part, -1, edges, signs)

    def _combine(self, other: Self, sign: int, edges: Array, edge_signs: Array) -> Self:
        return replace(
            self,
            products=self.products + sign * other.products,
            x_sum=self.x_sum + sign * other.x_sum,
            y_sum=self.y_sum + sign * other.y_sum,
            n_rows=self.n_rows + sign * other.n_rows,
            edges=edges,
            edge_signs=edge_signs,
        )

    def equations(
        self, *, zero_padding: bool = False, centre: bool = True, pad: Array | None = None
    ) -> NormalEquations:
        """Return the normal equations.

        Outside the trials stands ``pad`` if it is given, and else zero or the mean of the rows.
        """
        n = self.n_rows
        n_features = len(self.x_shift)
        # What stands outside a trial, less the shift, as all samples are.
        if pad is not None:
            outside = pad - self.x_shift
        elif zero_padding:
            outside = -self.x_shift
        else:
            outside = self.x_sum / n

        def padded(values: Array) -> Array:
            """Turn the last axis from the features and their flag into the padded features."""
            result = values[..., n_features:] * outside
            result += values[..., :n_features]
            return result

        products = padded(self.products)
        # In the first block row, the left factor is padded too.
        first = products[:n_features] + outside[:, None, None] * products[n_features]
        edges = padded(self.edges)
        nonzero = edges.any(axis=(1, 2))

        # Centre, while the means are still those of the shifted data, and small.
        x_mean = products[-1].ravel() / n
        y_mean = self.y_sum / n
        cross = products[n_features + 1 : -1].reshape(len(y_mean), len(x_mean)).T
        cross = cross - n * np.outer(x_mean, y_mean)
        covariance = LaggedCovariance(
            first=first,
            edges=edges[nonzero],
            edge_signs=self.edge_signs[nonzero],
            terms=x_mean[None],
            term_signs=np.array([-float(n)]),
        )
        spread = np.max(covariance.diagonal() * self.lags.used_by_offset, axis=0).clip(0)

        x_mean = x_mean + np.tile(self.x_shift, len(self.lags))
        y_mean = y_mean + self.y_shift
        if not centre:
            # Without an intercept the model must explain the means, so they are put back.
            terms = np.vstack([covariance.terms, x_mean])
            covariance = replace(covariance, terms=terms, term_signs=np.array([-n, n], float))
            cross += n * np.outer(x_mean, y_mean)
            x_mean = np.zeros_like(x_mean)
            y_mean = np.zeros_like(y_mean)
        return NormalEquations(covariance, cross, x_mean, y_mean, self.x_shift + outside, spread, n)


def _total_weight(segments: Sequence[Segment], weights: Weights) -> float:
    if weights is None:
        return sum(stop - start for _, start, stop in segments)
    return sum(weights[index][start:stop].sum() for index, start, stop in segments)


def _mean(
    trials: TrialSource | None, segments: Sequence[Segment], weights: Weights, n_rows: float
) -> Array:
    """Return each channel's weighted mean over the segments."""
    if trials is None:
        return np.empty(0)
    total: Array | float = 0.0
    for index, start, stop in segments:
        samples = trials[index][:, start:stop]
        if weights is None:
            total += np.einsum("ct->c", samples, dtype=float)
        else:
            total += np.einsum("ct,t->c", samples, weights[index][start:stop])
    mean = total / n_rows
    # A flat channel must centre to exactly zero, or its rounding error would be fitted.
    index, start, _ = segments[0]
    first_sample = trials[index][:, start]
    is_flat = np.abs(mean - first_sample) <= 1e-12 * np.abs(mean)
    return np.where(is_flat, first_sample, mean)
