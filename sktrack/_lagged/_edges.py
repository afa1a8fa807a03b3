"""The rows at which a sum over a lag matrix starts and stops.

Going from one lag to the next slides every row along by a sample. That changes the sum only where
the weight of a row differs from that of the row before (see ``_covariance``)::

    sign = weight[t - 1] - weight[t],      edge = samples t + first to t + last - 1

So a trial without weights has two edges: -1 at its first row, and +1 after its last. Edges have
the shape (n_edges, n_lags - 1, n_features + 1), with the channels of ``read_samples``.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._core import Array, Segment
from ._lags import Lags
from ._products import TrialSource, Weights, read_samples

_FEWEST_EDGES = 4096


def find_edges(
    source: TrialSource,
    lags: Lags,
    segments: Sequence[Segment],
    shift: Array,
    weights: Weights,
    compress: bool = True,
) -> tuple[Array, Array]:
    """Return the edges of some segments, and their signs."""
    changes = _weight_changes(segments, weights)
    places = [place for place, change in changes.items() if change]
    shape = len(lags) - 1, len(shift) + 1
    edges = np.empty((0, *shape))
    signs = np.empty(0)
    # A weight per sample gives an edge per sample, so they are compressed as they come.
    step = max(4 * shape[0] * shape[1], _FEWEST_EDGES)
    if not compress:
        step = max(step, len(places))
    for start in range(0, len(places), step):
        batch = places[start : start + step]
        new_edges = np.zeros((len(batch), *shape))
        for edge, (index, row) in zip(new_edges, batch, strict=True):
            read_samples(source[index], row + lags.first, shift, edge)
        signs = np.r_[signs, [changes[place] for place in batch]]
        if start == 0:
            edges = new_edges
        else:
            edges, signs = compress_edges(np.concatenate([edges, new_edges]), signs)
    return edges, signs


def _weight_changes(segments: Sequence[Segment], weights: Weights) -> dict[tuple[int, int], float]:
    """Return by how much the weight falls at each (trial, row) where it may change."""
    # Where one segment ends and the next begins, the two changes cancel.
    changes: defaultdict[tuple[int, int], float] = defaultdict(float)
    for index, start, stop in segments:
        if weights is None:
            changes[index, start] -= 1
            changes[index, stop] += 1
            continue
        rises = np.diff(weights[index][start:stop], prepend=0, append=0)
        for row in np.flatnonzero(rises).tolist():
            changes[index, start + row] -= rises[row]
    return changes


def compress_edges(edges: Array, signs: Array) -> tuple[Array, Array]:
    """Bound the number of edges: only their outer products matter, and QR preserves those."""
    if not edges.size:
        return edges[:0], signs[:0]
    length = edges[0].size
    if len(edges) <= 4 * length:
        return edges, signs
    rows = edges.reshape(len(edges), length) * np.sqrt(np.abs(signs))[:, None]
    added = np.linalg.qr(rows[signs > 0], mode="r")
    removed = np.linalg.qr(rows[signs < 0], mode="r")
    edges = np.vstack([added, removed]).reshape(-1, *edges.shape[1:])
    return edges, np.repeat([1.0, -1.0], [len(added), len(removed)])
