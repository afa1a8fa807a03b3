"""Withstanding loud moments, channels that have gone bad, and DC offsets.

Each run of the EEG is judged by itself, so a trial gives the same result in any company.

A bad channel is left out by giving it the value that the good ones predict. With P the precision
of the channels at ``fit``, that is the x_bad which minimises x' P x:

    x_bad = -inv(P[bad, bad]) @ P[bad, good] @ x_good.

Zeros would not do, since a whitening filter takes a channel that differs from its neighbours for a
large signal. P is a pseudo-inverse, so noise that an average reference has spread from the bad
channel over all others does not come back.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._core import Array
from ..._input import (
    LOUD_POWER,
    Blocks,
    Trials,
    calm_weights,
    group_by_run,
    half_window,
    ratio,
    usual_powers,
    window_powers,
)

#: A channel is left out if its amplitude, relative to the others', has changed by this factor. A
#: good channel is nearly predictable, so leaving one out by mistake costs little.
_CHANGED = 3.0
#: One blink changes a channel's usual power in a run of few windows. There, the factor is squared.
_ENOUGH_WINDOWS = 24


@dataclass(frozen=True, eq=False)
class Cap:
    """What the channels were like at ``fit``."""

    powers: Array  # (n_channels,), the usual power in a window
    precision: Array  # (n_channels, n_channels)


@dataclass(frozen=True, eq=False)
class _Run:
    """The verdict on one run."""

    stretches: list[tuple[int, int, int]]
    weights: list[Array]  # one array for each stretch
    mean: Array  # (n_channels,)
    powers: Array  # (n_channels,)
    bad: Array  # (n_channels,), bool


class Steadied:
    """The EEG with each run judged, and a weight for each sample.

    Without a ``cap``, as in ``fit``, no channel is left out.
    """

    def __init__(self, eeg: Trials, sfreq: float, cap: Cap | None = None) -> None:
        self.eeg = eeg
        self.cap = cap
        stretches = eeg.stretches()
        self.runs = []
        for members in group_by_run(eeg, stretches).values():
            self.runs.append(_judge(eeg, [stretches[k] for k in members], sfreq, cap))

    def powers(self) -> Array:
        """Return each channel's usual power, in a typical run."""
        return np.median([run.powers for run in self.runs], axis=0)

    def weights(self, *, across_runs: bool) -> list[Array]:
        """Return each trial's weights. ``across_runs``, one that is loud throughout counts less."""
        weights = [np.ones(n_times) for n_times in self.eeg.lengths]
        factors = np.ones(len(self.runs))
        if across_runs:
            factors = self._run_weights()
        for run, factor in zip(self.runs, factors, strict=True):
            for (trial, start, stop), own in zip(run.stretches, run.weights, strict=True):
                weights[trial][start:stop] = factor * own
        return weights

    def mended(self, mean: Array) -> Trials:
        """Return a copy in which each run has this mean, and its bad channels are predicted."""
        data = [trial.copy() for trial in self.eeg]
        for run in self.runs:
            for trial, start, stop in run.stretches:
                stretch = data[trial][:, start:stop]
                stretch -= run.mean[:, None].astype(stretch.dtype)
                if self.cap is not None and run.bad.any():
                    stretch[run.bad] = (
                        channel_predictor(self.cap.precision, run.bad) @ stretch[~run.bad]
                    )
                if mean.any():
                    stretch += mean[:, None]
        return replace(self.eeg, data=data)

    def _run_weights(self) -> Array:
        if len(self.runs) < 2:
            return np.ones(len(self.runs))
        typical = self.powers()
        levels = np.array([ratio(run.powers, typical) * ~run.bad for run in self.runs])
        levels = levels[:, typical > 0]
        if not levels.size:
            return np.ones(len(self.runs))
        # The upper quartile over channels: a run with one large channel is not a loud run.
        levels = np.quantile(levels, 0.75, axis=1, method="lower")
        return LOUD_POWER / np.maximum(levels, LOUD_POWER)


def _judge(
    eeg: Trials, stretches: list[tuple[int, int, int]], sfreq: float, cap: Cap | None
) -> _Run:
    size = half_window(sfreq)
    parts = [Blocks.of(eeg[trial][:, start:stop], size) for trial, start, stop in stretches]
    windows = [window_powers(part) for part in parts]
    powers = usual_powers(np.hstack(windows))
    bad = np.zeros(len(powers), bool)
    if cap is not None:
        bad = _changed_channels(powers, cap.powers, sum(own.shape[1] for own in windows))
    weights = calm_weights(parts, windows, powers * ~bad)

    # The mean of the calm moments, which a burst does not move.
    blocks = Blocks.joined(parts)
    first_samples = np.cumsum(blocks.lengths) - blocks.lengths
    calm = replace(blocks, lengths=blocks.lengths * np.concatenate(weights)[first_samples])
    return _Run(stretches, weights, calm.mean, powers, bad)


def _changed_channels(powers: Array, at_fit: Array, n_windows: int) -> Array:
    """Return which channels have grown or died, relative to the median channel."""
    known = at_fit > 0
    bad = np.zeros(len(powers), bool)
    if np.count_nonzero(known) < 3:
        return bad
    change = powers[known] / at_fit[known]
    typical = np.median(change)
    limit = _CHANGED**2
    if n_windows < _ENOUGH_WINDOWS:
        limit = limit**2
    bad[known] = (change > limit * typical) | (change * limit < typical)
    return bad


def channel_predictor(precision: Array, bad: Array) -> Array:
    """Return the (n_bad, n_good) matrix that predicts the bad channels."""
    # On a unit diagonal, channel types of different size do not upset the solver.
    scale = np.sqrt(np.diag(precision))
    scale[scale == 0] = 1
    unit = precision / scale / scale[:, None]
    solved = np.linalg.lstsq(unit[np.ix_(bad, bad)], unit[np.ix_(bad, ~bad)])[0]
    return -solved * scale[~bad] / scale[bad, None]
