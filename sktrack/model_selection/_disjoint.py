"""Cross-validation on new listeners who hear new stimuli."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.model_selection import BaseCrossValidator

from .._core import Array, Seed, check_count, make_rng
from .._input import as_pair
from ._stimuli import encode, shared_stimuli

_PASS_BOTH = "Pass groups=np.column_stack([listeners, stimuli])"


class StimulusDisjointSplit(BaseCrossValidator):
    """Folds whose training and test trials share neither a listener nor a stimulus.

    Listeners and stimuli are each dealt into ``n_splits`` sets. A fold tests on the trials in
    which its own listeners hear its own stimuli, and trains on those in which other listeners
    hear other stimuli. The remaining trials would leak, and sit that fold out.

    ``groups`` has two columns, the listener and the stimulus of each trial. Given the listeners
    alone, the splitter finds the repeated stimuli in ``X`` and ``y``, as :func:`label_stimuli`
    does. If everyone heard a single stimulus, use :func:`cut_into_blocks` first.

    Parameters
    ----------
    n_splits : int
        The number of sets of listeners and of stimuli, and so of folds.
    crossed : bool
        Make a fold of every set of listeners with every set of stimuli, up to ``n_splits**2``.
        Each trial is then tested exactly once, as ``cross_val_predict`` requires. Otherwise, if
        everyone hears everything, one trial in ``n_splits`` is ever tested.
    shuffle : bool
        Deal listeners and stimuli in random order, rather than in that of their first trials.
    random_state : int, Generator or None
        Fixes the order if ``shuffle`` is true.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.model_selection import StimulusDisjointSplit
    >>> groups = [(listener, story) for listener in ("s1", "s2") for story in ("wolf", "swan")]
    >>> for train, test in StimulusDisjointSplit(2).split(np.zeros((4, 1, 64)), groups=groups):
    ...     print([groups[i] for i in train], [groups[i] for i in test])
    [('s2', 'swan')] [('s1', 'wolf')]
    [('s1', 'wolf')] [('s2', 'swan')]
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        crossed: bool = False,
        shuffle: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.n_splits = n_splits
        self.crossed = crossed
        self.shuffle = shuffle
        self.random_state = random_state

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the indices of the training and the test trials of each fold.

        Parameters
        ----------
        X, y : trials
            The data. Their samples are read only if ``groups`` does not name the stimuli.
        groups : array-like of shape (n_trials, 2) or (n_trials,)
            The listener and the stimulus of each trial, or only the listener.
        """
        n_splits = check_count(self.n_splits, "n_splits", at_least=2)
        listeners, stimuli = _read_groups(X, y, groups)
        _check_enough(listeners, stimuli, n_splits)
        if self.shuffle:
            rng = make_rng(self.random_state)
            listeners, stimuli = (rng.permutation(v.max() + 1)[v] for v in (listeners, stimuli))
        elif self.random_state is not None:
            raise ValueError("random_state has no effect unless shuffle=True. Set both or neither.")
        by_listener = _deal_listeners(listeners, n_splits)
        by_stimulus = _deal_stimuli(stimuli, by_listener, n_splits)
        for i, j in np.ndindex(n_splits, n_splits):
            if i != j and not self.crossed:
                continue
            train = np.flatnonzero((by_listener != i) & (by_stimulus != j))
            test = np.flatnonzero((by_listener == i) & (by_stimulus == j))
            if self.crossed and not test.size:
                continue
            if not (train.size and test.size):
                raise ValueError(
                    f"Fold {i} has {train.size} training and {test.size} test trials: too few "
                    "listeners heard stimuli that it can keep apart. Change n_splits, or cut the "
                    "trials into time blocks with cut_into_blocks."
                )
            yield train, test

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds. With ``crossed`` it depends on the arguments of split."""
        if not self.crossed:
            return check_count(self.n_splits, "n_splits", at_least=2)
        if self.shuffle and not isinstance(self.random_state, int | np.integer):
            raise ValueError(
                "With crossed=True and shuffle=True the number of folds can depend on the order. "
                "Pass an integer random_state."
            )
        if X is None:  # only its length is needed
            X = groups
        return len(list(self.split(X, y, groups)))


def _read_groups(X: Any, y: Any, groups: Any) -> tuple[Array, Array]:
    if groups is None:
        raise ValueError(
            f"StimulusDisjointSplit needs groups, but got None. {_PASS_BOTH}. In a nested search, "
            "also pass them to the inner one, as params={'groups': groups}."
        )
    if {"listener", "stimulus"} <= set(getattr(groups, "columns", ())):
        groups = groups[["listener", "stimulus"]]
    labels = np.asarray(groups, dtype=object)
    if labels.shape == (len(X), 2):
        return encode(labels[:, 0], "groups", len(X)), encode(labels[:, 1], "groups", len(X))
    if labels.shape != (len(X),):
        raise ValueError(f"groups has shape {labels.shape}, for {len(X)} trials. {_PASS_BOTH}.")
    try:
        signals = as_pair(X, y)
        if signals[0].continuous:
            raise ValueError("They are continuous data, not trials.")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"groups names only the listeners, and X and y do not show the stimuli. {_PASS_BOTH}. "
            f"About X and y: {error}"
        ) from error
    return encode(labels, "groups", len(X)), shared_stimuli(*signals).labels


def _check_enough(listeners: Array, stimuli: Array, n_splits: int) -> None:
    if (count := listeners.max() + 1) < n_splits:
        raise ValueError(
            f"n_splits is {n_splits}, but the number of listeners is {count}. Lower n_splits; "
            "within one listener, use GroupKFold with the stimuli as groups."
        )
    if (count := stimuli.max() + 1) < n_splits:
        raise ValueError(
            f"n_splits is {n_splits}, but the number of distinct stimuli is {count}. Lower "
            "n_splits, or cut the trials into time blocks with cut_into_blocks."
        )


def _deal_listeners(listeners: Array, n_sets: int) -> Array:
    """Give each listener, those with most trials first, to the set with the fewest trials."""
    counts = np.bincount(listeners)
    sets = np.empty(len(counts), dtype=int)
    sizes = np.zeros(n_sets)
    for listener in np.argsort(-counts, kind="stable"):
        sets[listener] = sizes.argmin()
        sizes[sets[listener]] += counts[listener]
    return sets[listeners]


def _deal_stimuli(stimuli: Array, by_listener: Array, n_sets: int) -> Array:
    """Give each stimulus to the smallest test set among those whose listeners heard it."""
    heard = np.zeros((n_sets, stimuli.max() + 1))
    np.add.at(heard, (by_listener, stimuli), 1)
    sets = np.full(heard.shape[1], -1)
    # A matching comes first, so that no set goes without a stimulus if that can be avoided.
    rows, columns = linear_sum_assignment(heard > 0, maximize=True)
    sets[columns], sizes = rows, heard[rows, columns]
    for stimulus in np.flatnonzero(sets < 0):
        chosen = np.where(heard[:, stimulus] > 0, sizes, np.inf).argmin()
        sets[stimulus] = chosen
        sizes[chosen] += heard[chosen, stimulus]
    return sets[stimuli]
