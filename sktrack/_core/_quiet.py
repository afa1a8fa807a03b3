"""Silencing other libraries for a moment, in ways that threads cannot leave behind.

``mne.use_log_level``, MNE's ``verbose=`` and ``warnings.catch_warnings`` all save a setting of the
process and put it back. If two threads overlap, the second saves what the first has set, and puts
that back for good.
"""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

# This level lets errors through and hides warnings, as ERROR does, and no user would choose it.
_QUIET = logging.ERROR - 1


class _MNELevel:
    """The first thread in silences MNE, and the last one out gives it the user's level back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_holders = 0
        self._overlapped = False
        self._users_level = logging.NOTSET

    def hold(self, logger: logging.Logger) -> None:
        with self._lock:
            self._overlapped = self._n_holders > 0
            # MNE's own code, in a thread of the user's, may have saved _QUIET and put it back.
            if not self._n_holders and logger.level != _QUIET:
                self._users_level = logger.level
            self._n_holders += 1
            if logger.level < _QUIET:
                logger.setLevel(_QUIET)

    def release(self, logger: logging.Logger) -> None:
        with self._lock:
            self._n_holders -= 1
            if self._n_holders:
                return
            # MNE's functions set levels of their own, and overlapping calls leave any of them.
            # Without an overlap, another level than _QUIET is one that the user has just chosen.
            if self._overlapped or logger.level == _QUIET:
                logger.setLevel(self._users_level)


_MNE_LEVEL = _MNELevel()


@contextmanager
def quiet_mne() -> Iterator[None]:
    """Hide MNE's messages and warnings. Inside, ``verbose="warning"`` is safe and shows these."""
    import mne  # noqa: F401  (the import sets the level that MNE's configuration asks for)

    logger = logging.getLogger("mne")
    _MNE_LEVEL.hold(logger)
    try:
        yield
    finally:
        _MNE_LEVEL.release(logger)


@contextmanager
def ignoring_warnings(
    message: str = "", *, category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Ignore the warnings of a class whose message and module start as these patterns do.

    One filter is added and taken out again, which threads can do in any order.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)
