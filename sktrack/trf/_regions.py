"""Regions of sources or sensors."""

from typing import Any

import numpy as np

from .._core import Array
from .._input import Channels, as_trials, is_sequence, source_estimate


def restrict_to_labels(estimates: Any, labels: Any) -> Any:
    """Keep the sources that lie in some labels.

    Parameters
    ----------
    estimates : mne.SourceEstimate or list of them
        Trials, kernels or maps on the cortical surface. For a volume, use
        :meth:`mne.VolSourceEstimate.in_label`.
    labels : mne.Label, mne.BiHemiLabel or list of them
        Of either hemisphere. A source in several labels is kept once.

    Returns
    -------
    mne.SourceEstimate or list of them
        Copies, with fewer vertices.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.trf import restrict_to_labels
    >>> estimate = mne.SourceEstimate(np.ones((5, 9)), [[0, 1, 2], [0, 1]], tmin=0, tstep=0.01)
    >>> labels = [mne.Label([1, 2, 7], hemi="lh"), mne.Label([0], hemi="rh")]
    >>> restrict_to_labels(estimate, labels).vertices
    [array([1, 2]), array([0])]
    """
    if is_sequence(estimates):
        return [restrict_to_labels(estimate, labels) for estimate in estimates]
    channels = as_trials(estimates, "estimates").channels
    parts = list(labels) if is_sequence(labels) else [labels]
    if not parts or not all(hasattr(part, "hemi") for part in parts):
        raise TypeError(f"labels must be mne.Label objects, but is {labels!r}.")
    picks = pick_region(channels, parts, "labels")
    left, right = (channels.vertices or [])[:2]
    # The sources of the left hemisphere come first.
    is_left = picks < len(left)
    vertices = [left[picks[is_left]], right[picks[~is_left] - len(left)]]
    kept = Channels(len(picks), vertices=vertices, subject=channels.subject, space="surface")
    return source_estimate(estimates.data[picks], kept, estimates.tmin, estimates.tstep)


def pick_region(channels: Channels, region: Any, name: str = "region") -> Array:
    """Return the sorted indices of labels, hemispheres, names, indices or a mask; None is all."""
    if region is None:
        return np.arange(channels.count)
    parts: list[Any] = [region]
    if np.iterable(region) and not isinstance(region, str):
        parts = list(region)
    if parts and all(isinstance(part, bool | np.bool_) for part in parts):
        parts = channels.pick(parts, name)
    picks: set[int] = set()
    for part in parts:
        picks.update(_pick_part(channels, part, name))
    if not picks:
        raise ValueError(f"{name} holds none of the {channels.count} channels or sources.")
    return np.array(sorted(picks))


def _pick_part(channels: Channels, part: Any, name: str) -> list[int]:
    is_hemisphere = isinstance(part, str) and part in ("lh", "rh") and not channels.names
    if not is_hemisphere and not hasattr(part, "hemi"):
        return channels.pick(part, name)
    if channels.space not in ("surface", "mixed"):
        raise ValueError(
            f"{name} lies on the cortical surface, but the data are not mne.SourceEstimate "
            "objects. Choose channels or volume sources by index."
        )
    hemisphere = part if is_hemisphere else part.hemi
    if hemisphere == "both":
        return _pick_part(channels, part.lh, name) + _pick_part(channels, part.rh, name)
    left, right = (channels.vertices or [])[:2]
    if hemisphere == "lh":
        vertices = left
        first = 0
    else:
        vertices = right
        first = len(left)
    if is_hemisphere:
        return list(range(first, first + len(vertices)))
    if part.subject and channels.subject and part.subject != channels.subject:
        raise ValueError(
            f"{name} is on the brain of {part.subject!r}, but the sources are on that of "
            f"{channels.subject!r}. Morph one to the other."
        )
    return (first + np.flatnonzero(np.isin(vertices, part.vertices))).tolist()
