"""Checking one recording, and bringing it into the form that decoders read."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Array, unit_deviations
from .._input import Channels, Recording, Trials, as_floats, as_trials, is_mne, resolve_sfreq
from ..preprocessing import BandPass
from ._fingerprint import fingerprint

Band = tuple[float | None, float | None] | None

# The paper's filters have order 2000 at 64 Hz.
_FILTER_SECONDS = 2000 / 64


@dataclass(frozen=True, eq=False)
class Prepared:
    """A filtered and z-scored recording, in float64.

    ``eeg`` is (n_channels, n_times), ``speech`` (n_features, n_times), and ``segments`` holds the
    start and stop of each sentence in samples.
    """

    eeg: Array
    speech: Array
    segments: Array

    @property
    def rows(self) -> Array:
        """The samples inside sentences."""
        return np.concatenate([np.arange(start, stop) for start, stop in self.segments])


@dataclass(frozen=True, eq=False)
class CheckedRecording:
    """A recording that passed the checks.

    ``eeg`` is still the caller's object, so a cohort is never copied, and a Raw that is not
    preloaded travels to a worker as a path. ``digest`` is None if nothing is cached.
    """

    name: str
    eeg: Any
    speech: Array
    segments: Array
    channels: Channels
    fingerprint: Array
    digest: str | None

    def prepare(self, band: Band, sfreq: float) -> Prepared:
        """Filter and z-score the whole recording."""
        eeg = read_eeg(self.eeg, self.name)[0]
        # Scaling first as well turns a flat channel into exact zeros.
        both = np.vstack([unit_deviations(eeg), unit_deviations(self.speech)])
        if band is not None:
            both = unit_deviations(_filter(both, band, sfreq))
        both *= np.sqrt(both.shape[1])
        return Prepared(both[: len(eeg)], both[len(eeg) :], self.segments)


def band_pass(band: tuple[float | None, float | None], sfreq: float) -> BandPass:
    """Return the paper's filter for a band."""
    order = 2 * round(_FILTER_SECONDS * sfreq / 2)
    return BandPass(*band, sfreq, method="least_squares", order=order)


def _filter(data: Array, band: tuple[float | None, float | None], sfreq: float) -> Array:
    design, n_times = band_pass(band, sfreq), data.shape[1]
    # BandPass mirrors the ends in the same way, but refuses data shorter than its filter.
    pad = design.order // 2 if design.order and n_times <= design.order else 0
    if pad:
        data = np.pad(data, ((0, 0), (pad, pad)), "reflect", reflect_type="odd")
    return design.transform(data[None])[0, :, pad : pad + n_times]


def read_eeg(eeg: Any, name: str) -> Trials:
    """Convert the EEG of a recording to one continuous trial."""
    what = f"The EEG of {name}"
    if not (is_mne(eeg) or hasattr(eeg, "columns")):
        eeg = as_floats(eeg, what).T
        if eeg.ndim != 2:
            raise ValueError(f"{what} has shape {eeg.T.shape}. Pass (n_channels, n_times).")
    trials = as_trials(eeg, what)
    if not trials.continuous:
        raise TypeError(f"{what} is cut into epochs. Pass the Raw, and the cuts as sentences.")
    return trials


def check_recording(
    recording: Any, name: str, *, features: Sequence[str], sfreq: float, n_lags: int, hashed: bool
) -> CheckedRecording:
    """Check a recording that messages call ``name``; ``hashed`` asks for its digest."""
    if not isinstance(recording, Recording):
        raise TypeError(f"Expected a Recording for {name}, but found {type(recording).__name__}.")
    trials = read_eeg(recording.eeg, name)
    resolve_sfreq(sfreq, trials)
    eeg = trials[0]
    speech = _check_speech(recording.speech, name, features, eeg.shape)
    if eeg.shape[1] < n_lags:
        raise ValueError(
            f"The EEG of {name} has {eeg.shape[1]} samples, which is shorter than the lags: they "
            f"span {n_lags}. Use a longer recording, or smaller max_lags, which are in seconds."
        )
    segments = sentence_samples(recording.sentences, name, eeg.shape[1], sfreq)
    return CheckedRecording(
        name,
        recording.eeg,
        speech,
        segments,
        Channels(trials.n_channels, trials.channels.names),
        fingerprint(eeg, speech, segments),
        _digest(eeg, speech, segments) if hashed else None,
    )


def _check_speech(speech: Any, name: str, features: Sequence[str], shape: Sequence[int]) -> Array:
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
        values = np.atleast_1d(as_floats(speech[feature], what).squeeze())
        if values.ndim != 1:
            raise ValueError(f"{what} has shape {values.shape}. Pass (n_times,), one per name.")
        if len(values) != shape[1]:
            advice = "Their lengths must be equal: bring them to one rate, and crop the longer."
            if len(values) == shape[0]:
                advice = "The EEG looks transposed: it is (n_channels, n_times), so try eeg.T."
            raise ValueError(f"{what} has {len(values)} samples, but the EEG {shape[1]}. {advice}")
        rows.append(as_trials(values, what, vector=True)[0][0])
    return np.stack(rows)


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


def _digest(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape}{array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
