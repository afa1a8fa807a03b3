"""Every public estimator composes with scikit-learn."""

import copy
import pickle
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError, SkipTestWarning
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneGroupOut,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

import sktrack
from sktrack import AcrossChannels, Listener, Rereference, TrialScaler

from .discovery import public_estimators
from .running import CASES, assert_same, cases, fitted, freeze, output, predicts

scored = cases(lambda case: hasattr(case.estimator, "score"))
TABULAR = [(case.estimator if case.tabular is None else case.tabular, case) for case in CASES]


def three_groups(X):
    return np.arange(len(X)) * 3 // len(X)


def test_every_public_estimator_has_a_case_and_a_top_level_name():
    estimators = public_estimators()
    assert set(estimators) == {case.name for case in CASES}
    for name, cls in estimators.items():
        assert getattr(sktrack, name) is cls


def expected_failures(estimator):
    return next(case.expected_failures for other, case in TABULAR if other is estimator)


with warnings.catch_warnings():
    # scikit-learn has only one check for an estimator that takes no table.
    warnings.simplefilter("ignore", SkipTestWarning)
    sklearn_checks = estimator_checks.parametrize_with_checks(
        [estimator for estimator, _ in TABULAR], expected_failed_checks=expected_failures
    )


@sklearn_checks
@pytest.mark.filterwarnings("ignore::UserWarning")  # advice about the checks' random data
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@cases()
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_mixin_order",
        "check_valid_tag_types",
        "check_estimator_tags_renamed",
    ],
)
def test_the_checks_that_need_no_table(case, check):
    getattr(estimator_checks, check)(case.name, clone(case.estimator))


@cases()
def test_an_unfitted_estimator_can_be_pickled_and_shown(case):
    estimator = clone(case.estimator)
    assert joblib.hash(clone(pickle.loads(pickle.dumps(estimator)))) == joblib.hash(
        clone(estimator)
    )
    assert case.name in sklearn.utils.estimator_html_repr(estimator)
    if get_tags(estimator).requires_fit:
        with pytest.raises(NotFittedError):
            check_is_fitted(estimator)
    check_is_fitted(fitted(case))


@cases()
def test_fit_is_repeatable_and_changes_neither_input_nor_parameters(case):
    X, y = freeze(case.data())
    estimator = clone(case.estimator)
    before = joblib.hash((X, y)), joblib.hash(clone(estimator))
    assert estimator.fit(X, y) is estimator
    expected = output(estimator, X, y)
    assert (joblib.hash((X, y)), joblib.hash(clone(estimator))) == before
    assert_same(output(pickle.loads(pickle.dumps(estimator)), X, y), expected, 1e-12)
    assert_same(output(estimator.fit(X, y), X, y), expected, 1e-12)


@cases(lambda case: get_tags(case.estimator).requires_fit)
def test_use_before_fit(case):
    with pytest.raises(NotFittedError):
        output(clone(case.estimator), *case.data())


@scored
def test_grid_search_with_groups_in_parallel(case):
    X, y = case.data()
    groups, cv = three_groups(X), GroupKFold(3)
    search = GridSearchCV(case.estimator, case.grid, cv=cv, n_jobs=2, error_score="raise")
    search.fit(X, y, groups=groups)
    serial = cross_val_score(search.best_estimator_, X, y, groups=groups, cv=cv)
    assert search.best_score_ == pytest.approx(serial.mean(), abs=1e-6)


@cases(lambda case: predicts(case.estimator))
def test_cross_val_predict(case):
    X, y = case.data()
    # In no order, so that the predictions have to be put back in theirs.
    groups = np.arange(len(X)) // 2 % 3
    splits = list(LeaveOneGroupOut().split(groups, groups=groups))
    method = "predict_proba" if hasattr(case.estimator, "predict_proba") else "predict"
    found = cross_val_predict(case.estimator, X, y, cv=splits, method=method)
    assert len(found) == len(X)
    for train, test in splits:
        model = clone(case.estimator).fit(take(X, train), take(y, train))
        assert_same(found[test], getattr(model, method)(take(X, test)), 1e-9)


def real_step(case):
    """A step that changes what the estimator gets, and learns from the training data if it can."""
    X = case.data()[0]
    if case.brain or (case.nested and not isinstance(X[0], Listener)):
        return TrialScaler(per_trial=False, with_mean=False)
    if isinstance(X[0], Listener):
        return Rereference(0)
    return StandardScaler() if getattr(X, "ndim", 0) == 2 else FunctionTransformer(list)


def layouts_of(X, y):
    if np.ndim(y) != 3:
        return [(X, y)]
    return [(X, y), (X, y[:, 0]), (list(X), list(y[:, 0])), (list(X), list(y))]


def distortion(case):
    """Return X, a step that no estimator is blind to, and its output, worked out by hand."""
    X = copy.deepcopy(case.data()[0])
    is_table = isinstance(X, np.ndarray) and X.ndim == 2
    if not (case.brain or case.nested or is_table):
        return X, FunctionTransformer(lambda items: items[::-1]), X[::-1]
    sizes = []
    if case.nested:
        X = case.nested(X, lambda eeg, *_: sizes.append(eeg.std()) or eeg)
    size = sizes[0] if sizes else X.std()

    def bend(values, *_):
        return values + 3 * size * np.sin(2 * values / size) ** 2

    if is_table:
        return X, FunctionTransformer(bend), bend(X)
    step = AcrossChannels(FunctionTransformer(bend))
    if not case.nested:
        return X, step, bend(X)
    return X, step, case.nested(copy.deepcopy(case.data()[0]), bend)


