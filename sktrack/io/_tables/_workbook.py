"""The cells of an xlsx workbook, streamed so that its empty parts cost nothing."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

from ..._core import require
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
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), True, data_only=computed, keep_links=False)
            for computed in (True, False)
        )
    pages = [page for page in values.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        wanted = sheet.casefold() if isinstance(sheet, str) else sheet
        pages = [p for i, p in enumerate(values.worksheets) if wanted in (i, p.title.casefold())]
        if not pages:
            raise ValueError(f"{path} has no sheet {sheet!r}, only {values.sheetnames}.")
    reader = _Reader(path)
    with _damage_named(path):
        return [
            Grid.of_rows(reader.rows(p, formulas[p.title]), sheet=p.title, place="row")
            for p in pages
        ]


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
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
            stated, member.file_size, size = member.file_size, member.file_size + 1, 0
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
        self._path, self._count = path, 0

    def rows(self, page: Any, formulas: Any) -> Rows:
        # A streamed sheet offers no other way to its merged cells.
        with page._get_source() as source:
            xml = source.read()
        check_limit(self._path, xml.count(b"<row"), "rows")
        check_limit(self._path, xml.count(b"<c"), "cells")
        # The stated extent may be wrong, or reach to a cell that is only formatted.
        page.reset_dimensions()
        formulas.reset_dimensions()
        written = formulas.iter_rows() if re.search(rb"<(\w+:)?f[ >]", xml) else repeat(None)
        rows: Rows = {}
        for number, (row, source) in enumerate(zip(page.iter_rows(), written, strict=False), 1):
            if row or not number % 2**16:
                check_limit(self._path, number, "rows")
                self._add(len(row))
                cells = list(map(_value, row, source or row))
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    rows[number] = cells
        self._merge(rows, re.findall(rb'mergeCell\s+ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"', xml))
        return rows

    def _add(self, count: int) -> None:
        self._count += count
        check_limit(self._path, self._count, "cells")

    def _merge(self, rows: Rows, ranges: list[tuple[bytes, bytes, bytes]]) -> None:
        """Repeat a merged cell's value down its first column."""
        numbers, index_of = (
            list(rows),
            require("openpyxl.utils", "formats").column_index_from_string,
        )
        for letters, top, bottom in ranges:
            column, first = index_of(letters.decode()) - 1, rows.get(int(top), [])
            inside = numbers[bisect_right(numbers, int(top)) : bisect_right(numbers, int(bottom))]
            self._add(len(inside) * (column + 1))
            for number in inside if column < len(first) else ():
                rows[number] += [""] * (column + 1 - len(rows[number]))
                rows[number][column] = first[column]


def _value(cell: Any, formula: Any) -> Cell:
    """Return what the user sees in a cell, at full precision."""
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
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
    return unicodedata.normalize("NFC", clean(str(value)).strip())
