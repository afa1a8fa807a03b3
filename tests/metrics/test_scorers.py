"""The scorers against their formulas, in every layout, and with routed weights."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import spearmanr
from sklearn.metrics import mean_squared_error, r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import LaggedRidgeTRF, TrialScaler, io
from sktrack.metrics import neg_mse_scorer, pearson_scorer, r2_scorer, spearman_scorer

FORMULAS = [
    (pearson_scorer, lambda a, b: np.corrcoef(a, b)[0, 1]),
    (spearman_scorer, lambda a, b: spearmanr(a, b)[0]),
    (r2_scorer, r2_score),
    (neg_mse_scorer, lambda a, b: -mean_squared_error(a, b)),
]


def decoder():
    return LaggedRidgeTRF(0, 0.1, 10, direction="backward")


def trials(n_trials=8, n_times=40):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((n_trials, n_times))
    noise = np.linspace(0.2, 3, n_trials)[:, None, None]
    return y[:, None] + noise * rng.standard_normal((n_trials, 2, n_times)), y


@pytest.mark.parametrize(("scorer", "formula"), FORMULAS)
@given(n_trials=st.sampled_from([3, 12, 40]), n_times=st.sampled_from([12, 40]))
def test_each_trial_is_scored_over_time_whatever_the_shape(scorer, formula, n_trials, n_times):
    (X, y), weights = trials(n_trials, n_times), np.arange(n_trials)
    model = make_pipeline(TrialScaler(), decoder()).fit(X, y)
    each = [formula(a, b) for a, b in zip(y, model.predict(X), strict=True)]
    for target in (y, y[:, None], list(y)):
        assert scorer(model, X, target) == pytest.approx(np.mean(each))
        assert scorer(model, X, target, weights) == pytest.approx(np.average(each, weights=weights))


@pytest.mark.parametrize(("scorer", "formula"), FORMULAS)
def test_continuous_and_marked_data(scorer, formula):
    X, y = trials(1, 300)
    X, y = X[0].T, y[0]
    model = decoder().fit(X, y)
    assert scorer(model, X, y) == pytest.approx(formula(y, model.predict(X)))
    marked = np.ma.array(np.r_[np.full(50, np.nan), y[50:]], mask=np.arange(300) < 50)
    assert scorer(model, X, marked) == pytest.approx(formula(y[50:], model.predict(X)[50:]))


@pytest.mark.parametrize(("scorer", "formula"), FORMULAS)
def test_routed_weights_reach_the_scorer(scorer, formula):
    (X, y), weights = trials(), np.geomspace(1, 100, 8)
    expected = []
    for train, test in KFold(2).split(X):
        predicted = decoder().fit(X[train], y[train]).predict(X[test])
        each = [formula(a, b) for a, b in zip(y[test], predicted, strict=True)]
        expected.append(np.average(each, weights=weights[test]))
    with sklearn.config_context(enable_metadata_routing=True):
        model = decoder().set_fit_request(sample_weight=False)
        for scoring, name in (
            (scorer, "sample_weight"),
            (scorer.set_score_request(sample_weight="importance"), "importance"),
            (scorer, "sample_weight"),  # the request above has not changed the shared scorer
        ):
            found = cross_val_score(model, X, y, cv=2, scoring=scoring, params={name: weights})
            assert_allclose(found, expected)


def test_a_search_with_several_scorers_is_weighted_and_can_be_stored(tmp_path):
    (X, y), weights = trials(), np.geomspace(1, 100, 8)
    scoring = {"r": pearson_scorer, "r2": r2_scorer}
    search = GridSearchCV(decoder(), {"alpha": [1.0]}, scoring=scoring, refit="r2", cv=2)
    search.fit(X, y, sample_weight=weights)
    first = decoder().set_params(alpha=1.0).fit(X[4:], y[4:], sample_weight=weights[4:])
    expected = r2_scorer(first, X[:4], y[:4], weights[:4])
    assert search.cv_results_["split0_test_r2"] == pytest.approx([expected])
    io.save_model(search, tmp_path / "search.sktrack")
    assert io.load_model(tmp_path / "search.sktrack").score(X, y) == search.score(X, y)


def test_rows_that_may_not_be_time_points_draw_a_warning():
    X, y = trials(10, 40)
    with pytest.warns(UserWarning, match="more columns than rows, 40 against 10"):
        decoder().fit(X[:, 0], y)
    table = pd.DataFrame({"a": X[:, 0].ravel(), "y": y.ravel()})
    shuffled = table.sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="index of X is shuffled"):
        decoder().fit(shuffled[["a"]], shuffled["y"])


@pytest.mark.filterwarnings("error")
def test_joined_tables_and_contiguous_folds_draw_none():
    X, y = trials(4, 40)
    table = pd.concat([pd.DataFrame({"a": a[0], "y": b}) for a, b in zip(X, y, strict=True)])
    assert (cross_val_score(decoder(), table[["a"]], table["y"], cv=4) > 0).all()
