"""A frozen model gives what the plain one does: alone, in scorers, in wrappers and in displays."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktrack import (
    LaggedCCA,
    LaggedMatchedFilter,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    Rereference,
    TargetPipeline,
    TrialScaler,
    viz,
)
from sktrack.exceptions import ValidityWarning
from sktrack.metrics import pearson_scorer, r2_scorer

from .cases import SFREQ, tracking_trials
from .running import assert_same, cases, fitted, output, predicts

pytestmark = pytest.mark.filterwarnings("ignore:.*different stimuli")

DECODER = LaggedRidgeTRF(0, 0.2, SFREQ, direction="backward")
WRAPPERS = {
    "none": lambda model: model,
    "pipeline": lambda model: make_pipeline(Rereference(0), model),
    "target": lambda model: TargetPipeline(model, TrialScaler(per_trial=False)),
    "search": lambda model: GridSearchCV(WRAPPERS["target"](model), {}, cv=2),
    "all": lambda model: make_pipeline(Rereference(0), WRAPPERS["search"](model)),
}


@cases()
def test_a_frozen_estimator_in_a_pipeline_equals_the_plain_one(case):
    X, y = case.data()
    plain = fitted(case)
    frozen = make_pipeline(FunctionTransformer(), FrozenEstimator(plain)).fit(X, y)
    if hasattr(plain, "score"):
        assert frozen.score(X, y) == plain.score(X, y)
    else:
        assert_same(frozen.transform(X), output(plain, X, y))
    if predicts(plain) and np.ndim(y) == 3:
        assert r2_scorer(frozen, X, y) == r2_scorer(plain, X, y)


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("scorer", [pearson_scorer, r2_scorer])
def test_scorers_see_through_a_frozen_wrapper(wrapper, scorer):
    X, y = tracking_trials()
    y = 5 * y + 3
    plain = WRAPPERS[wrapper](clone(DECODER)).fit(X[:6], y[:6])
    expected = scorer(plain, X[6:], y[6:])
    assert expected > 0.3
    for frozen in (FrozenEstimator(plain), FrozenEstimator(FrozenEstimator(plain))):
        assert cross_val_score(frozen, X, y, cv=2, scoring=scorer)[1] == expected


@pytest.mark.parametrize("wrapper", ["none", "pipeline", "target"])
@pytest.mark.parametrize(
    "model", [DECODER, LaggedCCA(0, 0.2, SFREQ, n_components=1), LaggedMatchedFilter(0, 0.2, SFREQ)]
)
def test_match_mismatch_takes_a_frozen_model(model, wrapper):
    X, y = tracking_trials()
    model = WRAPPERS[wrapper](clone(model))
    plain = LinearMatchMismatch(model, window=1).fit(X[:6], y[:6])
    frozen = LinearMatchMismatch(FrozenEstimator(clone(model).fit(X[:6], y[:6])), window=1)
    frozen.fit(X[6:], y[6:], groups=np.arange(6) // 3, sample_weight=np.arange(6))
    assert_same(*(task.decision_function(X, [y, y[::-1]]) for task in (frozen, plain)), 1e-9)


def drawn(display):
    values = []
    for ax in display.figure_.axes:
        values += [np.asarray(line.get_ydata(), float) for line in ax.lines]
        values += [np.ma.filled(image.get_array(), 0) for image in ax.images]
        values += [np.ma.filled(points.get_offsets(), 0) for points in ax.collections]
    assert values
    return values


@cases(lambda case: case.display)
def test_a_display_draws_a_frozen_model_as_the_plain_one(case):
    plain = fitted(case)
    found, expected = (
        case.display(model, *case.data()) for model in (FrozenEstimator(plain), plain)
    )
    assert_same(drawn(found), drawn(expected))


def test_a_display_transforms_the_target_of_a_frozen_wrapper_once():
    eeg, speech = tracking_trials()
    model = TargetPipeline(LaggedRidgeTRF(0, 0.2, SFREQ), Rereference(0)).fit(speech, eeg)
    found = viz.TRFDisplay.from_estimator(FrozenEstimator(model), speech, eeg).accuracy
    assert_same(found, viz.TRFDisplay.from_estimator(model, speech, eeg).accuracy)


class Halved(RegressorMixin, BaseEstimator):
    """A wrapper of a kind that sktrack does not know, with the attributes of one that it does."""

    cv = refit = None

    def __init__(self, estimator):
        self.estimator = estimator

    def __getattr__(self, name):
        return getattr(vars(self)["estimator"], name)

    def predict(self, X):
        return self.estimator.predict(X) / 2


def test_an_unknown_wrapper_is_asked_for_its_own_predictions():
    X, y = tracking_trials()
    inner = clone(DECODER).fit(X, y)
    errors = ((y - inner.predict(X) / 2) ** 2).mean(axis=2)
    assert r2_scorer(Halved(inner), X, y) == pytest.approx(np.mean(1 - errors / y.var(axis=2)))
    with pytest.warns(ValidityWarning, match="Halved wraps a TargetPipeline"):
        r2_scorer(Halved(WRAPPERS["target"](inner).fit(X, y)), X, y)
