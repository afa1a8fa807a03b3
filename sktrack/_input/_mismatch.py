"""The null that pairs EEG with speech that was not heard."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from .._core import Array, Seed, check_count, check_option, make_rng, warn
from ..exceptions import ValidityWarning
from ._repeats import Repeats, find_repeats

# With fewer stimuli the null is too narrow; tests/benchmarks/validate_plv.py measures it.
_FEW_STIMULI = 10
# Up to this many stimuli, all mismatches are listed, so that none is drawn twice.
_LISTED = 7


def draw_mismatches(
    stimuli: Iterable[Array],
    n_permutations: int,
    random_state: Seed = None,
    *,
    shuffle: str = "stimulus",
) -> tuple[Array, Array]:
    """Draw wrong pairings of epochs and stimuli, in which repeats of a stimulus move together.

    A response that comes back with a stimulus adds up over its repeats, whichever speech it is
    compared with. So a null that moves the epochs one by one is too narrow.

    Parameters
    ----------
    stimuli : Trials or list of ndarray of shape (n_features, n_times)
        The speech of each epoch. Repeats are recognised by their content.
    n_permutations : int
        How many pairings to draw. There are fewer if no more exist.
    random_state : int or Generator, optional
    shuffle : {"stimulus", "epoch"}
        "epoch" counts every epoch as a stimulus of its own.

    Returns
    -------
    labels : ndarray of shape (n_epochs,)
        The stimulus of each epoch, counting up from 0.
    mismatches : ndarray of shape (n_permutations, n_stimuli)
        In each pairing, the wrong stimulus that each stimulus is replaced with.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.base import draw_mismatches
    >>> stimuli = list(np.random.default_rng(0).random((12, 1, 128)))
    >>> labels, mismatches = draw_mismatches(stimuli + stimuli[:2], 100, random_state=0)
    >>> labels[-3:], mismatches.shape
    (array([11,  0,  1]), (100, 12))
    """
    n_permutations = check_count(n_permutations, "n_permutations", at_least=2)
    labels = _label_stimuli(list(stimuli), check_option(shuffle, "shuffle", ("stimulus", "epoch")))
    return labels, draw_derangements(labels.max() + 1, n_permutations, make_rng(random_state))


def _label_stimuli(envelopes: list[Array], shuffle: str) -> Array:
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


def draw_derangements(n_stimuli: int, n_permutations: int, rng: np.random.Generator) -> Array:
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
