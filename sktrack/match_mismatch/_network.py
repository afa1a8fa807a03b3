"""Training a match-mismatch network, and reading its answers.

The network gives ``log_odds[w, i, j]``: that candidate i is the match in window w, when it is
presented before candidate j. Candidate 0 is the right one, so the loss of a window is the mean
over the other candidates j of

    -(log sigmoid(log_odds[0, j]) + log sigmoid(-log_odds[j, 0])) / 2
"""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.special import expit

from .._core import Array, Seed, Segment, Signals, make_rng, network_scaling, require
from .._input import (
    Channels,
    Trials,
    as_pair,
    check_groups,
    check_paired,
    forget_fit,
    match_channels,
    resolve_sfreq,
    weigh_samples,
)
from ..nn import BaseNetwork
from ._chance import shifted_samples
from ._task import TIE, MatchMismatchTask, streams_of
from ._validation import split_for_validation
from ._windows import Run, Windows

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch")

#: Each channel's mean and gain, as columns.
Scaling = tuple[Array, Array]


class NetworkMatchMismatch(MatchMismatchTask, BaseNetwork):
    """What the two networks share. The module gives the log odds of every ordered pair."""

    _module_class: ClassVar[type[torch.nn.Module]]
    channels_in_: Channels
    eeg_scaling_: Scaling
    speech_scaling_: Scaling

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        window: float = 5.0,
        hop: float = 1.0,
        gap: float = 1.0,
        mismatch: str = "after",
        n_talkers: int = 1,
        max_epochs: int = 30,
        patience: int | None = 5,
        validation_fraction: float = 0.1,
        kernel_length: int | None = None,
        batch_size: int = 32,
        lr: float = 1e-3,
        callbacks: Any = None,
        device: str = "auto",
        verbose: bool = False,
        random_state: Seed = None,
        **settings: Any,
    ) -> None:
        self.sfreq = sfreq
        self.window = window
        self.hop = hop
        self.gap = gap
        self.mismatch = mismatch
        self.n_talkers = n_talkers
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.kernel_length = kernel_length
        self.batch_size = batch_size
        self.lr = lr
        self.callbacks = callbacks
        self.device = device
        self.verbose = verbose
        self.random_state = random_state
        self._store_settings(settings)

    def fit(
        self,
        X: Signals,
        y: Signals,
        groups: Any = None,
        sample_weight: Any = None,
        *,
        X_val: Signals = None,
        y_val: Signals = None,
    ) -> Self:
        """Train the network.

        Unless ``patience`` is None, a validation part decides when to stop; a callback that needs
        one gets it either way. It overlaps no training window, and is the first of these that the
        data allow: ``X_val`` and ``y_val``; whole ``groups``; whole stimuli with all their repeats,
        if there are five or more; the end of every trial; whole trials.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG, and the speech that was heard. With ``n_talkers`` above 1, ``y`` holds each
            talker's features in turn, the attended first.
        groups : array-like of shape (n_trials,), optional
            The listener of each trial.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.
            A window has the mean weight of its EEG in the loss.
        X_val, y_val : trials or continuous data, optional
            A validation part of your own, such as that of ``monesi_split``.

        Returns
        -------
        self
        """
        forget_fit(self)
        eeg, speech = check_paired(self, X, y)
        eeg, speech, weights = weigh_samples(eeg, speech, sample_weight)
        talkers = self._talkers(speech, y)
        params = {"n_channels": eeg.n_channels, "n_features": talkers[0].n_channels}
        if self.kernel_length is not None:
            params["kernel_length"] = self.kernel_length
        self.module_params_ = self._with_module_settings(params, self._module_class)
        self._learn(eeg, talkers, groups, weights, self._check_validation(X_val, y_val))
        return self

    def fine_tune(
        self, X: Signals, y: Signals, *, X_val: Signals = None, y_val: Signals = None
    ) -> Self:
        """Return a copy that is adapted to one listener. This estimator stays as it is.

        The copy takes the scale of the EEG from the listener's data, and trains all its layers on
        them with the current ``lr``, ``max_epochs`` and ``patience``.

        Parameters
        ----------
        X, y, X_val, y_val : trials or continuous data
            The listener's data, as in :meth:`fit`.

        Returns
        -------
        estimator
        """
        eeg, talkers = self._check_talkers(X, y)
        tuned = copy.deepcopy(self)
        own_validation = self._check_validation(X_val, y_val)
        tuned._learn(eeg, talkers, None, None, own_validation, warm_start=True)
        return tuned

    def _learn(
        self,
        eeg: Trials,
        talkers: list[Trials],
        groups: Any,
        weights: list[Array] | None,
        own_validation: tuple[Trials, list[Trials]] | None,
        *,
        warm_start: bool = False,
    ) -> None:
        windows = self._windows()
        listeners = check_groups(groups, len(eeg))
        attended = talkers[0]
        windows.decisions(eeg)  # refuses short trials before any is divided

        training = windows.fitting(eeg)
        validation: list[Segment] = []
        needs_validation = self.patience is not None or self._callbacks_validate()
        if needs_validation and own_validation is None:
            training, validation = self._hold_out(attended, listeners, training, windows.span)
        self.validation_segments_ = np.array(validation, dtype=int).reshape(-1, 3)

        self.eeg_scaling_ = _scaling(eeg, training)
        if not warm_start:
            self.speech_scaling_ = _scaling(attended, training)

        valid_set = None
        if validation:
            valid_set = self._training_set(eeg, talkers, validation, weights)
        train_set = self._training_set(eeg, talkers, training, weights)
        if own_validation is not None:
            valid_set = self._training_set(*own_validation, segments=None, weights=None)
        self._train(
            train_set,
            valid_set,
            criterion=_BothOrdersLoss(),
            patience=self.patience,
            warm_start=warm_start,
        )

    def _hold_out(
        self, speech: Trials, listeners: Array, segments: list[Segment], span: int
    ) -> tuple[list[Segment], list[Segment]]:
        """Divide segments of the trials into those for training and those for validation."""
        owners = listeners[[trial for trial, _, _ in segments]]
        training, validation = split_for_validation(
            speech.cut(segments),
            owners,
            self.validation_fraction,
            span,
            make_rng(self.random_state),
        )
        return _within_trials(training, segments), _within_trials(validation, segments)

    def _training_set(
        self,
        eeg: Trials,
        talkers: list[Trials],
        segments: list[Segment] | None,
        weights: list[Array] | None,
    ) -> "_WindowDataset":
        windows = self._windows()
        dataset = self._dataset(eeg, streams_of(talkers), windows, windows.decisions(eeg, segments))
        if weights is not None:
            dataset.weigh(weights)
        return dataset

    def _make_module(self, **params: Any) -> torch.nn.Module:
        return self._module_class(**params)

    def _check_validation(
        self, X_val: Signals, y_val: Signals
    ) -> tuple[Trials, list[Trials]] | None:
        if X_val is None and y_val is None:
            return None
        if X_val is None or y_val is None:
            raise ValueError("Only one of X_val and y_val was passed. Pass both, or neither.")
        eeg, speech = as_pair(X_val, y_val, ("X_val", "y_val"))
        resolve_sfreq(self.sfreq_, eeg, speech)
        eeg = match_channels(eeg, self.channels_in_, "in training")
        speech = match_channels(speech, self.channels_out_, "in training")
        return eeg, self._talkers(speech, y_val)

    def _dataset(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run]
    ) -> "_WindowDataset":
        module: Any = self._seeded_module(0)
        needed = module.receptive_field
        if windows.size < needed:
            raise ValueError(
                f"A window has {windows.size} samples, too few for the kernels, which need "
                f"{needed}. Lengthen window, which is in seconds, or lower kernel_length."
            )
        return _WindowDataset(
            signals=[eeg, *streams],
            scalings=[self.eeg_scaling_] + [self.speech_scaling_] * len(streams),
            trials=windows.trials_of(runs),
            starts=windows.starts_of(runs),
            size=windows.size,
        )

    def _log_odds(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        """Return the network's output, (n_shifts, n_windows, n_streams, n_streams)."""
        outputs = []
        for shift_of_trial in shifts.T:
            dataset = self._dataset(_shifted(eeg, shift_of_trial), streams, windows, runs)
            outputs.append(self._forward(dataset))
        return np.stack(outputs)

    def _hits(
        self, eeg: Trials, talkers: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        if len(talkers) > 1:
            return super()._hits(eeg, talkers, windows, runs, shifts)
        # A network may answer differently in the two orders, so each counts for half a window.
        log_odds = self._log_odds(eeg, streams_of(talkers), windows, runs, shifts)
        margins = np.stack([log_odds[..., 0, 1], -log_odds[..., 1, 0]])
        hits = np.where(np.abs(margins) <= TIE, 0.5, margins > 0)
        return hits.mean(axis=0)

    def _evidence(
        self, eeg: Trials, streams: list[Trials], windows: Windows, runs: list[Run], shifts: Array
    ) -> Array:
        log_odds = self._log_odds(eeg, streams, windows, runs, shifts)
        # The probability that stream i beats stream j, over both orders.
        wins_when_first = expit(log_odds.astype(float))
        wins = (wins_when_first + 1 - wins_when_first.mT) / 2
        # Against itself a candidate wins exactly half.
        against_others = wins.sum(axis=-1) - 0.5
        return against_others / (len(streams) - 1)


class _WindowDataset(torch.utils.data.Dataset[Any]):
    """The positions of windows in the caller's trials. Only the batch in use is copied."""

    def __init__(
        self,
        signals: list[Trials],
        scalings: list[Scaling],
        trials: Array,
        starts: Array,
        size: int,
    ) -> None:
        self.signals = signals  # the EEG, and then each candidate
        self.scalings = scalings  # one per signal
        self.trials = trials  # (n_windows,)
        self.starts = starts  # (n_windows, n_signals)
        self.size = size
        self.weights: Array | None = None

    def weigh(self, weights: list[Array]) -> None:
        """Give each window the mean weight of its EEG's samples, around a mean of 1."""
        places = zip(self.trials, self.starts[:, 0], strict=True)
        means = np.array([weights[trial][at : at + self.size].mean() for trial, at in places])
        self.weights = (means / means.mean()).astype(np.float32)

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, indices: Any) -> tuple[dict[str, Array], Array]:
        eeg, *streams = (self._cut(which, indices) for which in range(len(self.signals)))
        inputs = {"eeg": eeg, "candidates": np.stack(streams, axis=1)}
        if self.weights is not None:
            inputs["sample_weight"] = self.weights[indices]
        return inputs, np.zeros(len(indices), dtype=np.int64)

    def _cut(self, which: int, indices: Array) -> Array:
        """Return a batch of scaled windows of one signal, (n_windows, n_channels, size)."""
        signal = self.signals[which]
        mean, gain = self.scalings[which]
        batch = np.empty((len(indices), signal.n_channels, self.size), dtype=np.float32)
        for row, index in enumerate(indices):
            start = self.starts[index, which]
            window = signal[self.trials[index]][:, start : start + self.size]
            np.multiply(window - mean, gain, out=batch[row])
        return batch


class _BothOrdersLoss(torch.nn.Module):
    """Binary cross-entropy over both orders, where the match is candidate 0."""

    def forward(self, log_odds: torch.Tensor, _: torch.Tensor, weights: Any = None) -> torch.Tensor:
        """Return the mean loss."""
        # A row per order and wrong candidate, a column per window.
        margins = torch.cat([log_odds[:, 0, 1:].T, -log_odds[:, 1:, 0].T])
        losses = -torch.nn.functional.logsigmoid(margins)
        if weights is not None:
            losses = losses * weights
        return losses.mean()

    @staticmethod
    def probabilities(log_odds: torch.Tensor) -> torch.Tensor:
        """Return the probability that the match beats another candidate, and the rest."""
        wins = (log_odds[:, 0, 1:].sigmoid() + (-log_odds[:, 1:, 0]).sigmoid()) / 2
        first = wins.mean(dim=1)
        return torch.stack([first, 1 - first], dim=1)


def _shifted(eeg: Trials, shifts: Array) -> Trials:
    """Rotate each trial in time by its own shift."""
    if not shifts.any():
        return eeg
    data = []
    for index, trial in enumerate(eeg):
        (samples,) = shifted_samples(eeg.usable(index), shifts[[index]])
        data.append(trial[:, samples])
    return replace(eeg, data=data)


def _within_trials(parts: list[Segment], segments: list[Segment]) -> list[Segment]:
    """Turn parts of segments, (segment, start, stop), into parts of the trials that hold those."""
    found = []
    for index, start, stop in parts:
        trial, offset, _ = segments[index]
        found.append((trial, offset + start, offset + stop))
    return found


def _scaling(signal: Trials, segments: list[Segment]) -> Scaling:
    return network_scaling(signal.cut(segments).unmarked())
