"""Numbers as people write them: with either decimal mark, grouped digits, or a unit."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import call
from typing import Any

import numpy as np

from ..._core import Array
from ._cells import Cell

MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‒‑‐﹣－", "-"))
#: A number as programs write it.
PLAIN_NUMBER = r"-?\d++(?:[.,]\d++)?(?:[eE][-+]?\d++)?"
_MISSING = {"", "n/a", "na", "nan", "n.a.", "n.d.", "null", "none", "missing", "-", "–", "—", "."}
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?(?P<digits>\d+(?:[.,]\d+|[ '’]\d{3})*[.,]?|[.,]\d+)"
    r"(?P<exponent>e[-+]?\d+)? ?(?P<unit>%|db(?: snr| hl| spl)?|ms(?:ec)?|s|secs?|min|us|μs|h)?"
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)")
_ERRORS = ("#N/A", "#DIV/0!")
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Written:
    """A number whose decimal mark may be in doubt.

    ``mark`` is the decimal mark that the spelling proves. ``doubt`` is the mark in a spelling such
    as 1,234, which may also group thousands.
    """

    text: str
    unit: str = ""
    mark: str | None = None
    doubt: str | None = None

    @property
    def grouped(self) -> bool:
        """Whether the spelling proves that thousands are grouped by a point or comma."""
        return self.mark is not None and _OTHER[self.mark] in self.text

    def value(self, decimal: str) -> float:
        """Return the number, taking ``decimal`` for the mark if it is in doubt."""
        mark = self.mark or decimal
        return float(self.text.replace(_OTHER[mark], "").replace(mark, "."))


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell says that there is no number."""
    return isinstance(cell, str) and (cell.casefold() in _MISSING or cell in _ERRORS)


def parse_number(cell: Cell) -> Written | None:
    """Read a number, or return None if the cell holds something else."""
    if not isinstance(cell, str):
        return Written(repr(cell), mark=".")
    if len(cell) > 400:
        return None
    text = unicodedata.normalize("NFKC", cell.translate(MINUS_SIGNS)).casefold()
    if re.fullmatch("[-+]?inf(inity)?", text):
        return Written(text)
    if not (match := _NUMBER.fullmatch(text)):
        return None
    digits = re.sub(r"[^\d.,]", "", match["digits"])
    text = match["sign"] + digits + (match["exponent"] or "")
    unit = (match["unit"] or "").replace("secs", "s").replace("sec", "s").replace("μ", "u")
    if digits.isdigit():
        return Written(text, unit)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match["digits"]) and not match["exponent"]:
        return Written(text, unit, doubt=digits[-4])
    for mark, other in _OTHER.items():
        if re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?", digits):
            return Written(text, unit, mark)
    return None


def parse_time(cell: Cell) -> Written | None:
    """Read a number, or a clock time such as 1:02.5 in seconds."""
    if isinstance(cell, str) and len(cell) < 40 and _CLOCK.fullmatch(cell):
        return Written(repr(_clock_seconds(cell)), "s", ".")
    return parse_number(cell)


def settle_mark(
    doubt: str,
    column: list[Written],
    in_column: set[str],
    in_file: set[str],
    sep: str | None,
    often_whole: bool,
) -> str | None:
    """Return the decimal mark for the spellings in doubt, or None if nothing decides it."""
    other = _OTHER[doubt]
    if in_column == {other} and any(number.grouped for number in column):
        return other
    if in_column:
        return doubt if in_column == {doubt} else None
    # 850 beside 1.250 is how a spreadsheet shows whole numbers with grouped thousands.
    whole = any(re.fullmatch(r"-?\d{3}", number.text) for number in column)
    if in_file == {other}:
        return other if whole else None
    if not in_file and (often_whole or (whole and sep != ",")):
        return None
    if doubt == ".":
        return "."
    return "," if in_file == {","} or (sep == ";" and not in_file) else None


class Spellings:
    """A column's cells by their shape, in which every digit but a leading 0 is a 1.

    Even a long column has few shapes, and cells of one shape are all read in the same way.
    """

    def __init__(self, cells: Sequence[Any]) -> None:
        self.cells = cells
        all_text = set(map(type, cells)) == {str}
        texts = cells if all_text else [cell for cell in cells if isinstance(cell, str)]
        self.shapes: list[Any] = _shapes("\0".join(texts)).split("\0")
        if len(self.shapes) != len(texts):  # a cell holds that character
            self.shapes = list(map(_shapes, texts))
        if not all_text:
            shapes = iter(self.shapes)
            self.shapes = [next(shapes) if isinstance(cell, str) else 1.0 for cell in cells]
        self.distinct = list(dict.fromkeys(self.shapes))

    def index(self, shape: Cell) -> int:
        """Return the first row with a shape."""
        return self.shapes.index(shape)

    def first(self, shape: Cell) -> Cell:
        """Return the cell of that row."""
        return self.cells[self.index(shape)]

    def numbers(self) -> list[Written]:
        """Return the shapes that are numbers in text. A workbook's own prove nothing."""
        texts = (s for s in self.distinct if isinstance(s, str) and not s.isalpha())
        return list(filter(None, map(parse_number, texts)))

    def proven_marks(self) -> set[str]:
        """Return the decimal marks that some cells prove."""
        return {number.mark for number in self.numbers() if number.mark}

    def convert(
        self,
        written: dict[Cell, Written | None],
        marks: dict[str | None, str],
        parse: Callable[[Cell], Any],
    ) -> tuple[Array, Array]:
        """Return the values and units, given what each shape is and the mark for each doubt."""
        readers = {shape: _reader(shape, n, marks, parse) for shape, n in written.items()}
        kinds = set(readers.values())
        if kinds == {float}:
            values = list(map(float, self.cells))
        elif kinds <= {float, _with_comma} and kinds:
            values = list(map(float, " ".join(self.cells).replace(",", ".").split()))
        else:
            values = list(map(call, map(readers.__getitem__, self.shapes), self.cells))
        units = {shape: number.unit if number else "" for shape, number in written.items()}
        if not any(units.values()):
            return np.array(values, dtype=float), np.full(len(values), "")
        return np.array(values, dtype=float), np.array([units[shape] for shape in self.shapes])


def _shapes(text: str) -> str:
    codes = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    digits = (codes >= ord("0")) & (codes <= ord("9"))
    ones = digits & ((codes != ord("0")) | np.append(False, digits[:-1]))
    return np.where(ones, np.uint8(ord("1")), codes).tobytes().decode(errors="surrogatepass")


def _reader(
    shape: Cell, number: Written | None, marks: dict[str | None, str], parse: Callable[[Cell], Any]
) -> Callable[[Any], float]:
    """Return the quickest function that reads the cells of one shape."""
    if number is None:
        return lambda cell: np.nan
    if not isinstance(shape, str):
        return lambda cell: float(cell) if abs(cell) < 1e308 else np.inf
    if ":" in shape:
        return _clock_seconds
    mark = number.mark or marks[number.doubt]
    if shape.casefold().startswith(number.text) and _OTHER[mark] not in number.text:
        size = len(number.text)
        if size == len(shape):
            return float if mark == "." else _with_comma
        return lambda cell: float(cell[:size].replace(",", "."))
    return lambda cell: parse(cell).value(mark)


def _with_comma(cell: str) -> float:
    return float(cell.replace(",", "."))


def _clock_seconds(cell: str) -> float:
    *hours, minutes, seconds = cell.replace(",", ".").split(":")
    return (3600 * float(hours[0]) if hours else 0.0) + 60 * float(minutes) + float(seconds)
