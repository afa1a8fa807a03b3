"""Replacing bad channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import Array, Signals
from .._input import Channels, Trials, as_trials, has_pending_projectors, note_projected
from ._base import StatelessTransformer, loaded_copy, projected_copy


class InterpolateBads(StatelessTransformer):
    """Replace bad channels by a weighted sum of the good ones.

    This is :meth:`mne.io.Raw.interpolate_bads`: spherical splines for EEG, and field mapping for
    MEG. Each recording's own ``info["bads"]`` are replaced and unmarked, so that a cohort ends up
    with one set of channels. ``transform`` works without ``fit``.

    Parameters
    ----------
    bads : sequence of str or int, optional
        Channels to replace besides those marked bad.
    montage : str or mne.channels.DigMontage, optional
        Electrode positions, such as ``"biosemi64"``, for recordings that have none.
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
        weights = self._weights(source)
        return source.like([(weights @ trial).astype(trial.dtype, copy=False) for trial in source])

    def _weights(self, source: Trials) -> Array:
        import mne

        identity = np.eye(source.n_channels)
        if self.info is None:
            if self.bads is not None and np.size(self.bads):
                raise ValueError(
                    "X is an array, which does not say where its channels are. Pass info, an "
                    "mne.Info of its channels."
                )
            return identity
        names = tuple(self.info["ch_names"])
        order = Channels(len(names), names).order_of(source.channels)
        if not order and (
            len(names) != source.n_channels or source.channels.names not in (None, names)
        ):
            raise ValueError(
                f"info has {len(names)} channels, starting {names[:3]}, which are not the "
                f"{source.n_channels} channels of X. Pass the same ones, of an array in this order."
            )
        stand_in = mne.EvokedArray(identity, self.info, verbose="error")
        note_projected(stand_in.info)
        weights = self._transform_mne(stand_in, "X").data
        return weights[np.ix_(order, order)] if order else weights

    def _transform_mne(self, inst: Any, name: str) -> Any:
        import mne

        if not hasattr(inst, "info"):
            raise TypeError(f"{name} is a source estimate. Interpolate the sensors instead.")
        output = loaded_copy(inst)
        info = output.info
        channels = Channels(info["nchan"], tuple(info.ch_names))
        extra = [] if self.bads is None else channels.pick(self.bads, "bads")
        info["bads"] = list(dict.fromkeys([*info["bads"], *(info.ch_names[k] for k in extra)]))
        as_trials(output, name, project=False)
        sensors = mne.pick_types(info, meg=True, eeg=True, ref_meg=False, exclude=())
        if self.montage is not None and len(_unplaced(info, sensors)) == len(sensors):
            output.set_montage(self.montage, match_case=False, on_missing="ignore", verbose="error")
        if not any(info.ch_names[k] in info["bads"] for k in sensors):
            return output
        if unplaced := _unplaced(output.info, sensors):
            raise ValueError(
                f"{name} has no position for the channels {unplaced[:8]}, so {info['bads']} cannot "
                "be interpolated. Pass a montage such as 'biosemi64', and give channels that are "
                "not on the scalp another type."
            )
        if has_pending_projectors(output):  # one made without the bad channels would skip them
            output = projected_copy(output, name)
        with np.errstate(invalid="ignore", over="ignore"):
            return output.interpolate_bads(verbose="warning")


def _unplaced(info: Any, sensors: Array) -> list[str]:
    return [info.ch_names[k] for k in sensors if not np.nan_to_num(info["chs"][k]["loc"][:3]).any()]
