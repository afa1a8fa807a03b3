"""Tables of onsets.

A file goes through four steps: its cells are split (``_cells``), its format or header is recognised
(``_headerless``, ``_transcripts``, ``_header``), its columns get their roles (``_roles``), and its
times become seconds (``_times``).
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import check_option, warn
from .._text import PathLike
from ._body import make_bids_table, make_table
from ._cells import Source, Text
from ._header import find_header, first_line_header, no_header, open_table
from ._headerless import bare_times, known_layout, near_layouts
from ._layout import Layout
from ._numbers import is_missing, parse_time
from ._roles import SEGMENT, Given, any_table, bids_events, named_columns, rank
from ._table import Table, key
from ._times import Units, intervals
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

    table = _with_onsets(layout.table, columns)
    table = _without_total(table, columns["start"])
    if not table.lines:
        warn(f"{path} has no rows with a time, so the table is empty.")

    label_name = key(columns.get("label", ""))
    are_words = bool(layout.tier or re.fullmatch(f"{SEGMENT}s?", label_name))
    starts, stops = intervals(table, columns, units.or_else(layout.unit), are_words)

    result: dict[str, Any] = {"tier": layout.tier, "label": "event", "start": starts, "stop": stops}
    for role in ("tier", "label"):
        if role in columns:
            result[role] = table.texts(columns[role])
    for name in table.without(columns.values()).columns:
        free_name = name.lower()
        while free_name in result:
            free_name += "_"
        result[free_name] = table.values(name)
    return pd.DataFrame(result).astype({"tier": str, "label": str})


def _recognise(source: Source, path: Path, given: Given, decimal: str | None) -> Layout:
    """Try the formats that are known first, and only then look for a header."""
    known = _known_without_header(source, decimal)
    if known is not None:
        return replace(known, columns=known.columns | named_columns(known.table, given))

    is_events = path.name.lower().endswith("events.tsv")
    if is_events:
        header = first_line_header(source, "onset")
        if header is not None:
            return bids_events(make_bids_table(path, header, decimal, cased=True), given)

    header = find_header(source, path, partial(rank, given=given), numbered_columns=False)
    if header is None:
        return _without_header(source, path, given, decimal)
    # A spreadsheet may have put a title above BIDS's header.
    is_bids = is_events and "onset" in map(key, header.names)
    table = make_table(path, header, decimal, cased=is_bids)
    if is_bids and table.fitting("onset"):
        return bids_events(table, given)
    return any_table(table, given)


def _known_without_header(source: Source, decimal: str | None) -> Layout | None:
    if not isinstance(source, Text):
        return None
    if is_json(source.content):
        return json_layout(source.content, source.path)
    return known_layout(source, decimal)


def _without_header(source: Source, path: Path, given: Given, decimal: str | None) -> Layout:
    """Return a bare list of times, or say what is wrong with the file."""
    bare = bare_times(source, path, decimal)
    if bare is not None:
        return bare
    if given["start"]:
        raise no_header(source, path, f"the column {given['start']!r}.")

    # If all but one line fit a format, reading the times raises an error that names that line.
    for layout in near_layouts(source, path, decimal):
        intervals(layout.table, layout.columns, Units.of("s", None), words=False)
    usual = "a column such as 'onset'. Add a header row, or name your column with start=."
    raise no_header(source, path, usual)


def _with_onsets(table: Table, columns: dict[str, str]) -> Table:
    """Leave out the rows that BIDS marks as untimed, and those that an aligner could not place."""
    onsets = table.spellings(columns["start"])
    gaps = set(filter(is_missing, onsets.distinct))
    if not gaps:
        return table

    ends = [table.columns[columns[role]] for role in ("stop", "duration") if role in columns]
    untimed = np.zeros(len(table.lines), bool)
    for row, shape in enumerate(onsets.shapes):
        if shape not in gaps:
            continue
        if shape.casefold() in ("n/a", "nan"):
            untimed[row] = True
        elif ends:  # where only onsets are listed, an empty one is likelier a slip
            untimed[row] = all(is_missing(cells[row]) for cells in ends)

    if untimed.any():
        row = int(untimed.argmax())
        warn(
            f"{table.where(row)}: the onset is {onsets.cells[row] or 'empty'}, in "
            f"{str(table.row(row)[:4])[:80]}. {untimed.sum()} such row(s) are left out."
        )
    return table.keep(~untimed)


def _without_total(table: Table, column: str) -> Table:
    """Leave out a last row of sums. "total" is also a word, so its onset must be the sum."""
    n_rows = len(table.lines)
    if n_rows < 3 or not any(key(cell) in ("total", "sum") for cell in table.row(-1)):
        return table
    times, _ = table.numbers(column, parse_time)
    is_sum = np.isclose(times[-1], times[:-1].sum(), rtol=1e-9)
    if not is_sum and not np.isnan(times[-1]):
        return table
    warn(f"{table.where(-1)}: the total is left out.")
    return table.keep(np.arange(n_rows) < n_rows - 1)
