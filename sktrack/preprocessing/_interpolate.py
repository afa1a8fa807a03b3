"""Replacing bad channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import Array, Signals, warn
from .._input import (
    Channels,
    Trials,
    as_trials,
    good_data_channels,
    has_pending_projectors,
)
from ..exceptions import DataQualityWarning
from ._base import StatelessTransformer, loaded_copy, projected_copy, read_rows, write_rows
from ._interpolation_weights import (
    Repair,
    find_repairs,
    place_electrodes,
    positions_of,
    sensors_by_kind,
)


class InterpolateBads(StatelessTransformer):
    """Replace bad channels by a weighted sum of the good ones.

    The weights are those of :meth:`mne.io.Raw.interpolate_bads`: spherical splines for EEG and
    ECoG, field mapping for MEG, a spline along the shaft for sEEG, and the nearest neighbour for
    fNIRS. Without head points, the centre of the head is estimated from the sensors.

    Each recording's own ``info["bads"]`` are replaced and unmarked, so that a cohort ends up with
    one set of channels. A channel that cannot be replaced, such as one of type ``misc``, stays
    marked. A warning names it if it is a data channel, or is among ``bads``. ``transform`` works
    without ``fit``.

    Parameters
    ----------
    bads : sequence of str or int, optional
        Channels to replace besides those marked bad.
    montage : str or mne.channels.DigMontage, optional
        Electrode positions, such as ``"biosemi64"``, for the electrodes that have none.
    info : mne.Info, optional
        Describes the channels of arrays, in their order. Not used for MNE objects.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.preprocessing import InterpolateBads
    >>> info = mne.create_info(mne.channels.make_standard_montage("biosemi16").ch_names, 64, "eeg")
    >>> eeg = np.ones((2, 16, 640))
    >>> eeg[:, info["ch_names"].index("Cz")] = 0
    >>> np.allclose(InterpolateBads(["Cz"], montage="biosemi16", info=info).transform(eeg), 1)
    True
    """

    _channel_parameters = ("bads",)

    def __init__(
        self,
        bads: Sequence[str | int] | None = None,
        *,
        montage: Any = None,
        info: Any = None,
    ) -> None:
        self.bads = bads
        self.montage = montage
        self.info = info

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _transform(self, source: Trials) -> Signals:
        repairs = self._repairs_of_array(source)
        outputs = [trial.copy() for trial in source]
        for output in outputs:
            for repair in repairs:
                output[repair.row] = repair.weights @ output[repair.sources]
        return source.like(outputs)

    def _repairs_of_array(self, source: Trials) -> list[Repair]:
        if self.info is None:
            if self.bads is not None and np.size(self.bads):
                raise ValueError(
                    "X is an array, which does not say where its channels are. Pass info, an "
                    "mne.Info of its channels."
                )
            return []
        names = tuple(self.info["ch_names"])
        own_names = source.channels.names or names
        if len(names) != source.n_channels or set(own_names) != set(names):
            raise ValueError(
                f"info has {len(names)} channels, starting {names[:3]}, which are not the "
                f"{source.n_channels} channels of X. Pass the same ones, of an array in this order."
            )
        info = self.info.copy()
        self._mark_and_place(info)
        # The columns of a DataFrame may come in another order than the channels of info.
        row_of = np.array([own_names.index(name) for name in names])
        return [
            Repair(row_of[repair.row], row_of[repair.sources], repair.weights)
            for repair in self._repairs(info, "X")
        ]

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _transform_mne(self, inst: Any, name: str) -> Any:
        if not hasattr(inst, "info"):
            raise TypeError(f"{name} is a source estimate. Interpolate the sensors instead.")
        output = loaded_copy(inst)
        self._mark_and_place(output.info)
        as_trials(output, name, project=False)
        repairs = self._repairs(output.info, name)
        # A projector that was made without the bad channels would pass over their replacements.
        if repairs and has_pending_projectors(output):
            output = projected_copy(output, name)
        for repair in repairs:
            rebuilt = repair.weights @ read_rows(output, repair.sources)  # (n_trials, n_times)
            write_rows(output, [repair.row], rebuilt[:, None])
        mended = {output.ch_names[repair.row] for repair in repairs}
        output.info["bads"] = [bad for bad in output.info["bads"] if bad not in mended]
        return output

    def _named_bads(self, info: Any) -> list[str]:
        if self.bads is None:
            return []
        rows = Channels(info["nchan"], tuple(info.ch_names)).pick(self.bads, "bads")
        return [info.ch_names[row] for row in rows]

    def _mark_and_place(self, info: Any) -> None:
        """Add ``bads`` and ``montage`` to an Info, in place."""
        info["bads"] = list(dict.fromkeys([*info["bads"], *self._named_bads(info)]))
        if self.montage is not None:
            place_electrodes(info, self.montage)

    def _repairs(self, info: Any, name: str) -> list[Repair]:
        """Find out how to rebuild each bad channel, and say which cannot be."""
        is_bad = np.isin(info.ch_names, info["bads"])
        is_placed: Any = positions_of(info).any(axis=1)
        repairs = []
        for kind, rows in sensors_by_kind(info).items():
            if not is_bad[rows].any():
                continue
            # A few good channels without a position, such as an added reference, are not needed.
            unplaced = rows[~is_placed[rows]]
            if is_bad[unplaced].any() or len(unplaced) > len(rows) / 2:
                raise ValueError(self._explain_unplaced(info, name, unplaced, rows[is_bad[rows]]))
            repairs += find_repairs(info, kind, rows[is_placed[rows]])
        self._warn_of_unmended(info, name, repairs)
        return repairs

    def _explain_unplaced(self, info: Any, name: str, unplaced: Array, bad: Array) -> str:
        if self.montage is None:
            remedy = "Pass a montage that has them, such as 'biosemi64'"
        else:
            remedy = "The montage does not have these names. Rename the channels to match it"
        names = np.array(info.ch_names)
        return (
            f"{name} has no position for the channels {names[unplaced[:8]].tolist()}, so "
            f"{names[bad].tolist()} cannot be interpolated. {remedy}, or give channels that are "
            "not on the head another type."
        )

    def _warn_of_unmended(self, info: Any, name: str, repairs: list[Repair]) -> None:
        # Unused auxiliary inputs are often marked bad, and no model reads them.
        unmarked = info.copy()
        unmarked["bads"] = []
        wanted = {info.ch_names[row] for row in good_data_channels(unmarked, name)}
        wanted = wanted.intersection(info["bads"]).union(self._named_bads(info))
        wanted -= {info.ch_names[repair.row] for repair in repairs}
        if not wanted:
            return
        types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
        listing = ", ".join(f"{channel} ({types[channel]})" for channel in sorted(wanted))
        warn(
            f"{listing} of {name} cannot be interpolated, and remain bad. Only EEG, MEG, ECoG, "
            "sEEG and fNIRS channels can be, from good ones of their type; an sEEG contact needs "
            "four on its shaft. Drop these channels, or correct their type.",
            DataQualityWarning,
        )
