import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import NeuralTracking
from sktrack.datasets import make_srt_cohort

TINY = {"n_channels": 2, "n_sentences": 2, "story_minutes": 0, "snrs": [0]}


def story_tracking(cohort):
    bands, options = {"theta": (4, 8)}, {"training": "story", "decoders": "specific"}
    table = NeuralTracking(bands=bands, max_lags=[0.25], **options).fit_transform(cohort.listeners)
    return table[:, : len(cohort.snrs)]


@pytest.mark.filterwarnings("ignore:Listener .* shows no tracking")
def test_tracking_is_as_low_as_real_and_rises_around_the_srt():
    options = {"snrs": [-25, -9, 5], "srt_std": 4, "random_state": 0}
    low, _, high = story_tracking(make_srt_cohort(8, **options)).T
    assert abs(low.mean()) < 0.02
    assert 0.1 < np.median(high) < 0.2
    clear = make_srt_cohort(8, gain=3, n_channels=4, **options)
    _, middle, high = story_tracking(clear).T
    assert np.corrcoef(middle / high, clear.srt)[0, 1] < -0.7
    assert abs(story_tracking(make_srt_cohort(4, gain=0, n_channels=4, **options)).mean()) < 0.02


def test_effect_is_the_correlation_of_threshold_and_srt():
    full, none = (make_srt_cohort(150, effect=e, random_state=0, **TINY) for e in (1, 0))
    assert_allclose(full.threshold, full.srt)
    assert abs(np.corrcoef(none.threshold, none.srt)[0, 1]) < 0.2
    assert none.threshold.std() == pytest.approx(1.5, rel=0.2)


def test_a_seed_fixes_the_cohort():
    a, b, c = (make_srt_cohort(1, random_state=seed, **TINY).listeners[0] for seed in (0, 0, 1))
    assert a.story is None
    assert_array_equal(a.conditions[0].eeg, b.conditions[0].eeg)
    assert not np.array_equal(a.conditions[0].eeg, c.conditions[0].eeg)


@pytest.mark.parametrize("bad", [{"snrs": [0, 0]}, {"snrs": []}, {"effect": 2}, {"n_sentences": 0}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_srt_cohort(**bad)


def response(snr, **options):
    """The first listener's EEG at one SNR, less its noise."""
    sizes = {"n_channels": 2, "n_sentences": 4, "snrs": [snr], "srt_mean": 0, "srt_std": 0}
    with_it, without = (
        make_srt_cohort(1, gain=gain, random_state=0, **sizes, **options) for gain in (100, 0)
    )
    return with_it.listeners[0].conditions[snr].eeg[0] - without.listeners[0].conditions[snr].eeg[0]


def test_floor_sag_and_slopes_scale_the_response():
    full = response(np.inf).std()
    assert response(-40, floor=0.3).std() / full == pytest.approx(0.3, abs=0.005)
    assert response(np.inf, sag=0.2).std() / full == pytest.approx(0.8, abs=0.005)
    assert response(10, sag=0.2).std() / full == pytest.approx(0.9, abs=0.005)
    assert response(0, slope_std=1).std() / full == pytest.approx(0.5, abs=0.005)
    assert abs(response(2, slope_std=1).std() - response(2).std()) > 0.02 * full


def test_the_response_comes_later_in_noise():
    late, early = response(0, delay=4 / 64), response(0)
    np.testing.assert_allclose(late[2:], early[:-2], atol=1e-3 * early.std())
