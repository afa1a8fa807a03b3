"""Which samples are scored together, and the score over them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._core import Array, Segment, check_weights, correlate
from ._flags import BESIDE, MARKED
from ._trials import Trials

# A remnant shorter than this share of the longest run would count as much, with far more noise.
_SMALLEST_SHARE = 0.05
_FEWEST_SAMPLES = 3


def scored_runs(trials: Trials) -> list[Segment]:
    """Return the runs, less those that marks and seams have left too short for a score."""
    runs = trials.runs()
    if trials.flags is None:
        return runs
    counts = []
    for index, start, stop in runs:
        flags = trials.flags[index]
        n_marked = 0 if flags is None else np.count_nonzero(flags[start:stop] & (MARKED | BESIDE))
        counts.append(stop - start - int(n_marked))
    fewest = max(_FEWEST_SAMPLES, _SMALLEST_SHARE * max(counts))
    pairs = zip(runs, counts, strict=True)
    return [run for run, count in pairs if count >= fewest or trials.flags[run[0]] is None]


def runs_as_trials(trials: Trials) -> Trials:
    """Make the runs of one recording its trials, if it has several. Pauses are left out."""
    if not trials.continuous or len(scored_runs(trials)) < 2:
        return trials
    return replace(trials.cut(scored_runs(trials)), form="sequence")


def _measure(truth: Array, guess: Array, metric: str, weights: Array | None = None) -> Array:
    if metric not in ("r2", "neg_mse"):
        return correlate(truth, guess, metric, weights)
    error = np.average(np.subtract(truth, guess, dtype=float) ** 2, axis=1, weights=weights)
    if metric == "neg_mse":
        return -error
    # Going through the first sample leaves exact zeros of a flat target, which scores 0.
    shifted = np.subtract(truth, truth[:, :1], dtype=float)
    shifted -= np.average(shifted, axis=1, weights=weights, keepdims=True)
    variance = np.average(shifted**2, axis=1, weights=weights)
    return 1 - np.divide(error, variance, out=np.ones_like(error), where=variance > 0)


def run_scores(
    target: Trials, predictions: Iterable[Array], metric: str, sample_weight: Array | None = None
) -> Iterator[tuple[int, Array, float]]:
    """Yield the trial, each channel's score over the unmarked samples, and the weight of each run.

    ``sample_weight`` is per trial, or per time point of continuous data.
    """
    if target.continuous:
        weights = check_weights(sample_weight, target.lengths[0], "time point")
    else:
        weights = check_weights(sample_weight, len(target), "trial")
    spans: list[list[slice]] = [[] for _ in range(len(target))]
    for index, start, stop in scored_runs(target):
        spans[index].append(slice(start, stop))
    by_time = weights if target.continuous else None
    for index, (truth, prediction) in enumerate(zip(target, predictions, strict=True)):
        marks = target.marks(index)
        if by_time is not None and not by_time.all():
            marks = by_time == 0 if marks is None else marks | (by_time == 0)
        for span in spans[index]:
            rows = span if marks is None else span.start + np.flatnonzero(~marks[span])
            if by_time is None:
                weight = 1.0 if weights is None else weights[index]
                yield index, _measure(truth[:, rows], prediction[:, rows], metric), weight
            elif (own := by_time[rows]).size:
                yield index, _measure(truth[:, rows], prediction[:, rows], metric, own), own.mean()


def average_score(
    target: Trials, predictions: Iterable[Array], metric: str, sample_weight: Array | None
) -> Array:
    """Return each channel's score, averaged over the runs of all trials."""
    found = list(run_scores(target, predictions, metric, sample_weight))
    if not any(weight for _, _, weight in found):
        raise ValueError(
            "Nothing is left to score: the samples are marked as bad, or have no weight. Leave out "
            "these trials."
        )
    _, scores, weights = zip(*found, strict=True)
    return np.average(scores, axis=0, weights=weights)
