"""Recognising the repeats of a stimulus by their content, however they were trimmed.

Comparing all pairs at all offsets would take too long. So the stimuli are taken from the longest
to the shortest, and each is compared only with the few earlier ones that a quick search proposes
(see ``_repeat_search``). One that repeats none of them is an *original* of its own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import Array, unit_deviations
from ._repeat_search import LandmarkSearch, StartSearch, Trace
from ._trials import Trials

# Lengths are about equal if they differ by no more than these samples, or than this share.
_FEW_SAMPLES = 2
_SMALL_SHARE = 0.1
# Fewer samples than this could agree by chance.
_FEWEST_SAMPLES = 8
# So could a part of a stimulus that crosses its mean less often, such as one syllable or click.
_FEWEST_CROSSINGS = 12
# Half as many will do for an exact copy with many levels, which a train of impulses has not.
_EXACT = 0.9999
_MANY_LEVELS = 32
# One feature stands in for all in the searches. Its correlation may fall short by this much.
_LEEWAY = 0.3
# The number of stimuli that are looked at to choose that feature.
_N_INSPECTED = 8


@dataclass(frozen=True)
class Repeats:
    """Which stimulus each trial carries, and which part of it."""

    #: The stimulus of each trial, counting up from 0 in the order of first appearance.
    labels: Array
    #: The sample of that stimulus at which each trial starts. The earliest repeat starts at 0.
    starts: Array
    #: The number of samples of each trial.
    lengths: Array

    @classmethod
    def of(cls, labels: Array, starts: Array, lengths: Array) -> "Repeats":
        """Count the starts from the earliest one of each stimulus."""
        earliest = np.full(labels.max(initial=0) + 1, np.iinfo(int).max)
        np.minimum.at(earliest, labels, starts)
        return cls(labels, starts - earliest[labels], lengths)

    @property
    def whole_lengths(self) -> Array:
        """For each trial, the number of samples that all repeats of its stimulus span together."""
        ends = np.zeros(self.labels.max(initial=0) + 1, dtype=int)
        np.maximum.at(ends, self.labels, self.starts + self.lengths)
        return ends[self.labels]


class _Stimulus(NamedTuple):
    #: Of shape (n_features, n_times).
    samples: Array
    #: Which samples are not marked.
    usable: Array


def label_repeats(stimuli: Iterable[Array], threshold: float = 0.99) -> Array:
    """Label stimuli so that the repeats of one share a label, as :func:`find_repeats` does."""
    return find_repeats(stimuli, threshold).labels


def find_repeats(stimuli: Iterable[Array], threshold: float = 0.99) -> Repeats:
    """Find the stimuli that repeat each other, and how they line up.

    Two stimuli of shape (n_features, n_times) or (n_times,) are repeats if they share more than
    half of the shorter one, and correlate above ``threshold`` there, on average over the features
    that vary. Gain, offset, rounding and trimming at either end therefore do not hide a repeat. Of
    :class:`Trials`, only the samples that are marked in neither of the two are compared.
    """
    items = _read(stimuli)
    lengths = np.array([len(item.usable) for item in items], dtype=int)
    originals = np.arange(len(items))
    starts = np.zeros(len(items), dtype=int)
    if len(items) < 2:
        return Repeats(originals, starts, lengths)

    feature = _richest_feature(items)
    lowest = threshold - _LEEWAY
    by_start = StartSearch(lengths, lowest)
    by_landmarks = LandmarkSearch(lengths, lowest)

    def proposals(trace: Trace) -> Iterator[tuple[int, int]]:
        for original in by_start.propose(trace):
            yield original, 0
        yield from by_landmarks.propose(trace)

    for index in np.argsort(-lengths, kind="stable").tolist():
        item = items[index]
        trace = Trace.of(index, item.samples[feature], item.usable)
        for original, start in proposals(trace):
            if _is_repeat(item, items[original], start, feature, threshold):
                originals[index] = original
                starts[index] = start
                break
        else:
            by_start.add(trace)
            by_landmarks.add(trace)
    return Repeats.of(_count_up(originals), starts, lengths)


def _read(stimuli: Iterable[Array]) -> list[_Stimulus]:
    if isinstance(stimuli, Trials):
        own = stimuli.alone()
        return [_Stimulus(trial, own.usable(index)) for index, trial in enumerate(own)]
    arrays = map(np.atleast_2d, stimuli)
    return [_Stimulus(array, np.ones(array.shape[1], dtype=bool)) for array in arrays]


def _count_up(keys: Array) -> Array:
    """Replace keys by 0, 1, 2, ... in the order of their first appearance."""
    numbers: dict[int, int] = {}
    for key in keys.tolist():
        numbers.setdefault(key, len(numbers))
    return np.array([numbers[key] for key in keys.tolist()])


def _richest_feature(items: list[_Stimulus]) -> int:
    """Choose the feature that tells stimuli apart best. The first may be flat, or one onset."""
    crossings = np.zeros(len(items[0].samples))
    if len(crossings) == 1:
        return 0
    for item in items[:_N_INSPECTED]:
        if item.usable.any():
            crossings += _count_crossings(item.samples[:, item.usable])
    return int(crossings.argmax())


def _count_crossings(samples: Array) -> Array:
    """Count how often each feature crosses its mean."""
    above = unit_deviations(samples) > 0
    return np.count_nonzero(np.diff(above, axis=1), axis=1)


def _is_repeat(
    item: _Stimulus, original: _Stimulus, start: int, feature: int, threshold: float
) -> bool:
    """Tell whether a stimulus repeats a longer one, from the sample ``start`` of that one on."""
    n_item = len(item.usable)
    n_original = len(original.usable)
    # The part that they share, in the samples of each.
    in_item = slice(max(0, -start), min(n_item, n_original - start))
    in_original = slice(in_item.start + start, in_item.stop + start)
    n_shared = in_item.stop - in_item.start
    if n_shared <= n_item / 2:
        return False

    ours = item.samples[:, in_item]
    theirs = original.samples[:, in_original]
    usable = item.usable[in_item] & original.usable[in_original]
    if np.count_nonzero(usable) < min(n_shared, _FEWEST_SAMPLES):
        return False
    # One feature rules out most of the proposals, for a fraction of the work.
    if _similarity(ours[[feature]], theirs[[feature]], usable) <= threshold - _LEEWAY:
        return False
    similarity = _similarity(ours, theirs, usable)
    if similarity <= threshold:
        return False

    trimmed = n_original - n_item
    if start == 0 and trimmed <= max(_FEW_SAMPLES, _SMALL_SHARE * n_original):
        return True
    return _is_beyond_chance(ours[:, usable], similarity)


def _is_beyond_chance(shared: Array, similarity: float) -> bool:
    """Tell whether a passage has enough detail that no other stimulus would match it so well."""
    n_crossings = _count_crossings(shared).max()
    if n_crossings >= _FEWEST_CROSSINGS:
        return True
    is_copy = similarity > _EXACT and len(np.unique(shared)) >= _MANY_LEVELS
    return bool(is_copy and n_crossings >= _FEWEST_CROSSINGS / 2)


def _similarity(a: Array, b: Array, usable: Array) -> float:
    """Return the mean correlation of the features that vary, or 1 if none does."""
    if not usable.all():
        a = a[:, usable]
        b = b[:, usable]
    a = unit_deviations(a)
    b = unit_deviations(b)
    n_varying = np.count_nonzero(a.any(axis=1) | b.any(axis=1))
    if not n_varying:
        return 1.0
    return float(np.einsum("ft,ft->", a, b) / n_varying)
