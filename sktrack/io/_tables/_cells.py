"""The cells of a text file, before anything is known about their meaning."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from ..._core import Array
from .._limits import check_limit

#: Text, or the number that a workbook or JSON holds.
Cell: TypeAlias = str | int | float
Rows: TypeAlias = dict[int, list[Cell]]

#: It does not occur, and so keeps each line whole.
NO_SEPARATOR = "\x1f"
# A header is sought in this many rows, and characters, at the top of a file.
_HEAD_ROWS = 100
_HEAD_SIZE = 1_000_000


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet that are not empty.

    The cells lie end to end, because a list per row would take many times as long to make. Row
    ``k`` is ``cells[starts[k] : starts[k] + widths[k]]``.
    """

    cells: Array
    #: How many cells that are not empty precede each index of ``cells``.
    before: Array
    #: Each row's number in the file, from 1.
    lines: Array
    starts: Array
    widths: Array
    sep: str | None = None
    sheet: str | None = None
    #: What ``lines`` count, for messages.
    place: str = "line"

    @classmethod
    def of(cls, cells: list[Any], lines: Any, widths: Any, **names: Any) -> Self:
        """Lay out all the cells of some rows, and drop the empty rows."""
        flat = np.array(cells, dtype=object)
        widths = np.array(widths, dtype=int)
        grid = cls(
            cells=flat,
            before=np.concatenate([[0], np.cumsum(flat != "")]),
            lines=np.array(lines, dtype=int),
            starts=widths.cumsum() - widths,
            widths=widths,
            **names,
        )
        return grid.keep(grid.count_filled() > 0)

    @classmethod
    def of_rows(cls, rows: Rows, **names: Any) -> Self:
        """Lay out rows that are given by their number."""
        cells = list(chain.from_iterable(rows.values()))
        widths = [len(row) for row in rows.values()]
        return cls.of(cells, list(rows), widths, **names)

    def keep(self, rows: Array) -> Self:
        """Return the rows of a mask."""
        return replace(
            self, lines=self.lines[rows], starts=self.starts[rows], widths=self.widths[rows]
        )

    def count_filled(self, first: int = 0) -> Array:
        """Count each row's cells that are not empty, from a column on."""
        skipped = self.widths.clip(max=first)
        return self.before[self.starts + self.widths] - self.before[self.starts + skipped]

    def row(self, index: int) -> list[Cell]:
        """Return the cells of a row."""
        return self.cells[self.starts[index] :][: self.widths[index]].tolist()

    def column(self, index: int) -> Array:
        """Return a column, empty in the rows that end before it."""
        inside = self.widths > index
        if inside.all():
            return self.cells[self.starts + index]
        column = np.full(len(self.lines), "", dtype=object)
        column[inside] = self.cells[self.starts[inside] + index]
        return column

    def begins(self, marks: tuple[str, ...]) -> Array:
        """Tell which rows begin with one of some marks."""
        longest = max(map(len, marks))
        firsts = self.column(0).astype(f"U{longest}")  # cuts each cell off at that length
        return np.any([np.char.startswith(firsts, mark) for mark in marks], axis=0)

    def head(self) -> Rows:
        """Return the rows among which a header may be."""
        lines = self.lines[:_HEAD_ROWS].tolist()
        return {line: self.row(index) for index, line in enumerate(lines)}

    def where(self, path: Path, line: int) -> str:
        """Name a row in a message."""
        if self.sheet:
            return f"{path}, sheet {self.sheet!r}, {self.place} {line}"
        return f"{path}, {self.place} {line}"


def clean(text: str) -> str:
    """Remove the characters that nobody sees."""
    return text.replace("\u200b", "").replace("\ufeff", "").replace("\xa0", " ")


