"""The task that all match-mismatch estimators share.

A model gives each candidate some evidence in each window, (n_windows, n_candidates). The candidate
with the most is chosen. In scoring, candidate 0 is the right one, and the accuracy is the share of
windows in which it is chosen.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN

from .._core import Array, Signals, check_number, check_weights
from .._input import (
    Channels,
    Trials,
    as_pair,
    check_paired,
    check_signals,
    object_array,
    resolve_sfreq,
    spans_of,
)
from ._chance import Tally, label_shared_speech, no_shifts, plan_shifts, summarize
from ._talkers import as_talkers, check_roles, split_talkers
from ._windows import Run, Windows

# Evidence that differs by less than this differs by rounding.
TIE = 1e-9


class MatchMismatchTask(BaseEstimator, ABC):
    """Scoring and attention decoding, for any model that can weigh candidates in a window."""

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": WARN}
    __metadata_request__predict: ClassVar = {"candidates": True}
    __metadata_request__decision_function: ClassVar = {"candidates": True}

    window: float
    hop: float
    gap: float
    mismatch: str
    n_talkers: int
    sfreq_: float
    channels_out_: Channels

    @abstractmethod
    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        """Return (n_shifts, n_windows, n_streams), higher for a better match.

        Each trial's EEG is rotated in time by each of its ``shifts``, (n_trials, n_shifts).
        """

    def _hits(
        self, eeg: Trials, talkers: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        """Return (n_shifts, n_windows): 1 if the right candidate wins, 0, or its share of a tie."""
        evidence = self._evidence(eeg, streams_of(talkers), windows, runs, shifts)
        is_best = _is_best(evidence)
        return is_best[..., 0] / is_best.sum(axis=-1)

    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Return the share of windows in which the right speech is chosen.

        With one talker, the match has to beat a mismatch. With several, the attended talker has to
        beat all others. Both orders of two candidates count, and a tie counts as half. A window is
        left out if a candidate touches a span marked as bad, and a seam starts a new trial.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, as in ``fit``.
        sample_weight : array, optional
            One weight per trial, which each of its windows gets. For continuous data one per time
            point, averaged over each window.

        Returns
        -------
        float
            The accuracy, from 0 to 1. Chance is 0.5, or ``1 / n_talkers`` for several talkers.
        """
        eeg, talkers = self._check_talkers(X, y)
        windows = self._windows()
        runs = windows.decisions(eeg)
        weights = _window_weights(sample_weight, eeg, windows, runs)
        hits = self._hits(eeg, talkers, windows, runs, no_shifts(eeg))
        return float(np.average(hits[0], weights=weights))

    def decision_function(self, X: Signals, candidates: Sequence[Signals]) -> Array:
        """Weigh simultaneous speech streams in each window: auditory attention decoding.

        Window ``k`` starts ``k * hop`` seconds into its trial, with ``hop`` rounded to samples.
        One that touches a span marked as bad, or a seam, is masked.

        Parameters
        ----------
        X : trials or continuous data
            The EEG.
        candidates : list of speech streams
            Two or more talkers, each laid out as one talker of ``y`` in ``fit``. With
            ``n_talkers`` above 1, a stream may also hold all talkers: pass ``[y]``.

        Returns
        -------
        ndarray of shape (n_trials, n_windows, n_candidates)
            Higher is a better match: a correlation from a linear model, and from a network the
            probability of beating another candidate, averaged over those and over both orders.
            A list of trials gives an object array, and continuous data have no axis of trials.
        """
        eeg, evidence = self._decide(X, candidates)
        return _arrange(eeg, evidence)

    def predict(self, X: Signals, candidates: Sequence[Signals]) -> Array:
        """Choose one of several simultaneous speech streams in each window.

        Parameters
        ----------
        X : trials or continuous data
            The EEG.
        candidates : list of speech streams
            Two or more talkers, each laid out as one talker of ``y`` in ``fit``. With
            ``n_talkers`` above 1, a stream may also hold all talkers: pass ``[y]``.

        Returns
        -------
        ndarray of shape (n_trials, n_windows)
            The index of the best candidate; in a tie, of the first.
        """
        eeg, evidence = self._decide(X, candidates)
        return _arrange(eeg, [_best(trial) for trial in evidence])

    def accuracy_by_window(
        self,
        X: Signals,
        y: Signals,
        windows: Sequence[float] = (1.0, 2.0, 5.0, 10.0),
        *,
        competitors: Sequence[Signals] | None = None,
        n_shifts: int | str = "auto",
    ) -> pd.DataFrame:
        """Score the fitted model with windows of several lengths, and test each against chance.

        Windows overlap and stimuli repeat, so the decisions are not independent. The test allows
        for both: it decides all windows again with each trial's EEG rotated in time.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, as in ``fit``. Pass trials that ``fit`` has not seen.
        windows : sequence of float
            The lengths in seconds. The hop and the gap stay as they are.
        competitors : list of speech streams, optional
            Ignored talkers who are not in ``y``. The attended talker then has to beat these, and
            no mismatch is used.
        n_shifts : int or "auto"
            The number of rotations. ``"auto"`` is 100 for a few distinct stimuli and 20 for many.
            With a single stimulus, ``p`` is at least ``1 / n_shifts``. 0 skips the test, which
            takes most of the time.

        Returns
        -------
        DataFrame
            A row per length: ``window``, ``accuracy`` and ``n_windows``; ``chance``, the accuracy
            of guessing; ``threshold``, which chance exceeds at most one time in twenty; and the
            one-sided ``p``.

        See Also
        --------
        sktrack.match_mismatch.cross_val_by_window : The same over folds and listeners.
        """
        eeg, talkers = self._check_talkers(X, y)
        lengths = check_lengths(windows)
        if competitors is not None:
            eeg, others = self._check_streams(eeg, competitors, "competitors", 1)
            talkers = [talker.beside(eeg) for talker in talkers] + others
        stimuli = label_shared_speech(talkers)
        shifts = plan_shifts(eeg.lengths, stimuli, n_shifts)
        rows = []
        for length in lengths:
            tally = self._tally(eeg, talkers, length, shifts)
            rows.append({"window": length, **summarize(tally, stimuli)})
        return pd.DataFrame(rows)

    def _tally(self, eeg: Trials, talkers: list[Trials], length: float, shifts: Array) -> Tally:
        """Count each trial's correct decisions with windows of one length, under each shift."""
        windows = Windows.from_seconds(
            length, self.hop, self.gap, self.mismatch, self.sfreq_, len(talkers)
        )
        runs = windows.decisions(eeg)
        hits = self._hits(eeg, talkers, windows, runs, shifts)
        return Tally.of_windows(hits, windows.trials_of(runs), len(eeg), len(streams_of(talkers)))

    def _windows(self) -> Windows:
        return Windows.from_seconds(
            self.window, self.hop, self.gap, self.mismatch, self.sfreq_, self.n_talkers
        )

    def _decide(self, X: Signals, candidates: Any) -> tuple[Trials, list[Array]]:
        """Return the EEG, and each trial's evidence for every window, masked where it is marked."""
        eeg = check_signals(self, X, reset=False)
        eeg, streams = self._check_streams(eeg, candidates, "candidates", 2)
        windows = self._windows()
        intact_by_trial = windows.intact(eeg)
        runs = []
        for trial, own in enumerate(intact_by_trial):
            for first, stop in spans_of(own):
                start = first * windows.hop
                runs.append(Run(trial, start, (start,) * len(streams), stop - first))

        intact = np.concatenate(intact_by_trial)
        evidence = np.zeros((len(intact), len(streams)))
        if runs:
            evidence[intact] = self._evidence(eeg, streams, windows, runs, no_shifts(eeg))[0]
        if not intact.all():
            mask = np.repeat(~intact[:, None], len(streams), axis=1)
            evidence = np.ma.MaskedArray(evidence, mask)
        trial_ends = np.cumsum([len(own) for own in intact_by_trial])
        return eeg, np.split(evidence, trial_ends[:-1])

    def _check_talkers(self, X: Signals, y: Signals) -> tuple[Trials, list[Trials]]:
        """Return the EEG and each talker of ``y``, checked against fit."""
        eeg, speech = check_paired(self, X, y, reset=False)
        resolve_sfreq(self.sfreq_, eeg)
        return eeg, self._talkers(speech, y)

    def _talkers(self, speech: Trials, y: Signals) -> list[Trials]:
        """Split the checked form of ``y`` into its talkers, the attended first."""
        check_roles(y, self.channels_out_, self.n_talkers)
        return split_talkers(speech, self.n_talkers)

    def _check_streams(
        self, eeg: Trials, given: Any, name: str, fewest: int
    ) -> tuple[Trials, list[Trials]]:
        """Return the EEG and the streams, each with the marks and seams of all."""
        advice = f"Pass {name} as a list of speech streams, each laid out as y is in fit."
        if not isinstance(given, list | tuple | np.ndarray):
            raise TypeError(f"{name} is a {type(given).__name__}. {advice}")
        streams = []
        for index, item in enumerate(given):
            label = f"{name}[{index}]"
            try:
                _, stream = as_pair(eeg, item, ("X", label))
            except ValueError as error:
                raise ValueError(f"{error} {advice}") from None
            resolve_sfreq(self.sfreq_, eeg, stream)
            check_roles(item, self.channels_out_, self.n_talkers)
            streams += as_talkers(stream, self.channels_out_, self.n_talkers)
            eeg = eeg.beside(stream)
        if len(streams) < fewest:
            raise ValueError(f"{name} has {len(streams)} streams, but needs {fewest}. {advice}")
        return eeg, [stream.beside(eeg) for stream in streams]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


