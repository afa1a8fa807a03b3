"""The weights by which MNE rebuilds a bad sensor from the good ones of its type.

Every method is linear: ``bad = weights @ good``, with a row of weights per bad sensor. So they are
read off by letting MNE interpolate an identity matrix, one type of sensor at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes

from .._core import Array, quiet_mne
from .._input import note_projected

# MNE's names for the types that it can interpolate.
_KINDS = ("eeg", "meg", "ecog", "seeg", "fnirs")
# The centre of a typical head, in metres in head coordinates.
_USUAL_ORIGIN = np.array([0.0, 0.0, 0.04])
# A sphere that fits a head or a helmet has a radius between these, in metres.
_RADII = (0.05, 0.2)
# A sphere, or the alignment of two sets of positions, takes this many points.
_FEWEST_POINTS = 4


class Repair(NamedTuple):
    """How one channel is rebuilt: ``data[row] = weights @ data[sources]``."""

    row: int
    sources: Array
    weights: Array


def sensors_by_kind(info: Any) -> dict[str, Array]:
    """Return the rows of each type of sensor that can be interpolated, bad ones too."""
    import mne

    return {k: mne.pick_types(info, ref_meg=False, exclude=(), **{k: True}) for k in _KINDS}


def positions_of(info: Any) -> Array:
    """Return the position of each channel, as (n_channels, 3). It is all zero if there is none."""
    return np.nan_to_num([channel["loc"][:3] for channel in info["chs"]])


def place_electrodes(info: Any, montage: Any) -> None:
    """Give the electrodes that have no position the one in a montage, in place."""
    kinds = sensors_by_kind(info)
    electrodes = np.concatenate([kinds["eeg"], kinds["ecog"], kinds["seeg"]]).astype(int)
    own = positions_of(info)[electrodes]
    placed = own.any(axis=1)
    if placed.all():
        return
    options = {"match_case": False, "on_missing": "ignore", "verbose": "error"}
    if not placed.any():
        info.set_montage(montage, **options)
        return
    # Some were added later. The others keep their positions, which may have been measured.
    offered = positions_of(info.copy().set_montage(montage, **options))[electrodes]
    known = offered.any(axis=1)
    shared = placed & known
    if np.count_nonzero(shared) >= _FEWEST_POINTS:
        offered = _align(offered, offered[shared], own[shared])
    for index in np.flatnonzero(known & ~placed):
        info["chs"][electrodes[index]]["loc"][:3] = offered[index]


def _align(points: Array, source: Array, target: Array) -> Array:
    """Move, turn and scale points in the way that brings ``source`` closest to ``target``."""
    centred = source - source.mean(axis=0)
    rotation, overlap = orthogonal_procrustes(centred, target - target.mean(axis=0))
    scale = overlap / np.sum(centred**2)
    return scale * (points - source.mean(axis=0)) @ rotation + target.mean(axis=0)


def find_repairs(info: Any, kind: str, rows: Array) -> list[Repair]:
    """Return a repair for each bad sensor among ``rows`` that has one. All are of one kind."""
    is_bad = np.isin(np.array(info["ch_names"])[rows], info["bads"])
    if is_bad.all() or not is_bad.any():
        return []
    try:
        matrix = _interpolate_identity(info, kind, rows)
    except (RuntimeError, ValueError):
        if kind != "seeg":
            raise
        if np.count_nonzero(is_bad) == 1:
            return []
        # MNE gives up on all shafts if one has too few good contacts. So try each contact alone.
        repairs = []
        for row in rows[is_bad]:
            repairs += find_repairs(info, kind, rows[~is_bad | (rows == row)])
        return repairs
    # A sensor that MNE has passed over still depends on itself.
    mended = is_bad & np.isclose(matrix.diagonal(), 0) & np.isfinite(matrix).all(axis=1)
    return [Repair(rows[k], rows[~is_bad], matrix[k, ~is_bad]) for k in np.flatnonzero(mended)]


def _interpolate_identity(info: Any, kind: str, rows: Array) -> Array:
    import mne

    with quiet_mne():
        own = mne.pick_info(info, rows)
    note_projected(own)
    origin = _USUAL_ORIGIN  # shafts and optodes need none
    if kind in ("eeg", "meg", "ecog"):
        origin = _find_origin(own, kind)
    if kind == "meg" and own["dev_head_t"] is None:
        own["dev_head_t"] = mne.transforms.Transform("meg", "head")
    with quiet_mne():
        identity = mne.io.RawArray(np.eye(len(rows)), own)
        return identity.interpolate_bads(origin=origin, verbose="warning").get_data()


def _find_origin(info: Any, kind: str) -> Array:
    """Return the centre of the head: from its points as MNE does, or else from the sensors."""
    import mne

    try:
        with quiet_mne():
            return mne.bem.fit_sphere_to_headshape(info, units="m")[1]
    except (RuntimeError, ValueError):  # no head points, or too few
        pass
    to_head = info["dev_head_t"]
    if kind == "meg" and to_head is not None and not np.allclose(to_head["trans"], np.eye(4)):
        return _USUAL_ORIGIN
    # On a sphere |p|^2 = 2 p.centre + (radius^2 - |centre|^2), which is linear in the unknowns.
    points = positions_of(info)
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution, _, rank, _ = np.linalg.lstsq(design, np.sum(points**2, axis=1), rcond=1e-6)
    centre = solution[:3]
    radius = np.linalg.norm(points - centre, axis=1).mean()
    if rank < _FEWEST_POINTS or not _RADII[0] < radius < _RADII[1]:  # such as a flat grid
        return _USUAL_ORIGIN
    return centre
