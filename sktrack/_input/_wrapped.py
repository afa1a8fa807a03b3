"""The one way to look inside pipelines, searches and other estimators that wrap one.

A wrapper is recognised by its type. Its attributes do not tell: ``FrozenEstimator`` shows those of
the model inside it as its own, and would be unwrapped twice.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

from sklearn import clone, get_config
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._core import Signals, warn
from ..exceptions import ValidityWarning

# The base of scikit-learn's searches, and of those of other packages. It has no public name.
_Search = GridSearchCV.__base__
# Where scikit-learn's convention puts a wrapped estimator. The fitted one comes first.
_INNER = ("best_estimator_", "estimator_", "regressor_", "estimator", "regressor")


class TargetWrapper(ABC):
    """The type of a wrapper that transforms ``y`` before its ``estimator`` sees it."""

    estimator: Any
    estimator_: Any

    @abstractmethod
    def transform_target(self, y: Signals, X: Signals = None) -> Signals:
        """Return ``y`` as the wrapped estimator sees it."""


class UnionWrapper:
    """The type of a wrapper that shows the data to each member of its ``transformer_list``."""

    transformer_list: Any


def thawed(estimator: Any) -> Any:
    """Return the model inside a ``FrozenEstimator``, and any other estimator as it is."""
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def offers(estimator: Any, method: str) -> bool:
    """Tell whether an estimator's own class has a method, and not just a model that it wraps."""
    return hasattr(type(estimator), method)


def layers(estimator: Any) -> Iterator[Any]:
    """Yield an estimator, the one that it ends in or wraps, and so on to the innermost.

    Of a frozen model, the model itself is yielded.
    """
    while hasattr(estimator, "fit"):
        estimator = thawed(estimator)
        yield estimator
        estimator = _inner(estimator)


def find_layer(estimator: Any, wanted: Callable[[Any], Any]) -> Any:
    """Return the outermost of the :func:`layers` that is wanted, or None."""
    return next(filter(wanted, layers(estimator)), None)


def steps_of(estimator: Any) -> list[Any]:
    """List the estimators that see the data, in order, through pipelines, unions and searches."""
    estimator = thawed(estimator)
    if not hasattr(estimator, "fit"):  # such as "passthrough"
        return []
    parts = _parts(estimator)
    if not parts:
        return [estimator]
    steps = []
    for part in parts:
        steps += steps_of(part)
    return steps


def needs_table(estimator: Any) -> bool:
    """Tell whether the first step to see the data is one of scikit-learn's, which take tables."""
    first = steps_of(estimator)[0]
    return _is_of_sklearn(first) and not isinstance(first, FunctionTransformer)


def predicts_brain(estimator: Any) -> bool:
    """Tell whether ``X`` is the stimulus, as in a forward model, and not the brain signal."""
    for layer in layers(estimator):
        # A match-mismatch estimator takes the EEG first, whichever model it wraps.
        if hasattr(layer, "mismatch"):
            return False
        if hasattr(layer, "direction"):
            return bool(layer.direction == "forward")
    return False


def descend(estimator: Any, X: Signals, y: Signals) -> tuple[Any, Signals, Signals]:
    """Return the model inside fitted pipelines and searches, with the data as it would get them.

    Either of ``X`` and ``y`` may be None. A wrapper of another type is itself the model.
    """
    estimator = thawed(estimator)
    if isinstance(estimator, Pipeline):
        if X is not None and len(estimator) > 1:
            X = estimator[:-1].transform(X)
    elif isinstance(estimator, TargetWrapper):
        if y is not None:
            y = estimator.transform_target(y, X)
    elif not _is_refitted_search(estimator):
        if y is not None:
            _warn_of_hidden_target(estimator)
        return estimator, X, y
    return descend(_inner(estimator), X, y)


def fine_tuned(estimator: Any, X: Signals, y: Signals) -> Any:
    """Return a copy whose steps are fitted anew to one listener, and whose model is fine-tuned."""
    estimator = thawed(estimator)
    if _is_refitted_search(estimator):
        return fine_tuned(estimator.best_estimator_, X, y)
    if isinstance(estimator, Pipeline):
        steps = clone(estimator[:-1])
        if len(steps):
            X = steps.fit_transform(X, y)
        name, last = estimator.steps[-1]
        return Pipeline([*steps.steps, (name, fine_tuned(last, X, y))])
    if isinstance(estimator, TargetWrapper):
        tuned = copy(estimator)
        tuned.estimator_ = fine_tuned(estimator.estimator_, X, estimator.transform_target(y, X))
        return tuned
    return estimator.fine_tune(X, y)


