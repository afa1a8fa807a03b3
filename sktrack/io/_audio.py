"""Reading sound files."""

import os
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
from numpy.typing import DTypeLike

from .._core import Array, check_count, check_memory, check_option, warn
from ..exceptions import DataQualityWarning

_BLOCK = 2**18
_MP3_FRAME = 1152
# The number of frames that libsndfile reports if the file does not state it.
_UNKNOWN_LENGTH = 2**63 - 1
# libsndfile reads most files that were cut off without complaint, and notes it only in its log.
_SIZE_IN_LOG = r"(?m)^ *(?:data|SSND|riff|Data Size) *: (\d+) \(should be (\d+)"
_CUT_IN_LOG = "does not match value from 'ds64'|lacks an end-of-stream bit|[Ff]ile .* truncated"


def read_audio(
    path: str | os.PathLike[str], *, channel: int | str = "mean", dtype: DTypeLike = "float64"
) -> tuple[Array, float]:
    """Read a WAV or FLAC file, or any other that libsndfile knows.

    Integer samples of any width are scaled so that full scale is 1. Float samples stay as stored.

    Parameters
    ----------
    path : path-like
        The file.
    channel : "mean", "all" or int
        What to return of a file with several channels: their mean, all of them, or one, counted
        from 0. The mean warns if the channels hold different sounds, such as two talkers or a
        trigger track.
    dtype : {"float64", "float32"}
        float32 halves the memory, and is exact for files of up to 24 bits.

    Returns
    -------
    samples : ndarray, shape (n_times,), or (n_channels, n_times) for ``channel="all"``
        The sound.
    sfreq : float
        Its sampling rate in Hz.

    Examples
    --------
    >>> samples, sfreq = read_audio("story.wav")  # doctest: +SKIP
    >>> left, sfreq = read_audio("dichotic.flac", channel=0)  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    kind = check_option(np.dtype(dtype).name, "dtype", ("float64", "float32"))
    if isinstance(channel, str):
        check_option(channel, "channel", ("mean", "all"))
    else:
        check_count(channel, "channel", at_least=0)
    # Python's own open says more about a missing file than libsndfile's "System error".
    with path.open("rb") as stream:
        try:
            with _Sequential(stream) as file:
                samples = _read(file, channel, kind, path.name)
                rate = float(file.samplerate)
                is_cut_off = _is_cut_off(file, stream, samples.shape[-1])
        except soundfile.LibsndfileError as error:
            raise ValueError(
                f"{path} cannot be read as audio: {error.error_string} It may be cut off or "
                "damaged. Copy it again, or save it as WAV or FLAC."
            ) from None
    if is_cut_off:
        warn(
            f"{path.name} is shorter than its header says, so it may have been cut off. It holds "
            f"{samples.shape[-1] / rate:.3f} s.",
            DataQualityWarning,
        )
    return samples, rate


class _Sequential(soundfile.SoundFile):
    """A file that is read from its start to its end.

    soundfile otherwise seeks after each block. That makes an MP3's decoder forget its past, and
    fails at the end of a FLAC of unknown length.
    """

    def seekable(self) -> bool:
        return False


def _is_cut_off(file: soundfile.SoundFile, stream: BinaryIO, n_read: int) -> bool:
    if file.format == "NIST":  # libsndfile ignores the count in its header
        stream.seek(0)
        stated = re.search(rb"sample_count -i (\d{1,20})", stream.read(1024))
        return bool(stated and int(stated[1]) > n_read)
    sizes = re.findall(_SIZE_IN_LOG, file.extra_info)
    if any(int(stated) > int(found) + 1 for stated, found in sizes):
        return True
    if re.search(_CUT_IN_LOG, file.extra_info):
        return True
    if file.frames == _UNKNOWN_LENGTH:
        return False
    slack = 0
    if file.format == "MP3":  # without an index, its length is an estimate
        slack = _MP3_FRAME + file.frames // 200
    return n_read < file.frames - slack


def _read(file: soundfile.SoundFile, channel: int | str, dtype: str, name: str) -> Array:
    """Read in blocks, so that only the channels that are asked for are ever in memory."""
    if not isinstance(channel, str) and channel >= file.channels:
        raise ValueError(
            f"channel is {channel}, but {name} has {file.channels} channel(s), counted from 0."
        )
    n_kept = 1
    if channel == "all":
        n_kept = file.channels

    def allocate(n_times: int) -> Array:
        size = n_kept * n_times * np.dtype(dtype).itemsize
        check_memory(size, f"The sound that {name} announces", "Split the file.")
        return np.empty((n_kept, n_times), dtype)

    if file.frames == _UNKNOWN_LENGTH:
        samples = allocate(_BLOCK)
    else:
        samples = allocate(file.frames)
    n_read = 0
    products = np.zeros((file.channels, file.channels))
    while n_read < file.frames:
        block = file.read(min(_BLOCK, file.frames - n_read), dtype, always_2d=True).T
        if not block.size:
            break
        if channel == "mean" and file.channels > 1:
            products += block @ block.T
            block = block.mean(axis=0, keepdims=True)
        elif not isinstance(channel, str):
            block = block[[channel]]

        stop = n_read + block.shape[1]
        if stop > samples.shape[1]:
            larger = allocate(2 * stop)
            larger[:, :n_read] = samples[:, :n_read]
            samples = larger
        samples[:, n_read:stop] = block
        n_read = stop

    if not n_read:
        raise ValueError(f"{name} holds no samples.")
    _warn_if_channels_differ(products, name)
    samples = np.ascontiguousarray(samples[:, :n_read])
    if channel == "all":
        return samples
    return samples[0]


def _warn_if_channels_differ(products: Array, name: str) -> None:
    """Warn if two channels that were averaged correlate by less than 0.5."""
    norms = np.sqrt(products.diagonal())
    if (products < 0.5 * np.outer(norms, norms)).any():
        warn(
            f"The {len(products)} channels of {name} hold different sounds, and were averaged. "
            "Pass channel=0 or channel=1 for one of them, or channel='all'."
        )
