"""Shortening the pauses of a talker."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._core import Array, Signals, check_number
from .._input import Trials, as_sounds
from ._shared import Stimulus, arrange

_FRAME = 0.005  # seconds; also the length of the cross-fade over a cut


class PauseShortener(Stimulus):
    """Cut the middle out of every pause that is longer than a limit.

    A pause is a run of 5 ms frames whose level is below ``threshold``; silence at either end of a
    sound counts too. Each cut is cross-faded, and all other samples are unchanged. Karunathilake
    et al. shortened pauses to 400 ms.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, in Hz.
    max_pause : float
        The length, in seconds, to which longer pauses are shortened.
    threshold : float
        In dB, relative to the root mean square of the sound's louder frames (those above its mean
        power). Raise it for a recording with audible background noise.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.sin(np.arange(8000))
    >>> sound = np.concatenate([tone, np.zeros(16000), tone])
    >>> len(PauseShortener(16000).transform(sound)) / 16000
    1.4
    """

    def __init__(
        self, sfreq: float | None, max_pause: float = 0.4, *, threshold: float = -35.0
    ) -> None:
        self.sfreq = sfreq
        self.max_pause = max_pause
        self.threshold = threshold

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the sounds. Nothing is learned."""
        self.sfreq_ = as_sounds(X, self.sfreq).rate
        return self

    def transform(self, X: Signals) -> Array:
        """Shorten a list of mono sounds, or a single one, and return them in the same form."""
        sounds = as_sounds(X, self.sfreq)
        pairs = zip(sounds, self._cuts(sounds), strict=True)
        fade = round(_FRAME * sounds.rate)
        return arrange(sounds, [_splice(sound[0], cuts, fade) for sound, cuts in pairs])

    def retime(self, X: Signals, annotations: Any) -> Any:
        """Move annotations to where their sounds are after ``transform``.

        Parameters
        ----------
        X : list of ndarray, or ndarray
            The original sounds, or the one.
        annotations : list of DataFrame, or DataFrame
            For each sound, a table with ``start`` and ``stop`` in seconds.

        Returns
        -------
        list of DataFrame, or DataFrame
            Copies with the new times. No row is dropped: a time within a cut moves to the cut.
        """
        sounds = as_sounds(X, self.sfreq)
        single = isinstance(annotations, pd.DataFrame)
        tables = [annotations] if single else list(annotations)
        if len(tables) != len(sounds):
            raise ValueError(
                f"X has {len(sounds)} sounds, but annotations has {len(tables)} tables. Pass one "
                "table per sound."
            )
        moved = []
        for index, (table, cuts) in enumerate(zip(tables, self._cuts(sounds), strict=True)):
            if "start" not in getattr(table, "columns", ()):
                raise ValueError(f"Item {index} of annotations must be a table with 'start'.")
            moved.append(_retime(table, cuts / sounds.rate))
        return moved[0] if single else moved

    def _cuts(self, sounds: Trials) -> list[Array]:
        limit = check_number(self.max_pause, "max_pause (in seconds)", at_least=0.02, at_most=30)
        ratio = 10 ** (check_number(self.threshold, "threshold", at_most=0) / 10)
        sizes = round(_FRAME * sounds.rate), round(limit * sounds.rate)
        return [_find_cuts(sound, *sizes, ratio) for (sound,) in sounds]


def _find_cuts(sound: Array, frame: int, keep: int, ratio: float) -> Array:
    """Return the start and stop, in samples, of each stretch to remove; shape (n_cuts, 2)."""
    starts = np.arange(0, len(sound), frame)
    sizes = np.diff(starts, append=len(sound))
    # About each frame's own mean, so that an offset or a drift is not taken for sound.
    centred = sound - np.repeat(np.add.reduceat(sound, starts, dtype=float) / sizes, sizes)
    power = np.add.reduceat(centred**2, starts) / sizes
    quiet = power <= ratio * power[power >= min(power.mean(), power.max())].mean()
    pauses = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2) * frame
    cuts = pauses.clip(max=len(sound)) + np.array([keep // 2, keep // 2 - keep])
    return cuts[cuts[:, 1] > cuts[:, 0]]


def _retime(table: pd.DataFrame, cuts: Array) -> pd.DataFrame:
    def move(times: Any) -> Array:
        times = np.asarray(times, dtype=float)
        return times - np.clip(times[..., None] - cuts[:, 0], 0, np.diff(cuts)[:, 0]).sum(axis=-1)

    moved = table.assign(**{name: move(table[name]) for name in ("start", "stop") if name in table})
    if "duration" in table.attrs:
        moved.attrs["duration"] = float(move(table.attrs["duration"]))
    return moved


def _splice(sound: Array, cuts: Array, fade: int) -> Array:
    bounds = np.r_[0, cuts.ravel(), len(sound)].reshape(-1, 2)
    parts = [sound[start:stop].copy() for start, stop in bounds]
    rise = np.sin(np.linspace(0, np.pi / 2, fade)) ** 2
    for part, (start, _) in zip(parts[1:], cuts, strict=True):
        part[:fade] = rise * part[:fade] + (1 - rise) * sound[start : start + fade]
    return np.concatenate(parts)
