"""From the JSON values and arrays of ``_encode`` back to an estimator.

A file may come from anyone. Every part is checked for its type before anything is done with it,
and every copy of an array counts against the memory that the caller allows. So does the text of
an array that the file names again and again, since another library's error might print each.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..._core import Array
from ..._input import object_array
from ._build import build, known
from ._info import info_from_arrays
from ._migrations import FORMAT_VERSION

# What pandas may take for one value, and MNE for one byte of a FIF file.
_PER_VALUE = 64
_PER_FIF_BYTE = 64
# What an object takes beyond its entry in the manifest.
_PER_OBJECT = 4000
# The characters of a printed number, and the copies of a message on its way to the user.
_PER_PRINTED_VALUE = 32
_COPIES_OF_TEXT = 4


class TooLargeError(Exception):
    """Decoding would take more memory than is allowed."""


def decode(
    value: Any,
    array: Callable[[int], Array],
    max_bytes: float = math.inf,
    version: int = FORMAT_VERSION,
) -> Any:
    """Rebuild a value from a file of some format. ``array`` reads its arrays by number."""
    return _Decoder(array, max_bytes, version).decode(value)


class _Decoder:
    """Decodes the values of one file, and counts the memory that they take."""

    def __init__(self, array: Callable[[int], Array], max_bytes: float, version: int) -> None:
        self._read_array = array
        self._bytes_left = max_bytes
        self._version = version
        self._arrays: dict[int, Array] = {}

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        if kind == "array":
            return self._array(content)
        if kind == "object":
            return self._object(*content)
        return self._from_parts(kind, content)

    def _array(self, number: int) -> Array:
        if number in self._arrays:
            self._spend(_printed_size(self._arrays[number]))
        else:
            self._arrays[number] = self._read_array(number)
        return self._arrays[number]

    def _object(self, name: str, attributes: dict[str, Any], requests: dict[str, Any]) -> Any:
        self._spend(_PER_OBJECT)
        state = {key: self.decode(item) for key, item in attributes.items()}
        return build(name, state, requests, self._version)

    def _from_parts(self, kind: str, content: Any) -> Any:
        recipe = _RECIPES[kind]
        if len(recipe.types) == 1:  # a single part is stored without a list around it
            content = [content]
        parts = self.decode(_checked(content, list))
        for part, allowed in zip(parts, recipe.types, strict=True):
            _checked(part, allowed)
        if kind not in _PLAIN:
            self._spend(_PER_OBJECT + _cost(kind, parts))
        return recipe.make(*parts)

    def _spend(self, n_bytes: float) -> None:
        self._bytes_left -= n_bytes
        if self._bytes_left < 0:
            raise TooLargeError


def _checked(value: Any, allowed: Any) -> Any:
    if not isinstance(value, allowed):
        raise TypeError(f"a {type(value).__name__} where it does not belong")
    return value


def _cost(kind: str, parts: list[Any]) -> int:
    """Return the most that copies of the arrays among some parts can take."""
    if kind == "objects":  # its items are not copied
        return 0
    if kind == "masked":
        return sum(part.size for part in parts)
    if kind == "frame":  # each column is stretched to the index
        columns, _, index = parts
        return _PER_VALUE * len(index) * (1 + len(columns))
    items = []
    for part in parts:
        if isinstance(part, list):
            items.extend(part)
        else:
            items.append(part)
    arrays = [item for item in items if isinstance(item, np.ndarray | pd.Series | pd.Index)]
    if kind == "info":
        return _PER_FIF_BYTE * sum(array.nbytes for array in arrays)
    return sum(array.nbytes + _PER_VALUE * max((array.size, *array.shape)) for array in arrays)


def _printed_size(array: Array) -> int:
    """Return the memory that printing an array can take."""
    n_shown = array.size
    if n_shown > 1000:  # NumPy then shows three values at each end of each axis
        n_shown = math.prod(min(length, 6) for length in array.shape)
    # Text and bytes may be shown as escapes, of up to four characters a byte.
    per_value = _PER_PRINTED_VALUE + 4 * array.itemsize
    return _COPIES_OF_TEXT * max(n_shown, 1) * per_value


def _hashed(keys: list[Any]) -> list[Any]:
    """Refuse keys that were made to collide, which would take hours to insert."""
    if len(keys) > 100 + 2 * len({hash(key) for key in keys}):
        raise ValueError("keys that collide")
    return keys


def _set(items: list[Any]) -> set[Any]:
    return set(_hashed(items))


def _frozenset(items: list[Any]) -> frozenset[Any]:
    return frozenset(_hashed(items))


def _dict(pairs: list[Any]) -> dict[Any, Any]:
    _hashed([_checked(pair, list)[0] for pair in pairs])
    return dict(pairs)


def _bunch(pairs: list[Any]) -> Bunch:
    items = _dict(pairs)
    # Its items are its attributes, so with a function it could pass for an estimator.
    if any(callable(value) for value in items.values()):
        raise TypeError("a Bunch that holds a function")
    return Bunch(**items)


def _scalar(dtype: str, value: Any) -> Any:
    if np.dtype(dtype).kind not in "biufUMm":
        raise ValueError(f"a scalar of type {dtype}")
    if np.dtype(dtype).kind == "U":  # without its stated length, which could be any
        return np.str_(value)
    return np.array(value, dtype)[()]


def _objects(shape: list[Any], items: list[Any]) -> Array:
    return object_array(items).reshape([_checked(size, int) for size in shape])


def _column(values: Array, dtype: str) -> pd.Series:
    # Text is "str" from pandas 3 on, and "object" before.
    if dtype == "str":
        return pd.Series(values)
    # A column of NumPy's was stored in its own type; pandas' own types are stored as objects.
    if values.dtype.hasobject and not isinstance(pd.api.types.pandas_dtype(dtype), np.dtype):
        for value in values.flat:
            _checked(value, _NUMBER | str | np.generic | None)
    elif dtype != values.dtype.name:
        raise TypeError(f"a column of {values.dtype} that claims to be {dtype[:40]}")
    return pd.Series(values, dtype=dtype)


def _categorical(codes: Array, categories: pd.Index, ordered: bool) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered))


def _index(levels: list[Any], names: list[Any]) -> pd.Index:
    for level in levels:
        _checked(level, pd.Series)
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0])


def _series(column: pd.Series, index: pd.Index, name: Any) -> pd.Series:
    series = column.set_axis(index)
    series.name = name  # rename would call it, if it could
    return series


def _frame(columns: list[Any], labels: pd.Index, index: pd.Index) -> pd.DataFrame:
    numbered = {k: _checked(column, pd.Series) for k, column in enumerate(columns)}
    frame = pd.DataFrame(numbered, index=range(len(index)))
    return frame.set_axis(labels, axis=1).set_axis(index)


def _random_state(state: tuple[Any, ...]) -> np.random.RandomState:
    # The Mersenne Twister has 624 words, and a position among them that NumPy does not check.
    words = _checked(state[1], np.ndarray)
    position = _checked(state[2], int)
    if words.shape != (624,) or not 0 <= position <= 624:
        raise ValueError("a random state of the wrong size")
    generator = np.random.RandomState()
    generator.set_state(state)
    return generator


def _generator(state: dict[str, Any]) -> np.random.Generator:
    generator = np.random.default_rng()
    generator.bit_generator.state = state
    return generator


class _Recipe(NamedTuple):
    """The function that makes a kind of value, and the type of each of its arguments."""

    make: Callable[..., Any]
    types: list[Any]


_NUMBER = int | float
_RECIPES = {
    "float": _Recipe(float, [str]),
    "tuple": _Recipe(tuple, [list]),
    "set": _Recipe(_set, [list]),
    "frozenset": _Recipe(_frozenset, [list]),
    "dict": _Recipe(_dict, [list]),
    "bunch": _Recipe(_bunch, [list]),
    "path": _Recipe(Path, [str]),
    "random_state": _Recipe(_random_state, [tuple]),
    "generator": _Recipe(_generator, [dict]),
    "named": _Recipe(known, [str]),
    "range": _Recipe(range, [int, int, int]),
    "slice": _Recipe(slice, [object, object, object]),
    "scalar": _Recipe(_scalar, [str, _NUMBER | str | None]),
    "masked": _Recipe(np.ma.MaskedArray, [np.ndarray, np.ndarray]),
    "objects": _Recipe(_objects, [list, list]),
    "column": _Recipe(_column, [np.ndarray, str]),
    "categorical": _Recipe(_categorical, [np.ndarray, pd.Index, bool]),
    "index": _Recipe(_index, [list, list]),
    "series": _Recipe(_series, [pd.Series, pd.Index, object]),
    "frame": _Recipe(_frame, [list, pd.Index, pd.Index]),
    "info": _Recipe(info_from_arrays, [np.ndarray, np.ndarray]),
}
# These take no more than their entries in the manifest, which are counted already.
_PLAIN = {"float", "tuple", "set", "frozenset", "dict", "named", "range", "slice", "scalar"}
