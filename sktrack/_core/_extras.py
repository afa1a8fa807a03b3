"""Optional dependencies."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import lazy_loader

_MATCHERS = ("DilatedMatchMismatch", "LSTMMatchMismatch")
_MODULES = ("DilatedMatchNet", "FullEEGNet", "LSTMMatchNet", "SeparableEEGNet")
NEED_TORCH = {
    "sktrack": ("EEGNetClassifier", *_MATCHERS),
    "sktrack.match_mismatch": _MATCHERS,
    "sktrack.nn": ("BaseNetwork", "EEGNetClassifier", *_MODULES),
}


def require(module: str, extra: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This needs {module}, which comes with sktrack's {extra!r} extra. Install it with "
            f'pip install "sktrack[{extra}]", or in a clone with pip install ".[{extra}]".',
            name=error.name,
        ) from error


def attach(
    package: str, file: str
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a package's lazy ``__getattr__``, ``__dir__`` and ``__all__``.

    Names that need a missing torch are not listed, so that ``help`` and ``import *`` work.
    """
    getter, _, names = lazy_loader.attach_stub(package, file)
    if not all(map(_is_installed, ("torch", "skorch"))):
        names = [name for name in names if name not in NEED_TORCH[package]]
    return getter, names.copy, names


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return sys.modules.get(module) is not None
