"""Dividing recordings in time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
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
from .._input import Trials, as_pair, as_trials, export, resolve_sfreq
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
    of one stimulus are cut at the same samples, into blocks of equal length. The fewer than
    ``n_blocks`` samples that remain at the end are left out.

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
    n_blocks, n_trials = check_count(n_blocks, "n_blocks"), len(source)
    rate = resolve_sfreq(sfreq, source)
    if check_number(gap, "gap", at_least=0) and rate is None:
        raise ValueError("gap is in seconds, and X and y carry no sampling rate. Pass sfreq in Hz.")
    listeners = np.zeros(n_trials, dtype=int) if groups is None else np.asarray(groups)
    codes = encode(listeners, "groups", n_trials)
    labels = (
        shared_stimuli(source, target) if stimuli is None else encode(stimuli, "stimuli", n_trials)
    )
    trial, block, spans = _blocks(source.lengths, labels, n_blocks, round(gap * (rate or 0)))
    stimulus = labels[trial] * n_blocks + block
    segments = [(i, span.start, span.stop) for i, span in zip(trial.tolist(), spans, strict=True)]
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


def _blocks(
    lengths: Array, labels: Array, n_blocks: int, n_gap: int
) -> tuple[Array, Array, list[slice]]:
    kept, cut_short = [], set()
    for trial, length in enumerate(lengths):
        size = (lengths[labels == labels[trial]].max() - (n_blocks - 1) * n_gap) // n_blocks
        if size < 2:
            raise ValueError(
                f"Trial {trial} has {length} samples, too few for {n_blocks} blocks with gaps of "
                f"{n_gap} samples. Lower n_blocks, or gap, which is in seconds."
            )
        for block in range(n_blocks):
            start = block * (size + n_gap)
            if length - start >= size / 2:
                kept.append((trial, block, slice(start, start + size)))
            elif length > start or not block:
                cut_short.add(trial)
    if cut_short:
        warn(
            f"Trials {sorted(cut_short)} end before others of their stimulus. Their last blocks "
            "have less than half the length, and are left out."
        )
    trials, blocks, spans = zip(*kept, strict=True)
    return np.array(trials), np.array(blocks), list(spans)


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
    signals = (as_trials(X),) if y is None else as_pair(X, y)
    edges = _edges(signals[0].lengths, portions)
    pieces = [[(i, a, b) for a, b in pairwise(own)] for i, own in enumerate(edges.tolist())]
    members = {"train": (0, 3), "validation": (1,), "test": (2,)}
    output = Bunch()
    for part, which in members.items():
        output[part] = Bunch(X=None, y=None, trial=np.arange(len(edges)).repeat(len(which)))
    for name, signal in zip("Xy", signals, strict=False):
        scaled = _scale_by_training(signal, pieces) if scale in (True, name) else signal
        for part, which in members.items():
            output[part][name] = _lay_out(scaled, [own[k] for own in pieces for k in which])
    return output


def _edges(lengths: Array, portions: Sequence[float]) -> Array:
    shares = np.asarray(portions, dtype=float)
    if shares.shape != (4,) or not (shares > 0).all() or not np.isclose(shares.sum(), 1):
        raise ValueError(f"portions must be four positive shares that add up to 1, not {portions}.")
    edges = np.round(lengths[:, None] * np.r_[0, shares.cumsum()]).astype(int)
    if (short := np.flatnonzero(np.diff(edges).min(axis=1) < 2)).size:
        raise ValueError(
            f"Trial {short[0]} has {lengths[short[0]]} samples, too few to split into {portions}. "
            "Pass whole recordings, as (n_channels, n_times) each."
        )
    return edges


def _scale_by_training(signal: Trials, pieces: list[list[Segment]]) -> Trials:
    scaled = []
    for index, (trial, own) in enumerate(zip(signal, pieces, strict=True)):
        if not len(training := signal.cut([own[0], own[3]]).unmarked()):
            raise ValueError(
                f"The training parts of trial {index} are all marked as bad. Leave it out."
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
