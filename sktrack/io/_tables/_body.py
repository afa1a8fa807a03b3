"""From a header and the rows below it to a table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._limits import check_limit
from ._cells import Cell, Grid
from ._header import Header, shortened
from ._table import Table, key

# A cell in a row of units below the header.
_UNIT = re.compile(
    r"(?i)[(\[]?(|-|s|secs?|seconds|ms|msecs?|milliseconds|min|minutes|samples|db( \w+)?|%|hz"
    r"|bits?|years)[)\]]?"
)


def make_table(path: Path, header: Header, decimal: str | None, *, cased: bool = False) -> Table:
    """Return the rows below a header. Names that repeat are an error, unless ``cased``."""
    names = header.names
    check_limit(path, len(names), "columns")
    check_limit(path, len(names) * len(header.grid.lines), "cells")
    body = _data_rows(header)
    _check_widths(path, header, body)

    if header.line and len(body.lines) and _is_row_of_units(body.row(0)):
        units = body.row(0) + [""] * len(names)
        names = list(map(_with_unit, names, units))
        body = body.keep(body.lines > body.lines[0])

    columns = {}
    seen = set()
    for index, written in enumerate(names):
        cells = body.column(index).tolist()
        if written == "" and cells.count("") == len(cells):
            continue
        name = " ".join(str(written).split()) or f"column_{index + 1}"
        if name.lower() in seen and not cased:
            raise ValueError(f"{path} has several columns named {name.lower()!r}. Rename them.")
        seen.add(name.lower())
        if name in columns:
            name = f"{name}_{index + 1}"
        columns[name] = cells
    return Table(columns, body.lines.tolist(), path, header.grid, decimal)


def make_bids_table(path: Path, header: Header, decimal: str | None, *, cased: bool) -> Table:
    """Return a table of BIDS, which marks decimals with a point and does not group digits."""
    table = make_table(path, header, decimal or ".", cased=cased)
    return replace(table, grouping=decimal == ",")


def _data_rows(header: Header) -> Grid:
    """Return the rows below a header, less comments and repeats of the header."""
    grid = header.grid
    kept = grid.lines > header.line

    has_one_cell = grid.count_filled() == 1
    is_comment = grid.keep(has_one_cell).begins(("#", "```"))
    kept[has_one_cell] &= ~is_comment

    for index in np.flatnonzero(grid.column(0) == header.names[0]).tolist():
        if grid.row(index) == header.names:
            kept[index] = False
    return grid.keep(kept)


def _check_widths(path: Path, header: Header, body: Grid) -> None:
    n_columns = len(header.names)
    misfits = body.count_filled(first=n_columns) > 0
    # Between spaces, a missing cell leaves no gap, and the cells after it would shift.
    if body.sep == " " and header.line:
        misfits |= body.widths < n_columns
    if misfits.any():
        index = int(misfits.argmax())
        row = body.row(index)
        raise ValueError(
            f"{body.where(path, body.lines[index])} has {len(row)} cells, {shortened(row)}, but "
            f"the header has {n_columns}. Put quotes around cells that contain {body.sep!r}, such "
            "as numbers with a decimal comma, or give each column a name."
        )


def _is_row_of_units(row: list[Cell]) -> bool:
    return all(_UNIT.fullmatch(str(cell)) for cell in row)


def _with_unit(name: Cell, cell: Cell) -> Cell:
    """Add a unit to a name that does not end with it yet."""
    unit = str(cell).strip("()[]-")
    if not unit or key(name).split()[-1:] == [key(unit)]:
        return name
    return f"{name} ({unit})"
