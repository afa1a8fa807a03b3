"""Pairs: the one place that decides whether a pair's second member is speech or EEG."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from .._core import check_option, warn
from ..exceptions import ValidityWarning
from ._listener import Listener
from ._mne_objects import holds_brain, is_mne
from ._trials import is_sequence

Kind = Literal["speech", "conditions"]

_WORDS = {"speech": "EEG and speech", "conditions": "two conditions of EEG"}
_LAYOUTS = {
    "speech": "X must be a list with one pair (eeg_trials, envelope_trials) per condition",
    "conditions": "X must be a list with a pair (reference, test) for each listener",
}
_SINGLE = {
    "speech": "For one condition, pass [(eeg_trials, envelope_trials)]",
    "conditions": "For a single listener pass [(reference, test)]",
}


class Pair(tuple[Any, Any]):
    """One sample that holds two signals, and says what they are.

    A plain tuple serves wherever the shapes tell EEG from speech. Pass a ``Pair`` where they do
    not, as with as many envelopes as electrodes, and a step before the estimator learns from the
    data. Steps hand pairs on in this type. It unpacks as a tuple does.

    Parameters
    ----------
    first : trials
        The EEG.
    second : trials
        The speech that was heard, or the EEG of another condition.
    kind : {"speech", "conditions"} or None
        Which of the two ``second`` is. Preprocessing steps leave speech as it is, except that
        ``Resample`` takes it along. None leaves it to the shapes.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import Pair, TrialScaler
    >>> eeg, bands = np.random.default_rng(0).random((2, 10, 4, 128))
    >>> [(scaled, same)] = TrialScaler().transform([Pair(eeg, bands, "speech")])
    >>> same is bands
    True
    """

    kind: Kind | None
    #: Where the shapes could not tell, a step has treated ``second`` as EEG. This is what it would
    #: be as speech, so that the estimator at the end, which knows, can take the right one.
    _as_speech: Any = None
    #: Whether a step has then also learned from ``second``, which cannot be undone.
    _learned_from: bool = False

    def __new__(cls, first: Any, second: Any, kind: Kind | None = None) -> Self:
        """Make the tuple, which cannot be changed afterwards."""
        pair = super().__new__(cls, (first, second))
        pair.kind = check_option(kind, "kind", ("speech", "conditions", None))
        return pair

    def __getnewargs__(self) -> tuple[Any, ...]:
        return *self, self.kind

    def __repr__(self) -> str:
        return f"Pair({self[0]!r}, {self[1]!r}, kind={self.kind!r})"


def speech_of(pair: Pair) -> Any:
    """Return the second member of a pair as it is if it is speech."""
    if pair._as_speech is None:
        return pair[1]
    return pair._as_speech


def undecided_pair(before: Pair, members: tuple[Any, Any], speech: Any, learned: bool) -> Pair:
    """Return the output of a step for a pair of unknown kind, which keeps both readings."""
    pair = Pair(*members)
    pair._as_speech = speech
    pair._learned_from = learned or before._learned_from
    return pair


def as_samples(X: Any) -> Any:
    """Return the items of a pandas column, or the rows of an array of pairs. Leave all else."""
    if hasattr(X, "iloc") and X.ndim == 2:
        if X.shape[1] == 1 and X.dtypes.iloc[0] == np.dtype(object):
            return X.iloc[:, 0].to_numpy()
    elif hasattr(X, "iloc"):
        if X.dtype == np.dtype(object):
            return X.to_numpy()
    elif isinstance(X, np.ndarray) and X.shape[1:2] == (2,) and len(X):
        # Numbers with fewer axes are a table of two columns, or trials of two channels.
        of_objects = X.dtype == object and X.ndim == 2 and not np.isscalar(X[0, 0])
        if of_objects or (X.dtype != object and X.ndim > 3):
            return [tuple(row) for row in X]
    return X


def holds_samples(X: Any) -> bool:
    """Tell listeners and pairs from signals."""
    items = as_samples(X)
    return is_sequence(items) and len(items) > 0 and _is_sample(items[0])


def holds_pairs(X: Any) -> bool:
    """Tell whether the samples of ``X`` are pairs, and not trials or time points.

    Parameters
    ----------
    X : object

    Returns
    -------
    bool

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.base import holds_pairs
    >>> eeg, envelopes = np.zeros((10, 4, 128)), np.zeros((10, 1, 128))
    >>> holds_pairs([(eeg, envelopes)]), holds_pairs(eeg)
    (True, False)
    """
    return holds_samples(X) and not isinstance(as_samples(X)[0], Listener)


def read_pairs(X: Any, kind: Kind) -> list[Pair]:
    """Return the samples of ``X`` as pairs of the kind that an estimator needs.

    Parameters
    ----------
    X : list, object array or pandas column of pairs
        Each is a tuple or a :class:`Pair`. Preprocessing steps may have handed them on.
    kind : {"speech", "conditions"}
        Whether the second member must be speech, or the EEG of another condition.

    Returns
    -------
    list of Pair
        Their members are still in the user's form. Check them with :func:`check_paired`.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.base import read_pairs
    >>> read_pairs([(np.zeros((10, 4, 128)), np.zeros((10, 128)))], "speech")[0].kind
    'speech'
    """
    layout = _LAYOUTS[check_option(kind, "kind", tuple(_LAYOUTS))]
    items = as_samples(X)
    is_table = isinstance(items, np.ndarray) and items.ndim > 1 and items.dtype == object
    if isinstance(items, Pair):
        raise TypeError(f"{layout}, but is a single pair. Pass [pair].")
    if not is_sequence(items) and not is_table:
        raise TypeError(f"{layout}, but is of type {type(X).__name__}.")
    if not len(items):
        raise ValueError(f"{layout}, but is empty.")

    pairs = []
    for index, item in enumerate(items):
        if not isinstance(item, list | tuple | np.ndarray) or len(item) != 2:
            raise TypeError(f"{layout}, but item {index} is no pair. {_SINGLE[kind]}.")
        if not isinstance(item, Pair):
            item = Pair(item[0], item[1])
        if item.kind not in (None, kind):
            raise ValueError(
                f"{layout}, but item {index} holds {_WORDS[str(item.kind)]}. Either it was made as "
                "such a Pair, or a step has told so by its shapes: two conditions have the same "
                "channels, and speech has the trials of its EEG."
            )
        pairs.append(item)
    if kind == "conditions":
        return [Pair(first, second, kind) for first, second in pairs]
    if any(pair._learned_from for pair in pairs):
        warn(
            "The EEG and the speech in the pairs of X have one shape, so an earlier step took both "
            "for EEG and learned from both. Pass each as Pair(eeg, speech, 'speech').",
            ValidityWarning,
        )
    return [Pair(pair[0], speech_of(pair), kind) for pair in pairs]


def typed_samples(X: Any) -> list[Listener | Pair]:
    """Return listeners as they are, and pairs with the one kind that their shapes allow, if any."""
    samples: list[Any] = []
    for index, item in enumerate(as_samples(X)):
        if not _is_sample(item):
            raise TypeError(f"Item {index} of X is no Listener or pair, as item 0 is.")
        samples.append(item if isinstance(item, Listener | Pair) else Pair(item[0], item[1]))

    pairs = {index: item for index, item in enumerate(samples) if isinstance(item, Pair)}
    kinds = {pair.kind or _kind_by_shape(*pair): index for index, pair in pairs.items()}
    kinds.pop(None, None)
    if len(kinds) > 1:
        raise ValueError(
            f"Item {kinds['speech']} of X holds {_WORDS['speech']}, but item {kinds['conditions']} "
            f"{_WORDS['conditions']}. Two conditions must have the same channels. If the shapes "
            "mislead, pass each as Pair(first, second, kind)."
        )
    for kind in kinds:
        for index, pair in pairs.items():
            second = speech_of(pair) if kind == "speech" else pair[1]
            samples[index] = Pair(pair[0], second, kind)
    return samples


def _is_sample(item: Any) -> bool:
    if isinstance(item, Listener | Pair):
        return True
    if not is_sequence(item) or len(item) != 2:
        return False
    first, second = item
    if isinstance(first, np.ndarray) and first.dtype != object:
        # A splitter makes (data, times) of a Raw, and two rows are a trial of two channels.
        return first.ndim > 2 or (first.ndim == 2 and np.shape(second) != first.shape[1:])
    if is_sequence(first):
        return len(first) > 0 and not np.isscalar(first[0])
    return is_mne(first) or isinstance(first, Mapping) or getattr(first, "ndim", 0) > 1


def _kind_by_shape(first: Any, second: Any) -> Kind | None:
    """Return the only kind that a pair can be of, or None if it can be of both."""
    if _is_by_stimulus(first) or _is_by_stimulus(second):
        return "conditions"
    channels = _count_channels(first)
    other_channels = _count_channels(second)
    if other_channels is None:
        return "speech"
    first_item = _first_item(first)
    second_item = _first_item(second)
    if is_mne(first_item) and is_mne(second_item) and channels != other_channels:
        return "conditions" if holds_brain(second_item) and other_channels > 1 else "speech"
    if channels != other_channels:
        return "speech"
    return None


def _is_by_stimulus(member: Any) -> bool:
    """Tell whether a member holds several trials for each stimulus, as only a condition does."""
    if isinstance(member, Mapping):
        return True
    if is_sequence(member):
        item = _first_item(member)
        return is_sequence(item) or getattr(item, "ndim", 0) == 3
    return getattr(member, "ndim", 0) == 4


def _first_item(member: Any) -> Any:
    if is_sequence(member) and len(member):
        return member[0]
    return member


def _count_channels(member: Any) -> int | None:
    """Count the channels of trials. None is for a form that no condition has."""
    item = _first_item(member)
    if is_mne(item):
        return len(item.ch_names) if hasattr(item, "info") else len(item.data)
    if hasattr(item, "columns"):
        return None if item is member else len(item.columns)
    n_axes = np.ndim(item) + (item is not member)
    return np.shape(item)[-2] if n_axes == 3 else None
