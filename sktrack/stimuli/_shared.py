"""Levels, random numbers and output, as every stimulus needs them."""

import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import Array, Seed, make_rng
from .._input import SoundTransformer, Trials, object_array


class Stimulus(SoundTransformer):
    """A transformer from sounds to sounds."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``["sound"]``."""
        return np.array(["sound"], dtype=object)


def rms(samples: Array) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(samples, dtype=float))))


def at_level(samples: Array, level: float) -> Array:
    """Scale to a root mean square. Silence stays silent."""
    found = rms(samples)
    return samples * (level / found) if found else samples


def seeded(sounds: Trials, random_state: Seed) -> Iterator[tuple[Array, np.random.Generator]]:
    """Yield each sound, as float64, with random numbers of its own.

    They depend on the sound and not on its place in the list. A seeded transformer called once per
    sentence would otherwise give every sentence the same noise, which listeners learn.
    """
    seed = int(make_rng(random_state).integers(2**63))
    repeats: Counter[int] = Counter()
    for (sound,) in sounds:
        key = zlib.crc32(np.packbits(sound > 0).tobytes())  # the signs do not change with level
        repeats[key] += 1
        yield sound.astype(float, copy=False), np.random.default_rng([seed, key, repeats[key]])


def arrange(sounds: Trials, outputs: list[Array]) -> Array:
    """Lay out new sounds, of any length, in the form and the precision of the old."""
    outputs = [np.atleast_2d(output).astype(sounds.dtype, copy=False) for output in outputs]
    if sounds.form == "stacked" and len({output.shape for output in outputs}) > 1:
        return object_array(outputs)
    return sounds.arrange(outputs, squeeze=sounds.channels.squeezed)