@dataclass(frozen=True)
class Text:
    """A decoded file, and the separator that it or the caller states."""

    content: str
    path: Path
    sep: str | None

    @classmethod
    def of(cls, content: str, path: Path, sep: str | None) -> "Text":
        """Check the number of lines, and take off Excel's ``sep=`` line."""
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
            raise ValueError(f"sep must be one character, such as ';', but is {sep!r}.")
        check_limit(path, content.count("\n"), "rows")
        declared = re.match(r'(?i)"?sep=(.)"?\n', content)
        if declared:
            sep = sep or declared[1]
            content = content[declared.end() - 1 :]  # its line stays, so that the rest count right
        return cls(clean(content), path, sep)

    def previews(self) -> Iterator[Grid]:
        """Yield the first rows, as split by each separator that the file may have."""
        # Each match is a line with content, and the empty lines before it.
        lines = re.finditer(r"(?m)^[\s,;|]*+[^\n]*\n?", self.content[:_HEAD_SIZE])
        top = "".join(line[0] for line in islice(lines, 2 * _HEAD_ROWS))
        if self.sep:
            separators = [self.sep]
        else:
            separators = [sep for sep in "\t;,| " if sep in top] + [NO_SEPARATOR]
        for sep in separators:
            yield self._split(top, sep)

    def grid(self, sep: str, *, quoted: bool = True) -> Grid:
        """Split the whole file. If ``quoted``, a cell in quotes may hold the separator."""
        n_cells = self.content.count(sep)
        if sep == " ":  # a tab counts too, and a run of spaces only about half
            n_cells += self.content.count("\t") - self.content.count("  ")
        check_limit(self.path, n_cells, "cells")
        return self._split(self.content, sep, quoted)

    def _split(self, text: str, sep: str, quoted: bool = True) -> Grid:
        if sep == " ":
            lines = text.replace("\t", " ").split("\n")
            text = "\n".join(map(str.strip, lines))
        try:
            grid, spans = _read(text, sep, quoted)
        except (csv.Error, TypeError, ValueError) as error:
            if quoted:
                return self._split(text, sep, quoted=False)
            raise ValueError(f"{self.path} cannot be split at {sep!r}: {error}.") from None
        if not spans:
            return grid

        # Some cell reaches over several lines. That is right for a line break in quotes, but a
        # transcript's own quotation mark swallows whole rows, or all the rest.
        unquoted = self._split(text, sep, quoted=False)
        never_closed = text.count('"') % 2 and spans[-1].stop > unquoted.lines.max(initial=0)
        if never_closed or any(_holds_rows(unquoted, span) for span in spans):
            return unquoted
        return grid


#: What a table is sought in: the text of a file, or the sheets of a workbook.
Source: TypeAlias = Text | list[Grid]


def _read(text: str, sep: str, quoted: bool) -> tuple[Grid, list[range]]:
    """Return the rows, and the lines of those that take several."""
    if sep not in " \n" and '"' not in text:
        return _read_without_quotes(text, sep), []

    quoting: Any = csv.QUOTE_NONE
    if quoted:
        quoting = csv.QUOTE_MINIMAL
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, quoting=quoting)
    cells = []
    widths = []
    first_lines = [1]  # of each row, and of the row after the last
    for row in reader:
        cells += row
        widths.append(len(row))
        first_lines.append(reader.line_num + 1)

    cells = list(map(str.strip, cells))
    if '="' in text:
        cells = list(map(_without_formula, cells))
    long_rows = np.flatnonzero(np.diff(first_lines) > 1)
    spans = [range(first_lines[row], first_lines[row + 1]) for row in long_rows]
    return Grid.of(cells, first_lines[:-1], widths, sep=sep), spans


def _read_without_quotes(text: str, sep: str) -> Grid:
    """Split all lines in one call, which is twice as quick as the csv module."""
    n_separators = np.array([line.count(sep) for line in text.split("\n")])
    cells = list(map(str.strip, text.replace("\n", sep).split(sep)))
    lines = 1 + np.arange(len(n_separators))
    return Grid.of(cells, lines, n_separators + 1, sep=sep)


def _without_formula(cell: str) -> str:
    """Unwrap ="007", by which exports keep Excel from dropping leading zeros."""
    if cell.startswith('="') and cell[2:].endswith('"'):
        return cell[2:-1]
    return cell


def _holds_rows(unquoted: Grid, span: range) -> bool:
    """Tell whether the lines of one quoted cell are as wide as the row that they continue."""
    start, stop = np.searchsorted(unquoted.lines, [span.start, span.stop])
    widths = unquoted.widths[start:stop].tolist()
    if not widths or widths[0] <= 1:
        return False
    first, *others = widths
    return set(others) == {first} or others.count(first) > 1
