"""How often words occur in a language, from the wordfreq package."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from .._core import Array, require, warn
from ..exceptions import ValidityWarning
from ._readings import SYMBOLS
from ._spelling import split_punctuation
from ._tokens import bracketed

# PhoneticFeatures has these names for its languages.
_CODES = {"english": "en", "dutch": "nl"}
# Text that seems to be in another language is compared with these.
_COMPARED = ("en", "nl", "de", "fr", "es", "it", "da", "sv")


def check_language(language: Any) -> str:
    """Return the code of a language for which there are frequencies."""
    known = sorted(require("wordfreq", "lexicon").available_languages())
    code = _CODES.get(str(language), language)
    if code not in known:
        raise ValueError(
            f"language is {language!r}, for which there are no word frequencies. Choose from "
            f"{known}, or give your own in a column 'frequency'."
        )
    return str(code)


def bare_word(label: str) -> str:
    """Return a label as dictionaries list it: in lower case, without punctuation around it."""
    _, core, _ = split_punctuation(label.replace("’", "'"))
    return core.lower()


@cache
def _rarest(language: str) -> float:
    return min(require("wordfreq", "lexicon").get_frequency_dict(language).values())


def listed_frequencies(words: Sequence[str], language: str) -> Array:
    """Return the share of all words that each makes up. One that is not listed is the rarest."""
    listed = require("wordfreq", "lexicon").get_frequency_dict(language)
    rarest = _rarest(language)
    return np.array([listed.get(word.casefold(), rarest) for word in words])


def zipf_frequencies(labels: Sequence[str], language: str, name: str) -> Array:
    """Return log10 of how often each word occurs in a billion words."""
    values = _zipf(labels, language)
    # Half of all running text is words above 5.5.
    if len(labels) >= 20 and np.median(values) < 4.5:
        means = {other: _zipf(labels[:200], other).mean() for other in _COMPARED}
        likeliest = max(means, key=means.__getitem__)
        if means[likeliest] > values[:200].mean() + 1:
            warn(
                f"The words of {name} are far more common in {likeliest!r} than in {language!r}, "
                "whose frequencies they get. Set language to that of the words.",
                ValidityWarning,
            )
    return values


def _zipf(labels: Sequence[str], language: str) -> Array:
    wordfreq = require("wordfreq", "lexicon")
    lowest = round(9 + math.log10(_rarest(language)), 2)
    values = []
    for label in labels:
        word = bare_word(label)
        if language == "en" and word in SYMBOLS:
            word = SYMBOLS[word][0]
        if bracketed(label) == "speech":  # <unk>
            word = ""
        values.append(max(wordfreq.zipf_frequency(word, language), lowest))
    return np.array(values, dtype=float)
