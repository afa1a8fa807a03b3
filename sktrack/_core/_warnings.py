"""Warnings that point at the user's line."""

import inspect
import warnings

_LIBRARIES = ("sktrack", "sklearn", "joblib")


def warn(message: str) -> None:
    """Warn from code that is reached at any depth, naming the first line outside the libraries."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back:
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
