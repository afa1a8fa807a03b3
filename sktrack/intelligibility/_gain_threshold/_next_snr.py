"""The SNR at which the next block should say most about the threshold.

By the law of total variance, a block with the gain ``g`` is expected to shrink the variance of the
threshold ``t`` by

    Var(E[t | g]) = sum over g of p(g) * (E[t | g] - E[t]) ** 2

The posterior is over threshold, width, floor and ceiling. So this picks a high SNR when it is
the ceiling that keeps the threshold in doubt, as in the psi-marginal method of psychophysics.

Shapes: the posterior is flattened to (n_cells,), and likelihoods are (n_outcomes, n_cells).
"""

import numpy as np
from scipy.special import softmax

from ..._core import Array
from ._calibration import Calibration
from ._curves import Gains, Prior, Range, shape, weigh_cells

#: Cells with less than this share of the largest weight are left out.
_NEGLIGIBLE = 1e-5
_N_OUTCOMES = 25
#: By default SNRs reach this many dB below and above the SRTs expected, to show floor and ceiling.
_BELOW = 3.0
_ABOVE = 10.0


def snrs_to_choose_from(
    limits: Range | None, step: float, *, played: Array, srt_range: Range | None
) -> Array:
    """Return SNRs within limits. Without any, go by the SNRs that the cohort was ``played``."""
    if limits is None:
        in_noise = played[np.isfinite(played)]
        low = in_noise.min()
        high = in_noise.max() + _ABOVE
        if srt_range is not None:
            low = min(low, srt_range[0] - _BELOW)
            high = max(high, srt_range[1] + _ABOVE)
    else:
        low, high = limits
    n_steps = int((high - low) / step + 1e-9)
    return np.minimum(low + step * np.arange(n_steps + 1), high)


def expected_shrinkage(calibration: Calibration, gains: Gains, snrs: Array) -> Array:
    """Return the variance, in dB squared, that one more block at each SNR should take away."""
    shared = calibration.best
    prior = Prior.of(shared, calibration.within)
    cells = weigh_cells(shared, prior, gains)
    all_weights = cells.weights[0]
    rows, columns = np.nonzero(all_weights > _NEGLIGIBLE * all_weights.max())
    weights = all_weights[rows, columns]
    thresholds = prior.thresholds[rows]
    deviations = thresholds - np.average(thresholds, weights=weights)
    ceilings = cells.ceiling[0, rows, columns]
    ceiling_variances = cells.ceiling_variance[0, rows, columns]
    noise = _next_variance(gains, shared.ceiling) + shared.misfit**2

    shrinkage = np.empty(len(snrs))
    for index, snr in enumerate(snrs):
        shares = shape(snr - thresholds, prior.widths[columns], prior.floors[columns], shared.sag)
        means = shares * ceilings
        spreads = np.sqrt(shares**2 * ceiling_variances + noise)
        outcomes = np.linspace(
            np.min(means - 3 * spreads), np.max(means + 3 * spreads), _N_OUTCOMES
        )
        likelihoods = softmax(-(((outcomes[:, None] - means) / spreads) ** 2) / 2, axis=0)
        probabilities = likelihoods @ weights + 1e-300
        moves = likelihoods @ (weights * deviations) / probabilities
        shrinkage[index] = probabilities @ moves**2
    return shrinkage


def _next_variance(gains: Gains, ceiling: float) -> float:
    """Expect a block as precise as the earlier ones, and the first to show the ceiling at z = 2."""
    known = gains.variances[np.isfinite(gains.variances)]
    if not known.size:
        return (ceiling / 2) ** 2
    return float(np.median(known))
