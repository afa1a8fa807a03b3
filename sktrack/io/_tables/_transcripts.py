"""The JSON of recognisers and aligners: Whisper and its kin, Gentle, and MFA."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._json import parse_json
from .._limits import check_limit
from ._cells import Cell, Grid
from ._header import make_table
from ._roles import Layout

Entry = dict[str, Any]

_ROLES = ("tier", "label", "start", "stop")
# What the entries call their label and times, and what merely repeats the transcript.
_USED = {"word", "text", "start", "end", "timestamp", "startOffset", "endOffset", "case"}


def is_json(text: str) -> bool:
    """Tell whether a text begins as JSON with objects does."""
    return bool(re.match(r'\s*+(\[\s*+)?\{\s*+["}]', text))


def json_layout(text: str, path: Path) -> Layout:
    """Return the words, and the phones if there are any."""
    check_limit(path, sum(map(text.count, ",[{")), "values")
    document = parse_json(text, path)
    try:
        entries = list(_entries(document, path))
    except (AttributeError, LookupError, TypeError, OverflowError) as error:
        raise ValueError(
            f"{path} is not laid out as Whisper, Gentle or MFA write it ({type(error).__name__}: "
            f"{error}). Save the words as CSV, with the columns word, start and end."
        ) from None
    header = list(dict.fromkeys([*_ROLES, *(name for entry in entries for name in entry)]))
    check_limit(path, len(header) * len(entries), "cells")
    rows = {n: [_cell(entry.get(name)) for name in header] for n, entry in enumerate(entries, 1)}
    table = make_table(path, Grid.of_rows(rows, place="entry"), list(header), 0, ".", cased=True)
    # Other programs write lists of words like these in milliseconds, so the unit is checked.
    unit = "s" if isinstance(document, dict) and "tiers" in document else None
    return Layout(table, {role: role for role in _ROLES}, unit)


def _cell(value: Any) -> Cell:
    if value != value:  # WhisperX writes NaN
        return ""
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return value
    return "" if value is None else str(value).strip()


def _entries(document: Any, path: Path) -> Iterator[Entry]:
    top = document if isinstance(document, dict) else {}
    if "tiers" in top:
        tiers = top["tiers"]
        for name, tier in (
            tiers.items() if isinstance(tiers, dict) else ((t["name"], t) for t in tiers)
        ):
            for entry in tier["entries"]:
                if len(entry) not in (2, 3):
                    raise TypeError(f"an entry of {len(entry)} values")
                yield {"tier": name, "label": entry[-1], "start": entry[0], "stop": entry[-2]}
        return
    words = _words(document, path)
    for word in words:
        times = word.get("timestamp") or {0: word.get("start"), 1: word.get("end")}
        others = {
            k: v for k, v in word.items() if k not in _USED and not isinstance(v, list | dict)
        }
        label = word["word"] if "word" in word else word["text"]
        yield others | {"tier": "words", "label": label, "start": times[0], "stop": times[1]}
    for word in words:
        yield from _phones(word)


def _words(document: Any, path: Path) -> list[Entry]:
    items = document
    if isinstance(document, dict):
        name = next(
            (k for k in ("words", "word_segments", "segments", "chunks") if k in document), ""
        )
        if not name:
            kind = "whisper.cpp's JSON" if "transcription" in document else "JSON of another kind"
            raise ValueError(
                f"{path} is {kind}, with the keys {list(document)[:8]}, which is not read here. "
                "Save the words as CSV, with the columns word, start and end."
            )
        items = document[name] or document.get("segments") or []
    if all("word" in item for item in items):
        return list(items)
    if any("words" in item for item in items):
        # A segment that could not be aligned has no words, and is reported like an untimed one.
        spoken = (item for item in items if item.get("words") or item.get("text", "").strip())
        return [word for item in spoken for word in item.get("words") or [{"word": item["text"]}]]
    if any("timestamp" not in item or len(item["text"].split()) > 1 for item in items):
        raise ValueError(
            f"{path} has the times of segments, but not of words. Transcribe again with word "
            "timestamps, as by whisper --word_timestamps True."
        )
    return list(items)


def _phones(word: Entry) -> Iterator[Entry]:
    """Yield Gentle's phones, which have only durations, without their place in the word."""
    start = word.get("start")
    for phone in (word.get("phones") or ()) if start is not None else ():
        stop = round(start + phone["duration"], 6)
        label = re.sub("_[BIES]$", "", phone["phone"]).upper()
        yield {"tier": "phones", "label": label, "start": start, "stop": stop}
        start = stop
