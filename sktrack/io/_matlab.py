"""MATLAB structures, with the axes that pymatreader squeezes away put back."""

import errno
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from struct import unpack
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io.matlab import loadmat, matfile_version

from .._core import Array, check_memory, require
from .._input import as_floats

_COMPRESSED = 15


def read_structs(path: Path) -> dict[str, dict[str, Any]]:
    """Return the structures of a v7 or v7.3 file that have a field ``data``."""
    reader = require("pymatreader", "formats")
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    with _damage_named(path):
        size = _unpacked_size(path)
    check_memory(size, f"The content of {path}", "Check that it is the right file, or split it.")
    with _damage_named(path), warnings.catch_warnings():
        # Empty cells of v7.3 files set this off, as do objects in fields that are not used.
        warnings.filterwarnings("ignore", "Complex objects")
        content = reader.read_mat(path)
    return {name: v for name, v in content.items() if isinstance(v, dict) and "data" in v}


def count_rows(path: Path, struct: str, field: str) -> int:
    """Return the number of rows of a cell array in a structure."""
    with _damage_named(path):
        if matfile_version(str(path))[0] < 2:
            return len(loadmat(path, variable_names=[struct])[struct][field][0, 0])
        with require("h5py", "formats").File(path) as file:
            return int(file[struct][field].shape[-1])


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (MemoryError, ImportError, PermissionError):
        raise
    except Exception as error:  # SciPy, zlib and h5py each have their own
        raise ValueError(
            f"{path} is not an intact MATLAB file ({error}). Download or save it again."
        ) from error


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that a file announces, without unpacking it."""
    sizes, version = [], matfile_version(str(path))[0]
    if version == 2:
        with require("h5py", "formats").File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    with path.open("rb") as stream:
        order = "<" if stream.read(128).endswith(b"IM") else ">"
        while version == 1 and len(tag := stream.read(8)) == 8:
            kind, size = unpack(f"{order}II", tag)
            start = stream.tell()
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
            sizes.append(unpack(f"{order}II", tag)[1] if kind == _COMPRESSED else 0)
            stream.seek(start + max(size, 8))
    return sum(sizes)


def as_cell(value: Any) -> list[Any]:
    """Return the items of a cell array, which is no list if it has just one."""
    return value if isinstance(value, list) else [value]


def as_strings(value: Any) -> list[str]:
    """Return a string, a character matrix or a cell of strings as a list; "" for other items."""
    if value is None or (isinstance(value, np.ndarray) and not value.size):
        return []
    items = list(value.flat) if isinstance(value, np.ndarray) else as_cell(value)
    return [item.strip() if isinstance(item, str) else "" for item in items]


def as_scalar(value: Any) -> float | None:
    """Return a single number, or None for anything else."""
    array = np.asarray(value if not isinstance(value, list) else None)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iuf" else None


def as_signals(cell: list[Any], name: str) -> list[Array]:
    """Turn time-by-channel matrices into trials. Empty ones get no samples."""
    arrays = []
    for index, item in enumerate(cell):
        if isinstance(item, list) or np.ndim(item) > 2:
            raise ValueError(f"Trial {index} of {name} is not a time-by-channel matrix.")
        if sparse.issparse(item):
            check_memory(
                8.0 * np.prod(item.shape, dtype=float), f"Trial {index} of {name}", "Check it."
            )
        dense = item.toarray() if sparse.issparse(item) else item
        arrays.append(as_floats(dense, f"Trial {index} of {name}"))
    width = next((array.shape[1] for array in arrays if array.ndim == 2 and array.size), 1)
    trials = []
    for index, array in enumerate(arrays):
        if np.isnan(array).all():
            array = np.empty((0, width), array.dtype)
        elif array.ndim < 2:
            array = array.reshape(-1, width if array.size == width else 1)
        if array.shape[1] != width:
            raise ValueError(
                f"Trial {index} of {name} has {array.shape[1]} channels, but others have {width}. "
                "A trial must be time by channel, with the same channels in each."
            )
        trials.append(np.ascontiguousarray(array.T))
    return trials
