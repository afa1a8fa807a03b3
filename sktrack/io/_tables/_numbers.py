"""Numbers as people write them: with either decimal mark, grouped digits, or a unit."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import Array
from ._cells import Cell

MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‒‑‐﹣－", "-"))
#: A number as programs write it.
PLAIN_NUMBER = r"-?\d++(?:[.,]\d++)?(?:[eE][-+]?\d++)?"
_MISSING = {"", "n/a", "na", "nan", "n.a.", "n.d.", "null", "none", "missing", "-", "–", "—", "."}
# Digits may be grouped by a point, a comma, a space or an apostrophe. Excel's leading ' marks text.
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
    if len(cell) > 400:  # no float is written so long
        return None
    text = unicodedata.normalize("NFKC", cell.translate(MINUS_SIGNS)).casefold()
    if re.fullmatch("[-+]?inf(inity)?", text):
        return Written(text)
    match = _NUMBER.fullmatch(text)
    if not match:
        return None

    digits = re.sub(r"[^\d.,]", "", match["digits"])  # without spaces and apostrophes
    text = match["sign"] + digits + (match["exponent"] or "")
    unit = re.sub("secs?", "s", match["unit"] or "").replace("μ", "u")
    if digits.isdigit():
        return Written(text, unit)
    # 1,234 may be a little over one, or over a thousand.
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match["digits"]) and not match["exponent"]:
        return Written(text, unit, doubt=digits[-4])
    for mark, other in _OTHER.items():
        in_thousands = rf"[1-9]\d{{0,2}}([{other}]\d{{3}})+"
        if re.fullmatch(rf"(\d*|{in_thousands})([{mark}]\d*)?", digits):
            return Written(text, unit, mark)
    return None


def parse_time(cell: Cell) -> Written | None:
    """Read a number, or a clock time such as 1:02.5 in seconds."""
    if isinstance(cell, str) and len(cell) < 40 and _CLOCK.fullmatch(cell):
        return Written(repr(_clock_seconds(cell)), unit="s", mark=".")
    return parse_number(cell)


def settle_mark(
    doubt: str,
    column: list[Written],
    in_column: set[str],
    in_file: set[str],
    sep: str | None,
    often_whole: bool,
) -> str | None:
    """Return the decimal mark for the spellings in doubt, or None if nothing decides it.

    ``doubt`` is the mark in those spellings. ``in_column`` and ``in_file`` are the decimal marks
    that other cells prove.
    """
    other = _OTHER[doubt]

    # The column's own cells are the best evidence.
    if in_column == {doubt}:
        return doubt
    if in_column == {other} and any(number.grouped for number in column):
        return other
    if in_column:
        return None

    # 850 beside 1.250 is how a spreadsheet shows whole numbers with grouped thousands.
    looks_whole = any(re.fullmatch(r"-?\d{3}", number.text) for number in column)
    if in_file == {other}:
        if looks_whole:
            return other
        return None
    if not in_file and (often_whole or (looks_whole and sep != ",")):
        return None

    # A point usually marks decimals. A comma needs proof, or semicolons between the cells.
    if doubt == ".":
        return "."
    if in_file == {","} or (sep == ";" and not in_file):
        return ","
    return None


class Spellings:
    """A column's cells by their shape, in which every digit but a leading 0 is a 1.

    Even a long column has few shapes, and cells of one shape are all read in the same way.
    """

    def __init__(self, cells: Sequence[Any]) -> None:
        self.cells = cells
        #: The shape of each cell. That of a workbook's own number is 1.0.
        self.shapes: list[Any] = _shapes_of(cells)
        self.distinct = list(dict.fromkeys(self.shapes))

    def index(self, shape: Cell) -> int:
        """Return the first row with a shape."""
        return self.shapes.index(shape)

    def first(self, shape: Cell) -> Cell:
        """Return the cell of that row."""
        return self.cells[self.index(shape)]

    def numbers(self) -> list[Written]:
        """Return the shapes that are numbers in text. A workbook's own prove nothing."""
        numbers = []
        for shape in self.distinct:
            if isinstance(shape, str) and not shape.isalpha():
                numbers.append(parse_number(shape))
        return [number for number in numbers if number is not None]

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
        readers = {}
        units = dict.fromkeys(written, "")
        for shape, number in written.items():
            readers[shape] = _reader(shape, number, marks, parse)
            if number is not None:
                units[shape] = number.unit

        # Most columns hold plain numbers alone, which are quicker to read all at once.
        kinds = set(readers.values())
        if kinds == {float}:
            values = list(map(float, self.cells))
        elif kinds and kinds <= {float, _with_comma}:
            with_points = " ".join(self.cells).replace(",", ".")
            values = list(map(float, with_points.split()))
        else:
            pairs = zip(self.shapes, self.cells, strict=True)
            values = [readers[shape](cell) for shape, cell in pairs]

        if any(units.values()):
            unit_of_cell = np.array([units[shape] for shape in self.shapes])
        else:
            unit_of_cell = np.full(len(values), "")
        return np.array(values, dtype=float), unit_of_cell


def _shapes_of(cells: Sequence[Any]) -> list[Any]:
    if set(map(type, cells)) == {str}:
        return _shapes_of_texts(cells)
    rows = [row for row, cell in enumerate(cells) if isinstance(cell, str)]
    of_texts = _shapes_of_texts([cells[row] for row in rows])
    shapes: list[Any] = [1.0] * len(cells)
    for row, shape in zip(rows, of_texts, strict=True):
        shapes[row] = shape
    return shapes


def _shapes_of_texts(texts: Sequence[str]) -> list[str]:
    # All cells are treated in one call, joined by a character that they should not hold.
    shapes = _shape("\0".join(texts)).split("\0")
    if len(shapes) != len(texts):
        return list(map(_shape, texts))
    return shapes


def _shape(text: str) -> str:
    """Turn each digit into a 1, except a 0 that begins a number: "0.25" becomes "0.11"."""
    codes = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    is_digit = (codes >= ord("0")) & (codes <= ord("9"))
    follows_digit = np.append(False, is_digit[:-1])
    becomes_one = is_digit & ((codes != ord("0")) | follows_digit)
    codes = np.where(becomes_one, np.uint8(ord("1")), codes)
    return codes.tobytes().decode(errors="surrogatepass")


def _reader(
    shape: Cell, number: Written | None, marks: dict[str | None, str], parse: Callable[[Cell], Any]
) -> Callable[[Any], float]:
    """Return the quickest function that reads the cells of one shape."""
    if number is None:
        return lambda cell: np.nan
    if not isinstance(shape, str):
        return _as_float
    if ":" in shape:
        return _clock_seconds

    mark = number.mark or marks[number.doubt]
    begins_plainly = shape.casefold().startswith(number.text) and _OTHER[mark] not in number.text
    if not begins_plainly:
        return lambda cell: parse(cell).value(mark)
    size = len(number.text)
    if size < len(shape):  # a unit follows
        return lambda cell: _with_comma(cell[:size])
    if mark == ",":
        return _with_comma
    return float


def _as_float(number: float) -> float:
    if abs(number) < 1e308:
        return float(number)
    return np.inf


def _with_comma(cell: str) -> float:
    return float(cell.replace(",", "."))


def _clock_seconds(cell: str) -> float:
    parts = [float(part) for part in cell.replace(",", ".").split(":")]
    hours, minutes, seconds = [0.0, *parts][-3:]
    return 3600 * hours + 60 * minutes + seconds
