"""An e-process: a bet on each piece's z, whose winnings measure the evidence for tracking.

Piece k has a score z[k], which is standard normal without tracking. Before seeing it, its filter
expects a[k] of it. If the true mean is g * a[k], the likelihood ratio of all pieces is

    exp(g * S - g**2 * V / 2),     with S = sum of a[k] z[k], and V = sum of a[k]**2.

The e-value is the average of that over a few sizes g. Without tracking it is a martingale with a
mean of 1, so by Ville's inequality it ever reaches 1 / alpha with a probability of at most alpha.

Pieces that repeat a stimulus are not independent: a chance likeness between the stimulus and the
response to something else comes back each time. S then varies more than V says. The same sum, with
the speech shifted by seconds, shows by how much, and V is raised to that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from ..._core import Array
from .._matched._gain import NEAREST_SHIFT, ShiftedSums

#: The sizes g, around the 1 of a listener who tracks as the filter expects.
_SIZES = np.array([0.25, 0.5, 1.0, 2.0])
_LOG_WEIGHTS = np.log([1 / 6, 1 / 3, 1 / 3, 1 / 6])
#: In seconds. Longer shifts would part the repeats that lie differently in their pieces.
_FARTHEST_SHIFT = 3.0
#: Keeps a z finite, at about 37.
_SMALLEST_P = 1e-300


@dataclass(frozen=True, eq=False)
class Evidence:
    """The state of the bets."""

    total: float = 0.0  # S
    variance: float = 0.0  # V, for independent pieces
    shifted_totals: Array | float = 0.0  # S at each far shift
    highest_log_e: float = 0.0

    @property
    def log_e(self) -> float:
        """The logarithm of the e-value."""
        variance = max(self.variance, float(np.mean(np.square(self.shifted_totals))))
        return float(logsumexp(_LOG_WEIGHTS + _SIZES * self.total - _SIZES**2 * variance / 2))

    @property
    def p(self) -> float:
        """The p-value, which is valid whenever one stops."""
        return float(np.exp(-self.highest_log_e))

    def after(self, sums: ShiftedSums, expected_z: float, sfreq: float) -> Self:
        """Return the state after a bet on one more piece."""
        result = sums.test(sfreq)
        if not np.isfinite(result.se):
            return self
        z = stats.norm.isf(np.clip(result.p, _SMALLEST_P, 1 - 1e-16))
        seconds = np.abs(sums.shifts) / sfreq
        null = sums.null[(seconds >= NEAREST_SHIFT) & (seconds <= _FARTHEST_SHIFT)]
        shifted_z = null / (np.sqrt(np.mean(null**2)) or 1)

        total = self.total + expected_z * float(z)
        variance = self.variance + expected_z**2
        shifted_totals = self.shifted_totals + expected_z * shifted_z
        log_e = type(self)(total, variance, shifted_totals).log_e
        return type(self)(total, variance, shifted_totals, max(self.highest_log_e, log_e))
