"""The one check of a brain signal's quality, and the sentences that it says."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import Array, warn
from ...exceptions import DataQualityWarning
from .._channels import Channels
from .._trials import Trials
from ._channel_faults import grown_channels, large_channels, shifted_channels
from ._lag_profile import CROSSTALK_Z, LagProfile
from ._span_faults import gross_artefacts, shared_padding
from ._survey import ChannelLevels, Survey

#: The kinds of fault. An estimator names those that do it no harm in ``withstands``.
FAULTS = ("large_channel", "changed_channel", "offset", "artefacts", "padding", "magnitudes")

_MEND_CHANNEL = (
    "Mark it in info['bads'] and use InterpolateBads, or leave it out. MarkArtifacts finds such "
    "channels."
)


@dataclass(frozen=True)
class Fault:
    """Something that is wrong with a signal, in words that end with the remedy."""

    kind: str
    message: str


def check_quality(
    estimator: Any,
    brain: Trials,
    speech: Trials | None,
    *,
    reset: bool,
    is_input: bool = True,
    epochs: bool = False,
) -> None:
    """Warn of each fault that an estimator does not withstand.

    With ``reset`` the estimator keeps the channels' levels, to which later data are compared.
    """
    survey = Survey.of(brain, epochs=epochs)
    if reset:
        fitted = None
        estimator._levels = survey.levels()
    else:
        fitted = getattr(estimator, "_levels", None)
    harmless = set(getattr(estimator, "withstands", ()))
    if not is_input:
        harmless.add("offset")  # a correlation does not mind that of its target
    for fault in find_faults(survey, speech, fitted, harmless):
        warn(fault.message, DataQualityWarning)


def find_faults(
    survey: Survey,
    speech: Trials | None = None,
    fitted: ChannelLevels | None = None,
    harmless: Collection[str] = (),
    labels: Sequence[Any] | None = None,
    reference: str = "at fit",
) -> list[Fault]:
    """List the faults of a surveyed brain signal.

    ``labels`` are what messages call its trials, and ``reference`` says where ``fitted`` was seen.
    """
    if not survey.stretches:
        return []
    brain = survey.signal
    place = _Place(brain, labels, reference)
    faults: list[Fault] = []
    reported = np.zeros(brain.n_channels, bool)
    if brain.channels.space is None:  # sources differ in size by nature
        faults += _channel_faults(survey, fitted, place, reported)
    elif all(brain[i][:, start:stop].min() >= 0 for i, start, stop in survey.stretches):
        message = (
            f"The source estimates in {brain.name} have no negative value, so they are magnitudes. "
            "A linear model needs signed currents. Compute them with pick_ori='normal' or, in a "
            "volume, with pick_ori='vector' and then project('pca')."
        )
        faults.append(Fault("magnitudes", message))
    if fitted is not None and "offset" not in harmless:
        faults += _offset_faults(survey, fitted, place)
    if speech is not None and "padding" not in harmless:
        faults += _padding_faults(survey, speech, place)
    if "artefacts" not in harmless:
        faults += _artefact_faults(survey, speech, place, reported)
    return [fault for fault in faults if fault.kind not in harmless]


def crosstalk_fault(profile: LagProfile | None, name: str) -> Fault | None:
    """Say that the EEG called ``name`` holds the sound itself, if it does."""
    if profile is None or (z := profile.crosstalk_z()) < CROSSTALK_Z:
        return None
    message = (
        f"{name} follows the speech without any delay (z = {z:.1f} at lag 0), which no brain does. "
        "That is crosstalk from headphones, a cable or an implant, and it passes for tracking. "
        "Record again with shielded insert earphones, or leave out the channels that it enters. "
        "If the triggers may come late, correct the delay first."
    )
    return Fault("crosstalk", message)


def list_some(items: Sequence[Any], singular: str) -> str:
    """Return "trial 3", "trials 3 and 5", or "trials 0, 1, 2, 3, 4 and 7 more"."""
    shown = [str(item) for item in items[:6]]
    if len(items) > 6:
        shown[-1] = f"{len(items) - 5} more"
    if len(shown) == 1:
        return f"{singular} {shown[0]}"
    return f"{singular}s {', '.join(shown[:-1])} and {shown[-1]}"


def list_channels(channels: Channels, indices: Sequence[int] | Array) -> str:
    """Return "channel 'Cz'", or "channels 3 and 5" where there are no names."""
    if channels.names:
        return list_some([repr(channels.names[k]) for k in indices], "channel")
    return list_some(list(indices), "channel")


@dataclass(frozen=True)
class _Place:
    """Words for where in a signal a fault lies."""

    signal: Trials
    labels: Sequence[Any] | None
    reference: str

    def of(self, trials: Sequence[int]) -> str:
        trials = sorted(set(trials))
        if len(trials) == len(self.signal):
            return self.signal.name
        if self.labels is not None:
            trials = [self.labels[k] for k in trials]
        return f"{list_some(trials, 'trial')} of {self.signal.name}"

    def subject(self, factors: Array) -> str:
        """Return "channel 3 is" or "channels 3 and 5 are up to", the worst first."""
        worst_first = np.argsort(-factors)[: np.count_nonzero(factors)]
        verb = "is" if len(worst_first) == 1 else "are up to"
        return f"{list_channels(self.signal.channels, worst_first)} {verb} {factors.max():.0f}"


def _worst(survey: Survey, factors: list[Array]) -> tuple[Array, list[int]]:
    """Given a factor per channel for each part, return the largest, and the trials with any."""
    trials = []
    for part, own in zip(survey.parts, factors, strict=True):
        if own.any():
            trials += part.trials
    return np.max(factors, axis=0, initial=0), trials


def _channel_faults(
    survey: Survey, fitted: ChannelLevels | None, place: _Place, reported: Array
) -> Iterator[Fault]:
    """Yield the faults of whole channels, and note those channels in ``reported``."""
    kinds = survey.signal.channels.types
    if fitted is not None:
        grown = [grown_channels(part.levels, fitted, kinds) for part in survey.parts]
        factors, trials = _worst(survey, grown)
        if trials:
            reported |= factors > 0
            message = (
                f"In {place.of(trials)}, {place.subject(factors)} times as large as "
                f"{place.reference}, relative to the others. An electrode may have come loose. "
                f"{_MEND_CHANNEL}"
            )
            yield Fault("changed_channel", message)

    large = [large_channels(part.levels.size, kinds) * ~reported for part in survey.parts]
    factors, trials = _worst(survey, large)
    if trials:
        reported |= factors > 0
        message = (
            f"In {place.of(trials)}, {place.subject(factors)} times as large as the median "
            f"channel. A loose electrode like that can drown out the rest. {_MEND_CHANNEL}"
        )
        yield Fault("large_channel", message)


def _offset_faults(survey: Survey, fitted: ChannelLevels, place: _Place) -> Iterator[Fault]:
    shifted = [shifted_channels(part.levels, fitted) for part in survey.parts]
    offsets, trials = _worst(survey, shifted)
    if trials:
        message = (
            f"In {place.of(trials)}, {place.subject(offsets)} standard deviations from the mean "
            f"{place.reference}. A model takes such a DC offset for signal. High-pass the "
            "recordings, or centre each trial with TrialScaler."
        )
        yield Fault("offset", message)


def _padding_faults(survey: Survey, speech: Trials, place: _Place) -> Iterator[Fault]:
    if spans := shared_padding(survey, speech):
        message = (
            f"In {place.of(spans.trials)}, both the brain signal and the speech are flat for "
            f"{spans.share_of_samples:.0%} of all samples, as if padded with zeros. Padding that "
            "they share correlates, even in noise. Cut it off and pass a list of trials of unequal "
            "length, or mask it."
        )
        yield Fault("padding", message)


def _artefact_faults(
    survey: Survey, speech: Trials | None, place: _Place, reported: Array
) -> Iterator[Fault]:
    if spans := gross_artefacts(survey, speech, reported):
        where = place.of(spans.trials)
        if spans.channel is not None:
            where += f", mostly in {list_channels(survey.signal.channels, [spans.channel])}"
        message = (
            f"There are gross artefacts that nobody marked in {where}: "
            f"{100 * spans.share_of_samples:.2g}% of the samples hold {spans.share_of_power:.0%} "
            "of the power. Put MarkArtifacts first, or annotate them as BAD_. If whole trials are "
            "just larger, scale them with TrialScaler."
        )
        yield Fault("artefacts", message)
