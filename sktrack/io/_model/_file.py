"""Model files: a ZIP archive of a JSON manifest and NumPy arrays."""

import errno
import json
import math
import os
import stat
import uuid
import zipfile
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from numpy.lib import format as npy
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ... import __version__
from ..._core import Array, check_number
from .._json import parse_json
from ._build import UnknownNameError
from ._classes import name_of
from ._decode import TooLargeError, decode
from ._encode import Encoder
from ._migrations import FORMAT_VERSION

FORMAT = "sktrack-model"
_MANIFEST = "manifest.json"
# Parsed JSON takes many times its size in memory.
_PER_JSON_BYTE = 48
# A message quotes no more than this of what a file holds.
_LONGEST_QUOTE = 300
# These errors are the machine's, and say nothing about the file.
_NOT_DAMAGE = {errno.EACCES, errno.EIO, errno.ENOENT, errno.ENOMEM, errno.ENOSPC, errno.EROFS}


def save_model(estimator: Any, path: str | PathLike[str]) -> None:
    """Save a fitted estimator in a file that every later release of sktrack opens.

    The file holds no pickle and no training recordings. It replaces an existing file only once
    it is complete, and keeps that file's permissions.

    Parameters
    ----------
    estimator : estimator
        Any fitted sktrack estimator, or a pipeline or search of them and of scikit-learn's linear
        models and transformers. Or a running :class:`~sktrack.intelligibility.AdaptiveTest`.
    path : path
        By convention it ends in ``.sktrack``.

    Examples
    --------
    >>> import tempfile
    >>> from sktrack import LaggedRidgeTRF, datasets, io
    >>> data = datasets.make_tracking(1, random_state=0)
    >>> trf = LaggedRidgeTRF(sfreq=data.sfreq).fit(data.envelope, data.eeg)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     io.save_model(trf, f"{folder}/trf.sktrack")
    ...     io.load_model(f"{folder}/trf.sktrack")
    LaggedRidgeTRF(sfreq=64.0)
    """
    if isinstance(estimator, BaseEstimator):
        check_is_fitted(estimator)
    elif not _is_running_test(estimator):
        raise TypeError(
            f"estimator is a {type(estimator).__name__}. The call is save_model(estimator, path)."
        )
    path = Path(path).expanduser().resolve()
    encoder = Encoder()
    libraries = {name: version(name) for name in ("scikit-learn", "numpy", "mne")}
    manifest = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_with": {"sktrack": __version__, **libraries},
        "model": encoder.encode(estimator, type(estimator).__name__),
    }
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    unfinished = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with _create_like(unfinished, path) as file:
            _write_archive(file, manifest, encoder.arrays)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _write_archive(file: BinaryIO, manifest: dict[str, Any], arrays: list[Array]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, (2, 0), allow_pickle=False)


def _is_running_test(item: Any) -> bool:
    return name_of(type(item)) == "sktrack.AdaptiveTest"


def _create_like(path: Path, earlier: Path) -> BinaryIO:
    """Create a file that is at no time open to more people than an earlier one, if there is any."""
    if not earlier.exists():
        return path.open("xb")
    old = earlier.stat()
    mode = stat.S_IMODE(old.st_mode)
    file = open(path, "xb", opener=partial(os.open, mode=0o600))  # noqa: SIM115
    try:
        if path.stat().st_gid != old.st_gid:
            os.chown(path, -1, old.st_gid)
    except OSError:
        mode &= ~stat.S_IRWXG  # those rights were another group's
    with suppress(OSError):  # some file systems have no permissions
        path.chmod(mode)
    return file


