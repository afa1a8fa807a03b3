"""Maps of t under a null hypothesis, and the p-values of their enhanced values.

A map is flat here, with n_channels * n_times points. The first map of any set of draws is the
observed one. The p of a point is the share of the draws whose largest enhanced value, anywhere, is
at least as large as the observed value at that point.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Bunch

from .._core import Array, check_number, parallel_map, quiet_mne
from .._input import Trials, source_estimate
from ._adjacency import adjacency_of
from ._tables import check_alternative, standardized

# The integral ends here, because t is infinite where listeners agree exactly.
_HIGHEST_T = 50.0
_N_BATCHES = 50


class Draws(Protocol):
    """The observed map of t, and then those under the null."""

    def __len__(self) -> int: ...

    def t_map(self, index: int) -> Array:
        """Return one map, (n_points,)."""


@dataclass(frozen=True)
class SignFlips:
    """The one-sample t, with the signs of some listeners flipped."""

    values: Array  # (n_listeners, n_points), 0 where missing
    counts: Array  # (n_points,), the listeners who have each point
    squares: Array  # (n_points,), which no flip changes
    signs: Array  # (n_draws, n_listeners)
    observed: Array

    @classmethod
    def of(cls, maps: Array, count: int, two_sided: bool, rng: np.random.Generator) -> Self:
        """Take all distinct flips if there are at most ``count``, and else random ones."""
        n_listeners = len(maps)
        # Flipping everyone gives the same two-sided map, so the last listener need not flip.
        n_distinct = 2 ** (n_listeners - two_sided)
        if n_distinct <= count:
            bits = np.arange(n_distinct)[:, None] >> np.arange(n_listeners) & 1
            signs = 1 - 2 * bits
        else:
            signs = np.vstack([np.ones(n_listeners), rng.choice([1, -1], (count - 1, n_listeners))])

        flat = maps.reshape(n_listeners, -1)
        present = ~np.isnan(flat)
        present &= present.sum(axis=0) > 1
        values = np.where(present, flat, 0.0)
        counts = present.sum(axis=0).clip(2)
        # Computed from deviations, the reported t keeps its digits even where it is huge.
        mean = values.sum(axis=0) / counts
        deviations = np.where(present, values - mean, 0.0)
        error = np.sqrt((deviations**2).sum(axis=0) / (counts * (counts - 1)))
        return cls(values, counts, (values**2).sum(axis=0), signs, standardized(mean, error))

    def __len__(self) -> int:
        return len(self.signs)

    def t_map(self, index: int) -> Array:
        """Return the map under one flip. It is 0 where all have 0, as boosting often gives."""
        if index == 0:
            return self.observed
        n = self.counts
        mean = np.einsum("l,lp->p", self.signs[index], self.values) / n
        error = np.sqrt((self.squares - n * mean**2).clip(0) / (n * (n - 1)))
        return standardized(mean, error)


@dataclass(frozen=True)
class Exchanges:
    """Welch's t, with listeners dealt into the two groups anew."""

    values: Array  # (n_listeners, n_points), 0 where missing
    present: Array  # as values
    in_first: Array  # (n_draws, n_listeners)

    @classmethod
    def of(cls, first: Array, second: Array, count: int, rng: np.random.Generator) -> Self:
        """Take all ways to deal the listeners if there are at most ``count``, else random ones."""
        n_listeners = len(first) + len(second)
        listeners = np.arange(n_listeners)
        if math.comb(n_listeners, len(first)) <= count:
            ways = combinations(range(n_listeners), len(first))
            in_first = np.array([np.isin(listeners, chosen) for chosen in ways])
        else:
            in_first = np.tile(listeners < len(first), (count, 1))
            in_first[1:] = rng.permuted(in_first[1:], axis=1)

        flat = np.concatenate([first, second], dtype=float).reshape(n_listeners, -1)
        present = ~np.isnan(flat)
        # Measured from one listener's value, sums of squares keep their digits.
        origin = flat[present.argmax(axis=0), np.arange(flat.shape[1])]
        return cls(np.where(present, flat - origin, 0.0), present, in_first)

    def __len__(self) -> int:
        return len(self.in_first)

    def t_map(self, index: int) -> Array:
        """Return the map under one assignment. It is 0 where a group has under two listeners."""
        mean_a, variance_a = self._mean_of(self.in_first[index])
        mean_b, variance_b = self._mean_of(~self.in_first[index])
        t = standardized(mean_a - mean_b, np.sqrt(variance_a + variance_b))
        return np.where(np.isnan(t), 0.0, t)

    def _mean_of(self, members: Array) -> tuple[Array, Array]:
        """Return a group's mean, and the squared standard error of that."""
        values = self.values[members]
        counts = self.present[members].sum(axis=0)
        n = np.where(counts > 1, counts, np.nan)
        mean = values.sum(axis=0) / n
        squares = np.einsum("lp,lp->p", values, values)
        return mean, (squares - n * mean**2).clip(0) / (n * (n - 1))


