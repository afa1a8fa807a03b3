"""Checks of single parameters."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from ._types import Array, Seed

T = TypeVar("T")


def check_number(
    value: Any,
    name: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return a parameter as a finite float within bounds."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, but is {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, but is {number}.")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be above {above:g}, but is {number:g}.")
    if at_least is not None and number < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, but is {number:g}.")
    if at_most is not None and number > at_most:
        raise ValueError(f"{name} must be at most {at_most:g}, but is {number:g}.")
    return number


def check_count(value: Any, name: str, *, at_least: int = 1) -> int:
    """Return a parameter as an int of at least some size."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r}.")
    return int(check_number(value, name, at_least=at_least))


def check_option(value: T, name: str, options: Collection[Any]) -> T:
    """Return a parameter if it is one of the options."""
    if isinstance(value, np.ndarray) or value not in list(options):
        raise ValueError(f"{name} must be one of {list(options)}, but is {value!r}.")
    return value


def check_weights(sample_weight: Any, count: int, unit: str = "trial") -> Array | None:
    """Return one non-negative weight per sample, or None if there are none."""
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape != (count,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}. Pass one weight per {unit}: {count}."
        )
    if not np.isfinite(weights).all() or weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must be finite, not negative, and not all zero.")
    return weights


def make_rng(random_state: Seed) -> np.random.Generator:
    """Return a generator for ``random_state``, leaving NumPy's global one alone."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    return np.random.default_rng(random_state)
