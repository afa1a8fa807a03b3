"""The one representation that every data form is converted to, and the way back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from .._core import Array, Signals
from ._channels import Channels
from ._mne_objects import is_mne, with_data

#: How trials are held: along the first axis of one array, in a sequence, or not at all.
Form = Literal["stacked", "sequence", "continuous"]


@dataclass(frozen=True, eq=False)
class Trials:
    """Checked signals: finite float32 or float64 arrays of shape (n_channels, n_times_i).

    Continuous data are one trial. The arrays may be views of the caller's data: never write to
    them. ``sfreq`` and ``tmin`` are None where nothing gave them.
    """

    data: Sequence[Array] | Array
    form: Form
    channels: Channels
    name: str = "X"
    sfreq: float | None = None
    tmin: float | None = None
    original: Any = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Array]:
        return iter(self.data)

    def __getitem__(self, index: int) -> Array:
        return self.data[index]

    @property
    def n_channels(self) -> int:
        """The number of channels of every trial."""
        return self.channels.count

    @property
    def lengths(self) -> Array:
        """The number of samples of each trial."""
        return np.array([trial.shape[1] for trial in self.data])

    @property
    def dtype(self) -> np.dtype[Any]:
        """float32 if every trial is, else float64."""
        return np.result_type(*{trial.dtype for trial in self.data})

    @property
    def continuous(self) -> bool:
        """Whether a sample is a time point rather than a trial."""
        return self.form == "continuous"

    @property
    def rate(self) -> float:
        """The sampling rate, where one is required."""
        if self.sfreq is None:
            raise ValueError(
                f"sfreq is None, and {self.name} is not an MNE object that carries a sampling "
                "rate. Pass sfreq in Hz."
            )
        return self.sfreq

    def segments(self) -> list[tuple[int, int, int]]:
        """Return every trial whole, as (trial, start, stop)."""
        return [(index, 0, trial.shape[1]) for index, trial in enumerate(self.data)]

    def take(self, indices: Sequence[int] | Array) -> Self:
        """Select trials, without copying them."""
        return replace(self, data=[self.data[i] for i in indices], original=None)

    def stacked(self) -> Array:
        """Return one array of shape (n_trials, n_channels, n_times), a view where possible."""
        if isinstance(self.data, np.ndarray):
            return self.data
        lengths = self.lengths
        if (odd := np.flatnonzero(lengths != lengths[0])).size:
            raise ValueError(
                f"The trials of {self.name} must be equally long here, but trial 0 has "
                f"{lengths[0]} samples and trial {odd[0]} has {lengths[odd[0]]}. Crop them to a "
                "common length."
            )
        return np.stack(self.data)

    def empty_like(self) -> Sequence[Array] | Array:
        """Allocate trials of these shapes, such that :meth:`like` need not copy them."""
        if self.form == "stacked":
            return np.empty((len(self), *self.data[0].shape), self.dtype)
        return [np.empty(trial.shape, trial.dtype) for trial in self.data]

    def arrange(self, arrays: Sequence[Array] | Array, *, squeeze: bool = False) -> Array:
        """Lay out one (n_outputs, n_times) array per trial as these trials were, as NumPy data.

        A sequence always gives an object array, even if its trials happen to be equally long:
        ``cross_val_predict`` can then join the folds. ``squeeze`` drops an axis of one output.
        """
        squeeze = squeeze and len(arrays[0]) == 1
        if self.form == "continuous":
            return arrays[0][0] if squeeze else arrays[0].T
        if self.form == "stacked":
            return np.asarray(arrays)[:, 0] if squeeze else np.asarray(arrays)
        return object_array([array[0] if squeeze else array for array in arrays])

    def like(self, arrays: Sequence[Array] | Array) -> Signals:
        """Return the input with its samples replaced, in its own form, MNE objects included.

        The channels must be the same. In MNE objects the lengths must be too, and the channels
        that were not in use are carried over.
        """
        if is_mne(self.original):
            return with_data(self.original, arrays)
        if is_sequence(self.original) and is_mne(self.original[0]):
            remaining = iter(arrays)
            return [with_data(item, remaining) for item in self.original]
        output = self.arrange(arrays, squeeze=self.channels.squeezed)
        if hasattr(self.original, "iloc") and output.ndim == 2:
            index = self.original.index if len(output) == len(self.original) else None
            return type(self.original)(output, index=index, columns=self.original.columns)
        return output


def is_sequence(value: Any) -> bool:
    """Tell whether a value is a list, a tuple or a 1-D object array."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and value.ndim == 1
    return isinstance(value, list | tuple)


def object_array(items: Sequence[Any]) -> Array:
    """Hold items in a 1-D object array, whatever their shapes."""
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array
