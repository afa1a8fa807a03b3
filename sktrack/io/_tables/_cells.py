"""The cells of a text file or workbook, before anything is known about their meaning."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ..._core import require
from .._text import read_text

#: Text, or the number that a workbook holds.
Cell: TypeAlias = str | int | float


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, by their number in the file."""

    rows: dict[int, list[Cell]]
    sep: str | None = None
    sheet: str | None = None


def is_workbook(path: Path) -> bool:
    """Tell by its content whether a file is an xlsx workbook."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{path} is an old or protected Excel file. Save it as xlsx or CSV.")
    return magic == b"PK\x03\x04"


def text_grids(path: Path, encoding: str | None, sep: str | None) -> Iterator[Grid]:
    """Yield the file as split by each separator that it may have."""
    text = read_text(path, encoding)
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise ValueError(f"sep must be one character, such as ';', but is {sep!r}.")
    if declared := re.match(r'(?i)"?sep=(.)"?\n', text):
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    # The last candidate does not occur, and so keeps each line whole.
    for candidate in sep or [*(c for c in "\t;,| " if c in text), "\x1f"]:
        try:
            yield Grid(_split(text, candidate), candidate)
        except csv.Error:
            yield Grid(_split(text, candidate, csv.QUOTE_NONE), candidate)


def _split(text: str, sep: str, quoting: Any = csv.QUOTE_MINIMAL) -> dict[int, list[Cell]]:
    lines = (line.strip().replace("\t", " ") + "\n" for line in text.split("\n"))
    source = lines if sep == " " else io.StringIO(text)
    reader = csv.reader(source, delimiter=sep, skipinitialspace=True, quoting=quoting)
    rows: dict[int, list[Cell]] = {}
    line, swallowed = 1, []
    for row in reader:
        if any(cells := [_clean(cell) for cell in row]):
            rows[line] = list(cells)
        if any("\n" in cell and sep in cell for cell in row):
            swallowed.append(range(line, reader.line_num + 1))
        line = reader.line_num + 1
    if swallowed:
        # A transcript's own quotation mark swallows whole rows, all of one width.
        plain = _split(text, sep, csv.QUOTE_NONE)
        if any(len({len(plain[n]) for n in span if n in plain}) == 1 for span in swallowed):
            return plain
    return rows


def _clean(text: str) -> str:
    text = re.sub("[\u200b\ufeff]", "", text).replace("\xa0", " ").strip()
    formula = re.fullmatch('="(.*)"', text)  # how exports keep Excel from dropping leading zeros
    return unicodedata.normalize("NFC", formula[1] if formula else text)


def sheet_grids(path: Path, sheet: str | int | None) -> Iterator[Grid]:
    """Yield the chosen sheet of a workbook, or else each visible one."""
    openpyxl = require("openpyxl", "formats")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=computed)
                for computed in (True, False)
            )
    except (KeyError, OSError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is not an intact xlsx file. Save it as xlsx or CSV.") from error
    pages = [page for page in values.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        wanted = sheet.casefold() if isinstance(sheet, str) else sheet
        pages = [p for i, p in enumerate(values.worksheets) if wanted in (i, p.title.casefold())]
        if not pages:
            raise ValueError(f"{path} has no sheet {sheet!r}, only {values.sheetnames}.")
    for page in pages:
        yield Grid(_sheet_rows(page, formulas[page.title]), sheet=page.title)


def _sheet_rows(page: Any, formulas: Any) -> dict[int, list[Cell]]:
    rows = {
        number: [_value(cell, formulas) for cell in row]
        for number, row in enumerate(page.iter_rows(), start=1)
    }
    for merged in page.merged_cells.ranges:
        for number in range(merged.min_row + 1, merged.max_row + 1):
            rows[number][merged.min_col - 1] = rows[merged.min_row][merged.min_col - 1]
    return {number: row for number, row in rows.items() if any(cell != "" for cell in row)}


def _value(cell: Any, formulas: Any) -> Cell:
    """Return what the user sees in a cell, at full precision."""
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        formula = formulas.cell(cell.row, cell.column)
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return f"{100 * value:.15g}%" if "%" in shown else value
    if isinstance(value, datetime.timedelta):
        return f"0:0:{value.total_seconds()}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return _clean(str(value))
