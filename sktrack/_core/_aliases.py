"""Second names for arguments, where a released one differs from that of its siblings."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T")


def also_named(**released: str) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Let a function take each ``new="old"`` argument under the new keyword too."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @wraps(function)
        def wrapped(*args: Any, **kwargs: Any) -> T:
            for new, old in released.items():
                if (value := kwargs.pop(new, None)) is not None:
                    kwargs[old] = one_of(**{new: value, old: kwargs.get(old)})
            return function(*args, **kwargs)

        signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(new, kind, default=None) for new in released]
        parameters = sorted([*signature.parameters.values(), *added], key=lambda p: p.kind)
        wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return wrapped

    return decorate


def one_of(**values: Any) -> Any:
    """Return whichever of two names for one thing was given, or None."""
    given = [value for value in values.values() if value is not None]
    if len(given) > 1:
        raise TypeError(f"{' and '.join(values)} are two names for one thing. Pass one of them.")
    return given[0] if given else None
