"""Tables and arrays that name their channels: those of pandas, polars and xarray.

None of these libraries is imported here. A new object is made from the type of the user's own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import Array


def library_of(data: Any) -> str:
    """Return the package that an object's type, or one that it derives from, comes from."""
    packages = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    for package in ("pandas", "polars", "xarray"):
        if package in packages:
            return package
    return packages[0]


def channel_names(data: Any, axis: int, name: str) -> tuple[str, ...] | None:
    """Return the names of a table's columns, or of an xarray's coordinate along ``axis``."""
    if library_of(data) == "xarray":
        _check_dimensions(data, axis, name)
        dimension = data.dims[axis]
        names = tuple(data[dimension].values.tolist()) if dimension in data.coords else ()
    else:
        names = tuple(getattr(data, "columns", ()))
    if names and all(isinstance(item, str) for item in names):
        return names
    return None


def labelled_like(original: Any, values: Array, names: Sequence[str] | None, axis: int) -> Any:
    """Put values into a container like the original, if that names its channels along ``axis``.

    ``names`` are those of the new channels; None keeps the old ones. Masked values stay a NumPy
    array, since none of these containers holds a mask.
    """
    if np.ma.is_masked(values) or values.ndim != getattr(original, "ndim", 2):
        return values
    library = library_of(original)
    if library == "xarray":
        return _xarray_like(original, values, names, axis)
    if values.ndim != 2 or not hasattr(original, "columns"):
        return values
    columns = original.columns
    if names is not None and tuple(names) != tuple(columns):
        columns = list(names)
    if library == "polars":
        return type(original)(values, schema=columns, orient="row")
    if library != "pandas":
        return values
    index = original.index if len(values) == len(original) else None
    return type(original)(values, index=index, columns=columns)


def _xarray_like(original: Any, values: Array, names: Sequence[str] | None, axis: int) -> Any:
    """Keep the coordinates that still fit."""
    channels = original.dims[axis]
    sizes = dict(zip(original.dims, values.shape, strict=True))
    stale = {dimension for dimension, size in sizes.items() if size != original.sizes[dimension]}
    if names is not None and tuple(names) != channel_names(original, axis, "X"):
        stale.add(channels)
    coords = {key: own for key, own in original.coords.items() if not stale & set(own.dims)}
    if names is not None and channels in stale:
        coords[channels] = list(names)
    return type(original)(values, coords=coords, dims=original.dims, attrs=original.attrs)


def _check_dimensions(data: Any, axis: int, name: str) -> None:
    """Refuse an xarray whose own labels say that its axes are in another order."""
    # Continuous data are (time, channel). In trials, time follows the channel.
    time_axis = 0 if (data.ndim, axis) == (2, 1) else axis + 1
    for position, dimension in enumerate(data.dims):
        label = str(dimension).lower()
        is_time = label in ("time", "times")
        is_channel = label in ("channel", "channels", "ch_name", "ch_names", "sensor")
        if (is_time and position != time_axis) or (is_channel and position != axis):
            raise ValueError(
                f"{name} has the dimensions {data.dims}, but its channels must lie along axis "
                f"{axis} and time along axis {time_axis}. Reorder them with its transpose method."
            )
