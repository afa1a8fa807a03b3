"""Finding the table in a file: its separator or sheet, its header, its columns."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Array, check_option
from ._cells import Cell, Grid, is_workbook, sheet_grids, text_grids
from ._numbers import Written, is_missing, parse_number, proven_marks, settle_mark

# A cell in a row of units below the header.
_UNIT = re.compile(r"(?i)[(\[]?(|-|s|secs?|seconds|ms|msec|db( \w+)?|%|hz|bits?|years)[)\]]?")


def key(name: Cell) -> str:
    """Reduce a column's name to its words: "Word_Onset" and "wordOnset" give "word onset"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"-?\d+|[^\W\d_]+", spaced.casefold()))


def same_name(one: Cell, other: Cell) -> bool:
    """Compare two names of columns, ignoring case, spaces and punctuation."""
    return key(one).replace(" ", "") == key(other).replace(" ", "")


@dataclass(frozen=True)
class Table:
    """Cells under their header. The index is the line in the file, or the row of the sheet."""

    cells: pd.DataFrame
    path: Path
    grid: Grid
    decimal: str | None

    def where(self, line: int) -> str:
        """Name a line in a message."""
        return _where(self.path, self.grid, line)

    def find(self, argument: str, given: str | None, usual: Sequence[str] = ()) -> str | None:
        """Return the column that is given, or else the one that fits the first usual pattern."""
        names = list(self.cells)
        if given is not None:
            exact = [name for name in names if name.casefold() == str(given).casefold()]
            if len(found := exact or [name for name in names if same_name(name, given)]) != 1:
                raise ValueError(
                    f"{self.path} has no column {given!r}. Set {argument} to one of {names}."
                )
            return found[0]
        for pattern in usual:
            if len(found := [name for name in names if re.fullmatch(pattern, key(name))]) > 1:
                raise ValueError(
                    f"{self.path} is ambiguous: {argument} could be any of the columns {found}. "
                    f"Choose one, as in {argument}={found[0]!r}."
                )
            if found:
                return found[0]
        return None

    def texts(self, column: str) -> list[str]:
        """Return a column as text. Only BIDS's n/a is missing: "null" and "none" are words."""
        cells = (
            f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in self.cells[column]
        )
        return ["" if cell == "n/a" else cell for cell in cells]

    def numbers(
        self, column: str, parse: Callable[[Cell], Written | None] = parse_number
    ) -> tuple[Array, list[str]]:
        """Return a column's numbers, NaN where there is none, and the unit written beside each."""
        written = {}
        for line, cell in self.cells[column].items():
            if number := parse(cell):
                written[line] = number
            elif not is_missing(cell):
                raise ValueError(
                    f"{self.where(line)}: column {column!r} has {cell!r}, which is not a number. "
                    "Correct the cell, or remove the row."
                )
        marks: dict[str | None, str] = {None: "."}
        for line, number in written.items():
            if number.doubt not in marks:
                marks[number.doubt] = self.decimal or self._mark(column, written, line)
        full = [written.get(line, Written("nan")) for line in self.cells.index]
        return np.array([n.value(marks[n.doubt]) for n in full]), [n.unit for n in full]

    def _mark(self, column: str, written: dict[int, Written], line: int) -> str:
        numbers, in_column = list(written.values()), proven_marks(self.cells[column])
        doubt = str(written[line].doubt)
        if mark := settle_mark(doubt, numbers, in_column, self._marks, self.grid.sep):
            return mark
        raise ValueError(
            f"{self.where(line)}: {self.cells.at[line, column]!r} in column {column!r} is "
            f"ambiguous, as {doubt!r} may mark decimals or thousands. Pass decimal=',' or "
            "decimal='.'."
        )

    @cached_property
    def _marks(self) -> set[str]:
        return proven_marks(self.cells.to_numpy().flat)

    def is_numeric(self, column: str) -> bool:
        """Tell whether a column holds nothing but numbers and gaps."""
        return all(is_missing(cell) or parse_number(cell) for cell in self.cells[column])

    def values(self, column: str) -> Any:
        """Return a column as numbers if it holds numbers of one unit, and otherwise as text."""
        if self.is_numeric(column):
            values, units = self.numbers(column)
            if len(set(units) - {""}) < 2:
                return values
        filled = {line: cell for line, cell in self.cells[column].items() if not is_missing(cell)}
        odd = [line for line, cell in filled.items() if not parse_number(cell)]
        nearly = all(re.search(r"\d", str(filled[line])) for line in odd)
        if len(odd) < len(filled) / (1 if nearly else 2):
            found = f"{filled[odd[0]]!r} is not a number" if odd else "its units differ"
            warnings.warn(
                f"{self.where(odd[0]) if odd else self.path}: column {column!r} is read as text, "
                f"because {found}.",
                stacklevel=3,
            )
        return self.texts(column)


