import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import model_selection as ms
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack._lagged import _folds
from sktrack.datasets import make_tracking
from sktrack.trf import _fold_scores

from .plain import design, random_trials

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")

WINDOW = (-0.02, 0.05, 100)
ALPHAS = [0.1, 30.0, 1e4]
LENGTHS = (90, 140, 61, 75, 120, 88)
GROUPS = np.array([0, 0, 1, 1, 2, 2])
BOOTSTRAP = [([0, 0, 1, 2, 2, 3], [4, 5]), ([5, 4, 4, 1], [0]), ([1, 2, 3, 4], [0])]


def assert_equals_grid_search(X, y, cv, window=WINDOW, alphas=ALPHAS, groups=None, **params):
    fast = LaggedRidgeTRFCV(*window, alphas=alphas, cv=cv, **params).fit(X, y, groups)
    slow = ms.GridSearchCV(LaggedRidgeTRF(*window, **params), {"alpha": alphas}, cv=cv)
    slow.fit(X, y, groups=groups)
    expected = [slow.cv_results_[f"split{k}_test_score"] for k in range(slow.n_splits_)]
    assert_allclose(fast.cv_scores_, expected, atol=1e-7)
    assert fast.alpha_ == slow.best_params_["alpha"]
    assert fast.best_score_ == pytest.approx(slow.best_score_, abs=1e-7)
    assert_allclose(fast.coef_, slow.best_estimator_.coef_, atol=1e-10)


@given(
    cv=st.sampled_from(
        [3, ms.LeaveOneOut(), ms.ShuffleSplit(3, train_size=2, random_state=0), BOOTSTRAP]
    ),
    params=st.fixed_dictionaries(
        {
            "direction": st.sampled_from(["forward", "backward"]),
            "padding": st.sampled_from(["mean", "zero", "valid"]),
            "penalty": st.sampled_from(["ridge", "smooth"]),
            "metric": st.sampled_from(["pearson", "spearman"]),
            "fit_intercept": st.booleans(),
        }
    ),
    iterative=st.booleans(),
)
def test_equals_grid_search(cv, params, iterative):
    X, y = random_trials(lengths=LENGTHS)
    X = [x + i / 3 for i, x in enumerate(X)]  # so that every fold pads with another mean
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_folds, "_COLUMNS_PER_TARGET", 0 if iterative else 10**6)
        assert_equals_grid_search(X, y, cv, ([-0.02, 0, 0.01], 0.05, 100), **params)


@pytest.mark.parametrize("penalty", ["ridge", "smooth"])
@pytest.mark.parametrize("iterations", [60, 2])
def test_iteration_with_degenerate_features_and_its_fallback(monkeypatch, penalty, iterations):
    monkeypatch.setattr(_folds, "_COLUMNS_PER_TARGET", 0)
    monkeypatch.setattr(_folds, "_MAX_ITERATIONS", iterations)
    X, y = random_trials(lengths=LENGTHS)
    # Average reference, a feature that never occurs, and one that occurs in one trial only.
    X = [np.vstack([x - x.mean(axis=0), 0 * x[0], (i == 2) * x[0] ** 2]) for i, x in enumerate(X)]
    assert_equals_grid_search(X, y, ms.LeaveOneOut(), penalty=penalty)


def test_folds_in_batches(monkeypatch):
    monkeypatch.setattr(_fold_scores, "_BATCH_BYTES", 30_000)
    monkeypatch.setattr(_fold_scores, "_PREDICTED_VALUES", 400)
    assert_equals_grid_search(*random_trials(lengths=LENGTHS), ms.LeaveOneOut())


def test_equals_grid_search_on_dtu(dtu):
    X, y, window = dtu.eeg[:4], dtu.envelope[:4], (0, 0.25, 64)
    assert_equals_grid_search(X, y, 4, window, [1e-2, 1e2, 1e5], direction="backward")


def test_continuous_data_leave_out_blocks_of_rows():
    X, y = random_trials(lengths=[500], n_targets=1)
    model = LaggedRidgeTRFCV(*WINDOW, alphas=ALPHAS, padding="zero").fit(X[0].T, y[0][0])
    rows, targets = design(X, y, range(-2, 6))

    def scoring(ridge, rows, targets):
        return np.corrcoef(ridge.predict(rows), targets)[0, 1]

    expected = [ms.cross_val_score(Ridge(a), rows, targets[:, 0], scoring=scoring) for a in ALPHAS]
    assert_allclose(model.cv_scores_.T, expected, atol=1e-10)
    assert_allclose(sklearn.clone(model).fit(X, y).cv_scores_, model.cv_scores_, atol=1e-12)
    with pytest.warns(UserWarning, match="leak"):
        model.set_params(cv=ms.KFold(3, shuffle=True, random_state=0)).fit(X[0].T, y[0][0])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 3, ms.LeaveOneGroupOut()])
