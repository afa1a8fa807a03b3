"""Formats without a header: Audacity, Gentle's CSV, CTM, TIMIT, ELAN, and a bare list of times."""

import csv
import re
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from ._cells import NO_SEPARATOR, Cell, Grid, Text
from ._header import make_table
from ._numbers import parse_number
from ._roles import Layout
from ._table import key

_NUMBER = r"-?\d++(?:[.,]\d++)?(?:[eE][-+]?\d++)?"
_CLOCK = r"\d+:\d\d:\d\d[.,]\d+"
_ROLES = ("start", "stop", "duration", "label", "tier")


def known_layout(text: Text, decimal: str | None) -> Layout | None:
    """Return the table of a file whose first lines are all those of one of the formats."""
    filled = (line[0] for line in re.finditer(".+", text.content) if not line[0].isspace())
    lines = list(islice((x for x in filled if not x.startswith((";;", "#", '"#'))), 200))
    lines = lines if max(map(len, lines), default=0) < 10_000 else []
    # A spreadsheet may have saved the file again, with quotes or another separator.
    readers: list[Any] = [_timit, _ctm]
    for sep in "\t;,":
        readers += [partial(read, sep) for read in (_audacity, _gentle, _elan)]
    layout = next(filter(None, (read(text, lines) for read in readers)), None) if lines else None
    return layout and replace(
        layout, table=replace(layout.table, decimal=decimal or layout.table.decimal)
    )


def bare_times(source: Text | list[Grid], path: Path, decimal: str | None) -> Layout | None:
    """Return the table of a file that has one number on each line."""
    grids = [source.grid(NO_SEPARATOR)] if isinstance(source, Text) else source
    for grid in grids:
        if (rows := grid.head().values()) and all(len(r) == 1 and parse_number(r[0]) for r in rows):
            return Layout(make_table(path, grid, ["start"], 0, decimal), {"start": "start"})
    return None


def _all(pattern: str, lines: list[str]) -> bool:
    return all(map(re.compile(pattern).fullmatch, lines))


def _layout(
    text: Text,
    grid: Grid,
    header: list[Cell],
    unit: str | None,
    tier: str = "",
) -> Layout:
    table = make_table(text.path, grid, header, 0, None)
    # These formats never group thousands.
    commas = any("," in str(shape) for shape in table.spellings("start").distinct)
    table = replace(table, decimal="," if commas else ".")
    return Layout(table, {role: role for role in _ROLES if role in header}, unit, tier)


def _timit(text: Text, lines: list[str]) -> Layout | None:
    suffix = text.path.suffix.lower()
    if not _all(r"\s*\d+\s+\d+\s+\S.*", lines):
        return None
    if suffix in (".lab", ".rec"):
        raise ValueError(
            f"{text.path} is an HTK label file, which is not read here. Add the header 'start stop "
            "label', and pass sfreq=1e7 for its units of 100 ns."
        )
    if tier := {".phn": "phones", ".wrd": "words"}.get(suffix):
        return _layout(
            text, text.grid(" ", quoted=False), ["start", "stop", "label"], "samples", tier
        )
    return None


def _ctm(text: Text, lines: list[str]) -> Layout | None:
    named = text.path.suffix.lower() == ".ctm"
    if named and "<ALT_BEGIN>" in text.content:
        raise ValueError(
            f"{text.path} holds alternative words. Keep one of each <ALT_BEGIN> block."
        )
    channel, number = (r"\S+", _NUMBER) if named else ("[01AB]", r"\d+\.\d+")
    line = rf"\s*+\S+\s+{channel}\s+{number}\s+{number}\s+\S.*"
    if not _all(line, lines[:1] if named else lines) or (not named and "\t" in lines[0]):
        return None
    grid = text.grid(" ", quoted=False)
    grid = grid.keep(~grid.begins((";;",)))
    header: list[Cell] = ["file", "channel", "start", "duration", "label", "confidence"]
    width = grid.widths.max(initial=5)
    header = header[:width] + [""] * (width - len(header))
    layout = _layout(text, grid, header, "s")
    table = layout.table
    positioned = all(re.search("_[BIES]$|^sil$", label) for label in table.texts("label")[:200])
    tier = "phones" if positioned or "phon" in text.path.name.lower() else "words"
    # Each recording counts its own time, so they must not share a tier.
    parts = [table.texts(name) for name in ("file", "channel") if len(set(table.columns[name])) > 1]
    if not parts:
        return replace(layout, tier=tier)
    tiers = [f"{' '.join(own)} - {tier}" for own in zip(*parts, strict=True)]
    table = replace(table, columns=table.columns | {"tier": tiers})
    return replace(layout, table=table, columns=layout.columns | {"tier": "tier"})


