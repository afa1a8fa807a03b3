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

from .._core import Array, Signals, check_weights
from .._input import (
    Channels,
    Trials,
    as_pair,
    check_paired,
    check_signals,
    match_channels,
    object_array,
    resolve_sfreq,
    spans_of,
)
from ._windows import Run, Windows

# Evidence that differs by less than this differs by rounding.
TIE = 1e-9


class MatchMismatchTask(BaseEstimator, ABC):
    """Scoring and attention decoding, for any model that can weigh candidates in a window."""

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": False}
    __metadata_request__predict: ClassVar = {"candidates": True}
    __metadata_request__decision_function: ClassVar = {"candidates": True}

    window: float
    hop: float
    gap: float
    mismatch: str
    sfreq_: float
    channels_out_: Channels

    @abstractmethod
    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run]
    ) -> Array:
        """Return (n_windows, n_streams), higher for a better match."""

    def _hits(self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run]) -> Array:
        """Return 1 for each window that stream 0 wins, 0 if it loses, and its share of a tie."""
        is_best = _is_best(self._evidence(eeg, streams, windows, runs))
        return is_best[..., 0] / is_best.sum(axis=-1)

    def _mismatch_hits(
        self, eeg: Trials, speech: Trials, windows: Windows, runs: list[Run]
    ) -> Array:
        """Do as :meth:`_hits` for a match and a mismatch, which are cut from one stream."""
        return self._hits(eeg, [speech, speech], windows, runs)

    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Return the share of windows in which the match is told from the mismatch.

        Both orders of the two candidates count, and a tie counts as half. A window is left out if
        its match or its mismatch touches a span marked as bad, and a seam starts a new trial.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG, and the speech that was heard.
        sample_weight : array, optional
            One weight per trial, which each of its windows gets. For continuous data one per time
            point, averaged over each window.

        Returns
        -------
        float
            The accuracy, from 0 to 1. Chance is 0.5.
        """
        eeg, speech = self._check_pair(X, y)
        windows = self._windows()
        runs = windows.mismatched(eeg)
        weights = _window_weights(sample_weight, eeg, windows, runs)
        hits = self._mismatch_hits(eeg, speech, windows, runs)
        return float(np.average(hits, weights=weights))

    def decision_function(self, X: Signals, candidates: Sequence[Signals]) -> Array:
        """Weigh simultaneous speech streams in each window: auditory attention decoding.

        Window ``k`` starts ``k * hop`` seconds into its trial, with ``hop`` rounded to samples.
        One that touches a span marked as bad, or a seam, is masked.

        Parameters
        ----------
        X : trials or continuous data
            The EEG.
        candidates : list of two or more speech streams
            Each is laid out as ``y`` is in ``fit``.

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
        X, candidates
            As in :meth:`decision_function`.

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
    ) -> pd.DataFrame:
        """Score the fitted model with windows of several lengths.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG, and the speech that was attended.
        windows : sequence of float
            The lengths in seconds. The hop and the gap stay as they are.
        competitors : list of speech streams, optional
            The talkers who were ignored. ``y`` then has to beat these rather than a mismatch.

        Returns
        -------
        DataFrame
            A row per length: ``window``, ``accuracy`` and ``n_windows``. Windows that overlap are
            not independent, so their number overstates the evidence.
        """
        eeg, speech = self._check_pair(X, y)
        if np.ndim(windows) != 1 or not len(windows):
            raise ValueError(f"windows must be a list of lengths in seconds, but is {windows!r}.")
        if competitors is not None:
            eeg, streams = self._check_streams(eeg, competitors, "competitors", 1)
            streams.insert(0, speech.beside(eeg))
        rows = []
        for length in windows:
            layout = self._windows(length)
            if competitors is None:
                hits = self._mismatch_hits(eeg, speech, layout, layout.mismatched(eeg))
            else:
                hits = self._hits(eeg, streams, layout, layout.simultaneous(eeg, len(streams)))
            rows.append((float(length), hits.mean(), len(hits)))
        return pd.DataFrame(rows, columns=["window", "accuracy", "n_windows"])

    def _windows(self, length: float | None = None) -> Windows:
        if length is None:
            length = self.window
        return Windows.from_seconds(length, self.hop, self.gap, self.mismatch, self.sfreq_)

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
            evidence[intact] = self._evidence(eeg, streams, windows, runs)
        if not intact.all():
            mask = np.repeat(~intact[:, None], len(streams), axis=1)
            evidence = np.ma.MaskedArray(evidence, mask)
        trial_ends = np.cumsum([len(own) for own in intact_by_trial])
        return eeg, np.split(evidence, trial_ends[:-1])

    def _check_pair(self, X: Signals, y: Signals) -> tuple[Trials, Trials]:
        eeg, speech = check_paired(self, X, y, reset=False)
        resolve_sfreq(self.sfreq_, eeg)
        return eeg, speech

    def _check_streams(
        self, eeg: Trials, given: Any, name: str, fewest: int
    ) -> tuple[Trials, list[Trials]]:
        """Return the EEG and the streams, each with the marks and seams of all."""
        advice = f"Pass {name} as a list of speech streams, each laid out as y is in fit."
        if not isinstance(given, list | tuple | np.ndarray):
            raise TypeError(f"{name} is a {type(given).__name__}. {advice}")
        if len(given) < fewest:
            raise ValueError(f"{name} has {len(given)} streams, but needs {fewest}. {advice}")
        streams = []
        for index, item in enumerate(given):
            label = f"{name}[{index}]"
            try:
                _, stream = as_pair(eeg, item, ("X", label))
            except ValueError as error:
                raise ValueError(f"{error} {advice}") from None
            resolve_sfreq(self.sfreq_, eeg, stream)
            streams.append(match_channels(stream, self.channels_out_, "y at fit"))
            eeg = eeg.beside(stream)
        return eeg, [stream.beside(eeg) for stream in streams]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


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
