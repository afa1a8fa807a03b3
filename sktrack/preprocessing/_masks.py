"""From a user's mask or annotations to one mark per sample."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, quiet_mne
from .._input import (
    MARKED,
    PAUSE,
    Flags,
    Trials,
    annotation_kind,
    annotation_onsets,
    is_epochs,
    is_mne,
    is_raw,
    is_sequence,
    marks_of,
    read_flags,
)
from ._annotations import onsets_in
from ._base import mne_items
from ._blinks import MARGIN

BLINK = re.compile("blink|eog", re.IGNORECASE)
#: What replaces "BAD" in the description of an artefact that has been removed.
CLEANED = "CLEANED"


def read_mask(source: Trials, mask: Any) -> list[Array] | None:
    """Return per sample 1 for artefact, 0 for clean and NaN for neither; None if nothing says."""
    if pattern := _pattern(mask):
        marks = _described(source, pattern)
        if marks is None and mask is not None:
            raise ValueError(
                f"mask is {mask!r}, but no annotation of X starts with that. X must be a Raw with "
                f"such annotations; it has {sorted(_descriptions(source))[:10]}."
            )
        return marks
    if hasattr(mask, "orig_time"):
        if len(source) > 1:
            raise ValueError(
                f"mask is one set of annotations, but X has {len(source)} trials. Set them on each "
                "Raw and pass their description, or pass one boolean array per trial."
            )
        raws = [item for item in mne_items(source) if is_raw(item)]
        onsets = mask.onset
        if raws:
            onsets = onsets_in(raws[0], mask)
        return [_spans(onsets, mask.duration, source.lengths[0], source.rate).astype(float)]
    return _from_arrays(source, mask)


def open_artefacts(source: Trials, mask: Any, marks: list[Array]) -> tuple[Trials, list[str]]:
    """Unmark the artefacts that a filter is to learn from. Also name their annotations."""
    if pattern := _pattern(mask):
        chosen = cleanable(source, pattern.search)
        return unmark(source, chosen), chosen
    if source.flags is None:
        return source, []

    def covered(text: str) -> bool:
        spans = zip(_marks_of(source, text), marks, strict=True)
        return all(own is None or np.all(mark[own] == 1) for own, mark in spans)

    flags = []
    for own, mark, trial in zip(source.flags, marks, source, strict=True):
        if own is not None:
            # Nothing can be learned from a pause, or from missing values.
            recorded = (own & PAUSE == 0) & np.isfinite(trial).all(axis=0)
            own = own.copy()
            own[(mark == 1) & recorded] &= ~np.uint8(MARKED)
        flags.append(own)
    return replace(source, flags=flags), cleanable(source, covered)


def cleanable(source: Trials, wanted: Callable[[str], Any]) -> list[str]:
    """Return the wanted descriptions of marks, less those that hide missing values."""

    def finite(text: str) -> bool:
        spans = zip(source, _marks_of(source, text), strict=True)
        return all(own is None or np.isfinite(trial[:, own]).all() for trial, own in spans)

    marks = (text for text in _descriptions(source) if annotation_kind(text) == MARKED)
    return sorted(text for text in marks if wanted(text) and finite(text))


def unmark(source: Trials, descriptions: list[str]) -> Trials:
    """Return the signals as if some kinds of annotation were not there."""
    if not descriptions:
        return source
    return replace(source, flags=_flags(source, lambda text: text in descriptions))


def rename_cleaned(output: Any, descriptions: list[str]) -> None:
    """Rename some marks of MNE objects in place, so that they no longer count as marks."""
    if not descriptions:
        return
    items = [output] if is_mne(output) else output
    for item in items:
        if getattr(item, "annotations", None) is not None:
            own = set(descriptions) & set(item.annotations.description)
            item.annotations.rename({text: CLEANED + text[len("BAD") :] for text in own})


def _pattern(mask: Any) -> re.Pattern[str] | None:
    """Return what finds the descriptions that a mask names, or None if it is no such mask."""
    if mask is None:
        return BLINK
    if isinstance(mask, str):
        prefixes = [mask]
    elif is_sequence(mask) and len(mask) and isinstance(mask[0], str):
        prefixes = list(mask)
    else:
        return None
    any_prefix = "|".join(map(re.escape, prefixes))
    return re.compile(f"^({any_prefix})", re.IGNORECASE)


def _items(source: Trials) -> list[Any]:
    """Return the MNE objects, with as many epochs as were read from them."""
    items = []
    for item in mne_items(source):
        if is_epochs(item) and not item.preload:
            with quiet_mne():
                item = item.copy().drop_bad()
        items.append(item)
    return items


def _descriptions(source: Trials) -> set[str]:
    descriptions: set[str] = set()
    for item in mne_items(source):
        if getattr(item, "annotations", None) is not None:
            descriptions.update(map(str, item.annotations.description))
    return descriptions


def _flags(source: Trials, ignore: Callable[[str], bool]) -> list[Flags]:
    """Read the flags of each trial anew, without the annotations that are to be ignored."""
    flags = []
    for item in _items(source):
        flags += read_flags(item, ignore)
    return flags


def _marks_of(source: Trials, description: str) -> list[Array | None]:
    """Return the samples of each trial that one kind of annotation marks."""
    flags = _flags(source, ignore=lambda text: text != description)
    return [marks_of(own) for own in flags]


def _described(source: Trials, pattern: re.Pattern[str]) -> list[Array] | None:
    """Return the samples of each trial within matching annotations, or None if there are none."""
    if not any(map(pattern.search, _descriptions(source))):
        return None
    marks = []
    for item in _items(source):
        n_times = len(item.times)
        notes = getattr(item, "annotations", None)
        if notes is None:
            n_trials = len(item) if is_epochs(item) else 1
            marks += [np.zeros(n_times, dtype=bool)] * n_trials
            continue
        chosen = np.array([bool(pattern.search(text)) for text in notes.description], dtype=bool)
        for onsets in annotation_onsets(item)[:, chosen]:
            marks.append(_spans(onsets, notes.duration[chosen], n_times, source.rate))
    if not any(mark.any() for mark in marks):
        return None
    return marks


def _spans(onsets: Array, durations: Array, n_times: int, sfreq: float) -> Array:
    mask = np.zeros(n_times, dtype=bool)
    for onset, duration in zip(onsets, durations, strict=True):
        # A marker without length points at the peak.
        margin = MARGIN if duration * sfreq < 1.5 else 0.0
        start = max(0, round((onset - margin) * sfreq))
        stop = max(0, round((onset + duration + margin) * sfreq))
        mask[start:stop] = True
    return mask


def _from_arrays(source: Trials, mask: Any) -> list[Array]:
    if np.isscalar(mask):
        raise TypeError(f"mask must be an array, annotations or a description, but is {mask!r}.")
    if not is_sequence(mask):
        mask = np.asarray(mask)
    rows = [mask] if source.continuous else mask
    marks = [np.asarray(row, dtype=float).ravel() for row in rows]
    if len(marks) != len(source):
        raise ValueError(
            f"mask has {len(marks)} rows, but X has {len(source)} trials. Pass one row of "
            "n_times values per trial."
        )
    for index, (mark, n_times) in enumerate(zip(marks, source.lengths, strict=True)):
        where = "" if source.continuous else f" in trial {index}"
        if len(mark) != n_times:
            raise ValueError(
                f"mask has {len(mark)} values{where}, but X has {n_times} samples. Pass one value "
                "per sample, at the rate of X; annotations survive resampling."
            )
        odd = mark[(mark != 0) & (mark != 1) & ~np.isnan(mark)]
        if odd.size:
            raise ValueError(
                f"mask holds {odd[0]:g}{where}. Use True or 1 for artefact, False or 0 for clean, "
                "and NaN for neither."
            )
    return marks
