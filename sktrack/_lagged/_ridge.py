"""Solving penalised normal equations."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._core import Array, serial_blas
from ._lags import Lags
from ._moments import NormalEquations

# Directions with less than this share of the variance are rounding error.
_NEGLIGIBLE = 1e-12
# Below this, waking BLAS's threads costs more than they save.
_FEW_COLUMNS = 400


class Penalty:
    """The penalty of each feature's weights, or of the differences between neighbouring lags."""

    def __init__(self, lags: Lags, smooth: bool) -> None:
        self.smooth = smooth
        #: The columns of the full lag matrix that the model has, and the feature of each.
        self.columns = np.flatnonzero(lags.used_by_offset)
        self.n_features = len(lags.used)
        self.features = self.columns % self.n_features

    def entries(self, alphas: Array) -> tuple[Array, Array, Array]:
        """Return the rows, columns and values that one alpha per feature adds to the covariance."""
        weights, index = alphas[self.features], np.arange(len(self.columns))
        if not self.smooth:
            return index, index, weights
        lower = np.flatnonzero(np.isin(self.columns + self.n_features, self.columns))
        higher = np.searchsorted(self.columns, self.columns[lower] + self.n_features)
        diagonal = weights * np.bincount(np.r_[lower, higher], minlength=len(index))
        values = np.r_[diagonal, -weights[lower], -weights[lower]]
        return np.r_[index, lower, higher], np.r_[index, higher, lower], values


class RidgeProblem:
    """Normal equations, restricted to the columns that a penalty covers.

    The penalty acts on the features times their ``gains``; weights come back in the data's units.
    """

    def __init__(self, equations: NormalEquations, penalty: Penalty, gains: Array) -> None:
        self.equations, self.penalty, self.gains = equations, penalty, gains
        self.scaled = equations if np.all(gains == 1) else equations.scaled(gains)
        self.cross = self.scaled.cross[penalty.columns]

    def solve(self, alphas: Array) -> Array:
        """Return the weights of all columns, for ``alphas`` of shape (n_targets, n_features)."""
        distinct, which = np.unique(alphas, axis=0, return_inverse=True)
        gram = self.gram() if len(distinct) > 1 else None
        weights = np.empty_like(self.cross)
        with serial_blas() if len(weights) < _FEW_COLUMNS else nullcontext():
            for index, alpha in enumerate(distinct):
                targets = which.ravel() == index
                weights[:, targets] = self.factor(alpha, gram)(self.cross[:, targets])
        return self.expand(weights)

    def factor(self, alphas: Array, gram: Array | None = None) -> Callable[[Array], Array]:
        """Return a solver for one alpha per feature. Passing :meth:`gram` saves rebuilding it."""
        rows, columns, values = self.penalty.entries(alphas)

        def system() -> Array:
            matrix = self.gram() if gram is None else gram.copy()
            matrix[rows, columns] += values
            return matrix.T  # LAPACK works in place on this order

        matrix = system()
        diagonal = matrix.diagonal().copy()
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        if not failed and np.all(factor.diagonal() ** 2 > _NEGLIGIBLE * diagonal):
            return lambda right: lapack.dpotrs(factor, right, lower=True)[0]
        # Singular, as with alpha=0 and an average reference: take the solution of least norm.
        power, vectors = linalg.eigh(system(), overwrite_a=True, check_finite=False, driver="evd")
        keep = power > _NEGLIGIBLE * max(power[-1], 0)
        root = vectors[:, keep] / np.sqrt(power[keep])
        return lambda right: root @ (root.T @ right)

    def gram(self) -> Array:
        """Return the upper triangle of the system without its penalty."""
        matrix, columns = self.scaled.covariance.upper(), self.penalty.columns
        if len(columns) < len(matrix):
            matrix = matrix[np.ix_(columns, columns)]
        if self._pins.size:
            matrix += self._pins @ self._pins.T
        return matrix

    @serial_blas()
    def apply(self, weights: Array) -> Array:
        """Multiply by the system without its penalty."""
        return self._times(weights) + self._pins @ (self._pins.T @ weights)

    def expand(self, weights: Array) -> Array:
        """Undo the gains, and insert zeros for the columns that the model does not have."""
        return self._all_columns(weights * self.gains[self.penalty.features, None])

    def _all_columns(self, weights: Array) -> Array:
        full = np.zeros((self.equations.covariance.size, weights.shape[1]))
        full[self.penalty.columns] = weights
        return full

    def _times(self, weights: Array) -> Array:
        return (self.scaled.covariance @ self._all_columns(weights))[self.penalty.columns]

    @cached_property
    def _pins(self) -> Array:
        """Directions that neither data nor penalty constrain, scaled to hold them at zero.

        The smooth penalty ignores kernels that are constant over the lags. With a flat channel
        or an average reference the data ignore some of those too.
        """
        features = self.penalty.features
        if not self.penalty.smooth:
            return np.empty((len(features), 0))
        constant = np.eye(self.penalty.n_features)[features]
        constant /= np.linalg.norm(constant, axis=0)
        values, vectors = np.linalg.eigh(constant.T @ self._times(constant))
        largest = values[-1] if values[-1] > 0 else 1.0
        return constant @ vectors[:, values <= _NEGLIGIBLE * largest] * np.sqrt(largest)


@serial_blas()
def haufe_patterns(equations: NormalEquations, weights: Array) -> Array:
    """Return ``Cov(x) W Cov(prediction)^-1``, the activation patterns of backward weights."""
    covariance = equations.covariance
    projected = covariance @ weights
    if len(covariance.terms) > 1:  # without an intercept, a second term puts the means back
        projected -= equations.n_rows * np.outer(covariance.terms[1], covariance.terms[1] @ weights)
    among = weights.T @ projected
    # Targets may differ in unit, so the rank is judged on their correlations.
    scale = np.sqrt(among.diagonal().clip(0))
    scale[scale == 0] = 1.0
    inverse = np.linalg.pinv(among / np.outer(scale, scale), _NEGLIGIBLE, hermitian=True)
    return projected / scale @ inverse / scale
