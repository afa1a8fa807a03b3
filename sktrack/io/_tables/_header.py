"""Finding the table in a file: its separator or sheet, and its header."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ..._core import warn
from .._foreign import refuse_foreign
from .._limits import read_bytes
from .._text import decode_text
from ._cells import NO_SEPARATOR, Cell, Grid, Source, Text
from ._numbers import parse_time
from ._row_names import has_row_names, is_one_cell_wider
from ._table import key
from ._workbook import sheet_grids

#: Counts the names in a row that a reader knows.
Rank = Callable[[list[Cell]], int]


@dataclass(frozen=True)
class Header:
    """The names of the columns, the line on which they stand, and the grid of the whole file."""

    grid: Grid
    names: list[Cell]
    line: int

    @classmethod
    def implied(cls, grid: Grid, names: list[Cell]) -> "Header":
        """Return the header of a format whose files have none."""
        return cls(grid, names, line=0)


def open_table(
    path: Path, sheet: str | int | None, sep: str | None, encoding: str | None
) -> Source:
    """Return the text of a file, or the sheets of a workbook."""
    data = read_bytes(path)
    refuse_foreign(path, data)
    if data.startswith(b"PK\x03\x04"):  # a zip archive, as xlsx is
        return sheet_grids(data, path, sheet)
    text = decode_text(data, path, encoding)
    refuse_foreign(path, text)
    return Text.of(text, path, sep)


def find_header(source: Source, path: Path, rank: Rank, *, numbered_columns: bool) -> Header | None:
    """Return the row that ranks highest as a header. One that ranks 0 is none.

    With ``numbered_columns``, a header may look just like the rows below it.
    """
    candidates = []
    for grid in _ways_to_read(source):
        line = _header_line(grid, rank, numbered_columns)
        if line is not None:
            candidates.append(Header(grid, grid.head()[line], line))
    if not candidates:
        return None
    if not isinstance(source, Text) and len(candidates) > 1:
        sheets = [candidate.grid.sheet for candidate in candidates]
        raise ValueError(
            f"{path} has a table on each of the sheets {sheets}. Choose one, as in "
            f"sheet={sheets[0]!r}."
        )
    best = max(candidates, key=lambda candidate: _fitness(candidate, rank))
    _warn_of_rows_above(path, best)
    return _with_all_rows(source, best)


def first_line_header(source: Source, name: str) -> Header | None:
    """Return the first line of a text if it has a column of some name."""
    if not isinstance(source, Text):
        return None
    for preview in source.previews():
        if len(preview.lines) and name in map(key, preview.row(0)):
            return _with_all_rows(source, _first_line(preview))
    return None


def header_over_row_names(source: Source) -> Header | None:
    """Return the first line of a text if it leaves the first column without a name."""
    if not isinstance(source, Text):
        return None
    for preview in source.previews():
        if len(preview.lines) < 2:
            continue
        header = _first_line(preview)
        names = header.names
        if is_one_cell_wider(preview.keep(preview.lines > header.line), names):
            names = ["", *names]
        if names[0] == "":
            return Header(source.grid(str(preview.sep)), names, header.line)
    return None


def no_header(source: Source, path: Path, missing: str) -> ValueError:
    """Return the error for a file in which no header has what is ``missing``."""
    found = "is empty"
    for grid in _ways_to_read(source):
        if len(grid.lines):
            found = f"begins with {shortened(grid.row(0))}"
            break
    return ValueError(f"{path} has no header with {missing} The file {found}.")


def shortened(row: list[Cell]) -> list[Cell]:
    """Return as much of a row as suits a message."""
    cells = []
    for cell in row[:12]:
        if isinstance(cell, str):
            cell = cell[:60]
        cells.append(cell)
    return cells


def _ways_to_read(source: Source) -> Iterable[Grid]:
    """Return the sheets of a workbook, or the top of a text as each separator splits it."""
    if isinstance(source, Text):
        return source.previews()
    return source


def _first_line(grid: Grid) -> Header:
    return Header(grid, grid.row(0), int(grid.lines[0]))


def _with_all_rows(source: Source, header: Header) -> Header:
    """Go from the top of a text to the whole of it."""
    if not isinstance(source, Text):
        return header
    grid = source.grid(str(header.grid.sep))
    names = header.names
    if has_row_names(source, grid, names, header.line):
        names = ["", *names]
    return Header(grid, names, header.line)


def _n_filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _which_are_numbers(row: list[Cell]) -> list[bool]:
    return [parse_time(cell) is not None for cell in row[:100]]


def _header_line(grid: Grid, rank: Rank, numbered_columns: bool) -> int | None:
    """Return the row with most known names, then most cells, then with numbers below it."""
    head = grid.head()
    rows = [[], *head.values(), []]  # so that each has a row above it and one below
    merits = {}
    for index, line in enumerate(head):
        above, row, below = rows[index : index + 3]
        n_known = rank(row[:1000])
        if n_known and not _looks_like_data(above, row, below, numbered_columns):
            merits[line] = (n_known, _n_filled(row), any(_which_are_numbers(below)))
    return max(merits, key=merits.__getitem__, default=None)


def _looks_like_data(
    above: list[Cell], row: list[Cell], below: list[Cell], numbered_columns: bool
) -> bool:
    """Tell a row of data by its numbers. Its word may well be "time"."""
    numbers = _which_are_numbers(row)
    if not any(numbers):
        return False
    if numbers == _which_are_numbers(above):
        return True
    return not numbered_columns and sum(numbers) >= sum(_which_are_numbers(below))


def _fitness(header: Header, rank: Rank) -> tuple[int, ...]:
    """Order the ways to split a file. Spaces also split names and titles, so they come last."""
    n_columns = len(header.names)
    is_split = n_columns > 1 and header.grid.sep != " "
    is_one_column = n_columns == 1 and header.grid.sep == NO_SEPARATOR
    return is_split, rank(header.names[:1000]), is_one_column, n_columns


def _warn_of_rows_above(path: Path, header: Header) -> None:
    """Warn if the rows above a header look like another table, and not like a title."""
    grid = header.grid
    above = {}  # for each row with numbers, which of its cells they are
    below: list[bool] = []
    for line, row in grid.head().items():
        numbers = _which_are_numbers(row)
        if line > header.line:
            below = numbers
            break
        if line < header.line and _n_filled(row) > 1 and any(numbers):
            above[line] = numbers

    like_the_data = below in above.values()
    like_each_other = len(set(map(tuple, above.values()))) < len(above)
    if like_the_data or like_each_other:
        warn(
            f"{grid.where(path, min(above))}: {len(above)} row(s) with numbers stand above the "
            f"header in {grid.place} {header.line}, and are left out. Keep one table to a file."
        )
