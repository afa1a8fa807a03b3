"""Targets and weights for a transformer whose rows are the unmarked time points of all trials."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object

from .._core import Array, check_weights, warn
from .._input import Trials, as_pair, as_trials, eeg_inside, holds_samples, steps_of, typed_samples


def target_at_rows(transformer: Any, X: Any, source: Trials, y: Any) -> tuple[Trials, Array | None]:
    """Return the signals and, if the transformer uses one, the target of each row.

    The signals then have the marks of the target too.
    """
    steps = steps_of(transformer)
    if any(_requires_target(step) for step in steps):
        if y is None:
            raise ValueError("The transformer requires y to be passed, but the target y is None.")
        return _beside(X, source, y)
    if y is not None and any(_may_use_target(step) for step in steps):
        # If y does not fit the time points, a step that needs it is left to say so.
        with suppress(TypeError, ValueError):
            return _beside(X, source, y)
    return source, None


def _requires_target(step: Any) -> bool:
    return hasattr(step, "__sklearn_tags__") and get_tags(step).target_tags.required


def _may_use_target(step: Any) -> bool:
    """Tell the steps whose tags cannot be trusted: selectors, PLS, and those written elsewhere."""
    module = type(step).__module__
    if module.startswith("sklearn.cross_decomposition") or isinstance(step, SelectorMixin):
        return True
    return not module.startswith("sklearn.")


def _beside(X: Any, source: Trials, y: Any) -> tuple[Trials, Array]:
    holds_labels = not source.continuous and np.iterable(y) and np.isscalar(next(iter(y)))
    if holds_labels:
        owners, n_samples = _owners(X, source)
        if len(y) == n_samples:
            return source, np.asarray(y)[owners]
    source, target = as_pair(source, y)
    rows = np.hstack(list(target.unmarked())).T
    if target.n_channels == 1:
        return source, rows[:, 0]
    return source, rows


def _owners(X: Any, source: Trials) -> tuple[Array, int]:
    """Return the sample of ``X`` that each row comes from, and the number of samples.

    A sample is a time point of continuous data, a trial, or a listener or pair.
    """
    if source.continuous:
        return np.flatnonzero(source.usable(0)), int(source.lengths[0])
    n_rows = [np.count_nonzero(source.usable(index)) for index in range(len(source))]
    trials = np.repeat(np.arange(len(source)), n_rows)
    if not holds_samples(X):
        return trials, len(source)
    n_trials = [len(as_trials(eeg_inside([sample]))) for sample in typed_samples(X)]
    return np.repeat(np.arange(len(n_trials)), n_trials)[trials], len(n_trials)


def at_rows(params: dict[str, Any], X: Any, source: Trials) -> dict[str, Any]:
    """Repeat each parameter that has a value per sample of ``X`` at the rows of that sample."""
    if not params:
        return params
    owners, n_samples = _owners(X, source)
    expanded = {}
    for name, value in params.items():
        if name.endswith("sample_weight"):
            unit = "time point" if source.continuous else "trial, listener or pair of X"
            value = check_weights(value, n_samples, unit)
        if np.shape(value)[:1] == (n_samples,):
            value = np.asarray(value)[owners]
        expanded[name] = value
    return expanded


def requested_names(transformer: Any) -> list[str]:
    """List the metadata that a transformer's ``fit`` requests, or has not yet decided about."""
    names = []
    for name, request in _fit_requests(get_routing_for_object(transformer)):
        if request is True or request is None:
            names.append(name)
        elif isinstance(request, str) and request.isidentifier():  # an alias
            names.append(request)
    return list(dict.fromkeys(names))


def _fit_requests(routing: Any) -> Iterator[tuple[str, Any]]:
    """Yield each argument of ``fit`` with its request, through pipelines and other routers."""
    if isinstance(routing, MetadataRouter):
        for _, route in routing:
            yield from _fit_requests(route.router)
    else:
        yield from routing.fit.requests.items()


def route_to_fit(transformer: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of the transformer's ``fit``. Without routing, that is all of them."""
    params = {name: value for name, value in params.items() if value is not None}
    if not params or not get_config()["enable_metadata_routing"]:
        return params
    for name, request in _fit_requests(get_routing_for_object(transformer)):
        # scikit-learn would refuse, but that would break scripts that weigh only a later step.
        if request is None and name in params:
            del params[name]
            warn(
                f"{transformer!r} in AcrossChannels is fitted without {name}, which it takes but "
                f"has not requested. Say what you want with set_fit_request({name}=True) or False."
            )
    mapping = MethodMapping().add(caller="fit", callee="fit")
    router = MetadataRouter("AcrossChannels").add(transformer=transformer, method_mapping=mapping)
    router.validate_metadata(method="fit", params=params)
    return dict(router.route_params(caller="fit", params=params)["transformer"]["fit"])
