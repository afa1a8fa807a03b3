"""The first lines of a file without a header, by which its format is recognised."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

from ._cells import Grid, Text

_N_LINES = 200
_LONGEST_LINE = 10_000
_COMMENTS = (";;", "#", '"#')


@dataclass(frozen=True)
class Sample:
    """Lines that are neither empty nor comments."""

    lines: list[str]

    @classmethod
    def of(cls, text: Text) -> Self:
        """Take the first lines of a file, or none if one is longer than any format has them."""
        lines = []
        for match in re.finditer(".+", text.content):
            line = match[0]
            if line.isspace() or line.startswith(_COMMENTS):
                continue
            if len(line) >= _LONGEST_LINE:
                return cls([])
            lines.append(line)
            if len(lines) == _N_LINES:
                break
        return cls(lines)

    def rows(self, sep: str) -> list[list[str]]:
        """Split each line by itself, so that no quotation mark can swallow another."""
        rows = []
        for line in self.lines:
            cells = next(csv.reader([line], delimiter=sep, skipinitialspace=True))
            row = [cell.strip() for cell in cells]
            if any(row):
                rows.append(row)
        return rows

    def columns(self, sep: str) -> list[list[str]]:
        """Return the columns, which are empty in the rows that end before them."""
        return [list(column) for column in zip_longest(*self.rows(sep), fillvalue="")]

    def whole_grid(self, text: Text, sep: str) -> Grid:
        """Split the whole file. Between tabs, Audacity and ELAN write a quotation mark as it is."""
        quoted = sep != "\t" or self.lines[0].startswith('"')
        return text.grid(sep, quoted=quoted)


def all_match(pattern: str, texts: Iterable[str]) -> bool:
    """Tell whether each text fits a pattern as a whole."""
    return all(map(re.compile(pattern).fullmatch, texts))
