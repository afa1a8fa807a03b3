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
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name)[:1000].translate(MINUS_SIGNS))
    joined = re.sub(r"^- (?=\d)", "-", re.sub(r"(?<=\d),(?=\d)", ".", spaced.casefold()))
    return " ".join(re.findall(r"-?\d+(?:\.\d+)?|[^\W\d_]+", joined))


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
        columns = {name: [cells[k] for k in kept] for name, cells in self.columns.items()}
        return replace(self, columns=dict(columns), lines=[self.lines[k] for k in kept])

    def without(self, names: Any) -> Self:
        """Return the table less some columns."""
        return replace(self, columns={k: v for k, v in self.columns.items() if k not in names})

    def find(self, argument: str, given: str | None, usual: Sequence[str] = ()) -> str | None:
        """Return the column that is given, or else the one that fits the first usual pattern."""
        names = list(self.columns)
        if given is not None:
            found = [name for name in names if name == given]
            found = found or [name for name in names if name.casefold() == str(given).casefold()]
            if len(found := found or [name for name in names if same_name(name, given)]) != 1:
                raise ValueError(
                    f"{self.path} has no column {given!r}. Set {argument} to one of {names[:50]}."
                )
            return found[0]
        for pattern in usual:
            if len(found := self.fitting(pattern)) > 1:
                raise ValueError(
                    f"{self.path} is ambiguous: {argument} could be any of the columns {found}. "
                    f"Choose one, as in {argument}={found[0]!r}."
                )
            if found:
                return found[0]
        return None

    def fitting(self, pattern: str) -> list[str]:
        """Return the columns whose words fit a pattern."""
        return [name for name in self.columns if re.fullmatch(pattern, key(name))]

    def texts(self, column: str) -> list[str]:
        """Return a column as text. Only BIDS's n/a is missing: "null" and "none" are words."""
        if set(map(type, cells := self.columns[column])) == {str} and "n/a" not in cells:
            return cast(list[str], list(cells))
        return [
            "" if cell == "n/a" else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
            for cell in self.columns[column]
        ]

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
        marks: dict[str | None, str] = {None: "."}
        for shape, number in written.items():
            if number is None and not is_missing(spellings.first(shape)):
                raise self._not_a_number(column, shape)
        for shape, number in written.items():
            if number and number.doubt not in marks:
                marks[number.doubt] = self.decimal or self._mark(column, shape, often_whole)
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

    def _mark(self, column: str, shape: Cell, often_whole: bool) -> str:
        spellings = self.spellings(column)
        numbers, doubt = spellings.numbers(), str(getattr(parse_number(shape), "doubt", ""))
        in_column = spellings.proven_marks()
        in_file = in_column or self._marks
        if mark := settle_mark(doubt, numbers, in_column, in_file, self.grid.sep, often_whole):
            return mark
        raise ValueError(
            f"{self.where(spellings.index(shape))}: {spellings.first(shape)!r} in column "
            f"{column!r} is ambiguous, as {doubt!r} may mark decimals or thousands. Pass "
            "decimal=',' or decimal='.'."
        )

    @cached_property
    def _marks(self) -> set[str]:
        return {mark for name in self.columns for mark in self.spellings(name).proven_marks()}

    def is_numeric(self, column: str) -> bool:
        """Tell whether a column holds nothing but numbers and gaps."""
        return all(is_missing(s) or self.number(s) for s in self.spellings(column).distinct)

    def is_empty(self, column: str) -> bool:
        """Tell whether a column holds nothing but n/a and empty cells."""
        return all(cell in ("", "n/a") for cell in self.columns[column])

    def values(self, column: str) -> Any:
        """Return a column as numbers if it holds numbers of one unit, and otherwise as text."""
        spellings = self.spellings(column)
        if self.is_numeric(column):
            values, units = self.numbers(column)
            if not (problem := mixed_units(values, units)):
                return values
            warn(f"{self.path}: column {column!r} is read as text, because {problem}.")
            return self.texts(column)
        with_digits = [shape for shape in spellings.distinct if _DIGIT.search(str(shape))]
        if numbers := list(filter(self.number, with_digits)):
            counts = Counter(spellings.shapes)
            n_numbers = sum(counts[shape] for shape in numbers)
            odd = [s for s in counts if not is_missing(s) and not self.number(s)]
            if n_numbers > sum(counts[s] for s in odd) or set(odd) <= set(with_digits):
                warn(
                    f"{self.where(spellings.index(odd[0]))}: column {column!r} is read as text, "
                    f"because {str(spellings.first(odd[0]))[:80]!r} is not a number."
                )
        return self.texts(column)


def mixed_units(values: Array, units: Array) -> str | None:
    """Say why numbers are not all in one unit, if they are not."""
    stated, bare = set(units.tolist()) - {""}, values[(units == "") & np.isfinite(values)]
    if len(stated - {"db"}) > 1 or ("db" in stated and any(u[:2] != "db" for u in stated)):
        return f"its units differ: {sorted(stated)}"
    # Beside 85%, 70 is per cent too, but 0.7 may be a proportion.
    doubtful = bare[(bare != 0) & (np.abs(bare) <= 1)] if stated == {"%"} else bare[bare != 0]
    if doubtful.size and any(unit[:2] != "db" for unit in stated):
        return f"its units may differ: some cells are in {stated.pop()}, and one is {doubtful[0]:g}"
    return None
