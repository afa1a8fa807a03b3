"""Permuting stimuli as wholes, of which each trial may hold only a part.

Repeats that were trimmed differently must stay repeats in the null. If each were rotated within
its own length, they would wrap around at different points and no longer agree. So the whole story
is put together from its repeats and permuted, and each trial is then cut out of it again.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import Array, Signals, channel_statistics
from .._input import MARKED, SEAM, Repeats, Trials, export
from ._permutations import has_marks, permuted_trial


@dataclass(frozen=True)
class Stories:
    """The stimuli of some trials, each extended by what only its repeats hold."""

    sounds: Trials
    repeats: Repeats
    #: The whole story of each trial, and one channel that is MARKED where that story is marked.
    wholes: Trials
    marks: Trials

    @classmethod
    def of(cls, sounds: Trials, repeats: Repeats) -> Self:
        """Extend the stimuli. One that is whole already is not copied."""
        own = sounds.alone()
        wholes = []
        marks = []
        for trial, n_times in enumerate(repeats.whole_lengths.tolist()):
            if n_times == repeats.lengths[trial]:
                whole = own[trial]
                usable = own.usable(trial)
            else:
                whole, usable = _extend(own, repeats, trial, n_times)
            wholes.append(whole)
            marks.append(~usable[None] * np.uint8(MARKED))
        plain = replace(own, flags=None, original=None)
        return cls(sounds, repeats, replace(plain, data=wholes), replace(plain, data=marks))

    def trial(self, trial: int, plan: Array) -> Array:
        """Return the stimulus that a plan gives to one trial."""
        return permuted_trial(self.wholes, trial, plan)[:, _part(self.repeats, trial)]

    def rearranged(self, plan: Array) -> Signals:
        """Return the stimuli after one permutation, as the estimator takes them."""
        trials = range(len(self.sounds))
        data = [self.trial(trial, plan) for trial in trials]
        if not has_marks(self.sounds):
            return self.sounds.like(data)
        # Marks move with the stimulus. Seams belong to the recording, and stay.
        flags = []
        for trial in trials:
            moved = permuted_trial(self.marks, trial, plan)[0, _part(self.repeats, trial)]
            if (own := self.sounds.flags_of(trial)) is not None:
                moved = moved | (own & SEAM)
            flags.append(moved)
        return export(replace(self.sounds, data=data, flags=flags))


def _part(repeats: Repeats, trial: int) -> slice:
    """Return the samples of its story that a trial holds."""
    return slice(repeats.starts[trial], repeats.starts[trial] + repeats.lengths[trial])


def _extend(sounds: Trials, repeats: Repeats, trial: int, n_times: int) -> tuple[Array, Array]:
    """Return the whole story at the gain of one trial, and which of its samples are unmarked."""
    whole = np.zeros((sounds.n_channels, n_times), sounds[trial].dtype)
    usable = np.zeros(n_times, dtype=bool)
    filled = np.zeros(n_times, dtype=bool)
    own = _part(repeats, trial)
    whole[:, own] = sounds[trial]
    usable[own] = sounds.usable(trial)
    filled[own] = True

    # The longest repeat comes first, because it overlaps all the others.
    others = np.flatnonzero(repeats.labels == repeats.labels[trial])
    for other in others[np.argsort(-repeats.lengths[others], kind="stable")].tolist():
        part = _part(repeats, other)
        missing = np.flatnonzero(~filled[part])
        if not missing.size:
            continue
        shared = usable[part] & sounds.usable(other)
        samples = sounds[other][:, missing]
        if shared.any():
            samples = _rescale(samples, sounds[other][:, shared], whole[:, part][:, shared])
        whole[:, part.start + missing] = samples
        usable[part.start + missing] = sounds.usable(other)[missing]
        filled[part] = True
        if filled.all():
            break
    return whole, usable


@np.errstate(invalid="ignore", over="ignore")  # of what is marked
def _rescale(samples: Array, theirs: Array, ours: Array) -> Array:
    """Give samples the gain and offset that turn ``theirs`` into ``ours``, feature by feature."""
    their_mean, their_spread = channel_statistics([theirs])
    our_mean, our_spread = channel_statistics([ours])
    gain = np.divide(our_spread, their_spread, out=np.ones(len(ours)), where=their_spread > 0)
    return (samples - their_mean[:, None]) * gain[:, None] + our_mean[:, None]
