"""Bringing a recording into the form that decoders read."""

from dataclasses import dataclass

import numpy as np

from .._core import Array, unit_deviations
from .._input import Flags, bridge, marks_of, runs_of, slice_flags, stretches_of
from ..preprocessing import BandPass

Band = tuple[float | None, float | None] | None

# The paper's filters have order 2000 at 64 Hz.
_FILTER_SECONDS = 2000 / 64


@dataclass(frozen=True, eq=False)
class Prepared:
    """A filtered and z-scored recording, in float64.

    ``eeg`` is (n_channels, n_times) and ``speech`` (n_features, n_times). Each of the ``sentences``
    holds the start and stop of its pieces: one, unless a mark or a seam divides it.
    """

    eeg: Array
    speech: Array
    sentences: list[Array]

    @property
    def rows(self) -> Array:
        """The samples inside sentences."""
        return rows_of(np.concatenate(self.sentences))


def rows_of(pieces: Array) -> Array:
    """Return the samples from each start to its stop."""
    return np.concatenate([np.arange(start, stop) for start, stop in pieces])


def prepare(
    eeg: Array, speech: Array, flags: Flags, sentences: Array, band: Band, sfreq: float, n_lags: int
) -> Prepared:
    """Filter and z-score each run by itself, and take out the marked samples.

    Zeros as long as the lags follow each stretch, which a decoder reads as it does at the end.
    """
    if flags is None:
        both = _condition(eeg, speech, None, band, sfreq)
        return Prepared(both[: len(eeg)], both[len(eeg) :], list(sentences[:, None]))
    stretches = np.array(stretches_of(flags, len(flags)))
    sizes = np.diff(stretches).ravel() + n_lags
    shifts = sizes.cumsum() - sizes - stretches[:, 0]
    both = np.zeros((len(eeg) + len(speech), sizes.sum()))
    for start, stop in runs_of(flags, len(flags)):
        if (inside := (stretches[:, 0] >= start) & (stretches[:, 0] < stop)).any():
            run = eeg[:, start:stop], speech[:, start:stop], slice_flags(flags, start, stop)
            both[:, rows_of(stretches[inside] + shifts[inside, None])] = _condition(
                *run, band, sfreq
            )
    kept = []
    for start, stop in sentences:
        pieces = stretches.clip(start, stop) + shifts[:, None]
        if (exist := pieces[:, 0] < pieces[:, 1]).any():
            kept.append(pieces[exist])
    return Prepared(both[: len(eeg)], both[len(eeg) :], kept)


def _condition(eeg: Array, speech: Array, flags: Flags, band: Band, sfreq: float) -> Array:
    """Return the unmarked samples of one run, filtered and z-scored."""
    marks = marks_of(flags)
    usable = slice(None) if marks is None else ~marks
    # Scaling first as well turns a flat channel into exact zeros.
    both = np.vstack([unit_deviations(eeg[:, usable]), unit_deviations(speech[:, usable])])
    if band is not None:
        if marks is not None:
            whole = np.zeros((len(both), len(marks)))
            whole[:, usable] = both
            both = bridge(whole, flags)
        both = unit_deviations(_filter(both, band, sfreq)[:, usable])
    both *= np.sqrt(both.shape[1])
    return both


def band_pass(band: tuple[float | None, float | None], sfreq: float) -> BandPass:
    """Return the paper's filter for a band."""
    order = 2 * round(_FILTER_SECONDS * sfreq / 2)
    return BandPass(*band, sfreq, method="least_squares", order=order)


def _filter(data: Array, band: tuple[float | None, float | None], sfreq: float) -> Array:
    design, n_times = band_pass(band, sfreq), data.shape[1]
    # BandPass mirrors the ends in the same way, but refuses data shorter than its filter.
    pad = design.order // 2 if design.order and n_times <= design.order else 0
    if pad:
        data = np.pad(data, ((0, 0), (pad, pad)), "reflect", reflect_type="odd")
    return design.transform(data[None])[0, :, pad : pad + n_times]
