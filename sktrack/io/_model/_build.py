"""Making an object from its stored attributes, none of which may act as code."""

import inspect
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any

import sklearn
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring

from ._classes import default_state, resolve
from ._migrations import migrate

#: The methods for which scikit-learn keeps metadata requests.
ROUTED_METHODS = (
    "fit",
    "partial_fit",
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "transform",
    "inverse_transform",
    "score",
    "split",
)
_LONGEST_VERSION = 100


class UnknownNameError(ValueError):
    """A file names something that is not to be built."""


def known(name: str) -> Any:
    """Return the class or function of a name, or raise UnknownNameError."""
    found = resolve(name)
    if found is None:
        raise UnknownNameError(name)
    return found


def build(name: str, state: dict[str, Any], requests: dict[str, Any], version: int) -> Any:
    """Return an instance of a known class, without calling its constructor.

    ``version`` is the format of the file that ``state`` comes from.
    """
    cls = known(name)
    _check_state(name, cls, state)
    migrate(name, state, version)
    state = default_state(cls) | state
    if "memory" in state:  # joblib would unpickle whatever that folder holds
        state["memory"] = None
    built = object.__new__(cls)
    if hasattr(cls, "__setstate__"):
        cls.__setstate__(built, state)
    else:
        vars(built).update(state)
    if "cv_results_" in state:
        built.scorer_ = _scorer(built.estimator, built.scoring)
    with sklearn.config_context(enable_metadata_routing=True):
        for method, asked in requests.items():
            if method not in ROUTED_METHODS or not hasattr(cls, f"set_{method}_request"):
                raise ValueError(f"requests for {method!r}, which {name} does not take")
            getattr(built, f"set_{method}_request")(**asked)
    return built


def _check_state(name: str, cls: type, state: dict[str, Any]) -> None:
    refused = [key for key, value in state.items() if _acts_as_code(cls, key, value)]
    if refused:
        raise ValueError(f"attributes named {refused[:5]}, which would act as methods of {name}")
    # scikit-learn prints this in a warning, whatever it is.
    written_with = state.get("_sklearn_version", "")
    if not isinstance(written_with, str) or len(written_with) > _LONGEST_VERSION:
        raise ValueError("a version of scikit-learn that is none")


def _acts_as_code(cls: type, key: str, value: Any) -> bool:
    """Tell whether an attribute would hide a method, or pass for one."""
    if key.startswith("__") or key == "_metadata_request":
        return True
    of_class = inspect.getattr_static(cls, key, None)
    # A property cannot be hidden, and a cached one is meant to be.
    is_property = isinstance(of_class, property | cached_property)
    if callable(of_class) or (hasattr(of_class, "__get__") and not is_property):
        return True
    if not callable(value):
        return False
    # A function is data only as a parameter, such as a scorer, or as a result of fit.
    is_fitted_state = key.endswith("_") or (key.startswith("_") and is_dataclass(value))
    return not is_fitted_state and key not in inspect.signature(cls).parameters


def _scorer(estimator: Any, scoring: Any) -> Any:
    """Make a search's scorer again."""
    if not isinstance(estimator, BaseEstimator):
        raise TypeError("a search without an estimator")
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        return {name: _one_scorer(estimator, each) for name, each in scoring.items()}
    return _one_scorer(estimator, scoring)


def _one_scorer(estimator: Any, scoring: Any) -> Any:
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise TypeError(f"a {type(scoring).__name__} as a scorer")
    # scikit-learn's own error would print the estimator, with all that it holds.
    if scoring is None and not hasattr(estimator, "score"):
        raise TypeError(f"a search without a scorer, over a {type(estimator).__name__}")
    return check_scoring(estimator, scoring)
