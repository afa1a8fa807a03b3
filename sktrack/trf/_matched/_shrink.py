"""Telling the response from the noise in a regression, by empirical Bayes.

The weights W are the response H plus standard normal noise. A priori H has a covariance over its
rows, the time courses, times a variance per column. In the basis that makes that covariance
diagonal, each entry stands alone:

    H[i, j] ~ N(0, V[i, j])     with V = energy * outer(rows, columns)
    W[i, j] ~ N(0, V[i, j] + 1)                 the evidence, by which priors are weighed
    E[H[i, j] | W] = W[i, j] * V[i, j] / (V[i, j] + 1)

If H has a prior mean a * M, the posterior mean gains a * M / (V + 1). The more the listener's own
data say, the larger is V, and the less is left of M. The evidence also sets the factor a.

Shapes: W is (size, n_columns), with size = n_lags * n_features and a column per innovation.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import expit, logit, logsumexp, softmax

from ..._core import Array

#: The time constants, in seconds, with which the variance of a kernel may fall with latency.
_DECAYS = (0.1, 0.2, 0.4, np.inf)
#: A column's variance is that of its principal component to one of these powers, around 1/2.
_POWERS = np.linspace(0, 1, 5)
_LOG_PRIOR_OF_POWERS = -(((_POWERS - 0.5) / 0.25) ** 2) / 2
#: The energies that are tried halve this many times, from that of the weights.
_N_ENERGIES = 12
_RANK = 4
_SWEEPS = 15
#: Beside a cohort's columns, the prior of one listener counts as this many.
_PRIOR_COLUMNS = 30
_EM_STEPS = 20
#: A listener has about the size of the prior mean, with this SD. Or, rarely, nothing of it.
_MEAN_SD = 0.3
_UNRELATED = 0.01


class _Scaled(NamedTuple):
    """A prior that has been scaled to some weights."""

    variances: Array  # V
    log_evidence: float


def time_prior(weights: Array, spreads: Array, root: Array, rough: Array, times: Array) -> Array:
    """Return a covariance of time courses, from the decays weighted by their evidence.

    ``spreads`` has the relative variance of each column. ``rough`` is the covariance of a kernel
    without decay, ``root`` takes a kernel to the coordinates of the rows, and ``times`` has their
    latencies.
    """
    latencies = np.abs(times) - np.abs(times).min()
    priors = []
    evidence = []
    for decay in _DECAYS:
        tapered = root * np.exp(-latencies / decay / 2)
        prior = tapered @ rough @ tapered.T
        rows, basis = _diagonalise(prior)
        priors.append(prior / np.trace(prior))
        evidence.append(_scale(basis.T @ weights, rows, spreads).log_evidence)
    return np.tensordot(softmax(evidence), priors, 1)


def shared_prior(weights: Array, spreads: Array, prior: Array) -> Array:
    """Learn the covariance of time courses from many listeners' columns, by EM from ``prior``."""
    rows, basis = _diagonalise(prior)
    spreads = spreads / spreads.mean()
    variances = _scale(basis.T @ weights, rows, spreads).variances
    start = basis * variances.mean(axis=1) @ basis.T
    covariance = start
    for _ in range(_EM_STEPS):
        # E: each entry's posterior has the mean shrink * W, and the variance shrink.
        rows, basis = _diagonalise(covariance)
        shrink = _shrinkage(np.outer(rows, spreads))
        means = basis.T @ weights * shrink
        # M: average the columns' second moments, each over its spread, with the start's.
        second_moments = (means / spreads) @ means.T + np.diag(shrink @ (1 / spreads))
        covariance = basis @ second_moments @ basis.T + _PRIOR_COLUMNS * start
        covariance /= len(spreads) + _PRIOR_COLUMNS
    return covariance


