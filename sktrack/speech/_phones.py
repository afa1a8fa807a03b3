"""The class of a phone, which depends on the language."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ._alphabets import PARSERS, Sound, from_praat, parse_ipa
from ._tokens import PAUSES, UNIDENTIFIED, bracketed

VOWELS = ("short_vowel", "long_vowel")
CONSONANTS = ("plosive", "fricative", "nasal_approximant")
CLASSES = (*VOWELS, *CONSONANTS, "vowel", "consonant", "silence", "speech")

# Vowels that are long even where the transcription has no length mark.
_TENSE = {"english": set("iuʉoɑɔɜɝɚ"), "dutch": set("iyueøoa")}
# Sounds that the other language lacks, outside loanwords.
_TYPICAL = {
    "english": {*"θðæʌʊɒɜɝɚɹ", "eɪ", "aɪ", "ɔɪ", "aʊ", "oʊ", "əʊ"},
    "dutch": {*"xɣχʏyøʋɦ", "ɛi", "ɛɪ", "œy", "œʏ", "ɑu", "ʌu", "ɔu"},
}
LANGUAGES = tuple(_TENSE)

_SILENCES = PAUSES | {"silence", "pause", "noise", "epi", "nsn", "+nsn+", "br", "lg", "ns", "cg"}
# TIMIT labels the closure of a plosive apart from its release, which gets the onset.
_SPEECH = UNIDENTIFIED | {"bcl", "dcl", "gcl", "pcl", "tcl", "kcl"}


@dataclass(frozen=True)
class Phone:
    """A classified label. ``ipa`` is empty if only the class is known."""

    name: str
    kind: str
    ipa: str = ""
    syllabic: bool = False


def check_table(table: Any) -> dict[str, str]:
    """Return a user's table of labels as a dict."""
    if table is not None and not (isinstance(table, Mapping) or hasattr(table, "iloc")):
        raise TypeError(f"table must be a dict from labels to classes, but is {table!r}.")
    if table is None:
        return {}
    entries = {str(key): value for key, value in table.items()}
    for label, value in entries.items():
        if not isinstance(value, str) or not (value in CLASSES or parse_ipa(value)):
            raise ValueError(
                f"table gives {value!r} for {label!r}. Give one of {list(CLASSES)}, or a phone "
                "in IPA."
            )
    return entries


def non_phone(label: str) -> str | None:
    """Return "silence" or "speech" for the labels that aligners use besides phones."""
    key = label.casefold().removesuffix("_s")
    if key in _SILENCES:
        return "silence"
    if key in _SPEECH:
        return "speech"
    kind = bracketed(label)
    return None if kind == "other" else kind


def is_bracketed_or_trigraph(label: str) -> bool:
    """Tell whether a label is known only by its brackets, or by reading Praat's trigraphs."""
    listed = label.casefold().removesuffix("_s") in _SILENCES | _SPEECH
    return not listed and bool(
        non_phone(label) or (from_praat(label) != label and parse_ipa(label))
    )


def table_key(label: str, table: Mapping[str, str]) -> str | None:
    """Return the entry that covers a label, with its stress digit or without."""
    keys = (label, label[:-1]) if label[1:].endswith(("0", "1", "2")) else (label,)
    return next((key for key in keys if key in table), None)


def guess_language(labels: Iterable[str], alphabet: str | None) -> str:
    """Return the language whose typical sounds occur most; English if none do."""
    parsed = (PARSERS[alphabet](label) for label in labels) if alphabet else ()
    sounds = {sound.ipa for sound in parsed if sound}
    return max(LANGUAGES, key=lambda language: len(sounds & _TYPICAL[language]))


def classify(
    label: str, alphabet: str | None, language: str, table: Mapping[str, str]
) -> Phone | None:
    """Return what a label stands for, or None if it is unknown."""
    if (key := table_key(label, table)) is not None:
        if table[key] in CLASSES:
            return Phone(key, table[key], syllabic=table[key].endswith("vowel"))
        sound = parse_ipa(table[key], key)
    elif kind := non_phone(label):
        return Phone(label, kind)
    else:
        sound = PARSERS[alphabet](label) if alphabet else None
    return Phone(sound.name, _kind(sound, language), sound.ipa, sound.syllabic) if sound else None


def _kind(sound: Sound, language: str) -> str:
    if sound.manner != "vowel":
        return sound.manner
    long = sound.lengthened or len(sound.ipa) > 1 or sound.ipa in _TENSE[language]
    return "long_vowel" if long else "short_vowel"
