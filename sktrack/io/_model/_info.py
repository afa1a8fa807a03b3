"""MNE's measurement info as bytes, in MNE's own FIF format."""

import struct
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._core import Array

_DIRECTORY_POINTER = 101


def info_to_arrays(info: Any) -> tuple[Array, Array]:
    """Return an anonymised FIF file, and the geometry, which FIF rounds to float32."""
    import mne

    anonymous = mne.io.anonymize_info(info.copy(), verbose="error")
    anonymous["subject_info"] = None
    with TemporaryDirectory() as folder, mne.use_log_level("error"):
        path = Path(folder) / "model-info.fif"
        mne.io.write_info(path, anonymous)
        content = np.frombuffer(path.read_bytes(), np.uint8)
    return content, np.concatenate([np.ravel(owner[key]) for owner, key in _geometry(info)])


def info_from_arrays(content: Array, geometry: Array) -> Any:
    """Undo :func:`info_to_arrays`."""
    import mne

    with TemporaryDirectory() as folder:
        path = Path(folder) / "model-info.fif"
        path.write_bytes(_check_tags(content.tobytes()))
        info = mne.io.read_info(path, verbose="error")
    for owner, key in _geometry(info):
        size, shape = np.size(owner[key]), np.shape(owner[key])
        owner[key], geometry = geometry[:size].reshape(shape), geometry[size:]
    return info


def _check_tags(data: bytes) -> bytes:
    """Refuse a FIF file whose tags do not simply follow each other: MNE would go where they say."""
    at = 0
    while at < len(data):
        kind, _, size, following = struct.unpack_from(">iiii", data, at)
        at += 16 + size
        pointer = kind == _DIRECTORY_POINTER and data[at - size : at] != b"\xff" * 4
        if size < 0 or at > len(data) or following not in (0, -1) or pointer:
            raise ValueError("measurement info that is not as sktrack writes it")
    return data


def _geometry(info: Any) -> list[tuple[Any, str]]:
    places = [(channel, "loc") for channel in info["chs"]]
    places += [(point, "r") for point in info["dig"] or ()]
    return places + ([(info["dev_head_t"], "trans")] if info["dev_head_t"] else [])
