"""Checks of the values in an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._core import Array
from ._flags import MARKED, Flags, marks_of
from ._mne_objects import is_mne
from ._trials import is_sequence


def is_from_mne(item: Any) -> bool:
    """Tell whether a value is of any of MNE's types, a signal or not."""
    return any(kind.__module__.startswith("mne.") for kind in type(item).__mro__)


def as_floats(data: Any, name: str) -> Array:
    """Convert to float64, leaving float32 as it is."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data are required. Use {name}.toarray().")
    if data is None or isinstance(data, str | bytes | dict):
        raise TypeError(f"{name} must be an array or an MNE object, not {type(data).__name__}.")
    if hasattr(data, "project") and hasattr(data, "vertices"):
        raise TypeError(
            f"{name} is a vector source estimate, with three values per source. Reduce it to one, "
            "with its project method."
        )
    if is_from_mne(data) and not is_mne(data):
        raise TypeError(
            f"{name} is of MNE's type {type(data).__name__}, which is not a signal in time. Pass "
            "a Raw, Epochs, Evoked or source estimate, or take from it the array that you mean."
        )
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked values. Fill them, or cut them out.")
    try:
        array = np.asarray(data)
        if array.dtype.kind != "c":
            return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers in a regular shape: {error}") from None
    raise ValueError(f"Complex data not supported: {name} is {array.dtype}. Pass real values.")


def unmask(data: Any, name: str) -> tuple[Array, Array | None]:
    """Return the values of any array, and its mask if something is masked."""
    if isinstance(data, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(data) if np.ma.is_masked(data) else None
        return as_floats(data.data, name), mask
    if is_sequence(data) and any(isinstance(row, np.ma.MaskedArray) for row in data):
        return unmask(np.ma.stack(list(data)), name)
    return as_floats(data, name), None


def as_maskable(data: Any, name: str) -> Array:
    """Do as :func:`as_floats`, but keep a mask."""
    array, mask = unmask(data, name)
    return array if mask is None else np.ma.MaskedArray(array, mask)


def refuse_gaps(
    block: Array, flags: Flags, names: Sequence[str] | None, where: str, start: int = 0
) -> None:
    """Refuse NaN and infinity in the unmarked samples of a block, which begins at ``start``."""
    with np.errstate(over="ignore", invalid="ignore"):
        # A sum needs no memory, and is finite only if every term is.
        if np.isfinite(np.einsum("ij->", block)):
            return
    gaps = ~np.isfinite(block)
    if (marks := marks_of(flags, MARKED)) is not None:
        gaps &= ~marks
    if not gaps.any():
        return
    channel, sample = np.argwhere(gaps)[0]
    kind = "NaN" if np.isnan(block[channel, sample]) else "infinity"
    advice = (
        "To leave the gap out, mark it: in an array with np.ma.masked_invalid, in a Raw with an "
        "annotation that starts with BAD_, such as those of mne.preprocessing.annotate_nan."
    )
    if gaps[channel].all() and not gaps.all():
        advice = "The channel holds nothing else: leave it out, or mark it in info['bads']."
    raise ValueError(
        f"{where} contains {kind} in channel {repr(names[channel]) if names else channel}, first "
        f"at sample {start + sample}. {advice}"
    )
