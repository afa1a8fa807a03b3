"""Bringing a recording into the form that decoders read.

As in Sonck et al., the EEG (n_channels, n_times) and the speech (n_features, n_times) go through
the same band-pass filter, and each row is then z-scored.

Seams divide a recording into runs, which are filtered apart. Marked spans divide a run into
stretches. The prepared signals hold the stretches alone, each followed by zeros, so that no lag
reads from one into the next:

    recording   | stretch | marked | stretch | seam | stretch |
    prepared    | stretch | 0 0 0 | stretch | 0 0 0 | stretch | 0 0 0 |
"""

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
    n_channels = len(eeg)
    if flags is None:
        both = _filter_and_scale(eeg, speech, None, band, sfreq)
        return Prepared(both[:n_channels], both[n_channels:], list(sentences[:, None]))

    stretches = np.array(stretches_of(flags, len(flags)))  # (n_stretches, 2): start and stop
    starts = stretches[:, 0]
    padded_lengths = np.diff(stretches).ravel() + n_lags
    new_starts = padded_lengths.cumsum() - padded_lengths
    shifts = (new_starts - starts)[:, None]

    both = np.zeros((n_channels + len(speech), padded_lengths.sum()))
    for start, stop in runs_of(flags, len(flags)):
        in_run = (starts >= start) & (starts < stop)
        if not in_run.any():
            continue
        new_rows = rows_of(stretches[in_run] + shifts[in_run])
        both[:, new_rows] = _filter_and_scale(
            eeg[:, start:stop], speech[:, start:stop], slice_flags(flags, start, stop), band, sfreq
        )

    moved_sentences = []
    for start, stop in sentences:
        pieces = stretches.clip(start, stop) + shifts
        has_samples = pieces[:, 0] < pieces[:, 1]
        if has_samples.any():
            moved_sentences.append(pieces[has_samples])
    return Prepared(both[:n_channels], both[n_channels:], moved_sentences)


def _filter_and_scale(eeg: Array, speech: Array, flags: Flags, band: Band, sfreq: float) -> Array:
    """Return the unmarked samples of one run, filtered and z-scored."""
    marks = marks_of(flags)
    usable: Array | slice = slice(None)
    if marks is not None:
        usable = ~marks
    # Scaling first as well turns a flat channel into exact zeros.
    both = np.vstack([unit_deviations(eeg[:, usable]), unit_deviations(speech[:, usable])])
    if band is not None:
        if marks is not None:
            whole = np.zeros((len(both), len(marks)))
            whole[:, usable] = both
            both = bridge(whole, flags)
        both = unit_deviations(_filter(both, band, sfreq)[:, usable])
    both *= np.sqrt(both.shape[1])  # from length 1 to variance 1
    return both


def band_pass(band: tuple[float | None, float | None], sfreq: float) -> BandPass:
    """Return the paper's filter for a band."""
    order = 2 * round(_FILTER_SECONDS * sfreq / 2)
    return BandPass(*band, sfreq, method="least_squares", order=order)


def _filter(data: Array, band: tuple[float | None, float | None], sfreq: float) -> Array:
    design = band_pass(band, sfreq)
    n_times = data.shape[1]
    pad = 0
    # BandPass mirrors the ends in the same way, but refuses data shorter than its filter.
    if design.order and n_times <= design.order:
        pad = design.order // 2
        data = np.pad(data, ((0, 0), (pad, pad)), "reflect", reflect_type="odd")
    return design.transform(data[None])[0, :, pad : pad + n_times]
