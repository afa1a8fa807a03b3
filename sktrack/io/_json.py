"""Parsing JSON whose depth is known to be harmless."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ._limits import check_limit

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)


def parse_json(text: str, path: Path | str) -> Any:
    """Return the value of a text, or raise a ValueError that names the file."""
    check_limit(path, _depth(text), "levels of nesting")
    try:
        return json.loads(text)
    except ValueError as error:
        raise ValueError(f"{path} is not intact JSON: {error}. Save it again.") from None


def _depth(text: str) -> int:
    """Return how many brackets are open at most, without parsing."""
    without_strings = _STRING.sub("", text)
    brackets = re.sub(r"[^][{}]+", "", without_strings)
    codes = np.frombuffer(brackets.encode(), np.uint8)
    opens = (codes == ord("[")) | (codes == ord("{"))
    steps = np.where(opens, np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))
