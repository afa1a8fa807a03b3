"""Making new public data of trials, which says about itself what they do."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, Signals, quiet_mne
from ._annotations import annotations_for, as_annotations, copy_times, event_rate
from ._mne_objects import is_epochs, is_mne, is_raw
from ._trials import Trials


def export(trials: Trials) -> Signals:
    """Return trials as MNE objects if they have sensors, and else as NumPy data.

    Unlike :meth:`Trials.like` this needs no original, so it suits trials that were cut or picked.
    The samples are not copied where that can be avoided.
    """
    if (info := trials.channels.info) is None:
        return trials.arrange(trials.data, squeeze=trials.channels.squeezed)
    import mne

    flags = [trials.flags_of(index) for index in range(len(trials))]
    sfreq = info["sfreq"]
    with quiet_mne():
        if trials.form == "stacked":
            # A sample apart, so that no annotation of one epoch touches the next.
            starts = (trials.lengths[0] + 1) * np.arange(len(trials))
            events = np.column_stack([starts, 0 * starts, 0 * starts + 1])
            epochs = mne.EpochsArray(np.stack(list(trials)), info, events, proj=False)
            return epochs.set_annotations(as_annotations(flags, sfreq, starts / sfreq))
        raws = [
            mne.io.RawArray(trial, info.copy()).set_annotations(
                as_annotations([own], sfreq, np.zeros(1))
            )
            for trial, own in zip(trials, flags, strict=True)
        ]
    return raws[0] if trials.continuous else raws


def as_input(trials: Trials) -> Signals:
    """Do as :func:`export`, in a form that reads the same as ``X`` and as ``y``."""
    return export(replace(trials, channels=replace(trials.channels, squeezed=False)))


def with_channels(
    source: Trials, arrays: list[Array], names: list[str], info: Any = None
) -> Signals:
    """Do as :meth:`Trials.like` for other channels. Without ``info`` their type is ``misc``."""
    original = source.original
    if source.channels.info is None:
        return source.labelled(source.arrange(arrays), names)
    import mne

    info = mne.create_info(names, source.rate, "misc") if info is None else info
    remaining = iter(arrays)
    outputs = []
    for item in [original] if is_mne(original) else original:
        if is_epochs(item):
            if not item.preload:
                with quiet_mne():
                    item = item.copy().drop_bad()
            data = np.stack([next(remaining) for _ in item.events])
        else:
            data = next(remaining)
        outputs.append(rebuilt(item, data, info.copy()))
    return outputs[0] if is_mne(original) else outputs


def rebuilt(inst: Any, data: Array, info: Any) -> Any:
    """Return an object with the times, events and annotations of ``inst``, but other samples."""
    import mne

    with quiet_mne():
        notes = annotations_for(inst, info["ch_names"])
        if info["meas_date"] != inst.info["meas_date"]:
            info.set_meas_date(inst.info["meas_date"])
        if is_raw(inst):
            return mne.io.RawArray(data, info, inst.first_samp).set_annotations(notes)
        if isinstance(inst, mne.Evoked):
            output = mne.EvokedArray(
                data, info, comment=inst.comment, nave=inst.nave, kind=inst.kind
            )
        else:
            output = mne.EpochsArray(
                data,
                info,
                inst.events.copy(),
                event_id=inst.event_id,
                proj=False,
                on_missing="ignore",
                metadata=inst.metadata,
                selection=inst.selection,
                drop_log=inst.drop_log,
                raw_sfreq=event_rate(inst),
            ).set_annotations(notes)
        output.baseline = inst.baseline
        # The constructors would round the first time to a multiple of the period.
        return copy_times(inst, output)
