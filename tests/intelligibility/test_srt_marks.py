import copy

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktrack import Listener, MultiDecoderSRT, NeuralTracking, Recording
from sktrack.intelligibility import data_reduction_curves

from ..preprocessing.recordings import make_raw
from ..trf.plain import lag_matrix
from .plain_srt import small_cohort, small_tracking

pytestmark = pytest.mark.filterwarnings("ignore:Listener .* shows no tracking")


@pytest.mark.parametrize("length", [100, 400])  # one is left out by an update, one by a new fit
def test_marks_and_seams_equal_the_plain_formula(length):
    rng, n_times = np.random.default_rng(0), 4 * length
    speech = rng.normal(size=n_times)
    eeg = np.roll(speech, 2) + rng.normal(size=(3, n_times)) + 9 * (np.arange(n_times) >= 250)
    usable = np.ones(n_times, dtype=bool)
    usable[40:42] = usable[length : 2 * length] = False
    rows = [40 / 64, length / 64, 250 / 64], [2 / 64, length / 64, 0], ["BAD_", "BAD_", "EDGE"]
    raw = make_raw(np.where(usable, eeg, np.nan), 64).set_annotations(mne.Annotations(*rows))
    sentences = (np.arange(4)[:, None] + [0, 1]) * length / 64
    listener = Listener("a", None, {0: Recording(raw, {"envelope": speech}, sentences)})
    options = {"training": ("matrix",), "decoders": ("specific",), "alpha": 50.0}
    found = NeuralTracking(bands={"all": None}, max_lags=[4 / 64], **options).fit([listener]).table_

    both, run = np.vstack([eeg, speech]), np.arange(n_times) >= 250
    for own in (usable & run, usable & ~run):
        both[:, own] -= both[:, own].mean(axis=1, keepdims=True)
        both[:, own] /= both[:, own].std(axis=1, keepdims=True)
    samples = np.flatnonzero(usable)
    stretches = np.split(samples, np.flatnonzero((np.diff(samples) > 1) | (samples[1:] == 250)) + 1)
    X = np.vstack([lag_matrix(both[:3, rows], range(5), "backward") for rows in stretches])
    y, decoded = both[3, samples], np.empty(len(samples))
    for test in (samples // length == k for k in range(4)):
        weights = np.linalg.solve(X[~test].T @ X[~test] + 50 * np.eye(15), X[~test].T @ y[~test])
        decoded[test] = X[test] @ weights
    assert found.item() == pytest.approx(np.corrcoef(decoded, y)[0, 1], abs=1e-9)


def mark(listeners, junk):
    listeners = copy.deepcopy(listeners)
    for recording in (r for x in listeners for r in (x.story, *x.conditions.values())):
        data = np.array(recording.eeg, dtype=float)
        data[:, 64:96] += junk * data.std()
        recording.eeg = make_raw(data, 64).set_annotations(mne.Annotations(1, 0.5, "BAD_"))
    return listeners


def test_a_marked_artefact_does_not_ring_through_the_filters():
    listeners, _ = small_cohort(3, snrs=[0])
    clean, marked = (small_tracking().fit_transform(x) for x in (listeners, mark(listeners, 1e4)))
    assert_allclose(marked, clean, atol=0.1)
    assert marked.mean() > 0.9 * clean.mean() > 0.1


def test_shortened_recordings_keep_their_marks():
    listeners, srt = small_cohort(4, snrs=[-12, -6, 0])
    model = MultiDecoderSRT(small_tracking(), sigmas=[1])
    options = {"n_sentences": [2], "story_minutes": [0.05]}
    a, b = (data_reduction_curves(model, mark(listeners, j), srt, **options) for j in (0, np.nan))
    assert_allclose(a["r"], b["r"], equal_nan=False)
