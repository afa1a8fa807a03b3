"""Phoneme surprisal and cohort entropy, as impulses at the onsets of phones."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core import Array, check_number, check_option, warn
from .._input import AnnotationTransformer
from ..exceptions import ValidityWarning
from ._annotations import (
    Annotations,
    arrange,
    as_annotations,
    check_durations,
    describe,
    nearest_samples,
)
from ._frequency import check_language
from ._lexicon import Lexicon, Phones, english_lexicon, own_lexicon
from ._phones import non_phone

_NAMES = ("phoneme_surprisal", "cohort_entropy")


@dataclass(frozen=True)
class _Word:
    """A word as it was said, with the time in seconds at which each phone starts."""

    label: str
    phones: Phones
    onsets: Array


class CohortFeatures(AnnotationTransformer):
    r"""Phoneme surprisal and cohort entropy, as impulses at the onset of each phone.

    After the first :math:`i` phones of a word, the *cohort* :math:`C_i` is all words that begin
    so. With :math:`f` their summed frequency and :math:`P(w)` the share of word :math:`w` in it,
    Brodbeck, Hong and Simon [1]_ define, in bits,

    .. math:: S_i = -\log_2 \frac{f(C_i)}{f(C_{i-1})}, \qquad
              H_i = -\sum_{w \in C_i} P(w) \log_2 P(w).

    Surprisal says how unexpected the phone was, and entropy how uncertain the word still is. The
    English lexicon needs the extra ``lexicon``.

    Parameters
    ----------
    sfreq : float
        The rate of the output, in Hz.
    lexicon : DataFrame, optional
        Your own words, a row for each pronunciation. It has the columns ``word``, ``phones`` (with
        spaces between them, in the alphabet of the tables) and ``frequency`` (the word's count).
        By default it is the CMU dictionary of American English, in ARPAbet.
    language : str
        The code of the language, such as ``"nl"``, whose frequencies the wordfreq package gives to
        a lexicon without that column.
    first_phone : bool
        Give each word's first phone its values too. With False it gets none, so that a channel of
        word onsets can model it apart.
    tier : str
        The tier of the phones.
    word_tier : str, optional
        The tier of the words. By default it is found by its usual names.

    See Also
    --------
    PhoneticFeatures : With ``level="phone"``, the plain onsets that belong in the same model.

    Notes
    -----
    The cohorts follow the phones in the table. A pronunciation that the lexicon lacks is added for
    that word alone. A word without phones, which aligners write as ``spn``, gets no impulses.

    References
    ----------
    .. [1] Brodbeck, Hong and Simon (2018), "Rapid transformation from auditory to linguistic
       representations of continuous speech".

    Examples
    --------
    >>> import pandas as pd
    >>> from sktrack.speech import CohortFeatures
    >>> lexicon = pd.DataFrame(
    ...     {"word": ["cat", "cap", "dog"], "phones": ["K AE T", "K AE P", "D AO G"],
    ...      "frequency": [1, 1, 6]}
    ... )
    >>> cat = pd.DataFrame(
    ...     {"tier": ["words", "phones", "phones", "phones"], "label": ["cat", "K", "AE1", "T"],
    ...      "start": [0.0, 0.0, 0.1, 0.2], "stop": [0.3, 0.1, 0.2, 0.3]}
    ... )
    >>> CohortFeatures(sfreq=10, lexicon=lexicon).transform([cat])[0]
    array([[2., 0., 1.],
           [1., 1., 0.]])
    """

    def __init__(
        self,
        sfreq: float,
        *,
        lexicon: pd.DataFrame | None = None,
        language: str = "en",
        first_phone: bool = True,
        tier: str = "phones",
        word_tier: str | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.lexicon = lexicon
        self.language = language
        self.first_phone = first_phone
        self.tier = tier
        self.word_tier = word_tier

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the tables. Nothing is learned."""
        lexicon = self._check_parameters()
        for table in as_annotations(X):
            self._words(table, lexicon)
        return self

    def transform(self, X: Any) -> Array:
        """Turn annotation tables into trials.

        Parameters
        ----------
        X : list of DataFrame, or DataFrame
            Tables with columns ``tier``, ``label``, ``start`` and ``stop``, and with a tier of
            phones and one of words.

        Returns
        -------
        features : object array of (2, n_times_i)
            Surprisal, then entropy. Each trial runs from time 0 to the end of its table. A single
            table gives continuous data, (n_times, 2).
        """
        lexicon = self._check_parameters()
        return arrange(X, [self._encode(table, lexicon) for table in as_annotations(X)])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels."""
        return np.array(_NAMES, dtype=object)

    def _check_parameters(self) -> Lexicon:
        check_number(self.sfreq, "sfreq", above=0)
        check_option(self.first_phone, "first_phone", (True, False))
        if self.lexicon is not None:
            return own_lexicon(self.lexicon, self.language)
        if check_language(self.language) != "en":
            raise ValueError(
                f"language is {self.language!r}, but only English pronunciations are built in. "
                "Pass your aligner's dictionary as lexicon."
            )
        return english_lexicon()

    def _encode(self, table: Annotations, lexicon: Lexicon) -> Array:
        words = self._words(table, lexicon)
        _warn_of_missing(words, lexicon, table.name)
        trial = table.zeros(len(_NAMES), self.sfreq)
        for word in words:
            values = lexicon.measure(word.label, word.phones)  # (2, n_phones)
            if not self.first_phone:
                values[:, 0] = 0
            # Phones that share a sample add up.
            np.add.at(trial.T, nearest_samples(word.onsets, self.sfreq), values.T)
        return trial

    def _words(self, table: Annotations, lexicon: Lexicon) -> list[_Word]:
        """Give each phone to the last word that starts before its middle."""
        words = table.words(self._word_tier(table), skip_bracketed=True)
        phones = table.tier(self.tier)
        is_phone = [non_phone(label) is None for label in phones["label"]]
        phones = phones.loc[is_phone]
        check_durations(phones, table.name, longest=10)
        names = self._phone_names(phones, lexicon, table.name)

        onsets = phones["start"].to_numpy()
        middles = (onsets + phones["stop"].to_numpy()) / 2
        owners = np.searchsorted(words["start"].to_numpy(), middles, side="right") - 1
        if (owners < 0).any():
            raise ValueError(
                f"{table.name}: the phone in {describe(phones[owners < 0])} comes before any word. "
                "Check that the two tiers describe the same speech."
            )

        found = []
        for index, label in enumerate(words["label"]):
            own = np.flatnonzero(owners == index)
            if own.size:
                found.append(_Word(label, tuple(names[own]), onsets[own]))
        return found

    def _word_tier(self, table: Annotations) -> str:
        names = [str(self.word_tier)]
        if self.word_tier is None:
            # With several speakers, the tiers are called "Ann - phones", "Ann - words", and so on.
            speaker = re.sub("(?i)phone(me)?s?$", "", str(self.tier))
            names = [f"{speaker}words", f"{speaker}word", "words", "word", "ort-mau"]
        tier = table.find(names)
        if tier is None:
            raise ValueError(
                f"{table.name} has no tier {names[0]!r}, only {table.tiers}. A cohort starts anew "
                "with each word: set word_tier to the tier of the words."
            )
        return tier

    def _phone_names(self, phones: pd.DataFrame, lexicon: Lexicon, name: str) -> Array:
        names = {label: lexicon.phone_name(label) for label in phones["label"].unique()}
        unknown = sorted(label for label in names if names[label] not in lexicon.inventory)
        if unknown:
            raise ValueError(
                f"{name} has phones that no word of the lexicon has: {unknown[:20]}, first in "
                f"{describe(phones[phones['label'].isin(unknown)])}. Pass a lexicon in the "
                "alphabet of the tables, such as your aligner's dictionary. The default is ARPAbet."
            )
        return np.array([names[label] for label in phones["label"]], dtype=object)


def _warn_of_missing(words: list[_Word], lexicon: Lexicon, name: str) -> None:
    """Warn of missing pronunciations, unless they are the few names that any story has."""
    missing = [word.label for word in words if word.phones not in lexicon]
    numbers = [label for label in missing if re.search(r"\d", label)]
    if len(missing) > max(3, 0.2 * len(words)):
        warn(
            f"The lexicon lacks the pronunciation of {len(missing)} of the {len(words)} words of "
            f"{name}, such as {missing[:5]}, so their cohorts are too small. Pass the dictionary "
            "that the aligner used as lexicon.",
            ValidityWarning,
        )
    elif numbers:
        warn(
            f"{name} has {numbers[:5]} in digits, and each counts as one long, rare word. Align "
            "with spell_out=True to give each spoken word its own cohort."
        )
