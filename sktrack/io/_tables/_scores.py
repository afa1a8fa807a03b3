"""Tables of behavioural results."""

import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Array, check_option, warn
from .._limits import check_limit
from .._text import PathLike
from ._body import make_bids_table, make_table
from ._cells import Cell, Source
from ._header import find_header, first_line_header, header_over_row_names, no_header, open_table
from ._ids import PERSON, match_ids
from ._table import Table, key, mixed_units, same_name

# Patterns for the usual names of the column of ids, the likeliest first.
_USUAL = [f"({PERSON}|patient)s?( ?(id|code|no|nr|number))?", "[ps]?id", "code|name"]
# What stands in place of an id in a row that sums up the others.
_SUMMARY = re.compile(
    "((grand|group|overall) )?(means?|average|avg|median|total|sum|gemiddelde|mittelwert|moyenne"
    "|variance|range|count|(standard|std?) ?(dev|err)[a-z]*)( (sd|sem?|all))?"
)
# These may be a listener's initials or name too.
_SHORT_SUMMARY = re.compile("sd|std|sem?|min(imum)?|max(imum)?|m|n|mdn|var|iqr|(95 )?ci( .*)?")


def read_scores(
    path: PathLike,
    listeners: Iterable[Any] | None = None,
    column: str | None = None,
    *,
    id_column: str | None = None,
    by: str | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame | pd.Series:
    """Read behavioural results from a CSV, TSV or xlsx file, and match them to listeners by id.

    The file is read as by :func:`read_annotations`. Ids match if they differ only in letter case,
    punctuation, leading zeros or a prefix that means "subject": ``sub-01``, ``S1`` and ``1`` are
    one listener, but ``P1`` and ``C1`` are not. The order of the rows never matters.

    Parameters
    ----------
    path : str or Path
        The file. Workbooks need the extra ``formats``.
    listeners : sequence of ids or of Listener, optional
        Whose results to return, in this order. Each must be in the file, and may be repeated.
        By default all rows are returned.
    column : str, optional
        Return only this column, which must hold numbers.
    id_column : str, optional
        The column of the ids, if its name is not a usual one, such as ``subject``, ``listener``,
        ``participant_id`` or ``id``. Without one, R's row names are the ids, unless they are
        numbers.
    by : str, optional
        For files with several rows per listener, the column that tells them apart, such as the
        condition. Its values become columns.
    sheet, sep, decimal, encoding : optional
        As for :func:`read_annotations`.

    Returns
    -------
    scores : DataFrame or Series
        One row per listener, indexed by id, with the names of columns in lower case. A Series if
        ``column`` is given without ``by``. Empty cells are NaN, and ``85%`` is 85.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> from sktrack.io import read_scores
    >>> text = '''Subject;SRT (dB)
    ... S02;-6,1
    ... S01;-8,4'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "results.csv")
    ...     _ = path.write_text(text)
    ...     read_scores(path, ["sub-01", "sub-02"], "srt").to_dict()
    {'sub-01': -8.4, 'sub-02': -6.1}
    """
    if isinstance(listeners, str | set | frozenset) or not isinstance(listeners, Iterable | None):
        raise TypeError(f"listeners must be a list of ids or of Listener, but is {listeners!r}.")
    check_option(decimal, "decimal", (None, ".", ","))
    wanted = []
    if listeners is not None:
        wanted = [getattr(listener, "id", listener) for listener in listeners]

    path = Path(path).expanduser()
    table, id_name = _find_table(open_table(path, sheet, sep, encoding), path, id_column, decimal)
    if not table.lines:
        warn(f"{path} has no rows below its header, so the table is empty.")
    by_name = table.find("by", by)
    table = _listener_rows(table, id_name, wanted)

    conditions = []
    if by_name:
        conditions = _conditions(table, by_name)
    ids = _check_ids(table, id_name, conditions)
    if column is None:
        others = table.without([id_name, by_name]).columns
        values = {name.lower(): table.values(name) for name in others}
    else:
        name = _find_score(table, column)
        values = {name.lower(): _scores_of(table, name)}
    scores = pd.DataFrame(values, pd.Index(ids, name="id"))

    if by_name is not None and ids:
        scores = _column_per_condition(scores, pd.Index(conditions, name=by_name.lower()), path)
    if listeners is not None:
        rows = match_ids(wanted, list(scores.index), path)
        scores = scores.loc[rows].set_axis(pd.Index(wanted, name="id"))
    if column is None:
        return scores
    without_score = list(scores.index[scores.isna().any(axis=1)])
    if without_score:
        warn(f"{path} has no {column!r} for {without_score}. They get NaN.")
    return scores[name.lower()]


def _column_per_condition(scores: pd.DataFrame, conditions: pd.Index, path: Path) -> pd.DataFrame:
    """Go from a row per listener and condition to a row per listener, in the file's order."""
    ids = list(scores.index.unique())
    check_limit(path, len(ids) * len(set(conditions)) * len(scores.columns), "cells")
    return scores.set_index(conditions, append=True).unstack().loc[ids]


def _find_table(
    source: Source, path: Path, id_column: str | None, decimal: str | None
) -> tuple[Table, str]:
    """Return the table, and the name of its column of ids."""
    if path.name.lower() == "participants.tsv" or path.match("phenotype/*.tsv"):
        header = first_line_header(source, "participant id")
        if header is not None:
            table = make_bids_table(path, header, decimal, cased=False)
            return table, str(table.find("id_column", id_column, ["participant id"]))

    def rank(row: list[Cell]) -> int:
        return any(_names_ids(cell, id_column) for cell in row)

    header = find_header(source, path, rank, numbered_columns=True)
    if header is not None:
        table = make_table(path, header, decimal)
        return table, str(table.find("id_column", id_column, _USUAL))
    if id_column:
        raise no_header(source, path, f"the column {id_column!r}.")

    header = header_over_row_names(source)
    if header is not None:
        table = make_table(path, header, decimal)
        # Numbers there count the rows, and the order of the rows must never matter.
        if "column_1" in table.columns and not table.is_numeric("column_1"):
            return table, "column_1"
    raise no_header(source, path, "a column such as 'subject' or 'id'. Name yours with id_column=.")


def _scores_of(table: Table, name: str) -> Array:
    values, units = table.numbers(name)
    problem = mixed_units(values, units)
    if problem:
        raise ValueError(f"{table.path}: column {name!r} is ambiguous, as {problem}. Use one unit.")
    return values


def _conditions(table: Table, name: str) -> list[Any]:
    """Return numbers if all are, and otherwise text, in which "none" is a condition too."""
    texts = table.texts(name)
    if "" in texts:
        raise ValueError(f"{table.where(texts.index(''))}: the row has no {name!r}. Fill it in.")
    if all(map(table.number, table.spellings(name).distinct)):
        return list(table.values(name))
    return texts


def _names_ids(cell: Cell, given: str | None) -> bool:
    if given is not None:
        return same_name(cell, given)
    return any(re.fullmatch(pattern, key(cell)) for pattern in _USUAL)


def _find_score(table: Table, column: str) -> str:
    """Find a column by its name, with or without the unit in brackets."""
    if not any(same_name(name, column) for name in table.columns):
        without_unit = {name: re.sub(r"[(\[].*", "", name) for name in table.columns}
        fitting = [name for name, bare in without_unit.items() if same_name(bare, column)]
        if len(fitting) == 1:
            return fitting[0]
    return str(table.find("column", column))


def _listener_rows(table: Table, id_name: str, wanted: list[Any]) -> Table:
    """Leave out the means and totals below a table, or below its groups."""
    ids = table.texts(id_name)
    asked_for = {str(listener).casefold() for listener in wanted}
    suspects = {
        text for text in ids if text.casefold() not in asked_for and not text[-1:].isdigit()
    }
    clear = {text for text in suspects if _SUMMARY.fullmatch(key(text))}
    short = {text for text in suspects if _SHORT_SUMMARY.fullmatch(key(text))}

    # A short one, such as "SD", counts only in a run with a clear one, or at the end.
    is_summary = np.zeros(len(ids), bool)
    start = 0
    for like_summaries, group in groupby(ids, key=(clear | short).__contains__):
        run = list(group)
        stop = start + len(run)
        if like_summaries and (clear.intersection(run) or stop == len(ids)):
            is_summary[start:stop] = True
        start = stop

    if is_summary.any():
        rows = np.flatnonzero(is_summary)
        warn(
            f"{table.where(rows[0])}: {[ids[row] for row in rows[:20]]} are left out, as summaries "
            "rather than listeners. Name a listener in listeners to keep them."
        )
    return table.keep(~is_summary)


def _check_ids(table: Table, id_name: str, conditions: list[Any]) -> list[str]:
    """Return the ids, each spelled as on its first row. None may repeat within a condition."""
    spellings: dict[str, str] = {}
    ids = [spellings.setdefault(text.casefold(), text) for text in table.texts(id_name)]

    advice = "Remove one of the rows."
    if not conditions:
        conditions = [""] * len(ids)
        advice = "Remove one of the rows, or pass by= with the column that tells them apart."
    first_rows: dict[tuple[str, str], int] = {}
    for row, (listener, condition) in enumerate(zip(ids, conditions, strict=True)):
        if not listener:
            raise ValueError(
                f"{table.where(row)}: the row has no id in column {id_name!r}. Fill it in, or "
                "remove the row."
            )
        first = first_rows.setdefault((listener, condition), row)
        if first != row:
            raise ValueError(
                f"{table.where(row)}: listener {listener!r} is a duplicate of line "
                f"{table.lines[first]}. {advice}"
            )
    return ids
