"""Which epochs share a stimulus, and the draws of the null and of the bootstrap."""

from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from .._core import Array, warn
from .._input import Repeats, find_repeats
from ..exceptions import ValidityWarning

# With fewer stimuli the null is too narrow; tests/benchmarks/validate_plv.py measures it.
_FEW_STIMULI = 10
# Up to this many stimuli, all mismatches are listed, so that none is drawn twice.
_LISTED = 7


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
        n_permutations: int,
        n_bootstraps: int,
        rng: np.random.Generator,
    ) -> Self:
        """Draw the null, and after it the bootstrap, whose size thus leaves the null as it is."""
        n_stimuli = int(labels.max()) + 1
        weights = weights / weights.sum()
        mismatches = draw_mismatches(n_stimuli, n_permutations, rng)
        # Random halves spread as draws with replacement do, but all have the same PLV floor.
        half = np.arange(n_stimuli) < n_stimuli // 2
        drawn = rng.permuted(np.tile(half, (n_bootstraps, 1)), axis=1)
        totals = drawn @ np.bincount(labels, weights)
        return cls(labels, weights, mismatches, drawn / totals[:, None])


def label_stimuli(envelopes: list[Array], shuffle: str) -> Array:
    """Label the epochs that move together in the null, and make sure that there is a null."""
    if not any(np.ptp(envelope) for envelope in envelopes):
        raise ValueError("y is constant in every epoch, so it has no phase. Pass the envelopes.")
    labels = _label_aligned(find_repeats(envelopes), shuffle)
    advice = "Pass more stimuli, or cut long trials into different parts with epoch_duration."
    if not labels.any():
        raise ValueError(
            f"All {len(labels)} epoch(s) of y hold the same stimulus, so no mismatch exists to "
            f"draw the null from. {advice}"
        )
    if shuffle == "epoch":
        labels = np.arange(len(labels))
    count = labels.max() + 1
    if count == 2:
        raise ValueError(
            "y holds 2 different stimuli, so only one mismatch exists and the null has no spread. "
            f"At least 3 are needed, and {_FEW_STIMULI} for reliable z-scores. {advice}"
        )
    if count < _FEW_STIMULI:
        warn(
            f"y holds only {count} different stimuli. With fewer than {_FEW_STIMULI}, there are "
            f"so few mismatches that z and p overstate the evidence. {advice}",
            ValidityWarning,
        )
    return labels


def _label_aligned(repeats: Repeats, shuffle: str) -> Array:
    """Label the repeats that start at the same sample: only those have the same phases."""
    shifted = np.flatnonzero(repeats.starts)
    if not shifted.size:
        return repeats.labels
    if shuffle == "stimulus":
        late = shifted[0]
        early = np.flatnonzero((repeats.labels == repeats.labels[late]) & (repeats.starts == 0))[0]
        warn(
            f"Epoch {late} repeats the stimulus of epoch {early}, but starts "
            f"{repeats.starts[late]} samples later in it. The null cannot move such repeats "
            "together, so z and p overstate the evidence. Cut all repeats of a stimulus from the "
            "same point of it.",
            ValidityWarning,
        )
    pairs = np.column_stack([repeats.labels, repeats.starts])
    return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()


def draw_mismatches(n_stimuli: int, n_permutations: int, rng: np.random.Generator) -> Array:
    """Draw permutations that leave no stimulus in place; fewer than asked if no more exist."""
    identity = np.arange(n_stimuli)
    if n_stimuli <= _LISTED:
        orders = np.array(list(permutations(range(n_stimuli))))
        return rng.permutation(orders[(orders != identity).all(axis=1)])[:n_permutations]
    drawn: list[Array] = []
    while len(drawn) < n_permutations:
        if ((order := rng.permutation(n_stimuli)) != identity).all():
            drawn.append(order)
    return np.array(drawn)
