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
        given = {}
        if isinstance(unit, Mapping):
            given = dict(unit)
        elif unit:
            given = dict.fromkeys(ROLES, unit)
        for role, name in given.items():
            check_option(role, "A key of unit", ROLES)
            check_option(name, "unit", (*_PER_SECOND, "samples"))
        if sfreq is not None:
            sfreq = check_number(sfreq, "sfreq", above=0)
        return cls(given, sfreq)

    def or_else(self, unit: str | None) -> "Units":
        """Fill in the unit that a format prescribes."""
        if not unit:
            return self
        return Units(dict.fromkeys(ROLES, unit) | self.by_role, self.sfreq)


@dataclass
class _Column:
    """The times of one role, as they are written."""

    name: str
    values: Array
    #: The unit that is written in each cell, or "".
    cell_units: Array
    #: The unit of the cells without one. None if nothing states it.
    unit: str | None

    def seconds(self, table: Table, sfreq: float | None, assumed: str) -> Array:
        unit = self.unit or assumed
        if unit == "unknown":
            raise ValueError(
                f"{table.path}: column {self.name!r} is in a unit that is not known. Pass their "
                "rate in Hz as sfreq, and unit='samples'."
            )
        if unit == "samples" and sfreq is None:
            raise ValueError(
                f"{table.path}: column {self.name!r} counts samples. Pass their rate in Hz as "
                "sfreq, such as 16000 for TIMIT."
            )
        per_second = _PER_SECOND | {"samples": sfreq}
        seconds = self.values.copy()
        for written in set(self.cell_units.tolist()):
            seconds[self.cell_units == written] /= per_second[written or unit]
        return seconds


@dataclass(frozen=True)
class _Reading:
    """All rows' times in seconds, if the columns that state no unit have a certain one."""

    starts: Array
    stops: Array
    #: The starts plus the durations; NaN where there is no duration.
    summed: Array

    @property
    def step(self) -> float:
        """The typical time from one start to the next."""
        return _typical_step(self.starts)

    @property
    def length(self) -> float:
        """The typical duration of the rows that have one."""
        return _median((self.stops - self.starts)[self.stops > self.starts])

    def is_too_long(self, starts_in_doubt: bool) -> bool:
        """Tell whether times that are taken for seconds look like a smaller unit."""
        if not starts_in_doubt:
            # The step is NaN for a single row, which then proves nothing.
            fits_the_step = self.length <= 2 * self.step
            return self.length >= _LONG and not fits_the_step
        between_edges = _typical_step(np.append(self.starts, self.stops))
        if np.isnan(between_edges):  # there is only one time
            return bool(np.any((self.starts >= 100) & (self.starts % 1 == 0)))
        return between_edges >= _LONG or self.length >= _LONG * np.fmax(self.step, 1)

    def is_plausible(self, words: bool) -> bool:
        """Tell whether rows run forwards, last over 2 ms, and hardly overlap."""
        step = self.step
        length = self.length
        if np.any(self.stops < self.starts) or length < 0.002 or step < 0.002 or length > 2 * step:
            return False
        too_slow_for_words = length >= _LONG / 3 or step >= 3 * _LONG
        return not (words and too_slow_for_words)

    def rows_abut(self) -> bool:
        """Tell whether most rows end where the next begins."""
        gaps = np.abs(self.stops[:-1] - self.starts[1:])
        return len(gaps) > 0 and np.mean(gaps < 1e-6) >= 0.5


@np.errstate(over="ignore", invalid="ignore")
def intervals(
    table: Table, names: dict[str, str], units: Units, words: bool
) -> tuple[Array, Array]:
    """Return each row's start and stop in seconds. ``words`` says that rows are words or phones."""
    columns = {role: _read(table, names[role], role, units) for role in ROLES if role in names}
    _count_as_eeglab(table, columns, units.sfreq)
    assumed = _settle_unit(table, columns, units.sfreq, words)
    reading = _combine(table, columns, units.sfreq, assumed)

    starts = reading.starts
    stops = reading.stops
    # Each of the three may be rounded to 10 ms.
    disagree = np.abs(stops - reading.summed) > 0.011
    advice = f"Pass stop={names.get('stop')!r} or duration={names.get('duration')!r}"
    _refuse(table, disagree, f"the end and the duration disagree. {advice}")
    _refuse(table, ~np.isfinite(starts + stops), "the row has no time. Fill it in, or remove it")
    _refuse(table, stops < starts, "the row ends before it starts. Check which column is which")
    return starts, stops