def read_table(
    path: Path,
    rank: Callable[[list[Cell]], int],
    missing: str,
    *,
    sheet: str | int | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    headless: Callable[[Grid], list[Cell] | None] = lambda grid: None,
) -> Table:
    """Read the table whose header ranks highest.

    ``rank`` gives 0 for a row that cannot be the header, and ``missing`` says what is then lacking.
    ``headless`` may supply a header for a file that has none.
    """
    check_option(decimal, "decimal", (None, ".", ","))
    workbook = is_workbook(path)
    grids = list(sheet_grids(path, sheet) if workbook else text_grids(path, encoding, sep))
    headers = [(grid, line) for grid in grids if (line := _header_line(grid, rank))]
    if workbook and len(headers) > 1:
        names = [grid.sheet for grid, _ in headers]
        raise ValueError(
            f"{path} has a table on each of the sheets {names}. Choose one, as in "
            f"sheet={names[0]!r}."
        )
    if headers:
        grid, line = max(headers, key=lambda h: _fitness(h[0], h[1], rank))
        return Table(_cells(path, grid, grid.rows[line], line), path, grid, decimal)
    for grid in grids:
        if grid.rows and (header := headless(grid)):
            return Table(_cells(path, grid, header, 0), path, grid, decimal)
    first = next((row for grid in grids for row in grid.rows.values()), None)
    found = "is empty" if first is None else f"begins with {first[:12]}"
    raise ValueError(f"{path} has no header with {missing} The file {found}.")


def _width(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _header_line(grid: Grid, rank: Callable[[list[Cell]], int]) -> int | None:
    """Return the row with most known names, then most cells, then with numbers below it."""
    top = list(islice(grid.rows.items(), 100))
    fits = {
        line: (rank(row), _width(row), any(map(parse_number, below)))
        for (line, row), (_, below) in pairwise([*top, (0, [])])
        if rank(row)
    }
    return max(fits, key=fits.__getitem__, default=None)


def _fitness(grid: Grid, line: int, rank: Callable[[list[Cell]], int]) -> tuple[Any, ...]:
    """Order the ways to split a file. Spaces also split names and titles, so they come last."""
    header = grid.rows[line]
    split = len(header) > 1 and grid.sep != " "
    whole = len(header) == 1 and grid.sep == "\x1f"
    return split, rank(header), whole, len(header)


def _cells(path: Path, grid: Grid, header: list[Cell], after: int) -> pd.DataFrame:
    rows = {}
    for line, row in grid.rows.items():
        comment = _width(row) == 1 and str(row[0]).startswith(("#", "```"))
        if line <= after or row == header or comment:
            continue
        if _width(row[len(header) :]) or (grid.sep == " " and len(row) != len(header)):
            raise ValueError(
                f"{_where(path, grid, line)} has {len(row)} cells, {row[:12]}, but the header has "
                f"{len(header)}. Put quotes around cells that contain {grid.sep!r}, such as "
                "numbers with a decimal comma."
            )
        rows[line] = (row + [""] * len(header))[: len(header)]
    first = next(iter(rows), None)
    if first and all(_UNIT.fullmatch(str(cell)) for cell in rows[first]):
        units = (str(cell).strip("()[]-") for cell in rows.pop(first))
        header = [f"{name} ({u})" if u else name for name, u in zip(header, units, strict=True)]
    cells = pd.DataFrame(list(rows.values()), list(rows), range(len(header)), dtype=object)
    used = [i for i, name in enumerate(header) if name != "" or (cells[i] != "").any()]
    names = [" ".join(str(header[i]).split()) or f"column_{i + 1}" for i in used]
    lower = [name.lower() for name in names]
    if repeated := [name for name in names if lower.count(name.lower()) > 1]:
        raise ValueError(f"{path} has several columns named {repeated[0]!r}. Rename them.")
    return cells[used].set_axis(names, axis=1)


def _where(path: Path, grid: Grid, line: int) -> str:
    return f"{path}, sheet {grid.sheet!r}, row {line}" if grid.sheet else f"{path}, line {line}"
