"""Numbers as people write them: with either decimal mark, grouped digits, or a unit."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ._cells import Cell

_MISSING = {"", "n/a", "na", "nan", "n.a.", "n.d.", "null", "none", "missing", "-", "–", "—", "."}
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?(?P<digits>\d+(?:[.,]\d+|[ '’]\d{3})*[.,]?|[.,]\d+)"
    r"(?P<exponent>e[-+]?\d+)? ?(?P<unit>%|db(?: snr| hl| spl)?|ms|s|sec)?"
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)")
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
    return isinstance(cell, str) and (cell.casefold() in _MISSING or cell in ("#N/A", "#DIV/0!"))


def parse_number(cell: Cell) -> Written | None:
    """Read a number, or return None if the cell holds something else."""
    if not isinstance(cell, str):
        return Written(repr(cell), mark=".")
    text = unicodedata.normalize("NFKC", cell).casefold().replace("−", "-").replace("–", "-")
    if re.fullmatch("[-+]?inf(inity)?", text):
        return Written(text)
    if not (match := _NUMBER.fullmatch(text)):
        return None
    digits = re.sub(r"[^\d.,]", "", match["digits"])
    text = match["sign"] + digits + (match["exponent"] or "")
    unit = (match["unit"] or "").replace("sec", "s")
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
    if clock := _CLOCK.fullmatch(str(cell)):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return Written(repr(3600 * hours + 60 * minutes + seconds), "s", ".")
    return parse_number(cell)


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that some cells prove. A workbook's own numbers prove none."""
    numbers = (parse_number(cell) for cell in cells if isinstance(cell, str))
    return {number.mark for number in numbers if number and number.mark}


def settle_mark(
    doubt: str, column: list[Written], in_column: set[str], in_file: set[str], sep: str | None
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
    if doubt == ".":
        return None if whole and sep == ";" and not in_file else "."
    return "," if in_file == {","} or (sep == ";" and not in_file and not whole) else None
