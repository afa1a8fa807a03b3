"""Praat's TextGrid files."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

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
    | ![^\n]* | \[[^][\n]*+\] | [^\s="\[]+  # a comment, an index or a name: all are skipped
    """,
    re.VERBOSE,
)
_HEADER = re.compile(
    r'[^"]*"ooTextFile[^"]*"[^"]*"TextGrid[^"]*"|\s*"(?P<chronological>Praat chron)[^"]*"'
)


class _Row(NamedTuple):
    tier: str
    label: str
    start: float
    stop: float


class _Tier(NamedTuple):
    name: str
    has_points: bool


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
    data = read_bytes(path)
    refuse_foreign(path, data)
    text = decode_text(data, path, encoding)
    check_limit(path, text.count('"') // 2, "rows")  # each has a label in quotes
    header = _HEADER.match(text)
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
    if header["chronological"]:
        rows = _chronological(tokens)
    else:
        rows = list(_tier_by_tier(tokens))

    table = pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])
    table = table.astype({"tier": str, "label": str, "start": float, "stop": float})
    if not (table["stop"] >= end).any():
        table.attrs["duration"] = end
    return table


class _Tokens:
    """The values of a file in order, each checked to be of the kind that is due."""

    def __init__(self, text: str, start: int, path: Path) -> None:
        self._text = text
        self._path = path
        self._position = start
        self._matches = (match for match in _TOKEN.finditer(text, start) if match.lastgroup)
        self.next = next(self._matches, None)

    def error(self, problem: str) -> ValueError:
        line = self._text.count("\n", 0, self._position) + 1
        return ValueError(f"{self._path}, line {line}: {problem}")

    def take(self, kind: str, what: str) -> str:
        """Return the next value, which must be a "text", a "number" or a "flag"."""
        match = self.next
        self.next = next(self._matches, None)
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
        count = self.count("the number of tiers")
        check_limit(self._path, count, "tiers")
        return count

    def count(self, what: str) -> int:
        value = self.number(what)
        if value < 0 or not value.is_integer():
            raise self.error(f"expected {what}, but found {value:g}.")
        return int(value)


def _tier_by_tier(tokens: _Tokens) -> Iterator[_Row]:
    """Read the long or the short form, in which each tier's rows follow its head."""
    names: set[str] = set()
    if tokens.take("flag", "<exists>") == "exists":
        for _ in range(tokens.n_tiers()):
            tier = _tier(tokens, names)
            for _ in range(tokens.count(f"the size of tier {tier.name!r}")):
                yield _row(tokens, tier)
    if tokens.next:
        raise tokens.error(
            f"the sizes say that the file ends here, but {tokens.next[0][:40]!r} follows. "
            "Correct the number of tiers or intervals."
        )


def _chronological(tokens: _Tokens) -> list[_Row]:
    """Read the heads of all tiers, then rows that each begin with the number of their tier."""
    names: set[str] = set()
    tiers = [_tier(tokens, names) for _ in range(tokens.n_tiers())]
    rows_by_tier: list[list[_Row]] = [[] for _ in tiers]
    while tokens.next:
        number = tokens.count("the number of a tier")
        if not 1 <= number <= len(tiers):
            raise tokens.error(f"there is no tier {number}; the file has {len(tiers)}.")
        rows_by_tier[number - 1].append(_row(tokens, tiers[number - 1]))
    return list(chain.from_iterable(rows_by_tier))


def _tier(tokens: _Tokens, names: set[str]) -> _Tier:
    """Read a tier's head. Its name is made unlike ``names``, and is added to them."""
    kind = tokens.text("the class of a tier")
    if kind not in ("IntervalTier", "TextTier", "PointTier"):
        raise tokens.error(f"a tier is an IntervalTier or a TextTier, but this is {kind!r}.")
    written = tokens.text("the name of a tier")
    name = written
    copy = 1
    while name in names:
        copy += 1
        name = f"{written}_{copy}"
    names.add(name)
    tokens.number(f"the start of tier {name!r}")
    tokens.number(f"the end of tier {name!r}")
    return _Tier(name, has_points=kind != "IntervalTier")


def _row(tokens: _Tokens, tier: _Tier) -> _Row:
    start = tokens.number(f"a time in tier {tier.name!r}")
    stop = start
    if not tier.has_points:
        stop = tokens.number(f"an end time in tier {tier.name!r}")
    if stop < start:
        raise tokens.error(f"an interval ends at {stop:g} s, before it starts at {start:g} s.")
    return _Row(tier.name, tokens.text(f"a label in tier {tier.name!r}"), start, stop)