def expected_response(
    weights: Array, variances: Array, prior: Array, mean: Array | None = None
) -> Array:
    """Return the mean of two posterior means: of a diffuse response, and of one of low rank.

    The first is safe with little data, and the second gains more from plenty. ``variances`` are
    those of the principal components. ``mean`` is the prior mean M.
    """
    rows, basis = _diagonalise(prior)
    rotated = basis.T @ weights
    relative = variances / variances[0]
    evidence = [_scale(rotated, rows, relative**power).log_evidence for power in _POWERS]
    columns = relative ** (softmax(evidence + _LOG_PRIOR_OF_POWERS) @ _POWERS)
    shrink = _shrinkage(_scale(rotated, rows, columns).variances)
    diffuse = rotated * shrink
    response = (diffuse + _low_rank(rotated, rows, columns, diffuse)) / 2
    if mean is not None:
        rotated_mean = basis.T @ mean
        response += (
            _size_of_mean(rotated, rotated_mean, rows, columns) * rotated_mean * (1 - shrink)
        )
    return basis @ response


def _size_of_mean(weights: Array, mean: Array, rows: Array, columns: Array) -> float:
    """Return the posterior mean of a, where W = a * M + the listener's own part + noise."""
    size = 1.0
    for _ in range(2):  # the variances of the own part and the size depend on each other
        totals = 1 + _scale(weights - size * mean, rows, columns).variances
        precision = np.sum(mean**2 / totals) + _MEAN_SD**-2
        size = (np.sum(mean * weights / totals) + _MEAN_SD**-2) / precision
    # The log Bayes factor of a ~ N(1, _MEAN_SD**2) against a = 0.
    evidence = (precision * size**2 - _MEAN_SD**-2 - np.log(precision * _MEAN_SD**2)) / 2
    return float(size * expit(evidence - logit(_UNRELATED)))


def _shrinkage(variances: Array) -> Array:
    return 1 - 1 / (1 + variances)


def _diagonalise(covariance: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, all positive, and the eigenvectors."""
    values, vectors = linalg.eigh(covariance, driver="evd", check_finite=False)
    return values.clip(1e-12 * values[-1]), vectors


def _scale(weights: Array, rows: Array, columns: Array) -> _Scaled:
    """Scale ``outer(rows, columns)`` to the weights, by averaging energies by their evidence."""
    shape = np.outer(rows / rows.sum(), columns / columns.sum())
    squares = weights**2
    energies = max(squares.sum(), squares.size) * 0.5 ** np.arange(_N_ENERGIES)
    evidence = np.empty(len(energies))
    for index, energy in enumerate(energies):
        total = 1 + energy * shape
        evidence[index] = -(np.log(total) + squares / total).sum() / 2
    return _Scaled(softmax(evidence) @ energies * shape, float(logsumexp(evidence)))


def _low_rank(weights: Array, rows: Array, columns: Array, guess: Array) -> Array:
    """Fit a sum of outer products by variational Bayes. A term within the noise fades away.

    Term k is outer(course, map), with course ~ N(0, sizes[k] * rows) and map ~ N(0, columns).
    Each factor in turn gets its normal posterior, given the other and what the other terms leave.
    """
    rows = rows / rows.mean()
    columns = columns / columns.mean()
    _, _, guessed_maps = linalg.svd(guess, full_matrices=False)
    maps = guessed_maps[:_RANK] * np.sqrt(len(columns))  # (n_terms, n_columns)
    courses = maps @ weights.T / len(columns)  # (n_terms, size)
    sizes = (courses**2).mean(axis=1) + 1e-12
    map_energies = (maps**2).sum(axis=1)  # as expected under the posterior
    residual = weights - courses.T @ maps
    for _ in range(_SWEEPS):
        for k in range(len(maps)):
            residual += np.outer(courses[k], maps[k])

            course_variances = 1 / (map_energies[k] + 1 / (sizes[k] * rows))
            courses[k] = course_variances * (residual @ maps[k])
            course_squares = courses[k] ** 2 + course_variances
            sizes[k] = (course_squares / rows).mean()

            map_variances = 1 / (course_squares.sum() + 1 / columns)
            maps[k] = map_variances * (courses[k] @ residual)
            map_energies[k] = maps[k] @ maps[k] + map_variances.sum()

            residual -= np.outer(courses[k], maps[k])
    return courses.T @ maps
