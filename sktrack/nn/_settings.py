"""skorch's ``module__``, ``optimizer__`` and ``callbacks__`` parameters, and its callbacks."""

import copy
from collections import Counter
from typing import Any

from ._torch import skorch

_PREFIXES = ("module__", "optimizer__", "callbacks__")


def is_setting(name: str) -> bool:
    """Tell whether a parameter is one that skorch would hand on to a part of the network."""
    return name == "optimizer" or name.startswith(_PREFIXES)


def settings_for(estimator: Any, prefix: str) -> dict[str, Any]:
    """Return the settings of an estimator that start with a prefix, without it."""
    chosen = {name: value for name, value in vars(estimator).items() if name.startswith(prefix)}
    return {name.removeprefix(prefix): value for name, value in chosen.items()}


def make_callbacks(given: Any, settings: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return copies of callbacks, named as skorch names them, with their settings applied.

    They are copies, or the parameter would hold on to the optimiser and its tensors.
    """
    if not isinstance(given, list | tuple | None):
        raise TypeError(f"callbacks must be a list of skorch callbacks, but is {given!r}.")
    pairs = [
        item if isinstance(item, tuple | list) else (_name(item), item) for item in given or ()
    ]
    totals, seen, named = Counter(name for name, _ in pairs), Counter[str](), {}
    for name, callback in pairs:
        seen[name] += 1
        named[f"{name}_{seen[name]}" if totals[name] > 1 else name] = callback
    if unknown := [key for key in settings if key.partition("__")[0] not in named]:
        raise ValueError(
            f"callbacks__{unknown[0]} names no callback: there are {list(named)}. A callback is "
            "named by its class, or by a pair (name, callback)."
        )
    callbacks = []
    for name, callback in named.items():
        own = {k.partition("__")[2]: v for k, v in settings.items() if k.startswith(f"{name}__")}
        if isinstance(callback := settings.get(name, callback), type):
            callbacks.append((name, callback(**own)))
        elif callback is not None:
            callbacks.append((name, callback := copy.copy(callback)))
            callback.set_params(**own)
    return callbacks


def _name(callback: Any) -> str:
    return (callback if isinstance(callback, type) else type(callback)).__name__


def needs_validation(callback: Any) -> bool:
    """Tell whether a callback scores, or watches a score of, the validation part."""
    monitor = getattr(callback, "monitor", None)
    watches = isinstance(monitor, str) and monitor.startswith("valid")
    return watches or getattr(callback, "on_train", True) is False


def prints(callback: Any) -> bool:
    """Tell whether a callback is there to print, which skorch lets it do only when verbose."""
    return isinstance(callback, skorch.callbacks.PrintLog)
