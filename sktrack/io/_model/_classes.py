"""The only classes and functions that a model file can name."""

import inspect
from dataclasses import is_dataclass
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ..._core import NEED_TORCH

# Dataclasses in fitted state, and their modules.
# A file holds the key, so a class may move as long as its key stays.
_RECORDS = {
    "sktrack.AdaptiveTest": "sktrack.intelligibility",
    "sktrack.Calibration": "sktrack.intelligibility._gain_threshold._calibration",
    "sktrack.Cap": "sktrack.trf._matched._robust",
    "sktrack.ChannelLevels": "sktrack._input",
    "sktrack.Channels": "sktrack._input",
    "sktrack.CohortFilter": "sktrack.trf._matched._cohort",
    "sktrack.CorrelationScorer": "sktrack.metrics",
    "sktrack.ErrorScorer": "sktrack.metrics._scorers",
    "sktrack.Evidence": "sktrack.trf._sequential._evidence",
    "sktrack.Grid": "sktrack.intelligibility._multi_decoder._grid",
    "sktrack.Line": "sktrack.intelligibility._gain_threshold._line",
    "sktrack.NoiseSums": "sktrack.trf._matched._sums",
    "sktrack.Posterior": "sktrack.intelligibility._gain_threshold._curves",
    "sktrack.Progress": "sktrack.trf._sequential._estimator",
    "sktrack.RunningFilter": "sktrack.trf._matched._running",
    "sktrack.SeenListeners": "sktrack.intelligibility._multi_decoder._seen",
    "sktrack.Shared": "sktrack.intelligibility._gain_threshold._curves",
    "sktrack.Shift": "sktrack.intelligibility._gain_threshold._line",
    "sktrack.SpeechSums": "sktrack.trf._matched._sums",
    "sktrack.Stimuli": "sktrack.trf._sequential._stimuli",
    "sktrack.TrainingTargets": "sktrack.intelligibility._scoring",
}
_SKLEARN_PACKAGES = (
    "compose",
    "covariance",
    "cross_decomposition",
    "decomposition",
    "discriminant_analysis",
    "dummy",
    "feature_selection",
    "impute",
    "linear_model",
    "model_selection",
    "naive_bayes",
    "pipeline",
    "preprocessing",
    "svm",
)
# A file can name all the estimators and splitters of these packages.
_PACKAGES = {
    "sktrack",
    "sktrack.model_selection",
    *(f"sklearn.{package}" for package in _SKLEARN_PACKAGES),
}
_OF_MNE = {
    "mne.decoding.Scaler",
    "mne.decoding.UnsupervisedSpatialFilter",
    "mne.decoding.Vectorizer",
}
_SCORE_FUNCTIONS = ("chi2", "f_classif", "f_regression", "r_regression")


def resolve(name: str) -> Any:
    """Return the class or function that a file may call ``name``, or None."""
    package, _, attribute = name.rpartition(".")
    if name in _RECORDS:
        return getattr(import_module(_RECORDS[name]), attribute)
    if name in _OF_MNE:
        return getattr(import_module(package), attribute)
    if package == "numpy":
        return _from_numpy(attribute)
    if package in _PACKAGES and not attribute.startswith("_"):
        return _from_package(package, attribute)
    return None


def _from_numpy(attribute: str) -> Any:
    """Return one of NumPy's ufuncs or types of number, or None."""
    found = vars(np).get(attribute)
    if isinstance(found, np.ufunc):
        return found
    if inspect.isclass(found) and issubclass(found, np.number | np.bool_):
        return found
    return None


def _from_package(package: str, attribute: str) -> Any:
    """Return an estimator's or splitter's class, or a function that scores features, or None."""
    module = import_module(package)
    # Without torch its estimators are not listed, and asking for one says how to install it.
    if attribute not in dir(module) and attribute not in NEED_TORCH.get(package, ()):
        return None
    found = getattr(module, attribute)
    if attribute in _SCORE_FUNCTIONS:
        return found
    if not inspect.isclass(found) or inspect.isabstract(found):
        return None
    if issubclass(found, BaseEstimator) or hasattr(found, "get_n_splits"):
        return found
    return None


def name_of(item: Any) -> str | None:
    """Return the name under which a class or function is stored, or None if it cannot be."""
    attribute = getattr(item, "__name__", "")
    module = getattr(item, "__module__", None) or "numpy"  # a ufunc may not name its module
    library, *subpackages = module.split(".")
    for package in (library, ".".join([library, *subpackages[:1]])):
        if resolve(f"{package}.{attribute}") is item:
            return f"{package}.{attribute}"
    return None


def default_state(cls: type) -> dict[str, Any]:
    """Return the defaults of a class's parameters, for those that a file does not have."""
    if not is_dataclass(cls) and not issubclass(cls, BaseEstimator):
        return {}
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}
