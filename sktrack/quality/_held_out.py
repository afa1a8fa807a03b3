"""One listener's tracking, measured by filters that have seen neither the EEG nor the speech."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import Array, Segment
from .._input import Trials, label_repeats
from ..trf import LaggedMatchedFilter

_N_FOLDS = 5
#: A shorter piece has too few shifts for the error of its gain.
SHORTEST_SECONDS = 1.0


@dataclass(frozen=True)
class Gain:
    """The size of a response, relative to the listener's usual one, and its standard error."""

    value: float
    se: float

    @classmethod
    def pooled(cls, gains: list[Self]) -> Self:
        """Average independent measurements by their precision."""
        precisions = np.array([gain.se**-2 for gain in gains])
        if not precisions.sum() > 0:
            return cls(0.0, np.inf)
        value = precisions @ [gain.value for gain in gains] / precisions.sum()
        return cls(float(value), float(precisions.sum() ** -0.5))

    @property
    def z(self) -> float:
        """The gain over its error."""
        return self.value / self.se


@dataclass(frozen=True, eq=False)
class _Fold:
    model: LaggedMatchedFilter
    pieces: list[Segment]  # those that it was not fitted to


class HeldOut:
    """A matched filter for each of five folds.

    With five stimuli or more, a fold holds whole stimuli. Otherwise it holds a fifth of each trial.
    Leaving out trials would not do where they repeat a stimulus: a filter can learn a little of any
    response that comes back, also if the speech that it is given is the wrong one.
    """

    def __init__(self, eeg: Trials, speech: Trials) -> None:
        self.eeg = eeg
        self.speech = speech
        self.stimuli = label_repeats(speech)
        folds = _divide(eeg, self.stimuli)
        self.folds = []
        for index, pieces in enumerate(folds):
            others = [piece for k, fold in enumerate(folds) if k != index for piece in fold]
            if pieces and others:
                model = LaggedMatchedFilter(sfreq=eeg.rate).fit(eeg.cut(others), speech.cut(others))
                self.folds.append(_Fold(model, pieces))

    def z(self) -> float:
        """Return the z-score of all the data. It is 0 if they are too few to divide."""
        scores = []
        for fold in self.folds:
            scores.append(
                fold.model.gain(self.eeg.cut(fold.pieces), self.speech.cut(fold.pieces)).z
            )
        # Folds train each other's filters, so by chance they err in pairs: twice the variance.
        return float(np.sum(scores) / np.sqrt(2 * max(len(scores), 1)))

    def gain_of(self, trial: int, stimulus: int) -> Gain:
        """Measure how one trial's EEG follows the speech of the same or of another trial."""
        shared = min(self.eeg[trial].shape[1], self.speech[stimulus].shape[1])
        gains = []
        for fold in self.folds:
            for owner, start, stop in fold.pieces:
                stop = min(stop, shared)
                if owner != trial or stop - start < SHORTEST_SECONDS * self.eeg.rate:
                    continue
                eeg = self.eeg.cut([(trial, start, stop)])
                speech = replace(self.speech.alone().cut([(stimulus, start, stop)]), form=eeg.form)
                if 2 * np.count_nonzero(eeg.beside(speech).usable(0)) > stop - start:
                    result = fold.model.gain(eeg, speech)
                    gains.append(Gain(result.gain, result.se))
        return Gain.pooled(gains)


def has_enough(eeg: Trials) -> bool:
    """Tell whether ten seconds are unmarked, in stretches that are long enough to use."""
    seconds = np.array([stop - start for _, start, stop in eeg.stretches()]) / eeg.rate
    return bool(seconds[seconds >= SHORTEST_SECONDS].sum() >= 10)


def _divide(eeg: Trials, stimuli: Array) -> list[list[Segment]]:
    """Return the pieces of each fold, less those that are too short or nearly all marked."""
    folds: list[list[Segment]] = [[] for _ in range(_N_FOLDS)]
    shortest = SHORTEST_SECONDS * eeg.rate
    by_stimulus = len(set(stimuli)) >= _N_FOLDS
    for trial, _, n_times in eeg.segments():
        if by_stimulus:
            pieces = {stimuli[trial] % _N_FOLDS: (0, n_times)}
        else:
            count = int(np.clip(n_times // (2 * shortest), 1, _N_FOLDS))
            edges = np.linspace(0, n_times, count + 1).astype(int).tolist()
            # Trials too short to cut go to the folds by their stimulus.
            first = stimuli[trial] if count == 1 else 0
            pieces = {first + k: (edges[k], edges[k + 1]) for k in range(count)}
        for fold, (start, stop) in pieces.items():
            stretches = eeg.cut([(trial, start, stop)]).stretches()
            if any(last - first >= shortest for _, first, last in stretches):
                folds[fold].append((trial, start, stop))
    return folds
