"""From the JSON values and arrays of ``_encode`` back to an estimator."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from sklearn.metrics import check_scoring
from sklearn.utils import Bunch

from ..._core import Array
from ..._input import object_array
from ._classes import default_state, resolve
from ._info import info_from_arrays


class UnknownNameError(ValueError):
    """A file names something that is not to be built."""


def decode(value: Any, array: Callable[[int], Array]) -> Any:
    """Rebuild a value. ``array`` reads the file's arrays by number."""
    if isinstance(value, list):
        return [decode(item, array) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return array(content)
    if kind == "object":
        name, state, requests = content
        cls = _known(name)
        return _build(cls, {key: decode(item, array) for key, item in state.items()}, requests)
    if kind in _FROM_WHOLE:
        return _FROM_WHOLE[kind](decode(content, array))
    return _FROM_PARTS[kind](*decode(content, array))


def _known(name: str) -> Any:
    if (found := resolve(name)) is None:
        raise UnknownNameError(name)
    return found


def _build(cls: Any, state: dict[str, Any], requests: dict[str, Any]) -> Any:
    if reserved := [name for name in state if name.startswith("__")]:
        raise ValueError(f"attributes named {reserved}")
    state = default_state(cls) | state
    if "memory" in state:  # joblib would unpickle whatever that folder holds
        state["memory"] = None
    built = object.__new__(cls)
    if hasattr(built, "__setstate__"):
        built.__setstate__(state)
    else:
        vars(built).update(state)
    if "cv_results_" in state and not state.get("multimetric_"):
        built.scorer_ = check_scoring(built.estimator, built.scoring)
    elif "cv_results_" in state:
        named = built.scoring if isinstance(built.scoring, dict) else {s: s for s in built.scoring}
        built.scorer_ = {name: check_scoring(built.estimator, s) for name, s in named.items()}
    with sklearn.config_context(enable_metadata_routing=True):
        for method, asked in requests.items():
            getattr(built, f"set_{method}_request")(**asked)
    return built


def _scalar(dtype: str, value: Any) -> Any:
    if np.dtype(dtype).kind not in "biufUMm":
        raise ValueError(f"a scalar of type {dtype}")
    return np.str_(value) if np.dtype(dtype).kind == "U" else np.array(value, dtype)[()]


def _column(values: Array, dtype: str) -> pd.Series:
    # Text is "str" from pandas 3 on, and "object" before.
    return pd.Series(values, dtype=None if dtype == "str" else dtype)


def _index(levels: list[pd.Series], names: list[Any]) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0])


def _frame(columns: list[pd.Series], labels: pd.Index, index: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), index=range(len(index)))
    return frame.set_axis(labels, axis=1).set_axis(index)


def _random_state(state: Any) -> np.random.RandomState:
    generator = np.random.RandomState()
    generator.set_state(state)
    return generator


def _generator(state: Any) -> np.random.Generator:
    generator = np.random.default_rng()
    generator.bit_generator.state = state
    return generator


_FROM_WHOLE: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "dict": dict,
    "bunch": lambda pairs: Bunch(**dict(pairs)),
    "path": Path,
    "random_state": _random_state,
    "generator": _generator,
    "named": _known,
}
_FROM_PARTS: dict[str, Callable[..., Any]] = {
    "range": range,
    "slice": slice,
    "scalar": _scalar,
    "masked": np.ma.MaskedArray,
    "objects": lambda shape, items: object_array(items).reshape(shape),
    "column": _column,
    "categorical": lambda *parts: pd.Series(pd.Categorical.from_codes(*parts)),
    "index": _index,
    "series": lambda column, index, name: column.set_axis(index).rename(name),
    "frame": _frame,
    "info": info_from_arrays,
}
