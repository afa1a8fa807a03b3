"""MNE's annotations as marks and seams, and back."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import Array
from ._flags import MARKED, PAUSE, SEAM, Flags, marks_of, spans_of

# EEGLAB puts its boundary half-way between two samples; its duration is what was cut out.
_BOUNDARY = re.compile(r"boundary\s*$", re.IGNORECASE)
_KINDS = (
    (re.compile("bad_acq_skip", re.IGNORECASE), MARKED | PAUSE),
    # The last is how BrainVision notes that recording was resumed.
    (re.compile(r"edge|(bad[ _])?boundary\s*$|new segment", re.IGNORECASE), SEAM),
    (re.compile("bad", re.IGNORECASE), MARKED),
)


def annotation_kind(description: str) -> int:
    """Return the flags that an annotation stands for: 0 if it is neither a mark nor a seam."""
    return next((kind for pattern, kind in _KINDS if pattern.match(description)), 0)


def annotation_onsets(inst: Any) -> Array:
    """Return the onsets in seconds from each trial's first sample, as (n_trials, n_annotations)."""
    notes = inst.annotations
    if hasattr(inst, "first_samp"):
        return notes.onset[None] - inst.first_time
    onsets = notes.onset
    if notes.orig_time is not None and inst.info["meas_date"] is not None:
        onsets = onsets + (notes.orig_time - inst.info["meas_date"]).total_seconds()
    return onsets - (inst.events[:, :1] / event_rate(inst) + _recorded_start(inst))


def _recorded_start(epochs: Any) -> float:
    """Return the seconds from an event to the first sample of its epoch, in the recording.

    ``shift_time`` relabels the times, but moves neither the events nor the annotations. Only a
    private attribute of MNE keeps the times as they were.
    """
    if epochs.preload:  # others cannot be shifted
        return float(getattr(epochs, "_raw_times", epochs.times)[0])
    return float(epochs.times[0])


def copy_times(source: Any, output: Any) -> Any:
    """Make new Epochs or Evoked start when others do, with the marks in the same places."""
    if hasattr(source, "events"):
        output._raw_times = _recorded_start(source) + (output.times - output.times[0])
    return output.shift_time(source.times[0], relative=False)


def annotations_for(source: Any, ch_names: list[str]) -> Any:
    """Copy the annotations of an MNE object for ``set_annotations`` of one with other channels."""
    if getattr(source, "annotations", None) is None:
        return None
    notes = source.annotations.copy()
    for index, own in enumerate(notes.ch_names):
        if not set(own) <= set(ch_names):  # MNE would drop it along with its channels
            notes.ch_names[index] = ()
    if hasattr(source, "first_samp") and notes.orig_time is None:
        notes.onset = notes.onset - source.first_time
    return notes


def event_rate(epochs: Any) -> float:
    """Return the rate at which the events of Epochs count, which resampling leaves as it was."""
    return float(np.squeeze(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])))


def read_flags(inst: Any, ignore: Callable[[str], bool] | None = None) -> list[Flags]:
    """Return the flags of each trial of an MNE object. Epochs must have dropped their bad ones."""
    is_epochs = hasattr(inst, "events")
    flags: list[Flags] = [None] * (len(inst.events) if is_epochs else 1)
    notes = getattr(inst, "annotations", None)
    if notes is None or not any(map(annotation_kind, set(notes.description))):
        return flags
    sfreq = inst.info["sfreq"]
    n_times = len(inst.times) if is_epochs else int(inst.n_times)
    table = zip(annotation_onsets(inst).T, notes.duration, notes.description, strict=True)
    for onsets, duration, text in table:
        if not (kind := annotation_kind(text)) or (ignore and ignore(text)):
            continue
        # Rounded as MNE rounds them, so that both agree on every sample.
        starts = np.round(onsets * sfreq + 0.25 * bool(_BOUNDARY.match(text))).astype(int)
        stops = np.round((onsets + duration) * sfreq).astype(int)
        if _BOUNDARY.match(text) or text.lower().startswith("new segment"):
            stops = starts
        # Cropping a Raw leaves a span that ended at its start there, without a length.
        elif kind == MARKED and (is_epochs or starts[0] > 0 or duration > 1e-5):
            stops = np.maximum(stops, starts + 1)
        for trial in np.flatnonzero((stops >= 0) & (starts < n_times)).tolist():
            flags[trial] = _add(flags[trial], n_times, kind, starts[trial], stops[trial])
    for trial, found in enumerate(flags):
        if found is not None and not found.any():
            flags[trial] = None
    return flags


def _add(flags: Flags, n_times: int, kind: int, start: int, stop: int) -> Array:
    flags = np.zeros(n_times, np.uint8) if flags is None else flags
    # Like raw.filter, an EDGE that has a length passes over it.
    flags[max(start, 0) : stop] |= MARKED | PAUSE if kind == SEAM else kind
    if kind != MARKED:
        flags[[at for at in (start, stop) if 0 < at < n_times]] |= SEAM
    return flags


def as_annotations(flags: list[Flags], sfreq: float, origins: Array) -> Any:
    """Return annotations that :func:`read_flags` turns into these flags.

    ``origins`` holds the time of each trial's first sample.
    """
    import mne

    onsets = []
    durations = []
    descriptions = []
    for own, origin in zip(flags, origins, strict=True):
        if own is None:
            continue
        found = {
            "BAD_marked": spans_of(own & (MARKED | PAUSE) == MARKED),
            "BAD_ACQ_SKIP": spans_of(marks_of(own, PAUSE)),
            "EDGE boundary": [(at, at) for at in np.flatnonzero(own & SEAM).tolist()],
        }
        for description, spans in found.items():
            for start, stop in spans:
                onsets.append(origin + start / sfreq)
                durations.append((stop - start) / sfreq)
                descriptions.append(description)
    return mne.Annotations(onsets, durations, descriptions)
