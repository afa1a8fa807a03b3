"""The one representation that every data form is converted to, and the way back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from .._core import Array, Segment, Signals
from ._channels import Channels
from ._flags import (
    MARKED,
    Flags,
    Span,
    bridge,
    join_flags,
    marks_of,
    runs_of,
    seen_from_beside,
    slice_flags,
    stretches_of,
    without_beside,
)
from ._labelled import labelled_like, library_of
from ._mne_objects import is_mne, with_data
from ._origins import Origin, odd_start

#: How trials are held: along the first axis of one array, in a sequence, or not at all.
Form = Literal["stacked", "sequence", "continuous"]


@dataclass(frozen=True, eq=False)
class Trials:
    """Checked signals, as a sequence of arrays of shape (n_channels, n_times_i).

    :func:`check_signals` and :func:`check_paired` make these; do not call the constructor.
    Continuous data are one trial. The arrays are float32 or float64, and may be views of the
    caller's data: never write to them.

    A marked sample may hold anything, NaN too, and all others are finite. So read samples through
    :meth:`unmarked`, :meth:`by_stretch` or :meth:`bridged`. Hand results back through
    :meth:`arrange` or :meth:`like`, which give them the form of the input.

    Attributes
    ----------
    channels : object
        Its ``names`` are a tuple or None, its ``info`` an :class:`mne.Info` or None, and
        ``pick(picks, "picks")`` gives the indices of some channels.
    sfreq, tmin : float or None
        The rate in Hz and the time of the first sample in seconds, where something gave them.
    name : str
        What messages call the signal.
    """

    data: Sequence[Array] | Array
    form: Form
    channels: Channels
    name: str = "X"
    sfreq: float | None = None
    tmin: float | None = None
    original: Any = field(default=None, repr=False)
    #: Each trial's marks and seams, or None if there are none.
    flags: Sequence[Flags] | None = field(default=None, repr=False)
    origins: Sequence[Origin] | None = field(default=None, repr=False)
    #: Whether pending projectors were applied to get these samples.
    projected: bool = False
    #: Whether the caller has looked for faults and leaks itself, so that a model need not.
    vetted: bool = False

    def __post_init__(self) -> None:
        if self.flags is not None and all(own is None or not own.any() for own in self.flags):
            object.__setattr__(self, "flags", None)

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

    def flags_of(self, index: int) -> Flags:
        """Return the flags of one trial."""
        return None if self.flags is None else self.flags[index]

    def flags_with(self, more: Sequence[Flags]) -> list[Flags]:
        """Return the flags of each trial, joined with further ones."""
        return [join_flags(self.flags_of(index), other) for index, other in enumerate(more)]

    def marks(self, index: int) -> Array | None:
        """Return which samples of a trial are marked, here or in its pair; None if none is."""
        return marks_of(self.flags_of(index))

    def usable(self, index: int) -> Array:
        """Return which samples of a trial are not marked."""
        marks = self.marks(index)
        return np.ones(self.data[index].shape[1], dtype=bool) if marks is None else ~marks

    @property
    def intact(self) -> Array:
        """Whether each trial is free of marks and seams."""
        return np.array([own is None or not own.any() for own in self.flags or [None] * len(self)])

    def beside(self, other: "Trials") -> Self:
        """Take over the seams of a signal that runs beside this one, and note its marks."""
        if other.flags is None:
            return self
        shared = [seen_from_beside(own) for own in other.flags]
        return replace(self, flags=self.flags_with(shared))

    def alone(self) -> Self:
        """Forget the marks of the pair: predictions may read what is unmarked in this signal."""
        if self.flags is None:
            return self
        return replace(self, flags=[without_beside(own) for own in self.flags])

    def runs(self) -> list[Segment]:
        """Return the parts between the seams."""
        return self._parts(runs_of)

    def stretches(self) -> list[Segment]:
        """Return the parts between the seams and the marks."""
        return self._parts(stretches_of)

    def _parts(self, find: Callable[[Flags, int], list[Span]]) -> list[Segment]:
        parts = []
        for index, _, n_times in self.segments():
            for start, stop in find(self.flags_of(index), n_times):
                parts.append((index, start, stop))
        return parts

    def cut(self, segments: Sequence[Segment]) -> Self:
        """Make trials of segments, without copying them. They keep their marks and seams."""
        data = [self.data[index][:, start:stop] for index, start, stop in segments]
        flags = self.flags and [
            slice_flags(self.flags[i], start, stop) for i, start, stop in segments
        ]
        stackable = self.form == "stacked" and len({piece.shape for piece in data}) == 1
        form = self.form if stackable or len(data) == len(self) == 1 else "sequence"
        return replace(self, data=data, form=form, flags=flags, origins=None, original=None)

    def unmarked(self) -> Self:
        """Return the stretches as trials, which have neither marks nor seams."""
        return self if self.flags is None else self.cut(self.stretches())

    def bridged(self) -> Self:
        """Return the trials with a straight line through each marked span. The marks stay."""
        if self.flags is None:
            return self
        return replace(self, data=list(map(bridge, self.data, self.flags)))

    def by_stretch(self, function: Callable[[Array], Array], fill: Array) -> Iterator[Array]:
        """Yield each trial's output in full, from a function that sees one stretch at a time.

        ``fill``, with a value per output channel, stands at the marked samples.
        """
        for index, trial in enumerate(self.data):
            if (flags := self.flags_of(index)) is None:
                yield function(trial)
                continue
            output = np.repeat(fill[:, None], trial.shape[1], axis=1)
            for start, stop in stretches_of(flags, trial.shape[1]):
                output[:, start:stop] = function(trial[:, start:stop])
            yield output

    def pick(self, indices: Sequence[int]) -> Self:
        """Select or reorder channels."""
        rows = list(indices)
        data: Sequence[Array] | Array
        if isinstance(self.data, np.ndarray):
            data = self.data[:, rows]
        else:
            data = [trial[rows] for trial in self.data]
        return replace(self, data=data, channels=self.channels.take(rows))

    def in_order_of(self, channels: Channels) -> Self:
        """Bring named channels into the order of others, if those have the same names."""
        order = self.channels.order_of(channels)
        return self if order is None else self.pick(order)

    def segments(self) -> list[Segment]:
        """Return every trial whole, as (trial, start, stop)."""
        return [(index, 0, trial.shape[1]) for index, trial in enumerate(self.data)]

    def take(self, indices: Sequence[int] | Array) -> Self:
        """Select trials, without copying them."""
        data = [self.data[i] for i in indices]
        flags = self.flags and [self.flags[i] for i in indices]
        origins = self.origins and [self.origins[i] for i in indices]
        tmin = origins[0].tmin if origins else self.tmin
        return replace(self, data=data, flags=flags, origins=origins, tmin=tmin, original=None)

    def check_same_start(self) -> None:
        """Refuse trials that start at different times, where they are compared by position."""
        if (odd := odd_start(self.origins, self.sfreq, self.name)) and self.lengths.max() > 1:
            raise ValueError(f"{odd} Their samples are compared by position here: crop them alike.")

    def stacked(self) -> Array:
        """Return one array of shape (n_trials, n_channels, n_times), a view where possible.

        This is for comparing trials by position, so they must cover the same times.
        """
        self.check_same_start()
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
        Samples that are marked in this signal come back masked.
        """
        squeeze = squeeze and len(arrays[0]) == 1
        marks = [marks_of(own, MARKED) for own in self.flags or ()]
        if any(own is not None for own in marks):
            arrays = [_masked(array, own) for array, own in zip(arrays, marks, strict=True)]
            if self.form == "stacked":
                arrays = np.ma.stack(arrays)
        if self.form == "stacked":
            stacked = np.asanyarray(arrays)
            return stacked[:, 0] if squeeze else stacked
        if squeeze:
            arrays = [array[0] for array in arrays]
        if self.form == "continuous":
            return arrays[0].T
        return object_array(list(arrays))

    def like(self, arrays: Sequence[Array] | Array) -> Signals:
        """Return the input with its samples replaced, in its own form, MNE objects included.

        The channels must be the same. In MNE objects the lengths must be too, and the channels
        that were not in use are carried over.
        """
        remaining, names = iter(arrays), self.channels.names
        if is_mne(self.original):
            return with_data(self.original, remaining, names, self.projected)
        if is_sequence(self.original) and is_mne(self.original[0]):
            return [with_data(item, remaining, names, self.projected) for item in self.original]
        output = self.arrange(arrays, squeeze=self.channels.squeezed)
        return self.labelled(output, names)

    def labelled(self, output: Array, names: Sequence[str] | None) -> Signals:
        """Give an arranged output the container of the input, if that was a table or an xarray."""
        if self.form != "sequence":
            return labelled_like(self.original, output, names, axis=1)
        if is_sequence(self.original) and library_of(self.original[0]) == "xarray":
            pairs = zip(self.original, output, strict=True)
            return [labelled_like(item, trial, names, axis=0) for item, trial in pairs]
        return output


def _masked(array: Array, marks: Array | None) -> Array:
    mask = np.broadcast_to(False if marks is None else marks, array.shape)
    return np.ma.MaskedArray(array, mask.copy())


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
