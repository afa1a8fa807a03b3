"""A cohort's filter, and the response that it leads one to expect of a new listener.

The cohort's filter scores EEG x against speech y by

    sum over t and components c of (x_weights[c] * x)[t] (y_weights[c] * y)[t].

The listener's EEG is their own innovations, coloured. So the same score can be written as a sum of
innovations times a kernel applied to y. That kernel is the prior mean of the listener's response:
without data of their own, they get the cohort's filter back. The cohort's ``patterns_`` would not
do. Whitened by another head's noise, their fine detail is blown up, and drowns the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import Array
from ..._input import Channels
from ..._lagged import Lags
from ._regression import Regression
from ._robust import channel_predictor


@dataclass(frozen=True, eq=False)
class CohortFilter:
    """The filter of ``fit``, with what is needed to apply it to another cap and other units."""

    x_weights: Array  # (n_components, n_channels, order + 1)
    y_weights: Array  # (n_components, n_features, n_lags)
    names: tuple[str, ...] | None  # of the channels
    precision: Array  # (n_channels, n_channels)
    x_sizes: Array  # (n_channels,), their standard deviations
    y_sizes: Array  # (n_features,)

    @classmethod
    def of(cls, x_weights: Array, y_weights: Array, pooled: Regression, channels: Channels) -> Self:
        """Keep the filters that were solved from a regression."""
        precision = pooled.noise.axes @ pooled.noise.axes.T
        return cls(
            x_weights, y_weights, channels.names, precision, pooled.noise.sizes, pooled.y_sizes
        )

    def shared_channels(self, channels: Channels) -> tuple[Array, Array]:
        """Return where the channels that both caps have lie in the cohort's, and in the other.

        Without names, caps of one size are taken to be the same.
        """
        if self.names and channels.names:
            _, ours, theirs = np.intersect1d(self.names, channels.names, return_indices=True)
            order = np.argsort(ours)
            return ours[order], theirs[order]
        if channels.count == len(self.x_sizes):
            return np.arange(channels.count), np.arange(channels.count)
        return np.arange(0), np.arange(0)

    def prior_mean(self, own: Regression, channels: Channels, lags: Lags) -> Array | None:
        """Return the weights to expect of a regression, or None if the caps share no channel."""
        ours, theirs = self.shared_channels(channels)
        if not len(ours):
            return None
        x_weights = np.zeros((len(self.x_weights), channels.count, self.x_weights.shape[2]))
        x_weights[:, theirs] = self._weights_on(ours)
        x_weights *= _unit_ratio(self.x_sizes[ours], own.noise.sizes[theirs])
        y_weights = self.y_weights * _unit_ratio(self.y_sizes, own.y_sizes)

        # Each innovation's impulse response: in the EEG, and then in the cohort's components.
        rank = len(own.noise.variances)
        n_lags = len(lags)
        impulses = np.zeros((rank, n_lags, rank))
        impulses[:, 0] = np.eye(rank)
        in_eeg = own.noise.colour(impulses)  # (rank, n_lags, n_channels)
        in_components = np.zeros((rank, n_lags, len(x_weights)))
        for k in range(min(x_weights.shape[2], n_lags)):
            in_components[:, k:] += in_eeg[:, : n_lags - k] @ x_weights[:, :, k].T

        # What reaches a component m samples late meets the speech at lags that are m longer.
        kernels = np.zeros((rank, y_weights.shape[1], n_lags))
        for m in range(n_lags):
            kernels[..., : n_lags - m] += np.tensordot(in_components[:, m], y_weights[..., m:], 1)
        return own.from_filters @ lags.to_columns(kernels)

    def _weights_on(self, present: Array) -> Array:
        """Return the filter for some channels, from which it predicts the missing ones."""
        missing = np.ones(len(self.x_sizes), bool)
        missing[present] = False
        weights = self.x_weights[:, present]
        if missing.any():
            predictor = channel_predictor(self.precision, missing)  # (n_missing, n_present)
            weights = weights + predictor.T @ self.x_weights[:, missing]
        return weights


def _unit_ratio(cohort: Array, own: Array) -> float:
    """Return by how much the cohort's signals are typically larger, as in another unit."""
    live = (cohort > 0) & (own > 0)
    if not live.any():
        return 0.0
    return float(np.exp(np.median(np.log(cohort[live] / own[live]))))
