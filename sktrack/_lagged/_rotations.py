"""The moments of many targets at once, where each is a rotation of the same few signals.

A target is ``y_s[t] = story[(t - s) mod N]``. Its product with the column of x at offset k is::

    sum over t of x[t + k] y_s[t]  =  G[k + s],      G[m] = sum over u of x[u] story[(u - m) mod N]

G is a circular cross-correlation, so one FFT gives it for every lag and every shift. That sum is
over all rows t that read a sample of x. The few at the ends that a model does not use are then
taken out again, by a plain product.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core import Array, Segment, serial_blas
from ._lags import Lags
from ._moments import LaggedMoments


@dataclass(frozen=True)
class Rotations:
    """Targets for some trials, under each of several plans.

    ``plans[p, trial]`` is (donor, shift). Under plan p, sample t of the trial's target is
    ``stories[donor][:, starts[trial] + t - shift]``, where the index wraps around.
    """

    stories: Sequence[Array]  # each (n_features, n_times_i)
    starts: Array  # (n_trials,)
    plans: Array  # (n_plans, n_trials, 2)

    @property
    def n_features(self) -> int:
        """The number of targets that each plan has."""
        return len(self.stories[0])

    def take(self, plans: Array) -> Self:
        """Select plans."""
        return replace(self, plans=self.plans[plans])

    def samples(self, trial: int, start: int, stop: int) -> Array:
        """Return some samples of a trial's targets, (n_plans * n_features, n_samples)."""
        donors, shifts = self.plans[:, trial].T
        values = np.empty((len(donors), self.n_features, stop - start))
        for donor in np.unique(donors):
            story = self.stories[donor].astype(float)
            n_times = story.shape[1]
            looped = story.take(np.arange(n_times + stop - start), axis=1, mode="wrap")
            windows = sliding_window_view(looped, stop - start, axis=1).transpose(1, 0, 2)
            own = donors == donor
            chosen = windows[(self.starts[trial] + start - shifts[own]) % n_times]
            if own.all():  # as under shifts alone, which spares a copy
                return chosen.reshape(-1, stop - start)
            values[own] = chosen
        return values.reshape(-1, stop - start)


@serial_blas()
def rotated_moments(
    x: Array,
    stretches: Sequence[tuple[int, int]],
    rows: Sequence[Segment],
    lags: Lags,
    rotations: Rotations,
    trial: int,
) -> tuple[LaggedMoments, Array]:
    """Return the moments of one trial with all its rotated targets, and each target's variance.

    ``stretches`` are spans of ``x``, and ``rows`` has at most one segment of each of them.
    """
    pieces = [x[:, start:stop] for start, stop in stretches]
    moments = LaggedMoments.of(pieces, None, lags, rows, poolable=True)
    n_features = len(x)

    # x less its shift, and a channel that is 1 inside the stretches. Both are zero outside.
    inside = np.zeros((n_features + 1, x.shape[1]))
    for index, _, _ in rows:
        span = slice(*stretches[index])
        inside[:-1, span] = x[:, span] - moments.x_shift[:, None]
        inside[-1, span] = 1

    # The stories are centred, so that an offset costs the transforms no precision.
    level = rotations.stories[trial].mean(axis=1, dtype=float)
    products = _over_all_rows(inside, lags, rotations, trial, level)
    level = np.tile(level, len(rotations.plans))
    flat = products.reshape(len(products), -1)
    targets = []
    for index, first_row, last_row in rows:
        start, stop = stretches[index]
        targets.append(rotations.samples(trial, start + first_row, start + last_row))
        for low, high in _other_rows(stop - start, first_row, last_row, lags):
            lag_rows = _lag_matrix(inside[:, start:stop], lags, low, high)
            others = rotations.samples(trial, start + low, start + high) - level[:, None]
            flat -= others @ lag_rows
    mean, variance = _mean_and_variance(targets)

    # Shift the targets to their means, and turn the inside channel into the flag, 1 - inside.
    column_sums = moments.products[-1].copy()
    column_sums[:, -1] = moments.n_rows - column_sums[:, -1]
    products -= (mean - level)[:, None, None] * column_sums
    products[..., -1] *= -1
    products[variance == 0] = 0  # a constant target must not be left with rounding
    stacked = np.concatenate([moments.products[:-1], products, moments.products[-1:]])
    return replace(moments, y_shift=mean, y_sum=np.zeros(len(mean)), products=stacked), variance


def _over_all_rows(
    inside: Array, lags: Lags, rotations: Rotations, trial: int, level: Array
) -> Array:
    """Return ``G[k + s]`` of the stories less ``level``, as (n_targets, n_lags, n_channels)."""
    donors, shifts = rotations.plans[:, trial].T
    offsets = np.arange(lags.first, lags.last + 1)
    products = np.empty((len(donors), rotations.n_features, len(lags), len(inside)))
    for donor in np.unique(donors):
        story = rotations.stories[donor] - level[:, None]
        n_times = story.shape[1]
        # A trial that is longer than the story goes round it more than once.
        wrapped = np.pad(inside, [(0, 0), (0, -inside.shape[1] % n_times)])
        wrapped = wrapped.reshape(len(inside), -1, n_times).sum(axis=1)
        spectra = fft.rfft(wrapped)
        own = np.flatnonzero(donors == donor)
        places = (shifts[own, None] - rotations.starts[trial] + offsets) % n_times
        for feature, signal in enumerate(story):
            correlation = fft.irfft(spectra * fft.rfft(signal).conj(), n_times)
            products[own, feature] = np.ascontiguousarray(correlation.T)[places]
    return products.reshape(-1, len(lags), len(inside))


def _other_rows(n_times: int, start: int, stop: int, lags: Lags) -> list[tuple[int, int]]:
    """Return the rows before ``start`` and from ``stop`` on that read a sample of the stretch."""
    spans = [(-lags.last, start), (stop, n_times - lags.first)]
    return [(low, high) for low, high in spans if low < high]


def _lag_matrix(stretch: Array, lags: Lags, start: int, stop: int) -> Array:
    """Return some rows of the lag matrix, with zeros outside the stretch."""
    times = np.arange(start, stop)[:, None] + np.arange(lags.first, lags.last + 1)
    is_inside = (times >= 0) & (times < stretch.shape[1])
    values = stretch.T[times.clip(0, stretch.shape[1] - 1)] * is_inside[..., None]
    return values.reshape(len(times), -1)


def _mean_and_variance(pieces: list[Array]) -> tuple[Array, Array]:
    """Return those of each row of some pieces, which are overwritten."""
    values = pieces[0] if len(pieces) == 1 else np.hstack(pieces)
    # Going through the first sample leaves exact zeros of a constant.
    first = values[:, 0].copy()
    values -= first[:, None]
    mean = values.mean(axis=1)
    values -= mean[:, None]
    return first + mean, np.einsum("kt,kt->k", values, values) / values.shape[1]
