"""Finding which trials carry the same stimulus."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._core import Array, Signals, check_number
from .._input import Repeats, Trials, as_trials, find_repeats, label_repeats


def label_stimuli(stimuli: Signals, *, threshold: float = 0.99) -> Array:
    """Find which trials carry the same stimulus.

    Two trials do if they share more than half of the shorter one, and correlate above ``threshold``
    there, on average over features. Gain, offset, rounding and trimming at either end do not hide
    a repeat. Excerpts of one story that overlap less are not recognised: label those yourself.

    Parameters
    ----------
    stimuli : trials
        The sound or speech features of each trial. A 2-D array is (n_trials, n_times).
    threshold : float
        The correlation above which two trials count as one stimulus.

    Returns
    -------
    ndarray of shape (n_trials,)
        One integer per stimulus, counting from 0 in the order of first appearance.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.model_selection import label_stimuli
    >>> a, b = np.random.default_rng(0).random((2, 640))
    >>> label_stimuli([a, b, 2 * a + 1, b[50:-100]])
    array([0, 1, 0, 1])
    """
    if not 0 < check_number(threshold, "threshold") < 1:
        raise ValueError(f"threshold must be a correlation between 0 and 1, but is {threshold:g}.")
    return label_repeats(as_trials(stimuli, "stimuli", rows=True), threshold)


def shared_stimuli(*signals: Trials) -> Repeats:
    """Find the trials that repeat in any of the signals, since either X or y may be the speech."""
    found = [find_repeats(signal) for signal in signals]
    n_trials = len(signals[0])
    # In each signal, link every trial to the first one of its stimulus.
    firsts = []
    for repeats in found:
        first_of_label = np.unique(repeats.labels, return_index=True)[1]
        firsts.append(first_of_label[repeats.labels])
    ends = np.tile(np.arange(n_trials), len(signals)), np.concatenate(firsts)
    links = coo_array((np.ones(len(ends[0])), ends), shape=(n_trials, n_trials))
    labels = connected_components(links.tocsr(), directed=False)[1]
    # The speech is the signal that repeats most.
    speech = min(found, key=lambda repeats: repeats.labels.max())
    return Repeats.of(labels, speech.starts, speech.lengths)


def encode(labels: Any, name: str, n_trials: int) -> Array:
    """Turn labels of any type into integers from 0, in the order of first appearance."""
    values = np.asarray(labels, dtype=object)
    if values.shape != (n_trials,):
        raise ValueError(f"{name} has shape {values.shape}. Pass one label per trial: {n_trials}.")
    codes = pd.factorize(values)[0]
    if (missing := np.flatnonzero(codes < 0)).size:
        raise ValueError(f"{name} has no label for trial {missing[0]}. Give every trial one.")
    return codes
