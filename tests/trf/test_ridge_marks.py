"""The ridge on marked, weighted and unevenly scaled data."""

import warnings

import mne
import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_validate

from sktrack import BoostingTRF, LaggedCCA, LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack._lagged import _edges
from sktrack.metrics import correlation_score, pearson_scorer, trial_correlations
from sktrack.trf import fit_mismatched, predicted_power, unique_contribution

from ..preprocessing.recordings import make_raw
from .plain import design, lag_matrix, random_trials

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
LAGS = np.arange(-2, 7)
directions = st.sampled_from(["forward", "backward"])


def ridge(**params):
    return LaggedRidgeTRF(-0.02, 0.06, 100, **{"alpha": 30.0} | params)


def search(**params):
    return LaggedRidgeTRFCV(-0.02, 0.06, 100, **{"alphas": [1.0, 100.0, 1e4]} | params)


def masked(trials, marks):
    pairs = zip(trials, marks, strict=True)
    return [np.ma.masked_invalid(np.where(own, np.nan, trial)) for trial, own in pairs]


def plain_stretches(trials, marks, seams=None):
    pieces = []
    for index, (trial, own) in enumerate(zip(trials, marks, strict=True)):
        cuts = {*(np.flatnonzero(np.diff(own)) + 1), *(seams[index] if seams else ())} - {0}
        parts = np.split(np.arange(len(own)), sorted(cuts))
        pieces += [trial[:, part] for part in parts if not own[part[0]]]
    return pieces


def random_marks(X, rng, share=0.03):
    return [np.convolve(rng.random(x.shape[1]) < share, np.ones(3), "same") > 0 for x in X]


def assert_equals_ridge(model, rows, targets, weights=None):
    plain = Ridge(model.alpha_).fit(rows, targets, weights)
    found = model.coef_.reshape(len(model.coef_), -1)
    assert_allclose(found, np.atleast_2d(plain.coef_), rtol=0, atol=1e-9 * np.abs(found).max())
    assert_allclose(model.intercept_, plain.intercept_, atol=1e-8)


@given(
    st.integers(0, 999),
    directions,
    st.sampled_from(["mean", "zero", "valid"]),
    st.sampled_from([2, 14]),
)
def test_marks_and_seams_equal_ridge_on_the_stretches(seed, direction, padding, n_features):
    (X, y), rng = random_trials(seed, n_features=n_features), np.random.default_rng(seed)
    of_x, of_y = random_marks(X, rng), random_marks(X, rng)
    seams = [rng.integers(x.shape[1], size=2).tolist() for x in X]
    raws = []
    for trial, own, cuts in zip(X, of_x, seams, strict=True):
        raws.append(make_raw(np.where(own, np.nan, trial), 100, first_samp=seed))
        raws[-1].set_annotations(mne.Annotations(np.flatnonzero(own) / 100, 0.01, "BAD_"))
        raws[-1].annotations.append((seed + np.array(cuts)) / 100, 0, "EDGE")
    model = ridge(direction=direction, padding=padding).fit(raws, masked(y, of_y))
    marks = [a | b for a, b in zip(of_x, of_y, strict=True)]
    pieces = (plain_stretches(signal, marks, seams) for signal in (X, y))
    assert_equals_ridge(model, *design(*pieces, LAGS, direction, padding))


def test_a_marked_dtu_listener_equals_ridge_on_the_stretches(dtu):
    X, y = (
        signal[dtu.subject == dtu.subject[0]].astype(float) for signal in (dtu.eeg, dtu.envelope)
    )
    marks, rng = np.zeros((10, 3200), dtype=bool), np.random.default_rng(0)
    for trial, block in np.ndindex(10, 10):
        marks[trial, 320 * block + rng.integers(300) :][:16] = True
    model = LaggedRidgeTRF(0, 0.25, 64, direction="backward").fit(masked(X, marks), list(y))
    pieces = (plain_stretches(signal, marks) for signal in (X, y))
    assert_equals_ridge(model, *design(*pieces, np.arange(17), "backward", "mean"))


def test_predictions_keep_their_length_and_scores_leave_the_marks_out():
    X, y = random_trials()
    marks = random_marks(X, np.random.default_rng(0))
    model = ridge().fit(X, y)
    predicted = model.predict(masked(X, marks))
    expected = (
        model.coef_.reshape(2, -1)
        @ np.vstack(
            [lag_matrix(piece, LAGS, pad=model.pad_values_) for piece in plain_stretches(X, marks)]
        ).T
    )
    joined = np.ma.hstack(list(predicted))
    assert np.isfinite(joined.data).all()
    assert_allclose(joined[:, ~np.hstack(marks)], expected + model.intercept_[:, None])
    for given_x, given_y in ((masked(X, marks), y), (X, masked(y, marks))):
        predicted = model.predict(given_x)
        r = [
            [np.corrcoef(a[~own], b[~own])[0, 1] for a, b in zip(p, t, strict=True)]
            for p, t, own in zip(predicted, y, marks, strict=True)
        ]
        assert_allclose(trial_correlations(given_y, predicted), r)
        scores = model.score(given_x, given_y), pearson_scorer(model, given_x, given_y)
        assert_allclose([*scores, correlation_score(given_y, predicted)], np.mean(r))


