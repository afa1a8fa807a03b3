"""Match-mismatch inside and around scikit-learn's wrappers."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from sktrack import (
    BandPass,
    DilatedMatchMismatch,
    LaggedCCA,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    Resample,
    TargetPipeline,
)

from .test_networks import small, trials

(EEG, SPEECH), OTHER = trials(n_trials=6), trials(1, n_trials=6)[1]
THETA = BandPass(4, 8, 32)
MODELS = {
    "backward": LaggedRidgeTRF(0, 0.1, 32, direction="backward"),
    "forward": LaggedRidgeTRF(0, 0.1, 32),
    "cca": LaggedCCA(0, 0.1, 32, n_components=2),
}
models = pytest.mark.parametrize("name", MODELS)
routings = pytest.mark.parametrize("routing", [False, True])


def task(estimator):
    return LinearMatchMismatch(clone(estimator), window=2)


def evidence(model, eeg=EEG, speech=SPEECH, other=OTHER, **params):
    return model.fit(eeg, speech, **params).decision_function(eeg, candidates=[speech, other])


@models
def test_steps_inside_equal_steps_before(name):
    eeg, speech, other = map(THETA.transform, (EEG, SPEECH, OTHER))
    of_input, of_target = {"eeg": eeg}, {"speech": speech, "other": other}
    if name == "forward":
        of_input, of_target = of_target, of_input
    for wrapped, changed in (
        (make_pipeline(THETA, MODELS[name]), of_input),
        (TargetPipeline(MODELS[name], THETA), of_target),
    ):
        assert_allclose(evidence(task(wrapped)), evidence(task(MODELS[name]), **changed), atol=1e-9)


@models
@routings
def test_a_search_inside_gets_the_groups(name, routing):
    groups = np.arange(6) % 3
    search = GridSearchCV(MODELS[name], {"tmax": [1 / 32, 0.1]}, cv=GroupKFold(3))
    with sklearn.config_context(enable_metadata_routing=routing):
        found = evidence(task(search), groups=groups)
    assert_allclose(found, evidence(task(MODELS[name])))


def test_a_step_inside_must_keep_the_rate():
    inner = LaggedRidgeTRF(0, 0.125, 16, direction="backward")
    model = task(TargetPipeline(make_pipeline(Resample(32, 16), inner), Resample(32, 16)))
    with pytest.raises(ValueError, match="Resample before LinearMatchMismatch"):
        evidence(model)


@routings
def test_candidates_pass_through_pipelines_and_are_transformed_as_y_is(routing):
    plain = task(MODELS["backward"])
    eeg, speech, other = map(THETA.transform, (EEG, SPEECH, OTHER))
    expected = evidence(clone(plain), eeg, speech, other)
    model = TargetPipeline(make_pipeline(THETA, plain), THETA)
    with sklearn.config_context(enable_metadata_routing=routing):
        chosen = model.fit(EEG, SPEECH).predict(EEG, candidates=[SPEECH, OTHER])
    assert_array_equal(chosen, expected.argmax(axis=-1))
    found = TargetPipeline(plain, THETA).fit(eeg, SPEECH).decision_function(eeg, [SPEECH, OTHER])
    assert_allclose(found, expected)


def test_the_validation_speech_is_transformed_too():
    network, speech = small(DilatedMatchMismatch), THETA.transform(SPEECH)
    model = TargetPipeline(network, THETA).fit(EEG[:4], SPEECH[:4], X_val=EEG[4:], y_val=SPEECH[4:])
    network.fit(EEG[:4], speech[:4], X_val=EEG[4:], y_val=speech[4:])
    assert model.estimator_.history_[-1, "valid_loss"] == network.history_[-1, "valid_loss"]


def test_a_target_pipeline_transforms_as_its_estimator_does():
    model, speech = TargetPipeline(MODELS["cca"], THETA).fit(EEG, SPEECH), THETA.transform(SPEECH)
    plain = clone(MODELS["cca"]).fit(EEG, speech)
    assert_allclose(model.transform(EEG), plain.transform(EEG))
    assert_allclose(model.transform(EEG, SPEECH), plain.transform(EEG, speech))
    assert not hasattr(TargetPipeline(MODELS["forward"], THETA), "transform")
