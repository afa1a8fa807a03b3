"""The matched filter for speech in EEG.

The method runs through the modules beside this one, in this order:

``_robust``      weighs loud moments down, and mends channels that have gone bad;
``_sums``        passes over the data for their lagged moments;
``_noise``       fits the filter that whitens the EEG;
``_regression``  regresses the whitened EEG on the whitened speech;
``_shrink``      tells the response from the noise in those weights;
``_cohort``      gives a listener the cohort's filter as their prior mean;
``_solution``    turns the response into pairs of filters;
``_gain``        measures the size of the response in new data.

On summaries of trials, ``_from_summaries`` takes the place of the pass over the data.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy import linalg
from sklearn.utils import Bunch
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted

from ..._core import (
    Array,
    Signals,
    check_count,
    check_memory,
    check_number,
    check_option,
    holds_summaries,
    serial_blas,
    warn,
)
from ..._input import (
    Channels,
    Trials,
    check_groups,
    check_paired,
    forget_fit,
    list_some,
    warn_of_crosstalk,
    weigh_samples,
)
from ..._lagged import Lags, lags_between
from ...exceptions import ValidityWarning
from .._paired import PairedFilters
from .._response import ResponseMixin
from .._stretches import Stretches, check_stretches
from .._trial_summaries._study import Study
from ._cohort import CohortFilter
from ._from_summaries import offsets_needed, regress_summaries
from ._gain import Run, measure_gain
from ._noise import noise_order
from ._regression import Regression, regress_listeners
from ._robust import Cap, Steadied
from ._seen import join_hashes, remember, seen_trials
from ._solution import solve, stack_columns

_NEEDS_SAMPLES = (
    "A robust matched filter weighs each moment by its loudness, so it needs the samples and "
    "cannot use summaries. Set robust=False and put MarkArtifacts first, or pass the trials."
)


class LaggedMatchedFilter(ResponseMixin, PairedFilters):
    r"""Find the response to speech in EEG by its likelihood, and measure its size.

    The model is :math:`x = g \, (h * y) + n`, with the EEG ``X``, the speech ``y``, a gain
    :math:`g`, and noise :math:`n` that is coloured in time and space. A vector autoregression
    whitens the noise, so that each frequency and direction counts by its signal-to-noise ratio,
    not by its power as in a correlation. The whitened kernel is estimated by empirical Bayes, and
    there is no penalty to tune.

    Parameters
    ----------
    tmin, tmax : float
        The latencies of the response, in seconds.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    n_components : int or "auto"
        How many pairs of a scalp pattern and a time course make up the kernel. "auto" keeps 99% of
        the power that rises above the noise.
    robust : bool
        Withstand faults that nobody marked. Loud moments count less, each run's DC offset is
        removed, and a channel that has grown or died since ``fit`` is left out. This holds in
        ``gain``, ``score`` and ``transform``. With False, ``transform`` is a plain linear filter.

    Attributes
    ----------
    patterns_ : ndarray of shape (n_features, n_channels, n_lags)
        The kernel :math:`h`, in units of the EEG per unit of the speech.
    times_ : ndarray of shape (n_lags,)
        Its latencies in seconds.
    n_components_ : int
    correlations_ : ndarray of shape (n_components,)
        Those that each pair of components is expected to have on new data.
    x_weights_ : ndarray of shape (n_components, n_channels, order + 1)
        The filters of the EEG, over its present and past samples.
    y_weights_ : ndarray of shape (n_components, n_features, n_lags)
        The filters of the speech, which predict the EEG's components at a gain of 1.
    x_mean_, y_mean_ : ndarray
        The channels' means, which are subtracted before filtering.

    See Also
    --------
    sktrack.match_mismatch.LinearMatchMismatch : Uses the components to choose among speech streams.
    sktrack.intelligibility.GainThresholdSRT : Fits a threshold to the gain at several SNRs.

    Examples
    --------
    >>> from sktrack import LaggedMatchedFilter
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 8, n_channels=16, snr=-20, random_state=0)
    >>> model = LaggedMatchedFilter(sfreq=64).fit(data.eeg[:6], data.envelope[:6])
    >>> model.gain(data.eeg[6:], data.envelope[6:]).p < 0.001
    True
    >>> model.gain(data.eeg[6:], data.envelope[:2]).p < 0.001  # other speech
    False
    """

    direction = "backward"

    channels_in_: Channels
    _cohort_filter: CohortFilter | None
    _cap: Cap | None
    _seen: Array

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": WARN}

    def __init__(
        self,
        tmin: float = 0.0,
        tmax: float = 0.4,
        sfreq: float | None = None,
        *,
        n_components: int | Literal["auto"] = "auto",
        robust: bool = True,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.n_components = n_components
        self.robust = robust

    @property
    def withstands(self) -> tuple[str, ...]:
        """The faults in the data that do this model no harm, and so draw no warning."""
        if self.robust:
            return "large_channel", "changed_channel", "offset", "artefacts"
        return ()

    def fit(
        self, X: Signals, y: Signals = None, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Learn the noise and the kernel.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, sample for sample. With ``robust=False``, ``X`` may
            instead hold the summaries of :func:`summarize_trials`, without ``y``.
        groups : array-like of shape (n_trials,), optional
            The listener of each trial. Their common time courses are then learned from each
            listener's own scalp patterns, ready for :meth:`fine_tune`.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        if holds_summaries(X):
            return self._fit_summaries(X, y, groups, sample_weight)
        eeg, speech, weights = weigh_samples(*check_paired(self, X, y), sample_weight)
        lags, order = self._check_sizes(eeg, speech)
        listeners = _listeners(eeg, groups)
        self._warn_of_crosstalk(eeg, speech, listeners)
        self._seen = remember(eeg)
        eeg, weights, powers = self._steady_training(eeg, weights)

        parts = [_part(eeg, speech, weights, trials) for trials in listeners.values()]
        pooled, each = regress_listeners(Stretches(eeg, speech, weights), parts, lags, order)
        self._cap = cap_of(pooled, powers)
        return self._solve_for_cohort(pooled, each, lags)

    def _fit_summaries(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Self:
        self._refuse_robust_summaries()
        study = Study.checked(self, X, y, "paired").weighted(sample_weight)
        lags, order = self._check_sizes(study.source, study.target)
        self._seen = join_hashes(study.hashes())
        self._cap = None
        pooled = regress_summaries(study, lags, order)
        each = []
        for trials in _listeners(study.source, groups).values():
            each.append(regress_summaries(study.take(trials), lags, order))
        return self._solve_for_cohort(pooled, each, lags)

    def _solve_for_cohort(self, pooled: Regression, each: list[Regression], lags: Lags) -> Self:
        """Solve for all training data, with the time courses of ``each`` listener as the prior."""
        self._cohort = stack_columns(each or [pooled])
        if each:
            self._solve(pooled, lags, self._cohort)
        else:
            self._solve(pooled, lags)
        self._cohort_filter = CohortFilter.of(
            self.x_weights_, self.y_weights_, pooled, self.channels_in_
        )
        return self

    def fine_tune(self, X: Signals, y: Signals, sample_weight: Any = None) -> Self:
        """Return a copy for one listener, which starts from what ``fit`` has learned.

        Where the caps share channels, the cohort's filter is the starting point, and the listener's
        data move it as far as their evidence goes. Channels are matched by name. Arrays are taken
        to have the same cap if they have as many channels. Otherwise only time courses are shared.

        Parameters
        ----------
        X, y, sample_weight
            The listener's data, as in :meth:`fit`. The cap and the units may be others; the rate
            and the features of the speech must be the same.

        Returns
        -------
        LaggedMatchedFilter
        """
        check_is_fitted(self)
        tuned, eeg, speech = self._copy_for(X, y)
        eeg, speech, weights = weigh_samples(eeg, speech, sample_weight)
        lags, order = tuned._check_sizes(eeg, speech)
        tuned._warn_of_crosstalk(eeg, speech)
        tuned._seen = remember(eeg, self._seen)
        eeg, weights, powers = tuned._steady_training(eeg, weights)
        own = Regression.of(Stretches(eeg, speech, weights), lags, order)
        tuned._cap = cap_of(own, powers)
        tuned._solve_for_listener(own, lags)
        return tuned

    def gain(self, X: Signals, y: Signals) -> Bunch:
        """Measure the size of the response over all the data given, and test it against zero.

        Pass data that ``fit`` has not seen; any that it has draw a warning. Trials may repeat a
        stimulus.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, in the units that they had at ``fit``.

        Returns
        -------
        Bunch
            ``gain``, which is about 1 for a response as large as in training; its standard error
            ``se``; ``z``, their ratio; and the one-sided ``p``. If there is nothing to measure,
            as in flat EEG, the error is infinite. Test by ``p``: for a rhythmic stimulus, such as
            syllables at a fixed rate, it holds its level, while ``se`` and ``z`` are rough.
            To look more than once, use :class:`SequentialTrackingTest`.
        """
        eeg, speech = check_paired(self, X, y, reset=False)
        self._warn_of_seen_trials(eeg)
        self._warn_of_crosstalk(eeg, speech)
        with serial_blas():
            return measure_gain(self._runs(eeg, speech), self.sfreq_)

    def score(self, X: Signals, y: Signals = None, sample_weight: Array | None = None) -> float:
        """Return the correlation that a single component would need, to show as much as all do.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
            From -1 to 1. It is of whitened signals, so it compares settings of this estimator, but
            not this estimator with a TRF.
        """
        if holds_summaries(X) and getattr(self, "_cap", None) is not None:
            raise ValueError(_NEEDS_SAMPLES)
        r = self._correlate(X, y, sample_weight).clip(1e-12 - 1, 1 - 1e-12)
        # Signal-to-noise ratios add over independent components, and correlations do not.
        ratios = r / np.sqrt(1 - r**2)
        ratio = self.correlations_ @ ratios / (linalg.norm(self.correlations_) or 1)
        return float(ratio / np.hypot(1, ratio))

    def _copy_for(self, X: Signals, y: Signals) -> tuple[Self, Trials, Trials]:
        """Return an unsolved copy for one listener's cap, and their checked EEG and speech."""
        tuned = copy(self)
        forget_fit(tuned)
        eeg, speech = check_paired(tuned.set_params(sfreq=self.sfreq_), X, y)
        speech = self._match_speech(speech)
        tuned.sfreq = self.sfreq
        tuned.channels_out_ = self.channels_out_
        lags, _ = tuned._check_sizes(eeg, speech)
        _, fitted_lags = self._lags()
        if not np.array_equal(lags.values, fitted_lags.values):
            raise ValueError("tmin or tmax has changed since fit. Fit again, or set them back.")
        return tuned, eeg, speech

    def _solve_for_listener(self, own: Regression, lags: Lags) -> None:
        """Solve for one listener, with what ``fit`` has learned from the cohort."""
        mean = None
        if self._cohort_filter is not None and own.weights.any():
            with serial_blas():
                mean = self._cohort_filter.prior_mean(own, self.channels_in_, lags)
        self._solve(own, lags, np.hstack([self._cohort, stack_columns([own])]), mean)

    def _solve(
        self, own: Regression, lags: Lags, cohort: Array | None = None, mean: Array | None = None
    ) -> None:
        solution = solve(own, lags, self.sfreq_, self.n_components, cohort, mean)
        self.times_ = lags.values / self.sfreq_
        self.x_mean_ = own.noise.mean
        self.y_mean_ = own.y_mean
        self.n_components_ = len(solution.correlations)
        self.correlations_ = solution.correlations
        self.patterns_ = solution.patterns
        self.y_weights_ = solution.y_weights
        self.x_weights_ = solution.x_weights

    def _warn_of_crosstalk(
        self, eeg: Trials, speech: Trials, listeners: dict[str, Any] | None = None
    ) -> None:
        if eeg.vetted:
            return
        pairs = {"X": (eeg, speech)}
        if listeners:
            pairs = {name: (eeg.take(own), speech.take(own)) for name, own in listeners.items()}
        warn_of_crosstalk(pairs, max(abs(self.tmin), abs(self.tmax)))

    def _warn_of_seen_trials(self, eeg: Trials) -> None:
        if eeg.vetted:
            return
        seen = seen_trials(eeg, self._seen)
        if not seen:
            return
        where = "X"
        if not eeg.continuous:
            where = f"{list_some(seen, 'trial')} of X"
        warn(
            f"The filter was fitted to EEG in {where}. On its own training data it finds tracking "
            "even in noise, so this gain and its p mean nothing. Pass other trials.",
            ValidityWarning,
        )

    def _steady_training(
        self, eeg: Trials, weights: list[Array] | None
    ) -> tuple[Trials, list[Array] | None, Array | None]:
        """Return the EEG and weights to learn from and, if robust, the channels' usual powers."""
        if not check_option(self.robust, "robust", (True, False)):
            return eeg, weights, None
        steadied = Steadied(eeg, self.sfreq_)
        calm = steadied.weights(across_runs=True)
        if weights is not None:
            calm = [own * given for own, given in zip(calm, weights, strict=True)]
        return steadied.mended(np.zeros(eeg.n_channels)), calm, steadied.powers()

    def _eeg_components(self, eeg: Trials) -> Iterator[Array]:
        for components, weights in self._weighted_components(eeg, across_runs=False):
            yield components * weights

    def _weighted_components(
        self, eeg: Trials, *, across_runs: bool
    ) -> Iterator[tuple[Array, Array]]:
        """Yield each trial's components, and the weight that each of their samples deserves."""
        if self._cap is None:
            weights = [np.ones(n_times) for n_times in eeg.lengths]
        else:
            steadied = Steadied(eeg, self.sfreq_, self._cap)
            weights = steadied.weights(across_runs=across_runs)
            eeg = steadied.mended(self.x_mean_)
        return zip(super()._eeg_components(eeg), weights, strict=True)

    def _runs(self, eeg: Trials, speech: Trials) -> Iterator[Run]:
        """Yield the components, their predictions and the rows' weights, for each run."""
        measured = self._weighted_components(eeg.alone(), across_runs=True)
        predictions = self._speech_components(speech.alone())
        for index, (found, weights) in enumerate(measured):
            predicted = next(predictions)
            trial = eeg.take([index])
            usable = np.zeros(found.shape[1], bool)
            for _, start, stop in trial.stretches():
                # The first rows have no past, and so are not white.
                usable[start + self.x_weights_.shape[2] - 1 : stop] = True
            weights = weights * usable
            for _, start, stop in trial.runs():
                yield Run(found[:, start:stop], predicted[:, start:stop], weights[start:stop])

    def _lags(self) -> tuple[Lags, Lags]:
        _, n_channels, n_taps = self.x_weights_.shape
        return (
            Lags.spanning(0, n_taps - 1, n_channels, backward=False),
            Lags.at_times(self.times_, self.sfreq_, len(self.y_mean_), backward=False),
        )

    def _refuse_robust_summaries(self) -> None:
        if check_option(self.robust, "robust", (True, False)):
            raise ValueError(_NEEDS_SAMPLES)

    def _lags_to_summarize(self, eeg: Trials, speech: Trials) -> Lags:
        # A single trial may be marked all over, so its marks are not checked.
        lags, order = self._check_sizes(replace(eeg, flags=None), speech)
        return offsets_needed(lags, order, eeg.n_channels)

    def _check_sizes(self, eeg: Trials, speech: Trials) -> tuple[Lags, int]:
        if isinstance(self.n_components, str):
            check_option(self.n_components, "n_components, if a string,", ("auto",))
        else:
            check_count(self.n_components, "n_components")
        tmin = check_number(self.tmin, "tmin")
        tmax = check_number(self.tmax, "tmax")
        check_stretches(eeg, lags_between(tmin, tmax, eeg, "backward"))
        lags = lags_between(tmin, tmax, speech)
        order = noise_order(eeg.rate)
        speech_size = len(lags) * speech.n_channels
        eeg_size = (order + 1) * eeg.n_channels
        check_memory(
            8.0 * (12 * speech_size**2 + 5 * eeg_size**2),
            f"A matched filter of {eeg.n_channels} channels, and {speech.n_channels} features "
            f"times {len(lags)} lags",
            "Resample to a lower rate, narrow tmin and tmax, or use fewer features or channels.",
        )
        return lags, order


def _listeners(eeg: Trials, groups: Any) -> dict[str, Any]:
    """Return the trials of each listener with unmarked data, by name, if there are several."""
    if groups is None or (eeg.continuous and len(set(groups)) == 1):
        return {}
    if eeg.continuous:
        raise ValueError("groups names several listeners, but X is continuous. Pass it as trials.")
    labels = check_groups(groups, len(eeg))
    present = np.unique(labels[[trial for trial, _, _ in eeg.stretches()]])
    if len(present) < 2:
        return {}
    trials = {}
    for label in present.tolist():
        trials[f"The EEG of listener {label!r}"] = np.flatnonzero(labels == label)
    return trials


def cap_of(regression: Regression, powers: Array | None) -> Cap | None:
    """Return what a robust filter must know of its channels; None without their ``powers``."""
    if powers is None:
        return None
    axes = regression.noise.axes
    return Cap(powers, axes @ axes.T)


def _part(eeg: Trials, speech: Trials, weights: list[Array] | None, trials: Array) -> Stretches:
    """Return the unmarked data of some trials."""
    if weights is not None:
        weights = [weights[index] for index in trials]
    return Stretches(eeg.take(trials), speech.take(trials), weights)
