"""The accuracy that chance gives, where windows overlap and stimuli repeat.

Overlapping windows share their errors, and so do the trials in which one stimulus was played. A
binomial test counts them all as independent. Here the null distribution comes from the data
instead: each trial's EEG is rotated in time against its speech, and all windows are decided again.
That keeps every such dependence, and takes away only the tracking.

Trials that share speech are rotated by the same amount, and all others independently. So with
``hits[k, s]`` the correct decisions on stimulus k under shift s, a draw from the null is

    accuracy = sum over k of hits[k, s_k] / n_windows,    each s_k chosen at random

Shift 0 leaves the EEG in place. It is one of the choices, as in any exact permutation test.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import Array, check_count, check_option
from .._input import Trials, label_repeats

_LEVEL = 0.05
_N_DRAWS = 10_000
# Many stimuli need few shifts each, since their combinations multiply.
_SHIFTS_IN_ALL = 400
_FEWEST_SHIFTS = 20
_MOST_SHIFTS = 100


@dataclass(frozen=True)
class Tally:
    """The decisions with windows of one length, trial by trial."""

    hits: Array  # (n_trials, n_shifts)
    n_windows: Array  # (n_trials,)
    n_candidates: int

    @classmethod
    def of_windows(cls, hits: Array, trials: Array, n_trials: int, n_candidates: int) -> Self:
        """Add up ``hits`` (n_shifts, n_windows), given the trial of each window."""
        by_trial = np.zeros((n_trials, len(hits)))
        np.add.at(by_trial, trials, hits.T)
        return cls(by_trial, np.bincount(trials, minlength=n_trials), n_candidates)

    @classmethod
    def join(cls, tallies: list["Tally"]) -> Self:
        """Put the trials of several tallies one after another."""
        hits = np.concatenate([tally.hits for tally in tallies])
        n_windows = np.concatenate([tally.n_windows for tally in tallies])
        return cls(hits, n_windows, tallies[0].n_candidates)


def label_shared_speech(streams: list[Trials]) -> Array:
    """Label trials so that those which share the speech of any talker, in any role, go together."""
    n_trials = len(streams[0])
    data = []
    flags = []
    for stream in streams:
        data += list(stream)
        flags += [stream.flags_of(trial) for trial in range(n_trials)]
    stories = label_repeats(replace(streams[0], data=data, flags=flags))
    trials = np.tile(np.arange(n_trials), len(streams))
    has_story = sparse.csr_array((np.ones(len(trials)), (trials, stories)))
    _, labels = connected_components(has_story @ has_story.T, directed=False)
    return labels


def plan_shifts(lengths: Array, stimuli: Array, n_shifts: Any) -> Array:
    """Return evenly spaced shifts in samples, (n_trials, n_shifts). The first is 0."""
    n_stimuli = stimuli.max() + 1
    if isinstance(n_shifts, str):
        check_option(n_shifts, "n_shifts, if a string,", ("auto",))
        n_shifts = np.clip(_SHIFTS_IN_ALL // n_stimuli, _FEWEST_SHIFTS, _MOST_SHIFTS)
    n_shifts = max(check_count(n_shifts, "n_shifts", at_least=0), 1)
    shortest = np.array([lengths[stimuli == label].min() for label in range(n_stimuli)])
    return np.outer(shortest[stimuli], np.arange(n_shifts)) // n_shifts


def no_shifts(eeg: Trials) -> Array:
    """Return the plan that only leaves each trial in place."""
    return np.zeros((len(eeg), 1), dtype=int)


def shifted_samples(usable: Array, shifts: Array) -> Array:
    """Return the indices (n_shifts, n_times) that rotate a trial, and read no marked sample."""
    n_times = len(usable)
    samples = np.arange(n_times)
    # A rotation moves marked spans under good windows, so other EEG of the trial stands in there.
    samples[~usable] = np.resize(samples[usable], np.count_nonzero(~usable))
    return samples[(np.arange(n_times) - shifts[:, None]) % n_times]


def summarize(tally: Tally, stimuli: Array, widening: float = 1.0) -> dict[str, Any]:
    """Return the accuracy and its test. ``widening`` multiplies the spread of the null."""
    n_windows = int(tally.n_windows.sum())
    accuracy = tally.hits[:, 0].sum() / n_windows
    threshold = p = np.nan
    if tally.hits.shape[1] > 1:
        null = _draw_null(tally.hits, stimuli) / n_windows
        null = null.mean() + widening * (null - null.mean())
        threshold = min(np.quantile(null, 1 - _LEVEL, method="inverted_cdf"), 1.0)
        p = np.mean(null >= accuracy - 1e-12)
    return {
        "accuracy": accuracy,
        "n_windows": n_windows,
        "chance": 1 / tally.n_candidates,
        "threshold": threshold,
        "p": p,
    }


def _draw_null(hits: Array, stimuli: Array) -> Array:
    """Return the total hits under combinations of shifts. The first shifts nothing."""
    n_stimuli = int(stimuli.max()) + 1
    n_shifts = hits.shape[1]
    by_stimulus = np.zeros((n_stimuli, n_shifts))
    np.add.at(by_stimulus, stimuli, hits)
    if n_shifts**n_stimuli <= _N_DRAWS:
        return np.array([sum(choice) for choice in product(*by_stimulus)])
    # The seed is fixed, so that the same data always give the same p.
    rng = np.random.default_rng(0)
    totals = np.zeros(_N_DRAWS)
    for own in by_stimulus:
        totals[0] += own[0]
        totals[1:] += rng.choice(own, _N_DRAWS - 1)
    return totals
