"""The ways in which English numbers, symbols and abbreviations are read aloud.

Each function returns the likely readings as phrases, and leaves the choice to the audio. The words
for numbers come from the rules of the Unicode CLDR.
"""

import re
from functools import cache
from itertools import product
from typing import Any

from .._core import require

SYMBOLS: dict[str, list[str]] = {
    "%": ["percent"],
    "‰": ["per mille", "per thousand"],
    "&": ["and"],
    "+": ["plus", "and"],
    "−": ["minus", "negative"],
    "±": ["plus or minus", "plus minus"],
    "×": ["times", "by"],
    "÷": ["divided by", "over"],
    "=": ["equals", "is", "is equal to"],
    "@": ["at"],
    "#": ["number", "hash", "hash tag"],
    "№": ["number"],
    "§": ["section", "paragraph"],
    "°": ["degrees", "degree"],
    "°c": ["degrees celsius", "degrees centigrade", "degrees c.", "degrees"],
    "°f": ["degrees fahrenheit", "degrees f.", "degrees"],
    "$": ["dollars", "dollar"],
    "£": ["pounds", "pound"],
    "€": ["euros", "euro"],
    "¥": ["yen"],
    "¢": ["cents", "cent"],
}
ABBREVIATIONS = {
    "i.e.": ["that is"],
    "e.g.": ["for example", "for instance"],
    "vs": ["versus"],
    "viz": ["namely"],
    "mt": ["mount"],
    "prof": ["professor"],
    "capt": ["captain"],
    "col": ["colonel"],
    "gen": ["general"],
    "lt": ["lieutenant"],
    "sgt": ["sergeant"],
    "rev": ["reverend"],
    "vol": ["volume"],
    "approx": ["approximately"],
}
#: Abbreviations that are read so only after a number.
UNITS = {
    "mm": ["millimeters", "millimeter"],
    "cm": ["centimeters", "centimeter"],
    "m": ["meters", "meter", "million"],
    "km": ["kilometers", "kilometer"],
    "mg": ["milligrams", "milligram"],
    "g": ["grams", "gram"],
    "kg": ["kilograms", "kilogram", "kilos"],
    "ml": ["milliliters", "milliliter"],
    "ft": ["feet", "foot"],
    "lb": ["pounds", "pound"],
    "lbs": ["pounds"],
    "oz": ["ounces", "ounce"],
    "mph": ["miles per hour", "miles an hour"],
    "min": ["minutes", "minute"],
    "ms": ["milliseconds"],
    "hz": ["hertz"],
    "db": ["decibels"],
    "am": ["a. m."],
}
_SCALES = {"k": "thousand", "m": "million", "bn": "billion"}
_CENTS = {"$": "cents", "€": "cents", "£": "pence"}
_DENOMINATORS = {2: ["half"], 4: ["quarter", "fourth"]}
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
# Longer numbers have no name, and are read digit by digit.
_MOST_DIGITS = 15


@cache
def _engine() -> Any:
    return require("unicode_rbnf", "align").RbnfEngine.for_language("en")


def _spell(number: int, rules: str = "cardinal") -> str:
    text = _engine().format_number(number, ruleset_names=[f"spellout-{rules}"]).text
    return " ".join(re.findall("[a-z]+", text))


def _joined(*parts: list[str]) -> list[str]:
    """Return every phrase that takes one reading from each part in turn."""
    return [" ".join(" ".join(choice).split()) for choice in product(*parts)]


def _digit_by_digit(digits: str) -> list[str]:
    phrase = " ".join(_spell(int(digit)) for digit in digits)
    return [phrase, phrase.replace("zero", "oh")]


def _counted(number: int, rules: str = "cardinal") -> list[str]:
    """101: "one hundred one", "one hundred and one", and both with "a hundred"."""
    phrases = [_spell(number, rules), _spell(number, f"{rules}-verbose")]
    if number >= 100:
        phrases += [re.sub("^one ", "a ", phrase) for phrase in phrases]
    return phrases


def _two_digits(number: int) -> str:
    if number < 10:
        return f"oh {_spell(number)}"
    return _spell(number)


def _in_pairs(number: int) -> list[str]:
    """1905: "nineteen oh five", and "nineteen hundred and five" with or without "and"."""
    hundreds, rest = divmod(number, 100)
    if not rest:
        return [_spell(number, "numbering-year"), f"{_spell(hundreds)} hundred"]
    as_year = f"{_spell(hundreds)} {_two_digits(rest)}"
    return [as_year, *_joined([_spell(hundreds)], ["hundred", "hundred and"], [_spell(rest)])]


