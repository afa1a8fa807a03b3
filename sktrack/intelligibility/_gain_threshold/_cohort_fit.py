"""What a cohort's curves share, by empirical Bayes.

The shared values ``v`` maximise ``log p(v) + sum_i weight_i * log p(gains_i | v)``, where each
listener's threshold, width, floor and ceiling are integrated out (see ``_curves``). Laplace's
approximation gives their uncertainty, and a few points with its covariance carry that into the
intervals, as in the unscented transform.

If the SRTs are known, they say where each threshold is:

    threshold_i = mean + rate * (srt_i - mean SRT) + scatter * noise_i

A priori the rate is near 1, since both are SNRs, but the data can overrule that. Bayes' rule turns
the equation round into the line that predicts SRTs. With twenty listeners this is much steadier
than a regression on their estimated thresholds.

The search runs over ``steps``, of shape (n_values,): each value's distance from the centre of its
prior, in that prior's standard deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from ..._core import Array
from ._curves import T_SCALE, Gains, Prior, Shared, weigh_cells
from ._line import SCATTER_SPREAD, USUAL_SCATTER, Line


class _Normal(NamedTuple):
    centre: float
    sd: float


#: A cohort of one listener gets about these values.
_PRIORS = {
    "mean": _Normal(0.0, 8.0),  # in dB from the middle of the SNRs
    "log scatter": _Normal(np.log(2.0), 0.7),  # of the thresholds, in dB
    "log width": _Normal(np.log(2.0), 0.5),  # in dB
    "logit floor": _Normal(logit(0.1), 1.5),
    "sag": _Normal(0.0, 0.15),
    "log ceiling": _Normal(0.3, 0.7),  # in units of the typical gain
    "log ceiling spread": _Normal(np.log(0.2), 0.7),  # relative to the ceiling
    "log misfit": _Normal(np.log(0.05), 1.0),  # relative to the ceiling
}
_PRIORS_WITH_SRTS = _PRIORS | {
    "log scatter": _Normal(np.log(USUAL_SCATTER), SCATTER_SPREAD),
    "rate": _Normal(0.0, 1.0),  # the rate is 1 + _RATE_SCALE * sinh(this), which has heavy tails
}
_RATE_SCALE = 0.2
# A cohort's gains hardly tell these, so they are assumed.
_WIDTH_SPREAD = 0.3
_FLOOR_SPREAD = 0.1
_LAPSE = 0.03
#: The step of the finite differences.
_DELTA = 0.01
#: Newton's method takes steps from the first of these lengths down to the second.
_NEAR = 0.1
_SETTLED = 1e-10
_MOST_NEWTON_STEPS = 10


@dataclass(frozen=True)
class CohortFit:
    """What a cohort has in common."""

    shared: tuple[Shared, ...]  # the best values, then others that span their uncertainty
    line: Line | None  # from thresholds to SRTs, if those were known


@dataclass(frozen=True)
class _KnownSRTs:
    """The cohort's behavioural SRTs, in dB."""

    mean: float
    deviations: Array  # (n_listeners,)
    variance: float
    n_listeners: float  # as many as would count the same with equal weights

    @classmethod
    def of(cls, srt: Array, counts: Array) -> Self:
        shares = counts / counts.sum()
        n_listeners = max(3.0, 1 / (shares @ shares))
        mean = shares @ srt
        variance = shares @ (srt - mean) ** 2 * n_listeners / (n_listeners - 1)
        return cls(float(mean), srt - mean, float(variance), float(n_listeners))


class _Candidate(NamedTuple):
    """One point of the search. ``shared.spread`` is of the scatter alone."""

    shared: Shared
    rate: float


def fit_cohort(gains: Gains, srt: Array | None = None, weights: Array | None = None) -> CohortFit:
    """Learn what the listeners share from their gains and, if they are known, their SRTs."""
    in_noise = gains.snrs[np.isfinite(gains.snrs)]
    middle = (in_noise[0] + in_noise[-1]) / 2
    typical_gain = _typical_gain(gains)
    counts = np.ones(len(gains.values))
    if weights is not None:
        counts = weights / weights.mean()
    priors = _PRIORS
    known = None
    if srt is not None:
        priors = _PRIORS_WITH_SRTS
        known = _KnownSRTs.of(srt, counts)

    def cost(steps: Array) -> float:
        shared, rate = _candidate(steps, priors, middle, typical_gain)
        shifts = None
        if known is not None:
            shifts = rate * known.deviations
        cells = weigh_cells(shared, Prior.of_cohort(shared, coarse=True), gains, shifts)
        return float(steps @ steps / 2 - counts @ cells.log_evidence)

    points = _plausible_steps(cost, len(priors))
    candidates = [_candidate(steps, priors, middle, typical_gain) for steps in points]
    if known is None:
        return CohortFit(tuple(candidate.shared for candidate in candidates), None)
    return _turn_round(candidates, known)


