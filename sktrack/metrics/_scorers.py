"""``scoring`` arguments for scikit-learn that score over time."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRequest

from .._core import METRICS, Array, Signals, check_option, holds_summaries
from .._input import Trials, as_target, average_score, descend, holds_trials, offers
from ._correlation import pair_up


@dataclass(frozen=True)
class _Scorer:
    metric: str = "pearson"
    picks: Any = None

    _metrics: ClassVar[tuple[str, ...]]
    # Weights that the router holds back would be dropped without a word.
    _weights: ClassVar[bool | str | None] = True

    def __post_init__(self) -> None:
        check_option(self.metric, "metric", self._metrics)
        if self.picks is not None and not np.size(self.picks):
            raise ValueError("picks is empty. Pass None for all channels.")

    def __call__(
        self, estimator: Any, X: Signals, y: Signals = None, sample_weight: Array | None = None
    ) -> float:
        """Score a fitted estimator's predictions for ``X`` against ``y``, or on summaries."""
        if holds_summaries(X):
            model, X, _ = descend(estimator, X, None)
            scores = X[0].score_targets(model, X, y, self.metric, sample_weight)
            channels = model.channels_out_
        else:
            truth, prediction = _truth_and_prediction(estimator, X, y)
            scores = average_score(truth, prediction, self.metric, sample_weight)
            channels = truth.channels
        if self.picks is not None:
            scores = scores[channels.pick(self.picks, "picks")]
        return float(scores.mean())

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Return a copy that asks for other weights under metadata routing, or for none.

        Parameters
        ----------
        sample_weight : bool, str or None
            As in scikit-learn. Without a request, a scorer takes ``sample_weight``.

        Returns
        -------
        scorer
        """
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request needs sklearn.set_config(enable_metadata_routing=True)."
            )
        # A copy, because every script in the process shares pearson_scorer and its kin.
        scorer = copy(self)
        vars(scorer)["_weights"] = sample_weight
        scorer.get_metadata_routing()
        return scorer

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the request for ``sample_weight``."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=self._weights)
        return request

    def _accept_sample_weight(self) -> bool:
        """Answer what a search with several scorers asks of each."""
        return True


@dataclass(frozen=True)
class CorrelationScorer(_Scorer):
    """A ``scoring`` argument for scikit-learn: the mean correlation, over chosen channels.

    ``pearson_scorer`` and ``spearman_scorer`` are instances that use all channels. ``r2_scorer``
    and ``neg_mse_scorer`` work alike: they score each trial and channel over time, and average.
    All but Spearman's r also score a TRF on the summaries of :func:`sktrack.trf.summarize_trials`.

    Parameters
    ----------
    metric : {"pearson", "spearman"}
    picks : str, int, slice or sequence, optional
        Channels of ``y``, by index or, in MNE objects and DataFrames, by name or type.
    """

    _metrics = METRICS


@dataclass(frozen=True)
class ErrorScorer(_Scorer):
    """The scorers of the error, which unlike a correlation judge the scale of a prediction."""

    _metrics = ("r2", "neg_mse")


pearson_scorer = CorrelationScorer("pearson")
spearman_scorer = CorrelationScorer("spearman")
r2_scorer = ErrorScorer("r2")
neg_mse_scorer = ErrorScorer("neg_mse")


def _truth_and_prediction(estimator: Any, X: Signals, y: Signals) -> tuple[Trials, Iterable[Array]]:
    """Return ``y`` as the innermost estimator sees it, and that estimator's predictions."""
    model, inputs, y = descend(estimator, X, y)
    if offers(model, "predict_beside"):  # it knows the seams of X and the order of channels
        return model.predict_beside(inputs, y)
    # Behind a step that flattens trials, a row of y is still a trial if it is as long as one.
    flattened = getattr(X, "ndim", 0) == 3 and getattr(y, "shape", ())[1:] == X.shape[2:]
    on_trials = holds_trials(inputs) or flattened
    truth = as_target(y, on_trials, "y_true")
    prediction = as_target(model.predict(inputs), on_trials, "y_pred")
    return pair_up(truth, prediction)
