"""Changing the EEG reference."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from .._core import Signals, quiet_mne, warn
from .._input import Channels, Trials, as_trials
from ..exceptions import DataQualityWarning
from ._base import StatelessTransformer, loaded_copy, projected_copy
from ._reference_band import VOLTAGES, match_reference_band


class Rereference(StatelessTransformer):
    """Subtract the mean of all channels, or of some, from every channel.

    In MNE objects the good EEG, ECoG, sEEG and DBS channels change. Each of these types gets its
    own average. A named reference is subtracted from all of them, and may be of any type. If an
    earlier filter has passed over it, as filters do over ``misc`` channels, it is first filtered to
    the band of the EEG, with a warning. Reference channels stay in the data. ``transform`` works
    without ``fit``.

    Parameters
    ----------
    ref_channels : "average", str, int, or a sequence of str or int
        The new reference: the common average, or the mean of these channels.
    ch_names : sequence of str, optional
        The names of the channels of an array, so that ``ref_channels`` can name them.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.preprocessing import Rereference
    >>> mastoids = Rereference(["M1", "M2"], ch_names=["Cz", "M1", "M2"])
    >>> mastoids.transform(np.array([[10.0, 1.0, 3.0]]))
    array([[ 8., -1.,  1.]])
    """

    _channel_parameters = ("ref_channels",)

    def __init__(
        self,
        ref_channels: str | int | Sequence[str | int] = "average",
        *,
        ch_names: Sequence[str] | None = None,
    ) -> None:
        self.ref_channels = ref_channels
        self.ch_names = ch_names

    def _prepare(self, source: Trials) -> None:
        if source.channels.info is None:
            self._reference_rows(source)

    def _reference(self, names: Sequence[str] | None, count: int) -> list[int] | None:
        if isinstance(self.ref_channels, str) and self.ref_channels == "average":
            return None
        if self.ref_channels is None or not np.size(self.ref_channels):
            raise ValueError("ref_channels is empty. Pass 'average', or at least one channel.")
        return Channels(count, tuple(names or ())).pick(self.ref_channels, "ref_channels")

    def _reference_rows(self, source: Trials) -> list[int] | slice:
        names = source.channels.names or (None if self.ch_names is None else list(self.ch_names))
        if names is not None and len(names) != source.n_channels:
            raise ValueError(
                f"ch_names has {len(names)} names, but X has {source.n_channels} channels."
            )
        if source.n_channels == 1:
            raise ValueError(
                "X has one channel (n_features=1), which as its own reference would be zero. "
                "Rereference before picking channels."
            )
        return self._reference(names, source.n_channels) or slice(None)

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _transform(self, source: Trials) -> Signals:
        rows = self._reference_rows(source)
        return source.like(
            [
                np.subtract(trial, trial[rows].mean(0, np.float64), out=np.empty_like(trial))
                for trial in source
            ]
        )

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _transform_mne(self, inst: Any, name: str) -> Any:
        if not hasattr(inst, "info") or not set(VOLTAGES) & set(inst.get_channel_types()):
            raise ValueError(f"{name} has no EEG channel, and only voltages have a reference.")
        as_trials(inst, name, project=False)
        voltages = _good_voltages(inst.info)
        if not voltages:
            raise ValueError(f"All EEG channels of {name} are marked bad. Check info['bads'].")
        rows = self._reference(inst.ch_names, len(inst.ch_names))
        references = [inst.ch_names[row] for row in rows or ()]
        _refuse_bad_reference(inst, name, references)
        output = projected_copy(inst, name) if _has_pending_ssp(inst) else loaded_copy(inst)
        if references:
            match_reference_band(output, references)
            with quiet_mne():
                return output.set_eeg_reference(
                    references, ch_type=list(voltages), verbose="warning"
                )
        for kind in _kinds_with_an_average(voltages, name):
            with quiet_mne():
                output.set_eeg_reference("average", ch_type=kind, verbose="warning")
        return output


def _good_voltages(info: Any) -> dict[str, list[str]]:
    """Return the names of the good channels that have a reference, by their type."""
    voltages: dict[str, list[str]] = {}
    for channel, kind in zip(info.ch_names, info.get_channel_types(), strict=True):
        if kind in VOLTAGES and channel not in info["bads"]:
            voltages.setdefault(kind, []).append(channel)
    return voltages


def _kinds_with_an_average(voltages: dict[str, list[str]], name: str) -> list[str]:
    """Leave out each type that has a single channel, which as its own average would be zero."""
    kinds = [kind for kind, channels in voltages.items() if len(channels) > 1]
    lone = {kind: channels[0] for kind, channels in voltages.items() if len(channels) == 1}
    found = f"{name} has only one good channel of a type, {lone}, which is its own average"
    if not kinds:
        raise ValueError(f"{found} and would become zero. Rereference before picking channels.")
    if lone:
        warn(f"{found}. It keeps its reference: name ref_channels instead.", DataQualityWarning)
    return kinds


def _refuse_bad_reference(inst: Any, name: str, references: list[str]) -> None:
    bad = [channel for channel in references if channel in inst.info["bads"]]
    if not bad:
        return
    kinds = sorted(set(inst.get_channel_types(bad)) - {"eeg", "ecog"})
    if kinds:
        # InterpolateBads may have run already, and passed over it.
        remedy = (
            f"Choose another. It has the type {kinds[0]!r}: if it is a scalp electrode, give it "
            "the type 'eeg' and a position, so that it can be rebuilt from the others."
        )
    else:
        remedy = "Interpolate it first, or choose another."
    raise ValueError(f"The reference {bad} is marked bad in {name}. {remedy}")


def _has_pending_ssp(inst: Any) -> bool:
    """Tell whether the voltages await a projector, which holds only in the present reference."""
    import mne

    voltages = set(chain.from_iterable(_good_voltages(inst.info).values()))
    average = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    for projector in inst.info["projs"]:
        is_pending = not projector["active"] and projector["kind"] != average
        if is_pending and voltages & set(projector["data"]["col_names"]):
            return True
    return False
