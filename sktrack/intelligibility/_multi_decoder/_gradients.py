"""Conjugate gradients for one sentence, whose matrix is small and close to the identity."""

import numpy as np

from ..._core import Array, compiled

_MAX_STEPS = 16


@compiled(fastmath={"reassoc", "contract"}, error_model="numpy")
def solve_near_identity(lower: Array, targets: Array, tolerance: float) -> bool:
    """Solve in place for each row of ``targets``. Return False, and leave them, if that is slow.

    Only the lower triangle of the matrix is read.
    """
    solutions, product = np.zeros_like(targets), np.empty_like(targets[0])
    for row in range(len(targets)):
        solution, residual, direction = solutions[row], targets[row].copy(), targets[row].copy()
        left = _dot(residual, residual)
        enough, steps = tolerance**2 * left, 0
        while left > enough:
            _multiply(lower, direction, product)
            curvature = _dot(direction, product)
            steps += 1
            if steps > _MAX_STEPS or not curvature > 0:
                return False
            step = left / curvature
            for i in range(len(product)):
                solution[i] += step * direction[i]
                residual[i] -= step * product[i]
            before, left = left, _dot(residual, residual)
            for i in range(len(product)):
                direction[i] = residual[i] + left / before * direction[i]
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
    for i in range(len(vector)):
        row, value = lower[i], vector[i]
        total = row[i] * value
        for j in range(i):
            total += row[j] * vector[j]
            out[j] += row[j] * value
        out[i] = total
