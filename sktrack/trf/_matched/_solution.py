"""From a regression to the pairs of filters: shrink the weights, and keep their leading parts.

The expected response H, of shape (n_lags * n_features, rank), is cut by its singular values:

    H = sum over components c of outer(time course c, map c)

Map c mixes the innovations, which makes it a filter of the EEG. Time course c, brought back to the
speech's own units, is the filter of the speech that predicts that component.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..._core import Array, serial_blas
from ..._lagged import Lags
from ._regression import Regression
from ._shrink import expected_response, shared_prior, time_prior

# n_components="auto" keeps this share of the expected response's power.
_KEPT = 0.99


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted matched filter. The estimator's attributes of these names describe the fields."""

    x_weights: Array
    y_weights: Array
    patterns: Array
    correlations: Array


def stack_columns(listeners: list[Regression]) -> Array:
    """Join listeners' weights, below a first row with the variance expected of each column."""
    blocks = []
    for one in listeners:
        spreads = np.sqrt(one.noise.variances)
        expected = one.n_samples * spreads / (spreads.sum() or 1)
        blocks.append(np.vstack([expected, one.weights]))
    return np.hstack(blocks)


@serial_blas()
def solve(
    own: Regression,
    lags: Lags,
    sfreq: float,
    n_components: int | Literal["auto"],
    cohort: Array | None = None,
    mean: Array | None = None,
) -> Solution:
    """Find the filters. A ``cohort``, from :func:`stack_columns`, teaches the time courses.

    ``mean`` is what the weights of the regression are expected to be.
    """
    response = own.weights
    if response.any():
        prior = _prior_of_courses(own, lags.values / sfreq, cohort)
        response = expected_response(response, own.noise.variances, prior, mean)
    courses, maps = _leading_pairs(response, n_components)

    speech_filters = own.to_filters @ courses  # (n_lags * n_features, n_components)
    y_weights = lags.to_kernels(speech_filters)
    x_weights = (own.noise.taps @ maps.T).transpose(2, 1, 0)
    whitened_kernel = y_weights.transpose(1, 2, 0) @ maps  # (n_features, n_lags, rank)
    kernel = own.noise.colour(whitened_kernel)

    # Of each component's variance, the speech is expected to explain this much.
    explained = (speech_filters * (own.speech_covariance @ speech_filters)).sum(axis=0)
    total = (maps @ own.noise.covariance * maps).sum(axis=1)
    correlations = np.sqrt(explained / np.where(total > 0, total, np.inf)).clip(0, 1)

    # The largest weight of each time course is positive, whichever sign LAPACK gives.
    signs = np.sign([course.flat[np.abs(course).argmax()] for course in y_weights])
    return Solution(
        x_weights=x_weights * signs[:, None, None],
        y_weights=y_weights * signs[:, None, None],
        patterns=np.ascontiguousarray(kernel.transpose(0, 2, 1)),
        correlations=correlations,
    )


def _prior_of_courses(own: Regression, times: Array, cohort: Array | None) -> Array:
    """Return the covariance that time courses have a priori."""
    known = cohort
    if known is None:
        known = stack_columns([own])
    spreads = known[0]
    weights = known[1:]
    times_of_rows = np.repeat(times[::-1], len(own.y_mean))
    prior = time_prior(weights, spreads, own.root, own.rough, times_of_rows)
    if cohort is None:
        return prior
    return shared_prior(weights, spreads, prior)


def _leading_pairs(response: Array, n_components: int | Literal["auto"]) -> tuple[Array, Array]:
    """Return time courses as columns, and maps of norm 1 as rows. Beyond the rank both are zero."""
    courses, sizes, maps = np.linalg.svd(response, full_matrices=False)
    if n_components == "auto":
        n_components = 1 + int(np.count_nonzero(np.cumsum(sizes**2) < _KEPT * (sizes @ sizes)))
    rank = np.count_nonzero(sizes > 1e-10 * sizes.max(initial=0))
    keep = np.eye(len(sizes), n_components) * (np.arange(n_components) < rank)
    return (courses * sizes) @ keep, keep.T @ maps
