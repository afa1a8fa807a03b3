"""The one way to look inside pipelines, searches and other estimators that wrap one."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

from sklearn import clone, get_config
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._core import Signals

# The fitted one comes first.
_INNER = ("best_estimator_", "estimator_", "regressor_", "estimator", "regressor")
_MEMBERS = ("steps", "transformer_list", "estimators")


def _inner(estimator: Any) -> Any:
    if isinstance(estimator, Pipeline):
        return estimator.steps[-1][1]
    found = (vars(estimator).get(name) for name in _INNER if hasattr(estimator, "__dict__"))
    return next((inner for inner in found if hasattr(inner, "fit")), None)


def _is_search(estimator: Any) -> bool:
    return all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))


def _transforms_target(estimator: Any) -> bool:
    return hasattr(estimator, "transform_target") and hasattr(estimator, "estimator")


def layers(estimator: Any) -> Iterator[Any]:
    """Yield an estimator, the one that it ends in or wraps, and so on to the innermost."""
    while hasattr(estimator, "fit"):
        yield estimator
        estimator = _inner(estimator)


def find_layer(estimator: Any, wanted: Callable[[Any], Any]) -> Any:
    """Return the outermost of the :func:`layers` that is wanted, or None."""
    return next(filter(wanted, layers(estimator)), None)


def steps_of(estimator: Any) -> list[Any]:
    """List the estimators that see the data, in order, through pipelines, unions and searches."""
    for name in _MEMBERS:
        if isinstance(members := getattr(estimator, name, None), list | tuple):
            named = (
                member[1] if isinstance(member, list | tuple) else member for member in members
            )
            return [step for member in named for step in steps_of(member)]
    if not hasattr(estimator, "fit"):  # such as "passthrough"
        return []
    passes_on = type(estimator).__module__.startswith("sklearn.") or _transforms_target(estimator)
    inner = _inner(estimator) if passes_on else None
    return [estimator] if inner is None else steps_of(inner)


def needs_table(estimator: Any) -> bool:
    """Tell whether the first step to see the data is one of scikit-learn's, which take tables."""
    first = steps_of(estimator)[0]
    of_sklearn = type(first).__module__.startswith("sklearn.")
    return of_sklearn and not isinstance(first, FunctionTransformer)


def predicts_brain(estimator: Any) -> bool:
    """Tell whether ``X`` is the stimulus, as in a forward model, and not the brain signal."""
    # A match-mismatch estimator takes the EEG first, whichever model it wraps.
    found = find_layer(estimator, lambda e: hasattr(e, "direction") or hasattr(e, "mismatch"))
    return getattr(found, "direction", None) == "forward"


def descend(estimator: Any, X: Signals, y: Signals) -> tuple[Any, Signals, Signals]:
    """Return the model inside fitted pipelines and searches, with the data as it would get them.

    Either of ``X`` and ``y`` may be None.
    """
    if isinstance(estimator, Pipeline):
        if X is not None and len(estimator) > 1:
            X = estimator[:-1].transform(X)
    elif _transforms_target(estimator):
        y = y if y is None else estimator.transform_target(y, X)
    elif not (_is_search(estimator) and hasattr(estimator, "best_estimator_")):
        return estimator, X, y
    return descend(_inner(estimator), X, y)


def fine_tuned(estimator: Any, X: Signals, y: Signals) -> Any:
    """Return a copy whose steps are fitted anew to one listener, and whose model is fine-tuned."""
    if _is_search(estimator):
        return fine_tuned(estimator.best_estimator_, X, y)
    if isinstance(estimator, Pipeline):
        steps, (name, last) = clone(estimator[:-1]), estimator.steps[-1]
        X = steps.fit_transform(X, y) if len(steps) else X
        return Pipeline([*steps.steps, (name, fine_tuned(last, X, y))])
    if _transforms_target(estimator):
        tuned = copy(estimator)
        tuned.estimator_ = fine_tuned(estimator.estimator_, X, estimator.transform_target(y, X))
        return tuned
    return estimator.fine_tune(X, y)


def group_arguments(estimator: Any, groups: Any) -> dict[str, Any]:
    """Return the arguments of ``fit`` that bring groups to whichever part can use them."""
    return {} if groups is None else dict.fromkeys(_fit_keys(estimator, "groups"), groups)


def weight_arguments(estimator: Any, sample_weight: Any) -> dict[str, Any]:
    """Return the arguments of ``fit`` that bring weights to the model, which must take them."""
    if sample_weight is None:
        return {}
    takes = has_fit_parameter(estimator, "sample_weight")
    if not (keys := ["sample_weight"] if takes else _fit_keys(estimator, "sample_weight")):
        raise ValueError(
            f"sample_weight reaches no part of {type(estimator).__name__}. Under metadata routing, "
            "ask for it with set_fit_request(sample_weight=True)."
        )
    return dict.fromkeys(keys, sample_weight)


def _fit_keys(estimator: Any, name: str) -> list[str]:
    if get_config()["enable_metadata_routing"]:
        return list(get_routing_for_object(estimator).consumes("fit", [name]))
    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return [f"{step}__{key}" for key in _fit_keys(last, name)]
    if _transforms_target(estimator):
        return _fit_keys(estimator.estimator, name)
    if not _is_search(estimator):
        return [name] if hasattr(estimator, "fit") and has_fit_parameter(estimator, name) else []
    # A search keeps "groups" for its own splitter, and hands on all else.
    keys = [key for key in _fit_keys(estimator.estimator, name) if key != "groups"]
    return keys + list(get_routing_for_object(estimator.cv).consumes("split", [name]))
