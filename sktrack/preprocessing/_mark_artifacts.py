"""Marking the artefacts that nobody has marked."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, Signals, check_number, warn
from .._input import (
    MARKED,
    Artefacts,
    Trials,
    annotation_onsets,
    as_trials,
    event_rate,
    find_artefacts,
    is_epochs,
    is_raw,
    list_channels,
    list_some,
    resolve_sfreq,
    spans_of,
)
from ..exceptions import DataQualityWarning
from ._base import StatelessTransformer, holds_mne, loaded_copy


class MarkArtifacts(StatelessTransformer):
    """Mark loud or flat spans, and bad channels, so that later steps leave them out.

    Every threshold is relative to the recording itself, so the unit does not matter. Each trial
    of 10 s or more is judged alone, and shorter ones together. Blinks are not marked: that costs
    more data than it gains, and :class:`MultichannelWienerFilter` removes them. ``transform`` works
    without ``fit``.

    A Raw or Epochs gets the annotations ``BAD_artifact`` and ``BAD_flat``, and its noisy or dead
    channels are added to ``info["bads"]``. Put :class:`InterpolateBads` next, so that all
    recordings keep the same channels. No sample is changed.

    An array comes back masked. A mask cannot hold a bad channel without spoiling every time point,
    so a noisy channel is made flat instead, and a warning names it.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` is an MNE object.
    threshold : float
        A span is marked if the channels are, on average, this many times their usual amplitude.
        Amplitudes are measured over a quarter of a second.
    channel_threshold : float
        A channel is bad if its usual amplitude is this many times the median of its type. So is
        one that is flat, or that alone makes a tenth of the recording loud.

    See Also
    --------
    sktrack.quality.check_tracking : Lists the faults of each listener's recording.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack import MarkArtifacts
    >>> eeg = np.random.default_rng(0).standard_normal((8, 3840))
    >>> eeg[:4, 640:672] *= 20  # a burst
    >>> eeg[7] *= 30  # a loose electrode
    >>> raw = mne.io.RawArray(eeg, mne.create_info(8, 64, "eeg"), verbose="error")
    >>> marked = MarkArtifacts().transform(raw)
    >>> marked.info["bads"], marked.annotations.onset.tolist()
    (['7'], [9.875])
    """

    def __init__(
        self, sfreq: float | None = None, *, threshold: float = 3.0, channel_threshold: float = 5.0
    ) -> None:
        self.sfreq = sfreq
        self.threshold = threshold
        self.channel_threshold = channel_threshold

    def transform(self, X: Signals) -> Signals:
        """Return a marked copy in the form of ``X``. Of listeners and pairs, the EEG is marked."""
        if not holds_mne(X) or not _are_alike(X):
            return super().transform(X)
        # A splitter makes a list of Epochs, whose short trials must still be judged together.
        self._check(self._to_check(X))
        return self._mark_objects(list(X), "X")

    def _prepare(self, source: Trials) -> None:
        self._thresholds()

    def _thresholds(self) -> tuple[float, float]:
        return (
            check_number(self.threshold, "threshold", above=1),
            check_number(self.channel_threshold, "channel_threshold", above=1),
        )

    def _find(self, source: Trials) -> Artefacts:
        source = replace(source, sfreq=resolve_sfreq(self.sfreq, source))
        return find_artefacts(source, *self._thresholds())

    def _transform(self, source: Trials) -> Signals:
        found = self._find(source)
        data = [trial.copy() for trial in source]
        for index, noisy in enumerate(found.noisy_channels):
            if noisy.any():
                level = np.median(data[index][noisy][:, source.usable(index)], axis=1)
                data[index][noisy] = level[:, None]
        if found.noisy_channels.any():
            _warn_of_flattening(source, found.noisy_channels)

        marks = []
        for loud, flat in zip(found.loud, found.flat, strict=True):
            marks.append(np.uint8(MARKED) * (loud | flat))
        marked = replace(source, flags=source.flags_with(marks))
        if marked.flags is None:
            return source.like(data)
        return marked.arrange(data, squeeze=source.channels.squeezed)  # a table holds no mask

    def _transform_mne(self, inst: Any, name: str) -> Any:
        return self._mark_objects([inst], name)[0]

    def _mark_objects(self, items: list[Any], name: str) -> list[Any]:
        """Mark copies of MNE objects that have the same good channels."""
        if not all(is_raw(item) or is_epochs(item) for item in items):
            raise TypeError(
                f"{name} cannot hold annotations. Mark the Raw or the Epochs that it was made from."
            )
        outputs = [loaded_copy(item) for item in items]
        # A projector would spread a bad channel over the others.
        source = as_trials(outputs, name, project=False)
        found = self._find(source)
        first = 0
        for output in outputs:
            own = slice(first, first + (len(output) if is_epochs(output) else 1))
            first = own.stop
            _annotate(output, found.loud[own], "BAD_artifact")
            _annotate(output, found.flat[own], "BAD_flat")
            noisy = np.flatnonzero(found.noisy_channels[own].any(axis=0))
            dead = np.flatnonzero(found.flat_channels[own].any(axis=0))
            for index, channel in enumerate(source.channels.names or ()):
                if index in noisy or (index in dead and not _is_reference(output, channel)):
                    output.info["bads"] = [*output.info["bads"], channel]
        return outputs


def _are_alike(items: Any) -> bool:
    """Tell whether MNE objects have the same rate, channels and bad channels."""
    if not all(hasattr(item, "info") for item in items):
        return False
    kinds = set()
    for item in items:
        kinds.add((item.info["sfreq"], frozenset(item.ch_names), frozenset(item.info["bads"])))
    return len(kinds) == 1


def _is_reference(inst: Any, channel: str) -> bool:
    """Tell whether a flat channel is the reference, which is zero by definition."""
    return bool(inst.info["custom_ref_applied"]) and not inst.get_data([channel]).any()


def _annotate(inst: Any, marks: list[Array], description: str) -> None:
    """Annotate, in place, the chosen samples of each trial of a Raw or Epochs."""
    if not any(own.any() for own in marks):
        return
    if is_epochs(inst):
        _prepare_epochs(inst)
    # Where an annotation with onset 0 lies in a trial tells when that trial starts.
    notes = inst.annotations
    notes.append(0.0, 0.0, "probe")
    probe = list(notes.description).index("probe")
    starts = -annotation_onsets(inst)[:, probe]
    notes.delete(probe)

    sfreq = inst.info["sfreq"]
    for start, own in zip(starts, marks, strict=True):
        if spans := spans_of(own):
            first, last = np.transpose(spans) / sfreq
            notes.append(start + first, last - first, [description] * len(spans))


def _prepare_epochs(epochs: Any) -> None:
    """Give Epochs a time line on which annotations can be placed."""
    import mne

    if epochs.annotations is None:
        epochs.set_annotations(mne.Annotations([], [], []))
    # An EpochsArray without events has them one sample apart, so a mark would lie in all epochs.
    if len(epochs) > 1 and np.array_equal(epochs.events[:, 0], epochs.selection):
        duration = epochs.times[-1] - epochs.times[0]
        epochs.events[:, 0] *= int(np.ceil(2 * duration * event_rate(epochs))) + 2


def _warn_of_flattening(source: Trials, noisy: Array) -> None:
    channels = list_channels(source.channels, np.flatnonzero(noisy.any(axis=0)))
    trials = np.flatnonzero(noisy.any(axis=1)).tolist()
    where = source.name
    if len(trials) < len(source):
        where = f"{list_some(trials, 'trial')} of {source.name}"
    warn(
        f"In {where}, MarkArtifacts found {channels} far too noisy, and set it to a constant, "
        "because an array cannot mark a channel as bad. To have it interpolated, pass MNE objects "
        "and put InterpolateBads next, or name it in InterpolateBads(bads).",
        DataQualityWarning,
    )
