"""A table's columns: finding them by name, and reading them as text or numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from ..._core import Array, warn
from ._cells import Cell, Grid
from ._numbers import MINUS_SIGNS, Spellings, Written, is_missing, parse_number, settle_mark

_DIGIT = re.compile(r"\d")
_GROUPED = re.compile(r"\d[, '’]\d")


def key(name: Cell) -> str:
    """Reduce a column's name to its words: "Word_Onset" and "wordOnset" give "word onset"."""
    text = str(name)[:1000].translate(MINUS_SIGNS)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    # Numbers keep their sign and decimals, so that "-5 dB", "5 dB" and "2,5 dB" differ.
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r"^- (?=\d)", "-", text)
    return " ".join(re.findall(r"-?\d+(?:\.\d+)?|[^\W\d_]+", text))


def same_name(one: Cell, other: Cell) -> bool:
    """Compare two names of columns, ignoring case, spaces and punctuation."""
    return key(one).replace(" ", "") == key(other).replace(" ", "")


@dataclass(frozen=True)
class Table:
    """Columns of cells by name. ``lines`` has each row's number in the file or sheet."""

    columns: dict[str, Sequence[Cell]]
    lines: Sequence[int]
    path: Path
    grid: Grid
    #: The decimal mark that the caller or the format states. A cell with the other is no number.
    decimal: str | None
    #: Whether digits may be grouped. Where they may not, 100,200 is a list.
    grouping: bool = True

    def where(self, row: int) -> str:
        """Name a row, counted from 0, in a message."""
        return self.grid.where(self.path, self.lines[row])

    def row(self, index: int) -> list[Cell]:
        """Return the cells of a row."""
        return [cells[index] for cells in self.columns.values()]

    def keep(self, rows: Any) -> Self:
        """Return the table with the rows of a mask."""
        if np.all(rows):
            return self
        kept = np.flatnonzero(rows).tolist()
        columns: dict[str, Sequence[Cell]] = {}
        for name, cells in self.columns.items():
            columns[name] = [cells[row] for row in kept]
        return replace(self, columns=columns, lines=[self.lines[row] for row in kept])

    def without(self, names: Any) -> Self:
        """Return the table less some columns."""
        kept = {name: cells for name, cells in self.columns.items() if name not in names}
        return replace(self, columns=kept)

    def find(self, argument: str, given: str | None, usual: Sequence[str] = ()) -> str | None:
        """Return the column that is given, or else the one that fits the first usual pattern."""
        if given is not None:
            return self._find_given(argument, given)
        for pattern in usual:
            found = self.fitting(pattern)
            if len(found) > 1:
                raise ValueError(
                    f"{self.path} is ambiguous: {argument} could be any of the columns {found}. "
                    f"Choose one, as in {argument}={found[0]!r}."
                )
            if found:
                return found[0]
        return None

    def _find_given(self, argument: str, given: str) -> str:
        """Match a name exactly, or else in any letter case, or else by its words."""
        names = list(self.columns)
        if given in names:
            return given
        found = [name for name in names if name.casefold() == str(given).casefold()]
        if not found:
            found = [name for name in names if same_name(name, given)]
        if len(found) != 1:
            raise ValueError(
                f"{self.path} has no column {given!r}. Set {argument} to one of {names[:50]}."
            )
        return found[0]

    def fitting(self, pattern: str) -> list[str]:
        """Return the columns whose words fit a pattern."""
        return [name for name in self.columns if re.fullmatch(pattern, key(name))]

    def texts(self, column: str) -> list[str]:
        """Return a column as text. Only BIDS's n/a is missing: "null" and "none" are words."""
        cells = self.columns[column]
        if set(map(type, cells)) == {str} and "n/a" not in cells:  # usual, and far quicker
            return cast(list[str], list(cells))
        return [_as_text(cell) for cell in cells]

    def spellings(self, column: str) -> Spellings:
        """Return a column, sorted by how its cells are written."""
        if column not in self._spellings:
            self._spellings[column] = Spellings(self.columns[column])
        return self._spellings[column]

    @cached_property
    def _spellings(self) -> dict[str, Spellings]:
        return {}

    def number(
        self, cell: Cell, parse: Callable[[Cell], Written | None] = parse_number
    ) -> Written | None:
        """Read a cell, or return None if it is no number under the rules of this table."""
        number = parse(cell)
        # A workbook's own numbers and clock times can be read in only one way.
        if number is None or not isinstance(cell, str) or ":" in cell:
            return number
        if self.decimal is not None and number.mark not in (None, self.decimal):
            return None
        if not self.grouping and _GROUPED.search(cell):
            return None
        return number

    def numbers(
        self,
        column: str,
        parse: Callable[[Cell], Written | None] = parse_number,
        *,
        often_whole: bool = False,
    ) -> tuple[Array, Array]:
        """Return a column's numbers, NaN where there is none, and the unit written beside each.

        In a column that is ``often_whole``, 1.250 needs proof that its point marks decimals.
        """
        spellings = self.spellings(column)
        written = {shape: self.number(shape, parse) for shape in spellings.distinct}
        for shape, number in written.items():
            if number is None and not is_missing(spellings.first(shape)):
                raise self._not_a_number(column, shape)

        # The decimal mark to take for each mark that is in doubt.
        marks: dict[str | None, str] = {None: "."}
        for shape, number in written.items():
            if number and number.doubt not in marks:
                marks[number.doubt] = self.decimal or self._settle_mark(column, shape, often_whole)
        return spellings.convert(written, marks, parse)

    def _not_a_number(self, column: str, shape: Cell) -> ValueError:
        spellings = self.spellings(column)
        advice = "Correct the cell, or remove the row."
        otherwise = parse_number(shape)
        if otherwise is not None and (otherwise.mark or otherwise.doubt):
            mark = otherwise.mark or otherwise.doubt
            advice = f"Correct the cell, or pass decimal={mark!r} if that marks the decimals."
        return ValueError(
            f"{self.where(spellings.index(shape))}: column {column!r} has "
            f"{str(spellings.first(shape))[:80]!r}, which is not a number. {advice}"
        )

    def _settle_mark(self, column: str, shape: Cell, often_whole: bool) -> str:
        """Return the decimal mark for a shape such as 1,111, by the evidence of other cells."""
        spellings = self.spellings(column)
        doubt = str(getattr(parse_number(shape), "doubt", ""))
        in_column = spellings.proven_marks()
        in_file = in_column or self._marks_in_file
        numbers = spellings.numbers()
        mark = settle_mark(doubt, numbers, in_column, in_file, self.grid.sep, often_whole)
        if mark is not None:
            return mark
        raise ValueError(
            f"{self.where(spellings.index(shape))}: {spellings.first(shape)!r} in column "
            f"{column!r} is ambiguous, as {doubt!r} may mark decimals or thousands. Pass "
            "decimal=',' or decimal='.'."
        )

    @cached_property
    def _marks_in_file(self) -> set[str]:
        marks = set()
        for name in self.columns:
            marks |= self.spellings(name).proven_marks()
        return marks

    def is_numeric(self, column: str) -> bool:
        """Tell whether a column holds nothing but numbers and gaps."""
        shapes = self.spellings(column).distinct
        return all(is_missing(shape) or self.number(shape) for shape in shapes)

    def is_empty(self, column: str) -> bool:
        """Tell whether a column holds nothing but n/a and empty cells."""
        return all(cell in ("", "n/a") for cell in self.columns[column])

    def values(self, column: str) -> Any:
        """Return a column as numbers if it holds numbers of one unit, and otherwise as text."""
        if not self.is_numeric(column):
            self._warn_if_nearly_numeric(column)
            return self.texts(column)
        values, units = self.numbers(column)
        problem = mixed_units(values, units)
        if problem:
            warn(f"{self.path}: column {column!r} is read as text, because {problem}.")
            return self.texts(column)
        return values

    def _warn_if_nearly_numeric(self, column: str) -> None:
        """Warn of text in a column that is mostly numbers, or in which every cell has digits."""
        spellings = self.spellings(column)
        with_digits = [shape for shape in spellings.distinct if _DIGIT.search(str(shape))]
        numbers = list(filter(self.number, with_digits))
        if not numbers:
            return
        counts = Counter(spellings.shapes)
        texts = [shape for shape in counts if not is_missing(shape) and not self.number(shape)]
        n_numbers = sum(counts[shape] for shape in numbers)
        n_texts = sum(counts[shape] for shape in texts)
        if n_numbers > n_texts or set(texts) <= set(with_digits):
            warn(
                f"{self.where(spellings.index(texts[0]))}: column {column!r} is read as text, "
                f"because {str(spellings.first(texts[0]))[:80]!r} is not a number."
            )


def _as_text(cell: Cell) -> str:
    if cell == "n/a":
        return ""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return str(cell)


def mixed_units(values: Array, units: Array) -> str | None:
    """Say why numbers are not all in one unit, if they are not."""
    stated = set(units.tolist()) - {""}
    all_decibels = all(unit.startswith("db") for unit in stated)
    # A plain "dB" may stand beside one kind of decibel, such as "dB SNR".
    if len(stated - {"db"}) > 1 or ("db" in stated and not all_decibels):
        return f"its units differ: {sorted(stated)}"
    if all_decibels:
        return None

    doubtful = values[(units == "") & np.isfinite(values) & (values != 0)]
    if stated == {"%"}:  # beside 85%, 70 is per cent too, but 0.7 may be a proportion
        doubtful = doubtful[np.abs(doubtful) <= 1]
    if doubtful.size:
        return f"its units may differ: some cells are in {stated.pop()}, and one is {doubtful[0]:g}"
    return None
