"""Stimuli as input: sounds, and the tables that annotate them."""

import os
from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._core import Array, Signals, warn
from ..exceptions import DataQualityWarning
from ._checks import resolve_sfreq
from ._convert import as_trials
from ._output import SignalTransformer
from ._trials import Trials, is_sequence

_STRETCH = 1024  # samples
# Within one fit_transform, the arguments that were checked for magnitudes.
_checked_names: ContextVar[set[str] | None] = ContextVar("checked_names", default=None)


class SoundTransformer(SignalTransformer):
    """A transformer of sounds, which works without ``fit`` unless a subclass says otherwise."""

    def fit_transform(self, X: Signals, y: Any = None) -> Any:
        """Fit on sounds, and transform them."""
        # Both steps read the sounds, but one warning about them is enough.
        before = _checked_names.set(set())
        try:
            return super().fit_transform(X, y)
        finally:
            _checked_names.reset(before)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.one_d_array = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.requires_fit = False
        return tags


class AnnotationTransformer(SignalTransformer):
    """A transformer whose samples are annotation tables."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.requires_fit = False
        return tags


def as_sounds(data: Signals, sfreq: float | None, name: str = "X") -> Trials:
    """Check one mono sound, or several, and convert them to trials of one channel."""
    first = data[0] if is_sequence(data) and len(data) else data
    if isinstance(first, str | os.PathLike):
        raise TypeError(f"{name} holds a file name. Pass samples, from sktrack.io.read_audio.")
    if _has_rate(data) or _has_rate(first):
        raise TypeError(f"{name} holds (samples, sfreq), as read_audio returns. Pass the samples.")
    if hasattr(first, "columns") and "label" in first.columns:
        raise TypeError(f"{name} holds annotation tables, but sounds are required here.")
    sounds = as_trials(data, name, vector=True)
    if any(sounds.marks(index) is not None for index in range(len(sounds))):
        if sounds.channels.info is None:
            raise ValueError(f"{name} has masked values, but a sound must be whole. Mask the EEG.")
        warn(
            f"{name} has spans annotated as bad. A sound is used whole, and the output does not "
            "carry them: keep them on the EEG."
        )
        for sound in sounds:
            if not np.isfinite(sound).all():
                raise ValueError(f"{name} contains NaN or infinity, but a sound must be whole.")
    if sounds.n_channels > 1:
        n_channels, n_times = sounds[0].shape
        if sounds.continuous and n_channels > n_times:
            raise ValueError(
                f"{name} has shape {(n_times, n_channels)}. If its rows are sounds, pass "
                f"list({name}); if they are the channels of one sound, pick one or average them."
            )
        raise ValueError(
            f"The sounds in {name} have {n_channels} channels and {n_times} samples, but must be "
            "mono. Pick one channel or average them, as sktrack.io.read_audio does."
        )
    sounds = replace(sounds, sfreq=resolve_sfreq(sfreq, sounds), flags=None)
    if sounds.rate < 1000:
        raise ValueError(
            f"sfreq is {sounds.rate:g} Hz, too low for a sound. Pass the rate of the audio in Hz."
        )
    _warn_of_magnitudes(sounds, name)
    return sounds


def _warn_of_magnitudes(sounds: Iterable[Array], name: str) -> None:
    """Warn once if sounds that should be waveforms are envelopes, or were rectified."""
    checked = _checked_names.get()
    if checked is not None:
        if name in checked:
            return
        checked.add(name)
    found = [index for index, sound in enumerate(sounds) if _holds_magnitudes(sound.ravel())]
    if found:
        warn(
            f"{name} has no negative sample in sound(s) {found[:10]}, so it looks like an envelope "
            "or a rectified wave. A waveform is needed here: pass the samples as "
            "sktrack.io.read_audio gives them. If they are unsigned, subtract their mean.",
            DataQualityWarning,
        )


def _holds_magnitudes(samples: Array) -> bool:
    if not samples.size or samples.min() < 0:
        return False

    # Clicks have no negative sample either, but they fill no stretch of the sound.
    sounding = samples > samples.min() + 0.01 * np.ptp(samples)
    stretches = np.array_split(sounding, max(len(samples) // _STRETCH, 1))
    if max(map(np.mean, stretches)) < 0.25:
        return False

    # Silence, and pulses of any width, have only a few levels.
    return len(np.unique(samples[sounding][:1_000_000])) > 8


def _has_rate(item: Any) -> bool:
    return isinstance(item, tuple) and [np.ndim(part) > 0 for part in item[:3]] == [True, False]
