"""The cells of an xlsx workbook, streamed so that its empty parts cost nothing."""

import datetime
import io
import re
import unicodedata
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

from ..._core import ignoring_warnings, require
from .._limits import check_limit
from ._cells import Cell, Grid, Rows, clean


def sheet_grids(data: bytes, path: Path, sheet: str | int | None) -> list[Grid]:
    """Return the chosen sheet of a workbook, or else each visible one."""
    openpyxl = require("openpyxl", "formats")
    with _damage_named(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    check_limit(path, sum(member.file_size for member in members), "bytes when unpacked")
    with _damage_named(path):
        _check_sizes(data)
        # openpyxl gives either the computed values or the formulas, so the file is opened twice.
        options = {"read_only": True, "keep_links": False}
        values = openpyxl.load_workbook(io.BytesIO(data), data_only=True, **options)
        formulas = openpyxl.load_workbook(io.BytesIO(data), data_only=False, **options)

    pages = _choose_pages(values, sheet, path)
    reader = _Reader(path)
    grids = []
    with _damage_named(path):
        for page in pages:
            rows = reader.rows(page, formulas[page.title])
            grids.append(Grid.of_rows(rows, sheet=page.title, place="row"))
    return grids


def _choose_pages(book: Any, sheet: str | int | None, path: Path) -> list[Any]:
    if sheet is None:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    wanted = sheet
    if isinstance(sheet, str):
        wanted = sheet.casefold()
    pages = []
    for index, page in enumerate(book.worksheets):
        if wanted in (index, page.title.casefold()):
            pages.append(page)
    if not pages:
        raise ValueError(f"{path} has no sheet {sheet!r}, only {book.sheetnames}.")
    return pages


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        with ignoring_warnings(module="openpyxl"):  # about styles and extensions
            yield
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        if str(error).startswith(f"{path} is too large"):
            raise
        raise ValueError(
            f"{path} is not an intact xlsx file: it is damaged, or of another kind "
            f"({type(error).__name__}: {error}). Save it again as xlsx or CSV."
        ) from error


def _check_sizes(data: bytes) -> None:
    """Unpack in small steps. In one, zipfile would inflate all of a member that lies."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile(f"{member.filename} has an unusual compression")
            # With room for one byte more, an honest member ends by itself.
            stated = member.file_size
            member.file_size = stated + 1
            size = 0
            with archive.open(member) as stream:
                while chunk := stream.read(2**20):
                    size += len(chunk)
                    if b"<!ENTITY" in chunk:
                        raise zipfile.BadZipFile(f"{member.filename} defines XML entities")
            if size != stated:
                raise zipfile.BadZipFile(f"{member.filename} is not of the size that it states")


class _Reader:
    """Reads sheets, and counts their cells together."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._count = 0

    def rows(self, page: Any, formulas: Any) -> Rows:
        """Return the rows of a sheet that are not empty, by their number."""
        # A streamed sheet offers no other way to its merged cells.
        with page._get_source() as source:
            xml = source.read()
        check_limit(self._path, xml.count(b"<row"), "rows")
        check_limit(self._path, xml.count(b"<c"), "cells")
        # The stated extent may be wrong, or reach to a cell that is only formatted.
        page.reset_dimensions()
        formulas.reset_dimensions()
        # The second pass is made only if the sheet has a formula.
        formula_rows: Any = repeat(None)
        if re.search(rb"<(\w+:)?f[ >]", xml):
            formula_rows = formulas.iter_rows()

        rows: Rows = {}
        pairs = zip(page.iter_rows(), formula_rows, strict=False)
        for number, (row, formula_row) in enumerate(pairs, start=1):
            # A sheet may skip billions of rows, so the empty ones are checked now and then too.
            if row or number % 2**16 == 0:
                check_limit(self._path, number, "rows")
                self._add(len(row))
                cells = list(map(_value, row, formula_row or row))
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    rows[number] = cells
        self._fill_merged(rows, xml)
        return rows

    def _add(self, count: int) -> None:
        self._count += count
        check_limit(self._path, self._count, "cells")

    def _fill_merged(self, rows: Rows, xml: bytes) -> None:
        """Repeat a merged cell's value down its first column."""
        column_number = require("openpyxl.utils", "formats").column_index_from_string
        numbers = list(rows)
        ranges = re.findall(rb'mergeCell\s+ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"', xml)
        for letters, top, bottom in ranges:
            column = column_number(letters.decode()) - 1
            top_row = rows.get(int(top), [])
            below = numbers[bisect_right(numbers, int(top)) : bisect_right(numbers, int(bottom))]
            self._add(len(below) * (column + 1))
            if column >= len(top_row):  # the merged cell is empty
                continue
            for number in below:
                rows[number] += [""] * (column + 1 - len(rows[number]))
                rows[number][column] = top_row[column]


def _value(cell: Any, formula: Any) -> Cell:
    """Return what the user sees in a cell, at full precision."""
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        if formula.data_type == "f" and cell.data_type == "n":
            return str(formula.value)
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A % in quotes or after a backslash is mere text, and does not scale the number.
        number_format = re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        if "%" in number_format:
            return f"{100 * value:.15g}%"
        return value
    if isinstance(value, datetime.timedelta):
        return f"0:0:{value.total_seconds()}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", clean(str(value)).strip())
