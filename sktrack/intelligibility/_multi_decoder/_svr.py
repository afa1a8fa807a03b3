"""Support vector regression on small precomputed kernels, millions of times over.

scikit-learn's SVR spends far longer checking a kernel of 38 listeners than solving it.

For a kernel K, (n, n), and targets y, (n,), the dual coefficients b minimise

    b'Kb / 2 - y'b + epsilon sum |b_i|,   with sum b_i = 0 and |b_i| <= C_i

and the prediction is K b plus an intercept. The solver is libsvm's sequential minimal optimisation
(Fan, Chen and Lin, 2005). Each step raises one coefficient i and lowers another, j, by as much,
which keeps their sum. Along that line the loss has the curvature K_ii + K_jj - 2 K_ij.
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
    kernels = np.ascontiguousarray(kernels)
    targets = np.ascontiguousarray(targets)
    bounds = np.full(targets.shape[1], C, dtype=float)
    duals = np.zeros((len(kernels), *targets.shape))
    intercepts = np.empty(duals.shape[:2])
    diagonals = np.einsum("kii->ki", kernels)
    curvatures = diagonals[:, None] + diagonals[..., None] - 2 * kernels
    flatness = 1 / np.maximum(curvatures, 1e-12)
    scales = np.maximum(diagonals.sum(axis=1), 1e-100)
    up, down = np.empty((2, targets.shape[1]))  # working space
    for k, kernel in enumerate(kernels):
        if k:
            # Neighbouring kernels differ mostly in scale, so one solution starts the next.
            room = (bounds / np.maximum(np.abs(duals[k - 1]), 1e-100)).min(axis=1, keepdims=True)
            duals[k] = duals[k - 1] * np.minimum(scales[k - 1] / scales[k], room)
        gradients = duals[k] @ kernel - targets
        _solve_each(
            kernel,
            flatness[k],
            duals[k],
            gradients,
            tolerances,
            intercepts[k],
            up,
            down,
            bounds,
            float(epsilon),
        )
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
    """Fill in ``duals`` and ``intercepts`` for each target, starting from the ``duals`` given.

    ``gradients`` are K b - y, and ``flatness`` is 1 over the curvature of each pair. ``up`` and
    ``down`` take the slope of the epsilon term just above and just below each coefficient.
    """
    n = len(kernel)
    for t in range(len(duals)):
        dual = duals[t]
        gradient = gradients[t]
        for i in range(n):
            up[i], down[i] = _slopes(dual[i], C[i], epsilon)
        lowest = highest = 0.0
        for _ in range(_MAX_STEPS):
            # Raise the coefficient along which the loss falls most steeply.
            i = 0
            lowest = np.inf
            for m in range(n):
                if gradient[m] + up[m] < lowest:
                    i = m
                    lowest = gradient[m] + up[m]

            # Lower the one with which that gains most: (difference of slopes)^2 / curvature.
            j = 0
            highest = -np.inf
            best = 0.0
            for m in range(n):
                slope = gradient[m] + down[m]
                highest = max(highest, slope)
                gain = (slope - lowest) * abs(slope - lowest) * flatness[i, m]
                if gain > best:
                    j = m
                    best = gain
            if highest - lowest < tolerances[t]:  # no pair can lower the loss
                break

            # A step ends at the next bound, or at zero, where the slope jumps.
            room_up = C[i] - dual[i]
            if up[i] < 0:
                room_up = -dual[i]
            room_down = C[j] + dual[j]
            if down[j] > 0:
                room_down = dual[j]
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
    if value >= C - margin:
        up = np.inf
    elif value >= -margin:
        up = epsilon
    else:
        up = -epsilon
    if value <= margin - C:
        down = -np.inf
    elif value > margin:
        down = epsilon
    else:
        down = -epsilon
    return up, down
