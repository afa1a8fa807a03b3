"""AcrossChannels against the transformer on a table of all time points."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA, FastICA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler, StandardScaler

from sktrack import AcrossChannels, LaggedRidgeTRF, TrialScaler

from .recordings import make_raw


def trials(lengths=(80, 120, 100)):
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((4, 4))
    return [mixing @ rng.laplace(size=(4, n)) + 2 for n in lengths]


@pytest.mark.parametrize(
    "transformer", [PCA(2), StandardScaler(), RobustScaler(), FastICA(3, random_state=0)]
)
@given(lengths=st.lists(st.integers(60, 200), min_size=1, max_size=4), marked=st.integers(0, 25))
@pytest.mark.filterwarnings("ignore:FastICA did not converge")
def test_equals_the_transformer_on_the_unmarked_rows(transformer, lengths, marked):
    X = [np.ma.array(trial, mask=False) for trial in trials(lengths)]
    X[0].data[0, :marked], X[0].mask[0, :marked] = np.nan, True
    rows = np.hstack([trial.data for trial in X]).T[marked:]
    step, plain = AcrossChannels(transformer).fit(X), clone(transformer).fit(rows)
    found = np.ma.hstack(list(step.transform(X)))
    assert_allclose(found.data.T[marked:], plain.transform(rows), atol=1e-6)
    assert_array_equal(np.ma.getmaskarray(found).all(axis=0), np.arange(sum(lengths)) < marked)
    restored = np.ma.hstack(list(step.inverse_transform(step.transform(X))))
    expected = plain.inverse_transform(plain.transform(rows))
    assert_allclose(restored.data.T[marked:], expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_mne_objects_keep_their_rate_and_marks_and_come_back(kind):
    inst = make_raw(trials([400])[0] * 1e-6, 64, list("abcd"))
    inst.set_annotations(mne.Annotations(1, 0.5, "BAD_jump"))
    if kind == "epochs":
        options = {"reject_by_annotation": False, "preload": True, "verbose": "error"}
        inst = mne.make_fixed_length_epochs(inst, 2, **options)
    step = AcrossChannels(PCA()).fit(inst)
    components = step.transform(inst)
    assert components.ch_names == ["pca0", "pca1", "pca2", "pca3"]
    assert components.info["sfreq"] == 64
    assert list(components.annotations.description) == ["BAD_jump"]
    restored = step.inverse_transform(components)
    assert restored.get_channel_types() == ["eeg"] * 4
    assert_allclose(restored.get_data()[..., :60], inst.get_data()[..., :60], atol=1e-15)


def test_a_small_channel_type_is_not_lost_to_the_pca():
    data = trials([2000])[0] * np.array([1e-6, 1e-6, 1e-13, 1e-13])[:, None]
    raw = make_raw(data, 64, list("abcd"), ["eeg", "eeg", "mag", "mag"])
    step = AcrossChannels(PCA(2)).fit(raw)
    assert np.abs(step.transformer_.components_[:, 2:]).max() > 0.3


def test_a_supervised_transformer_gets_the_signal_or_the_label():
    X = trials()
    speech = [trial[2] for trial in X]
    chosen = AcrossChannels(SelectKBest(f_regression, k=1))
    model = make_pipeline(chosen, LaggedRidgeTRF(0, 0.1, 64, direction="backward")).fit(X, speech)
    assert list(chosen.get_feature_names_out()) == ["x2"]
    assert model.score(X, speech) > 0.99
    lda = AcrossChannels(LinearDiscriminantAnalysis()).fit(X, ["a", "b", "a"])
    plain = LinearDiscriminantAnalysis().fit(np.hstack(X).T, np.repeat([0, 1, 0], [80, 120, 100]))
    assert_allclose(lda.transformer_.coef_, plain.coef_)


def test_the_pooled_scaler_is_inverted():
    X, scaler = trials(), TrialScaler(per_trial=False)
    assert_allclose(np.hstack(scaler.inverse_transform(scaler.fit_transform(X))), np.hstack(X))
    assert not hasattr(TrialScaler(), "inverse_transform")
