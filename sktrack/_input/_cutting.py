"""Cutting trials into epochs of one length."""

from itertools import compress

import numpy as np

from .._core import Segment, check_number, warn
from ._checks import check_left_out
from ._scores import scored_runs
from ._trials import Trials


def find_epochs(trials: Trials, epoch_duration: float | None = None) -> list[Segment]:
    """Return equally long epochs, less those that touch a mark or a seam.

    Parameters
    ----------
    trials : Trials
    epoch_duration : float, optional
        Cut each trial, from its start, into as many whole epochs of this many seconds as it holds.
        None takes trials of equal length as they are.

    Returns
    -------
    list of (trial, start, stop)
        In samples. ``trials.cut`` turns them into data.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.base import check_signals, find_epochs
    >>> trials = check_signals(LaggedRidgeTRF(sfreq=64), np.ones((1, 4, 256)))
    >>> find_epochs(trials, 2.0)
    [(0, 0, 128), (0, 128, 256)]
    """
    epochs = _whole_trials(trials) if epoch_duration is None else _parts(trials, epoch_duration)
    kept = list(compress(epochs, trials.cut(epochs).intact))
    advice = "Mark less, or cut shorter epochs with epoch_duration."
    check_left_out(len(kept), len(epochs), f"epochs of {trials.name}", advice)
    return kept


def _whole_trials(trials: Trials) -> list[Segment]:
    epochs = scored_runs(trials) if trials.continuous else trials.segments()
    if trials.continuous and len(epochs) < 2:
        raise ValueError(
            f"{trials.name} is one continuous signal of {trials.lengths[0]} samples. Pass trials, "
            "(n_trials, n_channels, n_times), or epoch_duration in seconds to cut it up."
        )
    lengths = np.array([stop - start for _, start, stop in epochs])
    if (odd := np.flatnonzero(lengths != lengths[0])).size:
        raise ValueError(
            f"The trials of {trials.name} are of unequal length: trial 0 has {lengths[0]} "
            f"samples and trial {odd[0]} has {lengths[odd[0]]}. Pass epoch_duration in "
            f"seconds to cut them into epochs; the shortest lasts "
            f"{lengths.min() / trials.rate:g} s."
        )
    return epochs


def _parts(trials: Trials, duration: float) -> list[Segment]:
    n_times = max(1, round(check_number(duration, "epoch_duration", above=0) * trials.rate))
    lengths = trials.lengths
    if (short := np.flatnonzero(lengths < n_times)).size:
        raise ValueError(
            f"Trial {short[0]} of {trials.name} lasts {lengths[short[0]] / trials.rate:g} s, "
            f"which is shorter than epoch_duration={duration:g}. Lower epoch_duration, which is "
            "in seconds, or leave out the short trials."
        )
    runs = scored_runs(trials)
    epochs = []
    for index, start, stop in runs:
        for end in range(start + n_times, stop + 1, n_times):
            epochs.append((index, end - n_times, end))
    if not epochs:
        raise ValueError(
            f"No run between the seams of {trials.name} lasts {duration:g} s. Lower epoch_duration."
        )
    unused = 1 - len(epochs) * n_times / sum(stop - start for _, start, stop in runs)
    if unused > 1 / 3:
        warn(
            f"{unused:.0%} of the samples of {trials.name} are left over after the last whole "
            "epoch of each trial, and are not used. Another epoch_duration may use more."
        )
    return epochs
