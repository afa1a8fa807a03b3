"""From a user's mask or annotations to one mark per sample."""

import re
from typing import Any

import numpy as np

from .._core import Array
from .._input import Trials, is_raw, is_sequence
from ._annotations import onsets_in
from ._base import mne_items
from ._blinks import MARGIN

_BLINK = re.compile("blink|eog", re.IGNORECASE)
_BAD = re.compile("^bad", re.IGNORECASE)


def read_mask(source: Trials, mask: Any) -> list[Array] | None:
    """Return per sample 1 for artefact, 0 for clean and NaN for neither; None if nothing says."""
    if mask is None:
        return _described(source, _BLINK)
    if isinstance(mask, str) or (is_sequence(mask) and len(mask) and isinstance(mask[0], str)):
        prefixes = [mask] if isinstance(mask, str) else list(mask)
        marks = _described(source, re.compile(f"(?i)^({'|'.join(map(re.escape, prefixes))})"))
        if marks is None:
            known = {str(text) for raw in _raws(source) for text in raw.annotations.description}
            raise ValueError(
                f"mask is {mask!r}, but no annotation of X starts with that. X must be a Raw with "
                f"such annotations; it has {sorted(known)[:10]}."
            )
        return marks
    if hasattr(mask, "orig_time"):
        if len(source) > 1:
            raise ValueError(
                f"mask is one set of annotations, but X has {len(source)} trials. Set them on each "
                "Raw and pass their description, or pass one boolean array per trial."
            )
        onsets = onsets_in(_raws(source)[0], mask) if _raws(source) else mask.onset
        return [_spans(onsets, mask.duration, source.lengths[0], source.rate).astype(float)]
    return _from_arrays(source, mask)


def rejected(source: Trials) -> list[Array]:
    """Mark the samples that an annotation calls bad."""
    marks = _described(source, _BAD)
    return [np.zeros(n, dtype=bool) for n in source.lengths] if marks is None else marks


def _raws(source: Trials) -> list[Any]:
    items = mne_items(source)
    return items if all(map(is_raw, items)) else []


def _described(source: Trials, pattern: re.Pattern[str]) -> list[Array] | None:
    marks = []
    for raw in _raws(source):
        notes = raw.annotations
        chosen = np.array([bool(pattern.search(text)) for text in notes.description], dtype=bool)
        onsets = onsets_in(raw, notes)[chosen]
        marks.append(_spans(onsets, notes.duration[chosen], raw.n_times, source.rate))
    return marks if any(mark.any() for mark in marks) else None


def _spans(onsets: Array, durations: Array, n_times: int, sfreq: float) -> Array:
    mask = np.zeros(n_times, dtype=bool)
    for onset, duration in zip(onsets, durations, strict=True):
        # A marker without length points at the peak.
        margin = MARGIN if duration * sfreq < 1.5 else 0.0
        start, stop = (
            max(0, round(t * sfreq)) for t in (onset - margin, onset + duration + margin)
        )
        mask[start:stop] = True
    return mask


def _from_arrays(source: Trials, mask: Any) -> list[Array]:
    if np.isscalar(mask):
        raise TypeError(f"mask must be an array, annotations or a description, but is {mask!r}.")
    mask = mask if is_sequence(mask) else np.asarray(mask)
    marks = [np.ravel(np.asarray(m, dtype=float)) for m in ([mask] if source.continuous else mask)]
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
        if (odd := mark[(mark != 0) & (mark != 1) & ~np.isnan(mark)]).size:
            raise ValueError(
                f"mask holds {odd[0]:g}{where}. Use True or 1 for artefact, False or 0 for clean, "
                "and NaN for neither."
            )
    return marks
