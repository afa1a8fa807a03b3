"""Praat's TextGrid files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ._foreign import refuse_foreign
from ._limits import check_limit, read_bytes
from ._text import PathLike, decode_text

# To Praat a file is a stream of strings, numbers and flags. The names and indices that make the
# long form readable are comments, so one reader serves both forms.
_TOKEN = re.compile(
    r"""
    "(?P<text>[^"]*+(?:""[^"]*+)*+)"
    | (?P<number>[-+]?(?:\d++(?:[.,]\d*+)?|\.\d++)(?:[eE][-+]?\d++)?)(?![^\s!])
    | <(?P<flag>\w++)>
    | ![^\n]* | \[[^][\n]*+\] | [^\s="\[]+
    """,
    re.VERBOSE,
)
_Row = tuple[str, str, float, float]


def read_textgrid(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a Praat TextGrid as an annotation table.

    The long, the short and the chronological text form are read.

    Parameters
    ----------
    path : str or Path
        The file.
    encoding : str, optional
        By default UTF-8, UTF-16 of either byte order and Latin-1 are recognised.

    Returns
    -------
    table : DataFrame
        Columns ``tier``, ``label``, ``start`` and ``stop`` (seconds), with one row per interval
        or point, tier by tier. Points have ``start == stop``. Empty intervals are kept. Tiers
        that share a name become ``name``, ``name_2``, and so on. If the file lasts longer than
        its rows, its end is in ``table.attrs["duration"]``.

    See Also
    --------
    read_annotations : The same table from a CSV, TSV or Excel file.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> from sktrack.io import read_textgrid
    >>> text = '''"ooTextFile" "TextGrid" 0 1 <exists> 1
    ... "IntervalTier" "words" 0 1 2   0 0.4 ""   0.4 1 "hello"'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "hello.TextGrid")
    ...     _ = path.write_text(text)
    ...     read_textgrid(path)
        tier  label  start  stop
    0  words           0.0   0.4
    1  words  hello    0.4   1.0
    """
    path = Path(path).expanduser()
    refuse_foreign(path, data := read_bytes(path))
    text = decode_text(data, path, encoding)
    check_limit(path, text.count('"') // 2, "rows")  # each has a label in quotes
    header = re.match(r'[^"]*"ooTextFile[^"]*"[^"]*"TextGrid[^"]*"|\s*"(Praat chron)[^"]*"', text)
    if not header:
        if "ooTextFile" not in text[:200]:
            refuse_foreign(path, text)
        raise ValueError(
            f"{path} is not a TextGrid: it begins with {text[:60]!r}. For a table of onsets, "
            "use read_annotations."
        )
    tokens = _Tokens(text, header.end(), path)
    tokens.number("the start time")
    end = tokens.number("the end time")
    rows = list(_chronological(tokens) if header[1] else _tier_by_tier(tokens))
    table = pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])
    table = table.astype({"tier": str, "label": str, "start": float, "stop": float})
    if not (table["stop"] >= end).any():
        table.attrs["duration"] = end
    return table


class _Tokens:
    """The values of a file in order, each checked to be of the kind that is due."""

    def __init__(self, text: str, start: int, path: Path) -> None:
        self._text, self._path, self._position = text, path, start
        self._matches = (match for match in _TOKEN.finditer(text, start) if match.lastgroup)
        self.next = next(self._matches, None)

    def error(self, problem: str) -> ValueError:
        line = self._text.count("\n", 0, self._position) + 1
        return ValueError(f"{self._path}, line {line}: {problem}")

    def take(self, kind: str, what: str) -> str:
        match, self.next = self.next, next(self._matches, None)
        if match is None:
            raise self.error(f"the file ends before {what}. It is cut off: save it again.")
        self._position = match.start()
        if match.lastgroup != kind:
            raise self.error(
                f"expected {what}, but found {match[0][:40]!r}. Check that each size matches "
                "what follows, and that quotes inside labels are doubled."
            )
        return match[kind]

    def text(self, what: str) -> str:
        return self.take("text", what).replace('""', '"').strip()

    def number(self, what: str) -> float:
        value = float(self.take("number", what).replace(",", ".")) + 0.0  # -0 becomes 0
        if not math.isfinite(value):
            raise self.error(f"expected {what}, but found {value}.")
        return value

    def n_tiers(self) -> int:
        check_limit(self._path, count := self.count("the number of tiers"), "tiers")
        return count

    def count(self, what: str) -> int:
        value = self.number(what)
        if value < 0 or not value.is_integer():
            raise self.error(f"expected {what}, but found {value:g}.")
        return int(value)


def _tier_by_tier(tokens: _Tokens) -> Iterator[_Row]:
    names: dict[str, int] = {}
    if tokens.take("flag", "<exists>") == "exists":
        for _ in range(tokens.n_tiers()):
            name, points = _tier(tokens, names)
            for _ in range(tokens.count(f"the size of tier {name!r}")):
                yield _row(tokens, name, points)
    if tokens.next:
        raise tokens.error(
            f"the sizes say that the file ends here, but {tokens.next[0][:40]!r} follows. "
            "Correct the number of tiers or intervals."
        )


def _chronological(tokens: _Tokens) -> Iterator[_Row]:
    names: dict[str, int] = {}
    tiers = [_tier(tokens, names) for _ in range(tokens.n_tiers())]
    rows = []
    while tokens.next:
        number = tokens.count("the number of a tier")
        if not 1 <= number <= len(tiers):
            raise tokens.error(f"there is no tier {number}; the file has {len(tiers)}.")
        rows.append(_row(tokens, *tiers[number - 1]))
    yield from sorted(rows, key=lambda row: names[row[0]])


def _tier(tokens: _Tokens, names: dict[str, int]) -> tuple[str, bool]:
    """Read a tier's head. Return its name, made unique in ``names``, and whether it has points."""
    kind = tokens.text("the class of a tier")
    if kind not in ("IntervalTier", "TextTier", "PointTier"):
        raise tokens.error(f"a tier is an IntervalTier or a TextTier, but this is {kind!r}.")
    name = stem = tokens.text("the name of a tier")
    copy = 1
    while name in names:
        copy += 1
        name = f"{stem}_{copy}"
    names[name] = len(names)
    tokens.number(f"the start of tier {name!r}")
    tokens.number(f"the end of tier {name!r}")
    return name, kind != "IntervalTier"


def _row(tokens: _Tokens, tier: str, point: bool) -> _Row:
    start = tokens.number(f"a time in tier {tier!r}")
    stop = start if point else tokens.number(f"an end time in tier {tier!r}")
    if stop < start:
        raise tokens.error(f"an interval ends at {stop:g} s, before it starts at {start:g} s.")
    return tier, tokens.text(f"a label in tier {tier!r}"), start, stop
