"""The error function from a table, because choosing sigma evaluates it a billion times.

The table holds Taylor's series about nodes a that lie 1/256 apart. With s = 2 exp(-a^2) / sqrt(pi),

    erf(a + d) = erf(a) + s d - a s d^2 + (2 a^2 - 1) s d^3 / 3 + ...

Beyond -6 and 6, erf is -1 and 1 in double precision.
"""

import numpy as np
from scipy import special

from ..._core import Array, compiled

_STEPS = 256
_LIMIT = 6
_NODES = np.arange(-_LIMIT * _STEPS, _LIMIT * _STEPS + 1) / _STEPS
_SLOPES = 2 / np.sqrt(np.pi) * np.exp(-(_NODES**2))
# (n_nodes, 4): the coefficients of 1, d, d^2 and d^3.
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
        # Written so that NaN, too, stays inside the table.
        x = min(x, _LIMIT) if x > -_LIMIT else -_LIMIT
        node = int((x + _LIMIT) * _STEPS + 0.5)
        d = x - (node / _STEPS - _LIMIT)
        out[i] = taylor[node, 0] + d * (
            taylor[node, 1] + d * (taylor[node, 2] + d * taylor[node, 3])
        )
