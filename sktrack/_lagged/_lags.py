"""Lag windows: from seconds to samples, and between the brain's latency and array offsets.

A lag is the brain's latency: positive means that the response follows the sound. A forward model
therefore reads the stimulus at ``t - lag``, and a backward model the brain signal at ``t + lag``.
The arithmetic needs no direction, because it works on the *offset* from ``t`` to the sample read::

    X[t, k * n_features + f] = x[f, t + first + k]        k = 0, ..., n_lags - 1

This is the *lag matrix*, of shape (n_times, n_lags * n_features). It is never built whole.
"""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from .._core import Array, check_option

# No response to speech takes this many seconds.
_LONGEST_LATENCY = 20.0


class Sampled(Protocol):
    """What lags are checked against: the sizes and rate of some trials, and their name."""

    @property
    def name(self) -> str: ...

    @property
    def continuous(self) -> bool: ...

    @property
    def n_channels(self) -> int: ...

    @property
    def lengths(self) -> Array: ...

    @property
    def rate(self) -> float: ...


@dataclass(frozen=True)
class Lags:
    """The lags of a model, in samples.

    ``values`` are latencies, ascending and without gaps. ``used``, of shape (n_features, n_lags),
    says which of them each feature has. ``first`` and ``last`` are offsets.
    """

    values: Array
    used: Array
    backward: bool

    @classmethod
    def spanning(cls, low: int, high: int, n_features: int, *, backward: bool) -> Self:
        """Return the lags from ``low`` to ``high`` samples, for every feature."""
        values = np.arange(low, high + 1)
        return cls(values, np.ones((n_features, len(values)), bool), backward)

    @classmethod
    def at_times(cls, times: Array, sfreq: float, n_features: int, *, backward: bool) -> Self:
        """Return the lags of a fitted model's ``times_``."""
        low, high = np.round(times[[0, -1]] * sfreq).astype(int)
        return cls.spanning(low, high, n_features, backward=backward)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def first(self) -> int:
        """The smallest offset."""
        if self.backward:
            return int(self.values[0])
        return int(-self.values[-1])

    @property
    def last(self) -> int:
        """The largest offset."""
        return self.first + len(self) - 1

    @property
    def used_by_offset(self) -> Array:
        """``used`` in the order of the lag matrix, of shape (n_lags, n_features)."""
        return self._by_offset(self.used).T

    def to_columns(self, kernels: Array) -> Array:
        """Turn (n_targets, n_features, n_lags) into (n_lags * n_features, n_targets)."""
        return self._by_offset(kernels).transpose(2, 1, 0).reshape(-1, len(kernels))

    def to_kernels(self, columns: Array) -> Array:
        """Undo :meth:`to_columns`."""
        kernels = columns.reshape(len(self), -1, columns.shape[1]).transpose(2, 1, 0)
        return np.ascontiguousarray(self._by_offset(kernels))

    def complete_rows(self, n_times: int) -> tuple[int, int]:
        """Return the start and stop of the rows that need no sample outside a trial."""
        return max(0, -self.first), n_times - max(0, self.last)

    def _by_offset(self, values: Array) -> Array:
        """Turn a last axis of ascending latencies into one of ascending offsets, or back."""
        if self.backward:
            return values
        return values[..., ::-1]


def lags_between(tmin: Any, tmax: Any, source: Sampled, direction: str = "forward") -> Lags:
    """Return the lags from ``round(tmin * sfreq)`` to ``round(tmax * sfreq)``, both included.

    Each bound is a number or one per feature. Every trial must be longer than the lags.
    """
    check_option(direction, "direction", ("forward", "backward"))
    start = _per_feature(tmin, "tmin", source)
    stop = _per_feature(tmax, "tmax", source)
    reversed_features = np.flatnonzero(start > stop)
    if reversed_features.size:
        k = reversed_features[0]
        where = f" for feature {k}" if np.ndim(tmin) or np.ndim(tmax) else ""
        raise ValueError(
            f"tmin ({start[k]:g}) is greater than tmax ({stop[k]:g}){where}. Lags are the brain's "
            "latency in a backward model too: swap them."
        )
    if max(-start.min(), stop.max()) >= _LONGEST_LATENCY:
        raise ValueError(
            f"tmin={start.min():g} and tmax={stop.max():g} look like milliseconds. Lags are in "
            f"seconds: try tmin={start.min() / 1000:g}, tmax={stop.max() / 1000:g}."
        )
    low = np.round(start * source.rate).astype(int)
    high = np.round(stop * source.rate).astype(int)
    values = np.arange(low.min(), high.max() + 1)
    used = (values >= low[:, None]) & (values <= high[:, None])
    lags = Lags(values, used, backward=direction == "backward")
    check_longer_than_lags(source, lags)
    return lags


def check_longer_than_lags(source: Sampled, lags: Lags) -> None:
    """Refuse trials in which no row has all its lags."""
    lengths = source.lengths
    index = int(lengths.argmin())
    start, stop = lags.complete_rows(int(lengths[index]))
    if stop <= start:
        span = lengths[index] + start - stop + 1
        where = source.name if source.continuous else f"Trial {index} of {source.name}"
        raise ValueError(
            f"{where} has {lengths[index]} samples (n_samples={lengths[index]}), which is shorter "
            f"than the lags: they span {span} samples. Use longer trials, or narrow tmin and "
            "tmax, which are in seconds."
        )


def _per_feature(bound: Any, name: str, source: Sampled) -> Array:
    values = np.asarray(bound)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a finite number of seconds, but is {bound!r}.")
    if values.shape not in ((), (source.n_channels,)):
        raise ValueError(
            f"{name} has {values.size} values, but {source.name} has {source.n_channels} "
            "features. Pass one number, or one per feature."
        )
    return np.broadcast_to(values.astype(float), source.n_channels)
