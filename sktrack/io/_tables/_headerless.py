"""Formats without a header: Audacity, Gentle's CSV, CTM, TIMIT, ELAN, and a bare list of times."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ._cells import NO_SEPARATOR, Cell, Grid, Text
from ._header import make_table
from ._numbers import parse_number
from ._roles import Layout

_NUMBER = r"-?\d++(?:[.,]\d++)?(?:e-?\d++)?"
_CLOCK = r"\d+:\d\d:\d\d[.,]\d+"
_ROLES = ("start", "stop", "duration", "label", "tier")


def known_layout(text: Text, decimal: str | None) -> Layout | None:
    """Return the table of a file whose first lines are all those of one of the formats."""
    filled = (line[0] for line in re.finditer(".+", text.content) if not line[0].isspace())
    lines = list(islice((x for x in filled if not x.startswith((";;", "#", '"#'))), 200))
    lines = lines if max(map(len, lines), default=0) < 10_000 else []
    readers = _timit, _ctm, _audacity, _gentle, _elan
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


def _audacity(text: Text, lines: list[str]) -> Layout | None:
    # A line that begins with a backslash gives the frequencies of the label above it.
    labels = [line for line in lines if not line.startswith("\\\t")]
    if not labels or not _all(rf"{_NUMBER}\t{_NUMBER}(\t[^\t]*)?", labels):
        return None
    certain = labels != lines or _all(r"(-?\d+[.,]\d{6}(\t|$)){2}.*", labels)
    spans = [[float(cell.replace(",", ".")) for cell in line.split("\t")[:2]] for line in labels]
    if not certain and (text.path.suffix.lower() != ".txt" or any(a > b for a, b in spans)):
        return None
    if not certain and all(line.count("\t") < 2 for line in labels):
        return None  # the second number may as well be a duration
    grid, unit = text.grid("\t", quoted=False), "s" if certain else None
    return _layout(text, grid.keep(grid.column(0) != "\\"), ["start", "stop", "label"], unit)


def _gentle(text: Text, lines: list[str]) -> Layout | None:
    """Recognise rows of the word as written, the word as aligned, its start and its end."""
    sep = ";" if ";" in lines[0] else ","
    if not _all(rf"[^{sep}]+{sep}([^{sep}]*{sep}[\d.,e-]+{sep}[\d.,e-]+|{sep}{sep})", lines):
        return None
    pairs = [line.casefold().replace("’", "'").split(sep)[:2] for line in lines]
    alike = [aligned in (word, "<unk>") for word, aligned in pairs if aligned]
    if not alike or sum(alike) < 0.8 * len(alike):
        return None
    return _layout(text, text.grid(sep), ["label", "aligned", "start", "stop"], "s", "words")


def _elan(text: Text, lines: list[str]) -> Layout | None:
    """Recognise rows of tier, perhaps participant, times in one or more formats, and annotation."""
    formats = {"decimal": r"\d+[.,]\d+", "clock": _CLOCK, "whole": r"\d+", "frames": r"[\d:;]+"}
    rows = [[cell.strip('"') for cell in line.split("\t")] for line in lines]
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
    kind = next((kind for kind in list(formats)[:3] if kinds.count(kind) in (2, 3)), None)
    places = [index for index, own in enumerate(kinds) if own == kind]
    # Any list of words with two times has this form. ELAN's has more to show for itself.
    if not places or not ("clock" in kinds or len(places) == 3 or (lead == 2 and not rows[0][1])):
        return None
    header: list[Cell] = [f"time {index}" for index in range(width - 1)]
    header[:lead] = ["tier", "participant"][:lead]
    for index, role in zip(places, _ROLES, strict=False):
        header[index] = role
    unit = "s" if kind != "whole" else "ms" if lead == 2 else None
    grid = text.grid("\t", quoted=lines[0].startswith('"'))
    layout = _layout(text, grid.keep(~grid.begins(("#", '"#'))), [*header, "label"], unit)
    return replace(layout, table=layout.table.without(layout.table.fitting(r"time \d+")))
