"""What the regressors of listeners have in common."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN

from .._core import Array
from .._input import Listener
from ._cohort import refuse_other_conditions, usual_snrs
from ._multi_decoder._grid import check_snrs
from ._multi_decoder._tracking import NeuralTracking


class ListenerRegressor(RegressorMixin, BaseEstimator):
    """A regressor of listeners, whose inner estimator has parameters also while it is None."""

    #: The parameter that holds that estimator.
    _inner: ClassVar[str] = "tracking"

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, also the inner estimator's or its default's."""
        params = super().get_params(deep)
        if deep and params[self._inner] is None:
            default = self._default_inner().get_params()
            params |= {f"{self._inner}__{name}": value for name, value in default.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One of the inner estimator makes its default explicit, if it is None."""
        nested = any(name.startswith(f"{self._inner}__") for name in params)
        if nested and params.get(self._inner, getattr(self, self._inner)) is None:
            params = params | {self._inner: self._default_inner()}
        return super().set_params(**params)

    def _default_inner(self) -> Any:
        return NeuralTracking()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def tracking_step(model: Any, listeners: list[Listener]) -> NeuralTracking:
    """Return a fresh copy of a model's ``tracking``, limited to the conditions in noise."""
    given = model.tracking
    if given is None:
        given = model._default_inner()
    if not isinstance(given, NeuralTracking):
        raise TypeError(f"tracking must be a NeuralTracking or None, but is {given!r}.")
    if given.snrs is None:
        snrs = check_snrs(usual_snrs(listeners))
    else:
        snrs = check_snrs(given.snrs)
    in_noise = [snr for snr in snrs if snr != np.inf]
    if given.snrs is None:
        refuse_other_conditions(listeners, in_noise, spare_quiet=True)
    tracking = clone(given).set_params(snrs=in_noise)
    for name in ("memory", "n_jobs", "verbose"):
        if not getattr(given, name):
            tracking.set_params(**{name: getattr(model, name)})
    return tracking


def with_weight(*columns: Any, weights: Array | None) -> tuple[Any, ...]:
    """Return lists or arrays with a value per listener, and the weights, less those of weight 0."""
    if weights is None:
        return *columns, None
    kept = np.flatnonzero(weights)
    chosen: list[Any] = []
    for column in columns:
        if column is None:
            chosen.append(None)
        elif isinstance(column, list):
            chosen.append([column[k] for k in kept])
        else:
            chosen.append(column[kept])
    return *chosen, weights[kept]
