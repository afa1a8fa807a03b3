"""Where MNE annotations lie in a recording."""

from typing import Any

import numpy as np

from .._core import Array, quiet_mne
from .._input import MARKED, PAUSE, annotation_kind


def onsets_in(raw: Any, annotations: Any) -> Array:
    """Return the onsets of annotations in seconds from the first sample of ``raw``."""
    if annotations is raw.annotations:
        return annotations.onset - raw.first_time
    if annotations.orig_time is None:
        # MNE counts these from the first sample, unless they were taken out of a Raw.
        near = np.abs(annotations.onset[:, None] - raw.annotations.onset) < 1 / raw.info["sfreq"]
        if near.any(axis=1).all():
            return annotations.onset - raw.first_time
        return annotations.onset
    if raw.info["meas_date"] is None:
        raise ValueError(
            "The annotations count from a date, orig_time, but the recording has no meas_date. "
            "Give them onsets from its first sample, with orig_time=None."
        )
    offset = (annotations.orig_time - raw.info["meas_date"]).total_seconds()
    return annotations.onset + offset - raw.first_time


def copy_annotations(raw: Any, output: Any, start: float = 0.0, step: float = 1.0) -> Any:
    """Give ``output``, which begins ``start`` seconds into ``raw``, the annotations within it.

    ``step`` seconds of ``raw`` are one second of ``output``.
    """
    annotations = raw.annotations.copy()
    annotations.onset = (annotations.onset - raw.first_time - start) / step
    annotations.duration = annotations.duration / step
    if annotations.orig_time is not None:
        annotations.onset += output.first_time
    with quiet_mne():
        return output.set_annotations(annotations, emit_warning=False)


def align_seams(output: Any, sfreq: float) -> None:
    """Move the seams of a Raw that was resampled from ``sfreq`` to the first sample of their run.

    Rounded to the nearest one, a seam could give a run a sample that lies before its start.
    """
    notes = output.annotations
    sfreq_out = output.info["sfreq"]

    def aligned(time: float) -> float:
        old_sample = np.floor(time * sfreq + 0.51)  # EEGLAB's boundaries lie half a sample early
        new_sample = np.ceil(old_sample * sfreq_out / sfreq - 1e-6)
        return new_sample / sfreq_out

    for index, text in enumerate(notes.description):
        kind = annotation_kind(text)
        if kind in (0, MARKED):
            continue
        onset = notes.onset[index] - output.first_time
        notes.onset[index] = output.first_time + aligned(onset)
        # A pause has a seam at its end too, and so has an EDGE with a length.
        if kind & PAUSE or text.lower().startswith("edge"):
            end = onset + notes.duration[index]
            notes.duration[index] = aligned(end) - aligned(onset)
