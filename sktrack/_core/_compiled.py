"""Compiling inner loops with numba."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


def compiled(**options: Any) -> Callable[[F], F]:
    """Return a decorator that compiles, and keeps the result on disk where that is possible."""

    def decorate(function: F) -> F:
        try:
            dispatcher = njit(cache=True, nogil=True, **options)(function)
        except (RuntimeError, OSError):  # numba found no folder, as in a read-only container
            return cast(F, njit(nogil=True, **options)(function))
        # numba has no public way to go on without its cache. With its compiler off, it has none.
        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = _OptionalCache(dispatcher._cache, function)
        return cast(F, dispatcher)

    return decorate


class _OptionalCache:
    """numba's cache of one function, except that a full disk or a damaged file stops nothing."""

    def __init__(self, cache: Any, function: Callable[..., Any]) -> None:
        self._cache = cache
        module = function.__module__.rpartition(".")[2]
        self._index_files = f"{module}.{function.__qualname__}-*.nbi"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except _CACHE_FAULTS:
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except _CACHE_FAULTS:
            # The index is written first. Left alone, it could point at the code of an older source.
            with suppress(OSError):
                for index in Path(self._cache.cache_path).glob(self._index_files):
                    index.unlink()
