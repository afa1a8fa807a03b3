"""How large a file may be. Each limit is far above real files, and keeps a refusal quick."""

from pathlib import Path

MAX_ROWS = 2**20  # as in Excel
_LIMITS = {
    "bytes": 64_000_000,
    "bytes when unpacked": 128_000_000,
    "rows": MAX_ROWS,
    "columns": 2**14,
    "cells": 10_000_000,
    "values": 5_000_000,  # of JSON
    "levels of nesting": 100,
    "tiers": 2_000,
}


def check_limit(path: Path | str, count: int, what: str) -> None:
    """Refuse a file that has more of something than is read."""
    limit = _LIMITS[what]
    if count > limit:
        raise ValueError(
            f"{path} is too large: it has more than {limit:,} {what}, which is the limit. Check "
            "that it is the right file, or split it."
        )


def read_bytes(path: Path) -> bytes:
    """Return a file's content, without reading far past the limit."""
    check_limit(path, path.stat().st_size, "bytes")
    with path.open("rb") as file:
        if path.is_file():
            data = file.read()
        else:  # a pipe or a device states no size
            data = file.read(_LIMITS["bytes"] + 1)
    check_limit(path, len(data), "bytes")
    return data
