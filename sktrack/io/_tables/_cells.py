"""The cells of a text file, before anything is known about their meaning."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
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
# A header is sought in these first rows.
_HEAD_ROWS, _HEAD_SIZE = 100, 1_000_000


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. ``place`` is what ``lines``, their numbers in the file, count.

    The cells lie end to end: a list per row would take many times as long to make.
    """

    cells: Array
    #: How many cells that are not empty precede each place.
    before: Array
    lines: Array
    starts: Array
    widths: Array
    sep: str | None = None
    sheet: str | None = None
    place: str = "line"

    @classmethod
    def of(cls, cells: list[Any], lines: Any, widths: Any, **names: Any) -> Self:
        """Lay out all the cells of some rows, and drop the empty rows."""
        flat, widths = np.array(cells, dtype=object), np.array(widths, dtype=int)
        before = np.concatenate([[0], np.cumsum(flat != "")])
        grid = cls(
            flat, before, np.array(lines, dtype=int), widths.cumsum() - widths, widths, **names
        )
        return grid.keep(grid.count_filled() > 0)

    @classmethod
    def of_rows(cls, rows: Rows, **names: Any) -> Self:
        """Lay out rows that are given by their number."""
        cells = list(chain.from_iterable(rows.values()))
        return cls.of(cells, list(rows), list(map(len, rows.values())), **names)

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
        if (inside := self.widths > index).all():
            return self.cells[self.starts + index]
        column = np.full(len(self.lines), "", dtype=object)
        column[inside] = self.cells[self.starts[inside] + index]
        return column

    def begins(self, marks: tuple[str, ...]) -> Array:
        """Tell which rows begin with one of some marks."""
        firsts = self.column(0).astype(f"U{max(map(len, marks))}")
        return np.any([np.char.startswith(firsts, mark) for mark in marks], axis=0)

    def head(self) -> Rows:
        """Return the rows among which a header may be."""
        return {line: self.row(k) for k, line in enumerate(self.lines[:_HEAD_ROWS].tolist())}

    def where(self, path: Path, line: int) -> str:
        """Name a row in a message."""
        sheet = f", sheet {self.sheet!r}" if self.sheet else ""
        return f"{path}{sheet}, {self.place} {line}"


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
        if declared := re.match(r'(?i)"?sep=(.)"?\n', content):
            sep, content = sep or declared[1], content[declared.end() - 1 :]
        return cls(clean(content), path, sep)

    def previews(self) -> Iterator[Grid]:
        """Yield the first rows, as split by each separator that the file may have."""
        lines = re.finditer(r"(?m)^[\s,;|]*+[^\n]*\n?", self.content[:_HEAD_SIZE])
        start = "".join(line[0] for line in islice(lines, 2 * _HEAD_ROWS))
        for sep in self.sep or [*(c for c in "\t;,| " if c in start), NO_SEPARATOR]:
            yield self._split(start, sep)

    def grid(self, sep: str, *, quoted: bool = True) -> Grid:
        """Split the whole file."""
        count = self.content.count(sep) if sep != " " else _count_words(self.content)
        check_limit(self.path, count, "cells")
        return self._split(self.content, sep, quoted)

    def _split(self, text: str, sep: str, quoted: bool = True) -> Grid:
        if sep == " ":
            text = "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))
        try:
            grid, spans = _read(text, sep, csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE)
        except (csv.Error, TypeError, ValueError) as error:
            if quoted:
                return self._split(text, sep, False)
            raise ValueError(f"{self.path} cannot be split at {sep!r}: {error}.") from None
        if spans:
            # A transcript's own quotation mark swallows whole rows, or all the rest.
            plain = self._split(text, sep, False)
            unclosed = text.count('"') % 2 and spans[-1].stop > plain.lines.max(initial=0)
            if unclosed or any(_holds_rows(plain, span) for span in spans):
                return plain
        return grid


def _count_words(text: str) -> int:
    return text.count(" ") + text.count("\t") - text.count("  ")


def _read(text: str, sep: str, quoting: Any) -> tuple[Grid, list[range]]:
    """Return the rows, and the lines of those that take several."""
    if sep not in " \n" and '"' not in text:  # without quotes, splitting is twice as quick
        counts = np.array(list(map(str.count, text.split("\n"), repeat(sep))))
        parts = list(map(str.strip, text.replace("\n", sep).split(sep)))
        return Grid.of(parts, 1 + np.arange(len(counts)), counts + 1, sep=sep), []
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, quoting=quoting)
    cells, widths, ends = [], [], [0]
    for row in reader:
        cells += row
        widths.append(len(row))
        ends.append(reader.line_num)
    cells = list(map(str.strip, cells))
    if '="' in text:  # how exports keep Excel from dropping leading zeros
        cells = [c[2:-1] if c[:2] == '="' and c[2:].endswith('"') else c for c in cells]
    lines = np.array(ends) + 1
    spans = [range(lines[k], lines[k + 1]) for k in np.flatnonzero(np.diff(lines) > 1)]
    return Grid.of(cells, lines[:-1], widths, sep=sep), spans


def _holds_rows(plain: Grid, span: range) -> bool:
    """Tell whether the lines of one quoted cell are as wide as the row that they continue."""
    inside = slice(*np.searchsorted(plain.lines, [span.start, span.stop]))
    first, *others = plain.widths[inside].tolist() or [0]
    return first > 1 and (set(others) == {first} or others.count(first) > 1)
