"""ELAN's tab-delimited text, in its two forms.

With a row per annotation there is no header. A row holds the tier, perhaps the participant, the
times in one or more formats, the annotation, and perhaps the name and path of the file.

With a column per tier, a header names the times and the tiers.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import PureWindowsPath

from ..._core import warn
from ._cells import Cell, Text
from ._layout import Layout, headerless_layout
from ._numbers import PLAIN_NUMBER, parse_time
from ._sample import Sample, all_match
from ._table import Table
from ._times import ROLES

#: The name of a column of times.
TIME_COLUMN = "(begin time|end time|duration) (ss msec|hh mm ss ms|msec|pal.*|ntsc.*)"
_FILE_COLUMN = "file( ?(name|path))?"
_FILE_NAME = r"(?i).+\.eaf"
# What the cells of each format of times look like. The first that fits counts.
_FORMATS = {
    "whole": r"\d+",
    "decimal": PLAIN_NUMBER,
    "clock": r"\d+:\d\d:\d\d[.,]\d+",
    "frames": r"[\d:;]+",
}
# ELAN rounds each time to a millisecond.
_ROUNDING = 0.002

Column = list[str]


def row_per_annotation(sep: str, text: Text, sample: Sample) -> Layout | None:
    """Return the table of a file without a header, if its first lines are ELAN's."""
    columns = sample.columns(sep)
    if not 4 <= len(columns) <= 20:
        return None

    # Set the names of files aside, wherever they stand. The rest is read from left to right.
    files = [k for k, column in enumerate(columns) if all_match(_FILE_NAME, column)]
    places = [k for k in range(len(columns)) if k not in files]
    found = _name_columns([columns[k] for k in places], has_file_names=bool(files))
    if found is None:
        return None
    names, unit = found

    header: list[Cell] = [""] * max(len(columns), len(names) + len(files))
    for place, name in zip(files, ("file", "file path"), strict=False):
        header[place] = name
    free = [k for k in range(len(header)) if k not in files]
    for place, name in zip(free, names, strict=False):
        header[place] = name

    grid = sample.whole_grid(text, sep)
    grid = grid.keep(~grid.begins(("#", '"#')))
    layout = headerless_layout(text, grid, header, unit)
    other_formats = layout.table.fitting(r"time \d+")
    return by_file(replace(layout, table=layout.table.without(other_formats)))


def _name_columns(
    columns: list[Column], has_file_names: bool
) -> tuple[list[str], str | None] | None:
    """Return the names of the columns up to the annotation, and the unit of the times."""
    while columns and not any(columns[-1]):
        columns = columns[:-1]
    if len(columns) < 3 or _format_of(columns[0]) != "text":
        return None

    names = ["tier"]
    n_times = sum(parse_time(cell) is not None for cell in columns[1])
    has_participant = n_times < len(columns[1]) / 2
    if has_participant:
        names.append("participant")

    # The last column is the annotation, unless it completes the times: then all are empty.
    times = columns[len(names) :]
    if not _are_complete_times(times):
        times = times[:-1]
    formats = [_format_of(column) for column in times]
    usable = [name for name in ("decimal", "clock", "whole") if formats.count(name) in (2, 3)]
    if "text" in formats or not usable:
        return None
    chosen = usable[0]

    # Any list of words with two times has this form. ELAN's has more to show for itself.
    empty_participant = has_participant and not columns[1][0]
    likely = "clock" in formats or formats.count(chosen) == 3
    several_formats = len(formats) >= 2 * formats.count(chosen)
    certain = empty_participant or has_file_names or (likely and several_formats)
    if not certain and not (likely and _are_tiers(columns[0])):
        return None

    roles = iter(ROLES)
    for name in formats:
        if name == chosen:
            names.append(next(roles))
        else:
            names.append(f"time {len(names)}")
    names.append("label")

    if chosen != "whole":
        return names, "s"
    if has_participant or has_file_names:
        return names, "ms"
    return names, None


def _format_of(column: Column) -> str:
    for name, pattern in _FORMATS.items():
        if all_match(pattern, column):
            return name
    return "text"


def _are_complete_times(columns: list[Column]) -> bool:
    """Tell whether each format has a begin and an end, or each has their difference too."""
    formats = [_format_of(column) for column in columns]
    counts = set(Counter(formats).values())
    if "text" in formats or counts not in ({2}, {3}):
        return False
    if counts == {2} or formats[-1] == "frames":
        return True
    same_format = [c for c, name in zip(columns, formats, strict=True) if name == formats[-1]]
    for cells in zip(*same_format, strict=True):
        begin, end, duration = map(_rough_time, cells)
        if not abs(end - begin - duration) <= _ROUNDING:
            return False
    return True


def _rough_time(cell: Cell) -> float:
    """Return a time in the unit in which it is written, or NaN."""
    time = parse_time(str(cell).replace(",", "."))
    if time is None:
        return float("nan")
    return time.value(".")


def _are_tiers(column: Column) -> bool:
    """Tell tiers from words, which change from nearly each row to the next."""
    if all(re.search("word|phon|tier|default", cell, re.IGNORECASE) for cell in column):
        return True
    n_changes = sum(before != after for before, after in pairwise(column))
    return n_changes <= 0.75 * (len(column) - 1)


