"""The regressors of listeners with one test listener, with groups and with weights."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneGroupOut,
    LeaveOneOut,
    cross_val_predict,
    cross_val_score,
    cross_validate,
)
from sklearn.svm import SVR

from sktrack import (
    CorrelationThresholdSRT,
    ERFTransformer,
    MultiDecoderSRT,
    NeuralTracking,
    PsychometricRegressor,
)

from .plain_srt import small_cohort, small_tracking

SNRS = np.arange(-18.0, 3, 3)
TRACKING = small_tracking(decoders=("specific",), training=("story",))


@pytest.fixture(scope="module")
def cohort():
    return small_cohort(8, snrs=SNRS, n_sentences=12)


@pytest.mark.parametrize("name", ["multi", "threshold", "psychometric"])
def test_r2_of_one_listener_takes_the_training_variance(cohort, name):
    X, y = cohort
    model = MultiDecoderSRT(TRACKING, sigmas=[1, 3])
    if name == "threshold":
        model = CorrelationThresholdSRT(TRACKING, calibrate=True)
    elif name == "psychometric":
        model, X, y = PsychometricRegressor(), y[:, None] + np.sin(np.arange(8))[:, None], -7 * y
    errors = cross_val_predict(model, X, y, cv=LeaveOneOut()) - y
    variances = [np.delete(y, k).var() for k in range(8)]
    found = cross_val_score(model, X, y, cv=LeaveOneOut())
    assert_allclose(found, 1 - errors**2 / variances, equal_nan=False)


def test_leaving_one_out_does_not_keep_the_first_candidate(cohort):
    search = GridSearchCV(MultiDecoderSRT(TRACKING), {"C": [1e-6, 1]}, cv=LeaveOneOut())
    assert search.fit(*cohort).best_params_ == {"C": 1}


@pytest.mark.filterwarnings("ignore:Listener .* shows no tracking", "ignore:.*failed for listener")
def test_one_failed_listener_scores_as_the_training_mean():
    listeners, srt = small_cohort(4, snrs=SNRS, n_sentences=12)
    listeners[0].conditions = dict(zip(SNRS[::-1], listeners[0].conditions.values(), strict=True))
    model = CorrelationThresholdSRT(TRACKING).fit(listeners[1:], srt[1:])
    expected = 1 - (srt[0] - srt[1:].mean()) ** 2 / srt[1:].var()
    assert model.score(listeners[:1], srt[:1]) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="needs the variance of the training targets"):
        assert np.isnan(model.fit(listeners[1:]).score(listeners[1:2], srt[1:2]))


@pytest.mark.parametrize(
    ("cv", "splitter"),
    [(None, LeaveOneGroupOut()), (2, GroupKFold(2)), (GroupKFold(4), GroupKFold(4))],
)
def test_groups_and_weights_equal_a_loop_over_scikit_learns_svr(cohort, cv, splitter):
    (listeners, srt), groups, weights = cohort, np.arange(8) % 4, np.geomspace(0.05, 2, 8)
    model = MultiDecoderSRT(TRACKING, sigmas=[1, 4], cv=cv, mu=0.0)
    model.fit(listeners, srt, groups=groups, sample_weight=weights)
    table = model.pipeline_["baseline"].transform(model.pipeline_["tracking"].table_)

    def predict(sigma, train, test):
        erf = ERFTransformer(sigma, standardize="table").fit(table[train])
        svr = SVR(kernel="linear", C=model.C, epsilon=model.epsilon, tol=1e-8)
        svr.fit(erf.transform(table[train]), srt[train], weights[train])
        return svr.predict(erf.transform(table[test]))

    for sigma, found in zip(model.sigmas_, model.cv_errors_, strict=True):
        misses = np.empty(8)
        for train, test in splitter.split(table, groups=groups):
            misses[test] = np.abs(predict(sigma, train, test) - srt[test])
        assert found == pytest.approx(np.average(misses, weights=weights), abs=1e-3)
    everyone = slice(None)
    assert_allclose(model.predict(listeners), predict(model.sigma_, everyone, everyone), atol=1e-3)


def test_routing_hands_groups_to_the_inner_splitter_without_a_request(cohort):
    (listeners, srt), groups = cohort, np.arange(8) % 4
    model = MultiDecoderSRT(TRACKING, sigmas=[1, 4], cv=GroupKFold(3))
    with sklearn.config_context(enable_metadata_routing=True):
        folds = cross_validate(
            model, *cohort, cv=LeaveOneGroupOut(), params={"groups": groups}, return_estimator=True
        )
    train = np.flatnonzero(groups)
    model.fit([listeners[k] for k in train], srt[train], groups[train])
    assert_allclose(folds["estimator"][0].cv_errors_, model.cv_errors_)
    with pytest.raises(ValueError, match="groups has 3 labels, but X has 8"):
        model.fit(*cohort, groups=[0, 1, 2])


@pytest.mark.parametrize("cls", [MultiDecoderSRT, CorrelationThresholdSRT])
def test_the_default_tracking_has_parameters(cls):
    before = cls().get_params()
    changed = clone(cls().set_params(tracking__max_lags=[0.1]))
    assert isinstance(changed.tracking, NeuralTracking)
    differ = [k for k, v in changed.get_params().items() if repr(v) != repr(before[k])]
    assert sorted(differ) == ["tracking", "tracking__max_lags"]
    assert cls().get_params() == before


def test_a_pandas_column_of_listeners(cohort):
    (listeners, srt), model = cohort, MultiDecoderSRT(TRACKING, sigmas=[1])
    table = pd.DataFrame({"listener": listeners, "srt": srt}, index=np.arange(8)[::-1])
    expected = cross_val_score(model, listeners, srt, cv=2)
    for X in (table["listener"], table[["listener"]]):
        assert_allclose(cross_val_score(model, X, table["srt"], cv=2), expected)


def test_the_error_function_is_inverted():
    table = np.random.default_rng(0).normal(3, 2, (12, 4))
    erf = ERFTransformer(2, mu=0.5).fit(table)
    assert_allclose(erf.inverse_transform(erf.transform(table)), table)
    assert not hasattr(ERFTransformer(mu="block", block_size=2), "inverse_transform")
