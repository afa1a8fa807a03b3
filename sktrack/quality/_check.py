"""Whether each listener's recording is good, and whether they track the speech."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils import Bunch

from .._core import ABOVE_CHANCE, Array, Signals, parallel_map
from .._input import (
    MARKED,
    Channels,
    LagProfile,
    Survey,
    Trials,
    crosstalk_fault,
    find_artefacts,
    find_faults,
    list_channels,
)
from ..speech import EnvelopeFeatures
from ..trf import LaggedMatchedFilter
from ._held_out import HeldOut, has_enough
from ._pairing import pairing_problems, shift_problem, shifted_pair
from ._study import ListenerData, Study

_COLUMNS = ["z", "p", "latency", "crosstalk", "marked", "bad_channels", "problems"]
#: Another delay or pairing has been picked from several, so it must reach more than usual.
_TRACKS_OTHERWISE = 3.3
#: The latencies, in seconds, at which a brain's response can be strongest. Filters smear it.
_EARLIEST, _LATEST, _USUAL = -0.03, 0.3, 0.1
_MOST_MARKED = 0.25
_DELAYS_TRIED = 3


def check_tracking(
    X: Signals,
    y: Signals,
    groups: Any = None,
    *,
    sfreq: float | None = None,
    info: Any = None,
    return_details: bool = False,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Any:
    """Tell for each listener whether the recording is good, and whether they track the speech.

    It looks for noisy channels, gross artefacts, DC offsets between trials, padding, crosstalk of
    the sound, a wrong delay, and trials that were paired with the wrong stimulus. Tracking is
    measured by a :class:`~sktrack.trf.LaggedMatchedFilter` on held-out speech, without the bad
    channels and spans. A single feature goes through :class:`~sktrack.speech.EnvelopeFeatures`.
    Faults are listed in the table, and draw no warnings.

    Parameters
    ----------
    X : trials or continuous data
        The EEG or MEG, best high-passed and at about 64 Hz. In a list of MNE objects, each
        listener may have other channels.
    y : trials or continuous data
        The speech, sample for sample, such as its envelope.
    groups : array-like of shape (n_trials,), optional
        The listener of each trial. By default all trials are one listener's.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object, or ``info`` is
        given.
    info : mne.Info, optional
        The names, types and positions of the channels, if ``X`` is an array.
    return_details : bool
        Also return what :func:`~sktrack.viz.tracking_report` draws.
    n_jobs : int, optional
        How many listeners to check at once.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    table : DataFrame
        A row for each listener, with these columns:

        - ``z`` and ``p``: the held-out tracking, and its one-sided p-value.
        - ``latency``: the lag in seconds, within 3 s either way, at which the response is
          strongest. Without tracking it means nothing.
        - ``crosstalk``: whether the sound leaks into the EEG. If so, ``z`` is no sign of hearing.
        - ``marked``: the share of the samples that you or this check marked as bad.
        - ``bad_channels``: the names or indices of the channels that you or this check left out.
        - ``problems``: a list of sentences, each with its remedy. It is empty for a good recording.
    details : dict of Bunch
        Only with ``return_details``. For each listener: the ``model``, fitted to all their good
        data, or None; the names or indices of its ``channels``; the positions of their ``trials``
        in ``X``, with ``trial_z``; ``lags`` in seconds, with the response's ``lag_z``; the
        ``sfreq``; and for each trial the samples that were ``marked`` before and those ``found``.

    See Also
    --------
    sktrack.viz.tracking_report : The same as a web page, with figures.

    Examples
    --------
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.quality import check_tracking
    >>> data = make_tracking(2, 5, n_channels=8, snr=-15, random_state=0)
    >>> data.eeg[5:, 3] *= 30  # the second listener has a loose electrode
    >>> table = check_tracking(data.eeg, data.envelope, data.subject, sfreq=64, verbose=False)
    >>> table["bad_channels"].tolist(), (table["p"] < 0.01).tolist()
    ([[], [3]], [True, True])
    """
    study = Study(X, y, groups, sfreq, info)
    tasks = ((listener,) for listener in study)
    results = parallel_map(
        _check_listener, tasks, n_jobs=n_jobs, verbose=verbose, total=len(study), label="Listeners"
    )
    rows, details = zip(*results, strict=True)
    table = pd.DataFrame(rows, pd.Index(study.ids, name="listener"), _COLUMNS)
    if return_details:
        return table, dict(zip(study.ids, details, strict=True))
    return table


def _check_listener(listener: ListenerData) -> tuple[dict[str, Any], Bunch]:
    """Return a row of the table, and the details."""
    eeg, speech, row, details = _clean(listener)
    row.update(z=0.0, p=0.5, latency=np.nan, crosstalk=False)
    problems = row["problems"]

    profile = LagProfile.of(eeg, speech)
    if profile is None or not has_enough(eeg):
        problems.append(
            "There is too little to test: the EEG or the speech is flat, or under 10 s of them "
            "are unmarked. Check the recording, and that sfreq is in Hz."
        )
        return row, details
    details.update(lags=profile.lags, lag_z=profile.z_scores())
    details.model = LaggedMatchedFilter(sfreq=eeg.rate).fit(eeg, speech)
    if leak := crosstalk_fault(profile, "The EEG"):
        row["crosstalk"] = True
        problems.append(leak.message)

    speech = _expanded(speech)
    held_out = HeldOut(eeg, speech)
    z = held_out.z()
    gains = [held_out.gain_of(trial, trial) for trial in range(len(eeg))]
    for trial, gain in enumerate(gains):
        if np.isfinite(gain.se):
            details.trial_z[trial] = gain.z

    latency, delayed = _find_latency(eeg, speech, profile, z)
    row.update(z=z, p=float(stats.norm.sf(z)), latency=latency)
    if delayed:
        problems.append(_delay_problem(latency))
    elif step := _find_shift(held_out, z, latency):
        problems.append(shift_problem("all trials", step))
    elif z >= ABOVE_CHANCE:
        problems += pairing_problems(held_out, gains, listener.positions.tolist())
    else:
        problems.append(
            f"There is no tracking above chance (z = {z:.1f}). Check that each trial is paired "
            "with its stimulus and starts with it, that the two rates agree, and that the listener "
            "heard the speech. If all is right, record for longer."
        )
    return row, details


def _clean(listener: ListenerData) -> tuple[Trials, Trials, dict[str, Any], Bunch]:
    """Leave out bad channels and spans. Return the pair, and the start of the row and details."""
    eeg, speech = listener.eeg, listener.speech
    found = find_artefacts(eeg)
    noisy = found.noisy_channels.any(axis=0)
    dead = found.flat_channels.any(axis=0)
    if eeg.channels.space is not None or (noisy | dead).all():
        noisy = dead = np.zeros_like(noisy)  # sources differ in size by nature
    problems = []
    if noisy.any():
        problems.append(
            f"The EEG is far too noisy in {list_channels(eeg.channels, np.flatnonzero(noisy))}, as "
            "from a loose electrode. Mark it in info['bads'], or put MarkArtifacts first, and use "
            "InterpolateBads."
        )
    names = np.array(eeg.channels.names or range(eeg.n_channels))
    good = np.flatnonzero(~(noisy | dead))
    if len(good) < eeg.n_channels:
        eeg = eeg.pick(good.tolist())
        eeg = replace(eeg, channels=eeg.channels if eeg.channels.names else _numbered(names[good]))

    survey = Survey.of(eeg)
    faults = find_faults(
        survey,
        speech,
        survey.levels(),
        harmless=("large_channel", "changed_channel"),  # named above
        labels=listener.positions.tolist(),
        reference="in the other trials",
    )
    problems += [fault.message for fault in faults]

    marked = [~eeg.usable(trial) for trial in range(len(eeg))]
    new = [loud | flat for loud, flat in zip(found.loud, found.flat, strict=True)]
    share = sum(map(np.count_nonzero, marked + new)) / eeg.lengths.sum()
    if share > _MOST_MARKED and not faults:
        problems.append(
            f"{share:.0%} of the samples are marked as bad, flat or full of artefacts. Look at the "
            "recording, and consider leaving it out."
        )
    eeg = replace(eeg, flags=eeg.flags_with([np.uint8(MARKED) * own for own in new]))
    # Where the speech is padded too, its repeats would not be recognised.
    padding = [np.uint8(MARKED) * own for own in found.flat]
    speech = replace(speech, flags=speech.flags_with(padding))

    bad_channels = listener.bad_channels + names[noisy | dead].tolist()
    row = {"marked": share, "bad_channels": bad_channels, "problems": problems}
    details = Bunch(
        model=None,
        channels=names[good].tolist(),
        trials=listener.positions,
        trial_z=np.full(len(eeg), np.nan),
        lags=np.empty(0),
        lag_z=np.empty(0),
        sfreq=eeg.rate,
        marked=marked,
        found=new,
    )
    return eeg, speech.beside(eeg), row, details


def _numbered(indices: Array) -> Channels:
    """Name the channels of an array by their positions before some were left out."""
    return Channels(len(indices), tuple(map(str, indices)))


def _expanded(speech: Trials) -> Trials:
    """Expand a single feature into what the cortex follows, which makes every test sharper."""
    if speech.n_channels > 1:
        return speech
    own = replace(speech.alone(), form="sequence")
    features = EnvelopeFeatures(speech.rate).fit(own).transform(own)
    data = [np.ma.getdata(trial) for trial in features]
    return replace(speech, data=data, channels=Channels(len(data[0])))


def _find_latency(eeg: Trials, speech: Trials, profile: LagProfile, z: float) -> tuple[float, bool]:
    """Return the lag of the strongest response, and whether it shows that the delay is wrong.

    A peak at an impossible lag may be chance. It is believed if the listener tracks better once
    the speech is moved accordingly.
    """
    # A weak response need not be the highest peak, so without tracking a few are tried.
    peaks = profile.peaks(1 if z >= _TRACKS_OTHERWISE else _DELAYS_TRIED)
    for latency in peaks:
        if _EARLIEST <= latency <= _LATEST:
            continue
        moved = _delayed_pair(eeg, speech, round((latency - _USUAL) * eeg.rate))
        # The filter's lags reach 0.4 s, so it may find a late response about as well as it is.
        if has_enough(moved[0]) and HeldOut(*moved).z() > max(_TRACKS_OTHERWISE, 0.9 * z):
            return latency, True
    return peaks[0], False


def _delayed_pair(eeg: Trials, speech: Trials, delay: int) -> tuple[Trials, Trials]:
    """Pair each sample of the speech with the EEG ``delay`` samples later."""
    late = max(delay, 0)
    early = max(-delay, 0)
    kept = [(trial, n) for trial, _, n in eeg.segments() if n > abs(delay)]
    eeg = eeg.alone().cut([(trial, late, n - early) for trial, n in kept])
    speech = speech.alone().cut([(trial, early, n - late) for trial, n in kept])
    return eeg.beside(speech), speech.beside(eeg)


def _delay_problem(latency: float) -> str:
    side = "after" if latency > 0 else "before"
    way = "later" if latency > 0 else "earlier"
    return (
        f"The response is strongest {abs(latency):.2f} s {side} the sound, but a brain's comes "
        f"0.04 to 0.2 s after it. The delay between EEG and speech is wrong: start the trials of "
        f"EEG about {abs(latency - _USUAL):.1f} s {way}, and measure the delay of your triggers."
    )


def _find_shift(held_out: HeldOut, z: float, latency: float) -> int:
    """Return 1 or -1 if all trials follow the next or the previous stimulus, and else 0."""
    is_plain = z >= _TRACKS_OTHERWISE and _EARLIEST <= latency <= _LATEST
    if is_plain or len(set(held_out.stimuli)) < 2:
        return 0
    for step in (1, -1):
        moved = shifted_pair(held_out.eeg, held_out.speech, step)
        if has_enough(moved[0]) and HeldOut(*moved).z() > max(_TRACKS_OTHERWISE, z + 1):
            return step
    return 0
