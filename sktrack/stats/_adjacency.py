"""Which sensors or sources are neighbours."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core import Array, quiet_mne, warn
from .._input import Channels, good_data_channels
from ..exceptions import ValidityWarning

# Homologous vertices lie closer than this to each other's mirror image, in metres.
_MIRROR_TOLERANCE = 0.015


def adjacency_of(given: Any, channels: Channels) -> sparse.csr_array:
    """Return a symmetric matrix over some channels, from an Info, a source space or a matrix."""
    import mne

    given = channels.info if given is None else given
    if given is None:
        raise ValueError(
            "adjacency is None, and the maps do not say which channels are neighbours. Pass the "
            "mne.Info, the mne.SourceSpaces or a matrix, or False for no neighbours."
        )
    if given is False:
        matrix = sparse.eye_array(channels.count)
    elif isinstance(given, mne.Info):
        matrix = _of_sensors(given, channels)
    elif isinstance(given, mne.SourceSpaces):
        matrix = _of_sources(given, channels)
    elif sparse.issparse(given) or isinstance(given, np.ndarray):
        matrix = given
    else:
        raise TypeError(
            "adjacency must be an mne.Info, an mne.SourceSpaces, a matrix or False, not "
            f"{type(given).__name__}."
        )
    if matrix.shape != (channels.count, channels.count):
        raise ValueError(
            f"adjacency has shape {matrix.shape}, but the maps have {channels.count} channels. "
            "Listeners come first: (n_listeners, n_channels) or (n_listeners, n_channels, n_times)."
        )
    matrix = sparse.csr_array(matrix).astype(bool)
    return (matrix + matrix.T).astype(int)


def _of_sensors(info: Any, channels: Channels) -> sparse.csr_array:
    import mne

    names = channels.names or info["ch_names"]
    if not channels.names and len(names) != channels.count:
        names = [names[index] for index in good_data_channels(info, "adjacency")]
    if missing := [name for name in names if name not in info["ch_names"]]:
        raise ValueError(f"adjacency lacks the channels {missing[:10]}. Pass the maps' own info.")
    with quiet_mne():
        info = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
    if len(kinds := info.get_channel_types(unique=True)) > 1:
        raise ValueError(f"The maps mix the channel types {kinds}. Test one type at a time.")
    with quiet_mne():
        matrix, known = mne.channels.find_ch_adjacency(info, kinds[0])
    # MEG templates list every sensor of a system, and may write its name without the space.
    place = {name.replace(" ", ""): index for index, name in enumerate(known)}
    order = [place.get(name.replace(" ", "")) for name in names]
    if None in order:
        raise ValueError(
            f"MNE knows no neighbours of channel {names[order.index(None)]!r}. Pass a matrix."
        )
    return sparse.csr_array(matrix)[order][:, order]


def _of_sources(src: Any, channels: Channels) -> sparse.csr_array:
    import mne

    with quiet_mne():
        matrix = sparse.csr_array(mne.spatial_src_adjacency(src))
    if channels.vertices is None:
        return matrix
    pairs = list(zip(channels.vertices, (space["vertno"] for space in src), strict=False))
    if len(src) != len(channels.vertices) or not all(np.isin(*pair).all() for pair in pairs):
        raise ValueError(
            "The maps have vertices that the source space in adjacency lacks. Pass the source "
            "space that they were computed on or morphed to."
        )
    kept = np.flatnonzero(np.concatenate([np.isin(known, used) for used, known in pairs]))
    return matrix[kept][:, kept]


def warn_unless_mirrored(src: Any, vertices: Array) -> None:
    """Warn if a source space shows that vertices of equal number are not mirror images."""
    import mne

    if not isinstance(src, mne.SourceSpaces) or any(vertices.max() >= s["np"] for s in src):
        return
    left, right = (space["rr"][vertices] - space["rr"].mean(axis=0) for space in src[:2])
    distance = np.median(np.linalg.norm(left * [-1, 1, 1] - right, axis=1))
    if distance > _MIRROR_TOLERANCE:
        warn(
            f"Vertices of equal number lie {distance * 1e3:.0f} mm from each other's mirror image, "
            "so the test compares different places. Pass mirrored, from "
            "mne.compute_source_morph(..., xhemi=True).",
            ValidityWarning,
        )
