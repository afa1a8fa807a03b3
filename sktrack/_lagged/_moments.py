"""Everything that a linear model with lags needs to know about data, without the lag matrix."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import Array, Segment
from ._covariance import LaggedCovariance
from ._lags import Lags
from ._products import TrialSource, Weights, lagged_products, read_samples

_FEWEST_EDGES = 4096


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """``covariance @ w = cross``, for the columns of :meth:`Lags.to_columns`.

    The intercept is ``y_mean - x_mean @ w``; both means are zero in a model without one.
    """

    covariance: LaggedCovariance
    cross: Array  # (n_lags * n_features, n_targets)
    x_mean: Array
    y_mean: Array
    pad: Array  # what stands for each feature outside a trial
    spread: Array  # each feature's largest diagonal entry of the centred covariance
    n_rows: float  # the sum of their weights

    def scaled(self, gains: Array) -> Self:
        """Return the equations of the features times one gain each."""
        old, columns = self.covariance, np.resize(gains, self.covariance.size)
        first = old.first * gains[:, None, None] * gains
        covariance = replace(old, first=first, edges=old.edges * gains, terms=old.terms * columns)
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
    x_shift: Array
    y_shift: Array
    #: (n_features + 1 + n_targets + 1, n_lags, n_features + 1): the first offset, the targets and
    #: a constant, each times every column.
    products: Array
    x_sum: Array
    y_sum: Array
    n_rows: float  # the sum of their weights
    edges: Array
    edge_signs: Array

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
    ) -> Self:
        """Sum over segments, by default over whole trials.

        A row's lags may reach outside its segment, but never outside its trial. Moments that are
        to be combined must be made ``like`` one another, so that they share their shifts.
        """
        if segments is None:
            segments = [(i, 0, source[i].shape[1]) for i in range(len(source))]
        n_rows = sum(b - a if weights is None else weights[i][a:b].sum() for i, a, b in segments)
        x_mean, y_mean = (_mean(trials, segments, weights, n_rows) for trials in (source, target))
        x_shift, y_shift = (like.x_shift, like.y_shift) if like else (x_mean, y_mean)
        products = lagged_products(source, target, lags, segments, x_shift, y_shift, weights)
        sums = n_rows * (x_mean - x_shift), n_rows * (y_mean - y_shift)
        edges = _edges(source, lags, segments, x_shift, weights)
        return cls(lags, x_shift, y_shift, products, *sums, n_rows, *edges)

    def __add__(self, other: Self) -> Self:
        edges = np.concatenate([self.edges, other.edges])
        signs = np.concatenate([self.edge_signs, other.edge_signs])
        return self._combine(other, 1, *_compress(edges, signs))

    def without(
        self, part: Self, source: TrialSource, remaining: Sequence[Segment], weights: Weights = None
    ) -> Self:
        """Subtract a part, leaving the ``remaining`` segments of ``source``."""
        return self._combine(part, -1, *_edges(source, self.lags, remaining, self.x_shift, weights))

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

    def equations(self, *, zero_padding: bool = False, centre: bool = True) -> NormalEquations:
        """Return the normal equations, with the mean of the rows or zero outside the trials."""
        n, n_features = self.n_rows, len(self.x_shift)
        outside = -self.x_shift if zero_padding else self.x_sum / n

        def padded(values: Array) -> Array:
            return values[..., :n_features] + values[..., n_features:] * outside

        products = padded(self.products)
        first = products[:n_features] + outside[:, None, None] * products[n_features]
        edges = padded(self.edges)
        nonzero = edges.any(axis=(1, 2))
        x_mean, y_mean = products[-1].ravel() / n, self.y_sum / n
        cross = products[n_features + 1 : -1].reshape(len(y_mean), len(x_mean)).T
        cross = cross - n * np.outer(x_mean, y_mean)
        covariance = LaggedCovariance(
            first, edges[nonzero], self.edge_signs[nonzero], x_mean[None], np.array([-float(n)])
        )
        spread = np.max(covariance.diagonal() * self.lags.used_by_offset, axis=0).clip(0)
        x_mean, y_mean = x_mean + np.tile(self.x_shift, len(self.lags)), y_mean + self.y_shift
        if not centre:
            terms = np.vstack([covariance.terms, x_mean])
            covariance = replace(covariance, terms=terms, term_signs=np.array([-n, n], float))
            cross += n * np.outer(x_mean, y_mean)
            x_mean, y_mean = np.zeros_like(x_mean), np.zeros_like(y_mean)
        return NormalEquations(covariance, cross, x_mean, y_mean, self.x_shift + outside, spread, n)


def _mean(
    trials: TrialSource | None, segments: Sequence[Segment], weights: Weights, n_rows: float
) -> Array:
    if trials is None:
        return np.empty(0)
    if weights is None:
        total = sum(np.einsum("ct->c", trials[i][:, a:b], dtype=float) for i, a, b in segments)
    else:
        total = sum(
            np.einsum("ct,t->c", trials[i][:, a:b], weights[i][a:b]) for i, a, b in segments
        )
    mean = total / n_rows
    # A flat channel must centre to exactly zero, or its rounding error would be fitted.
    sample = trials[segments[0][0]][:, segments[0][1]]
    return np.where(np.abs(mean - sample) <= 1e-12 * np.abs(mean), sample, mean)


def _edges(
    source: TrialSource, lags: Lags, segments: Sequence[Segment], shift: Array, weights: Weights
) -> tuple[Array, Array]:
    """Return an edge wherever the weight changes from one row to the next, with that change."""
    # Where one segment ends and the next begins, the two edges cancel.
    changes: defaultdict[tuple[int, int], float] = defaultdict(float)
    for index, start, stop in segments:
        if weights is None:
            changes[index, start] -= 1
            changes[index, stop] += 1
            continue
        steps = np.diff(weights[index][start:stop], prepend=0, append=0)
        for row in np.flatnonzero(steps).tolist():
            changes[index, start + row] -= steps[row]
    places = [place for place, change in changes.items() if change]
    shape = len(lags) - 1, len(shift) + 1
    edges, signs = np.empty((0, *shape)), np.empty(0)
    # A weight per sample gives an edge per sample, so they are compressed as they come.
    step = max(4 * shape[0] * shape[1], _FEWEST_EDGES)
    for at in range(0, len(places), step):
        batch = places[at : at + step]
        more = np.zeros((len(batch), *shape))
        for edge, (index, row) in zip(more, batch, strict=True):
            read_samples(source[index], row + lags.first, shift, edge)
        signs = np.r_[signs, [changes[place] for place in batch]]
        edges, signs = _compress(np.concatenate([edges, more]), signs) if at else (more, signs)
    return edges, signs


def _compress(edges: Array, signs: Array) -> tuple[Array, Array]:
    """Bound the number of edges: only their outer products matter, and QR preserves those."""
    length = edges[0].size if len(edges) else 0
    if len(edges) <= 4 * length or not length:
        return (edges, signs) if length else (edges[:0], signs[:0])
    rows = edges.reshape(len(edges), length) * np.sqrt(np.abs(signs))[:, None]
    added, removed = (np.linalg.qr(rows[signs * sign > 0], mode="r") for sign in (1, -1))
    edges = np.vstack([added, removed]).reshape(-1, *edges.shape[1:])
    return edges, np.repeat([1.0, -1.0], [len(added), len(removed)])
