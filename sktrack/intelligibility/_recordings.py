"""Checking one recording."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Array
from .._input import (
    Channels,
    Flags,
    Recording,
    Trials,
    as_floats,
    as_maskable,
    as_trials,
    bridge,
    check_unmarked,
    is_mne,
    marks_of,
    resolve_sfreq,
)
from ._fingerprint import fingerprint
from ._prepared import Band, Prepared, prepare


@dataclass(frozen=True, eq=False)
class CheckedRecording:
    """A recording that passed the checks.

    ``eeg`` is still the caller's object, so a cohort is never copied, and a Raw that is not
    preloaded travels to a worker as a path. ``digest`` is None if nothing is cached.
    """

    name: str
    eeg: Any
    speech: Array  # (n_features, n_times)
    segments: Array  # (n_sentences, 2): the first sample of each, and its end
    flags: Flags
    channels: Channels
    project: bool
    fingerprint: Array
    digest: str | None

    @property
    def n_sentences(self) -> int:
        """The number of sentences that are not marked whole."""
        marks = marks_of(self.flags)
        if marks is None:
            return len(self.segments)
        return sum(not marks[start:stop].all() for start, stop in self.segments)

    def read(self) -> Trials:
        """Return the EEG in the cohort's order of channels, with the marks of the speech too."""
        trials = read_eeg(self.eeg, self.name, self.project).in_order_of(self.channels)
        return replace(trials, flags=[self.flags])

    def prepare(self, band: Band, sfreq: float, n_lags: int) -> Prepared:
        """Filter and z-score the whole recording."""
        return prepare(self.read()[0], self.speech, self.flags, self.segments, band, sfreq, n_lags)


def read_eeg(eeg: Any, name: str, project: bool = True) -> Trials:
    """Convert the EEG of a recording to one continuous trial."""
    what = f"The EEG of {name}"
    if not (is_mne(eeg) or hasattr(eeg, "columns")):
        eeg = as_maskable(eeg, what).T
        if eeg.ndim != 2:
            raise ValueError(f"{what} has shape {eeg.T.shape}. Pass (n_channels, n_times).")
    trials = as_trials(eeg, what, project=project)
    if not trials.continuous:
        raise TypeError(f"{what} is cut into epochs. Pass the Raw, and the cuts as sentences.")
    return trials


def check_recording(
    recording: Any,
    name: str,
    *,
    features: Sequence[str],
    sfreq: float,
    n_lags: int,
    order: Channels,
    hashed: bool,
    project: bool = True,
    fingerprint_skips_marks: bool = True,
) -> CheckedRecording:
    """Check a recording that messages call ``name``; ``hashed`` asks for its digest.

    ``project`` applies the pending projectors of a Raw. With ``fingerprint_skips_marks``, the
    values of marked samples have no part in recognising the recording.
    """
    if not isinstance(recording, Recording):
        raise TypeError(f"Expected a Recording for {name}, but found {type(recording).__name__}.")
    trials = read_eeg(recording.eeg, name, project).in_order_of(order)
    resolve_sfreq(sfreq, trials)
    given, marks = _check_speech(recording.speech, name, features, trials[0].shape)
    trials = replace(trials, flags=trials.flags_with([marks]))
    check_unmarked(trials)
    flags = trials.flags_of(0)
    eeg = bridge(trials[0], flags)
    speech = bridge(given, flags)
    if eeg.shape[1] < n_lags:
        raise ValueError(
            f"The EEG of {name} has {eeg.shape[1]} samples, which is shorter than the lags: they "
            f"span {n_lags}. Use a longer recording, or smaller max_lags, which are in seconds."
        )
    segments = sentence_samples(recording.sentences, name, eeg.shape[1], sfreq)
    if not fingerprint_skips_marks and np.isfinite(trials[0]).all() and np.isfinite(given).all():
        sketches = fingerprint(trials[0], given, segments)
    else:
        sketches = fingerprint(eeg, speech, segments)
    digest = None
    if hashed:
        digest = _digest(eeg, speech, segments, flags)
    checked = CheckedRecording(
        name=name,
        eeg=recording.eeg,
        speech=speech,
        segments=segments,
        flags=flags,
        channels=Channels(trials.n_channels, trials.channels.names),
        project=project,
        fingerprint=sketches,
        digest=digest,
    )
    if not checked.n_sentences:
        raise ValueError(f"Every sentence of {name} is marked as bad. Leave the listener out.")
    return checked


def _check_speech(
    speech: Any, name: str, features: Sequence[str], shape: Sequence[int]
) -> tuple[Array, Flags]:
    """Return the speech as (n_features, n_times), and its marks. ``shape`` is the EEG's."""
    if not isinstance(speech, Mapping) or not speech:
        raise TypeError(
            f"The speech of {name} must be a dict of at least one feature, such as "
            f"{{'envelope': array}}, but is {type(speech).__name__}."
        )
    if set(speech) != set(features):
        raise ValueError(
            f"The speech of {name} has the features {list(speech)}, but {list(features)} are "
            "expected. Give every recording the same features."
        )
    rows = []
    for feature in features:
        what = f"The speech feature {feature!r} of {name}"
        values = np.atleast_1d(as_maskable(speech[feature], what).squeeze())
        if values.ndim != 1:
            raise ValueError(f"{what} has shape {values.shape}. Pass (n_times,), one per name.")
        if len(values) != shape[1]:
            advice = "Their lengths must be equal: bring them to one rate, and crop the longer."
            if len(values) == shape[0]:
                advice = "The EEG looks transposed: it is (n_channels, n_times), so try eeg.T."
            raise ValueError(f"{what} has {len(values)} samples, but the EEG {shape[1]}. {advice}")
        rows.append(as_trials(values, what, vector=True))
    stacked = np.stack([row[0][0] for row in rows])
    # A sample is marked if it is in any feature.
    marked = [row.flags[0] for row in rows if row.flags is not None]
    if not marked:
        return stacked, None
    return stacked, np.bitwise_or.reduce(np.array(marked))


def sentence_samples(sentences: Any, name: str, n_times: int, sfreq: float) -> Array:
    """Return the start and stop of each sentence in samples, in the order of time."""
    if sentences is None:
        return np.array([[0, n_times]], dtype=np.int64)
    times = as_floats(sentences, f"The sentences of {name}").astype(np.float64)
    if times.ndim != 2 or times.shape[1] != 2 or not len(times) or not np.isfinite(times).all():
        raise ValueError(
            f"The sentences of {name} must be finite numbers of shape (n_sentences, 2), start and "
            f"stop in seconds, but have shape {times.shape} and {np.isnan(times).sum()} NaN."
        )
    order = np.argsort(times[:, 0], kind="stable")
    segments = np.round(times[order] * sfreq).astype(np.int64)
    start, stop = segments.T
    faults = {
        "is empty or reversed. Give its start, then its stop": stop <= start,
        f"lies outside the recording of {n_times / sfreq:g} s. Give seconds from the first "
        "sample, not samples or milliseconds": (start < 0) | (stop > n_times),
        "overlaps the one before. No sample may be in two": start < np.append(0, stop[:-1]),
    }
    for fault, found in faults.items():
        if found.any():
            index = order[found.argmax()]
            raise ValueError(
                f"Sentence {index} of {name}, from {times[index, 0]:g} to {times[index, 1]:g} s, "
                f"{fault}."
            )
    return segments


def _digest(*arrays: Array | None) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        if array is None:
            continue
        digest.update(f"{array.shape}{array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
