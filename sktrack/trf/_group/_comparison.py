"""What is compared over listeners: a response against zero, or one condition against another."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from ..._core import Array, warn
from ._channels import mean_of_present


@dataclass(frozen=True)
class Comparison:
    """Each side is a sample of listeners. With two sides, they are different people.

    ``weights`` has shape (n_sides, n_listeners, n_conditions). A listener's value on a side is the
    weighted sum over conditions. A listener whose weights are all 0 is not on that side.
    """

    weights: Array

    @classmethod
    def of(cls, present: Array, names: Array | None, condition: Any, contrast: Any) -> Self:
        """Read the user's choice. ``present`` (n_listeners, n_conditions) tells who has which."""
        if condition is not None and contrast is not None:
            raise ValueError("Both condition and contrast were passed. Pass one of them.")
        if condition is not None:
            return cls(_only(present, _index(names, condition))[None])
        if contrast is None:
            return cls((present / present.sum(axis=1, keepdims=True).clip(1))[None])

        if isinstance(contrast, str) or np.shape(contrast) != (2,) or contrast[0] == contrast[1]:
            raise ValueError(f"contrast must be two different conditions, but is {contrast!r}.")
        first = _only(present, _index(names, contrast[0]))
        second = _only(present, _index(names, contrast[1]))
        has_both: Any = first.any(axis=1) & second.any(axis=1)
        if not has_both.any():
            return cls(np.stack([first, second]))
        n_unpaired = np.count_nonzero(first.any(axis=1) != second.any(axis=1))
        if n_unpaired:
            warn(
                f"{n_unpaired} listener(s) have only one of {list(contrast)}, and are left out. "
                f"The contrast is within the {has_both.sum()} who have both."
            )
        return cls(((first - second) * has_both[:, None])[None])

    @property
    def members(self) -> Array:
        """Who is on each side, (n_sides, n_listeners)."""
        return np.asarray(self.weights.any(axis=2))

    def sides(self, responses: Array) -> list[Array]:
        """Turn (n_listeners, n_conditions, ...) into (n_members, ...) for each side."""
        sides = []
        for weights, members in zip(self.weights, self.members, strict=True):
            listeners = np.flatnonzero(members)
            sides.append(np.array([combine(responses[k], weights[k]) for k in listeners]))
        return sides


def combine(responses: Any, weights: Array) -> Array:
    """Return the weighted sum over one listener's conditions. Those of weight 0 are not read."""
    terms = [weights[condition] * responses[condition] for condition in np.flatnonzero(weights)]
    return np.sum(terms, axis=0)


@dataclass(frozen=True)
class Estimate:
    """A value at each point, with its standard error and the degrees of freedom of that."""

    mean: Array
    standard_error: Array
    df: Array

    @classmethod
    def over_listeners(cls, values: Array) -> Self:
        """Average (n_listeners, ...), in which a missing channel is NaN."""
        n = np.count_nonzero(~np.isnan(values), axis=0)
        df = np.where(n > 1, n - 1, np.nan)
        mean = mean_of_present(values)
        return cls(mean, np.sqrt(mean_of_present((values - mean) ** 2) / df), df)

    def minus(self, other: "Estimate") -> "Estimate":
        """Subtract an independent estimate. The degrees of freedom are Welch's."""
        ours = self.standard_error**2
        theirs = other.standard_error**2
        with np.errstate(invalid="ignore"):  # in flat channels, which have no spread
            share = np.nan_to_num(ours / (ours + theirs), nan=0.5)
        df = 1 / (share**2 / self.df + (1 - share) ** 2 / other.df)
        return Estimate(self.mean - other.mean, np.sqrt(ours + theirs), df)

    def margin(self, confidence: float) -> Array:
        """Return half the width of the confidence interval."""
        return stats.t.ppf((1 + confidence) / 2, self.df) * self.standard_error


def _index(names: Array | None, condition: Any) -> int:
    if names is None:
        raise ValueError("The group was fitted without conditions. Pass conditions to fit.")
    if condition not in names.tolist():
        raise ValueError(f"There is no condition {condition!r}. It is not among {names.tolist()}.")
    return int(names.tolist().index(condition))


def _only(present: Array, condition: int) -> Array:
    """Return weights of 1 for one condition, in the listeners who have it."""
    weights = np.zeros(present.shape)
    weights[:, condition] = present[:, condition]
    return weights
