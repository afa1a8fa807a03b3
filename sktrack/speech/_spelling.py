"""The text that a language model reads, whichever way an aligner spelled the words."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# Unicode counts these as punctuation, but they are read aloud.
_SPOKEN_SIGNS = "%‰&#@§"


@dataclass(frozen=True)
class RunningText:
    """A text, and for each word the characters that its surprisal is about.

    Word ``k`` is ``text[starts[k]:stops[k]]``, with the space before it if that touches it.
    """

    text: str
    starts: list[int]
    stops: list[int]


def as_written(words: Sequence[str]) -> RunningText:
    """Join words by spaces. Every character belongs to a word."""
    starts = []
    stops = []
    position = 0
    for word in words:
        starts.append(max(position - 1, 0))
        stops.append(position + len(word))
        position += len(word) + 1
    return RunningText(" ".join(words), starts, stops)


def normalized(words: Sequence[str]) -> RunningText:
    """Join words in their usual spelling. The punctuation around a word belongs to none."""
    text = ""
    starts = []
    stops = []
    for word in _respelled(words):
        before, core, after = split_punctuation(word)
        start = len(text)
        # Some aligners give a comma a row of its own.
        if text and not re.fullmatch(r"[.,;:!?…)]+", word):
            text += " "
        if before:
            text += before
            start = len(text)
        text += core
        starts.append(start)
        stops.append(len(text))
        text += after
    return RunningText(text, starts, stops)


def split_punctuation(word: str) -> tuple[str, str, str]:
    """Return the punctuation before a word, the word itself, and the punctuation after it."""
    inside = [index for index, character in enumerate(word) if not _is_punctuation(character)]
    if not inside:
        return word, "", ""
    stop = inside[-1] + 1
    return word[: inside[0]], word[inside[0] : stop], word[stop:]


def _is_punctuation(character: str) -> bool:
    if character in _SPOKEN_SIGNS:
        return False
    return character.isspace() or unicodedata.category(character).startswith("P")


def _respelled(words: Sequence[str]) -> list[str]:
    """Undo what only an aligner writes: all capitals, and "the(2)" for a second pronunciation."""
    respelled = [re.sub(r"(?<=\w)\(\d\)$", "", word).replace("’", "'") for word in words]
    # "I" and "A" are capitals in any text.
    telling = [word for word in respelled if sum(map(str.isalpha, word)) > 1] or respelled
    n_capitals = sum(word.isupper() for word in telling)
    if n_capitals > len(telling) / 2:
        return [word.lower() for word in respelled]
    return respelled
