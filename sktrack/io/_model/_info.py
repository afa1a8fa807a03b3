"""MNE's measurement info as bytes, in MNE's own FIF format."""

import struct
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._core import Array, quiet_mne

_TAG_HEADER_BYTES = 16
_DIRECTORY_POINTER = 101
_NO_DIRECTORY = b"\xff" * 4


def info_to_arrays(info: Any) -> tuple[Array, Array]:
    """Return an anonymised FIF file, and the geometry, which FIF rounds to float32."""
    import mne

    with quiet_mne():
        anonymous = mne.io.anonymize_info(info.copy())
    anonymous["subject_info"] = None
    with TemporaryDirectory() as folder, quiet_mne():
        path = Path(folder) / "model-info.fif"
        mne.io.write_info(path, anonymous)
        content = np.frombuffer(path.read_bytes(), np.uint8)
    geometry = np.concatenate([np.ravel(owner[key]) for owner, key in _geometry(info)])
    return content, geometry


def info_from_arrays(content: Array, geometry: Array) -> Any:
    """Undo :func:`info_to_arrays`."""
    import mne

    with TemporaryDirectory() as folder:
        path = Path(folder) / "model-info.fif"
        path.write_bytes(_check_tags(content.tobytes()))
        with quiet_mne():
            info = mne.io.read_info(path)
    start = 0
    for owner, key in _geometry(info):
        stop = start + np.size(owner[key])
        owner[key] = geometry[start:stop].reshape(np.shape(owner[key]))
        start = stop
    return info


def _check_tags(data: bytes) -> bytes:
    """Refuse a FIF file whose tags do not simply follow each other: MNE would go where they say."""
    position = 0
    while position < len(data):
        # A tag is its kind, its type, the size of its content and the place of the next tag.
        kind, _, size, next_tag = struct.unpack_from(">iiii", data, position)
        start = position + _TAG_HEADER_BYTES
        stop = start + size
        is_inside = size >= 0 and stop <= len(data)
        jumps = next_tag not in (0, -1)  # 0 means "right after this one", and -1 "none"
        has_directory = kind == _DIRECTORY_POINTER and data[start:stop] != _NO_DIRECTORY
        if not is_inside or jumps or has_directory:
            raise ValueError("measurement info that is not as sktrack writes it")
        position = stop
    return data


def _geometry(info: Any) -> list[tuple[Any, str]]:
    """Return where the positions of sensors, head and device are, each as a dict and its key."""
    places = [(channel, "loc") for channel in info["chs"]]
    places += [(point, "r") for point in info["dig"] or ()]
    if info["dev_head_t"]:
        places.append((info["dev_head_t"], "trans"))
    return places
