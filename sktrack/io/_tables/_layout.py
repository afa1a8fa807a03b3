"""What a reader of one format hands on: a table, and what its columns mean."""

from dataclasses import dataclass, replace
from typing import Self

from ._body import make_table
from ._cells import Cell, Grid, Text
from ._header import Header
from ._table import Table
from ._times import ROLES


@dataclass(frozen=True)
class Layout:
    """A table with the column of each role, and the unit and tier that its format prescribes.

    The roles are "start", "stop", "duration", "label" and "tier".
    """

    table: Table
    columns: dict[str, str]
    unit: str | None = None
    tier: str = ""

    def with_tiers(self, tiers: list[str]) -> Self:
        """Return the layout with a tier for each row."""
        name = self.columns.get("tier", "tier")
        table = replace(self.table, columns=self.table.columns | {name: tiers})
        return replace(self, table=table, columns=self.columns | {"tier": name})

    def by_recording(self, recordings: list[str]) -> Self:
        """Give each recording its own tiers, as in "story1 - words": each counts its own time."""
        if len(set(recordings)) < 2:
            return self
        if "tier" in self.columns:
            tiers = self.table.texts(self.columns["tier"])
        elif not self.tier:
            return self.with_tiers(recordings)
        else:
            tiers = [self.tier] * len(recordings)
        pairs = zip(recordings, tiers, strict=True)
        return self.with_tiers([f"{recording} - {tier}" for recording, tier in pairs])


def headerless_layout(
    text: Text, grid: Grid, header: list[Cell], unit: str | None, tier: str = ""
) -> Layout:
    """Lay out a file under the header that its format implies, which names columns by role."""
    table = make_table(text.path, Header.implied(grid, header), None)
    columns = {role: role for role in (*ROLES, "label", "tier") if role in header}

    # These formats never group thousands, so a comma in a time marks decimals.
    decimal = "."
    for role in ROLES:
        if role in columns and _mostly_commas(table, role):
            decimal = ","
    return Layout(replace(table, decimal=decimal), columns, unit, tier)


def _mostly_commas(table: Table, column: str) -> bool:
    cells = "".join(table.texts(column))
    return cells.count(",") > cells.count(".")
