"""The mean and spread of each channel."""

from collections.abc import Callable, Iterable

import numpy as np

from ._types import Array


def channel_statistics(
    trials: Iterable[Array], weights: Iterable[Array] | None = None
) -> tuple[Array, Array]:
    """Return each channel's mean and standard deviation over all samples, in float64.

    A flat channel gets exactly its value and exactly zero: scaling would blow up any rounding.
    ``weights`` holds one per sample of each trial.
    """
    trials = list(trials)
    # Pieces of a long recording keep the temporary arrays small.
    step = max(1, 2**16 // len(trials[0]))
    shares = None if weights is None else list(weights)
    count = sum(trial.shape[1] for trial in trials)
    if shares is not None:
        count = sum(map(np.sum, shares))

    def average(function: Callable[[Array], Array]) -> Array:
        total = np.zeros(len(trials[0]))
        for index, trial in enumerate(trials):
            for start in range(0, trial.shape[1], step):
                values = function(trial[:, start : start + step])
                if shares is None:
                    total += values.sum(axis=1)
                else:
                    total += values @ shares[index][start : start + step]
        return total / count

    origin = trials[0][:, :1].astype(float)
    mean = origin[:, 0] + average(lambda piece: piece - origin)
    return mean, np.sqrt(average(lambda piece: np.square(piece - mean[:, None])))


def network_scaling(trials: Iterable[Array]) -> tuple[Array, Array]:
    """Return each channel's mean, and the gain that gives it unit variance, as columns.

    A network learns nothing about a channel that is flat in training, so its gain is zero.
    """
    mean, spread = (values[:, None] for values in channel_statistics(trials))
    return mean, np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)
