"""The minimal expected switch duration of Geirnaert, Francart and Bertrand.

A hearing aid has N steps of gain, from the wrong talker (1) to the attended one (N). After each
window it goes a step up with the decoder's accuracy p, and else a step down; at either end it
stays. With r = p / (1 - p), this Markov chain is in state i with a probability proportional to r^i.

1. The chain is in state k_low or above for a share P0 of the time:
   ``k_low = floor(log(r^N (1 - P0) + P0) / log(r) + 1)``.
2. N is the fewest states for which that is comfortable: ``(k_low - 1) / (N - 1) >= c``.
3. A switch is over at the first comfortable state, ``k = ceil(c (N - 1) + 1)``.
4. From state i that takes, on average, this many decisions:
   ``h(i) = (k - i) / (2p - 1) + p (r^-k - r^-i) / (2p - 1)^2``.
5. A switch mirrors the chain, so it starts at i < k with a probability proportional to r^-i.
"""

import math
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_count, check_number

# The lengths of window that are tried along the interpolated curve.
_N_POINTS = 1000
# Nearer to chance than this, a switch takes over a billion decisions.
_BARELY_ABOVE_CHANCE = 0.5 + 1e-5


def minimal_expected_switch_duration(
    windows: Any,
    accuracy: Any,
    *,
    confidence: float = 0.8,
    comfort: float = 0.65,
    min_states: int = 5,
) -> Bunch:
    """Return how long a hearing aid would take to follow a switch between two talkers.

    Short windows give quick decisions, and long windows give right ones. This one number [1]_
    settles that trade-off, so that decoders can be compared. Lower is better.

    The accuracy is interpolated linearly between the windows. At each length, the gain control is
    given enough steps to be stable, and the mean time of a switch is computed. The shortest wins.

    Parameters
    ----------
    windows : array-like of shape (n_lengths,)
        The lengths of the decision windows in seconds, for one listener.
    accuracy : array-like of shape (n_lengths,)
        The accuracy between two talkers at each length, from 0 to 1.
    confidence : float
        The share of the time for which the gain must stay comfortable, while attention is steady.
    comfort : float
        The lowest comfortable gain, on a scale from 0 (the other talker) to 1 (the attended one).
    min_states : int
        The fewest steps of gain, so that a switch sounds smooth.

    Returns
    -------
    Bunch
        ``duration`` in seconds, and the ``window``, ``accuracy`` and ``n_states`` that give it.
        If no accuracy is above 0.5, the duration is infinite and the others are NaN.
        ``at_edge`` says that the best window is the shortest or the longest one given. A wider
        range of windows may then give a shorter duration.

    References
    ----------
    .. [1] Geirnaert, Francart and Bertrand, "An interpretable performance metric for auditory
       attention decoding algorithms in a context of neuro-steered gain control".

    Examples
    --------
    >>> from sktrack.match_mismatch import minimal_expected_switch_duration
    >>> best = minimal_expected_switch_duration([1, 2, 5, 10], [0.58, 0.63, 0.72, 0.80])
    >>> round(best.duration, 1), round(best.window, 1), best.n_states
    (16.6, 1.8, 7)
    """
    windows, accuracy = _check_curve(windows, accuracy)
    for name, value in (("confidence", confidence), ("comfort", comfort)):
        if check_number(value, name, above=0) >= 1:
            raise ValueError(f"{name} must be a share between 0 and 1, but is {value:g}.")
    check_count(min_states, "min_states", at_least=2)

    best = Bunch(duration=math.inf, window=math.nan, accuracy=math.nan, n_states=math.nan)
    lengths = np.union1d(np.linspace(windows[0], windows[-1], _N_POINTS), windows)
    for length in lengths.tolist():
        p = float(np.interp(length, windows, accuracy))
        if p < _BARELY_ABOVE_CHANCE:
            continue
        n_states = _fewest_states(p, confidence, comfort, min_states)
        duration = length * _decisions_per_switch(p, n_states, comfort)
        if duration < best.duration:
            best = Bunch(duration=duration, window=length, accuracy=p, n_states=n_states)
    best.at_edge = bool(best.window in (windows[0], windows[-1]))
    return best


def _fewest_states(p: float, confidence: float, comfort: float, min_states: int) -> int:
    """Return the number of states: steps 1 and 2 above."""
    if p == 1:
        return min_states
    log_r = math.log(p / (1 - p))
    # k_low is never more than `reach` below N, so that a chain of `enough` states always does.
    reach = -math.log(1 - confidence) / log_r
    enough = math.ceil((reach + 1) / (1 - comfort)) + 1
    n = np.arange(min_states, max(enough, min_states) + 1)
    # r^N is taken out of the logarithm, where it would overflow.
    k_low = np.floor(n + np.log(1 - confidence + confidence * np.exp(-n * log_r)) / log_r + 1)
    is_comfortable = (k_low - 1) / (n - 1) >= comfort
    return int(n[is_comfortable.argmax()])


def _decisions_per_switch(p: float, n_states: int, comfort: float) -> float:
    """Return the mean number of decisions that a switch takes: steps 3 to 5 above."""
    # Rounded first, or 0.55 * 100 would count as more than 55.
    target = math.ceil(round(comfort * (n_states - 1), 9)) + 1
    starts = np.arange(1, target)
    odds_against = (1 - p) / p  # 1 / r
    drift = 2 * p - 1
    decisions = (target - starts) / drift
    decisions += p * (odds_against**target - odds_against**starts) / drift**2
    return float(np.average(decisions, weights=odds_against ** (starts - 1)))


def _check_curve(windows: Any, accuracy: Any) -> tuple[Array, Array]:
    """Return the curve as arrays, with the windows in ascending order."""
    windows = np.atleast_1d(np.asarray(windows, dtype=float))
    accuracy = np.atleast_1d(np.asarray(accuracy, dtype=float))
    if windows.ndim != 1 or not windows.size or windows.shape != accuracy.shape:
        raise ValueError(
            f"windows has shape {windows.shape} and accuracy {accuracy.shape}. Pass one accuracy "
            "per length of window."
        )
    if not np.all(np.isfinite(windows) & (windows > 0)):
        raise ValueError(f"windows must be lengths in seconds above 0, but is {windows.tolist()}.")
    if len(np.unique(windows)) < len(windows):
        raise ValueError(
            "windows has a length more than once. Pass the curve of one listener at a time."
        )
    if not np.all((accuracy >= 0) & (accuracy <= 1)):
        raise ValueError(
            f"accuracy must be shares from 0 to 1, not percentages, but is {accuracy.tolist()}."
        )
    order = np.argsort(windows)
    return windows[order], accuracy[order]