def _turn_round(candidates: list[_Candidate], known: _KnownSRTs) -> CohortFit:
    """Go from thresholds given SRTs to the thresholds of new listeners, and SRTs given those."""
    shared = []
    for candidate in candidates:
        spread = T_SCALE * np.sqrt(_threshold_variance(candidate, known))
        shared.append(replace(candidate.shared, spread=float(spread)))

    # The line takes the best values. Its intervals allow for their doubt by Student's t.
    best = candidates[0]
    variance = _threshold_variance(best, known)
    slope = best.rate * known.variance / variance
    line = Line(
        slope=slope,
        intercept=known.mean - slope * best.shared.mean,
        centre=best.shared.mean,
        spread=variance,
        n_listeners=known.n_listeners,
        base=known.variance - slope**2 * variance,
        factor=slope**2,
    )
    return CohortFit(tuple(shared), line)


def _threshold_variance(candidate: _Candidate, known: _KnownSRTs) -> float:
    scatter = candidate.shared.spread / T_SCALE
    return candidate.rate**2 * known.variance + scatter**2


def _plausible_steps(cost: Callable[[Array], float], n_values: int) -> Array:
    """Return the cheapest steps, then two points per value with the covariance around them."""
    start = np.zeros(n_values)
    best = optimize.minimize(cost, start, bounds=[(-5, 5)] * len(start), tol=1e-9).x
    best = _settle(cost, best)
    curvatures, axes = np.linalg.eigh(_hessian(cost, best))

    # The prior has a curvature of 1, and the data can only add to it.
    root_covariance = axes / np.sqrt(curvatures.clip(1)) @ axes.T
    reach = root_covariance * np.sqrt(len(best) + 0.5)
    return np.vstack([best, best + reach, best - reach])


def _settle(cost: Callable[[Array], float], near: Array) -> Array:
    """Go on by Newton's method. The search stops near the minimum, wherever rounding takes it."""
    curvatures, axes = np.linalg.eigh(_hessian(cost, near))
    inverse = axes / curvatures.clip(0.1) @ axes.T
    longest = _NEAR
    for _ in range(_MOST_NEWTON_STEPS):
        step = inverse @ _gradient(cost, near)
        length = np.abs(step).max()
        if length > longest:  # the steps do not shrink, so the cost is no bowl here
            break
        near = near - step
        longest = length
        if length < _SETTLED:
            break
    return near


def _typical_gain(gains: Gains) -> float:
    """Return the root mean square of the gains, in which the precise ones count most."""
    if not np.isfinite(gains.variances).any():
        return 1.0
    return float(np.sqrt(np.average(gains.values**2, weights=1 / gains.variances))) or 1.0


def _candidate(
    steps: Array, priors: dict[str, _Normal], middle: float, typical_gain: float
) -> _Candidate:
    value = {"rate": 0.0}
    for (name, prior), step in zip(priors.items(), steps, strict=True):
        value[name] = prior.centre + prior.sd * step
    ceiling = typical_gain * np.exp(value["log ceiling"])
    shared = Shared(
        mean=float(middle + value["mean"]),
        spread=float(T_SCALE * np.exp(value["log scatter"])),
        width=float(np.exp(value["log width"])),
        width_spread=_WIDTH_SPREAD,
        floor=float(expit(value["logit floor"])),
        floor_spread=_FLOOR_SPREAD,
        sag=float(value["sag"]),
        ceiling=float(ceiling),
        ceiling_spread=float(ceiling * np.exp(value["log ceiling spread"])),
        training_doubt=1.0,
        misfit=float(ceiling * np.exp(value["log misfit"])),
        lapse=_LAPSE,
    )
    return _Candidate(shared, rate=float(1 + _RATE_SCALE * np.sinh(value["rate"])))


def _gradient(cost: Callable[[Array], float], at: Array) -> Array:
    """Return the first derivatives, by central differences."""
    moves = _DELTA * np.eye(len(at))
    return np.array([cost(at + move) - cost(at - move) for move in moves]) / (2 * _DELTA)


def _hessian(cost: Callable[[Array], float], at: Array) -> Array:
    """Return the second derivatives, by central differences."""
    moves = _DELTA * np.eye(len(at))
    here = cost(at)
    up = np.array([cost(at + move) for move in moves])
    down = np.array([cost(at - move) for move in moves])
    bends = up + down - 2 * here
    hessian = np.diag(bends)
    for i, j in combinations(range(len(at)), 2):
        # Along a diagonal the cost bends by H[i, i] + H[j, j] + 2 H[i, j].
        diagonal = moves[i] + moves[j]
        bend = cost(at + diagonal) + cost(at - diagonal) - 2 * here
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return hessian / _DELTA**2
