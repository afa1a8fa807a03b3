"""Marks and seams, as one byte of flags per sample, so that they are cut along with the samples.

A *run* lies between two seams, and a *stretch* is a part of a run without a marked sample. None
stands for a trial without flags.
"""

from itertools import pairwise

import numpy as np

from .._core import Array

#: The sample is marked in this signal.
MARKED = 1
#: The sample is marked in the signal that this one is paired with.
BESIDE = 2
#: A new run starts at the sample.
SEAM = 4
#: Nothing was recorded. A pause is marked too, and is a run of its own.
PAUSE = 8

Flags = Array | None
#: Samples ``start`` to ``stop``, excluded.
Span = tuple[int, int]


def marks_of(flags: Flags, kinds: int = MARKED | BESIDE) -> Array | None:
    """Return which samples have any of some flags, or None if none has."""
    if flags is None:
        return None
    marks = flags & kinds != 0
    return marks if marks.any() else None


def spans_of(chosen: Array | None, offset: int = 0) -> list[Span]:
    """Return the spans in which a boolean array is true."""
    if chosen is None:
        return []
    edges = (offset + np.flatnonzero(np.diff(chosen, prepend=False, append=False))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def runs_of(flags: Flags, n_times: int) -> list[Span]:
    """Return the spans between the seams."""
    seams = [] if flags is None else (1 + np.flatnonzero(flags[1:] & SEAM)).tolist()
    return list(pairwise([0, *seams, n_times]))


def stretches_of(flags: Flags, n_times: int) -> list[Span]:
    """Return the spans between the seams and the marks."""
    runs = runs_of(flags, n_times)
    marks = marks_of(flags)
    if marks is None:
        return runs
    stretches = []
    for start, stop in runs:
        stretches += spans_of(~marks[start:stop], start)
    return stretches


def join_flags(one: Flags, other: Flags) -> Flags:
    """Return the flags that are in either."""
    if one is None:
        return other
    if other is None:
        return one
    return one | other


def seen_from_beside(flags: Flags) -> Flags:
    """Return what flags mean to the signal that runs beside theirs: its seams, and lost samples."""
    if flags is None:
        return None
    is_marked = flags & (MARKED | BESIDE) != 0
    return flags & SEAM | np.uint8(BESIDE) * is_marked


def without_beside(flags: Flags) -> Flags:
    """Return a signal's own flags, less the marks of its pair."""
    if flags is None:
        return None
    return flags & ~np.uint8(BESIDE)


def slice_flags(flags: Flags, start: int, stop: int) -> Flags:
    """Return the flags of an excerpt."""
    if flags is None:
        return None
    part = flags[start:stop].copy()
    part[:1] &= ~np.uint8(SEAM)
    return part if part.any() else None


def rescale_flags(flags: Flags, ratio: float, n_times: int) -> Flags:
    """Return the flags at ``ratio`` times the rate. However short, a mark keeps a sample."""
    if flags is None:
        return None
    scaled = np.zeros(n_times, np.uint8)
    for kind in (MARKED, BESIDE, PAUSE):
        for start, stop in spans_of(marks_of(flags, kind)):
            first = min(round(start * ratio), n_times - 1)
            last = n_times if stop == len(flags) else max(first + 1, round(stop * ratio))
            scaled[first:last] |= kind
    seams = np.round(np.flatnonzero(flags & SEAM) * ratio).astype(int)
    scaled[seams[seams < n_times]] |= SEAM
    return scaled


def bridge(data: Array, flags: Flags) -> Array:
    """Replace each marked span of (n_channels, n_times) by the line between its neighbours.

    At the end of a run the one neighbour is held, and a run that is marked whole becomes zero.
    """
    if flags is None or (marks := marks_of(flags)) is None:
        return data
    bridged = data.copy()
    for first, last in runs_of(flags, len(flags)):
        for start, stop in spans_of(marks[first:last], first):
            ends = [at for at in (start - 1, stop) if first <= at < last]
            left, right = data[:, [ends[0], ends[-1]]].T[..., None] if ends else (0, 0)
            share = np.arange(1, stop - start + 1) / (stop - start + 1)
            bridged[:, start:stop] = left + (right - left) * share
    return bridged
