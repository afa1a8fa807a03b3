"""Tables of behavioural results."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import Array, check_option, warn
from .._limits import check_limit
from .._text import PathLike
from ._cells import Cell, Grid, Text
from ._header import (
    bids_table,
    find_header,
    header_over_row_names,
    make_table,
    no_header,
    open_table,
)
from ._table import Table, key, mixed_units, same_name

_PERSON = "subject|subj|sub|participant|listener|proefpersoon|proband|pp"
_USUAL = [f"({_PERSON}|patient)s?( ?(id|code|no|nr|number))?", "[ps]?id", "code|name"]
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
    wanted = [
        getattr(listener, "id", listener) for listener in (() if listeners is None else listeners)
    ]
    path = Path(path).expanduser()
    table, id_name = _find_table(open_table(path, sheet, sep, encoding), path, id_column, decimal)
    if not table.lines:
        warn(f"{path} has no rows below its header, so the table is empty.")
    by_name = table.find("by", by)
    table = _listener_rows(table, id_name, wanted)
    conditions = _conditions(table, by_name) if by_name else None
    ids = _check_ids(table, id_name, conditions)
    if column is None:
        others = table.without([id_name, by_name]).columns
        values = {name.lower(): table.values(name) for name in others}
    else:
        name = _find_score(table, column)
        values = {name.lower(): _scores_of(table, name)}
    scores = pd.DataFrame(values, pd.Index(ids, name="id"))
    if by_name is not None and ids:
        check_limit(table.path, len(set(ids)) * len(set(conditions or ())) * len(values), "cells")
        scores = scores.set_index(pd.Index(conditions, name=by_name.lower()), append=True)
        scores = scores.unstack().loc[list(dict.fromkeys(ids))]
    if listeners is not None:
        rows = _match(wanted, list(scores.index), table.path)
        scores = scores.loc[rows].set_axis(pd.Index(wanted, name="id"))
    if column is None:
        return scores
    if gaps := list(scores.index[scores.isna().any(axis=1)]):
        warn(f"{path} has no {column!r} for {gaps}. They get NaN.")
    return scores[name.lower()]


def _find_table(
    source: Text | list[Grid], path: Path, id_column: str | None, decimal: str | None
) -> tuple[Table, str]:
    """Return the table, and the name of its column of ids."""
    if path.name.lower() == "participants.tsv" or path.match("phenotype/*.tsv"):
        table = bids_table(source, "participant id", decimal)
        if table is not None:
            return table, str(table.find("id_column", id_column, ["participant id"]))

    def rank(row: list[Cell]) -> int:
        return any(_names_ids(cell, id_column) for cell in row)

    found = find_header(source, path, rank, numbered_columns=True)
    if found is not None:
        table = make_table(path, *found, decimal)
        return table, str(table.find("id_column", id_column, _USUAL))
    if id_column:
        raise no_header(source, path, f"the column {id_column!r}.")

    found = header_over_row_names(source)
    if found is not None:
        table = make_table(path, *found, decimal)
        # Numbers there count the rows, and the order of the rows must never matter.
        if "column_1" in table.columns and not table.is_numeric("column_1"):
            return table, "column_1"
    raise no_header(source, path, "a column such as 'subject' or 'id'. Name yours with id_column=.")


def _scores_of(table: Table, name: str) -> Array:
    values, units = table.numbers(name)
    if problem := mixed_units(values, units):
        raise ValueError(f"{table.path}: column {name!r} is ambiguous, as {problem}. Use one unit.")
    return values


def _conditions(table: Table, name: str) -> list[Any]:
    """Return numbers if all are, and otherwise text, in which "none" is a condition too."""
    if "" in (texts := table.texts(name)):
        raise ValueError(f"{table.where(texts.index(''))}: the row has no {name!r}. Fill it in.")
    numeric = all(map(table.number, table.spellings(name).distinct))
    return list(table.values(name)) if numeric else texts


def _names_ids(cell: Cell, given: str | None) -> bool:
    if given is not None:
        return same_name(cell, given)
    return any(re.fullmatch(pattern, key(cell)) for pattern in _USUAL)


def _find_score(table: Table, column: str) -> str:
    """Find a column by its name, with or without the unit in brackets."""
    fitting = [name for name in table.columns if same_name(re.sub(r"[(\[].*", "", name), column)]
    exact = any(same_name(name, column) for name in table.columns)
    return fitting[0] if len(fitting) == 1 and not exact else str(table.find("column", column))


def _listener_rows(table: Table, id_name: str, wanted: list[Any]) -> Table:
    """Leave out the means and totals below a table, or below its groups."""
    ids, asked = table.texts(id_name), {str(id_).casefold() for id_ in wanted}
    words = {t: key(t) for t in set(ids) if t.casefold() not in asked and not t[-1:].isdigit()}
    clear = {text for text, own in words.items() if _SUMMARY.fullmatch(own)}
    short = {text for text, own in words.items() if _SHORT_SUMMARY.fullmatch(own)}
    summary, row = np.zeros(len(ids), bool), 0
    for is_like, run in groupby(ids, (clear | short).__contains__):
        texts = list(run)
        # A short one counts beside a clear one, or at the end.
        summary[row : row + len(texts)] = is_like and (
            not clear.isdisjoint(texts) or row + len(texts) == len(ids)
        )
        row += len(texts)
    if summary.any():
        rows = np.flatnonzero(summary)
        warn(
            f"{table.where(rows[0])}: {[ids[k] for k in rows[:20]]} are left out, as summaries "
            "rather than listeners. Name a listener in listeners to keep them."
        )
    return table.keep(~summary)


def _check_ids(table: Table, id_name: str, by: list[Any] | None) -> list[str]:
    """Return the ids, each spelled as on its first row."""
    spellings: dict[str, str] = {}
    ids = [spellings.setdefault(text.casefold(), text) for text in table.texts(id_name)]
    seen: dict[tuple[str, str], int] = {}
    for row, (id_, condition) in enumerate(zip(ids, by or [""] * len(ids), strict=True)):
        if not id_:
            raise ValueError(
                f"{table.where(row)}: the row has no id in column {id_name!r}. Fill it in, or "
                "remove the row."
            )
        if (first := seen.setdefault((id_, condition), row)) != row:
            advice = "" if by else ", or pass by= with the column that tells them apart"
            raise ValueError(
                f"{table.where(row)}: listener {id_!r} is a duplicate of line "
                f"{table.lines[first]}. Remove one of the rows{advice}."
            )
    return ids


def _essence(id_: Any) -> tuple[str | int, ...]:
    """Return the letters and numbers of an id, without a prefix that only means "subject"."""
    text = f"{id_:.15g}" if isinstance(id_, float) else str(id_)[:1000].casefold()
    parts = [int(p) if p.isdecimal() else p for p in re.findall(r"\d+|[^\W\d_]+", text)]
    while len(parts) > 1 and re.fullmatch(f"{_PERSON}|s|id", str(parts[0])):
        del parts[0]
    return tuple(parts)


def _match(wanted: list[Any], ids: list[str], path: Path) -> list[str]:
    """Return the id in the file of each wanted listener."""
    exact, by_essence = {id_.casefold(): id_ for id_ in ids}, defaultdict(list)
    for id_ in ids:
        by_essence[_essence(id_)].append(id_)
    matches: dict[Any, list[str]] = {}
    for listener in dict.fromkeys(wanted):
        same, essence = exact.get(str(listener).casefold()), _essence(listener)
        matches[listener] = [same] if same else by_essence[essence]
    if absent := [listener for listener, found in matches.items() if not found]:
        raise ValueError(
            f"{path} has no row for the listeners {absent}. Its ids are {ids[:30]}. Add the "
            "rows, or leave out those listeners."
        )
    owners: dict[str, Any] = {}
    for listener, found in matches.items():
        owner = owners.setdefault(found[0], listener)
        if len(found) > 1 or owner != listener:
            who = list(dict.fromkeys([owner, listener]))
            raise ValueError(
                f"{path} is ambiguous: the listeners {who} match the ids {found}. Spell the ids "
                "as the file does."
            )
    return [matches[listener][0] for listener in wanted]
