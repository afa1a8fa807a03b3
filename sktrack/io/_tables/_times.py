"""From columns of times to seconds. A unit that could go two ways is asked for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import Array, check_number, check_option
from ._numbers import parse_time
from ._table import Table, key

ROLES = ("start", "stop", "duration")
# How headers end, for each unit. ELAN's formats come first, since they end in "ms" too.
_WORDS = {
    "s": "(hh )?mm ss( ms)?|ss msec|s|secs?|seconds?",
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "us": "us|μs|usec|microseconds?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
    "samples": "samples?|smp|points|pts",
    "unknown": "frames?|ticks?|scans?|cs|ns|pal|ntsc",
}
#: The optional end of a time column's name.
UNIT_PATTERN = f"s?( (in )?({'|'.join(_WORDS.values())}))?"
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "min": 1 / 60, "h": 1 / 3600}
# Steps of as many seconds are likelier to be milliseconds or samples.
_LONG = 30


@dataclass(frozen=True)
class Units:
    """The caller's unit for each role, and the rate of samples."""

    by_role: dict[str, str]
    sfreq: float | None

    @classmethod
    def of(cls, unit: Any, sfreq: Any) -> "Units":
        """Check the arguments."""
        given = unit if isinstance(unit, Mapping) else dict.fromkeys(ROLES if unit else (), unit)
        for role, name in given.items():
            check_option(role, "A key of unit", ROLES)
            check_option(name, "unit", (*_PER_SECOND, "samples"))
        return cls(dict(given), sfreq if sfreq is None else check_number(sfreq, "sfreq", above=0))

    def or_else(self, unit: str | None) -> "Units":
        """Fill in the unit that a format prescribes."""
        return Units(dict.fromkeys(ROLES if unit else (), str(unit)) | self.by_role, self.sfreq)


@dataclass
class _Column:
    name: str
    values: Array
    #: The unit written in each cell, and that of the cells without one.
    own: Array
    unit: str | None

    def seconds(self, table: Table, sfreq: float | None, assumed: str = "s") -> Array:
        unit, seconds = self.unit or assumed, self.values.copy()
        if unit == "unknown" or (unit == "samples" and sfreq is None):
            counts = "counts samples" if unit == "samples" else "is in a unit that is not known"
            raise ValueError(
                f"{table.path}: column {self.name!r} {counts}. Pass their rate in Hz as sfreq"
                + (", such as 16000 for TIMIT." if unit == "samples" else ", and unit='samples'.")
            )
        for written in set(self.own.tolist()):
            seconds[self.own == written] /= _PER_SECOND.get(written or unit, sfreq)
        return seconds


@np.errstate(over="ignore", invalid="ignore")
def intervals(
    table: Table, names: dict[str, str], units: Units, words: bool
) -> tuple[Array, Array]:
    """Return each row's start and stop in seconds. ``words`` says that rows are words or phones."""
    columns = {role: _read(table, names[role], role, units) for role in ROLES if role in names}
    _count_as_eeglab(table, columns, units.sfreq)
    starts, stops, summed = _combine(
        table, columns, units.sfreq, _settle(table, columns, units, words)
    )
    advice = f"Pass stop={names.get('stop')!r} or duration={names.get('duration')!r}"
    _refuse(table, np.abs(stops - summed) > 0.011, f"the end and the duration disagree. {advice}")
    _refuse(table, ~np.isfinite(starts + stops), "the row has no time. Fill it in, or remove it")
    _refuse(table, stops < starts, "the row ends before it starts. Check which column is which")
    return starts, stops


def _read(table: Table, name: str, role: str, units: Units) -> _Column:
    stated, given = _header_unit(table, name), units.by_role.get(role)
    unit = given if stated in (None, "unknown") and given else stated
    values, own = table.numbers(name, parse_time, often_whole=unit in ("ms", "us", "samples"))
    foreign = ~np.isin(own, ("", *_PER_SECOND))
    _refuse(table, foreign, f"column {name!r} holds no time. Check which column is which")
    if not np.any((own == "") & np.isfinite(values) & (values != 0)):
        unit = unit if unit == "samples" else "s"  # no cell is in doubt
    return _Column(name, values, own, unit)


def _header_unit(table: Table, name: str) -> str | None:
    words = key(name)
    if re.fullmatch("[xt] min", words) or table.fitting(re.escape(words[:-3]) + "max"):
        words = words.removesuffix(" min")  # the least, not minutes
    return next((u for u, ending in _WORDS.items() if re.search(f"(^| )({ending})$", words)), None)