def outcome(estimator, X, y):
    return estimator.score(X, y) if hasattr(estimator, "score") else output(estimator, X, y)


def differ(a, b, tolerance):
    try:
        assert_same(a, b, tolerance)
    except AssertionError:
        return True
    return False


@cases()
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.filterwarnings("ignore::UserWarning")  # advice about the distorted data
def test_a_pipeline_equals_its_steps_in_every_layout(case, routing):
    y = case.data()[1]
    X, step, between = distortion(case)
    learned = case.learned or output
    alone = clone(case.estimator).fit(between, y)
    expected = learned(alone, between, y)
    if not routing:
        assert differ(learned(fitted(case, X), X, y), expected, 1e-3), "the step must matter"
    for given, target in layouts_of(X, y):
        with sklearn.config_context(enable_metadata_routing=routing):
            pipeline = make_pipeline(clone(step), clone(case.estimator)).fit(given, target)
            found = outcome(pipeline, given, target)
        assert_same(found, outcome(alone, between, y), 1e-6)
        assert isinstance(found, float) or not hasattr(alone, "score")
        if given is X and target is y:
            assert_same(learned(pipeline[-1], between, y), expected, 1e-6)


def take(data, rows):
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows]


@scored
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.filterwarnings("ignore::UserWarning")  # advice about so few data
def test_a_nested_search_equals_a_loop(case, routing):
    (X, y), ((name, values),) = case.data(), case.grid.items()
    groups, cv = np.arange(len(X)) // 2 % case.n_groups, LeaveOneGroupOut()
    model = Pipeline([("step", real_step(case)), ("model", clone(case.estimator))])
    with sklearn.config_context(enable_metadata_routing=routing):
        search = GridSearchCV(model, {f"model__{name}": values}, cv=cv, error_score="raise")
        options = {"params": {"groups": groups}, "groups": None if routing else groups}
        found = cross_val_score(search, X, y, cv=cv, error_score="raise", **options)
        # Under routing, an estimator that uses groups itself gets them too.
        routed = [get_routing_for_object(model).consumes(m, ["groups"]) for m in ("fit", "score")]

    def score(value, train, test):
        step = real_step(case).fit(take(X, train))
        extra = [
            {"groups": groups[r]} if routing and w else {}
            for r, w in zip((train, test), routed, strict=True)
        ]
        estimator = clone(case.estimator).set_params(**{name: value})
        estimator.fit(step.transform(take(X, train)), take(y, train), **extra[0])
        return estimator.score(step.transform(take(X, test)), take(y, test), **extra[1])

    expected = []
    for train, test in cv.split(groups, groups=groups):
        inner = [(train[a], train[b]) for a, b in cv.split(train, groups=groups[train])]
        means = [np.mean([score(value, *split) for split in inner]) for value in values]
        expected.append(score(values[np.argmax(means)], train, test))
    np.testing.assert_allclose(found, expected, atol=1e-6, equal_nan=False)


@scored
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_weight_zero_equals_leaving_out_and_other_weights_count(case):
    X, y = case.data()
    kept = np.arange(len(X)) % 6 != 1
    rows = np.flatnonzero(kept)
    estimator = clone(case.estimator).set_params(**case.for_weights)
    tolerance = 1e-3 if "lr" in estimator.get_params() else 1e-6
    # The samples of weight 0 get wrong targets, so that a fit which uses them shows it.
    spoilt = np.array(y)
    spoilt[~kept] = spoilt.max() + spoilt.min() - spoilt[~kept]

    def result(*data, **params):
        model = clone(estimator).fit(*data, **params)
        if case.learned:
            return case.learned(model, X, y)
        if hasattr(model, "decision_function"):
            return model.decision_function(X)
        return output(model, X, y)

    expected = result(take(X, rows), take(y, rows))
    assert_same(result(X, spoilt, sample_weight=kept), expected, tolerance)
    unweighted = result(X, spoilt)
    assert differ(unweighted, expected, 3 * tolerance), "the spoilt samples must matter"
    uneven = result(X, spoilt, sample_weight=np.geomspace(0.01, 1, len(X)))
    assert differ(uneven, unweighted, 1e-4)
    with pytest.raises(ValueError, match="sample_weight"):
        result(X, y, sample_weight=np.ones(len(X) + 1))


@cases(lambda case: hasattr(case.estimator, "transform") and not case.transforms_pairs)
@pytest.mark.parametrize("globally", [False, True])
def test_pandas_output_makes_tables_of_tables_and_leaves_trials(case, globally):
    X, y = case.data()
    expected = fitted(case).transform(X)
    with sklearn.config_context(transform_output="pandas" if globally else "default"):
        estimator = clone(case.estimator).set_output(transform=None if globally else "pandas")
        results = clone(estimator).fit_transform(X, y), estimator.fit(X, y).transform(X)
        names = estimator.get_feature_names_out()
    for found in results:
        if getattr(expected, "ndim", 0) == 2:
            assert list(found.columns) == list(names)
            found = found.to_numpy()
        elif not hasattr(expected[0], "columns"):
            assert len(names) == len(np.atleast_2d(expected[0]))
        assert_same(found, expected, 1e-9)
