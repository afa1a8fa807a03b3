"""Conjugate gradients for one sentence, whose matrix is small and close to the identity.

This is the method of Hestenes and Stiefel for A x = b, with A symmetric, (n, n). From x = 0 and a
residual r and a direction p that are both b, it repeats

    step = r'r / p'Ap
    x += step p
    r_new = r - step A p
    p = r_new + (r_new'r_new / r'r) p

It is compiled, because a cohort has a system for every sentence, window and feature.
"""

import numpy as np

from ..._core import Array, compiled

_MAX_STEPS = 16


@compiled(fastmath={"reassoc", "contract"}, error_model="numpy")
def solve_near_identity(lower: Array, targets: Array, tolerance: float) -> bool:
    """Solve in place for each row of ``targets``. Return False, and leave them, if that is slow.

    Only the lower triangle of the matrix is read.
    """
    solutions = np.zeros_like(targets)
    product = np.empty_like(targets[0])  # A p
    for row in range(len(targets)):
        solution = solutions[row]
        residual = targets[row].copy()
        direction = targets[row].copy()
        error = _dot(residual, residual)
        enough = tolerance**2 * error
        steps = 0
        while error > enough:
            _multiply(lower, direction, product)
            curvature = _dot(direction, product)
            steps += 1
            if steps > _MAX_STEPS or not curvature > 0:
                return False
            step = error / curvature
            for i in range(len(product)):
                solution[i] += step * direction[i]
                residual[i] -= step * product[i]
            error_before = error
            error = _dot(residual, residual)
            for i in range(len(product)):
                direction[i] = residual[i] + error / error_before * direction[i]
    targets[:] = solutions
    return True


@compiled(fastmath={"reassoc", "contract"})
def _dot(a: Array, b: Array) -> float:
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled(fastmath={"reassoc", "contract"})
def _multiply(lower: Array, vector: Array, out: Array) -> None:
    """Set ``out`` to a symmetric matrix times a vector, reading its lower triangle once."""
    for i in range(len(vector)):
        row = lower[i]
        value = vector[i]
        total = row[i] * value
        for j in range(i):
            total += row[j] * vector[j]
            out[j] += row[j] * value
        out[i] = total