@dataclass(frozen=True)
class GivenMaps:
    """Maps under a null that the caller made."""

    maps: Array  # (n_draws, n_points)

    def __len__(self) -> int:
        return len(self.maps)

    def t_map(self, index: int) -> Array:
        """Return one map."""
        return self.maps[index]


@dataclass(frozen=True)
class Tfce:
    """How maps are enhanced, and in which direction."""

    maps: Trials
    graph: sparse.csr_array
    alternative: str
    step: float

    @classmethod
    def of(cls, maps: Trials, adjacency: Any, alternative: str, step: float) -> Self:
        """Check the options of a test of these maps."""
        check_alternative(alternative)
        step = check_number(step, "step", above=0)
        graph = _over_time(adjacency_of(adjacency, maps.channels), maps[0].shape[1])
        return cls(maps, graph, alternative, step)

    @property
    def two_sided(self) -> bool:
        """Whether both signs count."""
        return self.alternative == "two-sided"

    def test(self, draws: Draws, n_jobs: int | None, verbose: bool) -> Bunch:
        """Return the observed t, and its p-values corrected for all points."""
        batches = np.array_split(np.arange(len(draws)), min(len(draws), _N_BATCHES))
        maxima = parallel_map(
            self._maxima,
            ((draws, batch) for batch in batches),
            n_jobs=n_jobs,
            prefer="threads",
            verbose=verbose,
            total=len(batches),
        )
        null = np.sort(np.concatenate(list(maxima)))
        t = draws.t_map(0)
        observed = self._enhance(t)
        # Maps that are equal but for rounding tie.
        n_below = np.searchsorted(null, observed - 1e-9 * observed.max())
        p = (len(null) - n_below) / len(null)

        extremes = {"two-sided": np.abs(t), "greater": t, "less": -t}
        t_max = t[extremes[self.alternative].argmax()]
        n_channels, n_times = self.maps[0].shape
        t_map = _to_mne(t.reshape(n_channels, n_times), self.maps)
        if n_times > 1:
            t = t.reshape(n_channels, n_times)
            p = p.reshape(n_channels, n_times)
        return Bunch(t=t, p=p, t_map=t_map, t_max=float(t_max), pvalue=float(p.min()))

    def _enhance(self, t: Array) -> Array:
        from ._enhance import enhance

        t = t.clip(-_HIGHEST_T, _HIGHEST_T)
        enhanced = np.zeros(len(t))
        if self.alternative != "less":
            enhanced += enhance(t, self.graph, self.step)
        if self.alternative != "greater":
            enhanced += enhance(-t, self.graph, self.step)
        return enhanced

    def _maxima(self, draws: Draws, indices: Array) -> list[float]:
        return [self._enhance(draws.t_map(index)).max() for index in indices]


def _over_time(neighbours: sparse.csr_array, n_times: int) -> sparse.csr_array:
    """Join each point to its neighbours at the same time, and to itself just before and after."""
    chain = sparse.eye_array(n_times, k=1) + sparse.eye_array(n_times, k=-1)
    across = sparse.kron(neighbours, sparse.eye_array(n_times))
    graph = sparse.csr_array(across + sparse.kron(sparse.eye_array(neighbours.shape[0]), chain))
    graph.eliminate_zeros()
    return graph


def _to_mne(values: Array, maps: Trials) -> Any:
    import mne

    channels = maps.channels
    if channels.space:
        return source_estimate(values.copy(), channels, maps.tmin or 0.0, 1 / maps.rate)
    if channels.info:
        with quiet_mne():
            return mne.EvokedArray(values.copy(), channels.info, maps.tmin, "t")
    return None
