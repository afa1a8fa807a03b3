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
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    steps = np.where(brackets & 2, np.int8(1), np.int8(-1))  # that bit is set in [ and {
    check_limit(path, int(steps.cumsum(dtype=np.int32).max(initial=0)), "levels of nesting")
    try:
        return json.loads(text)
    except ValueError as error:
        raise ValueError(f"{path} is not intact JSON: {error}. Save it again.") from None
