"""skorch's ``module__``, ``optimizer__`` and ``callbacks__`` parameters, and its callbacks."""

import copy
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ._torch import skorch

_PREFIXES = ("module__", "optimizer__", "callbacks__")


def is_setting(name: str) -> bool:
    """Tell whether a parameter is one that skorch would hand on to a part of the network."""
    return name == "optimizer" or name.startswith(_PREFIXES)


def settings_for(estimator: Any, prefix: str) -> dict[str, Any]:
    """Return the settings of an estimator that start with a prefix, without it."""
    return _with_prefix(vars(estimator), prefix)


def _with_prefix(values: dict[str, Any], prefix: str) -> dict[str, Any]:
    chosen = [name for name in values if name.startswith(prefix)]
    return {name.removeprefix(prefix): values[name] for name in chosen}


def make_callbacks(given: Any, settings: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return copies of callbacks, named as skorch names them, with their settings applied.

    They are copies, or the parameter would hold on to the optimiser and its tensors.
    """
    if not isinstance(given, list | tuple | None):
        raise TypeError(f"callbacks must be a list of skorch callbacks, but is {given!r}.")
    named = _by_name(given or ())
    unknown = [key for key in settings if key.partition("__")[0] not in named]
    if unknown:
        raise ValueError(
            f"callbacks__{unknown[0]} names no callback: there are {list(named)}. A callback is "
            "named by its class, or by a pair (name, callback)."
        )
    callbacks = []
    for name, original in named.items():
        callback = settings.get(name, original)  # a setting can replace it, or with None drop it
        own_settings = _with_prefix(settings, f"{name}__")
        if isinstance(callback, type):
            callbacks.append((name, callback(**own_settings)))
        elif callback is not None:
            callback = copy.copy(callback)
            callback.set_params(**own_settings)
            callbacks.append((name, callback))
    return callbacks


def _by_name(callbacks: Iterable[Any]) -> dict[str, Any]:
    """Name each callback by its pair or its class, and number those that share a name."""
    pairs = []
    for item in callbacks:
        if isinstance(item, tuple | list):
            pairs.append(item)
        elif isinstance(item, type):
            pairs.append((item.__name__, item))
        else:
            pairs.append((type(item).__name__, item))
    totals = Counter(name for name, _ in pairs)
    seen = Counter[str]()
    named = {}
    for name, callback in pairs:
        seen[name] += 1
        if totals[name] > 1:
            named[f"{name}_{seen[name]}"] = callback
        else:
            named[name] = callback
    return named


def needs_validation(callback: Any) -> bool:
    """Tell whether a callback scores, or watches a score of, the validation part."""
    monitor = getattr(callback, "monitor", None)
    watches = isinstance(monitor, str) and monitor.startswith("valid")
    return watches or getattr(callback, "on_train", True) is False


def prints(callback: Any) -> bool:
    """Tell whether a callback is there to print, which skorch lets it do only when verbose."""
    return isinstance(callback, skorch.callbacks.PrintLog)