def group_arguments(estimator: Any, groups: Any) -> dict[str, Any]:
    """Return the arguments of ``fit`` that bring groups to whichever part can use them."""
    if groups is None:
        return {}
    return dict.fromkeys(_fit_keys(estimator, "groups"), groups)


def weight_arguments(estimator: Any, sample_weight: Any) -> dict[str, Any]:
    """Return the arguments of ``fit`` that bring weights to the model, which must take them."""
    if sample_weight is None or isinstance(estimator, FrozenEstimator):
        return {}
    if has_fit_parameter(estimator, "sample_weight"):
        return {"sample_weight": sample_weight}
    keys = _fit_keys(estimator, "sample_weight")
    if not keys and not _ends_frozen(estimator):
        raise ValueError(
            f"sample_weight reaches no part of {type(estimator).__name__}. Under metadata routing, "
            "ask for it with set_fit_request(sample_weight=True)."
        )
    return dict.fromkeys(keys, sample_weight)


def _inner(estimator: Any) -> Any:
    """Return the estimator that this one ends in or wraps, or None."""
    if isinstance(estimator, Pipeline):
        return estimator.steps[-1][1]
    # Its own attributes alone count, and none that it hands through.
    own = getattr(estimator, "__dict__", {})
    for name in _INNER:
        if hasattr(own.get(name), "fit"):
            return own[name]
    return None


def _parts(estimator: Any) -> list[Any]:
    """Return the estimators to which a wrapper hands the data. Any other has none."""
    if isinstance(estimator, Pipeline):
        return _without_names(estimator.steps)
    if isinstance(estimator, FeatureUnion | UnionWrapper):
        return _without_names(estimator.transformer_list)
    if _is_of_sklearn(estimator) and "estimators" in vars(estimator):  # voting and stacking
        return _without_names(estimator.estimators)
    hands_on = _is_of_sklearn(estimator) or isinstance(estimator, TargetWrapper)
    if hands_on and _inner(estimator) is not None:
        return [_inner(estimator)]
    return []


def _without_names(members: Any) -> list[Any]:
    if not isinstance(members, list | tuple):
        return []
    estimators = []
    for member in members:
        if isinstance(member, list | tuple):
            member = member[1]
        estimators.append(member)
    return estimators


def _is_of_sklearn(estimator: Any) -> bool:
    return type(estimator).__module__.startswith("sklearn.")


def _is_refitted_search(estimator: Any) -> bool:
    """Tell whether this is a search that predicts with the best of its candidates."""
    if isinstance(estimator, _Search):
        return hasattr(estimator, "best_estimator_")
    # Optuna's search has another base. It keeps to scikit-learn's names for what it found.
    return "best_estimator_" in getattr(estimator, "__dict__", {})


def _ends_frozen(estimator: Any) -> bool:
    """Tell whether the final model is frozen, so that ``fit`` has no use for weights."""
    while estimator is not None:
        if isinstance(estimator, FrozenEstimator):
            return True
        estimator = _inner(estimator)
    return False


def _warn_of_hidden_target(estimator: Any) -> None:
    """Warn of an unknown wrapper whose predictions may be of a transformed ``y``."""
    if type(estimator).__module__.startswith("sktrack."):
        return
    hidden = find_layer(estimator, lambda layer: isinstance(layer, TargetWrapper))
    if hidden is not None:
        warn(
            f"{type(estimator).__name__} wraps a {type(hidden).__name__}, and sktrack cannot see "
            "what it does to y. Its predictions are compared with the untransformed y. Put the "
            f"{type(hidden).__name__} outside it.",
            ValidityWarning,
        )


def _fit_keys(estimator: Any, name: str) -> list[str]:
    """Return the keywords of ``fit`` under which some metadata reach the parts that take them."""
    if isinstance(estimator, FrozenEstimator):
        return []
    if get_config()["enable_metadata_routing"]:
        return list(get_routing_for_object(estimator).consumes("fit", [name]))
    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return [f"{step}__{key}" for key in _fit_keys(last, name)]
    if isinstance(estimator, TargetWrapper):
        return _fit_keys(estimator.estimator, name)
    if isinstance(estimator, _Search):
        # A search keeps "groups" for its own splitter, and hands on all else.
        handed_on = [key for key in _fit_keys(estimator.estimator, name) if key != "groups"]
        return handed_on + list(get_routing_for_object(estimator.cv).consumes("split", [name]))
    if hasattr(estimator, "fit") and has_fit_parameter(estimator, name):
        return [name]
    return []
