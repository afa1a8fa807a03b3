import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.model_selection import cross_val_score

from sktrack import LaggedRidgeTRF
from sktrack.datasets import make_tracking


def test_the_planted_kernels_are_recovered_and_differ_between_listeners():
    data = make_tracking(2, 2, n_channels=8, snr=80, random_state=0)
    for listener, kernel in enumerate(data.kernels):
        mine = data.subject == listener
        model = LaggedRidgeTRF(0, 0.4, 64, alpha=0, padding="valid")
        model.fit(data.envelope[mine], data.eeg[mine])
        assert_allclose(model.coef_[:, 0], kernel, atol=1e-3 * np.abs(kernel).max())
    assert not np.allclose(*data.kernels, rtol=0.05, atol=0)


def test_without_an_effect_nothing_is_found():
    data = make_tracking(4, 6, n_channels=8, effect=0, random_state=0)
    decoder = LaggedRidgeTRF(0, 0.4, 64, direction="backward")
    assert abs(cross_val_score(decoder, data.eeg, data.envelope).mean()) < 0.03


def test_the_noise_is_pink_and_correlated_and_the_snr_is_as_asked():
    params = {"n_channels": 32, "variability": 0, "snr": -10, "random_state": 0}
    noise = make_tracking(1, effect=0, **params).eeg
    freqs, power = signal.welch(noise, 64)
    band = (freqs > 2) & (freqs < 30)
    slope = np.polyfit(np.log(freqs[band]), np.log(power.mean(axis=(0, 1))[band]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.05)
    assert np.sort(np.corrcoef(noise[0]))[:, -2].min() > 0.4
    response = make_tracking(1, **params).eeg - noise
    assert 10 * np.log10(response.var() / noise.var()) == pytest.approx(-10, abs=0.3)


def test_stimulus_labels_name_the_repeats():
    data = make_tracking(2, 3, 5, n_channels=2, n_stimuli=4, random_state=0)
    same = (data.envelope[:, None] == data.envelope).all(axis=(2, 3))
    assert_array_equal(same, data.stimulus[:, None] == data.stimulus)
    assert len(set(data.stimulus)) == 4


def test_an_ignored_talker_adds_a_weaker_response_to_the_same_eeg():
    options = {"duration": 5, "n_channels": 4, "random_state": 0}
    one = make_tracking(2, 3, **options)
    two = make_tracking(2, 3, n_talkers=2, attention=0.75, **options)
    np.testing.assert_array_equal(two.envelope[:, :1], one.envelope)
    ignored = two.envelope[:, 1] - two.envelope[:, 1].mean()
    response = np.convolve(ignored[4], two.kernels[1, 2])[:320]
    np.testing.assert_allclose(two.eeg[4, 2] - one.eeg[4, 2], 0.25 * response, atol=1e-15)
