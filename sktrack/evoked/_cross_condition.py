"""How alike a listener's evoked responses are in two conditions."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from .._core import Array, check_number, check_option, correlate
from .._input import (
    Trials,
    applies_projectors,
    channel_difference,
    check_left_out,
    check_signals,
    forget_fit,
    read_pairs,
)
from ._base import ChannelMeasure
from ._conditions import match_conditions


class CrossConditionCorrelation(ChannelMeasure):
    r"""The correlation :math:`r_{cc}` between the responses in two conditions, per channel.

    The averages of all stimuli are joined in time and correlated once, so that differences of
    amplitude between the stimuli count too. Nothing is learned, so ``fit`` is optional.

    A sample is one listener's pair ``(reference, test)``, such as quiet and noise. Each of the two
    is Epochs, averaged per event name; a list of Evoked, named by their comments; a dict from names
    to averages or trials; or an array (n_stimuli, n_channels, n_times) of averages, or (n_stimuli,
    n_trials, n_channels, n_times) of trials. Stimuli are matched by name, and arrays by position.
    A tag that marks a whole condition, as "quiet" in "quiet/ga", is ignored. Samples that are
    marked as bad are left out of the averages.

    Parameters
    ----------
    split_half : bool
        Correct for the noise that is left in the averages, which lowers :math:`r_{cc}` as a changed
        response does: return :math:`r_{cc} / \sqrt{\rho_1 \rho_2}`, clipped to [-1, 1], where
        :math:`\rho` is each condition's :meth:`reliability`. This needs the single trials.
    min_reliability : float
        A lower reliability is raised to this, so that a channel without a response is not divided
        by zero.

    References
    ----------
    Sameti, Rouhbakhsh, Jafari and Shirzhiyan. Investigating central compensation for voice onset
    time in noise using deep learning.

    Examples
    --------
    >>> import numpy as np
    >>> quiet = np.random.default_rng(0).standard_normal((3, 2, 100))
    >>> noise = quiet * [[0.5], [-1.0]]
    >>> CrossConditionCorrelation().transform([(quiet, noise)]).round(2)
    array([[ 1., -1.]])
    """

    def __init__(self, *, split_half: bool = False, min_reliability: float = 0.1) -> None:
        self.split_half = split_half
        self.min_reliability = min_reliability

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the channels of the first listener, which all listeners must then have."""
        self._floor()
        forget_fit(self)
        reference, _ = next(self._listeners(X))
        check_signals(self, reference[0])
        return self

    def transform(self, X: Any) -> Array:
        """Return the correlations, of shape (n_listeners, n_channels). A flat channel gives 0."""
        floor = self._floor()
        rows = []
        for pair in self._listeners(X):
            r = _correlate(joined_averages(pair[0]), joined_averages(pair[1]))
            if self.split_half:
                ceiling = np.sqrt(
                    np.prod([np.maximum(_reliability(c), floor) for c in pair], axis=0)
                )
                r = np.clip(r / ceiling, -1, 1)
            rows.append(r)
        return np.array(rows)

    def reliability(self, X: Any) -> Array:
        r"""Return the reliability of the averages, of shape (n_listeners, 2, n_channels).

        It is :math:`2h / (1 + h)`, where :math:`h` is the correlation between the joined averages
        of the odd and of the even trials, or 0 if that is negative.
        """
        return np.array([[_reliability(c) for c in pair] for pair in self._listeners(X)])

    def _floor(self) -> float:
        check_option(self.split_half, "split_half", (False, True))
        return check_number(self.min_reliability, "min_reliability", above=0, at_most=1)

    def _listeners(self, X: Any) -> Iterator[tuple[list[Trials], list[Trials]]]:
        expected, source = getattr(self, "channels_in_", None), "at fit"
        project = expected is None or applies_projectors(self)
        for index, item in enumerate(read_pairs(X, "conditions")):
            pair = match_conditions(item, index, project)
            if expected is None:
                expected, source = pair[0][0].channels, "listener 0"
                check_signals(type(self)(), pair[0][0])
            pair = (
                [s.in_order_of(expected) for s in pair[0]],
                [s.in_order_of(expected) for s in pair[1]],
            )
            if difference := channel_difference(pair[0][0].channels, expected):
                raise ValueError(f"Listener {index} has other channels than {source}: {difference}")
            yield pair


def joined_averages(stimuli: Iterable[Trials], part: slice = slice(None)) -> Array:
    """Average some trials of each stimulus, and join the averages: (n_channels, n_all_times).

    Each time point is the mean of the trials in which it is not marked, and NaN without any.
    """
    return np.hstack([_average(trials.take(range(len(trials))[part])) for trials in stimuli])


def _average(trials: Trials) -> Array:
    total = np.zeros(trials[0].shape)
    counts = np.zeros(trials.lengths[0])
    for index, start, stop in trials.stretches():
        total[:, start:stop] += trials[index][:, start:stop]
        counts[start:stop] += 1
    return np.divide(total, counts, out=np.full_like(total, np.nan), where=counts > 0)


def _correlate(a: Array, b: Array) -> Array:
    known = ~np.isnan(a[0] + b[0])
    check_left_out(int(known.sum()), len(known), "time points of the averages", "Mark less.")
    return correlate(a[:, known], b[:, known])


def _reliability(stimuli: list[Trials]) -> Array:
    for trials in stimuli:
        if len(trials) < 2:
            raise ValueError(
                f"A split-half reliability needs at least 2 trials of each stimulus, but "
                f"{trials.name} has an average or a single trial. Pass Epochs or arrays of trials."
            )
    even, odd = (joined_averages(stimuli, slice(start, None, 2)) for start in (0, 1))
    agreement = np.maximum(_correlate(even, odd), 0)
    return 2 * agreement / (1 + agreement)
