"""Solving without the matrix, by preconditioned conjugate gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, Protocol, Self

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
_USUAL_STEPS = 30
# Under a smaller share of the variance than this, alpha does not keep a system from being singular.
_SMALLEST_ALPHA = 1e-9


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
        """Estimate them for the ``size`` columns in use."""
        n_features, n_lags, _ = covariance.first.shape
        n_edges = len(covariance.edges)
        factoring = size**2 * (size / 1.5e11 + (n_edges + 2 * n_targets + 60) / 3e10)
        preparing = 1e-3 + n_lags * (n_features**2 * (n_features + n_edges + 150) / 2e9 + 2e-5)
        entries = n_lags * n_features * (1.5 * n_features + 2 * n_edges)
        transforms = n_lags * (n_features + n_edges) * n_targets * 6e-8
        return cls(factoring, preparing, 2e-4 + entries * (1.5e-9 + n_targets * 3e-10) + transforms)

    def steps(self, n_systems: int = 1) -> int:
        """Return how many steps cost as much as factoring; 0 if the usual number costs more."""
        steps = int((self.factoring - self.preparing / n_systems) / self.step)
        return steps if steps >= _USUAL_STEPS else 0


def solve_spectrally(
    like: LaggedCovariance,
    penalty: Penalty,
    systems: Sequence[System],
    candidates: Array,
    max_steps: int,
    tolerance: float,
) -> dict[tuple[int, int], Array]:
    """Do as :func:`conjugate_gradients` for rows of alphas, and systems ``like`` a covariance."""
    with serial_blas() as n_threads:
        made = (_spectral_preconditioner(like, penalty, alphas) for alphas in candidates)
        solvers = {c: solver for c, solver in enumerate(made) if solver is not None}
        if not (chosen := list(solvers)):
            return {}
        penalties = [penalty.matrix(candidates[c]) for c in chosen]

        def solve(share: Array) -> dict[tuple[int, int], Array]:
            own = [systems[k] for k in share]
            found = conjugate_gradients(own, penalties, [*solvers.values()], max_steps, tolerance)
            return {(int(share[k]), chosen[c]): weights for (k, c), weights in found.items()}

        shares = np.array_split(np.arange(len(systems)), min(n_threads, len(systems)))
        return reduce(or_, map_in_threads(solve, shares))


def _spectral_preconditioner(
    covariance: LaggedCovariance, penalty: Penalty, alphas: Array
) -> Solver | None:
    """Return the inverse of the cross-spectrum plus the penalty, or None where that is singular.

    Were the covariance circulant, this would be its inverse. Single precision is ample.
    """
    spectra, (n_features, n_lags, _) = covariance.tapered_spectra, covariance.first.shape
    power = np.einsum("kff->kf", spectra).real
    if not np.all(alphas > _SMALLEST_ALPHA * power.mean(axis=0)):
        return None
    added = np.outer(penalty.spectrum(n_lags, covariance.n_fft), alphas)
    scale = 1 / np.sqrt((power + added).mean(axis=0))
    inverses, both = np.empty(spectra.shape, np.complex64), np.outer(scale, scale)
    for spectrum, diagonal, inverse in zip(spectra, added, inverses, strict=True):
        matrix = (spectrum + np.diag(diagonal)) * both
        factor, failed = lapack.zpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        root = lapack.ctrtri(factor.astype(np.complex64), lower=True, overwrite_c=True)[0]
        np.matmul(root.T, root.conj(), out=inverse)
    columns = scale[penalty.features, None]

    def solve(residuals: Array) -> Array:
        scaled = residuals * columns
        # In tesla, a residual would underflow single precision.
        sizes = np.abs(scaled).max(axis=0) + 1e-300
        full = np.zeros((covariance.size, scaled.shape[1]), np.float32)
        full[penalty.columns] = scaled / sizes
        product = inverses @ to_spectra(full.reshape(n_lags, n_features, -1), covariance.n_fft)
        result = from_spectra(product, covariance.n_fft, n_lags).reshape(full.shape)
        return result[penalty.columns] * columns * sizes

    return solve


@serial_blas()
def conjugate_gradients(
    systems: Sequence[System],
    penalties: Sequence[Any],
    solvers: Sequence[Solver],
    max_steps: int,
    tolerance: float,
) -> dict[tuple[int, int], Array]:
    """Solve each system under each penalty, a sparse matrix that comes with a preconditioner.

    Returns the weights of those pairs of system and penalty that converge in all their targets.
    """
    shape = len(systems), len(penalties), systems[0].cross.shape[1]
    system_of, penalty_of, _ = np.indices(shape).reshape(3, -1)
    # A row for each system, penalty and target.
    residual = np.concatenate([system.cross.T for system in systems for _ in penalties])
    solved, active = np.zeros(residual.shape), np.arange(len(residual))

    def each(functions: Sequence[Solver], owners: Array, rows: Array) -> Array:
        output = np.empty(rows.shape)
        for owner in np.unique(owners):
            output[owners == owner] = functions[owner](rows[owners == owner].T).T
        return output

    products = [system.apply for system in systems]
    penalised = [penalty.__matmul__ for penalty in penalties]
    weights, direction = np.zeros(residual.shape), np.zeros(residual.shape)
    previous = np.zeros(len(residual))
    for _ in range(max_steps):
        gradient = each(solvers, penalty_of[active], residual)
        # The preconditioned residual estimates the error that is left in the weights.
        done = _dot(gradient, gradient) <= tolerance**2 * _dot(weights, weights)
        if done.any():
            solved[active[done]] = weights[done]
            active, previous, gradient = active[~done], previous[~done], gradient[~done]
            weights, residual, direction = weights[~done], residual[~done], direction[~done]
        if not len(active):
            break
        error = _dot(residual, gradient)
        direction *= _ratio(error, previous)
        direction += gradient
        image = each(products, system_of[active], direction)
        image += each(penalised, penalty_of[active], direction)
        step, previous = _ratio(error, _dot(direction, image)), error
        weights += step * direction
        residual -= step * image
    pending = set(zip(system_of[active].tolist(), penalty_of[active].tolist(), strict=True))
    by_pair = solved.reshape(*shape, -1)
    return {pair: by_pair[pair].T for pair in np.ndindex(shape[:2]) if pair not in pending}


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("np,np->n", a, b)


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)[:, None]
