"""Warning of a sound that leaks into the EEG, and of all faults in listeners' recordings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._core import spread_over_threads, warn
from ...exceptions import DataQualityWarning
from .._convert import as_trials
from .._listener import Listener, Recording
from .._mne_objects import is_mne
from .._trials import Trials
from .._values import as_maskable
from ._faults import Fault, crosstalk_fault, find_faults
from ._lag_profile import LagProfile
from ._survey import Survey

# A leak shows far sooner than a response does. So a quarter of the data is enough to look at, if
# that makes this many seconds.
_ENOUGH_SECONDS = 150.0


def warn_of_crosstalk(
    pairs: Mapping[str, tuple[Trials, Trials]], longest_lag: float = np.inf
) -> bool:
    """Warn of each checked pair whose EEG holds the sound itself, and tell whether any does.

    ``pairs`` has EEG and speech, under what to call the EEG. A model whose ``longest_lag`` is short
    looks for the brainstem's response. That comes within milliseconds, so the lags are then told
    apart more finely.
    """
    resolution = min(1 / 64, longest_lag / 16)

    def find_fault(name: str) -> Fault | None:
        eeg, speech = pairs[name]
        seconds = sum(stop - start for _, start, stop in eeg.stretches()) / eeg.rate
        profile = LagProfile.of(eeg, speech, resolution, max(_ENOUGH_SECONDS, seconds / 4))
        return crosstalk_fault(profile, name)

    faults = list(filter(None, spread_over_threads(find_fault, list(pairs))))
    for fault in faults:
        warn(fault.message, DataQualityWarning)
    return bool(faults)


def warn_of_listeners(
    listeners: Sequence[Listener], sfreq: float, withstands: Collection[str] = ()
) -> list[Listener]:
    """Warn, by listener, of crosstalk and of the other faults in their recordings.

    The recordings must have passed the ordinary checks. ``withstands`` names the faults that do
    the caller no harm, such as a robust filter's ``withstands``, or ``("large_channel",)`` where
    each channel is z-scored. The listeners with crosstalk are returned.
    """
    leaking = []
    for listener in listeners:
        eeg, speech, labels = _as_pair(listener, sfreq)
        for fault in find_faults(Survey.of(eeg), speech, None, withstands, labels):
            warn(fault.message, DataQualityWarning)
        if warn_of_crosstalk({f"The EEG of listener {listener.id!r}": (eeg, speech)}):
            leaking.append(listener)
    return leaking


def _as_pair(listener: Listener, sfreq: float) -> tuple[Trials, Trials, list[str]]:
    """Return a listener's recordings as trials, and what to call each."""
    recordings = {f"'{snr:g} dB'": own for snr, own in listener.conditions.items()}
    if listener.story is not None:
        recordings["'story'"] = listener.story
    eegs = [_read_eeg(recording) for recording in recordings.values()]
    first = eegs[0]
    features = list(next(iter(recordings.values())).speech)

    labels = []
    brains = []
    flags = []
    sounds = []
    for (label, recording), eeg in zip(recordings.items(), eegs, strict=True):
        # A story that the estimator does not use has not been checked, and may not fit.
        if eeg.n_channels != first.n_channels or set(recording.speech) != set(features):
            continue
        rows = [np.ma.ravel(as_maskable(recording.speech[name], name)) for name in features]
        if any(len(row) != eeg.lengths[0] for row in rows):
            continue
        labels.append(label)
        brains.append(eeg.in_order_of(first.channels)[0])
        flags.append(eeg.flags_of(0))
        sounds.append(np.ma.stack(rows))

    name = f"the EEG of listener {listener.id!r}"
    eeg = Trials(brains, "sequence", first.channels, name, sfreq, flags=flags)
    speech = replace(as_trials(sounds, "the speech"), sfreq=sfreq)
    return eeg.beside(speech), speech.beside(eeg), labels


def _read_eeg(recording: Recording) -> Trials:
    if is_mne(recording.eeg) or hasattr(recording.eeg, "columns"):
        return as_trials(recording.eeg, "The EEG")
    return as_trials(as_maskable(recording.eeg, "The EEG").T, "The EEG")
