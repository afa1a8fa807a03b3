"""Match-mismatch by correlation, with a TRF or with CCA."""

from copy import copy
from dataclasses import replace
from itertools import groupby
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from .._core import Array, Signals, correlate
from .._input import (
    Trials,
    as_input,
    as_trials,
    check_paired,
    descend,
    find_layer,
    fine_tuned,
    forget_fit,
    group_arguments,
    match_channels,
    predicts_brain,
    weight_arguments,
)
from ..trf import LaggedCCA, LaggedMatchedFilter
from ._task import MatchMismatchTask
from ._windows import Run, Windows

# The models that filter both signals.
_PAIRED = LaggedCCA, LaggedMatchedFilter


class LinearMatchMismatch(MetaEstimatorMixin, MatchMismatchTask):
    """Tell the speech that was heard from other speech, by which correlates more with the EEG.

    ``X`` is the EEG and ``y`` the speech, whichever way the linear model runs. In each window, a
    backward TRF correlates its reconstruction with each candidate, and a forward TRF correlates the
    EEG with each candidate's prediction; features or channels are averaged. CCA and the matched
    filter correlate their pairs of components, and average them with ``correlations_`` as weights.

    Parameters
    ----------
    estimator : LaggedMatchedFilter, TRF or LaggedCCA
        A TRF, such as ``LaggedRidgeTRF``, may be forward or backward. The model has the lags
        and the sampling rate, and a TRF's ``metric`` is the correlation that is used. It may end a
        Pipeline, a ``TargetPipeline`` or a search, whose steps keep the rate.
    window, hop : float
        The length of a decision window, and the step between windows, in seconds.
    gap : float
        The seconds from the end of the match to the start of the mismatch. Whole trials are
        filtered before they are cut, so keep it longer than the lags.
    mismatch : {"after", "both"}
        With ``"both"`` the two stretches of speech also swap roles in ``score``, so that the
        speech alone cannot tell which is the match.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.

    See Also
    --------
    LSTMMatchMismatch, DilatedMatchMismatch : The same task with networks.

    Examples
    --------
    >>> from sktrack import LaggedCCA, LinearMatchMismatch
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 4, n_channels=8, snr=-5, random_state=0)
    >>> model = LinearMatchMismatch(LaggedCCA(0, 0.25, data.sfreq))
    >>> model.fit(data.eeg[1:], data.envelope[1:]).score(data.eeg[:1], data.envelope[:1])
    1.0
    >>> other_talker = data.envelope[1:2]
    >>> model.predict(data.eeg[:1], [other_talker, data.envelope[:1]])[0, :5]
    array([1, 1, 1, 1, 1])
    """

    def __init__(
        self,
        estimator: Any,
        *,
        window: float = 5.0,
        hop: float = 1.0,
        gap: float = 1.0,
        mismatch: str = "after",
    ) -> None:
        self.estimator = estimator
        self.window = window
        self.hop = hop
        self.gap = gap
        self.mismatch = mismatch

    def fit(self, X: Signals, y: Signals, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit the linear model on whole trials.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG, and the speech that was heard.
        groups : array-like of shape (n_trials,), optional
            The listeners, for a matched filter or a model that cross-validates.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        if (inner := find_layer(self.estimator, _is_linear)) is None:
            raise TypeError(
                "estimator must be a TRF or a LaggedCCA or LaggedMatchedFilter, or a Pipeline or a "
                f"search that ends in one, but is {self.estimator!r}."
            )
        pair: Any = check_paired(self, X, y)
        if inner is not self.estimator:
            pair = [as_input(signal) for signal in pair]
        params = group_arguments(self.estimator, groups)
        params |= weight_arguments(self.estimator, sample_weight)
        if inner is self.estimator and groups is not None and has_fit_parameter(inner, "groups"):
            params["groups"] = groups
        model = clone(self.estimator).fit(*pair[:: -1 if predicts_brain(inner) else 1], **params)
        if not _is_linear(inner := descend(model, None, None)[0]):
            raise TypeError(
                f"The {type(inner).__name__} in estimator does not give its fitted linear model. "
                "Use a Pipeline, a TargetPipeline, or a search with refit=True."
            )
        self.sfreq_ = inner.sfreq_
        self._windows()
        self.estimator_ = model
        return self

    @available_if(lambda self: hasattr(find_layer(self.estimator, _is_linear), "fine_tune"))
    def fine_tune(self, X: Signals, y: Signals) -> Self:
        """Return a copy that is adapted to one listener, if the model is a matched filter.

        Parameters
        ----------
        X, y : trials or continuous data
            The listener's data, as in :meth:`fit`. The cap may be another.

        Returns
        -------
        LinearMatchMismatch
        """
        check_is_fitted(self)
        forget_fit(tuned := copy(self))
        eeg, speech = check_paired(tuned, X, y)
        pair: Any = eeg, match_channels(speech, self.channels_out_, "at fit")
        if not _is_linear(self.estimator_):
            pair = [as_input(signal) for signal in pair]
        tuned.sfreq_, tuned.channels_out_ = self.sfreq_, self.channels_out_
        tuned.estimator_ = fine_tuned(self.estimator_, *pair)
        return tuned

    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run]
    ) -> Array:
        model = find_layer(self.estimator_, _is_linear)
        metric = getattr(model, "metric", "pearson")
        weights = model.correlations_ if isinstance(model, _PAIRED) else None
        weights = weights if np.any(weights) else None
        evidence = []
        for trial, own in groupby(runs, key=lambda run: run.trial):
            brain = self._project(eeg, trial, is_eeg=True)
            # The match and the mismatch are cut from one stream, which is filtered once.
            speech = {s: self._project(s, trial, is_eeg=False) for s in set(streams)}
            for _, (start, *others), count in own:
                pairs = zip(streams, others, strict=True)
                views = (windows.view(speech[s], at, count) for s, at in pairs)
                heard = windows.view(brain, start, count)
                r = [_window_correlations(heard, view, metric) for view in views]
                evidence.append(np.average(r, axis=1, weights=weights).T)
        return np.concatenate(evidence)

    def _project(self, trials: Trials, index: int, *, is_eeg: bool) -> Array:
        """Bring a trial into the space where EEG and speech are compared, in float64."""
        model, one = self.estimator_, trials.take([index])
        if not _is_linear(model):
            model, one = self._preprocess(one, is_input=is_eeg != predicts_brain(model))
        signal = one[0].astype(np.float64, copy=False)
        one = replace(one, data=signal[None], form="stacked")
        if isinstance(model, _PAIRED):
            signal = (model.transform if is_eeg else model.transform_target)(one)
        elif is_eeg == (model.direction == "backward"):
            signal = model.predict(one)
        signal, usable = np.ma.getdata(signal).reshape(-1, one.lengths[0]), one.usable(0)
        with np.errstate(invalid="ignore"):  # of what is marked, which no window reads
            return signal - (signal if usable.all() else signal[:, usable]).mean(
                axis=1, keepdims=True
            )

    def _preprocess(self, trial: Trials, *, is_input: bool) -> tuple[Any, Trials]:
        """Return the linear model inside the estimator, and a trial as that gets it."""
        given = as_input(trial)
        model, X, y = descend(self.estimator_, *((given, None) if is_input else (None, given)))
        output = as_trials(X if is_input else y, trial.name, vector=True)
        if output.lengths[0] != trial.lengths[0]:
            raise ValueError(
                "A step inside estimator changes the number of samples, so the windows cannot be "
                "placed. Resample before LinearMatchMismatch."
            )
        return model, output.beside(trial)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")


def _is_linear(estimator: Any) -> bool:
    return isinstance(estimator, _PAIRED) or hasattr(estimator, "direction")


def _window_correlations(a: Array, b: Array, metric: str) -> Array:
    """Correlate views of shape (n_channels, n_windows, size) without copying them."""
    if metric != "pearson":
        return np.column_stack([correlate(a[:, k], b[:, k], metric) for k in range(a.shape[1])])
    sums = [np.einsum("cwt->cw", view) / np.sqrt(a.shape[2]) for view in (a, b)]
    squares = [np.einsum("cwt,cwt->cw", view, view) for view in (a, b)]
    spreads = np.array(squares) - np.square(sums)
    # Far from the trial's mean, and so in silence, these differences lose their digits.
    exact = np.all(spreads > 1e-4 * np.array(squares), axis=0)
    covariance = np.einsum("cwt,cwt->cw", a, b) - sums[0] * sums[1]
    r = covariance / np.sqrt(np.where(exact, spreads[0] * spreads[1], np.inf))
    for k in np.flatnonzero(~exact.all(axis=0)):
        r[~exact[:, k], k] = correlate(a[~exact[:, k], k], b[~exact[:, k], k])
    return r
