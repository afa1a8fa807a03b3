"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    """Return a decorator that compiles, and keeps the result on disk where a folder is writable."""

    def decorate(function: F) -> F:
        try:
            return cast(F, njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:  # numba found no folder, as in a read-only container
            return cast(F, njit(nogil=True, **options)(function))

    return decorate
