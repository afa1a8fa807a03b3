"""Dividing recordings in time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import (
    Array,
    Segment,
    Signals,
    channel_statistics,
    check_count,
    check_number,
    check_option,
    warn,
)
from .._input import Repeats, Trials, as_pair, as_trials, export, resolve_sfreq
from ._stimuli import encode, shared_stimuli


def cut_into_blocks(
    X: Signals,
    y: Signals,
    n_blocks: int = 5,
    *,
    groups: Any = None,
    stimuli: Any = None,
    gap: float = 0.0,
    sfreq: float | None = None,
) -> Bunch:
    """Cut trials into time blocks, so that each stretch of a stimulus is a stimulus of its own.

    This lets :class:`StimulusDisjointSplit` work when everyone heard the same story. All trials
    of one stimulus are cut at the same points of it, also if they were trimmed differently. The
    blocks have equal length. The fewer than ``n_blocks`` samples that remain are left out.

    Parameters
    ----------
    X, y : trials or continuous data
        The EEG and the speech, in either order.
    n_blocks : int
        The number of blocks per trial.
    groups : array-like of shape (n_trials,), optional
        The listener of each trial. By default all trials are one listener's.
    stimuli : array-like of shape (n_trials,), optional
        The stimulus of each trial. By default repeats are found as :func:`label_stimuli` does.
    gap : float
        Seconds to leave out between blocks, across which slow signals would still be correlated.
    sfreq : float, optional
        The sampling rate, needed for a ``gap`` in arrays.

    Returns
    -------
    Bunch
        ``X`` and ``y`` hold the blocks as trials. The others have one entry per block:
        ``listener``; ``stimulus``, a number for each stretch of each stimulus; ``groups``, those
        two as numbered columns, for the splitter; ``trial``, the index of the original trial;
        and ``block``, the position within it.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.model_selection import cut_into_blocks
    >>> rng = np.random.default_rng(0)
    >>> eeg, envelope = rng.random((2, 8, 3200)), np.tile(rng.random(3200), (2, 1))
    >>> blocks = cut_into_blocks(eeg, envelope, 4, groups=["s1", "s2"])
    >>> blocks.X.shape, blocks.stimulus
    ((8, 8, 800), array([0, 1, 2, 3, 0, 1, 2, 3]))
    """
    source, target = as_pair(X, y)
    n_blocks = check_count(n_blocks, "n_blocks")
    n_trials = len(source)
    rate = resolve_sfreq(sfreq, source)
    if check_number(gap, "gap", at_least=0) and rate is None:
        raise ValueError("gap is in seconds, and X and y carry no sampling rate. Pass sfreq in Hz.")
    listeners = np.zeros(n_trials, dtype=int) if groups is None else np.asarray(groups)
    codes = encode(listeners, "groups", n_trials)
    repeats = shared_stimuli(source, target)
    if stimuli is not None:
        repeats = Repeats.of(encode(stimuli, "stimuli", n_trials), repeats.starts, repeats.lengths)
    segments, block = _blocks(repeats, n_blocks, round(gap * (rate or 0)))
    trial = np.array([index for index, _, _ in segments])
    stimulus = repeats.labels[trial] * n_blocks + block
    X, y = (_lay_out(signal, segments) for signal in (source, target))
    return Bunch(
        X=X,
        y=y,
        groups=np.column_stack([codes[trial], stimulus]),
        listener=listeners[trial],
        stimulus=stimulus,
        trial=trial,
        block=block,
    )


def _blocks(repeats: Repeats, n_blocks: int, n_gap: int) -> tuple[list[Segment], Array]:
    """Return the blocks of all trials, and the position of each in its stimulus."""
    segments = []
    positions = []
    cut_short = set()
    for trial, whole_length in enumerate(repeats.whole_lengths.tolist()):
        size = (whole_length - (n_blocks - 1) * n_gap) // n_blocks
        if size < 2:
            raise ValueError(
                f"Trial {trial} has {repeats.lengths[trial]} samples, too few for {n_blocks} "
                f"blocks with gaps of {n_gap} samples. Lower n_blocks, or gap, which is in seconds."
            )
        for block in range(n_blocks):
            first = block * (size + n_gap)
            start, stop = _within_trial(repeats, trial, first, first + size)
            if stop - start >= size / 2:
                segments.append((trial, start, stop))
                positions.append(block)
            elif stop > start:
                cut_short.add(trial)
    if cut_short:
        warn(
            f"Trials {sorted(cut_short)} end before others of their stimulus, or start after them. "
            "Their blocks that have less than half the length are left out."
        )
    return segments, np.array(positions)


def _within_trial(repeats: Repeats, trial: int, start: int, stop: int) -> tuple[int, int]:
    """Return the samples of a trial that hold the samples ``start`` to ``stop`` of its stimulus."""
    span = np.array([start, stop]) - repeats.starts[trial]
    first, last = span.clip(0, repeats.lengths[trial]).tolist()
    return first, last


def monesi_split(
    X: Signals,
    y: Signals = None,
    *,
    portions: Sequence[float] = (0.4, 0.1, 0.1, 0.4),
    scale: bool | str = True,
) -> Bunch:
    """Split each recording 40/10/10/40 in time, into training, validation, test and training.

    Each channel of each recording is z-scored by the mean and standard deviation of the unmarked
    samples of its two training parts. Those stay separate trials, so that no lag reaches across
    the middle.

    With ``y``, the repeats of a stimulus are split at the same points of it, also if they were
    trimmed differently. Otherwise the test part of one would reach into the training part of
    another. A part that trimming has all but removed is left out, with a warning.

    Parameters
    ----------
    X, y : trials or continuous data
        The recordings and, optionally, the signals that run beside them.
    portions : sequence of 4 floats
        The shares of the four parts, in order of time. They add up to 1.
    scale : bool, "X" or "y"
        Which signals to z-score: both, neither, or the one named.

    Returns
    -------
    Bunch
        ``train``, ``validation`` and ``test``, each a Bunch of the trials ``X`` and ``y`` and of
        ``trial``, the index of the recording that each came from. ``train`` has two per recording.

    References
    ----------
    Jalilpour Monesi, Vanthornhout, Van hamme and Francart, "The role of vowel and consonant
    onsets in neural tracking of natural speech".

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.model_selection import monesi_split
    >>> rng = np.random.default_rng(0)
    >>> parts = monesi_split(rng.random((3, 8, 1000)), rng.random((3, 1000)))
    >>> parts.train.X.shape, parts.validation.X.shape, parts.test.y.shape
    ((6, 8, 400), (3, 8, 100), (3, 100))
    """
    check_option(scale, "scale", (True, False, "X", "y"))
    if y is None:
        signals: tuple[Trials, ...] = (as_trials(X),)
        lengths = signals[0].lengths
        repeats = Repeats(np.arange(len(lengths)), np.zeros_like(lengths), lengths)
    else:
        signals = as_pair(X, y)
        repeats = shared_stimuli(*signals)
    parts = _parts(repeats, portions)
    output = Bunch()
    for part, segments in parts.items():
        output[part] = Bunch(X=None, y=None, trial=np.array([index for index, _, _ in segments]))
    for name, signal in zip("Xy", signals, strict=False):
        if scale in (True, name):
            signal = _scale_by_training(signal, parts["train"])
        for part, segments in parts.items():
            output[part][name] = _lay_out(signal, segments)
    return output


def _parts(repeats: Repeats, portions: Sequence[float]) -> dict[str, list[Segment]]:
    """Return the segments for training, for validation and for the test."""
    shares = np.asarray(portions, dtype=float)
    if shares.shape != (4,) or not (shares > 0).all() or not np.isclose(shares.sum(), 1):
        raise ValueError(f"portions must be four positive shares that add up to 1, not {portions}.")
    parts: dict[str, list[Segment]] = {"train": [], "validation": [], "test": []}
    cut_short = set()
    for trial, whole_length in enumerate(repeats.whole_lengths.tolist()):
        edges = np.round(whole_length * np.r_[0, shares.cumsum()]).astype(int)
        smallest = np.diff(edges).min()
        if smallest < 2:
            raise ValueError(
                f"Trial {trial} has {repeats.lengths[trial]} samples, too few to split into "
                f"{portions}. Pass whole recordings, as (n_channels, n_times) each."
            )
        for position, part in enumerate(("train", "validation", "test", "train")):
            start, stop = _within_trial(repeats, trial, edges[position], edges[position + 1])
            if stop - start >= smallest / 2:
                parts[part].append((trial, start, stop))
            else:
                cut_short.add(trial)
    if cut_short:
        warn(
            f"Trials {sorted(cut_short)} hold so much less of their stimulus than its other "
            "repeats that they lack some of the four parts. See trial in the output."
        )
    return parts


def _scale_by_training(signal: Trials, segments: list[Segment]) -> Trials:
    scaled = []
    for index, trial in enumerate(signal):
        own = [segment for segment in segments if segment[0] == index]
        training = signal.cut(own).unmarked()
        if not len(training):
            raise ValueError(
                f"The training parts of trial {index} are all marked as bad, or were trimmed away. "
                "Leave it out."
            )
        mean, spread = (values[:, None] for values in channel_statistics(training))
        with np.errstate(invalid="ignore", over="ignore"):  # of what is marked
            scaled.append(((trial - mean) / np.where(spread, spread, 1.0)).astype(trial.dtype))
    return replace(signal, data=scaled)


def _lay_out(signal: Trials, segments: list[Segment]) -> Signals:
    """Return segments of a signal as new trials, in the form closest to the signal's own."""
    pieces = signal.cut(segments)
    stackable = signal.form != "sequence" and len(set(pieces.lengths)) == 1
    # A stack of squeezed pieces of continuous data would read as continuous data again.
    if signal.continuous and (signal.channels.squeezed or signal.channels.info is not None):
        stackable = False
    if stackable:
        return export(replace(pieces, form="stacked"))
    return export(replace(pieces, form="sequence", data=[piece.copy() for piece in pieces]))
