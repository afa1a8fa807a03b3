"""Making the moments of a training set from moments that were summed apart.

Each part has its own shifts. With ``o`` the channel that is 1 outside a trial, a move to shifts
that are lower by ``d`` for x and by ``e`` for y is a linear map of the channels::

    x' = x + d (1 - o),        y' = y + e

So the new products follow from the old ones, which include those with ``o`` and with a constant.
Products are (n_left, n_lags, width), as in ``_products``: the left channels are x, o, y and 1, and
the right channels x and o.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import blas

from .._core import Array, serial_blas
from ._covariance import LaggedCovariance
from ._edges import compress_edges
from ._lags import Lags
from ._moments import LaggedMoments


@serial_blas()
def pool_moments(
    parts: Sequence[LaggedMoments], weights: Array | None = None, like: LaggedMoments | None = None
) -> LaggedMoments:
    """Add up ``poolable`` moments of the same lags, each times its weight.

    The sum has the shifts of ``like``, or else the common means. It cannot be pooled again.
    """
    if weights is None:
        weights = np.ones(len(parts))
    n_rows = weights * [part.n_rows for part in parts]
    x_shifts = np.array([part.x_shift for part in parts])
    y_shifts = np.array([part.y_shift for part in parts])
    x_shift = _mean_shift(x_shifts, n_rows) if like is None else like.x_shift
    y_shift = _mean_shift(y_shifts, n_rows) if like is None else like.y_shift
    x_steps = x_shifts - x_shift
    y_steps = y_shifts - y_shift
    products = _pool_products(parts, weights, x_steps, y_steps)
    edges, signs = _pool_edges(parts, weights, x_steps)
    x_sum = weights @ np.array([part.x_sum for part in parts])
    y_sum = weights @ np.array([part.y_sum for part in parts])
    # Steps from the mean add up to rounding, which would turn edges of zeros into ones that count.
    if like is not None:
        x_sum += n_rows @ x_steps
        y_sum += n_rows @ y_steps
    return LaggedMoments(
        parts[0].lags, x_shift, y_shift, products, x_sum, y_sum, n_rows.sum(), edges, signs
    )


def _mean_shift(shifts: Array, n_rows: Array) -> Array:
    # Going through the first part keeps a flat channel at exactly zero.
    return shifts[0] + n_rows @ (shifts - shifts[0]) / n_rows.sum()


def _pool_products(
    parts: Sequence[LaggedMoments], weights: Array, x_steps: Array, y_steps: Array
) -> Array:
    n_left, n_lags, width = parts[0].products.shape
    flag = width - 1  # the index of o, on either side
    total = np.zeros(parts[0].products.size)
    # Each part's sums of every left channel times 1 - o, and of 1 and o times every right channel.
    inside = np.empty((len(parts), n_left, n_lags))
    with_one = np.empty((len(parts), n_lags, width))
    with_flag = np.empty((len(parts), n_lags, width))
    for k, part in enumerate(parts):
        total = blas.daxpy(part.products.ravel(), total, a=weights[k])
        left_sums = np.concatenate([part.products[-1, 0], part.y_sum, [part.n_rows]])
        inside[k] = left_sums[:, None] - part.products[..., flag]
        with_one[k] = part.products[-1]
        with_flag[k] = part.products[flag]
    products = total.reshape(n_left, n_lags, width)

    # Shift the right factor.
    products[..., :flag] += np.tensordot(inside, weights[:, None] * x_steps, axes=(0, 0))
    with_one[..., :flag] += inside[:, -1, :, None] * x_steps[:, None]
    with_flag[..., :flag] += inside[:, flag, :, None] * x_steps[:, None]
    # Shift the left factor.
    products[:flag] += np.tensordot(weights * x_steps.T, with_one - with_flag, axes=1)
    products[width:-1] += np.tensordot(weights * y_steps.T, with_one, axes=1)
    return products


def _pool_edges(
    parts: Sequence[LaggedMoments], weights: Array, x_steps: Array
) -> tuple[Array, Array]:
    counts = [len(part.edges) for part in parts]
    edges = np.concatenate([part.edges for part in parts])
    signs = np.concatenate([part.edge_signs for part in parts]) * np.repeat(weights, counts)
    inside = 1 - edges[..., -1:]
    if np.any(inside * edges[..., -1:]):
        raise ValueError("Compressed edges cannot be shifted. Make the moments poolable.")
    edges[..., :-1] += inside * np.repeat(x_steps, counts, axis=0)[:, None]
    return compress_edges(edges, signs)


@serial_blas()
def narrow_moments(moments: LaggedMoments, lags: Lags) -> LaggedMoments:
    """Return the moments of the same rows, for offsets that lie inside those summed."""
    skipped = lags.first - moments.lags.first
    n_lags = len(lags)
    width = moments.products.shape[2]
    edges = moments.edges[:, skipped : skipped + n_lags - 1]
    if not skipped:
        return replace(moments, lags=lags, products=moments.products[:, :n_lags], edges=edges)

    products = np.empty((len(moments.products), n_lags, width))
    products[width:] = moments.products[width:, skipped : skipped + n_lags]
    # The new first block row lies further down the diagonals, and each step adds the edges.
    products[:width] = moments.products[:width, :n_lags]
    for step in range(skipped):
        signed = moments.edges[:, step].T * moments.edge_signs
        products[:width] += np.tensordot(signed, moments.edges[:, step : step + n_lags], axes=1)
    return replace(moments, lags=lags, products=products, edges=edges)


def pick_moments(
    moments: LaggedMoments, features: Sequence[int], targets: Sequence[int]
) -> LaggedMoments:
    """Return the moments of some features and targets, in the order given."""
    features = list(features)
    targets = list(targets)
    width = moments.products.shape[2]
    right = [*features, width - 1]
    left = [*right, *(width + target for target in targets), -1]
    return replace(
        moments,
        lags=replace(moments.lags, used=moments.lags.used[features]),
        x_shift=moments.x_shift[features],
        y_shift=moments.y_shift[targets],
        products=moments.products[left].take(right, axis=2),
        x_sum=moments.x_sum[features],
        y_sum=moments.y_sum[targets],
        edges=moments.edges.take(right, axis=2),
    )


def as_targets(
    moments: LaggedMoments, features: Sequence[int], targets: Sequence[int]
) -> LaggedMoments:
    """Keep some features, and make the targets of others. The offsets must include 0."""
    targets = list(targets)
    n_lags, width = moments.products.shape[1:]
    # With the flag as one more feature, the products with the targets are columns of X'X.
    no_terms = np.empty((0, n_lags * width))
    gram = LaggedCovariance(
        moments.products[:width], moments.edges, moments.edge_signs, no_terms, np.empty(0)
    )
    chosen = np.zeros((n_lags, width, len(targets)))
    chosen[-moments.lags.first, targets, np.arange(len(targets))] = 1
    with_targets = (gram @ chosen.reshape(gram.size, -1)).T.reshape(-1, n_lags, width)
    products = np.concatenate([moments.products[:width], with_targets, moments.products[-1:]])
    both = replace(
        moments, products=products, y_shift=moments.x_shift[targets], y_sum=moments.x_sum[targets]
    )
    return pick_moments(both, features, range(len(targets)))
