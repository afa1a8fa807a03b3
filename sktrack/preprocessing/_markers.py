"""Where the trials of a recording start and stop, by its annotations or triggers."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._core import warn
from .._input import annotation_kind, annotation_onsets
from ._masks import CLEANED
from ._triggers import read_events, read_triggers

# BrainVision writes "Stimulus/S 11", and EDF and EEGLAB files hold the bare code as text.
_CODE = re.compile(r"(?:(?:Stimulus/)?S)?\s*(\d+)(?:\.0*)?")


class Marker(NamedTuple):
    """A position and a length (0 if there is none) in samples, and a description or code."""

    start: float
    length: float
    label: Any


def find_markers(raw: Any, events: Any, stimuli: Any, stop: Any) -> list[Marker]:
    """Return all markers in order of time, labelled as ``stimuli`` and ``stop`` label them."""
    keyed = isinstance(stimuli, Mapping)
    keys = [*stimuli, stop] if keyed else [stop]
    keys = [key for key in keys if key is not None]
    if events is not None:
        return [Marker(sample, 0, code) for sample, code in read_events(raw, events, keys)]

    # The trigger channel is read only if the annotations start no trial.
    markers = _from_annotations(raw, keys)
    usable = markers
    if keyed:
        usable = [marker for marker in markers if marker.label in stimuli]
    if not usable:
        markers += [Marker(sample, 0, code) for sample, code in read_triggers(raw, keys)]
    return sorted(markers, key=lambda marker: marker.start)


def _from_annotations(raw: Any, keys: list[Any]) -> list[Marker]:
    """Return the annotations that are neither marks nor seams, labelled by a key if one fits."""
    by_text = {str(key): key for key in keys}
    by_code = {}
    for text, key in by_text.items():
        if (code := _code_in(text)) is not None:
            by_code[code] = key

    sfreq = raw.info["sfreq"]
    onsets = annotation_onsets(raw)[0].tolist()
    texts = raw.annotations.description.tolist()
    markers = []
    for onset, duration, text in zip(onsets, raw.annotations.duration, texts, strict=True):
        if text in by_text:
            label = by_text[text]
        elif annotation_kind(text) or text.startswith(CLEANED):
            continue
        elif (code := _code_in(text)) in by_code:
            label = by_code[code]
        else:
            label = text
        markers.append(Marker(onset * sfreq, float(duration * sfreq), label))
    return markers


def _code_in(text: str) -> int | None:
    """Return the trigger code that a description stands for, if any."""
    match = _CODE.fullmatch(text)
    if match is None:
        return None
    return int(match[1])


def trial_starts(markers: list[Marker], stimuli: Any, stop: Any) -> list[Marker]:
    """Return the markers that start a trial, each labelled by its key or index in ``stimuli``."""
    found = list(dict.fromkeys(marker.label for marker in markers))
    if not isinstance(stimuli, Mapping):
        starts = [marker for marker in markers if marker.label != stop]
        if len(starts) != len(stimuli) or not starts:
            raise ValueError(
                f"There are {len(stimuli)} stimuli, but {len(starts)} markers, of the kinds "
                f"{found[:10]}. Pass one stimulus per marker, or a dict from markers to stimuli."
            )
        return [marker._replace(label=index) for index, marker in enumerate(starts)]
    unheard = [key for key in stimuli if key not in found]
    if len(unheard) == len(stimuli):
        raise ValueError(
            f"No marker of raw is among the keys of stimuli, {unheard[:10]}. It has {found[:10]}."
        )
    if unheard:
        warn(f"raw has no marker for the stimuli {unheard[:10]}.")
    return [marker for marker in markers if marker.label in stimuli]
