import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sktrack import ENVNeuralTransformer, PLVScorer, PsychometricRegressor
from sktrack._input._mismatch import draw_derangements

from . import plain
from .test_scorer import SFREQ, fit, trials


def transformer(sfreq=SFREQ, picks=None, **parameters):
    scorer = PLVScorer(sfreq, n_permutations=16, picks=picks, random_state=0)
    return ENVNeuralTransformer(scorer, **parameters)


def conditions(gains, n_channels=1, seed=0):
    return [trials(30, n_channels, gain=gain, seed=seed + i) for i, gain in enumerate(gains)]


def test_the_null_is_pooled_over_conditions():
    data, model = conditions([0, 1, 2]), transformer()
    table = model.fit_transform(data)
    orders = draw_derangements(30, 16, np.random.default_rng(0))
    null = np.vstack([plain.null(x[:, 0], y, SFREQ, model.bands_, orders) for x, y in data])
    for index, (x, y) in enumerate(data):
        z = (plain.band_plv(x[:, 0], y, SFREQ, model.bands_) - null.mean(0)) / null.std(0, ddof=1)
        assert_allclose(model.z_[index, :, 0], z, atol=1e-9)
        assert_allclose(table[index], plain.env_neural(z, model.bands_))
    assert_allclose(model.transform(data[2:]), table[2:])


def test_own_nulls():
    data = [trials(30), trials(60)]
    table = transformer(null="own").fit_transform(data)
    assert_allclose(table, [fit(*condition).env_neural_ for condition in data])


@pytest.mark.parametrize("odd", [trials(60, 1), trials(30, 1, n_stimuli=15), trials(30, 1, 200)])
def test_other_counts_get_their_own_null_and_a_warning(odd):
    data, model = conditions([1, 2]), transformer()
    with pytest.warns(UserWarning, match="null is for 30 epochs.*condition 0 has"):
        table = model.fit_transform([odd, *data])
    assert_array_equal(model.pooled_, [False, True, True])
    assert_allclose(table[0], fit(*odd).env_neural_)
    assert_allclose(table[1:], transformer().fit_transform(data))
    with pytest.warns(UserWarning, match="its own null"):
        assert_allclose(model.transform([odd]), table[:1])


def test_a_few_missing_trials_do_not_shift_z():
    model = transformer(512).fit([trials(33, 8, 1280, gain=0)])
    z = model.z_scores([trials(30, 8, 1280, gain=0, seed=1)])
    # Without rescaling, the floor in these wide bands would lie 2 standard deviations higher.
    assert abs(z[0, 0, :, -3:].mean()) < 0.8


@pytest.mark.parametrize("n_channels", [1, 3])
def test_the_pipeline_calibrates_and_predicts(n_channels):
    model = make_pipeline(transformer(), PsychometricRegressor())
    model.fit(conditions([1, 2, 3], n_channels), [25, 50, 75])
    low, middle, high = model.predict(conditions([0, 2, 5], n_channels, seed=5))
    assert low < 25 < 40 < middle < 60 < 75 < high
    data = conditions([1, 2, 3, 4], n_channels)
    predicted = cross_val_predict(model, data, [25, 50, 75, 90], cv=LeaveOneOut())
    assert_allclose(predicted, [25, 50, 75, 90], atol=15)


def test_names_and_rates_of_mne_objects():
    def condition(names, sfreq=SFREQ):
        eeg, envelope = trials(n_channels=len(names))
        return mne.EpochsArray(eeg, mne.create_info(names, sfreq, "eeg"), verbose="error"), envelope

    data = [condition(["Cz", "FCz"]), condition(["FCz", "Pz", "Oz"])]
    table = transformer(None, "FCz").set_output(transform="pandas").fit_transform(data)
    assert list(table.columns) == ["env_neural_FCz"]
    with pytest.raises(ValueError, match="Condition 1 has other channels"):
        transformer(None).fit(data)
    with pytest.raises(ValueError, match="Condition 0 is sampled at 128 Hz"):
        transformer(None).fit(data[:1]).transform([condition(["Cz", "FCz"], 128)])


def test_bad_conditions():
    eeg, envelope = trials()
    with pytest.raises(TypeError, match="item 0 is no pair"):
        transformer().fit((eeg, envelope))
    with pytest.raises(TypeError, match="one pair"):
        transformer().fit(eeg)
    with pytest.raises(ValueError, match="Condition 1.*X has 24 trials, but y has 23"):
        transformer().fit([(eeg, envelope), (eeg, envelope[1:])])
    with pytest.raises(ValueError, match="resolve other bands"):
        transformer().fit([(eeg, envelope), trials(n_times=20)])
    with pytest.raises(TypeError, match="must be a PLVScorer"):
        ENVNeuralTransformer(None).fit([(eeg, envelope)])