def load_model(path: str | PathLike[str], *, max_bytes: float = 4e9) -> Any:
    """Load an estimator that :func:`save_model` wrote. Only known classes are built.

    Parameters
    ----------
    path : path
        A file from this release of sktrack, or from any earlier one.
    max_bytes : float
        Refuse a file that would take more memory than this, unpacked and decoded.

    Returns
    -------
    estimator
        It predicts what the saved one did.
    """
    check_number(max_bytes, "max_bytes", above=0)
    with Path(path).expanduser().open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a sktrack model file. Those come from save_model.")
        try:
            with zipfile.ZipFile(file) as archive:
                manifest, bytes_left = _read_manifest(archive, max_bytes)
                read_array = partial(_read_array, archive)
                model = decode(manifest["model"], read_array, bytes_left, manifest["version"])
        except TooLargeError:
            raise ValueError(
                f"{path} is too large: it needs more memory than max_bytes, {max_bytes:,.0f}. "
                "Raise max_bytes if you trust the file."
            ) from None
        except _RefusedError as error:
            raise ValueError(f"{path} {error}") from None
        except UnknownNameError as error:
            raise ValueError(
                f"{path} names {_quote(error)}, which sktrack {__version__} does not build. If a "
                "newer sktrack wrote the file, upgrade."
            ) from None
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # a damaged file can fail anywhere
            if getattr(error, "errno", None) in _NOT_DAMAGE:
                raise
            cause = f"{type(error).__name__}: {_quote(error)}"
            raise ValueError(f"{path} is truncated or damaged ({cause}). Copy it again.") from None
    if not isinstance(model, BaseEstimator) and not _is_running_test(model):
        raise ValueError(f"{path} is damaged: it holds no estimator. Copy it again.")
    return model


def _quote(error: Exception) -> str:
    text = str(error)
    if len(text) > _LONGEST_QUOTE:
        return f"{text[:_LONGEST_QUOTE]}..."
    return text


class _RefusedError(Exception):
    """The rest of a sentence that begins with the file's name."""


def _read_manifest(archive: zipfile.ZipFile, max_bytes: float) -> tuple[dict[str, Any], float]:
    """Return the manifest, and the bytes that it and the arrays leave of ``max_bytes``."""
    foreign = "is not a sktrack model file. Those come from save_model."
    if _MANIFEST not in archive.namelist():
        raise _RefusedError(foreign)
    members = archive.infolist()
    manifest_size = archive.getinfo(_MANIFEST).file_size
    size = sum(member.file_size for member in members) + _PER_JSON_BYTE * manifest_size
    if size > max_bytes:
        raise TooLargeError
    # Only these are unpacked in steps, so that a member cannot exceed the size that it states.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError("an unusual compression")
    with archive.open(_MANIFEST) as member:
        manifest = parse_json(member.read(manifest_size + 1).decode(), _MANIFEST)
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise _RefusedError(foreign)
    if type(manifest["version"]) is not int or not 1 <= manifest["version"] < 10**6:
        raise ValueError("a format version that is none")
    if manifest["version"] > FORMAT_VERSION:
        raise _RefusedError(
            f"has format version {manifest['version']}, which is newer than the version "
            f"{FORMAT_VERSION} that sktrack {__version__} reads. Upgrade sktrack."
        )
    return manifest, max_bytes - size


def _read_array(archive: zipfile.ZipFile, number: int) -> Array:
    entry = archive.getinfo(f"arrays/{number:d}.npy")
    with archive.open(entry) as member:
        # The header is checked first, since NumPy would allocate whatever it claims.
        npy.read_magic(member)
        if int.from_bytes(member.read(4), "little") > 10_000:
            raise ValueError(f"{entry.filename} has too long a header")
        member.seek(npy.MAGIC_LEN)
        shape, _, dtype = npy.read_array_header_2_0(member)
        n_bytes = math.prod(shape) * max(dtype.itemsize, 1)
        fills_the_member = member.tell() + n_bytes == entry.file_size
        # An empty array takes no bytes, however long its other axes are.
        has_endless_axis = max(shape, default=0) > max(n_bytes, 10**6)
        if dtype.hasobject or not fills_the_member or has_endless_axis:
            raise ValueError(f"{entry.filename} does not hold the numbers that it announces")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
