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

_BLOCK, _MP3_FRAME = 2**18, 1152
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
            with soundfile.SoundFile(stream) as file:
                samples, rate = _read(file, channel, kind, path.name), float(file.samplerate)
                if _is_cut_off(file, stream, samples.shape[-1]):
                    warn(
                        f"{path.name} is shorter than its header says, so it may have been cut "
                        f"off. It holds {samples.shape[-1] / rate:.3f} s.",
                        DataQualityWarning,
                    )
                return samples, rate
        except soundfile.LibsndfileError as error:
            raise ValueError(
                f"{path} cannot be read as audio: {error.error_string} It may be cut off or "
                "damaged. Copy it again, or save it as WAV or FLAC."
            ) from None


def _is_cut_off(file: soundfile.SoundFile, stream: BinaryIO, n_read: int) -> bool:
    if file.format == "NIST":  # libsndfile ignores the count in its header
        stream.seek(0)
        stated = re.search(rb"sample_count -i (\d{1,20})", stream.read(1024))
        return bool(stated and int(stated[1]) > n_read)
    sizes = re.findall(_SIZE_IN_LOG, file.extra_info)
    if any(int(stated) > int(found) + 1 for stated, found in sizes):
        return True
    # The length of an MP3 file without an index is an estimate.
    slack = _MP3_FRAME + file.frames // 200 if file.format == "MP3" else 0
    return n_read < file.frames - slack or bool(re.search(_CUT_IN_LOG, file.extra_info))


def _read(file: soundfile.SoundFile, channel: int | str, dtype: str, name: str) -> Array:
    if not isinstance(channel, str) and channel >= file.channels:
        raise ValueError(
            f"channel is {channel}, but {name} has {file.channels} channel(s), counted from 0."
        )
    if not file.frames:
        raise ValueError(f"{name} holds no samples.")
    kept = file.channels if channel == "all" else 1
    size = file.frames * kept * np.dtype(dtype).itemsize
    check_memory(size * (1 + (kept > 1)), f"The sound that {name} announces", "Split the file.")
    if channel == "all" or file.channels == 1:
        samples = file.read(file.frames, dtype, always_2d=True).T
        return np.ascontiguousarray(samples if channel == "all" else samples[0])
    # In blocks, so that only the one channel is ever in memory.
    samples, done = np.empty(file.frames, dtype), 0
    products = np.zeros((file.channels, file.channels))
    while len(block := file.read(_BLOCK, dtype)):
        samples[done : done + len(block)] = (
            block.mean(axis=1) if channel == "mean" else block[:, channel]
        )
        products += block.T @ block
        done += len(block)
    norms = np.sqrt(products.diagonal())
    if channel == "mean" and (products < 0.5 * np.outer(norms, norms)).any():
        warn(
            f"The {file.channels} channels of {name} hold different sounds, and were averaged. "
            "Pass channel=0 or channel=1 for one of them, or channel='all'."
        )
    return samples[:done]
