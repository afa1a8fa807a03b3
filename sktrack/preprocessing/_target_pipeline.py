"""Transforming the target as well."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals
from .._input import (
    TargetWrapper,
    as_target,
    holds_trials,
    is_from_mne,
    is_mne,
    is_raw,
    read_flags,
    runs_of,
)
from ._base import as_mne_list, holds_mne


def _estimator_has(method: str) -> Any:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)


class TargetPipeline(TargetWrapper, MetaEstimatorMixin, BaseEstimator):
    """Transform ``y`` before an estimator sees it, as a Pipeline does for ``X``.

    A decoder's target is a speech feature, so a search over features or bands has to reach ``y``.
    Unlike in :class:`sklearn.compose.TransformedTargetRegressor` nothing is inverted: predictions
    are of the transformed target, and ``score`` compares them with it. In a search, leave
    ``scoring`` as None or use a scorer of :mod:`sktrack.metrics`; scikit-learn's own scorers would
    see the untransformed ``y``.

    Parameters
    ----------
    estimator : estimator
        Fitted to ``X`` and the transformed ``y``. A Pipeline can transform ``X`` too.
    transformer : transformer, "passthrough" or None
        Fitted to the training ``y``, and applied to every ``y``.

    Attributes
    ----------
    estimator_, transformer_ : estimator
        The fitted clones. ``transformer_`` is None if there is none.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sktrack import BandPass, LaggedRidgeTRF, TargetPipeline
    >>> rng = np.random.default_rng(0)
    >>> speech = rng.standard_normal((4, 1, 640))
    >>> eeg = BandPass(4, 8, 64).transform(speech) + 0.1 * rng.standard_normal((4, 3, 640))
    >>> decoder = LaggedRidgeTRF(0, 0.1, 64, direction="backward")
    >>> grid = {"transformer": [BandPass(4, 8, 64), BandPass(12, 20, 64)]}
    >>> search = GridSearchCV(TargetPipeline(decoder, None), grid, cv=2).fit(eeg, speech)
    >>> search.best_params_["transformer"].l_freq
    4
    """

    def __init__(self, estimator: Any, transformer: Any) -> None:
        self.estimator = estimator
        self.transformer = transformer

    def fit(self, X: Signals, y: Signals, **params: Any) -> Self:
        """Fit the transformer to ``y``, then the estimator, to which ``params`` are passed."""
        if y is None:
            raise ValueError("TargetPipeline requires y to be passed, but the target y is None.")
        self.transformer_ = None
        if self.transformer not in (None, "passthrough"):
            if not hasattr(self.transformer, "transform"):
                raise TypeError(
                    f"transformer must have a transform method, but is {self.transformer!r}. The "
                    "order is TargetPipeline(estimator, transformer)."
                )
            self.transformer_ = clone(self.transformer)
        self.on_trials_ = holds_trials(X)
        target = self._within_runs(self._apply("fit_transform", y), y, X)
        self.estimator_ = clone(self.estimator).fit(
            X, target, **self._route("fit", self._with_targets(params, X))
        )
        return self

    def transform_target(self, y: Signals, X: Signals = None) -> Signals:
        """Return ``y`` as the estimator sees it, to compare with predictions.

        If ``X`` is given, no filter of ``y`` reaches across its seams.
        """
        check_is_fitted(self, "estimator_")
        return self._within_runs(self._apply("transform", y), y, X)

    @available_if(_estimator_has("predict"))
    def predict(self, X: Signals, *streams: Any, **params: Any) -> Signals:
        """Predict the transformed target, or choose among ``candidates``, which are transformed."""
        return self._call("predict", X, streams, params)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Signals, *streams: Any, **params: Any) -> Any:
        """Return the estimator's decision values; ``candidates`` are transformed as ``y`` is."""
        return self._call("decision_function", X, streams, params)

    @available_if(_estimator_has("transform"))
    def transform(self, X: Signals, y: Signals = None) -> Any:
        """Return the estimator's transform of ``X`` or, as in CCA, of both signals."""
        check_is_fitted(self, "estimator_")
        return self.estimator_.transform(X, *(() if y is None else [self.transform_target(y, X)]))

    @available_if(_estimator_has("transform"))
    def fit_transform(self, X: Signals, y: Signals, **params: Any) -> Any:
        """Fit, and return the estimator's transform of ``X``."""
        return self.fit(X, y, **params).transform(X)

    @available_if(_estimator_has("get_feature_names_out"))
    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the estimator's names for its output."""
        check_is_fitted(self, "estimator_")
        return self.estimator_.get_feature_names_out(input_features)

    @available_if(_estimator_has("transform"))
    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of the estimator's output, as a Pipeline does for its steps."""
        for estimator in (self.estimator, getattr(self, "estimator_", self.estimator)):
            estimator.set_output(transform=transform)
        return self

    @available_if(_estimator_has("score"))
    def score(self, X: Signals, y: Signals, sample_weight: Any = None, **params: Any) -> float:
        """Return the estimator's score on ``X`` and the transformed ``y``."""
        target = self.transform_target(y, X)
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        return float(self.estimator_.score(X, target, **self._route("score", params)))

    @property
    def n_features_in_(self) -> int:
        """The number of channels of ``X`` at ``fit``."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the channels of ``X`` at ``fit``, if they had any."""
        return self.estimator_.feature_names_in_

    def _call(
        self, method: str, X: Signals, streams: tuple[Any, ...], params: dict[str, Any]
    ) -> Any:
        check_is_fitted(self, "estimator_")
        if len(streams) > 1:
            raise TypeError(
                f"{method} takes X and the candidates, but got {len(streams) + 1} values."
            )
        params = params | {"candidates": streams[0]} if streams else params
        return getattr(self.estimator_, method)(
            X, **self._route(method, self._with_targets(params, X))
        )

    def _with_targets(self, params: dict[str, Any], X: Signals) -> dict[str, Any]:
        """Transform the further arguments that hold what ``y`` does."""
        changed = dict(params)
        for key, value in params.items():
            name = key.rpartition("__")[2]
            if name == "candidates" and isinstance(value, list | tuple | np.ndarray):
                changed[key] = [self._within_runs(self._apply("transform", s), s, X) for s in value]
            elif name == "y_val" and value is not None:
                changed[key] = self._apply("transform", value)
        return changed

    def _apply(self, method: str, y: Signals) -> Signals:
        if self.transformer_ is None:
            return y
        if not (is_from_mne(y) or holds_trials(y) or hasattr(y, "columns")):
            y = np.asanyarray(y)
            y = np.array(y.tolist()) if y.dtype == object else y
        # A transformer would read (n_trials, n_times) as continuous data, and refuse (n_times,).
        squeezed = isinstance(y, np.ndarray) and y.dtype.kind in "biuf"
        squeezed = squeezed and y.ndim <= (2 if self.on_trials_ else 1)
        output = getattr(self.transformer_, method)(y[:, None] if squeezed else y)
        if squeezed and getattr(output, "shape", ())[1:2] == (1,):
            return np.asanyarray(output)[:, 0]
        return output

    def _within_runs(self, target: Signals, y: Signals, X: Signals) -> Signals:
        """Transform an array again run by run, where it lies beside Raws that have seams."""
        raws = as_mne_list(X)
        if not all(map(is_raw, raws)):
            return target
        runs = [runs_of(read_flags(raw)[0], int(raw.n_times)) for raw in raws]
        if self.transformer_ is None or all(len(own) == 1 for own in runs):
            return target
        if is_mne(y) or holds_mne(y):
            return target
        try:
            given, whole = (as_target(s, not is_raw(X)) for s in (y, target))
        except (TypeError, ValueError):  # no signal, but such as the tables that one is made from
            return target
        lengths = [int(raw.n_times) for raw in raws]
        if not lengths == given.lengths.tolist() == whole.lengths.tolist():
            return target
        trials = [trial.copy() for trial in whole]
        for index, own in enumerate(runs):
            for start, stop in own if len(own) > 1 else ():
                piece = given.cut([(index, start, stop)])
                piece = replace(piece, form=given.form, original=given.original)
                # A run that is too short to be transformed alone keeps its part of the whole.
                with suppress(ValueError):
                    output = self._apply("transform", piece.like(piece.data))
                    output = as_target(output, not is_raw(X))
                    trials[index][:, start:stop] = output[0]
        return whole.like(trials)

    def _route(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        if not (params and get_config()["enable_metadata_routing"]):
            return params
        return process_routing(self, method, **params)["estimator"][method]

    def get_metadata_routing(self) -> MetadataRouter:
        """Route metadata to the estimator."""
        mapping = MethodMapping()
        for method in ("fit", "predict", "decision_function", "score"):
            mapping.add(caller=method, callee=method)
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = deepcopy(get_tags(self.estimator))
        tags.input_tags, tags.target_tags = inner.input_tags, inner.target_tags
        tags.target_tags.required = True
        if hasattr(self, "transform"):
            tags.transformer_tags = inner.transformer_tags
        if inner.estimator_type == "regressor":
            tags.estimator_type, tags.regressor_tags = inner.estimator_type, inner.regressor_tags
        return tags
