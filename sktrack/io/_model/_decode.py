"""From the JSON values and arrays of ``_encode`` back to an estimator.

A file may come from anyone. Every part is checked for its type before anything is done with it,
and every copy of an array counts against the memory that the caller allows.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..._core import Array
from ..._input import object_array
from ._build import build, known
from ._info import info_from_arrays

# What pandas may take for one value, and MNE for one byte of a FIF file.
_PER_VALUE, _PER_FIF_BYTE = 64, 64
# What an object takes beyond its entry in the manifest.
_PER_OBJECT = 4000


class TooLargeError(Exception):
    """Decoding would take more memory than is allowed."""


def decode(value: Any, array: Callable[[int], Array], max_bytes: float = math.inf) -> Any:
    """Rebuild a value. ``array`` reads the file's arrays by number."""
    return _Decoder(array, max_bytes).decode(value)


class _Decoder:
    def __init__(self, array: Callable[[int], Array], max_bytes: float) -> None:
        self._array, self._left = array, max_bytes

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        if kind == "array":
            return self._array(content)
        if kind == "object":
            name, state, requests = content
            self._spend(_PER_OBJECT)
            return build(name, {key: self.decode(item) for key, item in state.items()}, requests)
        whole = kind in _FROM_WHOLE
        make, *types = (_FROM_WHOLE if whole else _FROM_PARTS)[kind]
        parts = [self.decode(item) for item in ([content] if whole else _checked(content, list))]
        parts = [_checked(part, allowed) for part, allowed in zip(parts, types, strict=True)]
        if kind not in _PLAIN:
            self._spend(_PER_OBJECT + _cost(kind, parts))
        return make(*parts)

    def _spend(self, n_bytes: float) -> None:
        self._left -= n_bytes
        if self._left < 0:
            raise TooLargeError


def _checked(value: Any, allowed: Any) -> Any:
    if not isinstance(value, allowed):
        raise TypeError(f"a {type(value).__name__} where it does not belong")
    return value


def _cost(kind: str, parts: list[Any]) -> int:
    """Return the most that copies of the arrays among some parts can take."""
    if kind == "masked":
        return sum(part.size for part in parts)
    if kind == "frame":  # each column is stretched to the index
        return _PER_VALUE * len(parts[2]) * (1 + len(parts[0]))
    flat = [item for part in parts for item in (part if isinstance(part, list) else [part])]
    arrays = [item for item in flat if isinstance(item, np.ndarray | pd.Series | pd.Index)]
    if kind == "info":
        return _PER_FIF_BYTE * sum(item.nbytes for item in arrays)
    if kind == "objects":
        return 0
    return sum(item.nbytes + _PER_VALUE * max((item.size, *item.shape)) for item in arrays)


def _hashed(keys: list[Any]) -> list[Any]:
    """Refuse keys that were made to collide, which would take hours to insert."""
    if len(keys) > 100 + 2 * len({hash(key) for key in keys}):
        raise ValueError("keys that collide")
    return keys


def _dict(pairs: list[Any]) -> dict[Any, Any]:
    _hashed([_checked(pair, list)[0] for pair in pairs])
    return dict(pairs)


def _bunch(pairs: list[Any]) -> Bunch:
    # Its items are its attributes, so with a function it could pass for an estimator.
    if any(map(callable, (items := _dict(pairs)).values())):
        raise TypeError("a Bunch that holds a function")
    return Bunch(**items)


def _scalar(dtype: str, value: Any) -> Any:
    if np.dtype(dtype).kind not in "biufUMm":
        raise ValueError(f"a scalar of type {dtype}")
    return np.str_(value) if np.dtype(dtype).kind == "U" else np.array(value, dtype)[()]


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
    if len([_checked(level, pd.Series) for level in levels]) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0])


def _series(column: pd.Series, index: pd.Index, name: Any) -> pd.Series:
    series = column.set_axis(index)
    series.name = name  # rename would call it, if it could
    return series


def _frame(columns: list[Any], labels: pd.Index, index: pd.Index) -> pd.DataFrame:
    numbered = {k: _checked(column, pd.Series) for k, column in enumerate(columns)}
    return pd.DataFrame(numbered, index=range(len(index))).set_axis(labels, axis=1).set_axis(index)


def _random_state(state: tuple[Any, ...]) -> np.random.RandomState:
    generator = np.random.RandomState()
    if _checked(state[1], np.ndarray).shape != (624,) or not 0 <= _checked(state[2], int) <= 624:
        raise ValueError("a random state of the wrong size")
    generator.set_state(state)
    return generator


def _generator(state: dict[str, Any]) -> np.random.Generator:
    generator = np.random.default_rng()
    generator.bit_generator.state = state
    return generator


_NUMBER = int | float
# The function that makes each kind, and the type of each of its arguments.
_FROM_WHOLE: dict[str, tuple[Any, ...]] = {
    "float": (float, str),
    "tuple": (tuple, list),
    "set": (lambda items: set(_hashed(items)), list),
    "frozenset": (lambda items: frozenset(_hashed(items)), list),
    "dict": (_dict, list),
    "bunch": (_bunch, list),
    "path": (Path, str),
    "random_state": (_random_state, tuple),
    "generator": (_generator, dict),
    "named": (known, str),
}
_FROM_PARTS: dict[str, tuple[Any, ...]] = {
    "range": (range, int, int, int),
    "slice": (slice, object, object, object),
    "scalar": (_scalar, str, _NUMBER | str | None),
    "masked": (np.ma.MaskedArray, np.ndarray, np.ndarray),
    "objects": (_objects, list, list),
    "column": (_column, np.ndarray, str),
    "categorical": (_categorical, np.ndarray, pd.Index, bool),
    "index": (_index, list, list),
    "series": (_series, pd.Series, pd.Index, object),
    "frame": (_frame, list, pd.Index, pd.Index),
    "info": (info_from_arrays, np.ndarray, np.ndarray),
}
# These take no more than their entries in the manifest, which are counted already.
_PLAIN = {"float", "tuple", "set", "frozenset", "dict", "named", "range", "slice", "scalar"}
