"""Match-mismatch by correlation, with a TRF or with a pair of filters.

The model brings whole trials of EEG and of speech into one space, as components u and v of shape
(n_components, n_times):

    backward TRF           u = the reconstruction      v = the speech
    forward TRF            u = the EEG                 v = the prediction
    CCA, matched filter    u = the filtered EEG        v = the filtered speech

The evidence for a candidate in a window is the weighted mean over components of corr(u, v).
"""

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
        inner = find_layer(self.estimator, _is_linear)
        if inner is None:
            raise TypeError(
                "estimator must be a TRF or a LaggedCCA or LaggedMatchedFilter, or a Pipeline or a "
                f"search that ends in one, but is {self.estimator!r}."
            )
        eeg, speech = check_paired(self, X, y)
        if inner is not self.estimator:
            eeg = as_input(eeg)
            speech = as_input(speech)
        params = group_arguments(self.estimator, groups)
        params |= weight_arguments(self.estimator, sample_weight)
        if inner is self.estimator and groups is not None and has_fit_parameter(inner, "groups"):
            params["groups"] = groups

        model = clone(self.estimator)
        if predicts_brain(inner):
            model.fit(speech, eeg, **params)
        else:
            model.fit(eeg, speech, **params)

        inner, _, _ = descend(model, None, None)
        if not _is_linear(inner):
            raise TypeError(
                f"The {type(inner).__name__} in estimator does not give its fitted linear model. "
                "Use a Pipeline, a TargetPipeline, or a search with refit=True."
            )
        self.sfreq_ = inner.sfreq_
        self._windows()  # refuses a bad window now, and not at the first score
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
        tuned = copy(self)
        forget_fit(tuned)
        eeg, speech = check_paired(tuned, X, y)
        speech = match_channels(speech, self.channels_out_, "at fit")
        if not _is_linear(self.estimator_):
            eeg = as_input(eeg)
            speech = as_input(speech)
        tuned.sfreq_ = self.sfreq_
        tuned.channels_out_ = self.channels_out_
        tuned.estimator_ = fine_tuned(self.estimator_, eeg, speech)
        return tuned

    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run]
    ) -> Array:
        model = find_layer(self.estimator_, _is_linear)
        metric = getattr(model, "metric", "pearson")
        weights = None
        if isinstance(model, _PAIRED) and model.correlations_.any():
            weights = model.correlations_

        evidence = []
        for trial, runs_of_trial in groupby(runs, key=lambda run: run.trial):
            brain = self._project(eeg, trial, is_eeg=True)
            # The match and the mismatch are cut from one stream, which is filtered once.
            speech = {stream: self._project(stream, trial, is_eeg=False) for stream in set(streams)}
            for run in runs_of_trial:
                heard = windows.view(brain, run.eeg_start, run.n_windows)
                columns = []
                for stream, start in zip(streams, run.speech_starts, strict=True):
                    candidate = windows.view(speech[stream], start, run.n_windows)
                    r = _window_correlations(heard, candidate, metric)
                    columns.append(np.average(r, axis=0, weights=weights))
                evidence.append(np.column_stack(columns))
        return np.concatenate(evidence)

    def _project(self, trials: Trials, index: int, *, is_eeg: bool) -> Array:
        """Bring a trial into the space where EEG and speech are compared, in float64."""
        model = self.estimator_
        trial = trials.take([index])
        is_input = is_eeg != predicts_brain(model)
        if not _is_linear(model):
            model, trial = self._preprocess(trial, is_input=is_input)
        signal = trial[0].astype(np.float64, copy=False)
        trial = replace(trial, data=signal[None], form="stacked")
        if isinstance(model, _PAIRED) and is_eeg:
            signal = model.transform(trial)
        elif isinstance(model, _PAIRED):
            signal = model.transform_target(trial)
        elif is_input:
            signal = model.predict(trial)
        components = np.ma.getdata(signal).reshape(-1, trial.lengths[0])
        return _centred(components, trial.usable(0))

    def _preprocess(self, trial: Trials, *, is_input: bool) -> tuple[Any, Trials]:
        """Return the linear model inside the estimator, and a trial as that gets it."""
        if is_input:
            model, processed, _ = descend(self.estimator_, as_input(trial), None)
        else:
            model, _, processed = descend(self.estimator_, None, as_input(trial))
        output = as_trials(processed, trial.name, vector=True)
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


def _centred(components: Array, usable: Array) -> Array:
    """Subtract the mean of the unmarked samples, so that sums over a window keep their digits."""
    if usable.all():
        return components - components.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):  # of what is marked, which no window reads
        return components - components[:, usable].mean(axis=1, keepdims=True)


def _window_correlations(a: Array, b: Array, metric: str) -> Array:
    """Correlate views of shape (n_components, n_windows, size) without copying them."""
    _, n_windows, size = a.shape
    if metric != "pearson":
        return np.column_stack([correlate(a[:, k], b[:, k], metric) for k in range(n_windows)])

    # r = (sum ab - sum a sum b / n) / sqrt((sum a^2 - (sum a)^2 / n) (sum b^2 - (sum b)^2 / n))
    sum_a = np.einsum("cwt->cw", a)
    sum_b = np.einsum("cwt->cw", b)
    square_a = np.einsum("cwt,cwt->cw", a, a)
    square_b = np.einsum("cwt,cwt->cw", b, b)
    covariance = np.einsum("cwt,cwt->cw", a, b) - sum_a * sum_b / size
    spread_a = square_a - sum_a**2 / size
    spread_b = square_b - sum_b**2 / size

    # Far from the trial's mean, and so in silence, these differences lose their digits.
    exact = (spread_a > 1e-4 * square_a) & (spread_b > 1e-4 * square_b)
    r = covariance / np.sqrt(np.where(exact, spread_a * spread_b, np.inf))
    for window in np.flatnonzero(~exact.all(axis=0)):
        redo = ~exact[:, window]
        r[redo, window] = correlate(a[redo, window], b[redo, window])
    return r
