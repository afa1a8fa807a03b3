"""Changing the EEG reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import Signals
from .._input import Channels, Trials, as_trials
from ._base import StatelessTransformer, loaded_copy, projected_copy
from ._reference_band import match_reference_band


class Rereference(StatelessTransformer):
    """Subtract the mean of all channels, or of some, from every channel.

    In MNE objects only good EEG channels change, and only they enter the average; a named
    reference may be of any type. If an earlier filter has passed over it, as filters do over
    ``misc`` channels, it is first filtered to the band of the EEG, with a warning. Reference
    channels stay in the data. ``transform`` works without ``fit``.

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

    def _transform_mne(self, inst: Any, name: str) -> Any:
        if not hasattr(inst, "info") or not {"eeg", "ecog", "seeg", "dbs"} & set(
            inst.get_channel_types()
        ):
            raise ValueError(f"{name} has no EEG channel, and only voltages have a reference.")
        as_trials(inst, name, project=False)
        rows = self._reference(inst.ch_names, len(inst.ch_names))
        names = [inst.ch_names[row] for row in rows or ()]
        if bad := [channel for channel in names if channel in inst.info["bads"]]:
            raise ValueError(
                f"The reference {bad} is marked bad in {name}. Interpolate it first, or choose "
                "another."
            )
        output = projected_copy(inst, name) if _has_pending_ssp(inst) else loaded_copy(inst)
        match_reference_band(output, names)
        with np.errstate(invalid="ignore", over="ignore"):
            return output.set_eeg_reference(names or "average", verbose="warning")


def _has_pending_ssp(inst: Any) -> bool:
    """Tell whether the EEG awaits a projector, which holds only in the present reference."""
    import mne

    eeg = {inst.ch_names[k] for k in mne.pick_types(inst.info, meg=False, eeg=True)}
    average = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    pending = [
        item for item in inst.info["projs"] if not item["active"] and item["kind"] != average
    ]
    return any(eeg & set(item["data"]["col_names"]) for item in pending)
