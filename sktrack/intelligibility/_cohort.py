"""Checking listeners, each by itself and against the others."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from .._core import ABOVE_CHANCE, Array, check_number, warn
from .._input import (
    Channels,
    Listener,
    as_floats,
    as_samples,
    channel_difference,
    good_data_channels,
    is_raw,
    is_sequence,
)
from ..exceptions import DataQualityWarning
from ._recordings import CheckedRecording, check_recording


@dataclass(frozen=True)
class CheckedListener:
    """A listener's recordings; ``conditions`` are in the order of the SNRs."""

    id: str
    story: CheckedRecording | None
    conditions: list[CheckedRecording]

    @property
    def recordings(self) -> list[CheckedRecording]:
        """The conditions, then the story if there is one."""
        if self.story is None:
            return list(self.conditions)
        return [*self.conditions, self.story]


def as_listeners(X: Any, at_least: int = 1, reason: str = "") -> list[Listener]:
    """Check that ``X`` is a sequence of enough listeners with distinct ids."""
    if isinstance(X, Listener):
        raise TypeError(f"X is the single listener {X.id!r}. Pass a list: [listener].")
    items = as_samples(X)
    if not is_sequence(items):
        raise TypeError(f"X must be a list of Listener, but is of type {type(X).__name__}.")
    positions: dict[str, int] = {}
    for index, item in enumerate(items):
        if not isinstance(item, Listener):
            raise TypeError(f"Item {index} of X must be a Listener, not {type(item).__name__}.")
        first = positions.setdefault(str(item.id), index)
        if first != index:
            raise ValueError(
                f"The listener id {item.id!r} is repeated, at positions {first} and {index}. "
                "Pass each listener once, under an id of their own."
            )
        _check_conditions(item)
    if len(items) < at_least:
        needed = f"at least {at_least} {'are' if at_least > 1 else 'is'} needed {reason}".rstrip()
        raise ValueError(
            f"Too few listeners: X holds {len(items)}, {list(positions)}, but {needed}."
        )
    return list(items)


def _check_conditions(listener: Listener) -> None:
    if not isinstance(listener.conditions, Mapping):
        raise TypeError(
            f"The conditions of listener {listener.id!r} must be a dict {{SNR in dB: Recording}}, "
            f"not {type(listener.conditions).__name__}."
        )
    if not listener.conditions:
        raise ValueError(f"Listener {listener.id!r} has no conditions. Pass one per SNR.")
    for snr in listener.conditions:
        if isinstance(snr, bool) or not isinstance(snr, Real) or not float(snr) > -np.inf:
            raise ValueError(
                f"Listener {listener.id!r} has a condition {snr!r}. Name each by its SNR in dB, "
                "as a number; quiet is numpy.inf."
            )


def check_srt(y: Any, ids: Sequence[Any]) -> Array:
    """Return one finite SRT per listener."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    srt = np.array(as_floats(y, "y"), dtype=np.float64)
    if srt.shape not in ((len(ids),), (len(ids), 1)):
        raise ValueError(
            f"y has shape {srt.shape}, but there are {len(ids)} listeners. Pass one SRT each."
        )
    labels = list(y.index) if hasattr(y, "iloc") else []
    if labels != list(ids) and set(labels) == set(ids) and isinstance(ids[0], str):
        raise ValueError(
            "y is indexed by the listeners' ids, but in another order. Pass "
            "y.loc[[listener.id for listener in X]]."
        )
    unknown = np.flatnonzero(~np.isfinite(srt))
    if unknown.size:
        raise ValueError(
            f"The SRT of listener {ids[unknown[0]]!r} is NaN or infinite. Leave the listener out."
        )
    return srt.ravel()


def condition_name(snr: float) -> str:
    """Return what messages call a condition."""
    return "quiet (inf)" if snr == np.inf else f"{snr:g} dB"


def usual(collections: Iterable[Iterable[Any]]) -> list[Any]:
    """Return what at least half of the collections hold, so that errors blame the odd one out."""
    listed = [list(collection) for collection in collections]
    counts = Counter(chain.from_iterable(listed))
    common = [item for item, count in counts.items() if 2 * count >= len(listed)]
    return common or listed[0]


def usual_snrs(listeners: list[Listener]) -> list[float]:
    """Return the SNRs of a cohort, ascending."""
    return sorted(usual(map(float, listener.conditions) for listener in listeners))


def _conditions(listeners: list[Listener]) -> Iterator[Any]:
    """Yield the recordings of all conditions. They are not checked yet, so may be anything."""
    for listener in listeners:
        yield from listener.conditions.values()


def check_sfreq(sfreq: Any, listeners: list[Listener]) -> float:
    """Return the rate; for None, that of the listeners' Raw objects."""
    if sfreq is not None:
        return check_number(sfreq, "sfreq", above=0)
    eegs: list[Any] = [getattr(recording, "eeg", None) for recording in _conditions(listeners)]
    rates = [[eeg.info["sfreq"]] for eeg in eegs if hasattr(eeg, "info")]
    if not rates:
        raise ValueError("sfreq is None, and no EEG is a Raw that carries a rate. Pass it in Hz.")
    return float(usual(rates)[0])


