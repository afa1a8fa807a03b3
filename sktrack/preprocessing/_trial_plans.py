"""Where each trial of a recording starts and ends. Positions and lengths are in samples of the EEG.

    start    = marker + delay
    expected = the length of the stimulus
    length   = up to the marked end; without one, ``expected``
    limit    = the next trial's start, the next seam or the end of the recording

A trial stops at its limit. Unless that is a seam, ``length`` and ``expected`` must then agree.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Array, warn
from .._input import PAUSE, Flags, Span, runs_of
from ..exceptions import DataQualityWarning
from ._markers import Marker

# The clocks of sound cards and amplifiers differ by less. More points to a wrong stimulus.
_LARGEST_DRIFT = 2e-3


@dataclass(frozen=True)
class Slot:
    """The part of the recording that a trial may take."""

    #: What messages call the trial.
    where: str
    marker: Marker
    start: float
    #: The first sample that it may not take, and whether a seam is the reason.
    limit: int
    ends_at_seam: bool
    #: The samples between the seams on either side.
    run: Span


@dataclass(frozen=True)
class Plan:
    """One trial."""

    slot: Slot
    speech: Array
    #: The samples that were recorded for it, and those that its stimulus takes.
    length: int
    expected: int
    #: The time between its markers over that of its stimulus; None without a marked end.
    ratio: float | None


@dataclass(frozen=True)
class Rules:
    """The arguments of ``cut_trials``, with ``delay`` in samples."""

    sfreq: float
    sfreq_stimuli: float
    tolerance: int
    delay: float
    stop: Any
    correct_drift: bool

    @property
    def coarse_sample(self) -> float:
        """The samples of the EEG in one at the lower of the two rates."""
        return self.sfreq / min(self.sfreq, self.sfreq_stimuli)

    @property
    def slack(self) -> float:
        """The tolerance in samples of the EEG."""
        return self.tolerance * self.coarse_sample


def plan_trials(
    starts: list[Marker],
    stops: list[float],
    stimuli: dict[Any, Array],
    flags: Flags,
    n_times: int,
    rules: Rules,
) -> list[Plan]:
    """Place every trial, leaving out those of which nothing was recorded."""
    runs = runs_of(flags, n_times)
    next_starts = [marker.start for marker in starts[1:]] + [np.inf]
    plans = []
    for index, (marker, next_start) in enumerate(zip(starts, next_starts, strict=True)):
        where = f"Trial {index} ({marker.label!r}, at {marker.start / rules.sfreq:.3f} s)"
        _check_inside(where, marker, n_times, rules)
        marker, run = _find_run(marker, runs)
        start = marker.start + rules.delay

        in_pause = flags is not None and flags[round(marker.start)] & PAUSE
        in_run = run[0] <= round(start) < run[1] - rules.coarse_sample
        if in_pause or not in_run:
            warn(
                f"{where} starts in a pause or at a seam of raw, and is left out.",
                DataQualityWarning,
            )
            continue

        if rules.stop is not None:
            marker = marker._replace(length=_length_to_stop(marker, stops, next_start))
        limit = int(min(run[1], np.round(next_start + rules.delay)))
        ends_at_seam = limit == run[1] and limit < n_times
        slot = Slot(where, marker, start, limit, ends_at_seam, run)
        plans.append(_fill(slot, stimuli[marker.label], rules))
    if not plans:
        raise ValueError("Every trial starts in a pause or at a seam of raw. Check the markers.")
    return plans


def _check_inside(where: str, marker: Marker, n_times: int, rules: Rules) -> None:
    for position in (marker.start, marker.start + rules.delay):
        if not 0 <= round(position) < n_times:
            raise ValueError(
                f"{where} lies outside raw. Are the events at its rate, {rules.sfreq:g} Hz?"
            )


def _find_run(marker: Marker, runs: list[Span]) -> tuple[Marker, Span]:
    """Return a marker and the run that it lies in."""
    sample = round(marker.start)
    index = next(k for k, (_, stop) in enumerate(runs) if sample < stop)
    _, stop = runs[index]
    if sample == stop - 1 and index + 1 < len(runs):
        # Rounding has moved it here from the start of the next run.
        return marker._replace(start=stop), runs[index + 1]
    return marker, runs[index]


def _length_to_stop(marker: Marker, stops: list[float], next_start: float) -> float:
    """Return the samples to the first stop marker before the next trial, or 0 without one."""
    for stop in stops:
        if round(marker.start) < round(stop) <= np.round(next_start) + 1:
            return stop - marker.start
    return 0


def _fill(slot: Slot, speech: Array, rules: Rules) -> Plan:
    """Decide how much of its slot a trial takes."""
    duration = speech.shape[-1] * rules.sfreq / rules.sfreq_stimuli
    expected = int(duration + 1e-6)
    room = slot.limit - round(slot.start)
    marked_length = slot.marker.length  # 0 if no end is marked
    if rules.stop is None and _is_pulse(marked_length, duration, rules):
        marked_length = 0

    ends_earlier = marked_length and slot.marker.start + marked_length < slot.limit - 1
    if slot.ends_at_seam and not ends_earlier and room < expected - rules.slack:
        warn(
            f"{slot.where} meets a seam of raw after {room / rules.sfreq:.3f} s of its "
            f"{duration / rules.sfreq:.3f} s, and ends there.",
            DataQualityWarning,
        )
        return Plan(slot, speech, length=room, expected=expected, ratio=None)

    seam_is_stop = slot.ends_at_seam and room <= expected + rules.slack
    if rules.stop is not None and not marked_length and not seam_is_stop:
        raise ValueError(f"{slot.where} has no stop marker {rules.stop!r} before the next trial.")

    length = min(round(marked_length) or expected, room)
    difference = abs(length - expected)
    slack_with_drift = rules.slack + _LARGEST_DRIFT * duration
    allowed = slack_with_drift if rules.correct_drift else rules.slack
    if difference > allowed + 1e-9 or not length or not expected:
        message = (
            f"{slot.where} has {length} samples of EEG ({length / rules.sfreq:.3f} s), but its "
            f"stimulus has {speech.shape[-1]} at {rules.sfreq_stimuli:g} Hz "
            f"({duration / rules.sfreq:.3f} s): they differ by more than "
            f"tolerance={rules.tolerance} samples. Check the markers, the stimulus and "
            "sfreq_stimuli."
        )
        if marked_length and not rules.correct_drift and difference <= slack_with_drift:
            message += " If the clocks drift apart, pass correct_drift=True."
        raise ValueError(message)

    ratio = None
    if marked_length and abs(marked_length - duration) <= slack_with_drift + 1:
        ratio = marked_length / duration
    return Plan(slot, speech, length, expected, ratio)


def _is_pulse(length: float, duration: float, rules: Rules) -> bool:
    """Tell whether an annotation is as long as a trigger pulse, rather than as its trial."""
    if length < 1.5:
        return True
    # A tenth of the stimulus, but between 0.1 s and 1 s.
    longest = np.clip(duration / 10, 0.1 * rules.sfreq, rules.sfreq)
    return bool(length <= longest + 0.5 and length < duration - rules.slack)


def clock_ratios(plans: list[Plan]) -> list[float]:
    """Return each trial's ratio of the clocks; for one that has no marked end, the others'."""
    known = [plan.ratio for plan in plans if plan.ratio is not None]
    if not known:
        raise ValueError(
            "correct_drift=True needs the end of a trial, but none is marked. Pass stop, or give "
            "the annotations their measured durations."
        )
    typical = float(np.median(known))
    return [plan.ratio or typical for plan in plans]


def warn_of_drift(plans: list[Plan], rules: Rules) -> None:
    """Name the trial whose marked end is furthest from that of its stimulus, if that matters."""

    def excess(plan: Plan) -> float:
        if plan.ratio is None:
            return 0.0
        return (plan.ratio - 1) * plan.expected

    worst = max(plans, key=lambda plan: abs(excess(plan)))
    gap = excess(worst)
    # Up to a sample and a half is the rounding of the markers and of the stimulus's length.
    if abs(gap) <= 1.5 * rules.coarse_sample:
        return
    comparison = "longer" if gap > 0 else "shorter"
    warn(
        f"{worst.slot.where} is {1000 * abs(gap) / rules.sfreq:.3g} ms {comparison} in the EEG "
        f"than its stimulus ({1e6 * gap / worst.expected:+.0f} ppm). If the clocks drift apart, "
        "that blurs every latency: pass correct_drift=True.",
        DataQualityWarning,
    )