def number(written: str) -> list[str]:
    """Read a whole or decimal number, such as 1462, 007, 1,500 or 3.14."""
    if not re.fullmatch(r"(\d*|\d{1,3}(,\d{3})+)(\.\d+)?", written):
        # A list, a version or a date, such as 1,2 or 3.1.4.
        parts = [number(part)[0] for part in re.split("[.,]", written) if part]
        return [" ".join(parts), " point ".join(parts)]

    whole, _, decimals = written.replace(",", "").partition(".")
    if decimals:
        before = ["", "zero", "oh"]
        if whole.strip("0"):
            before = number(whole)[:2]
        phrases = _joined(before, ["point"], _digit_by_digit(decimals))
        if whole and len(decimals) == 2:  # a price or a time of day
            phrases += _joined(before, [_two_digits(int(decimals))])
        return phrases

    if len(whole) > _MOST_DIGITS:
        return _digit_by_digit(whole)
    phrases = _counted(int(whole))
    if 100 <= int(whole) < 10_000:
        phrases += _in_pairs(int(whole))
    if "," not in written and (len(whole) > 2 or whole.startswith("0")):
        phrases += _digit_by_digit(whole)
    return phrases


def ordinal(digits: str) -> list[str]:
    """Read the digits of 1st or 21st."""
    if len(digits) > _MOST_DIGITS:
        return _digit_by_digit(digits)
    return _counted(int(digits), "ordinal")


def day(digits: str) -> list[str]:
    """Read a number beside a month: "fifth", "the fifth", "the fifth of"."""
    return _joined(["", "the"], ordinal(digits), ["", "of"])


def plural(digits: str) -> list[str]:
    """Read the digits of 1960s or 80s."""
    phrases = []
    for phrase in number(digits):
        phrase = re.sub("y$", "ie", phrase)
        phrase = re.sub("x$", "xe", phrase)
        phrases.append(f"{phrase}s")
    return phrases


def fraction(numerator: str, denominator: str) -> list[str]:
    """Read 3/4, which may also be a date or a ratio."""
    phrases = _joined(number(numerator)[:1], ["", "over", "out of"], number(denominator)[:1])
    if len(denominator) > 3 or int(denominator) < 2:
        return phrases
    names = _DENOMINATORS.get(int(denominator)) or ordinal(denominator)[:1]
    if numerator == "1":
        parts = _joined(["", "a", "one"], names)
    else:
        parts = _joined(number(numerator)[:1], [f"{name}s" for name in names if name != "half"])
    # After a whole number it is "two and a half".
    return _joined(["", "and"], parts) + phrases


def clock(hours: str, minutes: str) -> list[str]:
    """Read a time of day, such as 9:05."""
    hour = [_spell(int(hours)), _spell(int(hours) % 12 or 12)]
    if int(minutes) == 0:
        return _joined(hour, ["", "o'clock", "hundred"])
    past = {15: ["quarter", "a quarter"], 30: ["half"]}.get(int(minutes), [_spell(int(minutes))])
    return _joined(hour, [_two_digits(int(minutes))]) + _joined(past, ["past"], hour)


def money(sign: str, amount: str, scale: str) -> list[str]:
    """Read $5, £2.50 or €3 million, in which the sign is said after the amount."""
    names = [*SYMBOLS[sign], ""]
    phrases = _joined(number(amount), [_SCALES.get(scale, scale)], names)
    whole, _, cents = amount.rpartition(".")
    if whole and len(cents) == 2 and sign in _CENTS:
        small = _joined([_spell(int(cents))], ["", _CENTS[sign]])
        phrases += _joined(number(whole)[:1], SYMBOLS[sign], ["", *small, *_joined(["and"], small)])
        phrases += small
    return phrases


def roman(numeral: str) -> list[str]:
    """Read a Roman numeral, as in Chapter IV or Henry VIII. Other text has no readings."""
    if not re.fullmatch("(?=.)M{0,3}(C[MD]|D?C{0,3})(X[CL]|L?X{0,3})(I[XV]|V?I{0,3})", numeral):
        return []
    values = [_ROMAN[letter] for letter in numeral]
    total = 0
    for value, following in zip(values, [*values[1:], 0], strict=True):
        if value < following:
            total -= value
        else:
            total += value
    return number(str(total)) + _joined(["", "the"], ordinal(str(total))[:1])


def letter_by_letter(word: str) -> str:
    """Spell a word, with the names that the aligner's dictionary has for letters."""
    return " ".join(f"{letter}." for letter in word if letter.isalpha())
