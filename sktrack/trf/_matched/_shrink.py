"""Telling the response from the noise in a regression, by empirical Bayes.

The weights are the response plus standard normal noise. A priori the response has a covariance
over its rows, the time courses, times a variance per column. The data choose among such priors by
their marginal likelihood.
"""

import numpy as np
from scipy import linalg
from scipy.special import logsumexp, softmax

from ..._core import Array

#: The time constants, in seconds, with which the variance of a kernel may fall with latency.
_DECAYS = (0.1, 0.2, 0.4, np.inf)
#: A column's variance is that of its principal component to one of these powers, around 1/2.
_POWERS = np.linspace(0, 1, 5)
_RANK, _SWEEPS = 4, 15
#: Beside a cohort's columns, the prior of one listener counts as this many.
_PRIOR_COLUMNS, _EM_STEPS = 30, 20


def time_prior(weights: Array, spreads: Array, root: Array, rough: Array, times: Array) -> Array:
    """Return a covariance of time courses, from the decays weighted by their evidence.

    ``rough`` is the covariance of a kernel without decay, ``root`` takes a kernel to the
    coordinates of the rows, and ``times`` has their latencies.
    """
    priors, evidence = [], []
    for decay in _DECAYS:
        tapered = root * np.exp(-(np.abs(times) - np.abs(times).min()) / decay / 2)
        priors.append(tapered @ rough @ tapered.T)
        rows, basis = _diagonalise(priors[-1])
        evidence.append(_variances(basis.T @ weights, rows, spreads)[1])
    return np.tensordot(softmax(evidence) / np.trace(priors, axis1=1, axis2=2), priors, 1)


def shared_prior(weights: Array, spreads: Array, prior: Array) -> Array:
    """Learn the covariance of time courses from many listeners' columns, by EM from ``prior``."""
    rows, basis = _diagonalise(prior)
    spreads = spreads / spreads.mean()
    start = basis * _variances(basis.T @ weights, rows, spreads)[0].mean(axis=1) @ basis.T
    covariance = start
    for _ in range(_EM_STEPS):
        rows, basis = _diagonalise(covariance)
        shrink = 1 - 1 / (1 + np.outer(rows, spreads))
        means = basis.T @ weights * shrink
        second = (means / spreads) @ means.T + np.diag(shrink @ (1 / spreads))
        covariance = basis @ second @ basis.T + _PRIOR_COLUMNS * start
        covariance /= len(spreads) + _PRIOR_COLUMNS
    return covariance


def expected_response(weights: Array, variances: Array, prior: Array) -> Array:
    """Return the mean of two posterior means: of a diffuse response, and of one of low rank.

    The first is safe with little data, and the second gains more from plenty. ``variances`` are
    those of the principal components.
    """
    rows, basis = _diagonalise(prior)
    rotated, relative = basis.T @ weights, variances / variances[0]
    evidence = np.array([_variances(rotated, rows, relative**power)[1] for power in _POWERS])
    columns = relative ** (softmax(evidence - ((_POWERS - 0.5) / 0.25) ** 2 / 2) @ _POWERS)
    diffuse = rotated * (1 - 1 / (1 + _variances(rotated, rows, columns)[0]))
    return basis @ (diffuse + _low_rank(rotated, rows, columns, diffuse)) / 2


def _diagonalise(covariance: Array) -> tuple[Array, Array]:
    values, vectors = linalg.eigh(covariance, driver="evd", check_finite=False)
    return values.clip(1e-12 * values[-1]), vectors


def _variances(weights: Array, rows: Array, columns: Array) -> tuple[Array, float]:
    """Scale ``outer(rows, columns)`` to the weights. Return it, and its log evidence."""
    shape, squares = np.outer(rows / rows.sum(), columns / columns.sum()), weights**2
    energies = max(squares.sum(), squares.size) * 0.5 ** np.arange(12)
    totals = (1 + energy * shape for energy in energies)
    evidence = np.array([-(np.log(total) + squares / total).sum() / 2 for total in totals])
    return softmax(evidence) @ energies * shape, float(logsumexp(evidence))


def _low_rank(weights: Array, rows: Array, columns: Array, guess: Array) -> Array:
    """Fit a sum of outer products by variational Bayes. A term within the noise fades away."""
    rows, columns = rows / rows.mean(), columns / columns.mean()
    maps = linalg.svd(guess, full_matrices=False)[2][:_RANK] * np.sqrt(len(columns))
    courses = maps @ weights.T / len(columns)
    sizes, map_squares = (courses**2).mean(axis=1) + 1e-12, (maps**2).sum(axis=1)
    residual = weights - courses.T @ maps
    for _ in range(_SWEEPS):
        for k, (course, pattern) in enumerate(zip(courses, maps, strict=True)):
            residual += np.outer(course, pattern)
            doubt = 1 / (map_squares[k] + 1 / (sizes[k] * rows))
            course[:] = doubt * (residual @ pattern)
            squares = course**2 + doubt
            doubt = 1 / (squares.sum() + 1 / columns)
            pattern[:] = doubt * (course @ residual)
            map_squares[k], sizes[k] = pattern @ pattern + doubt.sum(), (squares / rows).mean()
            residual -= np.outer(course, pattern)
    return courses.T @ maps
