"""One listener's gain at each SNR."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core import Array
from ..._input import MARKED, Listener, Trials, as_trials
from ...trf import LaggedMatchedFilter
from .._cohort import check_listener, common_channels, usual_features, usual_order
from .._recordings import CheckedRecording


def measure_gains(listener: Listener, estimator: LaggedMatchedFilter) -> pd.DataFrame:
    """Return ``snr``, ``gain`` and ``se``, a row per condition, from filters that never saw it."""
    snrs, has_story = sorted(map(float, listener.conditions)), listener.story is not None
    if len(snrs) < 2 and not has_story:
        raise ValueError(
            f"Listener {listener.id!r} has one condition and no story, so nothing can train the "
            "filter. Add a story or more conditions."
        )
    options = {"features": usual_features([listener]), "order": usual_order([listener])}
    checked = check_listener(
        listener, snrs, story=has_story, sfreq=estimator.sfreq, n_lags=2, hashed=False, **options
    )
    common_channels([checked])
    conditions = [_signals(recording) for recording in checked.conditions]
    try:
        if checked.story is not None:
            models = [_train(estimator, [_signals(checked.story)])] * len(snrs)
        else:
            others = (conditions[:k] + conditions[k + 1 :] for k in range(len(snrs)))
            models = [_train(estimator, recordings) for recordings in others]
        results = [_gain(model, *own) for model, own in zip(models, conditions, strict=True)]
    except ValueError as error:
        raise ValueError(f"Listener {listener.id!r}: {error}") from error
    gain, se = np.array(results).T
    return pd.DataFrame({"snr": snrs, "gain": gain, "se": se})


def tracking_z(listener: Listener, table: pd.DataFrame) -> float:
    """Test a listener's gains at the upper half of their SNRs against zero."""
    upper = table.iloc[len(table) // 2 :]
    precision = upper["se"].to_numpy() ** -2
    # Conditions that train each other's filters share errors in pairs, which a sum counts twice.
    variance = precision.sum() * (2 if listener.story is None else 1)
    return float(precision @ upper["gain"] / (np.sqrt(variance) or 1))


def _signals(recording: CheckedRecording) -> tuple[Trials, Trials, Array]:
    eeg = replace(recording.read(), vetted=True)
    return eeg, replace(as_trials(recording.speech.T, "y"), flags=eeg.flags), recording.segments


def _train(
    estimator: LaggedMatchedFilter, recordings: list[tuple[Trials, Trials, Array]]
) -> LaggedMatchedFilter:
    """Fit to the sentences of some recordings, as trials."""
    pair, (eegs, speeches, segments) = [], zip(*recordings, strict=True)
    places = [[(0, start, stop) for start, stop in own.tolist()] for own in segments]
    for signals in (eegs, speeches):
        cuts = [signal.cut(own) for signal, own in zip(signals, places, strict=True)]
        data = [trial for cut in cuts for trial in cut]
        flags = [cut.flags_of(index) for cut in cuts for index in range(len(cut))]
        pair.append(replace(cuts[0], data=data, flags=flags, form="sequence"))
    return clone(estimator).fit(*pair)


def _gain(
    model: LaggedMatchedFilter, eeg: Trials, speech: Trials, segments: Array
) -> tuple[float, float]:
    """Count the EEG of each sentence until its response has ended, and none after that."""
    outside = np.full(eeg.lengths[0], MARKED, np.uint8)
    tail = max(0, round(model.times_[-1] * model.sfreq_))
    for start, stop in segments:
        outside[start : stop + tail] = 0
    result = model.gain(replace(eeg, flags=eeg.flags_with([outside])), speech)
    return result.gain, result.se
