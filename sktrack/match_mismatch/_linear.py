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
    FAULTS,
    Channels,
    TargetWrapper,
    Trials,
    as_input,
    as_target,
    check_paired,
    descend,
    find_layer,
    fine_tuned,
    forget_fit,
    group_arguments,
    match_channels,
    offers,
    predicts_brain,
    resolve_sfreq,
    weight_arguments,
)
from ..trf import LaggedCCA, LaggedMatchedFilter, LaggedRidgeTRF, LaggedRidgeTRFCV
from ._chance import shifted_samples
from ._task import MatchMismatchTask
from ._windows import Run, Windows

# These take checked trials as they are. Any other estimator, a subclass too, gets public data.
_READ_TRIALS = (LaggedCCA, LaggedMatchedFilter, LaggedRidgeTRF, LaggedRidgeTRFCV)
# The most values of shifted EEG that are held at once.
_BLOCK_VALUES = 2**19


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
        Pipeline, a ``TargetPipeline`` or a search, whose steps keep the rate. In a
        ``FrozenEstimator`` it is not fitted again.

        An estimator of your own needs ``sfreq_`` once it is fitted. It also needs either
        ``direction`` and ``predict``, as a TRF has, or ``transform`` and ``transform_target``.
    window, hop : float
        The length of a decision window, and the step between windows, in seconds.
    gap : float
        The seconds from the end of the match to the start of the mismatch. Whole trials are
        filtered before they are cut, so keep it longer than the lags.
    mismatch : {"after", "both"}
        With ``"both"`` the two stretches of speech also swap roles in ``score``, so that the
        speech alone cannot tell which is the match.
    n_talkers : int
        Above 1, the task is attention decoding. ``y`` then holds each talker's features in turn,
        the attended first. The attended talker has to beat the others at the same time, so ``gap``
        and ``mismatch`` are not used.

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

    Attention decoding, with the attended and the ignored talker in ``y``:

    >>> data = make_tracking(1, 4, n_channels=8, snr=0, n_talkers=2, random_state=0)
    >>> model = LinearMatchMismatch(LaggedCCA(0, 0.25, data.sfreq), n_talkers=2)
    >>> model.fit(data.eeg[1:], data.envelope[1:]).score(data.eeg[:1], data.envelope[:1]) > 0.9
    True
    """

    def __init__(
        self,
        estimator: Any,
        *,
        window: float = 5.0,
        hop: float = 1.0,
        gap: float = 1.0,
        mismatch: str = "after",
        n_talkers: int = 1,
    ) -> None:
        self.estimator = estimator
        self.window = window
        self.hop = hop
        self.gap = gap
        self.mismatch = mismatch
        self.n_talkers = n_talkers

    def fit(self, X: Signals, y: Signals, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit the linear model on whole trials.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG, and the speech that was heard. With ``n_talkers`` above 1, ``y`` holds each
            talker's features in turn, the attended first. The model is fitted to that talker.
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
                f"search that ends in one, but is {self.estimator!r}. A model of your own needs "
                "direction and predict, or transform and transform_target."
            )
        eeg, speech = check_paired(self, X, y)
        attended = self._talkers(speech, y)[0]
        params = group_arguments(self.estimator, groups)
        params |= weight_arguments(self.estimator, sample_weight)
        if inner is self.estimator and groups is not None and has_fit_parameter(inner, "groups"):
            params["groups"] = groups

        model = clone(self.estimator)
        if predicts_brain(inner):
            model.fit(_input_of(model, attended), _input_of(model, eeg), **params)
        else:
            model.fit(_input_of(model, eeg), _input_of(model, attended), **params)

        inner, _, _ = descend(model, None, None)
        if not _is_linear(inner):
            raise TypeError(
                f"The {type(inner).__name__} in estimator does not give its fitted linear model. "
                "Use a Pipeline, a TargetPipeline, or a search with refit=True."
            )
        self.sfreq_ = _rate_of(inner, eeg)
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
        attended = self._talkers(speech, y)[0]
        tuned.sfreq_ = self.sfreq_
        tuned.channels_out_ = self.channels_out_
        model = self.estimator_
        tuned.estimator_ = fine_tuned(model, _input_of(model, eeg), _input_of(model, attended))
        return tuned

    @property
    def withstands(self) -> tuple[str, ...]:
        """The faults of the EEG that do the linear model no harm, and so draw no warning."""
        model = find_layer(self.estimator, _is_linear)
        if model is not self.estimator:
            return FAULTS  # the model checks for itself, after any steps have cleaned the data
        return tuple(getattr(model, "withstands", ()))

    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        evidence = []
        for trial, group in groupby(runs, key=lambda run: run.trial):
            own_runs = list(group)
            brain = self._project(eeg, trial, is_eeg=True)
            # The match and the mismatch are cut from one stream, which is filtered once.
            filtered = {each: self._project(each, trial, is_eeg=False) for each in set(streams)}
            speech = [filtered[stream] for stream in streams]

            # Rotating the filtered EEG spares filtering it again for each shift.
            samples = shifted_samples(eeg.usable(trial), shifts[trial])
            step = max(1, _BLOCK_VALUES // brain.size)
            blocks = []
            for first in range(0, len(samples), step):
                shifted = brain.take(samples[first : first + step], axis=1)
                by_run = [self._correlate(shifted, speech, windows, run) for run in own_runs]
                blocks.append(np.concatenate(by_run, axis=1))
            evidence.append(np.concatenate(blocks))
        return np.concatenate(evidence, axis=1)

    def _correlate(self, brain: Array, speech: list[Array], windows: Windows, run: Run) -> Array:
        """Return the evidence in one run, (n_shifts, n_windows, n_candidates).

        ``brain`` is (n_components, n_shifts, n_times), and each candidate (n_components, n_times).
        """
        model = find_layer(self.estimator_, _is_linear)
        metric = getattr(model, "metric", "pearson")
        weights = None
        if _is_paired(model) and np.any(getattr(model, "correlations_", 0)):
            weights = model.correlations_

        heard = windows.view(brain, run.eeg_start, run.n_windows)
        evidence = []
        for components, start in zip(speech, run.speech_starts, strict=True):
            candidate = windows.view(components[:, None], start, run.n_windows)
            r = _window_correlations(heard, candidate, metric)
            evidence.append(np.average(r, axis=0, weights=weights))
        return np.stack(evidence, axis=-1)

    def _project(self, trials: Trials, index: int, *, is_eeg: bool) -> Array:
        """Bring a trial into the space where EEG and speech are compared, in float64."""
        model = find_layer(self.estimator_, _is_linear)
        is_input = is_eeg != predicts_brain(model)
        trial = trials.take([index])
        if model is not self.estimator_:
            trial = self._preprocess(trial, is_input=is_input)
        trial = replace(trial, data=[trial[0].astype(np.float64, copy=False)])

        if _is_paired(model) and is_input:
            output = model.transform(_input_of(model, trial))
        elif _is_paired(model):
            output = model.transform_target(_input_of(model, trial))
        elif is_input:
            output = model.predict(_input_of(model, trial))
        else:
            output = _in_predicted_order(model, trial)
        (components,) = _read_output(output, trial)
        return _centred(components.astype(np.float64, copy=False), trial.usable(0))

    def _preprocess(self, trial: Trials, *, is_input: bool) -> Trials:
        """Return a trial as the linear model gets it, from the wrappers around that."""
        if is_input:
            _, processed, _ = descend(self.estimator_, as_input(trial), None)
        else:
            _, _, processed = descend(self.estimator_, None, as_input(trial))
        return _read_output(processed, trial).beside(trial)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")


def _is_paired(layer: Any) -> bool:
    """Tell whether a model filters both signals."""
    # A TargetPipeline has the same two methods, but only hands its data on.
    if isinstance(layer, TargetWrapper):
        return False
    return offers(layer, "transform") and offers(layer, "transform_target")


def _is_linear(layer: Any) -> bool:
    is_trf = hasattr(layer, "direction") and offers(layer, "predict")
    return is_trf or _is_paired(layer)


def _input_of(estimator: Any, trials: Trials) -> Signals:
    """Return trials in a form that an estimator can read."""
    if type(estimator) in _READ_TRIALS:
        return trials
    return as_input(trials)


def _rate_of(model: Any, eeg: Trials) -> float:
    """Return the sampling rate of a fitted model."""
    rate = getattr(model, "sfreq_", None) or resolve_sfreq(getattr(model, "sfreq", None), eeg)
    if rate is None:
        raise ValueError(
            f"{type(model).__name__} has no sampling rate, so the windows cannot be placed. Set "
            "sfreq_ in its fit, or pass MNE objects."
        )
    return rate


def _in_predicted_order(model: Any, target: Trials) -> Trials:
    """Order named channels as a TRF predicts them. A frozen one was fitted to other data."""
    predicted = getattr(model, "channels_out_", None)
    if isinstance(predicted, Channels):
        return match_channels(target, predicted, "the linear model predicts")
    return target


def _read_output(output: Signals, trial: Trials) -> Trials:
    """Check what a step or a model made of one trial."""
    found = as_target(output, not trial.continuous, f"the model's output for {trial.name}")
    if found.lengths.tolist() != trial.lengths.tolist():
        raise ValueError(
            "A step inside estimator changes the number of samples, so the windows cannot be "
            "placed. Resample before LinearMatchMismatch."
        )
    return found


def _centred(components: Array, usable: Array) -> Array:
    """Subtract the mean of the unmarked samples, so that sums over a window keep their digits."""
    if usable.all():
        return components - components.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):  # of what is marked, which no window reads
        return components - components[:, usable].mean(axis=1, keepdims=True)


def _window_correlations(a: Array, b: Array, metric: str) -> Array:
    """Correlate views of shape (..., n_windows, size) without copying them."""
    n_windows, size = a.shape[-2:]
    if metric == "spearman":
        by_window = [correlate(a[..., k, :], b[..., k, :], metric) for k in range(n_windows)]
        return np.stack(by_window, axis=-1)

    # r = (sum ab - sum a sum b / n) / sqrt((sum a^2 - (sum a)^2 / n) (sum b^2 - (sum b)^2 / n))
    sum_a = np.einsum("...t->...", a)
    sum_b = np.einsum("...t->...", b)
    square_a = np.einsum("...t,...t->...", a, a)
    square_b = np.einsum("...t,...t->...", b, b)
    covariance = np.einsum("...t,...t->...", a, b) - sum_a * sum_b / size
    spread_a = square_a - sum_a**2 / size
    spread_b = square_b - sum_b**2 / size

    # Far from the trial's mean, and so in silence, these differences lose their digits.
    exact = (spread_a > 1e-4 * square_a) & (spread_b > 1e-4 * square_b)
    r = covariance / np.sqrt(np.where(exact, spread_a * spread_b, np.inf))
    b = np.broadcast_to(b, a.shape)
    for window in np.unique(np.nonzero(~exact)[-1]):
        redo = ~exact[..., window]
        r[redo, window] = correlate(a[redo, window], b[redo, window])
    return r
