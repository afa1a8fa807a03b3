"""The responses that a listener would seem to have to speech that they did not hear.

The brain signal of each trial is rotated in time against its stimulus, and the model is fitted
again. All trials that play one stimulus are rotated alike, in every listener. What listeners share
by chance, because they heard one story, is then in the null too.

A forward ridge needs no new fits. Its weights are ``(X'X + alpha P)^-1 X'y``, and rotating y only
changes X'y. That is the circular cross-correlation at other lags, which one FFT gives for all.

A backward model's pattern is cov(x, prediction) / var(prediction). It does not vanish for unrelated
speech, because the variance shrinks too. So there the covariance is what is compared.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from ..._core import Array
from ..._input import (
    Trials,
    as_target,
    label_repeats,
    weigh_samples,
)
from ..._lagged import RidgeProblem
from .._ridge import LaggedRidgeTRF, resolve_alpha
from .._summaries import rotated
from ._cells import Cell
from ._fitting import fit_clone, input_of, prepare
from ._penalty import fitted_problem

# A shift must clear the lags by this much, because speech resembles itself for a while.
_MARGIN_SECONDS = 0.5
# The most values of X'y that are held at once.
_BLOCK_VALUES = 2**23


def label_stories(stimuli: list[Trials]) -> list[Array]:
    """Label each cell's trials, so that all trials of one story go together, in any listener."""
    data = []
    flags = []
    for own in stimuli:
        data += list(own.in_order_of(stimuli[0].channels))
        flags += [own.flags_of(trial) for trial in range(len(own))]
    joined = replace(stimuli[0], data=data, flags=flags, form="sequence")
    labels = label_repeats(joined)
    cell_ends = np.cumsum([len(own) for own in stimuli])
    return np.split(labels, cell_ends[:-1])


def draw_shifts(
    stories: Array, lengths: Array, trf: Any, n_shifts: int, rng: np.random.Generator
) -> Array:
    """Return shifts in samples, (1 + n_shifts, n_stories). The first row shifts nothing."""
    reach = max(trf.times_[-1], 0) - min(trf.times_[0], 0)
    shortest = np.array([lengths[stories == story].min() for story in range(stories.max() + 1)])
    if shortest.min() <= 4 * reach * trf.sfreq_:
        raise ValueError(
            f"A trial lasts {shortest.min() / trf.sfreq_:g} s, which is too short to shift its "
            f"speech clear of lags that span {reach:g} s. Leave it out, or narrow tmin and tmax."
        )
    margin = np.minimum(round((reach + _MARGIN_SECONDS) * trf.sfreq_), shortest // 4)
    shifts = rng.integers(margin, shortest - margin, (1 + n_shifts, len(shortest)), endpoint=True)
    shifts[0] = 0
    return shifts


def shifted_responses(estimator: Any, cell: Cell, shifts: Array, feature: int) -> Array:
    """Return (n_shifts, n_channels, n_lags) for ``shifts`` of shape (n_shifts, n_trials)."""
    trf, source, target = prepare(estimator, cell)
    refitted = fit_clone(trf, input_of(trf, source), input_of(trf, target), cell.sample_weight)
    if not np.allclose(refitted.coef_, trf.coef_, rtol=0, atol=1e-4 * np.abs(trf.coef_).max()):
        raise ValueError(
            f"X and y do not give the fitted kernels of {cell.label}. Pass the data that fit was "
            "given, in the same order."
        )
    if type(trf) is LaggedRidgeTRF and trf.direction == "forward":
        return _of_forward_ridge(refitted, source, target, cell.sample_weight, shifts, feature)

    responses = []
    for shift_of_trial in shifts:
        if trf.direction == "backward":
            X = input_of(trf, rotated(source.alone(), shift_of_trial))
            model = fit_clone(trf, X, input_of(trf, target.alone()), cell.sample_weight)
            predicted = as_target(model.predict(X), on_trials=True).unmarked()
            variance = np.concatenate([stretch[feature] for stretch in predicted]).var()
            responses.append(variance * model.patterns_[feature])
        else:
            y = input_of(trf, rotated(target.alone(), shift_of_trial))
            model = fit_clone(trf, input_of(trf, source.alone()), y, cell.sample_weight)
            responses.append(model.coef_[:, feature])
    return np.array(responses)


def _of_forward_ridge(
    ridge: LaggedRidgeTRF,
    source: Trials,
    target: Trials,
    sample_weight: Array | None,
    shifts: Array,
    feature: int,
) -> Array:
    source, target, weights = weigh_samples(source, target, sample_weight)
    lags = ridge._moments.lags
    problem = fitted_problem(ridge)
    _, alphas = resolve_alpha(ridge.alpha, problem.scaled)
    n_shifts = len(shifts)

    responses = np.empty((n_shifts, target.n_channels, len(lags)))
    values_per_channel = source.n_channels * max(n_shifts * len(lags), source.lengths.max())
    step = max(1, _BLOCK_VALUES // values_per_channel)
    for first in range(0, target.n_channels, step):
        channels = slice(first, first + step)
        # cross[c, f, s, l] = sum over t of x_f(t - lag_l) * y_c(t - shift_s)
        cross: Any = 0.0
        pairs = zip(_centred(source, slice(None)), _centred(target, channels), strict=True)
        for trial, (x, y) in enumerate(pairs):
            n_times = x.shape[1]
            if weights is not None:
                y = y * weights[trial]
            circular = fft.irfft(fft.rfft(y)[:, None] * fft.rfft(x).conj(), n_times)
            cross += circular.take((lags.values - shifts[:, trial, None]) % n_times, axis=2)

        # Each pair of a channel and a shift is solved as a target of its own.
        as_kernels = cross.transpose(0, 2, 1, 3).reshape(-1, source.n_channels, len(lags))
        equations = replace(problem.equations, cross=lags.to_columns(as_kernels))
        stacked = RidgeProblem(equations, problem.penalty, problem.gains)
        kernels = lags.to_kernels(stacked.solve(alphas[channels].repeat(n_shifts, axis=0)))
        responses[:, channels] = kernels[:, feature].reshape(-1, n_shifts, len(lags)).swapaxes(0, 1)
    return responses


def _centred(signal: Trials, channels: slice) -> Iterator[Array]:
    """Yield some channels of each trial, less their mean over all trials, and 0 where marked."""
    stretches = signal.unmarked()
    total = sum(stretch[channels].sum(axis=1, dtype=float) for stretch in stretches)
    mean = np.asarray(total / stretches.lengths.sum())[:, None]
    for index, trial in enumerate(signal):
        yield np.where(signal.usable(index), trial[channels], mean) - mean
