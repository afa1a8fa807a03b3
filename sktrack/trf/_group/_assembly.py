"""Gathering the fits of all cells on the channels of the group, and their mean as a TRF."""

from copy import copy
from typing import Any

import numpy as np

from ..._core import Array, Signals
from ..._input import Channels, forget_fit
from ._channels import (
    brain_channels,
    check_alike,
    mean_of_present,
    positions,
    speech_channels,
    unite,
)
from ._fitting import CellFit, trf_of


class Assembly:
    """Lays out the cells' arrays as (n_listeners, n_conditions, ...), with NaN in any gaps."""

    def __init__(self, fits: list[CellFit], shape: tuple[int, int], X: Signals, y: Signals) -> None:
        self.fits = fits
        self.shape = shape
        self.trfs = [trf_of(fit.estimator) for fit in fits]
        first = self.trfs[0]
        for trf in self.trfs:
            if trf.times_.shape != first.times_.shape or not np.allclose(trf.times_, first.times_):
                raise ValueError(
                    f"The listeners' models have different lags, at {first.sfreq_:g} and "
                    f"{trf.sfreq_:g} Hz. Resample all to one rate, and search over no lags."
                )
        check_alike([speech_channels(trf) for trf in self.trfs], "features")
        each = [brain_channels(trf) for trf in self.trfs]
        self.features: Channels = first.channels_in_
        self.targets: Channels = first.channels_out_
        if first.direction == "backward":
            self.features = unite(each, X)
        else:
            self.targets = unite(each, y)

    def kernels(self, values: list[Array]) -> Array:
        """Gather an (n_targets, n_features, n_lags) array of each cell."""
        n_lags = values[0].shape[2]
        gathered = np.full((*self.shape, self.targets.count, self.features.count, n_lags), np.nan)
        for fit, trf, own in zip(self.fits, self.trfs, values, strict=True):
            rows = positions(trf.channels_out_, self.targets)
            columns = positions(trf.channels_in_, self.features)
            gathered[fit.listener, fit.condition][np.ix_(rows, columns)] = own
        return gathered

    def of_targets(self, values: list[Array]) -> Array:
        """Gather an (n_targets,) array of each cell."""
        return self._vectors(values, [trf.channels_out_ for trf in self.trfs], self.targets)

    def _vectors(self, values: list[Array], each: list[Channels], united: Channels) -> Array:
        gathered = np.full((*self.shape, united.count), np.nan)
        for fit, channels, own in zip(self.fits, each, values, strict=True):
            gathered[fit.listener, fit.condition, positions(channels, united)] = own
        return gathered

    def mean_trf(self, coef: Array, patterns: Array) -> Any:
        """Return a TRF with the mean of the listeners' ``coef`` and ``patterns``."""
        first = self.trfs[0]
        mean = copy(first)
        forget_fit(mean)
        # The sums and the channel levels of the first listener's data are no part of the mean.
        vars(mean).pop("_moments", None)
        mean._levels = None
        mean.sfreq_ = first.sfreq_
        mean.times_ = first.times_
        mean.channels_in_ = self.features
        mean.channels_out_ = self.targets
        mean.n_features_in_ = self.features.count
        if self.features.names:
            mean.feature_names_in_ = np.array(self.features.names, dtype=object)
        mean.coef_ = mean_of_present(coef)
        mean.patterns_ = mean_of_present(patterns)

        pads = [trf.pad_values_ for trf in self.trfs]
        inputs = [trf.channels_in_ for trf in self.trfs]
        mean.pad_values_ = _over_cells(self._vectors(pads, inputs, self.features))
        # Each model predicts some level when X is at its padding. The mean predicts their mean.
        levels = [trf.intercept_ + trf.coef_.sum(axis=2) @ trf.pad_values_ for trf in self.trfs]
        level = _over_cells(self.of_targets(levels))
        mean.intercept_ = level - mean.coef_.sum(axis=2) @ mean.pad_values_
        return mean


def _over_cells(values: Array) -> Array:
    """Average over each listener's conditions, and then over listeners."""
    return mean_of_present(mean_of_present(values, axis=1))
