"""Reading the talkers out of ``y``, which holds the features of each in turn."""

from dataclasses import replace
from typing import Any

from .._core import Signals, check_count
from .._input import Channels, Trials, is_sequence, match_channels


def talker_channels(channels: Channels, n_talkers: Any) -> list[Channels]:
    """Return the channels of each talker."""
    if check_count(n_talkers, "n_talkers") == 1:
        return [channels]
    n_features, left_over = divmod(channels.count, n_talkers)
    if left_over:
        raise ValueError(
            f"n_talkers is {n_talkers}, but y has {channels.count} feature(s), which do not divide "
            "among them. y holds each talker's features in turn, the attended first: "
            "np.concatenate([attended, ignored], axis=1)."
        )
    firsts = range(0, channels.count, n_features)
    return [channels.take(list(range(first, first + n_features))) for first in firsts]


def split_talkers(speech: Trials, n_talkers: Any) -> list[Trials]:
    """Return a stream per talker. All bear the first one's names, since one model weighs them."""
    channels = talker_channels(speech.channels, n_talkers)[0]
    if n_talkers == 1:
        return [speech]
    talkers = []
    for first in range(0, speech.n_channels, channels.count):
        data = [trial[first : first + channels.count] for trial in speech]
        talkers.append(replace(speech, data=data, channels=channels, original=None))
    return talkers


def as_talkers(stream: Trials, at_fit: Channels, n_talkers: int) -> list[Trials]:
    """Return the talkers in a candidate: it is one talker, or holds all as ``y`` does."""
    if stream.n_channels == at_fit.count:
        return split_talkers(match_channels(stream, at_fit, "y at fit"), n_talkers)
    each = talker_channels(at_fit, n_talkers)
    # A single talker may bear the names of any talker of y.
    expected = each[0]
    for channels in each:
        if set(channels.names or ()) == set(stream.channels.names or ()):
            expected = channels
    stream = match_channels(stream, expected, "a talker of y at fit")
    return [replace(stream, channels=each[0])]


def check_roles(y: Signals, at_fit: Channels, n_talkers: int) -> None:
    """Refuse named features that put another talker first than at fit.

    Features are matched by name, which would undo the order that says who was attended.
    """
    attended = talker_channels(at_fit, n_talkers)[0].names
    if n_talkers == 1 or attended is None:
        return
    items = [y]
    if is_sequence(y):
        items = list(y)
    for item in items:
        names = getattr(item, "ch_names", getattr(item, "columns", ()))
        in_use = [name for name in names if name in (at_fit.names or ())]
        first = in_use[: len(attended)]
        if len(in_use) == at_fit.count and set(first) != set(attended):
            raise ValueError(
                f"The attended talker comes first in y, but that is {list(attended)} in one place "
                f"and {first} in another. Name the features by role, such as 'attended' and "
                "'ignored', and keep their order."
            )
