"""``set_output`` for transformers whose output is not always a table."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._core import Array, check_option
from ._labelled import library_of


class SignalTransformer(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer for which ``set_output`` makes a DataFrame of continuous data alone.

    scikit-learn's own wrapper would try that on trials and MNE objects too.
    """

    #: What ``set_output`` has chosen. None follows scikit-learn's configuration.
    _container: str | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})
        for name in ("transform", "fit_transform"):
            if name in vars(cls):
                setattr(cls, name, _in_container(vars(cls)[name]))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of continuous output. Trials and masked arrays keep their form.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            None leaves the choice as it is.

        Returns
        -------
        self
        """
        if transform is not None:
            check_option(transform, "transform", ("default", "pandas", "polars"))
            self._container = transform
        return self

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        return SignalTransformer.set_output(twin, transform=self._container)


def channel_names_out(estimator: Any, input_features: Any) -> Array:
    """Return the names of the channels that an estimator is given; "x0", "x1", ... for arrays."""
    count = getattr(estimator, "n_features_in_", None)
    names = getattr(estimator, "feature_names_in_", None)
    if input_features is None:
        if count is None:
            raise NotFittedError("The channels' names are known only after fit.")
        if names is None:
            names = [f"x{k}" for k in range(count)]
        return np.array(names, dtype=object)
    if names is not None and list(input_features) != list(names):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if count not in (None, len(input_features)):
        raise ValueError(
            f"input_features should have length equal to the number of channels, {count}, but has "
            f"{len(input_features)} names."
        )
    return np.array(input_features, dtype=object)


def _in_container(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def wrapped(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        output = method(self, X, *args, **kwargs)
        library = self._container or get_config()["transform_output"]
        if library == "default":
            return output
        if isinstance(output, tuple):
            return _as_table(self, output[0], X, library), *output[1:]
        return _as_table(self, output, X, library)

    return wrapped


def _as_table(estimator: Any, output: Any, X: Any, library: str) -> Any:
    import pandas as pd

    if type(output) is np.ndarray and output.dtype != object and output.ndim <= 2:
        same_rows = hasattr(X, "iloc") and len(X) == len(output)
        output = pd.DataFrame(output, X.index if same_rows else None)
    elif library_of(output) == "polars" and library == "pandas":
        output = pd.DataFrame(output.to_numpy(), columns=output.columns)
    if not isinstance(output, pd.DataFrame):
        return output
    if not all(isinstance(column, str) for column in output.columns):
        names = [f"x{k}" for k in range(output.shape[1])]
        with suppress(NotFittedError):
            known = estimator.get_feature_names_out()
            names = known if len(known) == len(names) else names
        output = output.set_axis(names, axis=1)
    if library == "polars":
        import polars

        return polars.DataFrame({name: column.to_numpy() for name, column in output.items()})
    return output
