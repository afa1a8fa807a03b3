"""MultiDecoderSRT against the same steps put together from scikit-learn."""

import pickle
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut
from sklearn.pipeline import Pipeline

from sktrack import MultiDecoderSRT
from sktrack.intelligibility._multi_decoder._search import Regression, jackknife_plus

from .plain_srt import small_cohort, small_tracking


@pytest.fixture(scope="module")
def fitted():
    listeners, srt = small_cohort(10)
    return MultiDecoderSRT(small_tracking()).fit(listeners, srt), listeners, srt


def test_it_is_a_pipeline_that_predicts_new_listeners(fitted):
    model = fitted[0]
    new, srt = small_cohort(10, seed=1)
    assert isinstance(model.pipeline_, Pipeline)
    assert list(model.pipeline_.named_steps) == ["tracking", "baseline", "erf", "svr"]
    assert model.sigmas_.tolist() == list(range(1, 11))
    assert model.pipeline_[:-1].transform(new[:1]).shape == (1, len(model.columns_)) == (1, 48)
    assert set(model.columns_["snr"]) == {-9, -6, 0}
    assert model.score(new, srt) > 0.5
    assert not hasattr(model.tracking, "columns_")


def test_the_pipeline_can_be_refitted(fitted):
    model, listeners, srt = fitted
    again = clone(model.pipeline_).fit(listeners, srt)
    assert_allclose(again.predict(listeners), model.predict(listeners))


@pytest.mark.parametrize("cv", [None, KFold(3, shuffle=True, random_state=0)])
def test_sigma_is_chosen_as_by_a_grid_search(fitted, cv):
    _, listeners, srt = fitted
    model = MultiDecoderSRT(small_tracking(), sigmas=[4, 1, 2], cv=cv).fit(listeners, srt)
    grid, scoring = {"erf__sigma": [4, 1, 2]}, "neg_mean_absolute_error"
    search = GridSearchCV(model.pipeline_[2:], grid, cv=cv or LeaveOneOut(), scoring=scoring)
    search.fit(model.pipeline_[:2].transform(listeners), srt)
    assert_allclose(model.cv_errors_, -search.cv_results_["mean_test_score"], atol=1e-4)
    assert model.sigma_ == model.pipeline_["erf"].sigma == search.best_params_["erf__sigma"]


def test_the_intercept_is_not_penalised(fitted):
    model, listeners, srt = fitted
    shifted = clone(model).fit(listeners, srt - 100)
    assert_allclose(shifted.predict(listeners) + 100, model.predict(listeners), atol=1e-4)


def test_a_new_listener_needs_no_quiet_and_only_a_short_story(fitted):
    model = pickle.loads(pickle.dumps(fitted[0]))
    (new,), (srt,) = small_cohort(1, seed=3)
    whole = model.predict([new])
    del new.conditions[np.inf]
    assert model.predict([new]) == whole
    speech = {name: values[:100] for name, values in new.story.speech.items()}
    new.story = replace(new.story, eeg=new.story.eeg[:, :100], speech=speech)
    assert model.predict([new]) == pytest.approx(srt, abs=1.5)


def test_two_snrs_are_enough():
    listeners, srt = small_cohort(4, snrs=[-12, -6])
    assert np.ptp(MultiDecoderSRT(small_tracking()).fit(listeners, srt).predict(listeners)) > 0


def test_pandas_output_changes_nothing(fitted):
    model, listeners, srt = fitted
    with sklearn.config_context(transform_output="pandas"):
        other = clone(model).fit(listeners, srt)
        found = other.shap_values(), other.predict_interval(listeners[:1])
    assert_allclose(found[0], model.shap_values(), atol=1e-5)
    assert_allclose(found[1], model.predict_interval(listeners[:1]), atol=1e-5)


def test_shap_values_are_shapley_values(fitted):
    model, listeners, _ = fitted
    new = small_cohort(1, seed=4)[0]
    background, (inputs,) = (model.pipeline_[:-1].transform(x) for x in (listeners, new))

    def value(snrs):
        known = model.columns_["snr"].isin(snrs).to_numpy()
        return model.pipeline_["svr"].predict(np.where(known, inputs, background)).mean()

    expected = dict.fromkeys([-9, -6, 0], 0.0)
    for order in permutations(expected):
        for k, snr in enumerate(order):
            expected[snr] += (value(order[: k + 1]) - value(order[:k])) / 6
    assert model.shap_values(new, by="snr").loc["P0"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("by", [None, "max_lag", ["decoder", "feature"]])
def test_shap_values_add_up_to_the_prediction(fitted, by):
    model, listeners, _ = fitted
    total = model.shap_values(by=by).sum(axis=1) + model.expected_value_
    assert_allclose(total, model.predict(listeners))


def test_the_interval_is_jackknife_plus(fitted):
    model, listeners, srt = fitted
    new = small_cohort(2, seed=5)[0]
    table, rows = (model.pipeline_[:2].transform(x) for x in (listeners, new))
    lows, highs = [], []
    for train, test in LeaveOneOut().split(table):
        fold = clone(model.pipeline_[2:]).fit(table[train], srt[train])
        residual = np.abs(fold.predict(table[test]) - srt[test])
        lows.append(fold.predict(rows) - residual)
        highs.append(fold.predict(rows) + residual)
    # The floor(0.2 * 11)-th and the ceil(0.8 * 11)-th smallest.
    expected = np.column_stack([np.sort(lows, axis=0)[1], np.sort(highs, axis=0)[8]])
    assert_allclose(model.predict_interval(new, 0.8), expected, atol=1e-4)
    with pytest.warns(UserWarning, match="at most 0.909"):
        assert model.predict_interval(new, 0.95).tolist() == [[-np.inf, np.inf]] * 2
    with pytest.raises(ValueError, match="below 1"):
        model.predict_interval(new, 90)


@pytest.mark.parametrize("effect", [0, 1])
def test_the_interval_covers(effect):
    rng, model = np.random.default_rng(0), Regression(np.array([3.0]), 0.0, 1, 1.0, 0.1, None)
    covered = []
    for _ in range(60):
        srt = rng.normal(-9, 1, 69)
        table = effect * srt[:, None] + 3 * rng.standard_normal((69, 30))
        low, high = jackknife_plus(model, table[:19], srt[:19], table[19:], 0.8).T
        covered.append((low <= srt[19:]) & (srt[19:] <= high))
    assert 0.76 < np.mean(covered) < 0.86


def test_the_default_keeps_the_shape_of_each_curve_and_its_distance_from_the_baseline():
    listeners, srt = small_cohort(5)
    steps = MultiDecoderSRT(small_tracking()).fit(listeners, srt).pipeline_
    adjusted = steps["baseline"].transform(steps["tracking"].table_)
    order = np.argsort(adjusted, axis=None)
    assert (np.diff(steps["erf"].transform(adjusted).ravel()[order]) >= 0).all()
