"""Phonetic predictors from forced alignments."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, check_number, check_option, warn
from .._input import AnnotationTransformer
from ._alphabets import PARSERS, guess_alphabet
from ._annotations import (
    Annotations,
    add_impulses,
    arrange,
    as_annotations,
    check_durations,
    describe,
    fill_intervals,
)
from ._phones import (
    CONSONANTS,
    LANGUAGES,
    VOWELS,
    Phone,
    check_table,
    classify,
    guess_language,
    is_bracketed_or_trigraph,
    non_phone,
    table_key,
)
from ._syllables import syllables

_VOWEL = (*VOWELS, "vowel")
_CONSONANT = (*CONSONANTS, "consonant")
# The channels of each level, and the classes that each one marks.
_LEVELS: dict[str, dict[str, tuple[str, ...]]] = {
    "vad": {},
    "phone": {"phone": _VOWEL + _CONSONANT},
    "vowel": {"vowel": _VOWEL},
    "consonant": {"consonant": _CONSONANT},
    "vowel_consonant": {"vowel": _VOWEL, "consonant": _CONSONANT},
    "broad": {kind: (kind,) for kind in VOWELS + CONSONANTS},
    "narrow": {},
    "syllable": {"syllable": ()},
}


class PhoneticFeatures(AnnotationTransformer):
    """Voice activity and the onsets of phones, phonetic classes or syllables.

    These are the speech representations of Jalilpour Monesi et al. [1]_. An onset at time ``t``
    adds 1 to sample ``round(t * sfreq)``, so a channel's sum is its number of onsets. Only
    ``level="narrow"`` needs ``fit``.

    Parameters
    ----------
    sfreq : float
        The rate of the output, in Hz.
    level : str
        ``"vad"``; ``"phone"``, ``"vowel"``, ``"consonant"`` or ``"syllable"``, one channel each;
        ``"vowel_consonant"``, in that order; ``"broad"``: short vowels, long vowels, plosives,
        fricatives, nasals and approximants; or ``"narrow"``: each phone seen at ``fit``.
    vad : bool
        Put voice activity first: 1 throughout speech, 0 in pauses.
    tier : str
        The tier of the phones.
    encoding : {"onset", "duration"}
        Mark a phone by an impulse at its start, or by 1 for as long as it lasts.
    alphabet : {"auto", "arpabet", "ipa", "xsampa", None}
        How phones are written. ``"auto"`` takes the alphabet that explains most labels. With
        None, only ``table`` and the usual labels of pauses are known.
    language : {"auto", "english", "dutch"}
        Decides which vowels are long and which clusters begin a syllable. ``"auto"`` goes by
        the sounds that occur.
    table : dict, optional
        Your own labels, which take precedence. Each maps to a phone in IPA or to a class:
        ``"short_vowel"``, ``"long_vowel"``, ``"plosive"``, ``"fricative"``,
        ``"nasal_approximant"``, ``"vowel"``, ``"consonant"``, ``"silence"``, or ``"speech"``
        (voice activity without an onset, like the aligners' ``spn``).
    unknown : {"raise", "warn"}
        Unknown labels are named either way. After a warning they count as ``"speech"``.
    syllable_tier, word_tier : str, optional
        For ``level="syllable"``. Syllables come from their tier if there is one, and otherwise
        from the phones of each word, by maximal onset. By default the tiers are found by their
        usual names.

    Attributes
    ----------
    alphabet_, language_ : str
        As given or recognised.
    inventory_ : list of str
        The phones seen at ``fit``, sorted, without stress.

    References
    ----------
    .. [1] Jalilpour Monesi, Vanthornhout, Van hamme and Francart, "The role of vowel and
       consonant onsets in neural tracking of natural speech".

    Examples
    --------
    >>> import pandas as pd
    >>> from sktrack.speech import PhoneticFeatures
    >>> cat = pd.DataFrame(
    ...     {"tier": "phones", "label": ["sil", "K", "AE1", "T"],
    ...      "start": [0.0, 0.1, 0.2, 0.4], "stop": [0.1, 0.2, 0.4, 0.5]}
    ... )
    >>> features = PhoneticFeatures(sfreq=10)
    >>> features.fit_transform([cat])[0]
    array([[0., 1., 1., 1., 1.],
           [0., 0., 1., 0., 0.],
           [0., 1., 0., 0., 1.]])
    >>> features.get_feature_names_out().tolist()
    ['vad', 'vowel', 'consonant']
    """

    #: Whether labels in brackets, and trigraphs, count as unknown where ``unknown="warn"``.
    _plain_labels_only = False

    def __init__(
        self,
        sfreq: float,
        level: str = "vowel_consonant",
        *,
        vad: bool = True,
        tier: str = "phones",
        encoding: str = "onset",
        alphabet: str | None = "auto",
        language: str = "auto",
        table: Mapping[str, str] | None = None,
        unknown: str = "raise",
        syllable_tier: str | None = None,
        word_tier: str | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.level = level
        self.vad = vad
        self.tier = tier
        self.encoding = encoding
        self.alphabet = alphabet
        self.language = language
        self.table = table
        self.unknown = unknown
        self.syllable_tier = syllable_tier
        self.word_tier = word_tier

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the alphabet, the language and the inventory of a list of annotation tables."""
        self._check_parameters()
        self.alphabet_, self.language_, phones = self._interpret(as_annotations(X), fitted=False)
        spoken = (phone for phone in phones.values() if phone.kind in _VOWEL + _CONSONANT)
        self.inventory_ = sorted({phone.name for phone in spoken})
        self._plain_labels_only = False
        return self

    def transform(self, X: Any) -> Array:
        """Turn annotation tables into trials.

        Parameters
        ----------
        X : list of DataFrame, or DataFrame
            Tables with columns ``tier``, ``label``, ``start`` and ``stop``.

        Returns
        -------
        features : object array of (n_features, n_times_i)
            Each trial runs from time 0 to the end of its table. A single table gives
            continuous data, (n_times, n_features).
        """
        self._check_parameters()
        n_features = len(self.get_feature_names_out())
        tables = as_annotations(X)
        _, language, phones = self._interpret(tables, fitted=hasattr(self, "alphabet_"))
        if self.level == "narrow":
            self._warn_of_unseen(phones)
        return arrange(X, [self._encode(table, phones, language, n_features) for table in tables])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels."""
        names = list(_LEVELS[check_option(self.level, "level", _LEVELS)])
        if self.level == "narrow":
            check_is_fitted(self)
            names = self.inventory_
        return np.array(["vad"] * self._has_vad + names, dtype=object)

    @property
    def _has_vad(self) -> bool:
        return bool(self.vad) or self.level == "vad"

    def _check_parameters(self) -> None:
        check_number(self.sfreq, "sfreq", above=0)
        check_option(self.level, "level", _LEVELS)
        check_option(self.vad, "vad", (True, False))
        check_option(self.encoding, "encoding", ("onset", "duration"))
        check_option(self.alphabet, "alphabet", ("auto", *PARSERS, None))
        check_option(self.language, "language", ("auto", *LANGUAGES))
        check_option(self.unknown, "unknown", ("raise", "warn"))

    def _interpret(
        self, tables: list[Annotations], fitted: bool
    ) -> tuple[str | None, str, dict[str, Phone]]:
        """Return the alphabet, the language, and the meaning of each label."""
        tiers = [(t, t.tier(self.tier)) for t in tables if self._given_syllables(t) is None]
        labels = {label for _, rows in tiers for label in rows["label"].unique()}
        own = self._own_classes(labels if fitted and self.unknown == "warn" else ())
        rest = {label for label in labels if table_key(label, own) is None and not non_phone(label)}
        alphabet, language = self.alphabet, self.language
        if alphabet == "auto":
            alphabet = guess_alphabet(rest, self.alphabet_ if fitted else None)
        if language == "auto":
            language = self.language_ if fitted else guess_language(rest, alphabet)
        phones = {label: classify(label, alphabet, language, own) for label in labels}
        if unknown := sorted(label for label, phone in phones.items() if phone is None):
            table, rows = next(pair for pair in tiers if pair[1]["label"].isin(unknown).any())
            message = (
                f"Tier {self.tier!r} has {len(unknown)} unknown label(s) for alphabet="
                f"{alphabet!r}: {unknown[:20]}. {table.name} has the first, in "
                f"{describe(rows[rows['label'].isin(unknown)])}. Set tier or alphabet, or give "
                f"their classes, as in table={{{unknown[0]!r}: 'silence'}}."
            )
            if self.unknown == "raise":
                raise ValueError(message)
            warn(f"{message} They count as speech without an onset.")
        known = {label: phone or Phone(label, "speech") for label, phone in phones.items()}
        coarse = sorted(p.name for p in known.values() if p.kind in ("vowel", "consonant"))
        if coarse and self.level == "broad":
            raise ValueError(
                f"level='broad' needs finer classes than table gives for {coarse}. Give one of "
                f"{list(_LEVELS['broad'])}."
            )
        return alphabet, language, known

    def _own_classes(self, labels: Iterable[str]) -> dict[str, str]:
        """Return ``table``, and those of some labels that count as unknown speech."""
        own = check_table(self.table)
        if self._plain_labels_only:
            unknown = (x for x in labels if is_bracketed_or_trigraph(x) and not table_key(x, own))
            return dict.fromkeys(unknown, "speech") | own
        return own

    def _warn_of_unseen(self, phones: dict[str, Phone]) -> None:
        # Not an error, because a rare phone often falls in the test fold alone.
        names = {phone.name for phone in phones.values() if phone.kind in _VOWEL + _CONSONANT}
        if unseen := sorted(names.difference(self.inventory_)):
            warn(
                f"The phones {unseen} did not occur at fit, so they have no channel and their "
                "onsets are left out. Fit on the tables of all stimuli to include them."
            )

    def _encode(
        self, table: Annotations, phones: dict[str, Phone], language: str, n_features: int
    ) -> Array:
        if (given := self._given_syllables(table)) is None:
            rows = table.tier(self.tier)
            meanings = [phones[label] for label in rows["label"]]
            speech = rows.loc[[phone.kind != "silence" for phone in meanings]]
            channels = self._select(table, rows, meanings, language)
        else:
            speech, channels = given, [given]
            if table.find([self.tier]):
                rows = table.tier(self.tier)
                speech = rows.loc[self._sounding(rows)]
        self._check_durations(speech, table.name)
        trial = table.zeros(n_features, self.sfreq)
        if self._has_vad:
            fill_intervals(trial[0], speech, self.sfreq)
        mark = add_impulses if self.encoding == "onset" else fill_intervals
        for channel, selected in zip(trial[int(self._has_vad) :], channels, strict=True):
            mark(channel, selected, self.sfreq)
        return trial

    def _select(
        self, table: Annotations, rows: pd.DataFrame, phones: list[Phone], language: str
    ) -> list[pd.DataFrame]:
        """Return the intervals that each channel marks."""
        if self.level == "syllable":
            tier = self.word_tier or self._sibling(table, "words", "word", "ort-mau")
            edges = table.tier(tier, "word_tier")["start"].to_numpy() if tier else np.empty(0)
            return [syllables(rows, phones, edges, language)]
        times = rows[["start", "stop"]]
        if self.level == "narrow":
            names = np.array([phone.name for phone in phones], dtype=object)
            return [times[names == name] for name in self.inventory_]
        kinds = np.array([phone.kind for phone in phones], dtype=object)
        return [times[np.isin(kinds, marked)] for marked in _LEVELS[self.level].values()]

    def _given_syllables(self, table: Annotations) -> pd.DataFrame | None:
        if self.level != "syllable":
            return None
        tier = self.syllable_tier or self._sibling(table, "syllables", "syllable", "syll", "syl")
        if tier is None:
            return None
        rows = table.tier(tier, "syllable_tier")
        return rows.loc[self._sounding(rows)]

    def _sounding(self, rows: pd.DataFrame) -> list[bool]:
        own = self._own_classes(rows["label"].unique())
        return [own.get(label, non_phone(label)) != "silence" for label in rows["label"]]

    def _sibling(self, table: Annotations, *names: str) -> str | None:
        # With several speakers, the tiers are called "Ann - phones", "Ann - words", and so on.
        speaker = re.sub("(?i)phone(me)?s?$", "", str(self.tier))
        return table.find([speaker + name for name in names] + list(names))

    def _check_durations(self, speech: pd.DataFrame, name: str) -> None:
        durations = check_durations(speech, name, longest=10)
        if len(speech) and not durations.any() and (self._has_vad or self.encoding == "duration"):
            raise ValueError(
                f"{name} has onsets but no durations. Give each row a stop, or use vad=False "
                "and encoding='onset'."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.level == "narrow"
        return tags
