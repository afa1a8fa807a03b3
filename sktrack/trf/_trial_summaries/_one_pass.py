"""The pass over one trial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import Array, Segment
from ..._input import BESIDE, MARKED, Trials, group_by_run
from ..._lagged import LaggedMoments, Lags
from .._stretches import Stretches
from ._summary import Ends, Run


def trf_runs(source: Trials, target: Trials, lags: Lags) -> list[Run]:
    """Return the moments of each run of one trial, for a TRF."""
    runs = []
    for start, stretches in stretches_by_run(source):
        x = source.cut(stretches)
        y = target.cut(stretches)
        training = LaggedMoments.of(x, y, lags, poolable=True)
        testing = None
        if _reads_past_marks(source):
            alone = Stretches(source.alone(), target)
            testing = alone.moments(lags, alone.locate(stretches))
        squares = np.zeros(target.n_channels)
        for stretch in y:
            centred = stretch - training.y_shift[:, None]
            squares += np.einsum("ct,ct->c", centred, centred)
        runs.append(Run(start, training, testing, squares / training.n_rows))
    return runs


def paired_runs(eeg: Trials, speech: Trials, lags: Lags) -> list[Run]:
    """Return the moments of each run of one trial, for a pair of filters."""
    runs = []
    for start, stretches in stretches_by_run(eeg):
        pairs = zip(eeg.cut(stretches), speech.cut(stretches), strict=True)
        training = LaggedMoments.of([np.vstack(pair) for pair in pairs], None, lags, poolable=True)
        testing = None
        if _reads_past_marks(eeg) or _reads_past_marks(speech):
            testing = _flagged_moments(eeg, speech, stretches, lags, training.x_shift)
        runs.append(Run(start, training, testing, np.empty(0)))
    return runs


def stretch_ends(source: Trials, target: Trials, lags: Lags) -> list[Ends]:
    """Return as much of both ends of each stretch as its incomplete rows and its edges read."""
    n_kept = max(len(lags) - 1, -lags.first, lags.last, 1)
    ends = []
    for _, start, stop in source.stretches():
        if stop - start > 2 * n_kept:
            kept = np.r_[start : start + n_kept, stop - n_kept : stop]
        else:
            kept = np.arange(start, stop)
        ends.append(Ends(source[0][:, kept], target[0][:, kept]))
    return ends


def stretches_by_run(trial: Trials) -> list[tuple[int, list[Segment]]]:
    """Return the start and the stretches of each run that has any."""
    stretches = trial.stretches()
    found = []
    for (_, start, _), members in group_by_run(trial, stretches).items():
        found.append((start, [stretches[k] for k in members]))
    return found


def _reads_past_marks(signal: Trials) -> bool:
    """Tell whether the other signal is marked where this one is not."""
    flags = signal.flags_of(0)
    return flags is not None and bool(np.any(flags & (MARKED | BESIDE) == BESIDE))


@dataclass(frozen=True)
class _Side:
    """One signal of a pair, which is read as far as its own stretches go."""

    samples: Array
    stretches: list[Segment]
    centre: Array

    def read(self, inside: int, start: int, count: int) -> tuple[Array, Array]:
        """Return centred samples from ``start`` on, and 1 where they are padded with zeros.

        They are padded outside the stretch that holds the sample ``inside``.
        """
        low, high = next((a, b) for _, a, b in self.stretches if a <= inside < b)
        low = max(low, start)
        high = min(high, start + count)
        values = np.zeros((len(self.samples), count))
        padded = np.ones(count)
        values[:, low - start : high - start] = self.samples[:, low:high] - self.centre[:, None]
        padded[low - start : high - start] = 0
        return values, padded


def _flagged_moments(
    eeg: Trials, speech: Trials, stretches: Sequence[Segment], lags: Lags, centre: Array
) -> LaggedMoments:
    """Return the moments of X and y less their ``centre``, and of a flag for each one's padding."""
    x_side = _Side(eeg[0], eeg.alone().stretches(), centre[: eeg.n_channels])
    y_side = _Side(speech[0], speech.alone().stretches(), centre[eeg.n_channels :])
    pieces = []
    rows = []
    for index, (_, start, stop) in enumerate(stretches):
        count = stop - start + len(lags) - 1
        x, x_padded = x_side.read(start, start + lags.first, count)
        y, y_padded = y_side.read(start, start + lags.first, count)
        pieces.append(np.vstack([x, y, x_padded, y_padded]))
        rows.append((index, 0, stop - start))
    # The pieces start at the first offset, and hold all that their rows read.
    from_zero = Lags.spanning(0, len(lags) - 1, len(pieces[0]), backward=True)
    return LaggedMoments.of(pieces, None, from_zero, rows)