def test_a_remnant_of_a_trial_is_not_scored():
    X, y = random_trials()
    marks = [np.arange(x.shape[1]) >= kept for x, kept in zip(X, (999, 999, 5), strict=True)]
    model = ridge().fit(X, y)
    assert model.score(masked(X, marks), y) == pytest.approx(model.score(X[:2], y[:2]))
    assert np.isnan(trial_correlations(y, model.predict(masked(X, marks)))[2]).all()


def test_data_that_are_cut_up_more_finely_than_the_lags_are_refused():
    X, y = random_trials()
    with pytest.raises(ValueError, match="longest stretch of X has 4 samples"):
        ridge().fit(masked(X, [np.arange(x.shape[1]) % 5 == 0 for x in X]), y)


@given(st.integers(0, 999), directions, st.booleans())
def test_the_search_on_marked_data_equals_grid_search(seed, direction, standardize):
    X, y = random_trials(seed, (90, 140, 61, 80, 100, 70))
    rng = np.random.default_rng(seed)
    X, y = (masked(signal, random_marks(X, rng)) for signal in (X, y))
    shared = {"direction": direction, "standardize": standardize}
    grid = GridSearchCV(ridge(**shared), {"alpha": search().alphas}, cv=3).fit(X, y)
    expected = [grid.cv_results_[f"split{k}_test_score"] for k in range(3)]
    assert_allclose(search(cv=3, **shared).fit(X, y).cv_scores_, expected, atol=1e-8)


@given(st.lists(st.integers(0, 3), min_size=3, max_size=3).filter(any), directions)
def test_whole_weights_of_trials_equal_repeats(weights, direction):
    X, y = random_trials(n_features=14)
    model = ridge(direction=direction, alpha="auto")
    repeats = np.repeat(np.arange(3), weights)
    expected = clone(model).fit([X[k] for k in repeats], [y[k] for k in repeats])
    assert_allclose(model.fit(X, y, weights).coef_, expected.coef_, atol=1e-12)
    assert model.alpha_ == pytest.approx(expected.alpha_)


@given(st.integers(0, 999), directions, st.sampled_from([1, 14]))
def test_weights_of_time_points_equal_ridge(seed, direction, n_features):
    ((x,), (y,)), rng = random_trials(seed, [700], n_features), np.random.default_rng(seed)
    (absent,) = random_marks([x], rng)
    weights = rng.exponential(size=700) * ~absent
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_edges, "_FEWEST_EDGES", 1)
        model = ridge(direction=direction).fit(np.where(absent, 1e9, x).T, y.T, weights)
    pad = np.average(x, axis=1, weights=weights)
    rows = [lag_matrix(piece, LAGS, direction, pad) for piece in plain_stretches([x], [absent])]
    assert_equals_ridge(model, np.vstack(rows), y.T[~absent], weights[~absent])


def test_weight_zero_equals_leaving_out_in_a_search():
    X, y = random_trials(lengths=[90] * 7)
    weights, groups = np.array([1, 0, 2, 1, 0.5, 0, 1]), np.array([0, 0, 1, 1, 2, 3, 4])
    kept = np.flatnonzero(weights)
    for labels in (None, groups):
        found = search().fit(X, y, labels, weights)
        some = (
            [X[k] for k in kept],
            [y[k] for k in kept],
            labels if labels is None else labels[kept],
        )
        expected = search().fit(*some, weights[kept])
        assert_allclose(found.cv_scores_, expected.cv_scores_, atol=1e-10)
        assert_allclose(found.coef_, expected.coef_, atol=1e-12)
    x, target = np.hstack(X).T, np.hstack(y).T
    found = search().fit(x, target, sample_weight=np.arange(630) < 500)
    assert_allclose(found.cv_scores_, search().fit(x[:500], target[:500]).cv_scores_, atol=1e-10)


def test_a_weighted_search_equals_a_loop():
    X, y = (np.array(signal) for signal in random_trials(lengths=[90] * 6))
    weights, splits = np.array([1, 3, 0, 1, 0.5, 2]), list(KFold(3).split(X))
    expected = [
        [
            ridge(alpha=alpha).fit(X[a], y[a], weights[a]).score(X[b], y[b], weights[b])
            for alpha in search().alphas
        ]
        for a, b in splits
    ]
    assert_allclose(search(cv=splits).fit(X, y, None, weights).cv_scores_, expected, atol=1e-9)


def test_partial_fit_takes_marks_weights_and_scales():
    X, y = random_trials()
    X, model = masked(X, random_marks(X, np.random.default_rng(0))), ridge(standardize=True)
    expected = clone(model).fit(X, y, [2, 1, 0.5]).coef_
    model.partial_fit(X[:1], y[:1], [2]).partial_fit(X[1:], y[1:], [1, 0.5])
    assert_allclose(model.coef_, expected, atol=1e-12)