def _read(table: Table, name: str, role: str, units: Units) -> _Column:
    unit = _header_unit(table, name)
    if unit in (None, "unknown"):
        unit = units.by_role.get(role, unit)
    often_whole = unit in ("ms", "us", "samples")
    values, cell_units = table.numbers(name, parse_time, often_whole=often_whole)

    not_times = ~np.isin(cell_units, ("", *_PER_SECOND))
    _refuse(table, not_times, f"column {name!r} holds no time. Check which column is which")

    needs_unit = (cell_units == "") & np.isfinite(values) & (values != 0)
    if not needs_unit.any() and unit != "samples":
        unit = "s"
    return _Column(name, values, cell_units, unit)


def _header_unit(table: Table, name: str) -> str | None:
    """Return the unit with which a column's name ends."""
    words = key(name)
    # In "t min", or beside a column that ends in "max", "min" is the least and not minutes.
    if re.fullmatch("[xt] min", words) or table.fitting(re.escape(words[:-3]) + "max"):
        words = words.removesuffix(" min")
    for unit, ending in _WORDS.items():
        if re.search(f"(^| )({ending})$", words):
            return unit
    return None


def _count_as_eeglab(table: Table, columns: dict[str, _Column], sfreq: float | None) -> None:
    """Read ``latency`` as EEGLAB's events have it, in samples from 1, unless it cannot be."""
    start = columns["start"]
    if key(start.name) != "latency" or start.unit not in (None, "samples"):
        return
    if start.unit is None and sfreq is None:
        too_small_for_samples = np.nanmin(start.values) < 0.5 or _typical_step(start.values) < 4
        if too_small_for_samples:
            return
        raise ValueError(
            f"{table.path} gives no unit for {start.name!r}. In EEGLAB it counts samples: pass "
            "their rate as sfreq. Otherwise pass unit='ms' or unit='s'."
        )
    start.values = np.where(start.cell_units == "", start.values - 1, start.values)
    for column in columns.values():
        column.unit = column.unit or "samples"


def _combine(
    table: Table, columns: dict[str, _Column], sfreq: float | None, assumed: str
) -> _Reading:
    """Let a row stop at its end, or else after its duration, or else where it starts."""
    seconds = {role: column.seconds(table, sfreq, assumed) for role, column in columns.items()}
    starts = seconds["start"]
    absent = np.full(len(starts), np.nan)
    stops = seconds.get("stop", absent)
    durations = seconds.get("duration", absent)

    # Rounding makes 0.1 + 0.2 end where the next row starts.
    summed = np.where(durations == 0, starts, np.round(starts + durations, 12))
    stops = np.where(np.isnan(stops), summed, stops)
    stops = np.where(np.isnan(stops), starts, stops)
    return _Reading(starts, stops, summed)


def _settle_unit(
    table: Table, columns: dict[str, _Column], sfreq: float | None, words: bool
) -> str:
    """Return the unit of the times that state none, if only one fits."""
    open_roles = [role for role, column in columns.items() if column.unit is None]
    if not open_roles:
        return "s"

    # They are in seconds, or else in a unit that other times of the file state.
    others = _stated_units(columns) - {"s"}
    if not others and sfreq is not None:
        return "samples"
    readings = {unit: _combine(table, columns, sfreq, unit) for unit in ("s", *others)}

    if not others:
        if not readings["s"].is_too_long(starts_in_doubt="start" in open_roles):
            return "s"
        doubt = "look like milliseconds or samples"
    else:
        fitting = [unit for unit, reading in readings.items() if reading.is_plausible(words)]
        # Rows that end where the next begins are no coincidence.
        abutting = [unit for unit in fitting if readings[unit].rows_abut()]
        fitting = abutting or fitting
        if len(fitting) == 1:
            return fitting[0]
        doubt = f"may be in s or in {others.pop()}"

    names = [columns[role].name for role in open_roles]
    raise ValueError(
        f"{table.path} gives no unit for {names}, whose values {doubt}. Pass unit='ms' or "
        "unit='s', sfreq for samples, or one unit per column, as in "
        f"unit={{{open_roles[0]!r}: 's'}}."
    )


def _stated_units(columns: dict[str, _Column]) -> set[str]:
    units = set()
    for column in columns.values():
        if np.any(column.values > 0):
            units |= {column.unit or "", *column.cell_units.tolist()}
    return units - {""}


def _typical_step(times: Array) -> float:
    distinct = np.unique(times[np.isfinite(times)])
    return _median(np.diff(distinct))


def _median(values: Array) -> float:
    if not values.size:
        return np.nan
    return float(np.median(values))


def _refuse(table: Table, bad: Array, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(f"{table.where(row)}, {str(table.row(row)[:8])[:200]}: {problem}.")
