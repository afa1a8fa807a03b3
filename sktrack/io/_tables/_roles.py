"""Which column holds the start, the label and so on, in any table and in the known kinds."""

import re
from dataclasses import replace

from ..._core import warn
from . import _elan
from ._cells import Cell
from ._layout import Layout
from ._table import Table, key, same_name
from ._times import UNIT_PATTERN

Given = dict[str, str | None]

SEGMENT = "(word|phone|phoneme|syllable)"


def _time_names(words: str) -> list[str]:
    plain = f"({words})( ?time)?{UNIT_PATTERN}"
    return [plain, f"({SEGMENT}|event|t|time) ?{plain}"]


# Patterns for the usual names of each column, the likeliest first.
_USUAL = {
    "start": [
        *_time_names("onset|start|beginn?|[xt] ?min"),
        f"(time|timestamp|latency){UNIT_PATTERN}",
        "samples?",
    ],
    "stop": _time_names("offset|stop|end|ende|einde|[xt] ?max"),
    "duration": _time_names("duration|dur|duur|dauer"),
    "label": [
        "labels?",
        f"{SEGMENT}s?|woord|wort",
        "text|annotation|token",
        "trial ?type|description",
        "value|event|marker",
    ],
    "tier": ["tier( ?name)?"],
}
_TIER = f"({SEGMENT}|utterance)s?"


def rank(row: list[Cell], given: Given) -> int:
    """Count the roles that a row has names for; 0 if the start is not among them."""
    keys = list(map(key, row))

    def has(role: str) -> bool:
        if (name := given[role]) is not None:
            return any(same_name(cell, name) for cell in row)
        return any(map(re.compile("|".join(_USUAL[role])).fullmatch, keys))

    return sum(map(has, given)) if has("start") else 0


def any_table(table: Table, given: Given) -> Layout:
    """Find the columns by their names, and by the rules of MFA or ELAN where those fit."""
    if not table.fitting(_elan.TIME_COLUMN) or given["start"]:
        return _by_usual_names(table, given)
    table = _elan.one_time_format(table)
    tiers = _elan.tier_columns(table)
    if len(tiers) == 1 and not given["label"] and not given["tier"]:
        given = given | {"label": tiers[0]}
    elif len(tiers) > 1 and not any(given.values()):
        table = _elan.stack_tiers(table, tiers)
    return _elan.by_file(_by_usual_names(table, given))


def _by_usual_names(table: Table, given: Given) -> Layout:
    columns = _named(table, given)
    if "tier" not in columns and ("label" in columns or table.fitting("|".join(_USUAL["label"]))):
        table, columns = _with_type_as_tier(table, columns)
    # Naming one kind of end overrules the other.
    settled = {*columns, *(("stop", "duration") if given["stop"] or given["duration"] else ())}
    for role in (role for role in given if role not in settled):
        if name := table.without(columns.values()).find(role, None, _USUAL[role]):
            columns[role] = name
    if "label" not in columns:
        if len(texts := _text_columns(table, columns)) > 1:
            raise ValueError(
                f"{table.path} is ambiguous: label could be any of the columns {texts[:20]}. "
                f"Choose one, as in label={texts[0]!r}."
            )
        columns.update(("label", name) for name in texts)
    if "start" not in columns:
        raise ValueError(f"{table.path} has no column left for the start. Name it with start=.")
    return Layout(table, columns, "s" if _is_mfa(table) else None)


def bids_events(table: Table, given: Given) -> Layout:
    """Only ``onset`` and ``duration`` are times, in seconds. Any other column is free."""
    columns = {"start": table.fitting("onset")[0]}
    if not given["stop"]:
        role, pattern = ("duration",) * 2 if table.fitting("duration") else ("stop", "offset|end")
        columns.update((role, name) for name in table.fitting(pattern)[:1])
    columns |= _named(table, given)
    for role in (role for role in ("tier", "label") if role not in columns):
        free = table.without(columns.values())
        usual = (name for pattern in _USUAL[role] for name in free.fitting(pattern))
        if name := next((name for name in usual if not table.is_empty(name)), None):
            columns[role] = name
    if "label" not in columns and len(texts := _text_columns(table, columns)) == 1:
        columns["label"] = texts[0]
    name = columns.get("label", "")
    if same_name(name, "trial_type") and (count := table.columns[name].count("n/a")):
        warn(
            f"{table.path}: {count} event(s) have no {name}. They get an empty label, which "
            "features take for a pause. Pass label= to use another column."
        )
    return Layout(table, columns, "s")


def _is_mfa(table: Table) -> bool:
    return list(map(key, table.columns))[:5] == ["begin", "end", "label", "type", "speaker"]


def _named(table: Table, given: Given) -> dict[str, str]:
    return {role: str(table.find(role, name)) for role, name in given.items() if name}


def _text_columns(table: Table, columns: dict[str, str]) -> list[str]:
    return [c for c in table.columns if c not in columns.values() and not table.is_numeric(c)]


def _with_type_as_tier(table: Table, columns: dict[str, str]) -> tuple[Table, dict[str, str]]:
    """Take the tier from a column that says "words" or "phones", as MFA's ``Type`` does."""
    for name in table.without(columns.values()).fitting("type|level|kind"):
        kinds = set(table.columns[name])
        usual = {k: key(k).removesuffix("s") + "s" for k in kinds if re.fullmatch(_TIER, key(k))}
        if len(usual) < len(kinds) and not _is_mfa(table):
            continue
        tiers = [usual.get(tier, tier) for tier in table.texts(name)]
        for speaker in table.fitting("speaker")[:1]:
            if len(set(names := table.texts(speaker))) > 1:  # as in MFA's TextGrids
                tiers = [f"{who} - {tier}" for who, tier in zip(names, tiers, strict=True)]
        return replace(table, columns=table.columns | {name: tiers}), columns | {"tier": name}
    return table, columns
