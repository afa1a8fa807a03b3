"""The line from neural thresholds to behavioural SRTs, and its prediction intervals."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from ..._core import Array


@dataclass(frozen=True)
class Line:
    """A least-squares line, for thresholds that each come with a variance."""

    slope: float
    intercept: float
    centre: float
    spread: float  # the variance of the thresholds
    n_listeners: float
    #: A listener's squared error is expected to be ``base + factor * variance``.
    base: float
    factor: float

    @classmethod
    def of(cls, thresholds: Array, variances: Array, srt: Array, weights: Array | None) -> Self:
        """Fit to posterior means, which unlike raw estimates do not flatten the slope."""
        shares = np.full(len(srt), 1 / len(srt)) if weights is None else weights / weights.sum()
        count, centre = max(3.0, 1 / (shares @ shares)), shares @ thresholds
        spread = shares @ (thresholds - centre) ** 2
        spread = spread if spread > 1e-12 else np.inf  # no listener's gains said anything
        slope = shares @ ((thresholds - centre) * srt) / spread
        intercept = shares @ srt - slope * centre
        error = shares @ (srt - intercept - slope * thresholds) ** 2 * count / (count - 2)
        # The doubt about the thresholds explains part of the errors, and at most all of them.
        factor = min(slope**2, error / (shares @ variances))
        base = error - factor * (shares @ variances)
        return cls(*map(float, (slope, intercept, centre, spread, count, base, factor)))

    def __call__(self, thresholds: Array) -> Array:
        """Return the SRTs."""
        return self.intercept + self.slope * thresholds

    def margins(self, thresholds: Array, variances: Array, confidence: float) -> Array:
        """Return half the width of each listener's prediction interval."""
        leverage = (1 + (thresholds - self.centre) ** 2 / self.spread) / self.n_listeners
        error = np.sqrt((max(self.base, 0) + self.factor * variances) * (1 + leverage))
        return stats.t.ppf((1 + confidence) / 2, self.n_listeners - 2) * error
