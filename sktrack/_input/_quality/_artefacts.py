"""Finding the spans and the channels that should be marked.

Each channel's power in windows of a quarter of a second is divided by its own median, so no unit
enters. A window's loudness is the mean of those ratios over the good channels.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import Array, Segment
from .._flags import spans_of
from .._trials import Trials
from ._blocks import Blocks, ratio
from ._channel_faults import large_channels
from ._loudness import LOUD_POWER, half_window, usual_powers, window_powers, worst_of_windows
from ._survey import LONG_SECONDS, group_by_run

# A channel that alone makes this share of the windows loud is bad: marking them would cost more.
_OFTEN, _ALONE = 0.1, 0.7
# A blink is brief, has one scalp pattern, is slow, and is not much louder than this.
_BLINK_SECONDS, _BLINK_SHARE, _BLINK_HERTZ, _BLINK_LOUDNESS = 1.5, 0.7, 8.0, 50.0


@dataclass(frozen=True, eq=False)
class Artefacts:
    """What was found in the unmarked samples of some trials."""

    loud: list[Array]  # for each trial, which samples
    flat: list[Array]  # for each trial, in which samples no channel moves
    noisy_channels: Array  # (n_trials, n_channels), bool
    flat_channels: Array  # (n_trials, n_channels), bool


def find_artefacts(
    signal: Trials, threshold: float = 3.0, channel_threshold: float = 5.0
) -> Artefacts:
    """Judge each long run by itself, and the short ones together.

    The thresholds are amplitudes, relative to the usual moment and to the median channel.
    """
    shape = len(signal), signal.n_channels
    loud = [np.zeros(n_times, bool) for n_times in signal.lengths]
    flat = [np.zeros(n_times, bool) for n_times in signal.lengths]
    found = Artefacts(loud, flat, np.zeros(shape, bool), np.zeros(shape, bool))
    stretches = signal.stretches()
    long_runs = []
    short = []
    for members in group_by_run(signal, stretches).values():
        own = [stretches[k] for k in members]
        if sum(stop - start for _, start, stop in own) >= LONG_SECONDS * signal.rate:
            long_runs.append(own)
        else:
            short += own
    for together in filter(None, [*long_runs, short]):
        _judge(signal, together, threshold**2, channel_threshold, found)
    return found


def _judge(
    signal: Trials, stretches: list[Segment], limit: float, channel_limit: float, found: Artefacts
) -> None:
    """Enter the artefacts of some stretches, which share their usual powers, in ``found``."""
    size = half_window(signal.rate)
    parts = [Blocks.of(signal[trial][:, start:stop], size) for trial, start, stop in stretches]
    windows = [window_powers(part) for part in parts]
    powers = np.hstack(windows)
    usual = usual_powers(powers)
    noisy = _noisy_channels(parts, powers, usual, signal.channels.types, limit, channel_limit)
    trials = [trial for trial, _, _ in stretches]
    found.noisy_channels[trials] |= noisy
    if powers.any():
        found.flat_channels[trials] |= ~powers.any(axis=1)

    good = ~noisy & (usual > 0)
    weights = ratio(1.0, usual * good)
    weights = ratio(weights, usual_powers((weights @ powers)[None]))
    for (trial, start, stop), part, own in zip(stretches, parts, windows, strict=True):
        stretch = signal[trial][:, start:stop]
        loudness = worst_of_windows(weights @ own, part)
        # An artefact lasts for as long as it stays above the ordinary ups and downs.
        for first, last in spans_of(loudness > min(LOUD_POWER, limit)):
            peak = loudness[first:last].max()
            if peak <= limit:
                continue
            excerpt = stretch[good, first:last] / np.sqrt(usual[good, None])
            if not (peak < _BLINK_LOUDNESS and _is_blink(excerpt, signal.rate)):
                found.loud[trial][start + first : start + last] = True
        if not own.any(axis=0).all():
            found.flat[trial][start:stop] = _flat_samples(stretch, 2 * size)


def _noisy_channels(
    parts: list[Blocks],
    powers: Array,
    usual: Array,
    kinds: Array,
    limit: float,
    channel_limit: float,
) -> Array:
    """Return the channels that are too large as a rule, that drift, or that are often loud."""
    noisy = large_channels(np.sqrt(usual), kinds, channel_limit) > 0

    # A window does not see a slow drift. The median over blocks is not moved by a burst.
    wandering = np.hstack([part.means - np.median(part.means, 1, keepdims=True) for part in parts])
    sizes = np.sqrt(usual + usual_powers(wandering**2))
    noisy |= large_channels(sizes, kinds, channel_limit) > 0

    ratios = ratio(powers, (usual * ~noisy)[:, None])
    loudness = ratios.sum(axis=0)
    loud = loudness > limit * usual_powers(loudness[None])[0]
    if np.count_nonzero(usual) > 2:
        alone = ratios[:, loud] > _ALONE * loudness[loud]
        noisy |= alone.sum(axis=1) > _OFTEN * len(loudness)
    return noisy


def _is_blink(excerpt: Array, sfreq: float) -> bool:
    """Tell whether (n_channels, n_times) holds one brief, slow wave with one scalp pattern."""
    n_channels, n_times = excerpt.shape
    if n_times > _BLINK_SECONDS * sfreq or n_channels < 2:
        return False
    centred = excerpt - excerpt.mean(axis=1, keepdims=True)
    patterns, sizes, courses = np.linalg.svd(centred, full_matrices=False)
    spectrum = np.abs(np.fft.rfft(courses[0])) ** 2
    slow = spectrum[np.fft.rfftfreq(n_times, 1 / sfreq) <= _BLINK_HERTZ].sum() / spectrum.sum()
    one_pattern = sizes[0] ** 2 > _BLINK_SHARE * (sizes @ sizes)
    # A jump of one electrode has one pattern too, but a blink reaches several.
    widespread = np.max(patterns[:, 0] ** 2) < 0.9
    return bool(one_pattern and widespread and slow > 0.9)


def _flat_samples(stretch: Array, shortest: int) -> Array:
    """Return the samples in spans of at least ``shortest`` in which no channel changes."""
    flat = np.zeros(stretch.shape[1], bool)
    for first, last in spans_of((stretch[:, 1:] == stretch[:, :-1]).all(axis=0)):
        if last + 1 - first >= shortest:
            flat[first : last + 1] = True
    return flat
