"""What all targets of a boosting fit share: the basis, the scaled predictors and the parts.

Each feature x is centred, and scaled by the size that it has once it is smoothed. A *column* is::

    column[t] = sum over k of window[k] * x[t + offset + k]

with a Hamming window that sums to 1. The trials lie end to end in one array, (n_features, n_rows),
each followed by the samples that its last rows read.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage, sparse

from ..._core import Array, Segment
from ..._input import Trials, scored_runs
from ..._lagged import LaggedMoments, Lags


class Columns(NamedTuple):
    """The lagged and smoothed predictors, without a lag matrix.

    Row ``t`` of column ``j`` is ``taps[j, :width[j]] @ signals[owner[j], t + offset[j]:]``. Where
    the window is ``whole``, that is ``smoothed[owner[j], t + offset[j]]``. No column is larger in
    row ``t`` than ``reach[t]``. Columns are ordered by feature, then by latency. ``weights`` has
    one per row, with a mean of 1 over the samples, and is empty if all are equal.
    """

    signals: Array
    smoothed: Array
    reach: Array
    owner: Array
    offset: Array
    width: Array
    whole: Array
    taps: Array
    weights: Array


@dataclass(frozen=True)
class Design:
    """The predictors of a fit.

    Trials lie end to end, each padded for its lags. ``starts`` holds the first row of each, and
    ``parts`` the rows (start, stop) of each partition. ``mean`` and ``scale`` are per feature.
    """

    columns: Columns
    lags: Lags
    error: str
    starts: Array
    parts: list[Array]
    mean: Array
    scale: Array
    #: Those of the samples, without the padding between the trials.
    weights: Array | None

    @classmethod
    def of(
        cls,
        source: Trials,
        lags: Lags,
        n_basis: int,
        error: str,
        pieces: list[list[Segment]],
        sample_weights: list[Array] | None = None,
    ) -> Self:
        """Centre, smooth and scale the predictors, and find the rows of each part's pieces."""
        lengths = source.lengths
        bounds = np.r_[0, np.cumsum(lengths + len(lags) - 1)]
        weights = None
        of_rows = np.empty(0)
        if sample_weights is not None:
            weights = np.concatenate(sample_weights)
            of_rows = np.concatenate([np.pad(own, (0, len(lags) - 1)) for own in sample_weights])
            of_rows = of_rows / weights.mean()
            weights = weights / weights.mean()
        window = np.hamming(n_basis) / np.hamming(n_basis).sum()
        signals = np.zeros((source.n_channels, bounds[-1]))
        mean, scale = np.zeros((2, source.n_channels))
        for feature, signal in enumerate(signals):
            joined, mean[feature] = _centre([trial[feature] for trial in source], weights)
            trials = np.split(joined, np.cumsum(lengths)[:-1])
            smooth = [np.convolve(t, window)[(n_basis - 1) // 2 :][: len(t)] for t in trials]
            scale[feature] = _spread(np.concatenate(smooth), error, weights)
            if scale[feature]:
                for trial, (start, stop) in zip(trials, pairwise(bounds), strict=True):
                    _place(trial / scale[feature], lags.first, signal[start:stop])
        columns = _columns(signals, window, lags, lags.used & (scale > 0)[:, None], error, of_rows)
        parts = []
        for part in pieces:
            rows = [(bounds[trial] + start, bounds[trial] + stop) for trial, start, stop in part]
            parts.append(np.array(rows))
        return cls(columns, lags, error, bounds[:-1], parts, mean, scale, weights)

    def standardise(self, trials: list[Array]) -> tuple[Array, Array, Array]:
        """Return some targets centred, scaled and laid out in rows, with their means and scales."""
        joined, mean = _centre(trials, self.weights)
        scale = _spread(joined, self.error, self.weights)
        joined /= np.where(scale > 0, scale, 1.0)[:, None]
        targets = np.zeros((len(joined), self.columns.signals.shape[1]))
        done = 0
        for start, length in zip(self.starts, (trial.shape[1] for trial in trials), strict=True):
            targets[:, start : start + length] = joined[:, done : done + length]
            done += length
        return targets, mean, scale

    def moments(self, targets: Array | None) -> Iterator[LaggedMoments]:
        """Yield the lagged moments of each part, before smoothing."""
        offsets = Lags.spanning(0, len(self.lags) - 1, len(self.mean), backward=True)
        for part in self.parts:
            rows = [(0, start, stop) for start, stop in part.tolist()]
            target = None if targets is None else [targets]
            weights = None if self.weights is None else [self.columns.weights]
            yield LaggedMoments.of([self.columns.signals], target, offsets, rows, weights)

    @cached_property
    def basis(self) -> sparse.csr_array:
        """The map (n_columns, n_lags * n_features) from the columns of a plain lag matrix."""
        n_features = len(self.mean)
        columns = self.columns
        column, tap = np.nonzero(columns.taps)
        plain = (columns.offset[column] + tap) * n_features + columns.owner[column]
        shape = len(columns.owner), len(self.lags) * n_features
        return sparse.csr_array((columns.taps[column, tap], (column, plain)), shape=shape)


def _centre(trials: list[Array], weights: Array | None) -> tuple[Array, Array]:
    """Return trials joined in time and less their mean, in float64, and that mean."""
    joined = np.empty((*trials[0].shape[:-1], sum(trial.shape[-1] for trial in trials)))
    np.concatenate(trials, axis=-1, out=joined)
    # Going through the first sample leaves exact zeros of a constant.
    first = joined[..., :1].copy()
    joined -= first
    mean = np.average(joined, axis=-1, weights=weights, keepdims=True)
    joined -= mean
    return joined, (first + mean)[..., 0]


def _spread(centred: Array, error: str, weights: Array | None) -> Array:
    """Return the mean absolute value (l1) or the standard deviation (l2) over time."""
    if error == "l1":
        return np.average(np.abs(centred), axis=-1, weights=weights)
    weighted = centred if weights is None else centred * weights
    return np.sqrt(np.einsum("...t,...t->...", weighted, centred) / centred.shape[-1])


def partition(source: Trials, n_parts: int) -> list[list[Segment]]:
    """Return the pieces (stretch, start, stop) of each part.

    Runs are dealt out in turn. If there are too few, their joint time is cut into equal parts.
    """
    stretches = source.stretches()
    runs = [run[:2] for run in scored_runs(source)]
    parts: list[list[Segment]] = [[] for _ in range(n_parts)]
    lengths = np.array([stop - start for _, start, stop in stretches])
    if len(runs) >= n_parts:
        for index, stretch in enumerate(stretches):
            run = bisect_right(runs, stretch[:2]) - 1  # a remnant goes with the run before it
            parts[run % n_parts].append((index, 0, int(lengths[index])))
        return parts
    if lengths.sum() < n_parts:
        raise ValueError(
            f"The data have n_samples={lengths.sum()} time points, too few for {n_parts} "
            "partitions. Use more data."
        )
    edges = np.r_[0, np.cumsum(lengths)].tolist()
    cuts = np.linspace(0, edges[-1], n_parts + 1).round().astype(int).tolist()
    for part, (low, high) in zip(parts, pairwise(cuts), strict=True):
        for index, (first, last) in enumerate(pairwise(edges)):
            if max(low, first) < min(high, last):
                part.append((index, max(low, first) - first, min(high, last) - first))
    return parts


def _place(trial: Array, first: int, padded: Array) -> None:
    """Set ``padded[i] = trial[i + first]`` wherever both exist."""
    values = trial[max(first, 0) :][: len(padded) - max(-first, 0)]
    padded[max(-first, 0) :][: len(values)] = values


def _columns(
    signals: Array, window: Array, lags: Lags, used: Array, error: str, weights: Array
) -> Columns:
    n_basis = len(window)
    n_lags = len(lags)
    owner, lag = np.divmod(np.flatnonzero(used), n_lags)
    # The lags that each column's window covers, and their offsets: (n_columns, n_basis).
    covered = lag[:, None] + np.arange(n_basis) - (n_basis - 1) // 2
    offsets = covered if lags.backward else n_lags - 1 - covered[:, ::-1]
    # A window is cut off where its feature's lags end, so no kernel reaches beyond them.
    by_offset = np.pad(used if lags.backward else used[:, ::-1], ((0, 0), (n_basis, n_basis)))
    inside = by_offset[owner[:, None], offsets + n_basis]
    skipped = inside.argmax(axis=1)
    width = inside.sum(axis=1)
    position = np.arange(n_basis)
    taps = np.where(position < width[:, None], window[(position + skipped[:, None]) % n_basis], 0)
    offset = offsets[:, 0] + skipped
    whole = width == n_basis
    if error == "l2":
        return Columns(
            signals, signals[:, :0], signals[0, :0], owner, offset, width, whole, taps, weights
        )

    smoothed = ndimage.correlate1d(signals, window, mode="constant", origin=-(n_basis // 2))
    # Smoothing the absolute values bounds the cut-off windows too; the factor covers rounding.
    size = np.zeros(signals.shape[1] + n_basis - 1)
    for signal in signals:
        np.maximum(size, np.convolve(np.abs(signal), window), out=size)
    span = n_lags + n_basis - 1
    reach = ndimage.maximum_filter1d(size, span, origin=-(span // 2))
    reach = (reach * (1 + 1e-6)).astype(np.float32)
    return Columns(signals, smoothed, reach, owner, offset, width, whole, taps, weights)