def test_groups_reach_the_splitter(routing, cv):
    X, y = random_trials(lengths=LENGTHS)
    groups = np.array([0, 1, 2, 0, 1, 2])
    splits = list(ms.LeaveOneGroupOut().split(X, y, groups))
    expected = LaggedRidgeTRFCV(*WINDOW, cv=splits).fit(TrialScaler().fit_transform(X), y)
    pipeline = make_pipeline(TrialScaler(), LaggedRidgeTRFCV(*WINDOW, cv=cv))
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline.fit(X, y, **{"groups" if routing else "laggedridgetrfcv__groups": groups})
    assert_allclose(np.sort(pipeline[-1].cv_scores_, 0), np.sort(expected.cv_scores_, 0))


def test_nested_groups_under_routing():
    X, y = random_trials(lengths=LENGTHS)
    with sklearn.config_context(enable_metadata_routing=True):
        for inner, n_splits in [(ms.LeaveOneGroupOut(), 2), (ms.KFold(4), 4)]:
            result = ms.cross_validate(
                LaggedRidgeTRFCV(*WINDOW, cv=inner),
                X,
                y,
                params={"groups": GROUPS},
                cv=ms.GroupKFold(3),
                return_estimator=True,
            )
            assert [len(model.cv_scores_) for model in result["estimator"]] == [n_splits] * 3


def test_alpha_per_target_is_each_targets_own_choice():
    X, y = random_trials(lengths=LENGTHS, n_targets=4)
    model = LaggedRidgeTRFCV(*WINDOW, alpha_per_target=True).fit(X, y)
    alone = [LaggedRidgeTRFCV(*WINDOW).fit(X, [t[k] for t in y]) for k in range(4)]
    assert len(set(model.alpha_)) > 1
    assert_allclose(model.alpha_, [m.alpha_ for m in alone])
    assert_allclose(model.coef_, [m.coef_[0] for m in alone], atol=1e-12)


@pytest.mark.parametrize("labels", [list("aabb"), list("abcd")])
@pytest.mark.parametrize("per_target", [False, True])
def test_banded_ridge_ignores_the_order_and_units_of_groups(labels, per_target):
    X, y = random_trials(lengths=[300] * 4, n_features=2)
    X = [np.vstack([x, np.random.default_rng(i).normal(size=x.shape)]) for i, x in enumerate(X)]
    model = LaggedRidgeTRFCV(*WINDOW, feature_groups=labels, alpha_per_target=per_target).fit(X, y)
    assert model.alpha_[..., -1].mean() > model.alpha_[..., 0].mean()  # the last group is noise
    units = np.array([1e-6, 1e-6, 1e3, 1e3])[:, None]
    other = sklearn.clone(model).fit([x[::-1] * units for x in X], y)
    assert_allclose((other.coef_ * units)[:, ::-1], model.coef_, atol=1e-9)
    alpha = np.atleast_2d(model.alpha_)[:, np.searchsorted(model.feature_groups_, labels)]
    plain = ms.cross_val_score(LaggedRidgeTRF(*WINDOW, alpha=alpha), X, y, cv=4)
    assert model.best_score_ == pytest.approx(plain.mean())


@pytest.mark.filterwarnings("error")
def test_warns_only_at_the_edge_of_the_grid():
    data = make_tracking(1, 4, 10, n_channels=16, random_state=0)
    pair = TrialScaler().fit_transform(data.eeg), data.envelope
    model = LaggedRidgeTRFCV(0, 0.3, 64, direction="backward").fit(*pair)
    best = model.alpha_
    with pytest.warns(UserWarning, match="edge of the grid: the smallest"):
        model.set_params(alphas=[model.alphas_[-1], best]).fit(*pair)
    with pytest.warns(UserWarning, match="edge of the grid: the largest"):
        model.set_params(alphas=[1e-3, best]).fit(*pair)


@pytest.mark.parametrize(
    ("params", "groups", "message"),
    [
        ({"alphas": []}, None, "alphas must be"),
        ({"alphas": [[1, 2]]}, None, "alphas has shape"),
        ({"feature_groups": [0, 1]}, None, "3 features"),
        ({}, [0, 1], "2 labels, but X has 3 trials"),
        ({}, [0, 0, 0], "1 group"),
        ({"cv": [([0, 1, 2], np.array([], int))]}, None, "no test data"),
    ],
)
def test_bad_parameters(params, groups, message):
    with pytest.raises(ValueError, match=message):
        LaggedRidgeTRFCV(*WINDOW, **params).fit(*random_trials(), groups=groups)
