"""Taking samples out of MNE objects, and putting them back."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import Array, quiet_mne
from ._channels import Channels

_BRAIN = dict.fromkeys(("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs"), True)


def is_mne(value: Any) -> bool:
    """Tell whether a value is a Raw, Epochs, Evoked or source estimate."""
    # Nobody holds an MNE object without having imported MNE, which takes a second.
    if "mne" not in sys.modules or isinstance(value, np.ndarray | list | tuple):
        return False
    import mne

    return isinstance(value, (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)) or bool(
        source_space(value)
    )


def is_raw(value: Any) -> bool:
    """Tell whether a value is an :class:`mne.io.Raw`."""
    return is_mne(value) and hasattr(value, "first_samp")


def is_epochs(value: Any) -> bool:
    """Tell whether a value is an :class:`mne.Epochs`."""
    return is_mne(value) and hasattr(value, "events")


def _source_types() -> dict[str, Any]:
    import mne

    return {
        "surface": mne.SourceEstimate,
        "volume": mne.VolSourceEstimate,
        "mixed": mne.MixedSourceEstimate,
    }


def source_space(inst: Any) -> str | None:
    """Return the kind of a source estimate, or None for anything else."""
    return next((space for space, kind in _source_types().items() if isinstance(inst, kind)), None)


def source_estimate(data: Array, channels: Channels, tmin: float, tstep: float) -> Any:
    """Put (n_sources, n_times) values on the vertices of the source estimates seen before."""
    if channels.space is None:
        raise ValueError(
            "The data were not source estimates, so their vertices are unknown. Fit on "
            "mne.SourceEstimate objects."
        )
    vertices = [v.copy() for v in channels.vertices or ()]
    return _source_types()[channels.space](data, vertices, tmin, tstep, channels.subject)


def holds_brain(inst: Any) -> bool:
    """Tell an MNE object with a brain signal from one with a stimulus."""
    return not hasattr(inst, "info") or _has_data_channels(inst.info)


def _has_data_channels(info: Any) -> bool:
    import mne

    return len(mne.pick_types(info, ref_meg=False, exclude=(), **_BRAIN)) > 0


def good_data_channels(info: Any, name: str = "X") -> Array:
    """Return the indices of the data channels that are not marked bad.

    An object without data channels holds a stimulus, so its ``misc`` channels are used.
    """
    import mne

    types = _BRAIN if _has_data_channels(info) else {"misc": True}
    picks = mne.pick_types(info, ref_meg=False, **types)
    if not len(picks):
        raise ValueError(
            f"{name} has no good data channel among {info['ch_names'][:8]}. Check info['bads'] "
            "and the channel types."
        )
    return picks


def info_at_rate(info: Any, sfreq: float) -> Any:
    """Copy an Info with another rate, which MNE lets only ``resample`` set."""
    import mne

    n_times = int(np.ceil(info["sfreq"] / sfreq)) + 1
    with quiet_mne():
        stand_in = mne.io.RawArray(np.zeros((info["nchan"], n_times)), info.copy())
        return stand_in.resample(sfreq, npad=0).info


def has_pending_projectors(inst: Any) -> bool:
    """Tell whether an MNE object has projectors that are not applied yet."""
    return hasattr(inst, "info") and not all(item["active"] for item in inst.info["projs"])


def projector_of(info: Any) -> Array:
    """Return the matrix that ``apply_proj`` multiplies the channels of an Info by."""
    import mne

    with quiet_mne():
        return mne.io.RawArray(np.eye(info["nchan"]), info.copy()).apply_proj().get_data()


def note_projected(info: Any) -> None:
    """Record in an Info that its projectors have been applied."""
    for item in info["projs"]:
        item["active"] = True


def with_data(inst: Any, arrays: Iterator[Array], names: Any, projected: bool) -> Any:
    """Copy an MNE object, taking the channels ``names`` of each of its trials from ``arrays``."""
    import mne

    inst = inst.copy()
    if source_space(inst):
        inst.data = next(arrays)
        return inst
    picks = [inst.ch_names.index(name) for name in names]
    with quiet_mne():
        if isinstance(inst, mne.Evoked):
            inst.data[picks] = next(arrays)
        elif isinstance(inst.load_data(), mne.BaseEpochs):
            data = np.stack([next(arrays) for _ in range(len(inst))])
            inst.get_data(copy=False)[:, picks] = data
        else:
            inst[picks, :] = next(arrays)
    if projected:
        note_projected(inst.info)
    return inst
