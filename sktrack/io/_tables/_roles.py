"""Which column holds the start, the label and so on, in any table and in the known kinds."""

import re
from dataclasses import replace

from ..._core import warn
from . import _elan
from ._cells import Cell
from ._layout import Layout
from ._table import Table, key, same_name
from ._times import UNIT_PATTERN

#: For each role, the name of the column that the caller gave, or None.
Given = dict[str, str | None]

SEGMENT = "(word|phone|phoneme|syllable)"


def _time_names(words: str) -> list[str]:
    """Return patterns for names such as "onset (ms)", and then for such as "word onset"."""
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
        name = given[role]
        if name is not None:
            return any(same_name(cell, name) for cell in row)
        usual = re.compile("|".join(_USUAL[role]))
        return any(map(usual.fullmatch, keys))

    if not has("start"):
        return 0
    return sum(has(role) for role in given)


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
    columns = named_columns(table, given)
    # Without another label, a column "type" is the label and not the tier.
    has_label = "label" in columns or table.fitting("|".join(_USUAL["label"]))
    if has_label and "tier" not in columns:
        table, columns = _with_type_as_tier(table, columns)

    open_roles = [role for role in given if role not in columns]
    if given["stop"] or given["duration"]:  # naming one kind of end overrules the other
        open_roles = [role for role in open_roles if role not in ("stop", "duration")]
    for role in open_roles:
        name = table.without(columns.values()).find(role, None, _USUAL[role])
        if name:
            columns[role] = name

    if "label" not in columns:
        texts = _text_columns(table, columns)
        if len(texts) > 1:
            raise ValueError(
                f"{table.path} is ambiguous: label could be any of the columns {texts[:20]}. "
                f"Choose one, as in label={texts[0]!r}."
            )
        if texts:
            columns["label"] = texts[0]
    if "start" not in columns:
        raise ValueError(f"{table.path} has no column left for the start. Name it with start=.")
    if _is_mfa(table):
        return Layout(table, columns, unit="s")
    return Layout(table, columns)


def bids_events(table: Table, given: Given) -> Layout:
    """Only ``onset`` and ``duration`` are times, in seconds. Any other column is free."""
    columns = {"start": table.fitting("onset")[0]}
    if not given["stop"]:
        if table.fitting("duration"):
            columns["duration"] = table.fitting("duration")[0]
        elif table.fitting("offset|end"):
            columns["stop"] = table.fitting("offset|end")[0]
    columns |= named_columns(table, given)

    for role in ("tier", "label"):
        if role not in columns:
            name = _first_filled(table.without(columns.values()), _USUAL[role])
            if name:
                columns[role] = name
    if "label" not in columns:
        texts = _text_columns(table, columns)
        if len(texts) == 1:
            columns["label"] = texts[0]

    label = columns.get("label", "")
    if same_name(label, "trial_type") and "n/a" in table.columns[label]:
        warn(
            f"{table.path}: {table.columns[label].count('n/a')} event(s) have no {label}. They get "
            "an empty label, which features take for a pause. Pass label= to use another column."
        )
    return Layout(table, columns, unit="s")


def named_columns(table: Table, given: Given) -> dict[str, str]:
    """Return the column of each role for which the caller gave a name."""
    return {role: str(table.find(role, name)) for role, name in given.items() if name}


def _first_filled(table: Table, patterns: list[str]) -> str | None:
    """Return the first column that fits a pattern and is not all n/a."""
    for pattern in patterns:
        for name in table.fitting(pattern):
            if not table.is_empty(name):
                return name
    return None


def _is_mfa(table: Table) -> bool:
    names = [key(name) for name in table.columns]
    return names[:5] == ["begin", "end", "label", "type", "speaker"]


def _text_columns(table: Table, columns: dict[str, str]) -> list[str]:
    """Return the columns of text that have no role yet."""
    free = table.without(columns.values()).columns
    return [name for name in free if not table.is_numeric(name)]


def _with_type_as_tier(table: Table, columns: dict[str, str]) -> tuple[Table, dict[str, str]]:
    """Take the tier from a column that says "words" or "phones", as MFA's ``Type`` does."""
    for name in table.without(columns.values()).fitting("type|level|kind"):
        kinds = set(table.columns[name])
        usual_names: dict[Cell, str] = {}  # "Word" becomes "words"
        for kind in kinds:
            if re.fullmatch(_TIER, key(kind)):
                usual_names[kind] = key(kind).removesuffix("s") + "s"
        if len(usual_names) < len(kinds) and not _is_mfa(table):
            continue

        tiers = [usual_names.get(tier, tier) for tier in table.texts(name)]
        table = replace(table, columns=table.columns | {name: _with_speakers(table, tiers)})
        return table, columns | {"tier": name}
    return table, columns


def _with_speakers(table: Table, tiers: list[str]) -> list[str]:
    """Give several speakers their own tiers, as MFA's TextGrids do: "Ann - words"."""
    columns = table.fitting("speaker")
    if not columns:
        return tiers
    speakers = table.texts(columns[0])
    if len(set(speakers)) < 2:
        return tiers
    return [f"{speaker} - {tier}" for speaker, tier in zip(speakers, tiers, strict=True)]