def by_file(layout: Layout) -> Layout:
    """Keep apart the recordings of an export of several files."""
    names = layout.table.fitting(_FILE_COLUMN)
    if not names:
        return layout
    paths = layout.table.texts(names[-1])
    # This kind of path takes both slashes.
    stems = {path: PureWindowsPath(path).stem for path in set(paths)}
    if len(set(stems.values())) < len(stems):
        return layout.by_recording(paths)
    return layout.by_recording([stems[path] for path in paths])


def one_time_format(table: Table) -> Table:
    """Keep one format of the times of a table with a header."""
    for time_format in ("ss msec", "hh mm ss ms", "msec"):
        kept = table.fitting(f".* {time_format}")
        if kept:
            return table.without(set(table.fitting(TIME_COLUMN)) - set(kept))
    return table


def tier_columns(table: Table) -> list[str]:
    """Return the columns that are tiers. There are none if a column names each row's tier."""
    if table.fitting("tier( name)?|annotation|label"):
        return []
    others = table.fitting(f"{TIME_COLUMN}|{_FILE_COLUMN}")
    return list(table.without(others).columns)


@dataclass
class _Annotation:
    """A label in one tier, and the rows of the file on which it stands."""

    tier: str
    label: str
    rows: list[int]


def stack_tiers(table: Table, tiers: list[str]) -> Table:
    """Turn a column per tier into a row per annotation, with the columns ``tier`` and ``label``."""
    labels = {tier: table.texts(tier) for tier in tiers}
    n_runs = {tier: len(list(groupby(filter(None, labels[tier])))) for tier in tiers}
    finest = max(tiers, key=n_runs.__getitem__)

    # A tier whose label changes less often may be a parent, which ELAN can repeat on the row of
    # each of its children.
    annotations = []
    for tier in tiers:
        own = [_Annotation(tier, label, [row]) for row, label in enumerate(labels[tier]) if label]
        if n_runs[tier] < n_runs[finest] and table.fitting("end time .*"):
            own = _join_repeats(table, own, labels[finest])
            own = _split_doubles(table, own, labels[finest])
        annotations += own

    columns = {}
    for name, cells in table.without(tiers).columns.items():
        columns[name] = [_cell_of(annotation, name, cells) for annotation in annotations]
    columns["tier"] = [annotation.tier for annotation in annotations]
    columns["label"] = [annotation.label for annotation in annotations]
    lines = [table.lines[annotation.rows[0]] for annotation in annotations]
    return replace(table, columns=dict(columns), lines=lines)


def _cell_of(annotation: _Annotation, column: str, cells: Sequence[Cell]) -> Cell:
    own = [cells[row] for row in annotation.rows]
    if len(own) > 1 and column.casefold().startswith("end"):
        return max(own, key=_rough_time)
    if len(own) > 1 and column.casefold().startswith("duration"):
        return ""  # it is that of a child
    return own[0]


def _join_repeats(table: Table, rows: list[_Annotation], children: list[str]) -> list[_Annotation]:
    """Make one annotation of a label that stands on the rows of successive children."""
    begins = table.columns[table.fitting("(begin|end) time .*")[0]]
    ends = table.columns[table.fitting("end time .*")[0]]
    files = [table.columns[name] for name in table.fitting(_FILE_COLUMN)]

    def continues(parent: _Annotation, label: str, row: int) -> bool:
        first = parent.rows[0]
        last = parent.rows[-1]
        if label != parent.label or not children[row]:
            return False
        if any(names[row] != names[last] for names in files):
            return False
        # The first row may be the parent's own, which spans all the others.
        end = max(_rough_time(ends[first]), _rough_time(ends[last]))
        # A pause ends a word, but it may lie inside a sentence.
        return _rough_time(begins[row]) <= end + _ROUNDING or " " in label

    joined: list[_Annotation] = []
    for annotation in rows:
        if joined and continues(joined[-1], annotation.label, annotation.rows[0]):
            joined[-1].rows += annotation.rows
        else:
            joined.append(annotation)
    return joined


def _split_doubles(
    table: Table, parents: list[_Annotation], children: list[str]
) -> list[_Annotation]:
    """Take a parent whose children repeat exactly, as in "that that", for several."""
    split = []
    doubles = []
    for parent in parents:
        period = _period([children[row] for row in parent.rows])
        if period < len(parent.rows):
            doubles.append(parent)
        for first in range(0, len(parent.rows), period):
            split.append(replace(parent, rows=parent.rows[first : first + period]))
    if doubles:
        warn(
            f"{table.where(doubles[0].rows[0])}: {doubles[0].label!r} and its parts repeat, so it "
            f"is taken to be said more than once ({len(doubles)} such place(s)). The file cannot "
            "tell. To be sure, export a TextGrid, or do not let ELAN repeat values."
        )
    return split


def _period(items: list[str]) -> int:
    """Return the length of the shortest beginning that, repeated, gives all the items."""
    for size in range(1, len(items)):
        if len(items) % size == 0 and items[size:] == items[:-size]:
            return size
    return len(items)
