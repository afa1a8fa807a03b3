"""Fourier transforms along the first axis, which is short where the others are long.

    spectra[k] = sum over n of values[n] * exp(-2 pi i k n / n_fft)       k = 0, ..., n_fft // 2

``values`` is (n_values, ...) and real, and ``spectra`` is (n_fft // 2 + 1, ...). A short transform
is done as written, by a product with a table of cosines and sines.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._core import Array

# Up to this length, a matrix product is quicker than the FFT of each column.
_SHORT = 160


def quick_length(least: int) -> int:
    """Return the cheapest length to transform at. To a matrix product, factors do not matter."""
    if least <= _SHORT:
        return least
    return fft.next_fast_len(least, real=True)


def to_spectra(values: Array, n_fft: int) -> Array:
    """Return ``rfft(values, n_fft, axis=0)``."""
    if n_fft > _SHORT:
        return fft.rfft(values, n_fft, axis=0)
    waves = _waves(n_fft, len(values), values.dtype)
    flat = values.reshape(len(values), -1)
    dtype = np.result_type(values.dtype, np.complex64)
    spectra = np.empty((n_fft // 2 + 1, flat.shape[1]), dtype)
    spectra.real = waves.to_real @ flat
    spectra.imag = waves.to_imaginary @ flat
    return spectra.reshape(len(spectra), *values.shape[1:])


def from_spectra(spectra: Array, n_fft: int, count: int) -> Array:
    """Return the first ``count`` values of ``irfft(spectra, n_fft, axis=0)``."""
    if n_fft > _SHORT:
        return fft.irfft(spectra, n_fft, axis=0)[:count]
    flat = spectra.reshape(len(spectra), -1)
    waves = _waves(n_fft, count, flat.real.dtype)
    values = waves.to_values @ np.concatenate([flat.real, flat.imag])
    return values.reshape(count, *spectra.shape[1:])


def row_blocks(blocks: Array) -> list[slice]:
    """Cut the second axis, such that a transform of each part stays in the cache."""
    step = max(1, 2**16 // blocks[:, 0].size)
    return [slice(start, start + step) for start in range(0, blocks.shape[1], step)]


class _Waves(NamedTuple):
    to_real: Array  # (n_freqs, count)
    to_imaginary: Array  # (n_freqs, count)
    to_values: Array  # (count, 2 * n_freqs), from the real parts above the imaginary ones


@lru_cache(maxsize=32)
def _waves(n_fft: int, count: int, dtype: Any) -> _Waves:
    frequencies = np.arange(n_fft // 2 + 1)[:, None]
    angles = 2 * np.pi / n_fft * (frequencies * np.arange(count) % n_fft)
    forward = np.array([np.cos(angles), -np.sin(angles)])
    # Each frequency but zero and Nyquist stands for its mirror image too.
    inverse = forward * np.where(2 * frequencies % n_fft, 2, 1) / n_fft
    to_real, to_imaginary = forward.astype(dtype)
    return _Waves(to_real, to_imaginary, np.concatenate(inverse).T.astype(dtype, order="C"))
