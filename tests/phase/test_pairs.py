"""PLVScorer as a step, whose sample is a pair of EEG and envelope trials."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sktrack import PLVScorer, io

from .test_scorer import SFREQ, fit, trials

GAINS = np.linspace(0, 1.5, 8)
PAIRS = [trials(gain=gain, seed=seed) for seed, gain in enumerate(GAINS)]


def scorer(**parameters):
    return PLVScorer(SFREQ, n_permutations=16, random_state=0, **parameters)


def test_a_row_holds_the_finite_z_scores_of_its_pair_under_their_names():
    model = scorer().set_output(transform="pandas")
    table = model.fit_transform(PAIRS[:3])
    for index, pair in enumerate(PAIRS[:3]):
        alone = fit(*pair)
        expected = {
            f"x{channel}_{measure}_{band:.4g}Hz": z
            for channel in range(3)
            for measure, values in zip(("plv", "mrplv"), alone.z_[:, channel], strict=True)
            for band, z in zip(alone.bands_, values, strict=True)
            if np.isfinite(z)
        }
        assert list(table) == list(expected)
        assert_allclose(table.iloc[index], list(expected.values()))
    for other in (scorer().fit(PAIRS[3:]), scorer().fit(*PAIRS[5])):
        assert_allclose(other.transform(PAIRS[:3]), table)


def test_a_regression_finds_the_gain_and_nothing_without_one(tmp_path):
    model = make_pipeline(scorer(), Ridge())
    predicted = cross_val_predict(model, PAIRS, GAINS, cv=LeaveOneOut())
    assert np.corrcoef(predicted, GAINS)[0, 1] > 0.8
    noise = [trials(gain=0, seed=seed) for seed in range(8)]
    assert np.corrcoef(cross_val_predict(model, noise, GAINS, cv=LeaveOneOut()), GAINS)[0, 1] < 0.5
    io.save_model(model.fit(PAIRS, GAINS), tmp_path / "plv.sktrack")
    assert_allclose(io.load_model(tmp_path / "plv.sktrack").predict(noise), model.predict(noise))


def test_channels_are_matched_by_name_between_pairs():
    eeg, envelope = PAIRS[4]
    epochs = mne.EpochsArray(eeg, mne.create_info(["Fz", "Cz", "Pz"], SFREQ, "eeg"), verbose=0)
    reordered = epochs.copy().reorder_channels(["Pz", "Fz", "Cz"])
    for picks in (None, 1, "Cz"):
        model = scorer(picks=picks)
        first, second = model.fit_transform([(epochs, envelope), (reordered, envelope)])
        assert_allclose(first, second)
    assert all(name.startswith("Cz_") for name in model.get_feature_names_out())


def test_a_column_of_pairs_beside_a_covariate():
    table = pd.DataFrame({"pair": PAIRS, "age": np.arange(8.0)})
    for columns in ("pair", ["pair"]):
        both = ColumnTransformer([("plv", scorer(), columns)], remainder="passthrough")
        assert_allclose(both.fit_transform(table), np.c_[scorer().fit_transform(PAIRS), table.age])


def test_the_score_of_pairs_is_their_mean():
    each = [fit(*pair).env_neural_.mean() for pair in PAIRS[:3]]
    found = scorer().fit(PAIRS).score(PAIRS[:3], sample_weight=[1, 2, 5])
    assert found == pytest.approx(np.average(each, weights=[1, 2, 5]))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([trials(n_channels=2)], "other channels"),
        ([trials(n_times=40)], "resolve other bands"),
        (PAIRS[0][0], "one pair"),
    ],
)
def test_pairs_that_cannot_share_a_table(X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        scorer().fit(PAIRS).transform(X)
