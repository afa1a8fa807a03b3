"""Finding trials that were paired with the wrong stimulus. Each finding is a sentence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special, stats

from .._core import ABOVE_CHANCE, Array
from .._input import Trials, list_some
from ._held_out import Gain, HeldOut

_REMEDY = "Check the order of the stimuli against the triggers and the log."
#: A listener's gain varies by this share from trial to trial, beyond its error of measurement.
_VARIATION = 0.2
#: The shares of wrong trials that are thought possible, and the odds that the data must give them.
_WRONG_SHARES, _ODDS = np.array([0.05, 0.1, 0.2, 0.4]), 4.0
_MOST_SUSPECTS, _MOST_OTHERS = 10, 20
_FALSE_MATCHES = 0.002
# A row of trials is found by trying all rows, so it needs a larger z than a single test does.
_ROW_Z, _ROW_ADVANTAGE = 4.5, 3.0


def pairing_problems(held_out: HeldOut, gains: list[Gain], names: Sequence[int]) -> list[str]:
    """Describe the trials that follow another stimulus than their own, or none."""
    problems = []
    explained: set[int] = set()
    for step in (1, -1):
        if row := _shifted_row(held_out, gains, step):
            explained.update(row)
            problems.append(shift_problem(f"trials {names[row[0]]} to {names[row[-1]]}", step))

    evidence = _evidence_of_silence(gains)
    by_doubt = [k for k in np.argsort(-evidence).tolist() if k not in explained]
    usual = np.median([gain.value for gain in gains])
    weak = [gain.z < 3 or gain.value < usual / 2 for gain in gains]
    suspects = [k for k in by_doubt if weak[k] and np.isfinite(gains[k].se)]
    for trial, stimulus in _better_matches(held_out, gains, suspects[:_MOST_SUSPECTS]).items():
        explained.add(trial)
        problems.append(
            f"The EEG of trial {names[trial]} follows the stimulus of trial {names[stimulus]}, so "
            f"it was paired with the wrong stimulus. {_REMEDY}"
        )

    rest = [k for k in range(len(gains)) if k not in explained]
    silent = [names[rest[k]] for k in _silent_trials(evidence[rest])]
    # Where a usual trial hardly shows the response, as a sentence does, some always lack it.
    if silent and np.median([gain.z for gain in gains]) > ABOVE_CHANCE:
        problems.append(
            f"There is no response in {list_some(silent, 'trial')}, although there is in the "
            "others. That happens when a trial is paired with the wrong stimulus, or when the "
            f"listener does not attend. {_REMEDY}"
        )
    return problems


def shift_problem(which: str, step: int) -> str:
    """Say that in some trials the EEG belongs to the stimulus ``step`` trials on."""
    return (
        f"In {which}, the EEG follows the stimulus of the {'next' if step > 0 else 'previous'} "
        "trial, so it was paired with the wrong stimulus. A trigger may be missing or doubled. "
        f"{_REMEDY}"
    )


def shifted_pair(eeg: Trials, speech: Trials, step: int) -> tuple[Trials, Trials]:
    """Pair each trial with the speech ``step`` trials on, cropped to the shorter of the two."""
    others = (np.arange(len(eeg)) + step) % len(eeg)
    lengths = np.minimum(eeg.lengths, speech.lengths[others]).tolist()
    eeg = eeg.alone().cut([(k, 0, n_times) for k, n_times in enumerate(lengths)])
    speech = speech.alone().cut([(k, 0, n) for k, n in zip(others.tolist(), lengths, strict=True)])
    speech = replace(speech, form=eeg.form)
    return eeg.beside(speech), speech.beside(eeg)


def _evidence_of_silence(gains: list[Gain]) -> Array:
    """Return each trial's log odds of a gain of 0 against the listener's usual gain."""
    values = np.array([gain.value for gain in gains])
    errors = np.array([gain.se for gain in gains])
    evidence = np.zeros(len(gains))
    measured = np.isfinite(errors)
    if np.count_nonzero(measured) < 2:
        return evidence
    values = values[measured]
    errors = errors[measured]
    usual = max(np.median(values), 0.0)
    tracking = stats.norm.logpdf(values, usual, np.hypot(errors, _VARIATION * usual))
    silent = stats.norm.logpdf(values, 0, errors)
    # A trial that is only weaker than the others is no fault.
    evidence[measured] = np.where(values < 3 * errors, silent - tracking, -np.inf)
    return evidence


def _silent_trials(evidence: Array) -> list[int]:
    """Return the trials without a response, if all together make it likely that there are any."""
    # likelihood ratio = product over trials of (1 - share + share * odds of the trial)
    shares = _WRONG_SHARES[:, None]
    log_ratios = np.logaddexp(np.log1p(-shares), np.log(shares) + evidence).sum(axis=1)
    log_odds = special.logsumexp(log_ratios) - np.log(len(shares))
    likely = evidence > np.log(_ODDS)
    # Among many trials, one that is plainly silent must not be outvoted.
    certain = evidence > np.log(_ODDS * 10 * max(len(evidence), 1))
    return np.flatnonzero(likely if log_odds > np.log(_ODDS) else certain).tolist()


def _better_matches(held_out: HeldOut, gains: list[Gain], suspects: list[int]) -> dict[int, int]:
    """Return, for each suspect that has one, the trial whose stimulus its EEG follows."""
    stimuli = held_out.stimuli
    scores = {}
    for trial in suspects:
        nearest_first = np.argsort(np.abs(np.arange(len(stimuli)) - trial), kind="stable")
        distinct: dict[int, int] = {}
        for other in nearest_first.tolist():
            distinct.setdefault(stimuli[other], other)
        for other in list(distinct.values())[1 : _MOST_OTHERS + 1]:
            scores[trial, other] = held_out.gain_of(trial, other).z
    needed = stats.norm.isf(_FALSE_MATCHES / max(len(scores), 1))

    matches = {}
    for (trial, other), z in sorted(scores.items(), key=lambda item: item[1]):
        # Two trials that were swapped bear each other out.
        both_ways = (z + scores.get((other, trial), -np.inf)) / np.sqrt(2)
        if max(z, both_ways) > needed and z > gains[trial].z + 1:
            matches[trial] = other
    return dict(sorted(matches.items()))


def _shifted_row(held_out: HeldOut, gains: list[Gain], step: int) -> list[int]:
    """Return three or more trials in a row that follow their neighbours' stimuli, or none."""
    stimuli = held_out.stimuli
    own = np.array([gain.z for gain in gains])
    shifted = np.zeros(len(own))
    for trial in range(max(0, -step), len(own) - max(0, step)):
        if stimuli[trial] != stimuli[trial + step]:
            shifted[trial] = held_out.gain_of(trial, trial + step).z

    # The row over which the neighbours' stimuli gain most on the trials' own
    advantage = np.r_[0, np.cumsum(shifted - own)]
    stop = int(np.argmax(advantage - np.minimum.accumulate(advantage)))
    start = int(np.argmin(advantage[: stop + 1]))
    count = stop - start
    if count < 3 or shifted[start:stop].sum() < _ROW_Z * np.sqrt(count):
        return []
    # Neighbours may hold much the same speech, and then fit no better than the trials' own.
    if advantage[stop] - advantage[start] < _ROW_ADVANTAGE * np.sqrt(2 * count):
        return []
    return list(range(start, stop))
