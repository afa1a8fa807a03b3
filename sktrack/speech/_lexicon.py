"""The cohort model of word recognition, as in Brodbeck, Hong and Simon (2018).

After the phones p_1 .. p_i of a word, the cohort C_i is the pronunciations that begin with them.
With f(C) their summed frequency, and P(w) the share of word w in f(C_i),

    surprisal_i = -log2 (f(C_i) / f(C_{i-1}))
    entropy_i   = -sum_w P(w) log2 P(w)

C_0 is the whole lexicon. A word's frequency is shared equally among its pronunciations.
"""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, require
from ._alphabets import parse_arpabet
from ._frequency import bare_word, check_language, listed_frequencies

Phones = tuple[str, ...]


@dataclass(frozen=True)
class _Cohort:
    frequency: float
    entropy: float


class Lexicon:
    """Words with their pronunciations and frequencies: three sequences with an item per row."""

    def __init__(
        self, words: Sequence[str], pronunciations: Sequence[str], frequencies: Array
    ) -> None:
        written = set(" ".join(pronunciations).split())
        self._is_arpabet = all(map(parse_arpabet, written))
        names = {label: self.phone_name(label) for label in written}
        #: The phones that occur, as ``phone_name`` gives them.
        self.inventory = set(names.values())

        # Pronunciations that differ only in stress are one.
        frequency_of = {}
        for word, text, frequency in zip(words, pronunciations, frequencies, strict=True):
            phones = tuple(map(names.__getitem__, text.split()))
            frequency_of[phones, word] = frequency
        n_variants = Counter(word for _, word in frequency_of)

        # In sorted order, every cohort is one slice of the rows.
        rows = sorted(frequency_of)
        self._numbers = {word: number for number, word in enumerate(n_variants)}
        self._phones = [phones for phones, _ in rows]
        self._words = np.array([self._numbers[word] for _, word in rows])
        self._weights = np.array([frequency_of[row] / n_variants[row[1]] for row in rows])
        self._rarest = float(np.min(frequencies))
        self._cohorts: dict[Phones, _Cohort] = {}

    def phone_name(self, label: str) -> str:
        """Return a phone without its stress, and ARPAbet in capitals."""
        if self._is_arpabet and (sound := parse_arpabet(label)):
            return sound.name
        return re.sub(r"[ˈˌ]|(?<=[^\W\d])[012]$", "", label)

    def __contains__(self, phones: Phones) -> bool:
        row = bisect_left(self._phones, phones)
        return row < len(self._phones) and self._phones[row] == phones

    def measure(self, label: str, phones: Phones) -> Array:
        """Return the surprisal and the entropy at each phone of a word, shape (2, n_phones)."""
        beginnings = [phones[:size] for size in range(len(phones) + 1)]
        if phones in self:
            cohorts = [self._cohort(beginning) for beginning in beginnings]
        else:
            cohorts = self._cohorts_with(bare_word(label), beginnings)
        frequencies = np.array([cohort.frequency for cohort in cohorts])
        surprisal = np.log2(frequencies[:-1] / frequencies[1:])
        entropy = [cohort.entropy for cohort in cohorts[1:]]
        return np.array([surprisal, entropy])

    def _rows(self, beginning: Phones) -> slice:
        after_all = (*beginning, "\U0010ffff")
        return slice(bisect_left(self._phones, beginning), bisect_left(self._phones, after_all))

    def _cohort(self, beginning: Phones) -> _Cohort:
        if beginning not in self._cohorts:
            rows = self._rows(beginning)
            self._cohorts[beginning] = _summarize(self._words[rows], self._weights[rows])
        return self._cohorts[beginning]

    def _cohorts_with(self, word: str, beginnings: list[Phones]) -> list[_Cohort]:
        """Return the cohorts as if the lexicon also had this pronunciation, so that none is empty.

        It is as frequent as the word's other pronunciations, or else as the rarest word.
        """
        number = self._numbers.get(word, len(self._numbers))
        weight = self._rarest
        if word in self._numbers:
            weight = self._weights[self._words == number].mean()
        cohorts = []
        for beginning in beginnings:
            rows = self._rows(beginning)
            words = np.append(self._words[rows], number)
            weights = np.append(self._weights[rows], weight)
            cohorts.append(_summarize(words, weights))
        return cohorts


def _summarize(words: Array, weights: Array) -> _Cohort:
    by_word = np.bincount(words, weights)
    total = by_word.sum()
    shares = by_word[by_word > 0] / total
    return _Cohort(frequency=total, entropy=float(shares @ np.log2(1 / shares)))


@cache
def english_lexicon() -> Lexicon:
    """Return the CMU dictionary, which the aligner uses too, with wordfreq's frequencies."""
    folder = require("pocketsphinx", "lexicon").get_model_path()
    words = []
    pronunciations = []
    for line in Path(folder, "en-us", "cmudict-en-us.dict").read_text("utf-8").splitlines():
        entry, _, phones = line.partition(" ")
        words.append(entry.partition("(")[0])  # "the(2)" is the second pronunciation of "the"
        pronunciations.append(phones)
    return Lexicon(words, pronunciations, listed_frequencies(words, "en"))


def own_lexicon(table: Any, language: str) -> Lexicon:
    """Check a user's table of words."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "lexicon must be a DataFrame with the columns word, phones and frequency, not "
            f"{type(table).__name__}."
        )
    if table.empty or not {"word", "phones"} <= set(table.columns):
        raise ValueError(
            f"lexicon has {len(table)} rows and the columns {list(table.columns)}. Give it a row "
            "for each pronunciation, with the columns word, phones and frequency."
        )
    for column in ("word", "phones"):
        is_text = [isinstance(cell, str) and bool(cell.strip()) for cell in table[column]]
        _check_rows(table, column, np.array(is_text), "text, as in 'cat' and 'K AE T'")
    words = [word.strip().lower() for word in table["word"]]

    if "frequency" in table:
        frequencies = pd.to_numeric(table["frequency"], errors="coerce").to_numpy(float)
        is_count = np.isfinite(frequencies) & (frequencies > 0)
        _check_rows(table, "frequency", is_count, "a count above 0, and not its logarithm")
    else:
        frequencies = listed_frequencies(words, check_language(language))
    return Lexicon(words, table["phones"].tolist(), frequencies)


def _check_rows(table: pd.DataFrame, column: str, is_good: Array, expected: str) -> None:
    if not is_good.all():
        row = int(np.argmin(is_good))
        raise ValueError(
            f"Row {row} of lexicon has {table[column].tolist()[row]!r} in column {column!r}. Give "
            f"{expected}, or remove the row."
        )
