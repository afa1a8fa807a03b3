"""A matched filter that learns piece by piece, at a cost that does not grow with the pieces.

It keeps sums, and no EEG. The noise is learned from all pieces. The sums with the speech are kept
apart for each *stimulus*, numbered as they first occur, so that a filter can be made from the
stimuli before a given one.
"""

from copy import copy
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Self

from ..._core import Array, Segment, serial_blas
from ..._input import Trials
from ..._lagged import Lags
from .._stretches import Stretches
from ._estimator import LaggedMatchedFilter, cap_of
from ._noise import Noise
from ._regression import Regression
from ._sums import Moments, NoiseSums, SpeechSums

#: A filter is solved anew once its data have grown by so many seconds, and by this share.
_NEW_SECONDS = 4.0
_NEW_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Piece:
    """A few seconds of EEG and speech, with any weights of their samples."""

    eeg: Trials
    speech: Trials
    weights: list[Array] | None

    @classmethod
    def of(
        cls, eeg: Trials, speech: Trials, weights: list[Array] | None, segments: list[Segment]
    ) -> Self:
        """Cut a piece from a block."""
        if weights is not None:
            weights = [weights[trial][start:stop] for trial, start, stop in segments]
        return cls(eeg.cut(segments), speech.cut(segments), weights)


@dataclass(eq=False)
class RunningFilter:
    """One listener's sums, and the filters that they give."""

    #: Has the settings and the listener's channels, and what a cohort has taught, but no solution.
    template: LaggedMatchedFilter
    has_cohort: bool
    noise: NoiseSums | None = None
    #: The sum, over the pieces, of the innovations' autocovariance times the piece's weight.
    colour: Array | None = None
    #: Each channel's usual power in the latest piece, if the filter is robust.
    powers: Array | None = None
    stimuli: list[SpeechSums] = field(default_factory=list)
    #: The latest solution, and from how many stimuli and rows it was made.
    latest: LaggedMatchedFilter | None = None
    latest_stimuli: int = 0
    latest_rows: float = 0.0

    def copy(self) -> Self:
        """Return one that can go on learning without changing this one."""
        other = copy(self)
        other.stimuli = list(self.stimuli)
        return other

    def learn(self, piece: Piece, stimulus: int, lags: Lags, order: int) -> None:
        """Add a piece, whose speech is of a known stimulus or of the next new one."""
        eeg, weights, self.powers = self.template._steady_training(piece.eeg, piece.weights)
        data = Stretches(eeg, piece.speech, weights)
        moments = Moments.of(data, lags, order)
        with serial_blas():
            own_noise = moments.noise_sums()
            if self.noise is None:
                self.noise = own_noise
            else:
                self.noise = self.noise + own_noise
            noise = Noise.of(self.noise, eeg.channels.types)
            colour = own_noise.n_rows * noise.autocovariance(data, len(lags))
            if self.colour is not None:
                colour += self.colour
            self.colour = colour
            sums = moments.speech_sums()
        if stimulus < len(self.stimuli):
            self.stimuli[stimulus] = self.stimuli[stimulus] + sums
        else:
            self.stimuli.append(sums)

    def filter_before(self, stimulus: int, lags: Lags) -> LaggedMatchedFilter | None:
        """Return a filter that has seen only earlier stimuli, or None if there are none."""
        earlier = self.stimuli[:stimulus]
        if not earlier or self.noise is None or self.colour is None:
            return None
        n_rows = sum(sums.n_rows for sums in earlier)
        enough = max(_NEW_SECONDS * self.template.sfreq_, _NEW_SHARE * self.latest_rows)
        if 0 < self.latest_stimuli <= stimulus and n_rows < self.latest_rows + enough:
            return self.latest

        model = copy(self.template)
        with serial_blas():
            noise = Noise.of(self.noise, model.channels_in_.types)
            own = Regression.of_sums(reduce(add, earlier), noise, self.colour / self.noise.n_rows)
        model._cap = cap_of(own, self.powers)
        if self.has_cohort:
            model._solve_for_listener(own, lags)
        else:
            model._solve(own, lags)
        self.latest = model
        self.latest_stimuli = len(earlier)
        self.latest_rows = n_rows
        return model
