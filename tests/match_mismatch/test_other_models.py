"""LinearMatchMismatch around frozen models, and around models that were written elsewhere."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from sktrack import BandPass, LinearMatchMismatch, TargetPipeline, TrialScaler
from sktrack._input import predicts_brain

from ..common.recordings import to_masked
from .test_attention import LINEAR, cocktail

X, TALKERS = cocktail()
SPEECH, OTHER = TALKERS[:, :1], TALKERS[:, 1:]


def evidence(model, eeg=X):
    return model.decision_function(eeg, [SPEECH, OTHER])


@pytest.mark.parametrize("linear", LINEAR)
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_frozen_model_equals_the_plain_one(linear, wrapped):
    if wrapped:
        linear = TargetPipeline(make_pipeline(TrialScaler(), linear), BandPass(2, 8, 32))
    plain = LinearMatchMismatch(linear, window=1).fit(X[:2], SPEECH[:2])
    frozen = LinearMatchMismatch(FrozenEstimator(plain.estimator_), window=1)
    frozen.fit(X[2:], OTHER[2:], groups=[0, 0, 1, 1], sample_weight=np.ones(4))
    marks = np.zeros(X[:, 0].shape, dtype=bool)
    marks[1, 100:110] = True
    for eeg in (X, to_masked(X, marks)):
        assert_allclose(evidence(frozen, eeg), evidence(plain, eeg), atol=1e-12)


def test_a_frozen_forward_model_is_matched_by_channel_name():
    epochs = mne.EpochsArray(X, mne.create_info(3, 32, "eeg"), verbose="error")
    plain = LinearMatchMismatch(LINEAR[1], window=1).fit(epochs, SPEECH)
    other = epochs.copy().reorder_channels(["1", "2", "0"])
    frozen = LinearMatchMismatch(FrozenEstimator(plain.estimator_), window=1).fit(other, SPEECH)
    assert_allclose(evidence(frozen, other), evidence(plain, epochs))


def public(data):
    assert isinstance(data, np.ndarray | list | mne.BaseEpochs), type(data)
    return data


class OutsideTRF(BaseEstimator):
    def __init__(self, estimator, direction):
        self.estimator = estimator
        self.direction = direction

    def fit(self, X, y):
        self.estimator_ = clone(self.estimator).fit(public(X), public(y))
        self.sfreq_ = 32.0
        return self

    def predict(self, X):
        return self.estimator_.predict(public(X))


class OutsidePair(BaseEstimator):
    def __init__(self, estimator):
        self.estimator = estimator

    def fit(self, X, y):
        self.estimator_ = clone(self.estimator).fit(public(X), public(y))
        self.correlations_ = self.estimator_.correlations_
        self.sfreq_ = 32.0
        return self

    def transform(self, X):
        return self.estimator_.transform(public(X))

    def transform_target(self, y):
        return self.estimator_.transform_target(public(y))


@pytest.mark.parametrize(
    "outside",
    [OutsideTRF(LINEAR[0], "backward"), OutsideTRF(LINEAR[1], "forward"), OutsidePair(LINEAR[3])],
)
@pytest.mark.parametrize("form", ["array", "list", "epochs"])
def test_an_outside_model_gets_public_data_and_gives_the_same_answers(outside, form):
    info = mne.create_info(3, 32, "eeg")
    eeg = {"array": X, "list": list(X), "epochs": mne.EpochsArray(X, info, verbose="error")}[form]
    expected = evidence(LinearMatchMismatch(outside.estimator, window=1).fit(X, SPEECH))
    for estimator in (outside, make_pipeline(outside)):
        model = LinearMatchMismatch(estimator, window=1).fit(eeg, SPEECH)
        assert not predicts_brain(model)
        assert_allclose(list(evidence(model, eeg)), expected, atol=1e-12)


class Rateless(BaseEstimator):
    def fit(self, X, y):
        return self

    def transform(self, X):
        return X.get_data()[:, :1]

    def transform_target(self, y):
        return np.roll(y, 2, axis=-1)


def test_a_model_without_a_rate_needs_mne_objects():
    model = LinearMatchMismatch(Rateless(), window=2)
    epochs = mne.EpochsArray(X, mne.create_info(3, 32, "eeg"), verbose="error")
    assert model.fit(epochs, SPEECH).score(epochs, SPEECH) > 0.75
    with pytest.raises(ValueError, match="Set sfreq_ in its fit"):
        model.fit(X, SPEECH)
