"""Noticing faults in trials that are never in memory together.

Most checks compare trials, so each trial hands over its channels' levels and the power of its short
blocks. The checks that need samples are made trial by trial.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._core import warn
from ..._input import (
    FAULTS,
    LONG_SECONDS,
    Blocks,
    ChannelLevels,
    LagProfile,
    Survey,
    Trials,
    crosstalk_fault,
    find_faults,
    list_some,
)
from ...exceptions import DataQualityWarning
from ._summary import Glance

_OF_ONE_TRIAL = {"padding", "magnitudes"}
_SINCE_FIT = {"changed_channel", "offset"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """What was seen in one trial. Only the glance is kept in its summary."""

    glance: Glance
    #: The variance of each channel in each block, (n_channels, n_blocks), for each stretch.
    brain_blocks: list[Blocks]
    speech_blocks: list[Blocks]
    #: A message for each kind of fault that the trial shows by itself.
    faults: dict[str, str]

    @classmethod
    def of(cls, brain: Trials, speech: Trials, index: int) -> Self:
        """Look at the one trial of a checked pair."""
        survey = Survey.of(replace(brain, name=f"trial {index} of {brain.name}"))
        faults = find_faults(survey, speech, harmless=set(FAULTS) - _OF_ONE_TRIAL)
        usable = brain.usable(0)
        longest = max(np.count_nonzero(usable[start:stop]) for _, start, stop in brain.runs())
        speech_blocks = []
        if survey.stretches:
            speech_blocks.append(_only_variances(survey.beside(speech)))
        return cls(
            glance=Glance(survey.parts, is_long=bool(longest >= LONG_SECONDS * brain.rate)),
            brain_blocks=list(map(_only_variances, survey.blocks)),
            speech_blocks=speech_blocks,
            faults={fault.kind: fault.message for fault in faults},
        )

    def with_crosstalk(self, eeg: Trials, speech: Trials, index: int, longest_lag: float) -> Self:
        """Also look whether the trial's EEG holds the sound itself."""
        # The shorter a model's lags, the more finely must a leak be told from a response.
        profile = LagProfile.of(eeg, speech, min(1 / 64, longest_lag / 16))
        fault = crosstalk_fault(profile, f"Trial {index} of {eeg.name}")
        if fault is None:
            return self
        return replace(self, faults=self.faults | {fault.kind: fault.message})

    def in_order(self, brain_order: list[int] | None) -> Self:
        """Reorder the channels of the brain signal's blocks."""
        if brain_order is None:
            return self
        blocks = [replace(own, variances=own.variances[brain_order]) for own in self.brain_blocks]
        return replace(self, brain_blocks=blocks)


def _only_variances(blocks: Blocks) -> Blocks:
    """Keep a quarter of the bytes: the blocks of a whole study are held together."""
    no_means = np.empty((0, len(blocks.lengths)))
    return Blocks(no_means, blocks.variances.astype(np.float32), blocks.lengths)


@dataclass(frozen=True, eq=False)
class _PooledSurvey(Survey):
    """A survey of stand-ins, which brings the blocks of the speech along."""

    speech_blocks: list[Blocks]

    def beside(self, other: Trials) -> Blocks:
        return Blocks.joined(self.speech_blocks)


def _survey(brain: Trials, glances: list[Glance]) -> _PooledSurvey:
    """Return the survey of stand-ins, with their parts but without blocks."""
    parts = []
    short_trials = []
    short_levels = []
    for index, glance in enumerate(glances):
        for part in glance.parts:
            if glance.is_long:
                parts.append(replace(part, trials=[index]))
            else:
                short_trials.append(index)
                short_levels.append(part.levels)
    # As among trials, the short ones are judged together, and a few beside long ones not at all.
    if short_levels and (not parts or len(short_levels) > 4):
        like = glances[short_trials[0]].parts[0]
        levels = ChannelLevels.median_of(short_levels)
        parts.append(replace(like, trials=short_trials, levels=levels))
    return _PooledSurvey(brain, 0, brain.stretches(), [], parts, [])


def warn_of_study(
    estimator: Any, brain: Trials, speech: Trials, inspections: list[Inspection]
) -> None:
    """Warn once of each kind of fault in all the trials that were summarised."""
    harmless = set(getattr(estimator, "withstands", ()))
    survey = _survey(brain, [inspection.glance for inspection in inspections])
    trials_by_kind = defaultdict(list)
    for index, inspection in enumerate(inspections):
        survey.blocks.extend(inspection.brain_blocks)
        survey.speech_blocks.extend(inspection.speech_blocks)
        for kind in inspection.faults.keys() - harmless:
            trials_by_kind[kind].append(index)

    for fault in find_faults(survey, speech, harmless=harmless | _OF_ONE_TRIAL):
        warn(fault.message, DataQualityWarning)
    for kind, (first, *others) in trials_by_kind.items():
        message = inspections[first].faults[kind]
        if others:
            message += f" The same holds for {list_some(others, 'trial')}."
        warn(message, DataQualityWarning)


def usual_levels(brain: Trials, glances: list[Glance]) -> ChannelLevels | None:
    """Return the levels that a model keeps at ``fit``."""
    return _survey(brain, glances).levels()


def warn_of_changes(
    estimator: Any, brain: Trials, glances: list[Glance], *, is_input: bool
) -> None:
    """Warn of channels and offsets that differ from those at ``fit``."""
    harmless = set(FAULTS) - _SINCE_FIT | set(getattr(estimator, "withstands", ()))
    if not is_input:
        harmless.add("offset")  # a correlation does not mind that of its target
    fitted = getattr(estimator, "_levels", None)
    for fault in find_faults(_survey(brain, glances), None, fitted, harmless):
        warn(fault.message, DataQualityWarning)
