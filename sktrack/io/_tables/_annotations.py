"""Tables of onsets."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core import check_option, warn
from .._text import PathLike
from ._cells import Grid, Text
from ._header import bids_table, find_header, make_table, no_header, open_table
from ._headerless import bare_times, known_layout, near_layouts
from ._layout import Layout
from ._numbers import is_missing, parse_time
from ._roles import SEGMENT, Given, any_table, bids_events, rank
from ._table import Table, key
from ._times import ROLES, Units, intervals
from ._transcripts import is_json, json_layout


def read_annotations(
    path: PathLike,
    *,
    start: str | None = None,
    stop: str | None = None,
    duration: str | None = None,
    label: str | None = None,
    tier: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    sfreq: float | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the onsets that an aligner, an annotation tool or a spreadsheet wrote.

    These formats are read by their own rules: BIDS events, Audacity labels, the CSV and JSON of
    the Montreal Forced Aligner and of Gentle, Whisper's and WhisperX's JSON, CTM, TIMIT's .phn and
    .wrd, and ELAN's tab-delimited text. In any other CSV, TSV or xlsx file the separator, the
    decimal mark, the encoding and the header row are recognised. Where the file is ambiguous, an
    error names the place and the argument that settles it.

    Parameters
    ----------
    path : str or Path
        The file. Workbooks need the extra ``formats``.
    start, stop, duration, label, tier : str, optional
        The columns that hold these, if their names are not the usual ones, such as ``onset``,
        ``offset``, ``duration``, ``word`` or ``trial_type``. Only the start must exist.
    unit : {"s", "ms", "us", "min", "h", "samples"} or dict, optional
        The unit of times for which the file gives none; a dict has one for any of "start", "stop"
        and "duration". By default seconds, but times that could be in another unit are refused.
    sfreq : float, optional
        The rate in Hz of times that count samples. With it, times without a unit are samples.
    sheet : str or int, optional
        The sheet of a workbook, by name or counted from 0. Needed if several hold a table.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark and the encoding. A decimal mark that you or the format
        state is binding: with a point, ``31,32`` is text.

    Returns
    -------
    table : DataFrame
        Columns ``tier``, ``label``, ``start`` and ``stop`` (seconds), then the file's other
        columns with their names in lower case. Rows without an end have ``start == stop``.
        Without such columns the tier is ``""`` and the label ``"event"``.

    See Also
    --------
    read_textgrid : The same table from Praat.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> from sktrack.io import read_annotations
    >>> text = '''Story 1
    ... Word;Onset (ms);Duration (ms);Surprisal
    ... once;250;300;11,2
    ... upon;550;250;3,5'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "words.csv")
    ...     _ = path.write_text(text)
    ...     read_annotations(path)
      tier label  start  stop  surprisal
    0       once   0.25  0.55       11.2
    1       upon   0.55  0.80        3.5
    """
    path = Path(path).expanduser()
    check_option(decimal, "decimal", (None, ".", ","))
    units = Units.of(unit, sfreq)
    given = {"start": start, "stop": stop, "duration": duration, "label": label, "tier": tier}
    layout = _recognise(open_table(path, sheet, sep, encoding), path, given, decimal)
    columns = layout.columns
    table = _without_total(_with_onsets(layout.table, columns), columns["start"])
    if not table.lines:
        warn(f"{path} has no rows with a time, so the table is empty.")
    words = bool(layout.tier or re.fullmatch(f"{SEGMENT}s?", key(columns.get("label", ""))))
    starts, stops = intervals(table, columns, units.or_else(layout.unit), words)
    result = {"tier": layout.tier, "label": "event", "start": starts, "stop": stops}
    result |= {role: table.texts(columns[role]) for role in ("tier", "label") if role in columns}
    for name in table.without(columns.values()).columns:
        free = name.lower()
        while free in result:
            free += "_"
        result[free] = table.values(name)
    return pd.DataFrame(result).astype({"tier": str, "label": str})


def _recognise(source: Text | list[Grid], path: Path, given: Given, decimal: str | None) -> Layout:
    if isinstance(source, Text):
        known = json_layout(source.content, path) if is_json(source.content) else None
        if known := known or known_layout(source, decimal):
            named = {role: known.table.find(role, name) for role, name in given.items() if name}
            return replace(known, columns=known.columns | {k: str(v) for k, v in named.items()})
    events = path.name.lower().endswith("events.tsv")
    if events and (table := bids_table(source, "onset", decimal)):
        return bids_events(table, given)
    found = find_header(source, path, lambda row: rank(row, given), numbered_columns=False)
    if found is None:
        if bare := bare_times(source, path, decimal):
            return bare
        if given["start"]:
            raise no_header(source, path, f"the column {given['start']!r}.")
        _name_a_bad_line(source, path, decimal)
        usual = "a column such as 'onset'. Add a header row, or name your column with start=."
        raise no_header(source, path, usual)
    grid, header, line = found
    # A spreadsheet may have put a title above BIDS's header.
    bids = events and "onset" in map(key, header)
    table = make_table(path, grid, header, line, decimal, cased=bids)
    if bids and table.fitting("onset"):
        return bids_events(table, given)
    return any_table(table, given)


def _name_a_bad_line(source: Text | list[Grid], path: Path, decimal: str | None) -> None:
    """Raise the error of its format if a file has no header, and all but a line fit that format."""
    for layout in near_layouts(source, path, decimal):
        # Whether the times make sense does not depend on their unit.
        any_unit = Units.of("s", None)
        intervals(layout.table, layout.columns, any_unit, words=False)


def _with_onsets(table: Table, columns: dict[str, str]) -> Table:
    """Leave out the rows that BIDS marks as untimed, and those that an aligner could not place."""
    start, *ends = (table.spellings(columns[role]) for role in ROLES if role in columns)
    if not (gaps := set(filter(is_missing, start.distinct))):
        return table
    untimed = np.array(
        [shape in gaps and shape.casefold() in ("n/a", "nan") for shape in start.shapes]
    )
    # Where only onsets are listed, an empty one is likelier a slip.
    for row in (row for row, shape in enumerate(start.shapes) if ends and shape in gaps):
        untimed[row] |= all(is_missing(end.cells[row]) for end in ends)
    if untimed.any():
        row = int(untimed.argmax())
        warn(
            f"{table.where(row)}: the onset is {start.cells[row] or 'empty'}, in "
            f"{str(table.row(row)[:4])[:80]}. {untimed.sum()} such row(s) are left out."
        )
    return table.keep(~untimed)


def _without_total(table: Table, column: str) -> Table:
    """Leave out a last row of sums. "total" is also a word, so its onset must be the sum."""
    if len(table.lines) < 3 or not {"total", "sum"} & set(map(key, table.row(-1))):
        return table
    times = table.numbers(column, parse_time)[0]
    if not (np.isnan(times[-1]) or np.isclose(times[-1], times[:-1].sum(), rtol=1e-9)):
        return table
    warn(f"{table.where(-1)}: the total is left out.")
    return table.keep(np.arange(len(times)) < len(times) - 1)
