"""Threshold-free cluster enhancement, compiled."""

import numpy as np
from scipy import sparse

from .._core import Array, compiled


def enhance(t: Array, graph: sparse.csr_array, step: float) -> Array:
    """Return the sum of ``extent**0.5 * height**2 * step`` over the heights below each value.

    The heights are the multiples of ``step``. Values that are not positive give 0.
    """
    heights = step * np.arange(int(max(t.max(), 0) / step) + 2)
    totals = np.r_[0, np.cumsum(heights**2 * step)]
    levels = np.searchsorted(heights, t)
    order = np.flatnonzero(levels > 1)
    order = order[np.argsort(-levels[order], kind="stable")]
    return _grow_clusters(order, totals[levels], graph.indptr, graph.indices)


@compiled()
def _grow_clusters(order: Array, below: Array, starts: Array, neighbours: Array) -> Array:
    """Add points from the highest down, and join their clusters in a forest.

    A point's score is the sum of ``credit`` up to its root. A cluster is credited at once for all
    heights below, and what that overpaid is taken back when it is joined.
    """
    parent = np.full(len(below), -1)
    size = np.ones(len(below))
    credit = np.zeros(len(below))
    for point in order:
        parent[point], credit[point], root = point, below[point], point
        for other in neighbours[starts[point] : starts[point + 1]]:
            while other >= 0 and parent[other] != other:
                other = parent[other]
            if other < 0 or other == root:
                continue
            small, root = (root, other) if size[root] < size[other] else (other, root)
            joined = size[small] + size[root]
            for member in (small, root):
                credit[member] += below[point] * (np.sqrt(joined) - np.sqrt(size[member]))
            credit[small] -= credit[root]
            parent[small], size[root] = root, joined
    scores = np.zeros(len(below))
    for point in order:
        scores[point], member = credit[point], point
        while parent[member] != member:
            member = parent[member]
            scores[point] += credit[member]
    return scores
