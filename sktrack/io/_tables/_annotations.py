"""Tables of onsets."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core import Array, check_option
from .._text import PathLike
from ._cells import Cell, Grid
from ._numbers import parse_number, parse_time
from ._table import Table, key, read_table, same_name

_SECONDS, _MILLISECONDS = "s|secs?|seconds?|ss msec", "ms|msecs?|milliseconds?"
_UNIT = f"s?( (in )?({_SECONDS}|{_MILLISECONDS}))?"
_SEGMENT = "(word|phone|phoneme|syllable)"


def _time_names(words: str) -> list[str]:
    plain = f"({words})( ?time)?{_UNIT}"
    return [plain, f"({_SEGMENT}|event|t|time) ?{plain}"]


# Patterns for the usual names of each column, the likeliest first.
_USUAL = {
    "start": [*_time_names("onset|start|beginn?|[xt] ?min"), f"(time|timestamp|latency){_UNIT}"],
    "stop": _time_names("offset|stop|end|ende|einde|[xt] ?max"),
    "duration": _time_names("duration|dur|duur|dauer"),
    "label": [
        "labels?",
        f"{_SEGMENT}s?|woord|wort",
        "text|annotation|token",
        "trial ?type|description",
        "value|event|marker",
    ],
    "tier": ["tier( ?name)?"],
}


def read_annotations(
    path: PathLike,
    *,
    start: str | None = None,
    stop: str | None = None,
    duration: str | None = None,
    label: str | None = None,
    tier: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of onsets from a CSV, TSV, BIDS events, Audacity label or xlsx file.

    The separator, the decimal mark, the encoding and the header row are recognised. Where the
    file is ambiguous, an error names the place and the argument that settles it.

    Parameters
    ----------
    path : str or Path
        The file. Workbooks need the extra ``formats``.
    start, stop, duration, label, tier : str, optional
        The columns that hold these, if their names are not the usual ones, such as ``onset``,
        ``offset``, ``duration``, ``word`` or ``trial_type``. Only the start must exist.
    unit : {"s", "ms"}, optional
        The unit of times for which the file gives none. By default seconds, but times that look
        like milliseconds are refused.
    sheet : str or int, optional
        The sheet of a workbook, by name or counted from 0. Needed if several hold a table.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark and the encoding.

    Returns
    -------
    table : DataFrame
        Columns ``tier``, ``label``, ``start`` and ``stop`` (seconds), then the file's other
        columns with their names in lower case. Rows without an end have ``start == stop``.
        Without such columns the tier is ``""`` and the label ``"event"``.

    See Also
    --------
    read_textgrid : The same table from Praat.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> from sktrack.io import read_annotations
    >>> text = '''Story 1
    ... Word;Onset (ms);Duration (ms);Surprisal
    ... once;250;300;11,2
    ... upon;550;250;3,5'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "words.csv")
    ...     _ = path.write_text(text)
    ...     read_annotations(path)
      tier label  start  stop  surprisal
    0       once   0.25  0.55       11.2
    1       upon   0.55  0.80        3.5
    """
    path = Path(path).expanduser()
    check_option(unit, "unit", (None, "s", "ms"))
    given = {"start": start, "stop": stop, "duration": duration, "label": label, "tier": tier}
    table = read_table(
        path,
        lambda row: _rank(row, given),
        f"the column {start!r}." if start else "a column such as 'onset'. Name yours with start=.",
        sheet=sheet,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        headless=lambda grid: _implied_header(grid, path),
    )
    columns = _choose_columns(table, given)
    table = _without_total(_with_onsets(table, columns["start"]), columns["start"])
    if unit is None and path.name.lower().endswith("events.tsv"):
        unit = "s"  # BIDS prescribes it
    starts, stops = _intervals(table, columns, unit)
    result = pd.DataFrame({"tier": "", "label": "event", "start": starts, "stop": stops})
    for role in ("tier", "label"):
        if role in columns:
            result[role] = table.texts(columns[role])
    for name in table.cells.columns.difference(list(columns.values()), sort=False):
        result[name.lower() + "_" * (name.lower() in result)] = table.values(name)
    return result.astype({"tier": str, "label": str})


def _rank(row: list[Cell], given: dict[str, str | None]) -> int:
    """Count the roles that a row has names for; 0 if the start is not among them."""

    def fits(cell: Cell, role: str) -> bool:
        if (name := given[role]) is not None:
            return same_name(cell, name)
        return any(re.fullmatch(pattern, key(cell)) for pattern in _USUAL[role])

    if not any(fits(cell, "start") for cell in row):
        return 0
    return sum(any(fits(cell, role) for cell in row) for role in given)


def _implied_header(grid: Grid, path: Path) -> list[Cell] | None:
    """Recognise a bare list of times, and the label tracks that Audacity exports."""
    rows = grid.rows.values()
    if all(len(row) == 1 and parse_number(row[0]) for row in rows):
        return ["start"]
    if grid.sep == "\t" and path.suffix.lower() == ".txt" and {len(row) for row in rows} == {3}:
        spans = [(parse_number(row[0]), parse_number(row[1])) for row in rows]
        if all(a and b and a.value(a.doubt or ".") <= b.value(b.doubt or ".") for a, b in spans):
            return ["start", "stop", "label"]
    return None


