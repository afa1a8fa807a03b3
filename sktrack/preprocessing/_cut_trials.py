"""Cutting a recording into trials, and pairing them with their stimuli."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_count, check_number, check_option, tell_apart
from .._input import Flags, as_trials, is_mne, is_raw, object_array, read_flags
from ._excerpts import excerpt, stretched_excerpt
from ._markers import find_markers, trial_starts
from ._trial_plans import Plan, Rules, clock_ratios, plan_trials, warn_of_drift

# In seconds. A longer one was given in milliseconds.
_LONGEST_DELAY = 5.0


def cut_trials(
    raw: Any,
    stimuli: Mapping[Any, Array] | Sequence[Array],
    *,
    events: Array | None = None,
    stop: Hashable | None = None,
    sfreq_stimuli: float | None = None,
    tolerance: int = 5,
    delay: float = 0.0,
    correct_drift: bool = False,
) -> Bunch:
    """Cut a Raw into trials at its annotations or events, and pair each with its stimulus.

    A trial ends where its annotation does, or at the ``stop`` marker, or else with its stimulus.
    It never runs past the next trial's start or the recording's end. If the EEG and the stimulus
    then differ by up to ``tolerance`` samples, the end of the longer is trimmed. More is an error,
    because it points to a wrong file, rate or trigger. A trial that meets a seam, such as a pause
    in acquisition, ends there with a warning. Marks stay on the trials.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    stimuli : dict or sequence of arrays
        Sounds or features, each (n_times,), (n_features, n_times) or a Raw. A dict maps annotation
        descriptions or event codes to them; other markers are ignored. The code 11 also finds
        the descriptions "11" and "Stimulus/S 11". A sequence has one per marker, in order of time,
        not counting marks and seams.
    events : array of shape (n_events, 3), optional
        MNE events at the rate of ``raw``. By default the annotations are used, or if none of them
        fits, the trigger channel, less BioSemi's status bits and one-sample transitions. A code
        that is there from the first sample on starts no trial.
    stop : str or int, optional
        The description or code that marks the end of each trial.
    sfreq_stimuli : float, optional
        The rate of the stimuli in Hz, if it is not that of ``raw``. A stimulus that is an MNE
        object gives its own. They are not resampled.
    tolerance : int
        The largest difference that is trimmed, in samples at the lower of the two rates.
    delay : float
        The seconds from a marker to the sound at the ear. It moves the start and the end.
    correct_drift : bool
        Resample the EEG between each trial's start and its marked end to the length of the
        stimulus. They may then differ by a further 0.2%. Otherwise a difference of more than a
        sample and a half draws a warning.

    Returns
    -------
    Bunch
        With one entry per trial: ``eeg``, a list of Raw; ``speech``, the stimuli; ``stimulus``,
        the description or code of the marker, or for a sequence the position in it; ``onset``, in
        seconds from the first sample and with the delay; and ``mismatch``, the seconds by which the
        EEG was longer.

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
    check_count(tolerance, "tolerance", at_least=0)
    check_option(correct_drift, "correct_drift", (True, False))
    if abs(check_number(delay, "delay")) >= _LONGEST_DELAY:
        raise ValueError(
            f"delay={delay:g} looks like milliseconds. It is in seconds: try {delay / 1000:g}."
        )

    markers = find_markers(raw, events, stimuli, stop)
    starts = trial_starts(markers, stimuli, stop)
    stops = [marker.start for marker in markers if marker.label == stop]
    heard = {marker.label: stimuli[marker.label] for marker in starts}
    rate = _rate_of_stimuli(heard, sfreq_stimuli, sfreq)
    signals = {label: _signal(stimulus, label) for label, stimulus in heard.items()}

    (flags,) = read_flags(raw)
    rules = Rules(sfreq, rate, tolerance, delay * sfreq, stop, correct_drift)
    plans = plan_trials(starts, stops, signals, flags, int(raw.n_times), rules)

    if correct_drift:
        onsets = [plan.slot.start for plan in plans]
        with_ratios = zip(plans, clock_ratios(plans), strict=True)
        eeg = [_on_stimulus_clock(raw, flags, plan, ratio) for plan, ratio in with_ratios]
    else:
        warn_of_drift(plans, rules)
        onsets = [round(plan.slot.start) for plan in plans]
        eeg = [_as_recorded(raw, plan) for plan in plans]

    speech = []
    for plan, trial in zip(plans, eeg, strict=True):
        n_samples = int(trial.n_times * rate / sfreq + 1e-6)
        speech.append(plan.speech[..., :n_samples].copy())
    labels = np.array([plan.slot.marker.label for plan in plans])
    excess = np.array([plan.length - plan.expected for plan in plans])
    return Bunch(
        eeg=eeg,
        speech=object_array(speech),
        stimulus=labels,
        onset=np.array(onsets) / sfreq,
        mismatch=excess / sfreq,
    )


def _as_recorded(raw: Any, plan: Plan) -> Any:
    return excerpt(raw, round(plan.slot.start), min(plan.length, plan.expected))


def _on_stimulus_clock(raw: Any, flags: Flags, plan: Plan, ratio: float) -> Any:
    """Return the EEG of a trial, in which ``ratio`` recorded samples become one."""
    slot = plan.slot
    available = int((slot.limit - 0.5 - slot.start) / ratio) + 1
    return stretched_excerpt(raw, flags, slot.run, slot.start, ratio, min(plan.expected, available))


def _rate_of_stimuli(stimuli: dict[Any, Any], stated: float | None, sfreq: float) -> float:
    """Return the one rate of all stimuli. Arrays have the stated one, or else that of the EEG."""
    claims = []
    if stated is not None:
        claims.append((check_number(stated, "sfreq_stimuli", above=0), "sfreq_stimuli is"))
    for label, stimulus in stimuli.items():
        if is_mne(stimulus):
            own = stimulus.info["sfreq"] if hasattr(stimulus, "info") else stimulus.sfreq
            claims.append((float(own), f"stimulus {label!r} is sampled at"))
        elif stated is None:
            claims.append((sfreq, f"stimulus {label!r}, an array, is taken to have raw's"))
    rate, claim = claims[0]
    for other_rate, other_claim in claims[1:]:
        if not np.isclose(other_rate, rate, rtol=1e-6):
            first, second = tell_apart(rate, other_rate)
            raise ValueError(
                f"The stimuli need one rate, but {claim} {first} Hz and {other_claim} {second} Hz. "
                "Resample them to one rate, and let sfreq_stimuli agree with it."
            )
    return rate


def _signal(stimulus: Any, label: Any) -> Array:
    """Return a stimulus as an array with time last, masked where it is marked."""
    if isinstance(stimulus, tuple) and len(stimulus) == 2 and np.ndim(stimulus[0]):
        raise TypeError(
            f"Stimulus {label!r} is a pair. Pass its samples alone, and the rate as sfreq_stimuli."
        )
    if isinstance(stimulus, list | tuple):
        stimulus = np.asarray(stimulus)
    checked = as_trials([stimulus], f"stimulus {label!r}")
    if len(checked) > 1:
        raise ValueError(f"Stimulus {label!r} holds {len(checked)} epochs. Pass one per marker.")
    signal = checked[0]
    if signal.shape[0] > signal.shape[1]:
        raise ValueError(
            f"Stimulus {label!r} has shape {signal.shape}, so it looks transposed. Pass "
            "(n_features, n_times), or (n_times,)."
        )
    as_list = replace(checked, form="sequence")
    return as_list.arrange([signal], squeeze=checked.channels.squeezed)[0]