def _split(lines: list[str], sep: str) -> list[list[str]]:
    """Split each line by itself, so that no quotation mark can swallow another."""
    rows = (next(csv.reader([line], delimiter=sep, skipinitialspace=True)) for line in lines)
    return list(filter(any, ([cell.strip() for cell in row] for row in rows)))


def _whole(text: Text, sep: str, lines: list[str]) -> Grid:
    # Between tabs, Audacity and ELAN write a quotation mark as it is.
    return text.grid(sep, quoted=sep != "\t" or lines[0].startswith('"'))


def _audacity(sep: str, text: Text, lines: list[str]) -> Layout | None:
    # A line that begins with a backslash gives the frequencies of the label above it.
    labels = [row for row in _split(lines, sep) if row[0] != "\\"]
    times = [cell for row in labels for cell in row[:2]]
    if (
        not labels
        or any(len(row) < 2 or any(row[3:]) for row in labels)
        or not _all(_NUMBER, times)
    ):
        return None
    certain = any(line.startswith("\\") for line in lines) or _all(r"-?\d+[.,]\d{6}", times)
    values = [float(cell.replace(",", ".")) for cell in times]
    ordered = all(start <= stop for start, stop in zip(values[::2], values[1::2], strict=True))
    # Without a label, the second number may as well be a duration.
    usual = sep == "\t" and text.path.suffix.lower() == ".txt" and max(map(len, labels)) > 2
    if not ordered or not (certain or usual):
        return None
    grid = _whole(text, sep, lines)
    grid = grid.keep(grid.column(0) != "\\")
    return _layout(text, grid, ["start", "stop", "label"], "s" if certain else None)


def _gentle(sep: str, text: Text, lines: list[str]) -> Layout | None:
    """Recognise rows of the word as written, the word as aligned, its start and its end."""
    rows = _split(lines, sep)
    if any(len(row) < 4 or any(row[4:]) for row in rows):
        return None
    found = [row for row in rows if any(row[1:])]
    if not found or not _all(_NUMBER, [cell for row in found for cell in row[2:4]]):
        return None
    if (
        sum(key(aligned) in (key(word.lower()), "unk") for word, aligned, *_ in found)
        < len(found) / 2
    ):
        return None
    return _layout(
        text, _whole(text, sep, lines), ["label", "aligned", "start", "stop"], "s", "words"
    )


def _begin_with_tiers(rows: list[list[str]]) -> bool:
    """Tell tiers from words, which change from nearly each row to the next."""
    changes = sum(before[0] != after[0] for before, after in pairwise(rows))
    named = all(re.search("word|phon|tier|default", row[0], re.IGNORECASE) for row in rows)
    return named or changes <= 0.75 * (len(rows) - 1)


def _elan(sep: str, text: Text, lines: list[str]) -> Layout | None:
    """Recognise rows of tier, perhaps participant, times in one or more formats, and annotation."""
    formats = {"whole": r"\d+", "decimal": _NUMBER, "clock": _CLOCK, "frames": r"[\d:;]+"}
    rows = _split(lines, sep) or [[]]
    if all(len(row) > 4 and not row[-1] for row in rows):
        rows = [row[:-1] for row in rows]
    width = len(rows[0])
    if not 4 <= width <= 20 or any(len(row) != width for row in rows):
        return None
    kinds = [
        next((kind for kind, pattern in formats.items() if _all(pattern, list(cells))), "text")
        for cells in list(zip(*rows, strict=True))[:-1]
    ]
    lead = 2 if kinds[1] == "text" else 1
    if kinds[0] != "text" or "text" in kinds[lead:]:
        return None
    kind = next(
        (kind for kind in ("decimal", "clock", "whole") if kinds.count(kind) in (2, 3)), None
    )
    places = [index for index, own in enumerate(kinds) if own == kind]
    # Any list of words with two times has this form. ELAN's has more to show for itself.
    likely = "clock" in kinds or len(places) == 3
    certain = (lead == 2 and not rows[0][1]) or (likely and len(kinds[lead:]) >= 2 * len(places))
    if not places or not (certain or (likely and _begin_with_tiers(rows))):
        return None
    header: list[Cell] = [f"time {index}" for index in range(width - 1)]
    header[:lead] = ["tier", "participant"][:lead]
    for index, role in zip(places, _ROLES, strict=False):
        header[index] = role
    unit = "s" if kind != "whole" else "ms" if lead == 2 else None
    grid = _whole(text, sep, lines)
    layout = _layout(text, grid.keep(~grid.begins(("#", '"#'))), [*header, "label"], unit)
    return replace(layout, table=layout.table.without(layout.table.fitting(r"time \d+")))
