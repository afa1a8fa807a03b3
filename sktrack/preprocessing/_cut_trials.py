"""Cutting a recording into trials, and pairing them with their stimuli."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_count, check_number
from .._input import as_trials, is_raw, object_array
from ._annotations import copy_annotations, onsets_in


def cut_trials(
    raw: Any,
    stimuli: Mapping[Any, Array] | Sequence[Array],
    *,
    events: Array | None = None,
    stop: Hashable | None = None,
    sfreq_stimuli: float | None = None,
    tolerance: int = 5,
) -> Bunch:
    """Cut a Raw into trials at its annotations or events, and pair each with its stimulus.

    A trial ends where its annotation does, or at the ``stop`` marker, or else with its stimulus.
    It never runs past the next trial's start or the recording's end. If the EEG and the stimulus
    then differ by up to ``tolerance`` samples, the end of the longer is trimmed. More is an error,
    because it points to a wrong file, rate or trigger.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    stimuli : dict or sequence of arrays
        Sounds or features, each (n_times,) or (n_features, n_times). A dict maps annotation
        descriptions or event codes to them; other markers are ignored. A sequence has one per
        marker, in order of time, not counting annotations that start with "bad" or "edge".
    events : array of shape (n_events, 3), optional
        MNE events at the rate of ``raw``. By default the annotations are used, or if none of them
        fits, the trigger channel.
    stop : str or int, optional
        The description or code that marks the end of each trial.
    sfreq_stimuli : float, optional
        The rate of the stimuli in Hz, if it is not that of ``raw``. They are not resampled.
    tolerance : int
        The largest difference that is trimmed, in samples at the lower of the two rates.

    Returns
    -------
    Bunch
        With one entry per trial: ``eeg``, a list of Raw; ``speech``, the stimuli; ``stimulus``,
        the description or code of the marker, or for a sequence the position in it; ``onset``, in
        seconds from the first sample; and ``mismatch``, the seconds by which the EEG was longer.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.preprocessing import cut_trials
    >>> raw = mne.io.RawArray(np.zeros((2, 1920)), mne.create_info(2, 64, "eeg"), verbose=False)
    >>> _ = raw.set_annotations(mne.Annotations([1, 15], [10, 5], ["wolf", "swan"]))
    >>> trials = cut_trials(raw, {"wolf": np.ones(641), "swan": np.ones(319)})
    >>> [len(eeg) for eeg in trials.eeg], [len(speech) for speech in trials.speech]
    ([640, 319], [640, 319])
    """
    if not is_raw(raw):
        raise TypeError(f"raw must be an mne.io.Raw, not {type(raw).__name__}.")
    sfreq = float(raw.info["sfreq"])
    rate = sfreq if sfreq_stimuli is None else check_number(sfreq_stimuli, "sfreq_stimuli", above=0)
    slack = check_count(tolerance, "tolerance", at_least=0) / min(sfreq, rate)
    markers = _markers(raw, events, stimuli, stop)
    starts = _starts(markers, stimuli, stop)
    limits = [start for start, _, _ in starts[1:]] + [int(raw.n_times)]
    stops = [sample for sample, _, label in markers if label == stop]
    rows = []
    for index, ((start, length, label), limit) in enumerate(zip(starts, limits, strict=True)):
        where = f"Trial {index} ({label!r}, at {start / sfreq:.3f} s)"
        speech = _signal(stimuli[label], label)
        expected = int(speech.shape[-1] * sfreq / rate + 1e-6)
        if not 0 <= start < raw.n_times:
            raise ValueError(f"{where} lies outside raw. Are the events at its rate, {sfreq:g} Hz?")
        if stop is not None:
            length = next((end - start for end in stops if start < end <= limit + 1), 0)
            if not length:
                raise ValueError(f"{where} has no stop marker {stop!r} before the next trial.")
        length = min(length or expected, limit - start)
        mismatch = (length - expected) / sfreq
        if abs(mismatch) > slack + 1e-9 or not min(length, expected):
            raise ValueError(
                f"{where} has {length} samples of EEG ({length / sfreq:.3f} s), but its stimulus "
                f"has {speech.shape[-1]} at {rate:g} Hz ({speech.shape[-1] / rate:.3f} s): they "
                f"differ by more than tolerance={tolerance} samples. Check the markers, the "
                "stimulus and sfreq_stimuli."
            )
        length = min(length, expected)
        speech = speech[..., : int(length * rate / sfreq + 1e-6)].copy()
        rows.append((_excerpt(raw, start, length), speech, label, start / sfreq, mismatch))
    eeg, sounds, labels, onsets, mismatches = zip(*rows, strict=True)
    return Bunch(
        eeg=list(eeg),
        speech=object_array(sounds),
        stimulus=np.array(labels),
        onset=np.array(onsets),
        mismatch=np.array(mismatches),
    )


#: The first sample, the length in samples (0 if unknown), and the description or code.
_Marker = tuple[int, int, Any]


def _markers(raw: Any, events: Any, stimuli: Any, stop: Any) -> list[_Marker]:
    import mne

    if events is not None:
        return _from_events(raw, events)
    keyed = isinstance(stimuli, Mapping)
    markers = _from_annotations(raw, [*stimuli, stop] if keyed else [stop])
    fits = any(label in stimuli for _, _, label in markers) if keyed else bool(markers)
    if not fits and "stim" in raw.get_channel_types():
        events = mne.find_events(raw, shortest_event=1, initial_event=True, verbose="error")
        markers += _from_events(raw, events)
    return sorted(markers, key=lambda marker: marker[0])


def _from_annotations(raw: Any, keys: list[Any]) -> list[_Marker]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    # EDF and EEGLAB files hold trigger codes as text.
    by_text = {str(key): key for key in keys if key is not None}
    starts = np.round(onsets_in(raw, notes) * sfreq).astype(int)
    # BrainVision gives a plain marker the length of one sample.
    lengths = np.round(notes.duration * sfreq).astype(int)
    lengths[lengths == 1] = 0
    rows = zip(starts.tolist(), lengths.tolist(), notes.description.tolist(), strict=True)
    return [
        (start, length, by_text.get(text, text))
        for start, length, text in rows
        if text in by_text or not text.lower().startswith(("bad", "edge"))
    ]


def _from_events(raw: Any, events: Any) -> list[_Marker]:
    table = np.asarray(events)
    if table.ndim != 2 or table.shape[1] != 3 or table.dtype.kind not in "iu":
        raise ValueError(
            f"events must be integers of shape (n_events, 3), as mne.find_events returns, but is "
            f"{table.dtype} of shape {table.shape}."
        )
    return sorted((sample - int(raw.first_samp), 0, code) for sample, _, code in table.tolist())


def _starts(markers: list[_Marker], stimuli: Any, stop: Any) -> list[_Marker]:
    found = list(dict.fromkeys(label for _, _, label in markers))
    if not isinstance(stimuli, Mapping):
        starts = [marker for marker in markers if marker[2] != stop]
        if len(starts) != len(stimuli) or not starts:
            raise ValueError(
                f"There are {len(stimuli)} stimuli, but {len(starts)} markers, of the kinds "
                f"{found[:10]}. Pass one stimulus per marker, or a dict from markers to stimuli."
            )
        return [(start, length, index) for index, (start, length, _) in enumerate(starts)]
    unheard = [key for key in stimuli if key not in found]
    if len(unheard) == len(stimuli):
        raise ValueError(
            f"No marker of raw is among the keys of stimuli, {unheard[:10]}. It has {found[:10]}."
        )
    if unheard:
        warnings.warn(f"raw has no marker for the stimuli {unheard[:10]}.", stacklevel=3)
    return [marker for marker in markers if marker[2] in stimuli]


def _signal(stimulus: Any, label: Any) -> Array:
    if isinstance(stimulus, tuple) and len(stimulus) == 2 and np.ndim(stimulus[0]):
        raise TypeError(
            f"Stimulus {label!r} is a pair. Pass its samples alone, and the rate as sfreq_stimuli."
        )
    is_array = isinstance(stimulus, list | tuple)
    checked = as_trials([np.asarray(stimulus) if is_array else stimulus], f"stimulus {label!r}")
    signal = checked[0]
    if signal.shape[0] > signal.shape[1]:
        raise ValueError(
            f"Stimulus {label!r} has shape {signal.shape}, so it looks transposed. Pass "
            "(n_features, n_times), or (n_times,)."
        )
    return signal[0] if checked.channels.squeezed else signal


def _excerpt(raw: Any, start: int, length: int) -> Any:
    import mne

    sfreq = raw.info["sfreq"]
    if not raw.preload:
        return raw.copy().crop(start / sfreq, (start + length - 1) / sfreq, verbose="error")
    # Cropping a copy would copy the whole recording once for each trial.
    data = raw.get_data(start=start, stop=start + length).copy()
    output = mne.io.RawArray(data, raw.info.copy(), raw.first_samp + start, verbose="error")
    return copy_annotations(raw, output, start / sfreq)
