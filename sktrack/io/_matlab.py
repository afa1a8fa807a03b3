"""MATLAB structures, with the axes that pymatreader squeezes away put back."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from struct import unpack
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io.matlab import loadmat, matfile_version

from .._core import Array, check_memory, ignoring_warnings, require
from .._input import as_floats

# What matfile_version calls the files of v5 to v7, and those of v7.3.
_CLASSIC = 1
_HDF5 = 2
# The type of a classic file's element that is packed with zlib.
_COMPRESSED = 15


def read_structs(path: Path) -> dict[str, dict[str, Any]]:
    """Return the structures of a v7 or v7.3 file that have a field ``data``."""
    reader = require("pymatreader", "formats")
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    with _damage_named(path):
        size = _unpacked_size(path)
    check_memory(size, f"The content of {path}", "Check that it is the right file, or split it.")
    # Empty cells of v7.3 files set this off, as do objects in fields that are not used.
    with _damage_named(path), ignoring_warnings("Complex objects"):
        content = reader.read_mat(path)
    structs = {name: value for name, value in content.items() if isinstance(value, dict)}
    return {name: struct for name, struct in structs.items() if "data" in struct}


def count_rows(path: Path, struct: str, field: str) -> int:
    """Return the number of rows of a cell array in a structure."""
    with _damage_named(path):
        if matfile_version(str(path))[0] != _HDF5:
            content = loadmat(path, variable_names=[struct])
            return len(content[struct][field][0, 0])
        with require("h5py", "formats").File(path) as file:
            return int(file[struct][field].shape[-1])  # HDF5 has the axes in reverse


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
    version, _ = matfile_version(str(path))
    if version == _CLASSIC:
        return _unpacked_classic_size(path)
    sizes = []
    if version == _HDF5:
        with require("h5py", "formats").File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def _unpacked_classic_size(path: Path) -> int:
    """Walk a file's elements. Each begins with a tag of 8 bytes: its type and its size."""
    total = 0
    with path.open("rb") as stream:
        # The header of 128 bytes ends with a sign of the byte order.
        tag_format = ">II"
        if stream.read(128).endswith(b"IM"):
            tag_format = "<II"
        while len(tag := stream.read(8)) == 8:
            kind, size = unpack(tag_format, tag)
            start = stream.tell()
            if kind == _COMPRESSED:  # what is packed begins with a tag too
                packed = stream.read(min(size, 4096))
                inner_tag = zlib.decompressobj().decompress(packed, max_length=8)
                _, unpacked_size = unpack(tag_format, inner_tag)
                total += unpacked_size
            stream.seek(start + max(size, 8))
    return total


def as_cell(value: Any) -> list[Any]:
    """Return the items of a cell array, which is no list if it has just one."""
    if isinstance(value, list):
        return value
    return [value]


def as_strings(value: Any) -> list[str]:
    """Return a string, a character matrix or a cell of strings as a list; "" for other items."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        value = list(value.flat)
    strings = []
    for item in as_cell(value):
        if isinstance(item, str):
            strings.append(item.strip())
        else:
            strings.append("")
    return strings


def as_scalar(value: Any) -> float | None:
    """Return a single number, or None for anything else."""
    if isinstance(value, list):
        return None
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf":
        return None
    return float(array.item())


def as_signals(cell: list[Any], name: str) -> list[Array]:
    """Turn time-by-channel matrices into trials. Empty ones get no samples."""
    arrays = [_as_matrix(item, f"Trial {index} of {name}") for index, item in enumerate(cell)]
    matrices = [array for array in arrays if array.ndim == 2 and array.size]
    n_channels = 1
    if matrices:
        n_channels = matrices[0].shape[1]

    trials = []
    for index, array in enumerate(arrays):
        if np.isnan(array).all():
            array = np.empty((0, n_channels), array.dtype)
        elif array.ndim < 2 and array.size == n_channels:  # one time point was squeezed
            array = array.reshape(1, n_channels)
        elif array.ndim < 2:  # one channel was squeezed
            array = array.reshape(-1, 1)
        if array.shape[1] != n_channels:
            raise ValueError(
                f"Trial {index} of {name} has {array.shape[1]} channels, but others have "
                f"{n_channels}. A trial must be time by channel, with the same channels in each."
            )
        trials.append(np.ascontiguousarray(array.T))
    return trials


def _as_matrix(item: Any, name: str) -> Array:
    if isinstance(item, list) or np.ndim(item) > 2:
        raise ValueError(f"{name} is not a time-by-channel matrix.")
    if sparse.issparse(item):
        check_memory(8.0 * np.prod(item.shape, dtype=float), name, "Check it.")
        item = item.toarray()
    return as_floats(item, name)
