"""Which epochs share a stimulus, and the draws of the null and of the bootstrap."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core import Array


@dataclass(frozen=True)
class Pairing:
    """Which stimulus each epoch has, and how the null and the bootstrap rearrange them."""

    #: The stimulus of each epoch, counting up from 0.
    labels: Array
    #: The weight of each epoch; they sum to 1.
    weights: Array
    #: The wrong stimulus for each stimulus: (n_permutations, n_stimuli).
    mismatches: Array
    #: The factor on each stimulus that keeps the sum of weights at 1: (n_bootstraps, n_stimuli).
    resamples: Array

    @classmethod
    def draw(
        cls,
        labels: Array,
        weights: Array,
        mismatches: Array,
        n_bootstraps: int,
        rng: np.random.Generator,
    ) -> Self:
        """Draw the bootstrap. It comes after the null, so its size leaves the null as it is."""
        n_stimuli = int(labels.max()) + 1
        weights = weights / weights.sum()
        # Random halves spread as draws with replacement do, but all have the same PLV floor.
        half = np.arange(n_stimuli) < n_stimuli // 2
        drawn = rng.permuted(np.tile(half, (n_bootstraps, 1)), axis=1)
        totals = drawn @ np.bincount(labels, weights)
        return cls(labels, weights, mismatches, drawn / totals[:, None])
