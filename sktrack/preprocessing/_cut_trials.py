"""Cutting a recording into trials, and pairing them with their stimuli."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_count, check_number, check_option, tell_apart, warn
from .._input import (
    PAUSE,
    Flags,
    Span,
    as_trials,
    is_mne,
    is_raw,
    object_array,
    read_flags,
    runs_of,
)
from ..exceptions import DataQualityWarning
from ._excerpts import excerpt, stretched_excerpt
from ._markers import Marker, find_markers, trial_starts

# The clocks of sound cards and amplifiers differ by less. More points to a wrong stimulus.
_LARGEST_DRIFT = 2e-3
_LONGEST_DELAY = 5.0


def cut_trials(
    raw: Any,
    stimuli: Mapping[Any, Array] | Sequence[Array],
    *,
    events: Array | None = None,
    stop: Hashable | None = None,
    sfreq_stimuli: float | None = None,
    tolerance: int = 5,
    delay: float = 0.0,
    correct_drift: bool = False,
) -> Bunch:
    """Cut a Raw into trials at its annotations or events, and pair each with its stimulus.

    A trial ends where its annotation does, or at the ``stop`` marker, or else with its stimulus.
    It never runs past the next trial's start or the recording's end. If the EEG and the stimulus
    then differ by up to ``tolerance`` samples, the end of the longer is trimmed. More is an error,
    because it points to a wrong file, rate or trigger. A trial that meets a seam, such as a pause
    in acquisition, ends there with a warning. Marks stay on the trials.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    stimuli : dict or sequence of arrays
        Sounds or features, each (n_times,), (n_features, n_times) or a Raw. A dict maps annotation
        descriptions or event codes to them; other markers are ignored. The code 11 also finds
        the descriptions "11" and "Stimulus/S 11". A sequence has one per marker, in order of time,
        not counting marks and seams.
    events : array of shape (n_events, 3), optional
        MNE events at the rate of ``raw``. By default the annotations are used, or if none of them
        fits, the trigger channel, less BioSemi's status bits and one-sample transitions. A code
        that is there from the first sample on starts no trial.
    stop : str or int, optional
        The description or code that marks the end of each trial.
    sfreq_stimuli : float, optional
        The rate of the stimuli in Hz, if it is not that of ``raw``. A stimulus that is an MNE
        object gives its own. They are not resampled.
    tolerance : int
        The largest difference that is trimmed, in samples at the lower of the two rates.
    delay : float
        The seconds from a marker to the sound at the ear. It moves the start and the end.
    correct_drift : bool
        Resample the EEG between each trial's start and its marked end to the length of the
        stimulus. They may then differ by a further 0.2%. Otherwise a difference of more than a
        sample and a half draws a warning.

    Returns
    -------
    Bunch
        With one entry per trial: ``eeg``, a list of Raw; ``speech``, the stimuli; ``stimulus``,
        the description or code of the marker, or for a sequence the position in it; ``onset``, in
        seconds from the first sample and with the delay; and ``mismatch``, the seconds by which the
        EEG was longer.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.preprocessing import cut_trials
    >>> raw = mne.io.RawArray(np.zeros((2, 1920)), mne.create_info(2, 64, "eeg"), verbose=False)
    >>> _ = raw.set_annotations(mne.Annotations([1, 15], [10, 5], ["wolf", "swan"]))
    >>> trials = cut_trials(raw, {"wolf": np.ones(641), "swan": np.ones(319)})
    >>> [len(eeg) for eeg in trials.eeg], [len(speech) for speech in trials.speech]
    ([640, 319], [640, 319])
    """
    if not is_raw(raw):
        raise TypeError(f"raw must be an mne.io.Raw, not {type(raw).__name__}.")
    sfreq = float(raw.info["sfreq"])
    check_count(tolerance, "tolerance", at_least=0)
    check_option(correct_drift, "correct_drift", (True, False))
    if abs(check_number(delay, "delay")) >= _LONGEST_DELAY:
        raise ValueError(
            f"delay={delay:g} looks like milliseconds. It is in seconds: try {delay / 1000:g}."
        )
    (flags,) = read_flags(raw)
    markers = find_markers(raw, events, stimuli, stop)
    starts = trial_starts(markers, stimuli, stop)
    heard = {marker.label: stimuli[marker.label] for marker in starts}
    rate = _rate_of_stimuli(heard, sfreq_stimuli, sfreq)
    rules = _Rules(sfreq, rate, tolerance, delay * sfreq, stop, correct_drift)
    stops = [marker.start for marker in markers if marker.label == stop]
    plans = rules.plan(starts, stops, heard, flags, int(raw.n_times))
    steps = _clock_ratios(plans) if correct_drift else [None] * len(plans)
    if not correct_drift:
        _warn_of_drift(plans, rules)
    rows = []
    for plan, step in zip(plans, steps, strict=True):
        start = round(plan.start) if step is None else plan.start
        length = min(plan.length, plan.expected)
        if step is None:
            eeg = excerpt(raw, round(start), length)
        else:
            length = min(plan.expected, int((plan.limit - 0.5 - start) / step) + 1)
            eeg = stretched_excerpt(raw, flags, plan.run, start, step, length)
        speech = plan.speech[..., : int(length * rate / sfreq + 1e-6)].copy()
        rows.append((eeg, speech, plan.label, start / sfreq, (plan.length - plan.expected) / sfreq))
    eegs, sounds, labels, onsets, mismatches = zip(*rows, strict=True)
    return Bunch(
        eeg=list(eegs),
        speech=object_array(sounds),
        stimulus=np.array(labels),
        onset=np.array(onsets),
        mismatch=np.array(mismatches),
    )


@dataclass(frozen=True)
class _Plan:
    """One trial, in samples of the EEG. It may not reach ``limit``."""

    where: str
    label: Any
    speech: Array
    start: float
    limit: int
    run: Span
    #: The samples that were recorded for it, and those that its stimulus takes.
    length: int
    expected: int
    #: The time between its markers over that of its stimulus; None without a marked end.
    ratio: float | None


@dataclass(frozen=True)
class _Rules:
    """The arguments of :func:`cut_trials`, with ``delay`` in samples."""

    sfreq: float
    rate: float
    tolerance: int
    delay: float
    stop: Any
    correct_drift: bool

    @property
    def sample(self) -> float:
        """The samples of the EEG in one at the lower of the two rates."""
        return self.sfreq / min(self.sfreq, self.rate)

    def plan(
        self, starts: list[Marker], stops: list[float], stimuli: Any, flags: Flags, n_times: int
    ) -> list[_Plan]:
        """Place every trial, leaving out those of which nothing was recorded."""
        runs, plans = runs_of(flags, n_times), []
        for index, marker in enumerate(starts):
            where = f"Trial {index} ({marker.label!r}, at {marker.start / self.sfreq:.3f} s)"
            at, start = round(marker.start), round(marker.start + self.delay)
            if not (0 <= at < n_times and 0 <= start < n_times):
                raise ValueError(
                    f"{where} lies outside raw. Are the events at its rate, {self.sfreq:g} Hz?"
                )
            run = next(run for run in runs if at < run[1])
            if at == run[1] - 1 < n_times - 1:  # rounding has moved it from the start of the next
                run = runs[runs.index(run) + 1]
                marker, at, start = (
                    marker._replace(start=run[0]),
                    run[0],
                    round(run[0] + self.delay),
                )
            if not run[0] <= start < run[1] - self.sample or (
                flags is not None and flags[at] & PAUSE
            ):
                warn(
                    f"{where} starts in a pause or at a seam of raw, and is left out.",
                    DataQualityWarning,
                )
                continue
            following = starts[index + 1].start if index + 1 < len(starts) else np.inf
            if self.stop is not None:
                ends = (end for end in stops if at < round(end) <= np.round(following) + 1)
                marker = marker._replace(length=next(ends, marker.start) - marker.start)
            limit = int(min(run[1], np.round(following + self.delay)))
            speech = _signal(stimuli[marker.label], marker.label)
            plans.append(self._place(where, marker, speech, run, limit, limit == run[1] < n_times))
        if not plans:
            raise ValueError(
                "Every trial starts in a pause or at a seam of raw. Check the markers."
            )
        return plans

    def _place(
        self, where: str, marker: Marker, speech: Array, run: Span, limit: int, at_seam: bool
    ) -> _Plan:
        duration = speech.shape[-1] * self.sfreq / self.rate
        start, expected = marker.start + self.delay, int(duration + 1e-6)
        room, marked, slack = limit - round(start), marker.length, self.tolerance * self.sample
        if self.stop is None and self._is_pulse(marked, duration, slack):
            marked = 0
        reaches_seam = at_seam and (not marked or marker.start + marked >= run[1] - 1)
        if reaches_seam and room < expected - slack:
            warn(
                f"{where} meets a seam of raw after {room / self.sfreq:.3f} s of its "
                f"{duration / self.sfreq:.3f} s, and ends there.",
                DataQualityWarning,
            )
            return _Plan(where, marker.label, speech, start, limit, run, room, expected, None)
        if self.stop is not None and not marked and not (at_seam and room <= expected + slack):
            raise ValueError(f"{where} has no stop marker {self.stop!r} before the next trial.")
        length = min(round(marked) or expected, room)
        drift = _LARGEST_DRIFT * duration
        if abs(length - expected) > slack + drift * self.correct_drift + 1e-9 or not min(
            length, expected
        ):
            could_drift = (
                marked and not self.correct_drift and abs(length - expected) <= slack + drift
            )
            raise ValueError(
                f"{where} has {length} samples of EEG ({length / self.sfreq:.3f} s), but its "
                f"stimulus has {speech.shape[-1]} at {self.rate:g} Hz ({duration / self.sfreq:.3f} "
                f"s): they differ by more than tolerance={self.tolerance} samples. Check the "
                "markers, the stimulus and sfreq_stimuli."
                + (" If the clocks drift apart, pass correct_drift=True." if could_drift else "")
            )
        measured = marked and abs(marked - duration) <= slack + drift + 1
        ratio = marked / duration if measured else None
        return _Plan(where, marker.label, speech, start, limit, run, length, expected, ratio)

    def _is_pulse(self, length: float, duration: float, slack: float) -> bool:
        """Tell whether an annotation is as long as a trigger pulse, rather than as its trial."""
        longest = np.clip(duration / 10, 0.1 * self.sfreq, self.sfreq)
        return bool(length < 1.5 or (length <= longest + 0.5 and length < duration - slack))


def _clock_ratios(plans: list[_Plan]) -> list[float | None]:
    """Return each trial's ratio of the clocks; for one that has no marked end, the others'."""
    if not (known := [plan.ratio for plan in plans if plan.ratio is not None]):
        raise ValueError(
            "correct_drift=True needs the end of a trial, but none is marked. Pass stop, or give "
            "the annotations their measured durations."
        )
    return [plan.ratio or float(np.median(known)) for plan in plans]


def _warn_of_drift(plans: list[_Plan], rules: _Rules) -> None:
    gaps = [((plan.ratio or 1) - 1) * plan.expected for plan in plans]
    worst = int(np.abs(gaps).argmax())
    # Up to a sample and a half is the rounding of the markers and of the stimulus's length.
    if abs(gap := gaps[worst]) > 1.5 * rules.sample:
        warn(
            f"{plans[worst].where} is {1000 * abs(gap) / rules.sfreq:.3g} ms "
            f"{'longer' if gap > 0 else 'shorter'} in the EEG than its stimulus "
            f"({1e6 * gap / plans[worst].expected:+.0f} ppm). If the clocks drift apart, that "
            "blurs every latency: pass correct_drift=True.",
            DataQualityWarning,
        )


def _rate_of_stimuli(stimuli: dict[Any, Any], stated: float | None, sfreq: float) -> float:
    """Return the one rate of all stimuli. Arrays have the stated one, or else that of the EEG."""
    claims = []
    if stated is not None:
        claims.append((check_number(stated, "sfreq_stimuli", above=0), "sfreq_stimuli is"))
    for label, stimulus in stimuli.items():
        if is_mne(stimulus):
            own = stimulus.info["sfreq"] if hasattr(stimulus, "info") else stimulus.sfreq
            claims.append((float(own), f"stimulus {label!r} is sampled at"))
        elif stated is None:
            claims.append((sfreq, f"stimulus {label!r}, an array, is taken to have raw's"))
    rate, claim = claims[0]
    for other_rate, other_claim in claims[1:]:
        if not np.isclose(other_rate, rate, rtol=1e-6):
            first, second = tell_apart(rate, other_rate)
            raise ValueError(
                f"The stimuli need one rate, but {claim} {first} Hz and {other_claim} {second} Hz. "
                "Resample them to one rate, and let sfreq_stimuli agree with it."
            )
    return rate


def _signal(stimulus: Any, label: Any) -> Array:
    if isinstance(stimulus, tuple) and len(stimulus) == 2 and np.ndim(stimulus[0]):
        raise TypeError(
            f"Stimulus {label!r} is a pair. Pass its samples alone, and the rate as sfreq_stimuli."
        )
    is_array = isinstance(stimulus, list | tuple)
    checked = as_trials([np.asarray(stimulus) if is_array else stimulus], f"stimulus {label!r}")
    if len(checked) > 1:
        raise ValueError(f"Stimulus {label!r} holds {len(checked)} epochs. Pass one per marker.")
    signal = checked[0]
    if signal.shape[0] > signal.shape[1]:
        raise ValueError(
            f"Stimulus {label!r} has shape {signal.shape}, so it looks transposed. Pass "
            "(n_features, n_times), or (n_times,)."
        )
    return replace(checked, form="sequence").arrange([signal], squeeze=checked.channels.squeezed)[0]
