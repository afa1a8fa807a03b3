"""Solving without the matrix, by preconditioned conjugate gradients.

To solve ``A w = b`` with ``A = X'X + P``, start from ``w = 0`` and ``r = b``, and repeat
(Hestenes and Stiefel, 1952)::

    g = M r                                 M, the preconditioner, is nearly the inverse of A
    d = g + (r'g / the last r'g) d          the direction
    w = w + s d,    r = r - s A d           with the step s = r'g / d'A d

``X'X`` is nearly block Toeplitz, so M inverts its cross-spectrum, one frequency at a time (Chan and
Ng, 1996). A step then costs two convolutions over the lags. b and w are (n_columns, n_targets).

This solver is for a few large systems. The multi-decoder SRT solves thousands of tiny ones, where
the cost of Python would outweigh the arithmetic, and so has a compiled loop of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from scipy.linalg import lapack

from .._core import Array, map_in_threads, serial_blas
from ._covariance import LaggedCovariance
from ._direct import Solver
from ._fourier import from_spectra, to_spectra
from ._penalty import Penalty

#: The relative error of the weights at which iteration stops. Those of a fold only serve to score
#: it, and a score is several times as exact as they are.
TOLERANCE = 1e-10
FOLD_TOLERANCE = 1e-8
# Iteration usually takes about the first number of steps, and is given at least the second.
_USUAL_STEPS = 20
_FEWEST_ALLOWED = 40
# Under a smaller share of the variance than this, alpha does not keep a system from being singular.
_SMALLEST_ALPHA = 1e-9

#: Weights by the index of their system and that of their penalty.
Solutions: TypeAlias = dict[tuple[int, int], Array]


class System(Protocol):
    """Normal equations that can be multiplied by."""

    cross: Array

    def apply(self, weights: Array) -> Array: ...


@dataclass(frozen=True)
class Costs:
    """Rough seconds on one core, for one system and alpha. Only their ratios matter."""

    factoring: float
    preparing: float
    step: float

    @classmethod
    def of(cls, covariance: LaggedCovariance, size: int, n_targets: int) -> Self:
        """Estimate them for the ``size`` columns in use. The constants are measured."""
        n_features, n_lags, _ = covariance.first.shape
        n_edges = len(covariance.edges)
        # Cholesky's cubic term, then building the matrix and substituting.
        factoring = size**2 * (size / 1.5e11 + (n_edges + 2 * n_targets + 60) / 3e10)
        # Building and inverting a small matrix at each frequency.
        preparing = 1e-3 + n_lags * (n_features**2 * (n_features + n_edges + 150) / 2e9 + 2e-5)
        # A step reads all the spectra once, and transforms the vectors.
        n_entries = n_lags * n_features * (1.5 * n_features + 2 * n_edges)
        transforms = n_lags * (n_features + n_edges) * n_targets * 6e-8
        step = 2e-4 + n_entries * (1.5e-9 + n_targets * 3e-10) + transforms
        return cls(factoring, preparing, step)

    def steps(self, n_systems: int = 1) -> int:
        """Return how many steps to allow; 0 if the usual number costs more than factoring."""
        steps = int((self.factoring - self.preparing / n_systems) / self.step)
        if steps < _USUAL_STEPS:
            return 0
        return max(steps, _FEWEST_ALLOWED)


def solve_spectrally(
    like: LaggedCovariance,
    penalty: Penalty,
    systems: Sequence[System],
    candidates: Array,
    max_steps: int,
    tolerance: float,
) -> Solutions:
    """Do as :func:`conjugate_gradients` for rows of alphas, and systems ``like`` a covariance."""
    with serial_blas() as n_threads:
        usable = []
        penalties = []
        preconditioners = []
        for index, alphas in enumerate(candidates):
            preconditioner = _spectral_preconditioner(like, penalty, alphas)
            if preconditioner is not None:
                usable.append(index)
                penalties.append(penalty.matrix(alphas))
                preconditioners.append(preconditioner)
        if not usable:
            return {}

        def solve(share: Array) -> Solutions:
            own = [systems[k] for k in share]
            return conjugate_gradients(own, penalties, preconditioners, max_steps, tolerance)

        shares = np.array_split(np.arange(len(systems)), min(n_threads, len(systems)))
        solved: Solutions = {}
        for share, found in zip(shares, map_in_threads(solve, shares), strict=True):
            for (k, c), weights in found.items():
                solved[int(share[k]), usable[c]] = weights
        return solved


def _spectral_preconditioner(
    covariance: LaggedCovariance, penalty: Penalty, alphas: Array
) -> Solver | None:
    """Return the inverse of the cross-spectrum plus the penalty, or None where that is singular.

    Were the covariance circulant, this would be its inverse. Single precision is ample.
    """
    n_features, n_lags, _ = covariance.first.shape
    n_fft = covariance.n_fft
    spectra = covariance.tapered_spectra  # (n_freqs, n_features, n_features)
    power = np.einsum("kff->kf", spectra).real
    if not np.all(alphas > _SMALLEST_ALPHA * power.mean(axis=0)):
        return None
    penalty_power = np.outer(penalty.spectrum(n_lags, n_fft), alphas)

    # Each feature is brought to unit power, so that single precision holds any unit.
    scale = 1 / np.sqrt((power + penalty_power).mean(axis=0))
    pair_scale = np.outer(scale, scale)
    column_scale = scale[penalty.features, None]
    inverses = np.empty(spectra.shape, np.complex64)
    for frequency, spectrum in enumerate(spectra):
        matrix = (spectrum + np.diag(penalty_power[frequency])) * pair_scale
        factor, failed = lapack.zpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        root = lapack.ctrtri(factor.astype(np.complex64), lower=True, overwrite_c=True)[0]
        np.matmul(root.T, root.conj(), out=inverses[frequency])

    def solve(residuals: Array) -> Array:
        scaled = residuals * column_scale
        # In tesla, a residual would underflow single precision.
        sizes = np.abs(scaled).max(axis=0) + 1e-300
        full = np.zeros((covariance.size, scaled.shape[1]), np.float32)
        full[penalty.columns] = scaled / sizes
        product = inverses @ to_spectra(full.reshape(n_lags, n_features, -1), n_fft)
        result = from_spectra(product, n_fft, n_lags).reshape(full.shape)
        return result[penalty.columns] * column_scale * sizes

    return solve


@serial_blas()
def conjugate_gradients(
    systems: Sequence[System],
    penalties: Sequence[Any],
    preconditioners: Sequence[Solver],
    max_steps: int,
    tolerance: float,
) -> Solutions:
    """Solve each system under each penalty, a sparse matrix that comes with a preconditioner.

    Returns the weights of those pairs of system and penalty that converge in all their targets.
    """
    times_system = [system.apply for system in systems]
    times_penalty = [penalty.__matmul__ for penalty in penalties]
    # All are solved side by side. The arrays below have a row for each system, penalty and target,
    # and a row is dropped once it has converged.
    n_targets = systems[0].cross.shape[1]
    shape = len(systems), len(penalties), n_targets
    system_of, penalty_of, _ = np.indices(shape).reshape(3, -1)
    crosses = np.array([system.cross.T for system in systems])
    residual = np.repeat(crosses, len(penalties), axis=0).reshape(len(system_of), -1)
    weights = np.zeros(residual.shape)
    direction = np.zeros(residual.shape)
    last_error = np.zeros(len(residual))
    active = np.arange(len(residual))
    converged = np.zeros(residual.shape)

    for _ in range(max_steps):
        gradient = _apply_each(preconditioners, penalty_of[active], residual)
        # The preconditioned residual estimates the error that is left in the weights.
        done = _dot(gradient, gradient) <= tolerance**2 * _dot(weights, weights)
        if done.any():
            converged[active[done]] = weights[done]
            active = active[~done]
            weights = weights[~done]
            residual = residual[~done]
            gradient = gradient[~done]
            direction = direction[~done]
            last_error = last_error[~done]
        if not len(active):
            break
        error = _dot(residual, gradient)
        direction *= _ratio(error, last_error)
        direction += gradient
        image = _apply_each(times_system, system_of[active], direction)
        image += _apply_each(times_penalty, penalty_of[active], direction)
        step = _ratio(error, _dot(direction, image))
        weights += step * direction
        residual -= step * image
        last_error = error

    unfinished = set(zip(system_of[active].tolist(), penalty_of[active].tolist(), strict=True))
    by_pair = converged.reshape(*shape, -1)
    solved: Solutions = {}
    for system, penalty in np.ndindex(shape[:2]):
        if (system, penalty) not in unfinished:
            solved[system, penalty] = by_pair[system, penalty].T
    return solved


def _apply_each(functions: Sequence[Solver], owners: Array, rows: Array) -> Array:
    """Apply to each row the function that ``owners`` names, with one call of each function."""
    output = np.empty(rows.shape)
    for owner in np.unique(owners):
        own = owners == owner
        output[own] = functions[owner](rows[own].T).T
    return output


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("np,np->n", a, b)


def _ratio(a: Array, b: Array) -> Array:
    """Return ``a / b`` as a column, with 0 where ``b`` is 0, as it is in the first step."""
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)[:, None]
