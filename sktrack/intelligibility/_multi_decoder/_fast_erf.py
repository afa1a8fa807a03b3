"""The error function from a table, because choosing sigma evaluates it a billion times."""

import numpy as np
from scipy import special

from ..._core import Array, compiled

_STEPS, _LIMIT = 256, 6
_NODES = np.arange(-_LIMIT * _STEPS, _LIMIT * _STEPS + 1) / _STEPS
_SLOPES = 2 / np.sqrt(np.pi) * np.exp(-(_NODES**2))
_TAYLOR = np.column_stack(
    [special.erf(_NODES), _SLOPES, -_NODES * _SLOPES, (2 * _NODES**2 - 1) / 3 * _SLOPES]
)


def scaled_erf(values: Array, scale: float) -> Array:
    """Return ``erf(scale * values)`` of finite values, to 1e-11."""
    out = np.empty(values.shape)
    _look_up(values.astype(np.float64, copy=False).ravel(), scale, _TAYLOR, out.reshape(-1))
    return out


@compiled()
def _look_up(values: Array, scale: float, taylor: Array, out: Array) -> None:
    for i in range(len(values)):
        x = values[i] * scale
        x = min(x, _LIMIT) if x > -_LIMIT else -_LIMIT
        node = int((x + _LIMIT) * _STEPS + 0.5)
        d = x - (node / _STEPS - _LIMIT)
        out[i] = taylor[node, 0] + d * (
            taylor[node, 1] + d * (taylor[node, 2] + d * taylor[node, 3])
        )
