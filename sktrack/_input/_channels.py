"""What is known about channels, and how two sets of them differ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Array, quiet_mne


@dataclass(frozen=True)
class Channels:
    """What is known about the channels of some data. Small enough to keep in a fitted model.

    ``squeezed`` says that there was no channel axis. ``info`` is the :class:`mne.Info` of the
    channels in use. ``vertices``, ``subject`` and ``space`` (surface, volume or mixed) come from
    source estimates.
    """

    count: int
    names: tuple[str, ...] | None = None
    squeezed: bool = False
    info: Any = None
    vertices: list[Array] | None = None
    subject: str | None = None
    space: str | None = None

    def index(self, channel: int | str, name: str = "channel") -> int:
        """Return the position of a channel that is given by position, or by name in any case."""
        if isinstance(channel, bool) or not isinstance(channel, str | int | np.integer):
            raise TypeError(f"A {name} is given by its name or index, not by {channel!r}.")
        if not isinstance(channel, str):
            if not -self.count <= channel < self.count:
                raise ValueError(f"There is no {name} {channel}: there are {self.count}, from 0.")
            return int(channel) % self.count
        names = self.names or ()
        if channel in names:
            return names.index(channel)
        alike = [k for k, known in enumerate(names) if known.casefold() == channel.casefold()]
        if len(alike) == 1:
            return alike[0]
        advice = f"It is not among {list(names[:70])}"
        if not names:
            advice = "Arrays have no names: pass an index, or MNE objects or a DataFrame"
        raise ValueError(f"There is no {name} named {channel!r}. {advice}.")

    def pick(self, chosen: Any, parameter: str) -> list[int]:
        """Return the positions of the channels that a parameter names, each once.

        It holds names, indices, channel types or slices, or is a boolean mask.
        """
        try:
            return self._pick(_as_list(chosen))
        except (TypeError, ValueError) as error:
            raise type(error)(f"{parameter}: {error}") from None

    def by_name(self, chosen: Any, parameter: str) -> list[str]:
        """Replace what a parameter picks by position with names, which hold in any order."""
        items = _as_list(chosen)
        names = self.names or ()
        if not any(isinstance(item, str) for item in items):  # together, as it may be a mask
            return [names[index] for index in self.pick(items, parameter)]
        named = []
        for item in items:
            if isinstance(item, str):
                named.append(item)
            else:
                named += [names[index] for index in self.pick([item], parameter)]
        return named

    def _pick(self, items: list[Any]) -> list[int]:
        is_mask = len(items) > 0 and all(isinstance(item, bool | np.bool_) for item in items)
        if is_mask:
            if len(items) != self.count:
                raise ValueError(
                    f"A channel is given by its name or index, and a mask of {len(items)} "
                    f"values does not fit the {self.count} channels."
                )
            return np.flatnonzero(items).tolist()
        positions = []
        for item in items:
            positions += self._find(item)
        return list(dict.fromkeys(positions))

    def _find(self, item: Any) -> list[int]:
        if isinstance(item, slice):
            if not (found := list(range(self.count)[item])):
                raise ValueError(f"{item} holds none of the {self.count} channels.")
            return found
        if isinstance(item, str) and self.info is not None and item not in (self.names or ()):
            types = self.info.get_channel_types()
            wanted = {"meg": ("mag", "grad"), "data": types, "all": types}.get(item, (item,))
            if found := [index for index, kind in enumerate(types) if kind in wanted]:
                return found
        return [self.index(item)]

    def take(self, indices: list[int]) -> "Channels":
        """Describe some of the channels, in the order given."""
        names = self.names and tuple(self.names[index] for index in indices)
        if self.info is None:
            return Channels(len(indices), names)
        import mne

        with quiet_mne():
            return Channels(len(indices), names, info=mne.pick_info(self.info, indices))

    def order_of(self, other: "Channels") -> list[int] | None:
        """Return where each of another's channels is here, if only their order differs."""
        ours = self.names or ()
        theirs = other.names or ()
        if ours == theirs or sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours):
            return None
        position = {name: index for index, name in enumerate(ours)}
        return [position[name] for name in theirs]

    @property
    def types(self) -> Array:
        """A number for the type of each channel; all 0 where the types are not known."""
        if self.info is None:
            return np.zeros(self.count, dtype=int)
        return np.unique(self.info.get_channel_types(), return_inverse=True)[1]


def _as_list(chosen: Any) -> list[Any]:
    if np.iterable(chosen) and not isinstance(chosen, str):
        return list(chosen)
    return [chosen]


def type_gains(power: Array, kinds: Array) -> Array:
    """Return the factor that brings each channel's kind to the mean power of the largest kind.

    Flat channels do not count, and a kind that has no others is left as it is.
    """
    n_alive = np.bincount(kinds, power > 0)
    levels = np.bincount(kinds, power) / np.maximum(n_alive, 1)
    power_gains = np.divide(levels.max(), levels, out=np.ones(len(levels)), where=levels > 0)
    return np.sqrt(power_gains)[kinds]


def channel_difference(found: Channels, expected: Channels, *, of_sensors: bool = False) -> str:
    """Say how two sets of channels differ, or return "" if nothing shows that they do.

    Call :meth:`Trials.in_order_of` first. ``of_sensors`` stands in for a missing ``info``.
    """
    if found.names and expected.names and found.names != expected.names:
        missing = [name for name in expected.names if name not in found.names]
        extra = [name for name in found.names if name not in expected.names]
        if not missing and not extra:
            return "the order differs. Reorder the channels."
        parts = [f"{k} {v[:10]}" for k, v in (("missing", missing), ("unexpected", extra)) if v]
        advice = "Pick the same channels."
        if found.info is not None or expected.info is not None or of_sensors:
            advice += " If other channels are bad in each recording, put InterpolateBads first."
        return f"{', '.join(parts)}. {advice}"
    if found.count != expected.count:
        return f"{found.count} instead of {expected.count}. Pass the same channels."
    pairs = zip(found.vertices or (), expected.vertices or (), strict=False)
    if not all(np.array_equal(a, b) for a, b in pairs):
        return "the vertices differ. Morph the estimates to one source space."
    return ""
