"""Warnings that point at the user's line."""

import inspect
import warnings

from ..exceptions import SktrackWarning

_LIBRARIES = ("sktrack", "sklearn", "joblib", "contextlib")


def warn(message: str, category: type[SktrackWarning] = SktrackWarning) -> None:
    """Warn from code that is reached at any depth, naming the first line outside the libraries."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in _LIBRARIES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
