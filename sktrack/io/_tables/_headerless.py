"""Formats without a header: Audacity, Gentle's CSV, CTM, TIMIT, ELAN, and a bare list of times."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from . import _elan
from ._body import make_table
from ._cells import NO_SEPARATOR, Cell, Source, Text
from ._header import Header
from ._layout import Layout, headerless_layout
from ._numbers import PLAIN_NUMBER, parse_number, parse_time
from ._sample import Sample, all_match
from ._table import key

# Labels of a CTM that words seldom look like: Kaldi's phones with their place in the word,
# ARPAbet's of two letters, and those with a sign of IPA or SAMPA.
_CLEAR_PHONE = re.compile(
    r"\S+_[BIES]"
    r"|(?i:A[AEHOWXY]|AXR|[CDHJSTZ]H|DX|E[HLMNRY]|I[HXY]|NG|O[WY]|U[HWX])[012]?"
    r"|\S{0,2}[æðøŋœθɐ-˿@:{]\S{0,2}"
)
# A single letter or a number may be either.
_PHONE_OR_WORD = re.compile(r"[a-zA-Z]|\d+")
_NO_SPEECH = re.compile(r"(?i)(!?sil|sp|spn|nsn|pau|h#|oov)(_[BIES])?|[<\[{+].*")


def known_layout(text: Text, decimal: str | None) -> Layout | None:
    """Return the table of a file whose first lines are all those of one of the formats."""
    return _layout_by(Sample.of(text), text, decimal)


def bare_times(source: Source, path: Path, decimal: str | None) -> Layout | None:
    """Return the table of a file that has one number on each line."""
    return _list_of_times(source, path, decimal, least_share=1.0)


def near_layouts(source: Source, path: Path, decimal: str | None) -> Iterator[Layout]:
    """Yield the tables that a file would be but for a bad line. Reading them names that line."""
    if isinstance(source, Text):
        lines = Sample.of(source).lines
        # A first line without a number is a header with unusual names.
        if not lines or not any(map(parse_time, re.split(r'[\s;,"]+', lines[0]))):
            return
        # One of these halves is free of the bad line.
        for half in (lines[0::2], lines[1::2]):
            layout = _layout_by(Sample(half), source, decimal)
            if layout is not None:
                yield layout
    layout = _list_of_times(source, path, decimal, least_share=0.5)
    if layout is not None:
        yield layout


def _layout_by(sample: Sample, text: Text, decimal: str | None) -> Layout | None:
    if not sample.lines:
        return None
    readers = [_timit, _ctm]
    # A spreadsheet may have saved the file again, with quotes or another separator.
    for sep in "\t;,":
        readers += [partial(read, sep) for read in (_audacity, _gentle, _elan.row_per_annotation)]
    for read in readers:
        layout = read(text, sample)
        if layout is None:
            continue
        if decimal is None:
            return layout
        return replace(layout, table=replace(layout.table, decimal=decimal))
    return None


def _list_of_times(
    source: Source, path: Path, decimal: str | None, least_share: float
) -> Layout | None:
    if isinstance(source, Text):
        grids = [source.grid(NO_SEPARATOR)]
    else:
        grids = source
    for grid in grids:
        rows = grid.head().values()
        are_times = [len(row) == 1 and parse_number(row[0]) is not None for row in rows]
        if are_times and are_times[0] and sum(are_times) >= least_share * len(rows):
            table = make_table(path, Header.implied(grid, ["start"]), decimal)
            return Layout(table, {"start": "start"})
    return None


def _timit(text: Text, sample: Sample) -> Layout | None:
    """Recognise rows of the first sample, the last sample and the label."""
    if not all_match(r"\s*\d+\s+\d+\s+\S.*", sample.lines):
        return None
    suffix = text.path.suffix.lower()
    if suffix in (".lab", ".rec"):
        raise ValueError(
            f"{text.path} is an HTK label file, which is not read here. Add the header 'start stop "
            "label', and pass sfreq=1e7 for its units of 100 ns."
        )
    tier = {".phn": "phones", ".wrd": "words"}.get(suffix)
    if tier is None:
        return None
    grid = text.grid(" ", quoted=False)
    return headerless_layout(text, grid, ["start", "stop", "label"], "samples", tier)


def _ctm(text: Text, sample: Sample) -> Layout | None:
    """Recognise rows of recording, channel, start, duration, label and perhaps confidence."""
    if text.path.suffix.lower() == ".ctm":
        if "<ALT_BEGIN>" in text.content:
            raise ValueError(
                f"{text.path} holds alternative words. Keep one of each <ALT_BEGIN> block."
            )
        line = rf"\s*+\S+\s+\S+\s+{PLAIN_NUMBER}\s+{PLAIN_NUMBER}\s+\S.*"
        fits = all_match(line, sample.lines[:1])
    else:
        # Under another name, the lines must be just as Kaldi writes them.
        line = r"\s*+\S+\s+[01AB]\s+\d+\.\d+\s+\d+\.\d+\s+\S.*"
        fits = all_match(line, sample.lines) and "\t" not in sample.lines[0]
    if not fits:
        return None

    grid = text.grid(" ", quoted=False)
    grid = grid.keep(~grid.begins((";;",)))
    header: list[Cell] = ["file", "channel", "start", "duration", "label", "confidence"]
    width = grid.widths.max(initial=5)
    header = header[:width] + [""] * (width - len(header))
    layout = headerless_layout(text, grid, header, "s")

    table = layout.table
    layout = replace(layout, tier=_ctm_tier(table.texts("label")[:1000], text.path))
    varying = [name for name in ("file", "channel") if len(set(table.columns[name])) > 1]
    recordings = zip(*map(table.texts, varying), strict=True)
    return layout.by_recording([" ".join(parts) for parts in recordings])


def _ctm_tier(labels: list[str], path: Path) -> str:
    """Tell by the labels as a whole whether they are words or phones. The format does not say."""
    spoken = [label for label in labels if not _NO_SPEECH.fullmatch(label)]
    clear = [label for label in spoken if _CLEAR_PHONE.fullmatch(label)]
    n_fitting = len(clear) + sum(bool(_PHONE_OR_WORD.fullmatch(label)) for label in spoken)
    if n_fitting < 0.8 * len(spoken):
        return "words"
    # "UH" alone is a word.
    if clear and (len(set(spoken)) > 1 or "_" in clear[0]):
        return "phones"
    if path.stem.casefold() in ("phones", "phonemes"):
        return "phones"
    return "words"


def _audacity(sep: str, text: Text, sample: Sample) -> Layout | None:
    """Recognise rows of start, stop and perhaps label."""
    # A line that begins with a backslash gives the frequencies of the label above it.
    rows = [row for row in sample.rows(sep) if row[0] != "\\"]
    if not rows or any(len(row) < 2 or any(row[3:]) for row in rows):
        return None
    starts = [row[0] for row in rows]
    stops = [row[1] for row in rows]
    if not all_match(PLAIN_NUMBER, starts + stops):
        return None
    for start, stop in zip(starts, stops, strict=True):
        if float(start.replace(",", ".")) > float(stop.replace(",", ".")):
            return None

    has_frequencies = any(line.startswith("\\") for line in sample.lines)
    has_six_decimals = all_match(r"-?\d+[.,]\d{6}", starts + stops)
    # Without a label, the second number may as well be a duration.
    has_labels = max(map(len, rows)) > 2
    if has_frequencies or has_six_decimals:
        unit = "s"
    elif has_labels and sep == "\t" and text.path.suffix.lower() == ".txt":
        unit = None
    else:
        return None

    grid = sample.whole_grid(text, sep)
    grid = grid.keep(grid.column(0) != "\\")
    return headerless_layout(text, grid, ["start", "stop", "label"], unit)


def _gentle(sep: str, text: Text, sample: Sample) -> Layout | None:
    """Recognise rows of the word as written, the word as aligned, its start and its end."""
    rows = sample.rows(sep)
    if any(len(row) < 4 or any(row[4:]) for row in rows):
        return None
    # A word that Gentle did not find has only its first cell.
    found = [row for row in rows if any(row[1:])]
    if not found or not all(all_match(PLAIN_NUMBER, row[2:4]) for row in found):
        return None
    n_same = sum(key(aligned) in (key(written.lower()), "unk") for written, aligned, *_ in found)
    if n_same < len(found) / 2:
        return None
    grid = sample.whole_grid(text, sep)
    return headerless_layout(text, grid, ["label", "aligned", "start", "stop"], "s", "words")
