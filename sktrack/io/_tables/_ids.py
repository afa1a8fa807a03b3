"""Matching the ids in a script to those in a file, where "sub-01", "S1" and 1 are one listener."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

#: A pattern for the words that only mean "subject".
PERSON = "subject|subj|sub|participant|listener|proefpersoon|proband|pp"


def match_ids(wanted: list[Any], ids: list[str], path: Path) -> list[str]:
    """Return the id in the file of each wanted listener."""
    by_spelling = {text.casefold(): text for text in ids}
    by_essence = defaultdict(list)
    for text in ids:
        by_essence[_essence(text)].append(text)

    matches: dict[Any, list[str]] = {}
    for listener in dict.fromkeys(wanted):
        spelling = str(listener).casefold()
        if spelling in by_spelling:
            matches[listener] = [by_spelling[spelling]]
        else:
            matches[listener] = by_essence[_essence(listener)]

    absent = [listener for listener, found in matches.items() if not found]
    if absent:
        raise ValueError(
            f"{path} has no row for the listeners {absent}. Its ids are {ids[:30]}. Add the "
            "rows, or leave out those listeners."
        )
    _check_one_to_one(matches, path)
    return [matches[listener][0] for listener in wanted]


def _check_one_to_one(matches: dict[Any, list[str]], path: Path) -> None:
    owners: dict[str, Any] = {}
    for listener, found in matches.items():
        owner = owners.setdefault(found[0], listener)
        if len(found) > 1 or owner != listener:
            listeners = list(dict.fromkeys([owner, listener]))
            raise ValueError(
                f"{path} is ambiguous: the listeners {listeners} match the ids {found}. Spell the "
                "ids as the file does."
            )


def _essence(listener: Any) -> tuple[str | int, ...]:
    """Return the letters and numbers of an id, without a prefix that only means "subject"."""
    if isinstance(listener, float):
        text = f"{listener:.15g}"
    else:
        text = str(listener)[:1000].casefold()

    parts: list[str | int] = []
    for part in re.findall(r"\d+|[^\W\d_]+", text):
        if part.isdecimal():
            parts.append(int(part))
        else:
            parts.append(part)
    while len(parts) > 1 and re.fullmatch(f"{PERSON}|s|id", str(parts[0])):
        del parts[0]
    return tuple(parts)
