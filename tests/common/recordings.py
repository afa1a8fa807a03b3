"""Any case's brain signals as MNE objects, with marks, seams and channels in another order."""

import mne
import numpy as np

from sktrack._input import as_trials

from .cases import SFREQ

NAMES = mne.channels.make_standard_montage("biosemi16").ch_names[:4]


def info(sfreq=SFREQ, n_channels=4):
    return mne.create_info(NAMES[:n_channels], sfreq, "eeg").set_montage("biosemi16")


def to_raw(trial, marks=None, sfreq=SFREQ, first_samp=77):
    raw = mne.io.RawArray(trial.copy(), info(sfreq, len(trial)), first_samp, verbose="error")
    return raw if marks is None else raw.set_annotations(annotations([marks], [0], sfreq))


def to_epochs(X, marks=None, tmin=0.0, sfreq=SFREQ):
    zeros = 1000 + 2 * X.shape[2] * np.arange(len(X))
    events = np.column_stack([zeros, 0 * zeros, 0 * zeros + 1])
    epochs = mne.EpochsArray(X.copy(), info(sfreq, X.shape[1]), events, tmin, verbose="error")
    if marks is None:
        return epochs
    return epochs.set_annotations(annotations(marks, zeros / sfreq + tmin, sfreq))


def annotations(marks, origins, sfreq):
    notes = mne.Annotations([], [], [])
    for own, origin in zip(marks, origins, strict=True):
        for start, stop in np.flatnonzero(np.diff(own, prepend=0, append=0)).reshape(-1, 2):
            notes.append(origin + start / sfreq, (stop - start) / sfreq, "bAd_movement")
    return notes


def to_masked(X, marks):
    """Mask one channel only: that spoils the time point."""
    mask = np.zeros(X.shape, dtype=bool)
    mask[:, -1] = marks
    return np.ma.MaskedArray(X.copy(), mask)


#: Ways to give trials (n_trials, n_channels, n_times) with marks (n_trials, n_times).
MARKED_FORMS = {
    "masked": to_masked,
    "masked list": lambda X, marks: list(to_masked(X, marks)),
    "epochs": to_epochs,
    "raws": lambda X, marks: list(map(to_raw, X, marks)),
}


def with_junk(X, marks, junk):
    return np.where(marks[:, None], junk, X)


def unmarked_values(result):
    """The numbers in any output, less those that it marks, with named channels sorted."""
    if np.isscalar(result) or (isinstance(result, np.ndarray) and result.dtype != object):
        return np.ma.compressed(result) if np.ma.is_masked(result) else np.ravel(result)
    trials = as_trials(result, vector=True)
    order = np.argsort(trials.channels.names or np.arange(trials.n_channels))
    return np.hstack(list(trials.unmarked()))[order].ravel()
