"""The row names that R writes before each row, with no cell for them in the header."""

import re

import numpy as np

from ._cells import Cell, Grid, Text


def has_row_names(text: Text, grid: Grid, header: list[Cell], line: int) -> bool:
    """Tell whether the rows below a header begin with R's row names.

    A header that lacks its last name, or a decimal comma, also leaves a cell too many. So the first
    cells must look as R writes them: in quotes, or counting from 1.
    """
    body = grid.keep(grid.lines > line)
    if not is_one_cell_wider(body, header):
        return False
    names = body.column(0).tolist()
    if len(set(names)) < len(names):
        return False

    first_line = int(body.lines[0])
    written = text.content.split("\n", first_line)[first_line - 1]
    all_quoted = written.count('"') >= 2 * (len(header) + 1)
    if written.startswith('"') and not all_quoted:
        return True
    if grid.sep == "," and not re.search(r"\d\.\d", text.content):
        return False  # the comma in 1,5 may mark decimals
    return names == [str(number) for number in range(1, len(names) + 1)]


def is_one_cell_wider(body: Grid, header: list[Cell]) -> bool:
    """Tell whether each row has one cell more than the header, and not just a last separator."""
    wider = np.all(body.widths == len(header) + 1)
    return bool(wider and body.count_filled(len(header)).any())
