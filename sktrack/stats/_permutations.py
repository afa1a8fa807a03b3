"""Shifting and mismatching stimuli, for the null of a test of tracking."""

import numpy as np

from .._core import Array
from .._input import MARKED, Trials, marks_of


def draw_shifts(
    lengths: Array, labels: Array, margin: int, count: int, rng: np.random.Generator
) -> Array:
    """Return plans (1 + count, n_trials, 2): whose stimulus each trial gets, and its shift."""
    shortest = np.array([lengths[labels == label].min() for label in range(labels.max() + 1)])
    if shortest.min() <= 2 * margin:
        raise ValueError(
            f"min_shift is {margin} samples each way, but a stimulus has only {shortest.min()}."
        )
    shifts = rng.integers(margin, shortest - margin + (margin > 0), (count + 1, len(shortest)))
    shifts[0] = 0
    return np.stack(np.broadcast_arrays(np.arange(len(labels)), shifts[:, labels]), axis=-1)


def draw_mismatches(labels: Array, count: int, rng: np.random.Generator) -> Array:
    """Return plans, as of :func:`draw_shifts`, that permute the distinct stimuli."""
    _, firsts = np.unique(labels, return_index=True)
    if len(firsts) < 2:
        raise ValueError(
            'All trials carry the same stimulus, so no mismatch exists. Use null="shift".'
        )
    donors = rng.permuted(np.tile(firsts, (count + 1, 1)), axis=1)[:, labels]
    donors[0] = firsts[labels]
    donors = np.where(labels[donors] == labels, np.arange(len(labels)), donors)
    return np.stack([donors, np.zeros_like(donors)], axis=-1)


def permuted_trial(sounds: Trials, trial: int, plan: Array) -> Array:
    """Return the stimulus that a plan gives to one trial."""
    donor, shift = plan[trial]
    return sounds[donor].take(np.arange(sounds[trial].shape[1]) - shift, axis=1, mode="wrap")


def has_marks(sounds: Trials) -> bool:
    """Tell whether any stimulus has marked samples."""
    return any(marks_of(own, MARKED) is not None for own in sounds.flags or ())
