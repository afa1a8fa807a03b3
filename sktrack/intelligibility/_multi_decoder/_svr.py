"""Support vector regression on small precomputed kernels, millions of times over.

scikit-learn's SVR spends far longer checking a kernel of 38 listeners than solving it.
"""

import numpy as np

from ..._core import Array, compiled

_MAX_STEPS = 1_000_000


def fit_svrs(
    kernels: Array, targets: Array, C: float | Array, epsilon: float, tolerances: Array
) -> tuple[Array, Array]:
    """Fit an SVR with a free intercept for each kernel and each target.

    ``kernels`` is (n_kernels, n, n), ``targets`` (n_targets, n), and ``tolerances`` (n_targets,)
    means what libsvm's does. ``C`` is a number, or one per sample.
    Returns dual coefficients (n_kernels, n_targets, n) and intercepts.
    """
    kernels, bounds = np.ascontiguousarray(kernels), np.full(targets.shape[1], C, dtype=float)
    duals = np.zeros((len(kernels), *targets.shape))
    intercepts = np.empty(duals.shape[:2])
    diagonals = np.einsum("kii->ki", kernels)
    flatness = 1 / np.maximum(diagonals[:, None] + diagonals[..., None] - 2 * kernels, 1e-12)
    scales, slopes = np.maximum(diagonals.sum(axis=1), 1e-100), np.empty((2, targets.shape[1]))
    for k, kernel in enumerate(kernels):
        if k:
            # Neighbouring kernels differ mostly in scale, so one solution starts the next.
            room = (bounds / np.maximum(np.abs(duals[k - 1]), 1e-100)).min(axis=1, keepdims=True)
            duals[k] = duals[k - 1] * np.minimum(scales[k - 1] / scales[k], room)
        problems = (
            duals[k],
            duals[k] @ kernel - np.ascontiguousarray(targets),
            tolerances,
            intercepts[k],
        )
        _solve_each(kernel, flatness[k], *problems, slopes[0], slopes[1], bounds, float(epsilon))
    return duals, intercepts


@compiled()
def _solve_each(
    kernel: Array,
    flatness: Array,
    duals: Array,
    gradients: Array,
    tolerances: Array,
    intercepts: Array,
    up: Array,
    down: Array,
    C: Array,
    epsilon: float,
) -> None:
    """Minimise ``b K b / 2 - y b + epsilon |b|`` under ``sum(b) = 0``, ``|b| <= C``, in place.

    As in libsvm, each step moves the pair of coefficients that gains most.
    """
    n = len(kernel)
    for t in range(len(duals)):
        dual, gradient = duals[t], gradients[t]
        for i in range(n):
            up[i], down[i] = _slopes(dual[i], C[i], epsilon)
        lowest = highest = 0.0
        for _ in range(_MAX_STEPS):
            i, lowest = 0, np.inf
            for m in range(n):
                if gradient[m] + up[m] < lowest:
                    i, lowest = m, gradient[m] + up[m]
            j, highest, best = 0, -np.inf, 0.0
            for m in range(n):
                slope = gradient[m] + down[m]
                highest = max(highest, slope)
                gain = (slope - lowest) * abs(slope - lowest) * flatness[i, m]
                if gain > best:
                    j, best = m, gain
            if highest - lowest < tolerances[t]:
                break
            # A step ends at the next bound, or at zero, where the slope jumps.
            room_up = -dual[i] if up[i] < 0 else C[i] - dual[i]
            room_down = dual[j] if down[j] > 0 else C[j] + dual[j]
            step = min((gradient[j] + down[j] - lowest) * flatness[i, j], room_up, room_down)
            dual[i] += step
            dual[j] -= step
            up[i], down[i] = _slopes(dual[i], C[i], epsilon)
            up[j], down[j] = _slopes(dual[j], C[j], epsilon)
            for m in range(n):
                gradient[m] += step * (kernel[i, m] - kernel[j, m])
        intercepts[t] = -(lowest + highest) / 2


@compiled()
def _slopes(value: float, C: float, epsilon: float) -> tuple[float, float]:
    """Return the slope of the penalty above and below a value; infinite at a bound."""
    margin = 1e-12 * C
    up = np.inf if value >= C - margin else epsilon if value >= -margin else -epsilon
    down = -np.inf if value <= margin - C else epsilon if value > margin else -epsilon
    return up, down
