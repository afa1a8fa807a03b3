"""Testing block by block whether a listener tracks speech."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, Segment, Signals, channel_statistics, check_number, serial_blas, warn
from ..._input import Trials, check_paired, forget_fit, thawed, warn_of_crosstalk, weigh_samples
from ..._lagged import Lags
from ...exceptions import ValidityWarning
from .._matched._estimator import LaggedMatchedFilter
from .._matched._gain import ShiftedSums
from .._matched._running import Piece, RunningFilter
from ._evidence import Evidence
from ._stimuli import Stimuli, trace_of

#: Blocks are scored and learned from in pieces of at most this many seconds.
_PIECE_SECONDS = 10.0
#: After this much different speech the filter stops learning, which bounds time and memory.
_LEARNING_SECONDS = 600.0
#: After this long without a filter to score with, the user is told why.
_PATIENCE_SECONDS = 60.0


@dataclass(eq=False)
class Progress:
    """All that a test carries from one block to the next."""

    running: RunningFilter
    #: The cohort's filter, if it can be applied to the listener's channels as it is.
    cohort: LaggedMatchedFilter | None
    scales: Array  # (n_features,), of the speech in the first block
    stimuli: Stimuli
    evidence: Evidence
    seconds: float = 0.0
    unscored_seconds: float = 0.0
    crosstalk: bool = False  # whether it has been warned of


class SequentialTrackingTest(BaseEstimator):
    """Test whether a listener tracks speech, block by block, and stop as soon as that is clear.

    An ordinary p-value is valid only if one looks at it once. ``p_`` is valid whenever one stops.
    Each block is scored by a :class:`LaggedMatchedFilter` that has seen neither its EEG nor, in
    this listener, its speech. The scores are joined in an e-process.

    Parameters
    ----------
    estimator : LaggedMatchedFilter, optional
        If it is fitted to a cohort, it scores the first block, and is fine-tuned as the listener's
        data come in. If it is not fitted, a filter with its settings is trained on the earlier
        blocks, which takes longer. None is ``LaggedMatchedFilter()``, and needs MNE objects for
        their rate. ``clone`` forgets a fit, unless the filter is in a ``FrozenEstimator``.
    alpha : float
        The share of listeners without tracking in whom it may ever be detected.

    Attributes
    ----------
    p_ : float
        The p-value so far. It never rises.
    detected_ : bool
        Whether ``p_`` is at most ``alpha``. False does not show that there is no tracking.
    history_ : DataFrame
        A row per block: the ``seconds`` recorded by its end, the logarithm ``log_e`` of the
        e-value, and ``p``.

    See Also
    --------
    LaggedMatchedFilter.gain : The test for data whose length was fixed beforehand.

    Examples
    --------
    >>> from sktrack import LaggedMatchedFilter, SequentialTrackingTest
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 8, n_channels=16, snr=-20, random_state=0)
    >>> test = SequentialTrackingTest(LaggedMatchedFilter(sfreq=64))
    >>> for eeg, envelope in zip(data.eeg, data.envelope):
    ...     if test.partial_fit([eeg], [envelope]).detected_:
    ...         break
    >>> test.detected_
    True
    """

    history_: pd.DataFrame
    _progress: Progress

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}
    __metadata_request__partial_fit: ClassVar = {"sample_weight": WARN}

    def __init__(self, estimator: Any = None, *, alpha: float = 0.01) -> None:
        self.estimator = estimator
        self.alpha = alpha

    def fit(self, X: Signals, y: Signals, sample_weight: Any = None) -> Self:
        """Begin a new test, with these data as its first block.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, sample for sample.
        sample_weight : array, optional
            As in :meth:`partial_fit`.

        Returns
        -------
        self
        """
        forget_fit(self)
        return self.partial_fit(X, y, sample_weight)

    def partial_fit(self, X: Signals, y: Signals, sample_weight: Any = None) -> Self:
        """Score the next block, and then learn from it. After an error the test is as it was.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech of the block, sample for sample. Blocks of 10 s or more waste
            least. They may repeat a stimulus.
        sample_weight : array, optional
            How much the filter learns from each trial, or each time point of continuous data.
            What has the weight 0 is not scored either.

        Returns
        -------
        self
        """
        alpha = check_number(self.alpha, "alpha", above=0)
        if alpha >= 1:
            raise ValueError(f"alpha must be below 1, such as 0.01, but is {alpha:g}.")
        rows = []
        if self.__sklearn_is_fitted__():
            progress = replace(self._progress, running=self._progress.running.copy())
            eeg, speech, weights = weigh_samples(*_check_block(progress, X, y), sample_weight)
            rows = self.history_.to_numpy().tolist()
        else:
            running, cohort, eeg, speech = self._begin(X, y)
            eeg, speech, weights = weigh_samples(eeg, speech, sample_weight)
            progress = Progress(running, cohort, _scales_of(speech), Stimuli(), Evidence())
        template = progress.running.template
        lags, order = template._check_sizes(eeg, speech)
        _warn_of_leaks(progress, eeg, speech)

        # The longest lag must fit into a run, and so must the past that whitening reads.
        shortest = max(lags.values[-1], 0) - min(lags.values[0], 0) + order + 2
        for segments in _pieces(eeg, int(shortest)):
            piece = Piece.of(eeg, speech, weights, segments)
            _take_piece(progress, piece, lags, order)
        progress.seconds += float(eeg.lengths.sum() / template.sfreq_)

        self._progress = progress
        for name in ("n_features_in_", "feature_names_in_", "channels_in_", "sfreq_"):
            if hasattr(template, name):
                setattr(self, name, getattr(template, name))
        self.p_ = progress.evidence.p
        self.detected_ = self.p_ <= alpha
        rows.append([progress.seconds, progress.evidence.log_e, self.p_])
        self.history_ = pd.DataFrame(np.array(rows), columns=["seconds", "log_e", "p"])
        return self

    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Return the score that the filter has by now on other data. The test is not changed.

        Parameters
        ----------
        X, y : trials or continuous data
            As in :meth:`partial_fit`.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
            As from :meth:`LaggedMatchedFilter.score`.
        """
        check_is_fitted(self)
        running = self._progress.running.copy()
        eeg, speech = _check_block(self._progress, X, y)
        lags, _ = running.template._check_sizes(eeg, speech)
        model = running.filter_before(len(running.stimuli), lags) or self._progress.cohort
        if model is None:
            return 0.0
        return model.score(eeg, speech, sample_weight)

    def _begin(
        self, X: Signals, y: Signals
    ) -> tuple[RunningFilter, LaggedMatchedFilter | None, Trials, Trials]:
        """Check the first block, and return it after the filters that a test of it starts with."""
        given = thawed(self.estimator)
        if given is None:
            given = LaggedMatchedFilter()
        if not isinstance(given, LaggedMatchedFilter):
            raise TypeError(f"estimator must be a LaggedMatchedFilter or None, but is {given!r}.")
        cohort = None
        has_cohort = given.__sklearn_is_fitted__()
        if has_cohort:
            template, eeg, speech = given._copy_for(X, y)
            if _has_channels_of(given, eeg):
                cohort = copy(given)
        else:
            template = clone(given)
            eeg, speech = check_paired(template, X, y)
        return RunningFilter(template, has_cohort), cohort, eeg, speech

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "history_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags


def _check_block(progress: Progress, X: Signals, y: Signals) -> tuple[Trials, Trials]:
    """Check a later block against the first."""
    # The template has no solution yet. Any will do for it to count as fitted.
    checker = copy(progress.running.template)
    checker.x_weights_ = np.empty(0)
    return check_paired(checker, X, y, reset=False)


def _scales_of(speech: Trials) -> Array:
    _, spreads = channel_statistics(list(speech.unmarked()))
    return np.where(spreads > 0, spreads, spreads.max() or 1)


def _has_channels_of(model: LaggedMatchedFilter, eeg: Trials) -> bool:
    expected = model.channels_in_
    if expected.names and eeg.channels.names:
        return set(expected.names) == set(eeg.channels.names)
    return expected.count == eeg.n_channels


def _warn_of_leaks(progress: Progress, eeg: Trials, speech: Trials) -> None:
    """Warn of crosstalk, once, and of EEG that the cohort's filter was fitted to."""
    template = progress.running.template
    if not progress.crosstalk:
        longest_lag = max(abs(template.tmin), abs(template.tmax))
        progress.crosstalk = warn_of_crosstalk({"X": (eeg, speech)}, longest_lag)
    if progress.cohort is not None:
        progress.cohort._warn_of_seen_trials(eeg.in_order_of(progress.cohort.channels_in_))


def _pieces(eeg: Trials, shortest: int) -> Iterator[list[Segment]]:
    """Cut long runs into equal pieces, and gather short ones. Scraps are left out."""
    longest = max(round(_PIECE_SECONDS * eeg.rate), 2 * shortest)
    piece: list[Segment] = []
    n_samples = 0
    for trial, start, stop in eeg.runs():
        n_parts = int(np.ceil((stop - start) / longest))
        for begin, end in pairwise(np.linspace(start, stop, n_parts + 1).astype(int).tolist()):
            if np.count_nonzero(eeg.usable(trial)[begin:end]) < shortest:
                continue
            if n_samples + end - begin > longest:
                yield piece
                piece = []
                n_samples = 0
            piece.append((trial, begin, end))
            n_samples += end - begin
    if piece:
        yield piece


def _take_piece(progress: Progress, piece: Piece, lags: Lags, order: int) -> None:
    """Bet on a piece with a filter that has not met its speech, and then learn from it."""
    eeg = piece.eeg
    speech = piece.speech
    sfreq = eeg.rate
    trace = trace_of(speech, progress.scales)
    match = progress.stimuli.look_up(trace, sfreq)
    model = progress.running.filter_before(match.first, lags) or progress.cohort
    n_samples = int(eeg.unmarked().lengths.sum())

    if model is None:
        _note_unscored(progress, n_samples / sfreq)
    else:
        with serial_blas():
            sums = ShiftedSums.of(model._runs(eeg.in_order_of(model.channels_in_), speech), sfreq)
        # The squared z of independent components add up, and each is n times its r squared.
        expected_z = float(np.sqrt(n_samples * np.sum(model.correlations_**2)))
        progress.evidence = progress.evidence.after(sums, expected_z, sfreq)

    if len(progress.stimuli.trace) < _LEARNING_SECONDS * sfreq:
        progress.running.learn(piece, match.last, lags, order)
        if match.last == len(progress.stimuli):
            progress.stimuli = progress.stimuli.extended(trace)


def _note_unscored(progress: Progress, seconds: float) -> None:
    """Count time without a bet, and warn once if that is all there has been for long."""
    before = progress.unscored_seconds
    progress.unscored_seconds += seconds
    if before < _PATIENCE_SECONDS <= progress.unscored_seconds and not progress.evidence.variance:
        warn(
            f"After {progress.unscored_seconds:.0f} s nothing could be tested, because all the "
            "speech repeats the beginning, and a filter cannot be tested on speech that it was "
            "trained on. Play other speech, or pass a filter that is fitted to a cohort with this "
            "cap.",
            ValidityWarning,
        )