@pytest.mark.parametrize("model", [ridge(), search()])
def test_routed_weights_reach_fit_on_request(model):
    X, y = random_trials(lengths=[90] * 6)
    options = {"params": {"sample_weight": [1, 1, 1, 0, 1, 1]}, "cv": 2, "return_estimator": True}
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(model).set_score_request(sample_weight=True)
        unweighted = cross_validate(model, X, y, **options)["estimator"][0]
        weighted = cross_validate(model.set_fit_request(sample_weight=True), X, y, **options)
    assert_allclose(unweighted.coef_, clone(model).fit(X[3:], y[3:]).coef_)
    assert_allclose(weighted["estimator"][0].coef_, clone(model).fit(X[4:], y[4:]).coef_)


@pytest.mark.parametrize("model", [ridge(), ridge(alpha="auto", penalty="smooth"), search()])
def test_standardize_equals_scaling_first_and_keeps_the_units(model):
    X, y = random_trials()
    sizes = np.array([[1e-13], [1.0], [1e4]])
    scaler = TrialScaler(per_trial=False).fit(X)
    expected = clone(model).fit(scaler.transform(X), y).predict(scaler.transform(X))
    X = [np.vstack([sizes * x, np.full(x.shape[1], 0.1)]) for x in X]
    found = clone(model).set_params(standardize=True).fit(X, y).predict(X)
    assert_allclose(np.hstack(found), np.hstack(expected), atol=1e-8)


def test_a_feature_that_only_the_test_fold_has_is_not_blown_up():
    X, y = random_trials(lengths=[90] * 4)
    for x in X[1:]:
        x[0] = 0.1
    found = search(cv=4, standardize=True).fit(X, y).cv_scores_[0, 0]
    assert found == pytest.approx(
        ridge(alpha=1, standardize=True).fit(X[1:], y[1:]).score(X[:1], y[:1])
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [LaggedRidgeTRF(0, 0.1), LaggedRidgeTRFCV(0, 0.1)])
def test_channel_types_are_brought_to_one_scale(model):
    rng = np.random.default_rng(0)
    speech = rng.normal(size=4000)
    data = np.r_[np.roll(speech, 3) + rng.normal(size=(4, 4000)), rng.normal(size=(2, 4000))]
    fits = []
    for meg, eeg in ((1e-13, 1e-5), (1.0, 1.0), (5.0, 1e-9)):
        units = np.repeat([meg, eeg], [4, 2])[:, None]
        raw = make_raw(units * data, 64, types=["mag"] * 4 + ["eeg"] * 2)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The best alpha")
            fitted = clone(model).set_params(direction="backward").fit(raw, speech)
        assert fitted.score(raw, speech) > 0.88
        fits.append(fitted.coef_ * units)
    assert_allclose(fits[1:], [fits[0]] * 2, atol=1e-9)


def test_features_of_very_different_size_draw_a_warning():
    X, y = random_trials()
    X = [x * [[1], [0.05], [0]] for x in X]
    with pytest.warns(
        UserWarning, match="feature 0 is .* times that of feature 1.*standardize=True"
    ):
        ridge(alpha="auto").fit(X, y)
    with pytest.warns(UserWarning, match="standardize=True"):
        search().fit(X, y)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The features")
        for model in (
            ridge(standardize=True),
            ridge(alpha=0),
            ridge(alpha=[[300, 1, 1]]),
            ridge(direction="backward"),
            search(feature_groups=[0, 1, 1]),
        ):
            model.fit(X, y)


def test_cca_and_boosting_take_the_stretches_for_trials():
    X, y = random_trials(lengths=[400])
    marks = [np.isin(np.arange(400) // 10, [7, 20])]
    marks[0][82] = True  # which leaves a stretch of two samples, fewer than the first lag
    late = LaggedCCA(0.05, 0.08, 100, n_components=1).fit(masked(X, marks), y)
    assert 0 < late.correlations_[0] < 1
    marks[0][80:83] = True
    pieces = [plain_stretches(signal, marks) for signal in (X, y)]
    for model, name in (
        (LaggedCCA(0, 0.03, 100), "x_weights_"),
        (BoostingTRF(0, 0.03, 100), "coef_"),
    ):
        expected = getattr(clone(model).fit(*pieces), name)
        assert expected.any()
        assert_allclose(getattr(model.fit(masked(X, marks), y), name), expected, atol=1e-10)


@pytest.mark.parametrize("model", [ridge(alpha="auto"), BoostingTRF(0, 0.03, 100)])
def test_summaries_ignore_what_is_marked(model):
    X, y = random_trials(lengths=[900, 800])
    marks = [np.arange(x.shape[1]) // 30 == 5 for x in X]

    def summaries(junk):
        given_x, given_y = (
            [np.ma.array(np.where(m, junk, s), mask=np.tile(m, (len(s), 1))) for s, m in pairs]
            for pairs in (zip(X, marks, strict=True), zip(y, marks, strict=True))
        )
        noise = fit_mismatched(model, given_x, given_y)
        power = predicted_power(clone(model).fit(given_x, given_y), given_x, 0)
        unique = unique_contribution(model, given_x, given_y).unique
        return np.r_[noise.coef_.ravel(), np.ravel(power), unique.ravel()]

    assert_allclose(summaries(np.nan), summaries(0.0), equal_nan=False)