def streams_of(talkers: list[Trials]) -> list[Trials]:
    """Return the stream of each candidate. One talker gives both the match and the mismatch."""
    if len(talkers) == 1:
        return talkers * 2
    return talkers


def check_lengths(windows: Any) -> list[float]:
    """Return the lengths of some windows, in seconds."""
    if np.ndim(windows) != 1 or not len(windows):
        raise ValueError(f"windows must be a list of lengths in seconds, but is {windows!r}.")
    return [check_number(length, "window", above=0) for length in windows]


def _is_best(evidence: Array) -> Array:
    return evidence >= evidence.max(axis=-1, keepdims=True) - TIE


def _best(evidence: Array) -> Array:
    best = _is_best(np.ma.getdata(evidence)).argmax(axis=1)
    if isinstance(evidence, np.ma.MaskedArray):
        return np.ma.MaskedArray(best, np.ma.getmaskarray(evidence)[:, 0])
    return best


def _arrange(eeg: Trials, per_trial: list[Array]) -> Array:
    if eeg.continuous:
        return per_trial[0]
    if eeg.form != "stacked":
        return object_array(per_trial)
    if isinstance(per_trial[0], np.ma.MaskedArray):
        return np.ma.stack(per_trial)
    return np.stack(per_trial)


def _window_weights(
    sample_weight: Any, eeg: Trials, windows: Windows, runs: list[Run]
) -> Array | None:
    """Give each window the weight of its trial, or the mean weight of its time points."""
    if sample_weight is None:
        return None
    if not eeg.continuous:
        by_trial: Any = check_weights(sample_weight, len(eeg))
        return by_trial[windows.trials_of(runs)]
    by_time: Any = check_weights(sample_weight, eeg.lengths[0], "time point")
    by_run = [windows.view(by_time, run.eeg_start, run.n_windows).mean(axis=1) for run in runs]
    weights = np.concatenate(by_run)
    if not weights.any():
        raise ValueError("sample_weight is zero in every window. Weight earlier time points too.")
    return weights
