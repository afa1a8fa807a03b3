"""All that the matched filter's regression needs to know of the data, apart from their colour.

With x the EEG, y the speech and w a weight per sample, these are the sums over t of

    w[t] x[t - i] x[t - j]'     for lags i and j from 0 to the order of the noise model,
    w[t] y[t - i] y[t - j]'     for the lags of the response,
    w[t] y[t - i] x[t]'         for those, and as many shorter ones as the order.

``Moments`` are the raw sums, which add up exactly. ``NoiseSums`` and ``SpeechSums`` are the same
after centring, as plain matrices. Rows and columns run over the lags, the longest first, and within
each lag over the channels.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core import Array
from ..._lagged import LaggedMoments, Lags
from .._stretches import Stretches

#: A variance under this share of the squared distance from its shift has lost too many digits.
_IMPRECISE = 1e-6


@dataclass(frozen=True, eq=False)
class NoiseSums:
    """The centred sums of the EEG with itself."""

    products: Array  # ((order + 1) * n_channels,) * 2
    mean: Array  # (n_channels,)
    n_rows: float  # the sum of the weights
    squared_weights: float

    @property
    def n_samples(self) -> float:
        """How many samples of equal weight would say as much."""
        return self.n_rows**2 / self.squared_weights

    def __add__(self, other: Self) -> Self:
        """Pool two recordings, each around its own mean. The mean kept is the first one's."""
        return replace(
            self,
            products=self.products + other.products,
            n_rows=self.n_rows + other.n_rows,
            squared_weights=self.squared_weights + other.squared_weights,
        )


@dataclass(frozen=True, eq=False)
class SpeechSums:
    """The centred sums of the speech with itself and with the EEG."""

    products: Array  # (n_lags * n_features,) * 2
    cross: Array  # ((n_lags + order) * n_features, n_channels)
    squares: Array  # (n_features,), of each feature
    mean: Array  # (n_features,)
    n_rows: float
    squared_weights: float

    @property
    def n_samples(self) -> float:
        """How many samples of equal weight would say as much."""
        return self.n_rows**2 / self.squared_weights

    def __add__(self, other: Self) -> Self:
        """Pool two recordings, each around its own mean."""
        n_rows = self.n_rows + other.n_rows
        return type(self)(
            products=self.products + other.products,
            cross=self.cross + other.cross,
            squares=self.squares + other.squares,
            mean=self.mean + (other.mean - self.mean) * other.n_rows / n_rows,
            n_rows=n_rows,
            squared_weights=self.squared_weights + other.squared_weights,
        )


@dataclass(frozen=True, eq=False)
class Moments:
    """The raw sums. Those that were made ``like`` one another add up to those of all their data."""

    eeg: LaggedMoments
    speech: LaggedMoments  # with the EEG as the target
    squared_weights: float

    @classmethod
    def of(cls, data: Stretches, lags: Lags, order: int, like: Self | None = None) -> Self:
        """Pass over EEG, the ``source``, and speech. ``lags`` are those of the response."""
        eeg = data.source
        speech = data.target
        past = Lags.spanning(0, order, eeg.n_channels, backward=False)
        # An innovation reads the EEG's past, and so meets the speech at shorter lags too.
        wide = Lags.spanning(
            lags.values[0] - order, lags.values[-1], speech.n_channels, backward=False
        )
        squared_weights = float(eeg.lengths.sum())
        if data.weights is not None:
            squared_weights = float(sum(own @ own for own in data.weights))
        like_eeg = like_speech = None
        if like is not None:
            like_eeg = like.eeg
            like_speech = like.speech
        return cls(
            LaggedMoments.of(eeg, None, past, None, data.weights, like=like_eeg),
            LaggedMoments.of(speech, eeg, wide, None, data.weights, like=like_speech),
            squared_weights,
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.eeg + other.eeg,
            self.speech + other.speech,
            self.squared_weights + other.squared_weights,
        )

    def is_precise(self) -> bool:
        """Tell whether centring leaves enough digits. Far from a borrowed shift it does not."""
        for moments in (self.eeg, self.speech):
            n_channels = len(moments.x_shift)
            mean_squares = np.diag(moments.products[:n_channels, 0]) / moments.n_rows
            # The first offset's own mean, which its squares go with.
            squared_means = (moments.products[-1, 0, :n_channels] / moments.n_rows) ** 2
            inside = 1 - moments.products[-1, 0, -1] / moments.n_rows
            if np.any(mean_squares * inside - squared_means < _IMPRECISE * squared_means):
                return False
        return True

    def noise_sums(self) -> NoiseSums:
        """Centre the sums of the EEG."""
        equations = self.eeg.equations()
        products = equations.covariance.dense()
        return NoiseSums(products, equations.pad, float(equations.n_rows), self.squared_weights)

    def speech_sums(self) -> SpeechSums:
        """Centre the sums of the speech."""
        equations = self.speech.equations()
        order = len(self.eeg.lags) - 1
        size = (len(self.speech.lags) - order) * len(equations.pad)
        return SpeechSums(
            products=equations.covariance.dense()[:size, :size],
            cross=equations.cross,
            squares=equations.spread,
            mean=equations.pad,
            n_rows=float(equations.n_rows),
            squared_weights=self.squared_weights,
        )
