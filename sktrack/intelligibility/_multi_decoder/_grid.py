"""The decoder configurations, and the table's layout."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Array, check_number, check_option
from ..._input import as_floats
from .._cohort import CheckedListener
from .._prepared import Band, band_pass
from .._recordings import CheckedRecording

PAPER_BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "broadband": (0.5, 30.0)}
_PAPER_LAGS = np.arange(5, 32) / 64


@dataclass(frozen=True)
class TrainingSet:
    """One band of the story (``snr`` is None) or of a condition, as indices into the grid."""

    training: int
    band: int
    snr: int | None

    @property
    def tested(self) -> slice:
        """The conditions that its decoders are scored on."""
        if self.snr is None:
            return slice(None)
        return slice(self.snr, self.snr + 1)

    def train(self, listener: CheckedListener) -> CheckedRecording:
        """Return a listener's recording to train on."""
        if self.snr is None:
            return listener.recordings[-1]
        return listener.conditions[self.snr]


@dataclass(frozen=True)
class Grid:
    """The values along each axis of the table. ``max_lags`` are in samples, ascending."""

    training: tuple[str, ...]
    decoders: tuple[str, ...]
    features: tuple[str, ...]
    bands: dict[str, Band]
    max_lags: tuple[int, ...]
    snrs: tuple[float, ...]
    sfreq: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one listener's row before it is flattened."""
        return tuple(map(len, self._axes().values()))

    def columns(self) -> pd.DataFrame:
        """Describe each column."""
        axes = self._axes()
        return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)

    def training_sets(self) -> Iterator[TrainingSet]:
        """Yield the training sets, in the order in which their decoders are kept."""
        for index, name in enumerate(self.training):
            for band in range(len(self.bands)):
                if name == "story":
                    yield TrainingSet(index, band, None)
                else:
                    for snr in range(len(self.snrs)):
                        yield TrainingSet(index, band, snr)

    def inside_windows(self, n_channels: int) -> Array:
        """Return which of (n_columns, n_features * n_windows) weights can differ from zero."""
        lags = np.arange(self.max_lags[-1] + 1).repeat(n_channels)
        return lags[:, None] <= np.tile(self.max_lags, len(self.features))

    def _axes(self) -> dict[str, list[Any]]:
        return {
            "training": list(self.training),
            "decoder": list(self.decoders),
            "feature": list(self.features),
            "band": list(self.bands),
            "max_lag": [lag / self.sfreq for lag in self.max_lags],
            "snr": list(self.snrs),
        }


def check_choices(values: Any, name: str, options: tuple[str, ...]) -> tuple[str, ...]:
    """Return one or more different options."""
    chosen = tuple(values) if np.ndim(values) else (values,)
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"{name} must name one or both of {options}, but is {values!r}.")
    return tuple(str(check_option(value, name, options)) for value in chosen)


def check_bands(bands: Any, sfreq: float) -> dict[str, Band]:
    """Return bands whose filters exist at this rate."""
    if bands is None:
        bands = PAPER_BANDS
    if not isinstance(bands, Mapping) or not bands:
        raise TypeError(f"bands must be a dict {{name: (low, high) or None}}, but is {bands!r}.")
    checked: dict[str, Band] = dict.fromkeys(bands)
    for name, edges in bands.items():
        if edges is None:
            continue
        if np.shape(edges) != (2,):
            raise ValueError(f"bands[{name!r}] must be (low, high) in Hz or None, not {edges!r}.")
        low, high = edges
        if low is not None:
            low = check_number(low, f"bands[{name!r}]")
        if high is not None:
            high = check_number(high, f"bands[{name!r}]")
        try:
            band_pass((low, high), sfreq).frequency_response(np.zeros(1))
        except ValueError as error:
            raise ValueError(f"bands[{name!r}] is {edges!r}: {error}") from None
        checked[name] = low, high
    return checked


def check_max_lags(max_lags: Any, sfreq: float) -> tuple[int, ...]:
    """Return the windows' largest lags in samples, ascending."""
    if max_lags is None:
        return tuple(np.unique(np.round(_PAPER_LAGS * sfreq).astype(int)).tolist())
    seconds = np.atleast_1d(as_floats(max_lags, "max_lags"))
    if seconds.ndim != 1 or not seconds.size or not (seconds >= 0).all():
        raise ValueError(f"max_lags must be seconds that are not negative, but is {max_lags!r}.")
    if seconds.max() > 3:
        raise ValueError(
            f"max_lags reaches {seconds.max():g}, which looks like milliseconds or samples. "
            "Give seconds, such as 0.25."
        )
    samples, counts = np.unique(np.round(seconds * sfreq).astype(int), return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"Several max_lags round to {samples[counts.argmax()]} samples at {sfreq:g} Hz. Give "
            "each window once."
        )
    return tuple(samples.tolist())


def check_snrs(snrs: Any) -> tuple[float, ...]:
    """Return SNRs, ascending."""
    values = np.atleast_1d(as_floats(snrs, "snrs"))
    if values.ndim != 1 or not values.size or not (values > -np.inf).all():
        raise ValueError(f"snrs must be a list of SNRs in dB, but is {snrs!r}.")
    return tuple(np.unique(values).tolist())
