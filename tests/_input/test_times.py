import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from sktrack import AcrossChannels, BandPass, LaggedRidgeTRF, Resample
from sktrack._input import as_pair, as_trials
from sktrack.exceptions import ValidityWarning
from sktrack.metrics import pearson_scorer
from sktrack.stats import tracking_permutation_test

NOISE = np.random.default_rng(0).normal(size=(4, 3, 200))


def marked_epochs():
    """Return epochs at 100 Hz from -0.2 s, whose second has the samples 70 to 100 marked."""
    raw = mne.io.RawArray(np.hstack(NOISE), mne.create_info(3, 100, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([3.5], [0.3], ["BAD_jump"]))
    events = np.array([[100, 0, 1], [300, 0, 1]])
    options = {"baseline": None, "reject_by_annotation": False, "preload": True, "verbose": False}
    return mne.Epochs(raw, events, tmin=-0.2, tmax=1.59, **options)


def marked(epochs):
    trials = as_trials(epochs)
    assert trials.marks(0) is None
    return np.flatnonzero(trials.marks(1))


@pytest.mark.parametrize("shift", [-0.03, 0.004, 0.2])
def test_marks_stay_on_their_samples_when_times_are_shifted(shift):
    """This also fails if MNE drops the private attribute that holds the times before a shift."""
    epochs = marked_epochs().shift_time(shift)
    assert_array_equal(marked(epochs), range(70, 100))
    assert_array_equal(marked(epochs.copy().crop(epochs.times[10])), range(60, 90))
    for step in (AcrossChannels(PCA(2)), BandPass(2, 20, method="butterworth")):
        assert_array_equal(marked(step.fit_transform(epochs)), range(70, 100))
    halved = Resample(sfreq_out=50).transform(epochs)
    assert_array_equal(marked(halved), range(35, 50))
    assert_allclose(halved.tmin, epochs.tmin)


def as_epochs(data, tmin):
    return mne.EpochsArray(data, mne.create_info(len(data[0]), 100, "eeg"), tmin=tmin, verbose=0)


def test_a_baseline_beside_arrays_draws_a_warning():
    early = as_epochs(NOISE, -0.2)
    with pytest.warns(ValidityWarning, match="X starts at tmin=-0.2 s.*cut X from tmin=0"):
        as_pair(early, NOISE[:, 0])
    with pytest.warns(ValidityWarning, match="y starts at tmin=-0.2 s"):
        LaggedRidgeTRF(0, 0.1).fit(NOISE[:, :1], early)


def test_a_baseline_in_both_signals_draws_none():
    eeg = as_epochs(NOISE[:, 1:], -0.2)
    speech = as_epochs(NOISE[:, :1], -0.2)
    decoder = LaggedRidgeTRF(0, 0.1, direction="backward")
    with warnings.catch_warnings(action="error"):
        as_pair(as_epochs(NOISE, 0), NOISE[:, 0])
        pearson_scorer(LaggedRidgeTRF(0, 0.1).fit(speech, eeg), speech, eeg)
        tracking_permutation_test(decoder, eeg, speech, cv=2, n_permutations=3)


def test_two_rates_in_a_message_look_different():
    raws = [
        mne.io.RawArray(NOISE[0], mne.create_info(3, rate, "eeg"), verbose=False)
        for rate in (1000, 1000.004)
    ]
    with pytest.raises(ValueError, match=r"1000\.004 Hz, but item 0 at 1000 Hz"):
        as_trials(raws)
    with pytest.raises(ValueError, match=r"at 1000 Hz, but y is sampled at 1000\.004 Hz"):
        as_pair(*raws)
