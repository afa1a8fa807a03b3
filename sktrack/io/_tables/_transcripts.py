"""The JSON of recognisers and aligners: Whisper and its kin, Gentle, and MFA."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from .._json import parse_json
from .._limits import MAX_ROWS, check_limit
from ._body import make_table
from ._cells import Cell, Grid
from ._header import Header
from ._layout import Layout

Entry = dict[str, Any]

_ROLES = ("tier", "label", "start", "stop")
# What the entries call their label and times, and what merely repeats the transcript.
_USED = {"word", "text", "start", "end", "timestamp", "startOffset", "endOffset", "case"}


def is_json(text: str) -> bool:
    """Tell whether a text begins as JSON with objects does."""
    return bool(re.match(r'\s*+(\[\s*+)?\{\s*+["}]', text))


def json_layout(text: str, path: Path) -> Layout:
    """Return the words, and the phones if there are any."""
    n_values = text.count(",") + text.count("[") + text.count("{")
    check_limit(path, n_values, "values")
    document = parse_json(text, path)
    try:
        entries = list(islice(_entries(document, path), MAX_ROWS + 1))
    except (AttributeError, LookupError, TypeError, OverflowError) as error:
        raise ValueError(
            f"{path} is not laid out as Whisper, Gentle or MFA write it ({type(error).__name__}: "
            f"{error}). Save the words as CSV, with the columns word, start and end."
        ) from None
    check_limit(path, len(entries), "rows")

    names = dict.fromkeys(_ROLES)  # a set that keeps its order
    for entry in entries:
        names.update(dict.fromkeys(entry))
    check_limit(path, len(names) * len(entries), "cells")
    rows = {}
    for number, entry in enumerate(entries, start=1):
        rows[number] = [_cell(entry.get(name)) for name in names]
    header = Header.implied(Grid.of_rows(rows, place="entry"), list(names))
    table = make_table(path, header, ".", cased=True)

    # Other programs write lists of words like Whisper's in milliseconds, so their unit is checked.
    unit = None
    if _has_tiers(document):
        unit = "s"
    return Layout(table, {role: role for role in _ROLES}, unit)


def _cell(value: Any) -> Cell:
    is_nan = value != value  # as WhisperX writes for a word that it could not place
    if value is None or is_nan:
        return ""
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return value
    return str(value).strip()


def _has_tiers(document: Any) -> bool:
    return isinstance(document, dict) and "tiers" in document


def _entries(document: Any, path: Path) -> Iterator[Entry]:
    if _has_tiers(document):
        yield from _entries_of_tiers(document["tiers"])
        return
    words = _words(document, path)
    yield from _join_pieces([_word_entry(word) for word in words])
    for word in words:
        yield from _phones(word)


def _entries_of_tiers(tiers: Any) -> Iterator[Entry]:
    """Yield MFA's intervals, [start, stop, label], and its points, [time, label]."""
    if isinstance(tiers, dict):
        named: Any = tiers.items()
    else:
        named = ((tier["name"], tier) for tier in tiers)
    for name, tier in named:
        for entry in tier["entries"]:
            if len(entry) not in (2, 3):
                raise TypeError(f"an entry of {len(entry)} values")
            yield {"tier": name, "label": entry[-1], "start": entry[0], "stop": entry[-2]}


def _word_entry(word: Entry) -> Entry:
    """Return a word's row, with its label as it is written and with its other plain values."""
    entry = {}
    for name, value in word.items():
        if name not in _USED and not isinstance(value, list | dict):
            entry[name] = value
    if "word" in word:
        label = word["word"]
    else:
        label = word["text"]
    times = word.get("timestamp") or (word.get("start"), word.get("end"))
    return entry | {"tier": "words", "label": label, "start": times[0], "stop": times[1]}


def _join_pieces(entries: list[Entry]) -> list[Entry]:
    """Join Whisper's pieces: it begins each word with a space, as in " o" and "'clock"."""
    labels = [entry["label"] for entry in entries]
    if not all(isinstance(label, str) for label in labels):
        return entries
    # WhisperX strips the spaces, and Chinese has none.
    n_spaced = sum(label.startswith(" ") and not label.isspace() for label in labels)
    if n_spaced <= len(labels) / 4:
        return entries

    words = entries[:1]
    for piece in entries[1:]:
        word = words[-1]
        is_timed = _cell(word["start"]) != "" and _cell(piece["stop"]) != ""
        if not is_timed or not re.fullmatch(r"\S\S", word["label"][-1:] + piece["label"][:1]):
            words.append(piece)
            continue
        word["label"] += piece["label"]
        word["stop"] = piece["stop"]
        if word.get("probability") is not None and piece.get("probability") is not None:
            word["probability"] = min(word["probability"], piece["probability"])
    return words


def _words(document: Any, path: Path) -> list[Entry]:
    """Return the words of a document, wherever it keeps them."""
    name, items = _main_list(document, path)
    if all("word" in item for item in items):
        return list(items)
    if any("words" in item for item in items):
        return _words_of_segments(items)

    # The items call their text "text", as segments do.
    if name in ("words", "word_segments"):
        return list(items)
    single_words = all(len(item["text"].split()) <= 1 for item in items)
    if single_words and (name != "segments" or all("timestamp" in item for item in items)):
        return list(items)
    raise ValueError(
        f"{path} has the times of segments, but not of words. Transcribe again with word "
        "timestamps, as by whisper --word_timestamps True."
    )


def _main_list(document: Any, path: Path) -> tuple[str, Any]:
    """Return the key and the items of the list that holds the words or the segments."""
    if not isinstance(document, dict):
        return "", document
    names = [name for name in ("words", "word_segments", "segments", "chunks") if name in document]
    if not names:
        kind = "JSON of another kind"
        if "transcription" in document:
            kind = "whisper.cpp's JSON"
        raise ValueError(
            f"{path} is {kind}, with the keys {list(document)[:8]}, which is not read here. "
            "Save the words as CSV, with the columns word, start and end."
        )
    if document[names[0]]:
        return names[0], document[names[0]]
    return "segments", document.get("segments") or []


def _words_of_segments(segments: list[Entry]) -> list[Entry]:
    words = []
    for segment in segments:
        if segment.get("words"):
            words += segment["words"]
        elif segment.get("text", "").strip():
            # It could not be aligned, and is reported like a word without a time.
            words.append({"word": segment["text"]})
    return words


def _phones(word: Entry) -> Iterator[Entry]:
    """Yield Gentle's phones, which have only durations, without their place in the word."""
    start = word.get("start")
    if start is None:
        return
    for phone in word.get("phones") or ():
        stop = round(start + phone["duration"], 6)
        label = re.sub("_[BIES]$", "", phone["phone"]).upper()
        yield {"tier": "phones", "label": label, "start": start, "stop": stop}
        start = stop
