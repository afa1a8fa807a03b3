"""Tables of behavioural results."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._text import PathLike
from ._cells import Cell
from ._table import Table, key, read_table, same_name

_PERSON = "subject|subj|sub|participant|listener|proefpersoon|proband|pp"
_USUAL = [f"({_PERSON}|patient)s?( ?(id|code|no|nr|number))?", "[ps]?id", "code|name"]
_SUMMARIES = {"mean", "average", "median", "total", "sum", "sd", "std", "sem", "min", "max"}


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
        ``participant_id`` or ``id``.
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
    lacking = "a column such as 'subject' or 'id'. Name yours with id_column=."
    table = read_table(
        Path(path).expanduser(),
        lambda row: any(_names_ids(cell, id_column) for cell in row),
        f"the column {id_column!r}." if id_column else lacking,
        sheet=sheet,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
    )
    id_name = str(table.find("id_column", id_column, _USUAL))
    by_name = table.find("by", by)
    table = _listener_rows(table, id_name)
    ids = _check_ids(table, id_name, by_name)
    if column is None:
        values = {name.lower(): table.values(name) for name in table.cells if name != id_name}
    else:
        name = _find_score(table, column)
        values = {name.lower(): table.numbers(name)[0]}
    scores = pd.DataFrame(values, pd.Index(ids, name="id"))
    if by_name is not None:
        conditions = pd.Index(table.values(by_name), name=by_name.lower())
        scores = scores.drop(columns=by_name.lower(), errors="ignore")
        scores = scores.set_index(conditions, append=True).unstack().loc[scores.index.unique()]
    if listeners is not None:
        wanted = [getattr(listener, "id", listener) for listener in listeners]
        rows = _match(wanted, list(scores.index), table.path)
        scores = scores.loc[rows].set_axis(pd.Index(wanted, name="id"))
    if column is None:
        return scores
    if gaps := list(scores.index[scores.isna().any(axis=1)]):
        warnings.warn(f"{path} has no {column!r} for {gaps}. They get NaN.", stacklevel=2)
    return scores[name.lower()]


def _names_ids(cell: Cell, given: str | None) -> bool:
    if given is not None:
        return same_name(cell, given)
    return any(re.fullmatch(pattern, key(cell)) for pattern in _USUAL)


def _find_score(table: Table, column: str) -> str:
    """Find a column by its name, with or without the unit in brackets."""
    fitting = [name for name in table.cells if same_name(re.sub(r"[(\[].*", "", name), column)]
    exact = any(same_name(name, column) for name in table.cells)
    return fitting[0] if len(fitting) == 1 and not exact else str(table.find("column", column))


def _listener_rows(table: Table, id_name: str) -> Table:
    """Leave out the means and totals that stand below a table."""
    end = len(table.cells)
    while end and key(table.cells[id_name].iloc[end - 1]) in _SUMMARIES:
        end -= 1
    if summaries := table.texts(id_name)[end:]:
        warnings.warn(
            f"{table.where(table.cells.index[end])}: {summaries} are left out, as summaries "
            "rather than listeners.",
            stacklevel=3,
        )
    return replace(table, cells=table.cells.iloc[:end])


def _check_ids(table: Table, id_name: str, by_name: str | None) -> list[str]:
    """Return the ids, each spelled as on its first row."""
    spellings: dict[str, str] = {}
    ids = [spellings.setdefault(text.casefold(), text) for text in table.texts(id_name)]
    conditions = map(str, table.values(by_name)) if by_name else [""] * len(ids)
    seen: dict[tuple[str, str], int] = {}
    for line, id_, condition in zip(table.cells.index, ids, conditions, strict=True):
        if not id_:
            raise ValueError(
                f"{table.where(line)}: the row has no id in column {id_name!r}. Fill it in, or "
                "remove the row."
            )
        if (first := seen.setdefault((id_, condition), line)) != line:
            advice = "" if by_name else ", or pass by= with the column that tells them apart"
            raise ValueError(
                f"{table.where(line)}: listener {id_!r} is a duplicate of line {first}. Remove "
                f"one of the rows{advice}."
            )
    return ids


def _essence(id_: Any) -> tuple[str | int, ...]:
    """Return the letters and numbers of an id, without a prefix that only means "subject"."""
    text = f"{id_:.15g}" if isinstance(id_, float) else str(id_).casefold()
    parts = [int(p) if p.isdecimal() else p for p in re.findall(r"\d+|[^\W\d_]+", text)]
    while len(parts) > 1 and re.fullmatch(f"{_PERSON}|s|id", str(parts[0])):
        del parts[0]
    return tuple(parts)


def _match(wanted: list[Any], ids: list[str], path: Path) -> list[str]:
    """Return the id in the file of each wanted listener."""
    exact, essences = {id_.casefold(): id_ for id_ in ids}, {id_: _essence(id_) for id_ in ids}
    matches: dict[Any, list[str]] = {}
    for listener in dict.fromkeys(wanted):
        same, essence = exact.get(str(listener).casefold()), _essence(listener)
        matches[listener] = [same] if same else [i for i in ids if essences[i] == essence]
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