def _choose_columns(table: Table, given: dict[str, str | None]) -> dict[str, str]:
    columns = {role: str(table.find(role, name)) for role, name in given.items() if name}
    # Naming one kind of end overrules the other.
    settled = {*columns, *(("stop", "duration") if given["stop"] or given["duration"] else ())}
    for role in (role for role in given if role not in settled):
        free = replace(table, cells=table.cells.drop(columns=list(columns.values())))
        if name := free.find(role, None, _USUAL[role]):
            columns[role] = name
    if "label" not in columns:
        texts = [c for c in table.cells if c not in columns.values() and not table.is_numeric(c)]
        if len(texts) > 1:
            raise ValueError(
                f"{table.path} is ambiguous: label could be any of the columns {texts}. Choose "
                f"one, as in label={texts[0]!r}."
            )
        columns.update(("label", name) for name in texts)
    return columns


def _with_onsets(table: Table, column: str) -> Table:
    """Leave out the events whose onset BIDS marks as unknown."""
    unknown = table.cells[column] == "n/a"
    if unknown.any():
        warnings.warn(
            f"{table.where(unknown.idxmax())}: the onset is n/a. {unknown.sum()} such row(s) are "
            "left out.",
            stacklevel=3,
        )
    return replace(table, cells=table.cells[~unknown])


def _without_total(table: Table, column: str) -> Table:
    """Leave out a last row of sums. "total" is also a word, so its onset must be the sum."""
    if len(table.cells) < 3 or not {"total", "sum"} & set(map(key, table.cells.iloc[-1])):
        return table
    times = table.numbers(column, parse_time)[0]
    if not (np.isnan(times[-1]) or np.isclose(times[-1], times[:-1].sum(), rtol=1e-9)):
        return table
    warnings.warn(f"{table.where(table.cells.index[-1])}: the total is left out.", stacklevel=3)
    return replace(table, cells=table.cells.iloc[:-1])


def _intervals(table: Table, columns: dict[str, str], unit: str | None) -> tuple[Array, Array]:
    times = {role: columns[role] for role in ("start", "stop", "duration") if role in columns}
    stated = {role: _header_unit(name) for role, name in times.items()}
    default = unit or next(filter(None, stated.values()), None)
    seconds = {role: _seconds(table, name, stated[role] or default) for role, name in times.items()}
    starts, timed = seconds["start"]
    absent = np.full(len(starts), np.nan), False
    ends, lengths = seconds.get("stop", absent)[0], seconds.get("duration", absent)[0]
    # Rounding makes 0.1 + 0.2 end where the next row starts.
    summed = np.where(lengths == 0, starts, np.round(starts + lengths, 12))
    advice = f"Pass stop={times.get('stop')!r} or duration={times.get('duration')!r}"
    _refuse(table, np.abs(ends - summed) > 0.011, f"the end and the duration disagree. {advice}")
    stops = np.where(np.isnan(ends), np.where(np.isnan(summed), starts, summed), ends)
    _refuse(table, ~np.isfinite(starts + stops), "the row has no time. Fill it in, or remove it")
    _refuse(table, stops < starts, "the row ends before it starts. Check which column is which")
    if not timed:
        _refuse_milliseconds(table, columns, starts, stops)
    return starts, stops


def _header_unit(name: str) -> str | None:
    for unit, pattern in (("s", _SECONDS), ("ms", _MILLISECONDS)):
        if re.search(f" ({pattern})$", key(name)):
            return unit
    return None


def _seconds(table: Table, column: str, unit: str | None) -> tuple[Array, bool]:
    """Return a column in seconds, and whether anything stated its unit."""
    values, units = table.numbers(column, parse_time)
    foreign = ~np.isin(units, ("", "s", "ms"))
    _refuse(table, foreign, f"column {column!r} holds no time. Check which column is which")
    scale = [1000.0 if (own or unit) == "ms" else 1.0 for own in units]
    return values / scale, bool(unit) or all(units)


def _refuse(table: Table, bad: Array, problem: str) -> None:
    if bad.any():
        row = table.cells.iloc[int(bad.argmax())]
        raise ValueError(f"{table.where(row.name)}, {row.tolist()[:8]}: {problem}.")


def _refuse_milliseconds(
    table: Table, columns: dict[str, str], starts: Array, stops: Array
) -> None:
    steps = np.diff(np.unique([starts, stops]))
    segments = re.fullmatch(f"{_SEGMENT}s?", key(columns.get("label", "")))
    if steps.size and np.median(steps) >= 30 and (segments or not (steps % 1).any()):
        raise ValueError(
            f"{table.path} gives no unit for {columns['start']!r}, whose steps of about "
            f"{np.median(steps):g} look like milliseconds. Pass unit='ms', or unit='s' if they "
            "are seconds."
        )
