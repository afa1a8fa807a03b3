"""Checking annotation tables, and laying their rows out in time."""

import math
import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, check_memory, check_number, check_option, warn
from .._input import is_sequence, object_array
from ._tokens import PAUSES, bracketed


@dataclass(frozen=True)
class Annotations:
    """One checked table. Its rows are in order of time, and indexed by their place in the input."""

    rows: pd.DataFrame
    name: str
    duration: float

    @property
    def tiers(self) -> list[str]:
        """The names of the tiers, in the order of the input."""
        return list(self.rows["tier"].sort_index().unique())

    def find(self, names: Sequence[str]) -> str | None:
        """Return the first of these tiers that exists, in any letter case."""
        tiers = self.tiers
        known = {tier.casefold(): tier for tier in reversed(tiers)}
        found = (name if name in tiers else known.get(name.casefold()) for name in names)
        return next((tier for tier in found if tier is not None), None)

    def tier(self, name: str, argument: str = "tier") -> pd.DataFrame:
        """Return the rows of a tier. A table without named tiers is taken whole."""
        if not isinstance(name, str):
            raise TypeError(f"{argument} must be the name of a tier, but is {name!r}.")
        if self.tiers in ([], [""]):
            return self.rows
        if (found := self.find([name])) is None:
            raise ValueError(
                f"{self.name} has no tier {name!r}. Set {argument} to one of {self.tiers}."
            )
        return self.rows[self.rows["tier"] == found]

    def words(self, tier: str, skip_bracketed: bool) -> pd.DataFrame:
        """Return the rows of a tier that are not pauses, nor noises in brackets if so asked."""
        rows = self.tier(tier)
        rows = rows[~rows["label"].str.casefold().isin(PAUSES)]
        if not check_option(skip_bracketed, "skip_bracketed", (True, False)):
            return rows
        kinds = rows["label"].map(bracketed)
        if others := rows["label"][kinds == "other"].unique().tolist():
            warn(
                f"{self.name} has {others[:10]} in brackets, which are not taken for words. If "
                "they are words, pass skip_bracketed=False."
            )
        return rows[~kinds.isin(["silence", "other"])]

    def require(self, columns: Sequence[str], argument: str) -> None:
        """Check that the columns which an argument names exist."""
        if missing := [column for column in columns if column not in self.rows]:
            raise ValueError(
                f"{self.name} has no column {missing[0]!r}, only {list(self.rows.columns)}. Add "
                f"it to the table, or correct {argument}."
            )

    def zeros(self, n_features: int, sfreq: float) -> Array:
        """Return an empty trial that covers the table, equally long whichever tier is used."""
        n_times = math.ceil(self.duration * sfreq - 1e-6)
        n_times = max(n_times, nearest_samples(self.rows["start"], sfreq).max(initial=0) + 1)
        what = f"{self.name}, which lasts {self.duration:g} s,"
        check_memory(8.0 * n_features * n_times, what, "Give start and stop in seconds.")
        return np.zeros((n_features, n_times))


def as_annotations(X: Any) -> list[Annotations]:
    """Check a table, or a sequence of them."""
    if not is_sequence(X):
        return [_check_table(X, "X")]
    if not len(X):
        raise ValueError("X has no tables. At least one is required.")
    return [_check_table(table, f"Table {index} of X") for index, table in enumerate(X)]


def arrange(X: Any, trials: Sequence[Array]) -> Array:
    """Return trials for a sequence of tables, and (n_times, n_features) for a single one."""
    return object_array(trials) if is_sequence(X) else trials[0].T


def nearest_samples(times: Any, sfreq: float) -> Array:
    """Convert seconds to indices."""
    return np.rint(np.asarray(times, dtype=float) * sfreq).astype(np.int64)


def add_impulses(channel: Array, rows: pd.DataFrame, sfreq: float, heights: Any = 1.0) -> None:
    """Add an impulse at the start of each row. Those that share a sample add up."""
    np.add.at(channel, nearest_samples(rows["start"], sfreq), heights)


def fill_intervals(channel: Array, rows: pd.DataFrame, sfreq: float) -> None:
    """Set a channel to 1 from the start of each row up to its stop."""
    for start, stop in nearest_samples(rows[["start", "stop"]], sfreq):
        channel[start:stop] = 1.0


def check_durations(rows: pd.DataFrame, name: str, longest: float) -> Array:
    """Return how long rows last, unless that is typically more than seconds would explain."""
    durations = (rows["stop"] - rows["start"]).to_numpy()
    if durations.size and np.median(durations) > longest:
        raise ValueError(
            f"{name} has segments that typically last {np.median(durations):g} s, so its times "
            "look like milliseconds or samples. Give start and stop in seconds."
        )
    return durations


def _check_table(table: Any, name: str) -> Annotations:
    if not isinstance(table, pd.DataFrame):
        advice = "Pass a DataFrame with columns tier, label, start and stop for each trial."
        if isinstance(table, str | os.PathLike):
            advice = "Read the file with sktrack.io.read_textgrid or read_annotations."
        raise TypeError(f"{name} must be an annotation table, not {type(table).__name__}. {advice}")
    if missing := [column for column in ("label", "start") if column not in table]:
        raise ValueError(
            f"{name} has no column {missing[0]!r}, only {list(table.columns)}. An annotation "
            "table has columns tier, label, start and stop: rename yours."
        )
    rows = table.reset_index(drop=True)
    for column in ("tier", "label"):
        texts = [_text(value) for value in rows.get(column, [""] * len(rows))]
        rows[column] = pd.Series(texts, dtype=object)
    rows["start"] = numbers(rows, "start", name)
    rows["stop"] = numbers(rows, "stop", name) if "stop" in rows else rows["start"]
    for bad, problem in (
        (rows["start"] < -1e-6, "starts before 0. Count time from the start of the sound"),
        (rows["stop"] < rows["start"], "stops before it starts. stop is a time, not a duration"),
    ):
        if bad.any():
            raise ValueError(f"{name}: {describe(rows[bad])} {problem}.")
    if rows.empty and "duration" not in table.attrs:
        raise ValueError(f"{name} has no rows. Leave it out, or set its attrs['duration'].")
    stated = check_number(table.attrs.get("duration", 0.0), f"attrs['duration'] of {name}")
    duration = rows["stop"].to_numpy().max(initial=stated)
    return Annotations(rows.sort_values("start", kind="stable"), name, duration)


def _text(value: Any) -> str:
    return "" if pd.isna(value) else unicodedata.normalize("NFC", str(value).strip())


def numbers(rows: pd.DataFrame, column: str, name: str) -> Array:
    """Return a column as finite floats, or say which row is not."""
    if rows[column].dtype.kind in "mM":
        raise TypeError(f"{name}: {column!r} holds dates or time spans. Convert it to seconds.")
    values = pd.to_numeric(rows[column], errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~np.isfinite(values)).any():
        found = rows.loc[bad, column].tolist()[0]
        raise ValueError(
            f"{name}: {describe(rows[bad])} has {found!r} in column {column!r}, which must hold "
            f"finite numbers ({'NaN' if pd.isna(found) else 'such values'} in {bad.sum()} of "
            f"{len(rows)} rows). Fill in a number, or remove the row."
        )
    return values


def describe(rows: pd.DataFrame) -> str:
    """Name the first of some rows in a message."""
    return f"row {rows.index[0]} ({rows['label'].iloc[0]!r} at {rows['start'].iloc[0]} s)"
