"""Warning where a parameter and one of skorch's settings ask for different things.

A parameter that is at its default asks for nothing, so a setting replaces it without a word.
"""

import inspect
from typing import Any

from .._core import warn
from ._settings import settings_for
from ._torch import skorch

# These policies have their own rates, and never read the optimiser's.
_SET_THEIR_OWN_RATE = {"CyclicLR", "OneCycleLR", "WarmRestartLR"}


def warn_of_contradictions(network: Any, callbacks: list[Any], patience: int | None) -> None:
    """Say which of two values for one thing a network's training uses.

    ``callbacks`` are the user's. ``patience`` is that of the network's own early stopping, or
    None if that is off.
    """
    for name, value in settings_for(network, "module__").items():
        _compare(network, name, f"module__{name}", value)
    optimizer = settings_for(network, "optimizer__")
    if "lr" in optimizer:
        _compare(network, "lr", "optimizer__lr", optimizer["lr"])
    for callback in callbacks:
        if isinstance(callback, skorch.callbacks.EarlyStopping):
            _compare_stopping(network, callback, patience)
        elif isinstance(callback, skorch.callbacks.LRScheduler):
            _compare_schedule(network, callback)


def _is_chosen(network: Any, name: str) -> bool:
    """Tell whether a network has a parameter, and that is not at its default."""
    parameter = inspect.signature(type(network)).parameters.get(name)
    return parameter is not None and getattr(network, name) != parameter.default


def _compare(network: Any, name: str, setting: str, value: Any) -> None:
    if _is_chosen(network, name) and getattr(network, name) != value:
        warn(
            f"{name}={getattr(network, name)!r} and {setting}={value!r} contradict each other, and "
            f"{name} is ignored. They set the same thing: pass or search only one of them."
        )


def _compare_stopping(network: Any, callback: Any, patience: int | None) -> None:
    if patience is None:
        if network.patience is not None:
            _compare(network, "patience", "EarlyStopping's patience", callback.patience)
        return
    if callback.monitor == "valid_loss":
        if callback.patience == patience:
            return
        if callback.patience < patience and not _is_chosen(network, "patience"):
            return
    switch_off = "patience=None"
    if hasattr(network, "early_stopping"):
        switch_off = "early_stopping=False"
    warn(
        f"patience={patience}, on 'valid_loss', and an EarlyStopping callback with patience="
        f"{callback.patience}, on {callback.monitor!r}, contradict each other. Training ends as "
        "soon as either runs out, with the weights of the lowest 'valid_loss'. Drop the callback, "
        f"or leave the decision to it with {switch_off}."
    )


def _compare_schedule(network: Any, scheduler: Any) -> None:
    policy = getattr(scheduler.policy, "__name__", scheduler.policy)  # a class, or its name
    if policy not in _SET_THEIR_OWN_RATE:
        return
    if _is_chosen(network, "lr") or "lr" in settings_for(network, "optimizer__"):
        warn(
            f"lr is ignored, because the LRScheduler's policy, {policy}, sets its own rates. "
            "Leave lr out, and give the scheduler a max_lr."
        )
