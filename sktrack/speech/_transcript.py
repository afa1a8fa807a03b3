"""From a transcript to entries of the aligner's dictionary."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from .._core import warn

# Rough phones for the letters that are not ARPAbet as they stand.
_LETTERS = dict.fromkeys("aeiouy", "AH") | dict(
    zip("chjqx'", ("K", "HH", "JH", "K", "K S", ""), strict=True)
)


def look_up(
    decoder: Any, text: Any, pronunciations: Mapping[str, str]
) -> tuple[list[str], list[str], set[str]]:
    """Return the words of a text, their entries, and the entries that are mere guesses."""
    own = {_plain(word): phones for word, phones in pronunciations.items()}
    words = _split(text, decoder, own)
    return words, *_enter(decoder, words, own)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).lower().replace("’", "'")


def _spelling(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))


def _split(text: Any, decoder: Any, own: Mapping[str, str]) -> list[str]:
    if isinstance(text, bytes | os.PathLike) or not isinstance(text, Iterable):
        raise TypeError(f"text must be the transcript itself, not {type(text).__name__}.")
    words: list[str] = []
    joined = _plain(text if isinstance(text, str) else " ".join(text))
    for word in re.findall(r"<unk>|[^\W_]+(?:(?:[-']|(?<=\d)[.,](?=\d))[^\W_]+)*", joined):
        words += [word] if word in own or decoder.lookup_word(word) else word.split("-")
    if not words:
        raise ValueError(f"text has no words: {text!r}. Pass the transcript.")
    return words


def _enter(decoder: Any, words: list[str], own: Mapping[str, str]) -> tuple[list[str], set[str]]:
    """Return the dictionary entry of each word, and the entries that stand in for unknown words."""
    entries, unknown = {}, {}
    for index, word in enumerate(dict.fromkeys(words)):
        if word not in own and decoder.lookup_word(_spelling(word)):
            entries[word] = _spelling(word)
            continue
        entries[word] = f"word_{index}"
        if word not in own:
            unknown[word] = entries[word]
        phones = re.sub(r"\d", "", own[word].upper()) if word in own else _guess(decoder, word)
        try:
            decoder.add_word(entries[word], phones.strip() or "?", False)
        except RuntimeError:
            raise ValueError(
                f"pronunciations gives {own[word]!r} for {word!r}. Write ARPAbet phones with "
                "spaces between them, as in 'M AY N T S'."
            ) from None
    if unknown:
        warn(
            f"The dictionary lacks {list(unknown)}, so their phones are given as 'spn'. Spell out "
            "numbers and abbreviations, and pass other words in pronunciations."
        )
    return [entries[word] for word in words], set(unknown.values())


def _guess(decoder: Any, word: str) -> str:
    """Return phones that are close enough to hold a word's place: those of its longest parts."""
    letters, phones = _spelling(word), []
    if not letters.replace("'", "").isalpha() or not letters.isascii():
        return "+SPN+"
    while letters:
        for size in range(len(letters), 2, -1):
            if found := decoder.lookup_word(letters[:size]):
                break
        else:
            size, found = 1, _LETTERS.get(letters[0], letters[0].upper())
        phones.append(found)
        letters = letters[size:]
    return " ".join(" ".join(phones).split())