def usual_features(listeners: list[Listener]) -> list[str]:
    """Return the speech features of a cohort."""
    speeches = [getattr(recording, "speech", None) for recording in _conditions(listeners)]
    named = [speech for speech in speeches if isinstance(speech, Mapping)]
    if not named:
        return []
    return usual(named)


def usual_order(listeners: list[Listener]) -> Channels:
    """Return the channels that most named recordings have, in the order of the first of those."""
    recordings: list[Any] = []
    for listener in listeners:
        recordings += [*listener.conditions.values(), listener.story]
    named = []
    for recording in recordings:
        eeg: Any = getattr(recording, "eeg", None)
        if is_raw(eeg):
            with suppress(ValueError):  # check_recording says whose it is
                named.append(tuple(eeg.ch_names[k] for k in good_data_channels(eeg.info)))
        elif hasattr(eeg, "columns"):
            named.append(tuple(map(str, eeg.columns)))
    counts = Counter(map(frozenset, named))
    names = max(named, key=lambda found: counts[frozenset(found)], default=())
    return Channels(len(names), names or None)


def refuse_other_conditions(
    listeners: list[Listener], snrs: Sequence[float], *, spare_quiet: bool = False
) -> None:
    """Refuse conditions that would go unused. A missing one is reported first."""
    allowed = list(snrs)
    if spare_quiet:
        allowed.append(np.inf)
    for listener in listeners:
        _require_conditions(listener, snrs)
    for listener in listeners:
        extra = [float(snr) for snr in listener.conditions if float(snr) not in allowed]
        if not extra:
            continue
        lacking = [other.id for other in listeners if extra[0] not in map(float, other.conditions)]
        raise ValueError(
            f"Listener {listener.id!r} has a condition {condition_name(extra[0])} that is "
            f"missing from {lacking or 'the listeners seen in fit'}. "
            "Remove it, or name the conditions to use in NeuralTracking(snrs=...)."
        )


def _require_conditions(listener: Listener, snrs: Sequence[float]) -> None:
    found = sorted(map(float, listener.conditions))
    if missing := [snr for snr in snrs if snr not in found]:
        raise ValueError(
            f"Listener {listener.id!r} is missing the condition {condition_name(missing[0])}: "
            f"found {found}. Add it, or leave out the listener, or that condition for everyone."
        )


def check_listener(
    listener: Listener, snrs: Sequence[float], *, story: bool, **options: Any
) -> CheckedListener:
    """Check the recordings in use. ``options`` are those of :func:`check_recording`."""
    _require_conditions(listener, snrs)
    who = f"listener {listener.id!r}"
    if story and listener.story is None:
        raise ValueError(
            f"Listener {listener.id!r} has no story. Add one, or train on the sentences alone "
            "with NeuralTracking(training=('matrix',))."
        )
    by_snr = {float(snr): recording for snr, recording in listener.conditions.items()}
    checked_story = None
    if story:
        checked_story = check_recording(listener.story, f"{who}, story", **options)
    conditions = [
        check_recording(by_snr[snr], f"{who}, {condition_name(snr)}", **options) for snr in snrs
    ]
    return CheckedListener(str(listener.id), checked_story, conditions)


def common_channels(cohort: list[CheckedListener], expected: Channels | None = None) -> Channels:
    """Return the channels that all recordings have, which must be those ``expected``."""
    recordings = list(chain.from_iterable(listener.recordings for listener in cohort))
    source = "at fit"
    if expected is None:
        expected = _commonest_channels(recordings)
        like = next(recording for recording in recordings if recording.channels == expected)
        source = f"that of {like.name}"
    elif not expected.names:
        # The model does not know the names, but the recordings must still agree on them.
        commonest = _commonest_channels(recordings)
        if commonest.count == expected.count:
            expected = commonest
    for recording in recordings:
        if difference := channel_difference(recording.channels, expected, of_sensors=True):
            raise ValueError(
                f"The EEG of {recording.name} has other channels than {source}: {difference}"
            )
    return expected


def _commonest_channels(recordings: list[CheckedRecording]) -> Channels:
    """Return the commonest number of channels, with its commonest names."""
    layouts = Counter(recording.channels for recording in recordings)
    counts = Counter(recording.channels.count for recording in recordings)

    def rank(channels: Channels) -> tuple[int, bool, int]:
        # Arrays have no names and agree with any, so the names come from the Raws.
        return counts[channels.count], bool(channels.names), layouts[channels]

    return max(layouts, key=rank)


def warn_of_no_tracking(ids: Iterable[Any], z_scores: Iterable[float]) -> None:
    """Name each listener whose tracking at the higher SNRs is not above chance."""
    for name, z in zip(ids, z_scores, strict=True):
        if z < ABOVE_CHANCE:
            warn(
                f"Listener {name!r} shows no tracking above chance (z = {z:.1f} at the "
                "higher SNRs), so an SRT predicted from it means little. Check the electrodes, "
                "and that EEG and speech are aligned, or record for longer.",
                DataQualityWarning,
            )
