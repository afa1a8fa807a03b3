"""Finding the table in a file: its separator or sheet, and its header."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from ..._core import warn
from .._foreign import refuse_foreign
from .._limits import check_limit, read_bytes
from .._text import decode_text
from ._cells import NO_SEPARATOR, Cell, Grid, Text
from ._numbers import parse_time
from ._row_names import has_row_names, is_one_cell_wider
from ._table import Table, key
from ._workbook import sheet_grids

Rank = Callable[[list[Cell]], int]

# A cell in a row of units below the header.
_UNIT = re.compile(
    r"(?i)[(\[]?(|-|s|secs?|seconds|ms|msecs?|milliseconds|min|minutes|samples|db( \w+)?|%|hz"
    r"|bits?|years)[)\]]?"
)


def open_table(
    path: Path, sheet: str | int | None, sep: str | None, encoding: str | None
) -> Text | list[Grid]:
    """Return the text of a file, or the sheets of a workbook."""
    refuse_foreign(path, data := read_bytes(path))
    if data.startswith(b"PK\x03\x04"):
        return sheet_grids(data, path, sheet)
    refuse_foreign(path, text := decode_text(data, path, encoding))
    return Text.of(text, path, sep)


def find_header(
    source: Text | list[Grid], path: Path, rank: Rank, *, numbered_columns: bool
) -> tuple[Grid, list[Cell], int] | None:
    """Return the grid, the header that ranks highest, and its line; 0 is no header's rank.

    With ``numbered_columns``, a header may look just like the rows below it.
    """
    grids = source.previews() if isinstance(source, Text) else source
    found = [(g, line) for g in grids if (line := _header_line(g, rank, numbered_columns))]
    if not isinstance(source, Text) and len(found) > 1:
        names = [grid.sheet for grid, _ in found]
        raise ValueError(
            f"{path} has a table on each of the sheets {names}. Choose one, as in "
            f"sheet={names[0]!r}."
        )
    if not found:
        return None
    grid, line = max(found, key=lambda pair: _fitness(pair[0], pair[1], rank))
    _warn_of_rows_above(path, grid, line)
    return _with_all_rows(source, grid, line)


def _with_all_rows(
    source: Text | list[Grid], grid: Grid, line: int
) -> tuple[Grid, list[Cell], int]:
    header = grid.head()[line]
    if not isinstance(source, Text):
        return grid, header, line
    whole = source.grid(str(grid.sep))
    if has_row_names(source, whole, header, line):
        header = ["", *header]
    return whole, header, line


def bids_table(source: Text | list[Grid], name: str, decimal: str | None) -> Table | None:
    """Return the table of a file that has a column of BIDS in its first line, which is the header.

    BIDS marks decimals with a point, and does not group digits.
    """
    if not isinstance(source, Text):
        return None
    for preview in source.previews():
        if len(preview.lines) and name in map(key, preview.row(0)):
            found = _with_all_rows(source, preview, int(preview.lines[0]))
            table = make_table(source.path, *found, decimal or ".", cased=name == "onset")
            return replace(table, grouping=decimal == ",")
    return None


def header_over_row_names(source: Text | list[Grid]) -> tuple[Grid, list[Cell], int] | None:
    """Return the grid, header and line of a file whose first line leaves out the first column."""
    if not isinstance(source, Text):
        return None
    for preview in source.previews():
        if len(preview.lines) < 2:
            continue
        header = preview.row(0)
        line = int(preview.lines[0])
        if is_one_cell_wider(preview.keep(preview.lines > line), header):
            header = ["", *header]
        if header[0] == "":
            return source.grid(str(preview.sep)), header, line
    return None


def no_header(source: Text | list[Grid], path: Path, missing: str) -> ValueError:
    """Return the error for a file in which no header has what is ``missing``."""
    grids = source.previews() if isinstance(source, Text) else source
    first = next((row for grid in grids for row in grid.head().values()), None)
    found = "is empty" if first is None else f"begins with {_some(first)}"
    return ValueError(f"{path} has no header with {missing} The file {found}.")


def _some(row: list[Cell]) -> list[Cell]:
    return [cell[:60] if isinstance(cell, str) else cell for cell in row[:12]]


def _width(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _pattern(row: list[Cell]) -> list[bool]:
    return [parse_time(cell) is not None for cell in row[:100]]


def _header_line(grid: Grid, rank: Rank, numbered_columns: bool) -> int | None:
    """Return the row with most known names, then most cells, then with numbers below it."""
    fits = {}
    above: list[Cell] = []
    for (line, row), (_, below) in pairwise([*grid.head().items(), (0, [])]):
        # A row of data is no header, although its word may be "time".
        if known := rank(row[:1000]):
            own = _pattern(row)
            like_below = not numbered_columns and sum(own) >= sum(_pattern(below))
            if not (any(own) and (like_below or own == _pattern(above))):
                fits[line] = known, _width(row), any(_pattern(below))
        above = row
    return max(fits, key=fits.__getitem__, default=None)


def _fitness(grid: Grid, line: int, rank: Rank) -> tuple[int, ...]:
    """Order the ways to split a file. Spaces also split names and titles, so they come last."""
    header = grid.head()[line]
    split = len(header) > 1 and grid.sep != " "
    whole = len(header) == 1 and grid.sep == NO_SEPARATOR
    return split, rank(header[:1000]), whole, len(header)


def _warn_of_rows_above(path: Path, grid: Grid, line: int) -> None:
    above = takewhile(lambda item: item[0] < line, grid.head().items())
    below = next((_pattern(row) for number, row in grid.head().items() if number > line), [])
    numeric = {n: row for n, row in above if _width(row) > 1 and any(_pattern(row))}
    alike = Counter(tuple(_pattern(row)) for row in numeric.values())
    if below in map(_pattern, numeric.values()) or max(alike.values(), default=0) > 1:
        warn(
            f"{grid.where(path, min(numeric))}: {len(numeric)} row(s) with numbers stand above the "
            f"header in {grid.place} {line}, and are left out. Keep one table to a file."
        )


def make_table(
    path: Path,
    grid: Grid,
    header: list[Cell],
    after: int,
    decimal: str | None,
    *,
    cased: bool = False,
) -> Table:
    """Return the rows below line ``after``. If ``cased``, repeated names get a trailing _."""
    check_limit(path, len(header), "columns")
    check_limit(path, len(header) * len(grid.lines), "cells")
    body = _body(path, grid, header, after)
    if after and len(body.lines) and all(_UNIT.fullmatch(str(cell)) for cell in body.row(0)):
        header = list(map(_with_unit, header, body.row(0) + [""] * len(header)))
        body = body.keep(body.lines > body.lines[0])
    columns, seen = {}, Counter[str]()
    for index, cell in enumerate(header):
        own = body.column(index).tolist()
        if cell == "" and own.count("") == len(own):
            continue
        name = " ".join(str(cell).split()) or f"column_{index + 1}"
        seen[name.lower()] += 1
        if seen[name.lower()] > 1 and not cased:
            raise ValueError(f"{path} has several columns named {name.lower()!r}. Rename them.")
        columns[f"{name}_{index + 1}" if name in columns else name] = own
    return Table(columns, body.lines.tolist(), path, grid, decimal)


def _with_unit(name: Cell, cell: Cell) -> Cell:
    unit = str(cell).strip("()[]-")
    return f"{name} ({unit})" if unit and key(name).split()[-1:] != [key(unit)] else name


def _body(path: Path, grid: Grid, header: list[Cell], after: int) -> Grid:
    """Leave out comments and repeats of the header, and refuse rows that do not fit under it."""
    kept, alone = grid.lines > after, grid.count_filled() == 1
    kept[alone] &= ~grid.keep(alone).begins(("#", "```"))
    for index in np.flatnonzero(grid.column(0) == header[0]).tolist():
        kept[index] &= grid.row(index) != header
    body = grid.keep(kept)
    # Between spaces, a missing cell leaves no gap.
    short = body.widths < (len(header) if grid.sep == " " and after else 0)
    if (odd := np.flatnonzero((body.count_filled(len(header)) > 0) | short)).size:
        row = body.row(odd[0])
        raise ValueError(
            f"{grid.where(path, body.lines[odd[0]])} has {len(row)} cells, {_some(row)}, but the "
            f"header has {len(header)}. Put quotes around cells that contain {grid.sep!r}, such as "
            "numbers with a decimal comma, or give each column a name."
        )
    return body
