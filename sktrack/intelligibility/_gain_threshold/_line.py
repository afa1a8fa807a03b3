"""From neural thresholds to behavioural SRTs, with prediction intervals.

For a listener like the cohort, the SRT is a ``Line`` through the posterior mean of their
threshold. Its slope includes the regression to the cohort's mean. That must not be carried
over to other listeners. For them the SRT is a ``Shift`` of the threshold: someone who needs 1 dB
more to understand speech also needs 1 dB more to track it.

Arrays have shape (n_listeners,), and intervals (n_listeners, 2). Everything is in dB.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, softmax

from ..._core import Array
from ._curves import Posterior

#: The scatter of SRTs around thresholds is log-normal a priori, with this median in dB. That is
#: about the error of a behavioural SRT itself.
USUAL_SCATTER = 0.5
SCATTER_SPREAD = 0.7
_SCATTERS = np.geomspace(0.2, 8, 16)
#: The offsets that are tried, around the difference of the means.
_OFFSETS = np.linspace(-5, 5, 51)


@dataclass(frozen=True)
class Line:
    """A regression line, for thresholds that each come with a variance."""

    slope: float
    intercept: float
    centre: float  # the mean of the thresholds
    spread: float  # their variance
    n_listeners: float
    #: A listener's squared error is expected to be ``base + factor * variance``.
    base: float
    factor: float

    def predict(self, found: Posterior) -> Array:
        """Return the SRTs."""
        return self.intercept + self.slope * found.mean

    def interval(self, found: Posterior, confidence: float) -> Array:
        """Return the prediction intervals of a regression, by Student's t."""
        leverage = (1 + (found.mean - self.centre) ** 2 / self.spread) / self.n_listeners
        squared_error = (max(self.base, 0) + self.factor * found.variance) * (1 + leverage)
        quantile = stats.t.ppf((1 + confidence) / 2, self.n_listeners - 2)
        margins = quantile * np.sqrt(squared_error)
        return self.predict(found)[:, None] + np.outer(margins, [-1, 1])


@dataclass(frozen=True)
class Shift:
    """SRT = threshold + offset + normal scatter. By default the SRT is the threshold itself."""

    offset: float = 0.0
    scatter: float = 0.0  # its SD, which includes the doubt about the offset

    @classmethod
    def of(cls, likelihood: Posterior, srt: Array, weights: Array | None) -> Self:
        """Average offsets and scatters by their evidence, given posteriors under a flat prior."""
        counts = np.ones(len(srt))
        if weights is not None:
            counts = weights / weights.mean()
        rough = np.average(srt - likelihood.mean, weights=counts / (1 + likelihood.variance))
        offsets = rough + _OFFSETS

        # (n_offsets, n_listeners, n_thresholds)
        errors = srt[:, None] - likelihood.thresholds - offsets[:, None, None]
        log_evidence = np.empty((len(offsets), len(_SCATTERS)))
        for column, scatter in enumerate(_SCATTERS):
            densities = np.exp(-((errors / scatter) ** 2) / 2) / scatter
            each = (densities * likelihood.weights).sum(axis=2)
            log_evidence[:, column] = np.log(each + 1e-300) @ counts
        prior_steps = np.log(_SCATTERS / USUAL_SCATTER) / SCATTER_SPREAD
        belief = softmax(log_evidence - prior_steps**2 / 2)

        offset = belief.sum(axis=1) @ offsets
        offset_variance = belief.sum(axis=1) @ (offsets - offset) ** 2
        scatter_variance = belief.sum(axis=0) @ _SCATTERS**2
        return cls(float(offset), float(np.sqrt(scatter_variance + offset_variance)))

    def predict(self, found: Posterior) -> Array:
        """Return the SRTs."""
        return found.mean + self.offset

    def interval(self, found: Posterior, confidence: float) -> Array:
        """Return the central intervals of the thresholds' posteriors, blurred by the scatter."""
        if not self.scatter:
            return found.interval(confidence) + self.offset
        reach = 5 * self.scatter
        values = np.linspace(found.thresholds[0] - reach, found.thresholds[-1] + reach, 600)
        shares_below = found.weights @ ndtr((values - found.thresholds[:, None]) / self.scatter)
        levels = np.array([1 - confidence, 1 + confidence]) / 2
        return np.array([np.interp(levels, own, values) for own in shares_below]) + self.offset
