"""From an estimator to JSON values and arrays. ``_decode`` is the way back."""

import math
import sys
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..._core import Array, warn
from ._build import ROUTED_METHODS
from ._classes import name_of
from ._info import info_to_arrays

_CONTAINERS: dict[type, str] = {tuple: "tuple", set: "set", frozenset: "frozenset"}


class Encoder:
    """Turns values into JSON, collecting their arrays in ``arrays``."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._positions: dict[int, int] = {}

    def encode(self, value: Any, where: str) -> Any:
        """Return JSON in which every object is ``{kind: content}``. ``where`` is for errors."""
        kind = type(value)
        if value is None or kind in (bool, int, str):
            return value
        if kind is float:
            if math.isfinite(value):
                return value
            return {"float": str(value)}
        if kind is list:
            return self._each(value, where)
        if kind in _CONTAINERS:
            return {_CONTAINERS[kind]: self._each(value, where)}
        if kind in (dict, Bunch):
            pairs = [self._each(pair, f"{where}[{pair[0]!r}]") for pair in value.items()]
            return {kind.__name__.lower(): pairs}
        if kind in (range, slice):
            return {kind.__name__: self._each((value.start, value.stop, value.step), where)}
        if isinstance(value, PathLike):
            return {"path": fspath(value)}
        if isinstance(value, np.ndarray | np.generic):
            return self._numpy(value, where)
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            return self._pandas(value, where)
        if isinstance(value, np.random.RandomState):
            return {"random_state": self.encode(value.get_state(), where)}
        if isinstance(value, np.random.Generator) and type(value.bit_generator) is np.random.PCG64:
            return {"generator": self.encode(dict(value.bit_generator.state), where)}
        if "mne" in sys.modules and kind is sys.modules["mne"].Info:
            return {"info": self._each(info_to_arrays(value), where)}
        if name := name_of(kind):
            return {"object": [name, self._state(value, where), _requests(value)]}
        if callable(value) and (name := name_of(value)):
            return {"named": name}
        raise TypeError(
            f"{where} is {getattr(value, '__name__', None) or 'a ' + kind.__name__}, which a model "
            "file cannot hold: it holds no code, and only known classes. Replace that step or "
            "parameter, or save the other steps on their own."
        )

    def _each(self, values: Any, where: str) -> list[Any]:
        return [self.encode(value, where) for value in values]

    def _numpy(self, value: Any, where: str) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": [value.dtype.str, self.encode(value.item(), where)]}
        if isinstance(value, np.ma.MaskedArray):
            return {"masked": self._each((value.data, np.ma.getmaskarray(value)), where)}
        if value.dtype.hasobject:
            return {"objects": [list(value.shape), self._each(value.ravel(), where)]}
        # An array that several attributes share is stored once.
        if id(value) not in self._positions:
            self._positions[id(value)] = len(self.arrays)
            self.arrays.append(value)
        return {"array": self._positions[id(value)]}

    def _pandas(self, value: Any, where: str) -> Any:
        if isinstance(value, pd.DataFrame):
            columns = [self._column(column, where) for _, column in value.items()]
            return {"frame": [columns, *self._each((value.columns, value.index), where)]}
        if isinstance(value, pd.Series):
            labels = self._each((value.index, value.name), where)
            return {"series": [self._column(value, where), *labels]}
        levels = [self._column(value.get_level_values(k), where) for k in range(value.nlevels)]
        return {"index": [levels, self._each(value.names, where)]}

    def _column(self, column: Any, where: str) -> Any:
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = column.array
            parts = (values.codes, values.categories, values.ordered)
            return {"categorical": self._each(parts, where)}
        if isinstance(column.dtype, np.dtype):
            return {"column": [self.encode(column.to_numpy(), where), column.dtype.name]}
        values = column.to_numpy(object, na_value=None)
        return {"column": [self.encode(values, where), column.dtype.name]}

    def _state(self, value: Any, where: str) -> dict[str, Any]:
        state = dict(value.__getstate__() or {})
        for name in ("_metadata_request", *getattr(value, "_not_saved", ())):
            state.pop(name, None)
        if "memory" in state:  # a cache belongs to one machine
            state["memory"] = None
        if state.get("callbacks") is not None:
            warn(f"{where}.callbacks are code, and are left out of the file.")
            state = {k: v for k, v in state.items() if not k.startswith("callbacks__")}
            state["callbacks"] = None
        if isinstance(state.get("optimizer"), type):
            warn(f"{where}.optimizer is code, and is left out of the file with its settings.")
            state = {k: v for k, v in state.items() if k.partition("__")[0] != "optimizer"}
        if "cv_results_" in state:  # a search's scorer is made again from its scoring
            state.pop("scorer_", None)
        return {name: self.encode(item, f"{where}.{name}") for name, item in state.items()}


def _requests(value: Any) -> dict[str, Any]:
    """Return what ``set_fit_request`` and its kin have asked of an estimator or a splitter."""
    # The public get_metadata_routing also gives defaults, and the requests of inner estimators.
    routing = vars(value).get("_metadata_request")
    if routing is None:
        return {}
    asked = {method: getattr(routing, method).requests for method in ROUTED_METHODS}
    return {method: requests for method, requests in asked.items() if requests}