def _count_as_eeglab(table: Table, columns: dict[str, _Column], sfreq: float | None) -> None:
    """Read ``latency`` as EEGLAB's events have it, in samples from 1, unless it cannot be."""
    start = columns["start"]
    if key(start.name) != "latency" or start.unit not in (None, "samples"):
        return
    if start.unit is None and sfreq is None:
        if np.nanmin(start.values) < 0.5 or _step(start.values) < 4:
            return
        raise ValueError(
            f"{table.path} gives no unit for {start.name!r}. In EEGLAB it counts samples: pass "
            "their rate as sfreq. Otherwise pass unit='ms' or unit='s'."
        )
    start.values = start.values - (start.own == "")
    for column in columns.values():
        column.unit = column.unit or "samples"


def _combine(
    table: Table, columns: dict[str, _Column], sfreq: float | None, assumed: str
) -> tuple[Array, Array, Array]:
    """Return the starts, the stops, and the starts plus the durations."""
    seconds = {role: column.seconds(table, sfreq, assumed) for role, column in columns.items()}
    starts = seconds["start"]
    ends, lengths = (seconds.get(role, np.full(len(starts), np.nan)) for role in ROLES[1:])
    # Rounding makes 0.1 + 0.2 end where the next row starts.
    summed = np.where(lengths == 0, starts, np.round(starts + lengths, 12))
    return (
        starts,
        np.where(np.isnan(ends), np.where(np.isnan(summed), starts, summed), ends),
        summed,
    )


def _settle(table: Table, columns: dict[str, _Column], units: Units, words: bool) -> str:
    """Return the unit of the times that state none, if only one fits."""
    open_ = [column for column in columns.values() if column.unit is None]
    if not open_:
        return "s"
    stated = {
        u for c in columns.values() if np.any(c.values > 0) for u in {c.unit, *c.own.tolist()}
    }
    others = stated - {None, "", "s"}
    if not others and units.sfreq is not None:
        return "samples"
    readings = {u: _combine(table, columns, units.sfreq, str(u))[:2] for u in ("s", *others)}
    if not others:
        fitting = [] if _too_long(*readings["s"], columns["start"].unit is None) else ["s"]
    else:
        fitting = [str(u) for u, times in readings.items() if _fits(*times, words)]
        # Rows that end where the next begins are no coincidence.
        fitting = [u for u in fitting if _abut(*readings[u])] or fitting
    if len(fitting) == 1:
        return fitting[0]
    role = next(role for role, column in columns.items() if column is open_[0])
    doubt = f"may be in s or in {others.pop()}" if others else "look like milliseconds or samples"
    raise ValueError(
        f"{table.path} gives no unit for {[column.name for column in open_]}, whose values "
        f"{doubt}. Pass unit='ms' or unit='s', sfreq for samples, or one unit per column, as in "
        f"unit={{{role!r}: 's'}}."
    )


def _step(times: Array) -> float:
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    return float(np.median(steps)) if steps.size else np.nan


def _length(starts: Array, stops: Array) -> float:
    lengths = (stops - starts)[stops > starts]
    return float(np.median(lengths)) if lengths.size else np.nan


def _too_long(starts: Array, stops: Array, starts_in_doubt: bool) -> bool:
    """Tell whether times that are taken for seconds look like a smaller unit."""
    step, length = _step(starts), _length(starts, stops)
    if not starts_in_doubt:
        return length >= _LONG and not length <= 2 * step
    if np.isnan(typical := _step(np.append(starts, stops))):
        return bool(np.any((starts >= 100) & (starts % 1 == 0)))
    return typical >= _LONG or length >= _LONG * np.fmax(step, 1)


def _fits(starts: Array, stops: Array, words: bool) -> bool:
    step, length = _step(starts), _length(starts, stops)
    if np.any(stops < starts) or length < 0.002 or step < 0.002 or length > 2 * step:
        return False
    return not (words and (length >= _LONG / 3 or step >= 3 * _LONG))


def _abut(starts: Array, stops: Array) -> bool:
    return len(starts) > 1 and np.mean(np.abs(stops[:-1] - starts[1:]) < 1e-6) >= 0.5


def _refuse(table: Table, bad: Array, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(f"{table.where(row)}, {str(table.row(row)[:8])[:200]}: {problem}.")
