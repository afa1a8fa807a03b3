"""A transcript as a grammar for pocketsphinx, with a path for each way to say it.

The states of the grammar lie between spoken words, and each arc is an entry of the dictionary.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._tokens import without_accents
from ._transcript import WrittenWord

# Rough phones for the letters that are not ARPAbet as they stand.
_LETTERS = {"c": "K", "h": "HH", "j": "JH", "q": "K", "x": "K S", "'": ""}
_LETTERS |= dict.fromkeys("aeiouy", "AH")
# An unknown word may be any run of these phones, which cover the kinds of sound.
_FREE_VOWELS = ("AA", "AH", "EH", "ER", "IY", "OW", "UW")
_FREE_CONSONANTS = ("L", "R", "M", "N", "S", "SH", "F", "Z", "P", "T", "K", "B", "D")
# The probability of each. Far above it the run takes time from the words beside it, and far below
# it they take the unknown word's time.
_FREE_PROBABILITY = 1e-10
# Such runs may also lie between words, where they take up music and speech that the text lacks.
# They are less likely there, so that an unknown word keeps its own time.
_BETWEEN_PROBABILITY = 1e-12

# From a state, to a state, with a probability, by an entry.
_Arc = tuple[int, int, float, str]


@dataclass(frozen=True)
class SpokenWord:
    """A word that was said, as all or part of the written word at ``owner``."""

    owner: int
    text: str
    #: Its name in the decoder's dictionary.
    entry: str
    #: Whether its phones only hold its place.
    is_guess: bool = False


class Grammar:
    """The paths through a transcript. ``own`` has the caller's phones for some words."""

    def __init__(self, decoder: Any, words: Sequence[WrittenWord], own: Mapping[str, str]) -> None:
        self._decoder = decoder
        self._own = own
        self._arcs: list[_Arc] = []
        self._n_states = 1
        # A word with one known reading uses the dictionary's entry, and is identified by its turn.
        self._fixed: list[SpokenWord] = []
        # All others get entries of their own, which say where they belong.
        self._by_entry: dict[str, SpokenWord] = {}

        # The states from which the next part can start: two, after one that may go unsaid.
        starts = [0]
        self._arcs += _other_sounds(decoder, 0)
        for owner, word in enumerate(words):
            for phrases in word.parts:
                end = self._add_part(owner, list(dict.fromkeys(phrases)), starts)
                if "" in phrases:
                    starts = [*starts, end]
                else:
                    starts = [end]
            self._arcs += _other_sounds(decoder, end)
        self._final_state = starts[-1]
        self._last_owner = len(words) - 1

    def activate(self) -> None:
        """Make the decoder search this grammar."""
        grammar = self._decoder.create_fsg("transcript", 0, self._final_state, self._arcs)
        self._decoder.add_fsg("transcript", grammar)
        self._decoder.activate_search("transcript")

    def spoken_words(self, entries: Sequence[str]) -> list[SpokenWord] | None:
        """Return the words of the path that the decoder took, or None if it is incomplete."""
        fixed = iter(self._fixed)
        spoken = []
        for entry in entries:
            name = entry.partition("(")[0]  # "the(2)" is the second pronunciation of "the"
            spoken.append(self._by_entry.get(name) or next(fixed))
        if not spoken or spoken[-1].owner != self._last_owner:
            return None
        return spoken

    def _new_state(self) -> int:
        self._n_states += 1
        return self._n_states - 1

    def _add_part(self, owner: int, phrases: list[str], starts: list[int]) -> int:
        """Add a path for each phrase, and return the state in which they all end."""
        end = self._new_state()
        first = phrases[0]
        if len(phrases) == 1 and first not in self._own and is_known(self._decoder, first):
            word = SpokenWord(owner, first, without_accents(first))
            self._fixed.append(word)
            self._connect(starts, end, word.entry)
            return end

        for phrase in filter(None, phrases):
            texts = [phrase]
            if phrase not in self._own:
                texts = phrase.split()
            ends = [*(self._new_state() for _ in texts[1:]), end]
            sources = starts
            for text, state in zip(texts, ends, strict=True):
                self._add_word(owner, text, sources, state)
                sources = [state]
        return end

    def _add_word(self, owner: int, text: str, starts: list[int], end: int) -> None:
        if text in self._own:
            self._connect(starts, end, self._enter_own(owner, text))
        elif is_known(self._decoder, text):
            self._connect(starts, end, self._enter(owner, text, self._pronunciations(text)))
        else:
            self._add_unknown(owner, text, starts, end)

    def _add_unknown(self, owner: int, text: str, starts: list[int], end: int) -> None:
        """Let a word sound as its spelling suggests, or else like any run of phones."""
        guess = self._guess(text)
        if guess:
            self._connect(starts, end, self._enter(owner, text, [guess], is_guess=True))
        inside = self._new_state()
        for phone in _FREE_VOWELS + _FREE_CONSONANTS:
            entry = self._enter(owner, text, [phone], is_guess=True)
            for target in (inside, end):
                self._connect([*starts, inside], target, entry, _FREE_PROBABILITY)

    def _connect(self, starts: list[int], end: int, entry: str, probability: float = 1.0) -> None:
        self._arcs += [(start, end, probability, entry) for start in starts]

    def _enter(self, owner: int, text: str, variants: list[str], is_guess: bool = False) -> str:
        """Add an entry to the decoder's dictionary, and return its name."""
        entry = f"word_{len(self._by_entry)}"
        self._decoder.add_word(entry, variants[0], False)
        for number, phones in enumerate(variants[1:], start=2):
            self._decoder.add_word(f"{entry}({number})", phones, False)
        self._by_entry[entry] = SpokenWord(owner, text, entry, is_guess)
        return entry

    def _enter_own(self, owner: int, text: str) -> str:
        without_stress = re.sub(r"\d", "", self._own[text].upper()).strip()
        try:
            return self._enter(owner, text, [without_stress or "?"])
        except RuntimeError:
            raise ValueError(
                f"pronunciations gives {self._own[text]!r} for {text!r}. Write ARPAbet phones with "
                "spaces between them, as in 'M AY N T S'."
            ) from None

    def _pronunciations(self, text: str) -> list[str]:
        name = without_accents(text)
        variants = [self._decoder.lookup_word(name)]
        while phones := self._decoder.lookup_word(f"{name}({len(variants) + 1})"):
            variants.append(phones)
        return variants

    def _guess(self, text: str) -> str:
        """Return the phones of the longest known words in a spelling, and of its other letters."""
        letters = without_accents(text)
        if not re.fullmatch("[a-z']+", letters):
            return ""
        phones = []
        while letters:
            beginnings = (letters[:size] for size in range(len(letters), 2, -1))
            known = next(filter(self._decoder.lookup_word, beginnings), None)
            if known:
                phones += self._decoder.lookup_word(known).split()
                letters = letters[len(known) :]
            else:
                phones += _LETTERS.get(letters[0], letters[0].upper()).split()
                letters = letters[1:]
        return " ".join(phones)


def _other_sounds(decoder: Any, state: int) -> list[_Arc]:
    """Return loops that let any run of phones pass while the text stays in one state."""
    arcs = []
    for phone in _FREE_VOWELS + _FREE_CONSONANTS:
        entry = f"<{phone}>"  # as the decoder's own <sil>, this is no word
        if not decoder.lookup_word(entry):
            decoder.add_word(entry, phone, False)
        arcs.append((state, state, _BETWEEN_PROBABILITY, entry))
    return arcs


def is_known(decoder: Any, word: str) -> bool:
    """Tell whether the decoder's dictionary has a word, with or without its accents."""
    return bool(decoder.lookup_word(without_accents(word)))
