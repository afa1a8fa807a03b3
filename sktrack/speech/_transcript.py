"""From a transcript as people write it to its words, each with the ways it may be said."""

import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from .._core import warn
from . import _readings as readings
from ._tokens import bracketed, without_accents

_NUMBER = r"\d+(?:[.,]\d+)*"
_LETTER = r"[^\W\d_¼-¾⅐-⅞]"
_ALPHANUMERIC = r"[^\W_¼-¾⅐-⅞]"
_END = rf"(?!{_ALPHANUMERIC})"
_SIGNS = "".join(sign for sign in readings.SYMBOLS if len(sign) == 1)
# The kinds of written word. The first that fits counts, and what fits none is punctuation.
_WRITTEN = re.compile(
    rf"""
    (?P<unknown> <unk> )
    | (?P<money> (?P<sign>[$£€¥])[ ]?(?P<amount>{_NUMBER})
        (?:[ ]?(?P<scale>thousand|[mb]illion|trillion|k|m|bn){_END})? {_END} )
    | (?P<clock> (?P<hours>\d\d?):(?P<minutes>[0-5]\d)(?!\d) )
    | (?P<fraction> \d+[/⁄]\d+{_END} | [¼-¾⅐-⅞] )
    | (?P<range> (?<=\d)[ ]?[-–][ ]?(?=[$£€¥]?\d) )
    | (?P<minus> (?<![^\s(])-(?=\d) )
    | (?P<initials> {_LETTER}(?:\.{_LETTER})+{_END}(?!')\.? )
    | (?P<symbol> °[ ]?[CF]{_END} | (?<![#=+])[{_SIGNS}](?![#=+]) )
    | (?P<word> (?:(?<![\w.])\.(?=\d))? {_ALPHANUMERIC}+
        (?: (?: ' | (?<=\d)[.,](?=\d) | (?<!\d)- | -(?!\d) ) {_ALPHANUMERIC}+ )* )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_IN_BRACKETS = re.compile(r"\[[^][\n]*\]|<[^<>\s][^<>\n]*>|\{[^{}\n]*\}|\([^()\n]*\)|\*[^*\n]+\*")
_MONTH = re.compile(
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_TENS = re.compile("(twen|thir|for|fif|six|seven|eigh|nine)ty-")
# After these, a lone I is a numeral.
_NUMBERED = ("chapter", "part", "book", "volume", "act", "scene", "section", "war")


@dataclass(frozen=True)
class WrittenWord:
    """A word of the transcript.

    It is said as one phrase from each of its ``parts`` in turn: "B12" has the parts ``["b"]`` and
    ``["twelve"]``. An empty phrase means that it may go unsaid.
    """

    label: str
    parts: list[list[str]]


def plain(text: str) -> str:
    """Return text in lower case, with composed accents and plain apostrophes."""
    return unicodedata.normalize("NFC", text).lower().replace("’", "'")


def split_transcript(
    text: Any, is_known: Callable[[str], bool], own: Collection[str]
) -> list[WrittenWord]:
    """Return the words of a text. ``own`` are those for which the caller gave the phones."""
    if isinstance(text, bytes | os.PathLike) or not isinstance(text, Iterable):
        raise TypeError(f"text must be the transcript itself, not {type(text).__name__}.")
    if hasattr(text, "columns"):
        raise TypeError("text is a table. Pass its words, as in table['label'].")
    if isinstance(text, str):
        whole = text
    else:
        whole = " ".join(text)
    whole = unicodedata.normalize("NFC", whole).replace("’", "'").replace("\xad", "")
    matches = list(_WRITTEN.finditer(_without_notes(whole)))

    labels = [plain(match[0]) for match in matches]
    reader = _Reader(is_known, own, all_capitals=whole.isupper())
    words = []
    for match, before, after in zip(matches, ["", *labels], [*labels[1:], ""], strict=False):
        words += reader.words(match, before, after)
    if not words:
        raise ValueError(f"text has no words: {text!r}. Pass the transcript.")
    return words


def _without_notes(text: str) -> str:
    """Take out the notes in brackets, such as [Music]. [inaudible] stands for a word."""
    unusual = []

    def replacement(match: re.Match[str]) -> str:
        kind = bracketed(match[0])
        # Round brackets also enclose numbers that are read aloud.
        is_number = match[0][0] in "(*" and not re.search("[a-zA-Z]", match[0])
        if kind is None or is_number:
            return match[0]
        if kind == "speech":
            return " <unk> "
        if kind == "other":
            unusual.append(match[0])
        return " "

    text = _IN_BRACKETS.sub(replacement, text)
    if unusual:
        warn(
            f"text has {list(dict.fromkeys(unusual))[:10]} in brackets, which are not taken for "
            "words. If they are said, remove the brackets."
        )
    return text


@dataclass(frozen=True)
class _Reader:
    """Finds the readings of what was matched, given the labels before and after it."""

    is_known: Callable[[str], bool]
    own: Collection[str]
    #: In such a text, capitals do not mark an acronym.
    all_capitals: bool

    def words(self, match: re.Match[str], before: str, after: str) -> list[WrittenWord]:
        label = plain(match[0])
        if label in self.own:
            return [WrittenWord(label, [[label]])]
        if match["range"]:
            return [WrittenWord("to", [["to", ""]])]
        if match["minus"]:  # or the dash of a list
            return [WrittenWord("minus", [["minus", ""]])]
        if not match["word"]:
            return [WrittenWord(label, [_special_phrases(match, label)])]

        pieces = [match[0]]
        if not self.is_known(label) or _TENS.match(label):
            pieces = match[0].split("-")
        return [WrittenWord(plain(piece), self._parts(piece, before, after)) for piece in pieces]

    def _parts(self, written: str, before: str, after: str) -> list[list[str]]:
        label = plain(written)
        if label in self.own:
            return [[label]]
        if not re.search(r"\d", label):
            return [self._phrases_of_letters(written, before, after)]

        if re.fullmatch(r"\d\d?", label) and any(map(_MONTH.fullmatch, (before, after))):
            return [readings.number(label) + readings.day(label)]
        if match := re.fullmatch(r"(\d[\d,]*)(st|nd|rd|th)", label):
            phrases = readings.ordinal(match[1].replace(",", ""))
            if any(map(_MONTH.fullmatch, (before, after))):
                phrases += readings.day(match[1].replace(",", ""))
            return [phrases]
        if match := re.fullmatch(r"(\d+)'?s", label):
            return [readings.plural(match[1])]

        # Digits and letters are read in turn, as in 1462, mp3 and 5km.
        parts = []
        for piece in re.findall(rf"\.?{_NUMBER}|[^\d.,]+", written):
            if piece[-1].isdecimal():
                parts.append(readings.number(piece))
            elif piece.strip("'"):
                parts.append(self._phrases_of_letters(piece.strip("'"), "1", ""))
        return parts

    def _phrases_of_letters(self, written: str, before: str, after: str) -> list[str]:
        label = plain(written)
        others = list(readings.ABBREVIATIONS.get(label, ()))
        if before[-1:].isdigit():
            others += readings.UNITS.get(label, ())
        if label == "no" and after[:1].isdigit():
            others.append("number")
        if len(written) > 1 or written in ("V", "X") or before in _NUMBERED:
            others += readings.roman(written)

        # An acronym may be spelled, as BBC is, or be said as a word, as NATO is.
        letters = without_accents(label)
        in_capitals = written.isupper() and len(written) > 1
        if self.is_known(label):
            is_acronym = in_capitals and not self.all_capitals
        else:
            is_acronym = in_capitals or not re.search("[aeiouy]", letters)
        if is_acronym and re.fullmatch("[a-z]{2,6}", letters):
            others.append(readings.letter_by_letter(letters))

        if others and not self.is_known(label) and not _is_pronounceable(written):
            return others
        return [label, *others]


def _is_pronounceable(written: str) -> bool:
    if readings.roman(written) or written.lower() in readings.ABBREVIATIONS:
        return False
    return bool(re.search("[aeiouy]", written.lower()))


def _special_phrases(match: re.Match[str], label: str) -> list[str]:
    if match["money"]:
        return readings.money(match["sign"], match["amount"], (match["scale"] or "").lower())
    if match["clock"]:
        return readings.clock(match["hours"], match["minutes"])
    if match["fraction"]:
        numerator, denominator = re.split("[/⁄]", unicodedata.normalize("NFKC", label))
        return readings.fraction(numerator, denominator)
    if match["initials"]:
        meanings = readings.ABBREVIATIONS.get(label.rstrip(".") + ".", [])
        return [readings.letter_by_letter(without_accents(label)), *meanings]
    if match["symbol"]:
        return readings.SYMBOLS[label.replace(" ", "")]
    return [label]
