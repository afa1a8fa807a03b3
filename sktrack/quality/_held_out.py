"""One listener's tracking, measured by filters that have seen neither the EEG nor the speech."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Self

import numpy as np

from .._core import Segment
from .._input import Repeats, Trials, find_repeats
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

    With five stimuli or more, a fold holds whole stimuli. Otherwise it holds a fifth of each.
    Leaving out trials would not do where they repeat a stimulus: a filter can learn a little of any
    response that comes back, also if the speech that it is given is the wrong one.
    """

    def __init__(self, eeg: Trials, speech: Trials) -> None:
        self.eeg = eeg
        self.speech = speech
        repeats = find_repeats(speech)
        #: A label for each trial. Excerpts that start at other places are other stimuli.
        places = np.column_stack([repeats.labels, np.round(repeats.starts / eeg.rate)])
        self.stimuli = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        folds = _divide(eeg, repeats)
        self.folds = []
        for index, pieces in enumerate(folds):
            others = list(chain(*folds[:index], *folds[index + 1 :]))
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


def _divide(eeg: Trials, repeats: Repeats) -> list[list[Segment]]:
    """Return the pieces of each fold, less those that are too short or nearly all marked."""
    folds: list[list[Segment]] = [[] for _ in range(_N_FOLDS)]
    shortest = SHORTEST_SECONDS * eeg.rate
    labels, whole_lengths = repeats.labels, repeats.whole_lengths
    many_stimuli = len(set(labels)) >= _N_FOLDS
    for trial, _, n_times in eeg.segments():
        count = 1
        if not many_stimuli:
            count = int(np.clip(whole_lengths[trial] // (2 * shortest), 1, _N_FOLDS))
        # The cuts lie at the same places of the speech, wherever in it a trial starts.
        cuts = np.linspace(0, whole_lengths[trial], count + 1) - repeats.starts[trial]
        edges = cuts.clip(0, n_times).astype(int).tolist()
        for part, (start, stop) in enumerate(pairwise(edges)):
            stretches = eeg.cut([(trial, start, stop)]).stretches()
            if any(last - first >= shortest for _, first, last in stretches):
                folds[(labels[trial] + part) % _N_FOLDS].append((trial, start, stop))
    return folds
