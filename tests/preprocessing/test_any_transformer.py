import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.cross_decomposition import CCA, PLSSVD, PLSRegression
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, KBinsDiscretizer, StandardScaler

from sktrack import AcrossChannels, LaggedRidgeTRF

RNG = np.random.default_rng(0)
X = RNG.normal(size=(4, 4, 100)) * np.array([1, 50, 1, 50])[:, None, None]
Y = RNG.normal(size=(4, 2, 100))
WEIGHTS = np.array([1.0, 0, 1, 0])
NAMES = ["F3", "F4", "P3", "P4"]
EPOCHS = mne.EpochsArray(X, mne.create_info(NAMES, 64, "eeg"), verbose=False)


class BestChannel(TransformerMixin, BaseEstimator):
    """Needs y, has no tag that says so, and gives a vector."""

    def fit(self, X, y):
        self.best_ = np.abs(y.T @ X).sum(axis=0).argmax()
        return self

    def transform(self, X):
        return X[:, self.best_]


@pytest.mark.parametrize(
    "transformer",
    [
        PLSRegression(2),
        CCA(2),
        PLSSVD(2),
        make_pipeline(StandardScaler(), PLSRegression(2)),
        BestChannel(),
        make_pipeline(FunctionTransformer(lambda rows: rows[:, :3]), PCA(2)),
        KBinsDiscretizer(3, strategy="uniform"),
    ],
)
def test_equals_the_transformer_on_time_points(transformer):
    expected = clone(transformer).fit(np.hstack(X).T, np.hstack(Y).T).transform(X[1].T)
    if hasattr(expected, "toarray"):
        expected = expected.toarray()
    expected = expected.reshape(100, -1).T
    assert_allclose(AcrossChannels(transformer).fit_transform(X, Y)[1], expected, atol=1e-9)
    output = AcrossChannels(transformer).fit_transform(EPOCHS, Y)
    assert_allclose(output.get_data()[1], expected, atol=1e-9)


@pytest.mark.parametrize(
    "transformer",
    [
        make_column_transformer(("passthrough", ["P3", "P4"])),
        make_column_transformer(("passthrough", make_column_selector("^P"))),
        FunctionTransformer(lambda table: table[["P3", "P4"]]),
    ],
)
def test_columns_are_picked_by_name_in_any_order(transformer):
    step = AcrossChannels(transformer).fit(EPOCHS)
    assert_allclose(
        step.transform(EPOCHS.copy().reorder_channels(NAMES[::-1])).get_data(), X[:, 2:]
    )
    assert_allclose(step.transform(X), X[:, 2:])


def test_weights_reach_the_unmarked_time_points_without_routing():
    trials = np.ma.masked_array(X.copy())
    trials[0, :, :30] = np.ma.masked
    expected = np.hstack([X[0, :, 30:], X[2]]).std(axis=1)
    step = AcrossChannels(StandardScaler()).fit(trials, sample_weight=WEIGHTS)
    assert_allclose(step.transformer_.scale_, expected)
    step.fit(np.ma.hstack(list(trials)).T, sample_weight=WEIGHTS.repeat(100))
    assert_allclose(step.transformer_.scale_, expected)
    pairs = [(X[k : k + 1], Y[k : k + 1, 0]) for k in range(4)]
    step.fit(pairs, sample_weight=WEIGHTS)
    assert_allclose(step.transformer_.scale_, np.hstack(X[::2]).std(axis=1))
    with pytest.raises(ValueError, match="one weight per trial"):
        step.fit(X, sample_weight=[1, 2])


def fitted_scale(transformer, **params):
    decoder = LaggedRidgeTRF(0, 0.1, 64, direction="backward").set_fit_request(sample_weight=True)
    model = make_pipeline(AcrossChannels(make_pipeline(transformer)), decoder).fit(X, Y, **params)
    return model[0].transformer_[0].scale_


@config_context(enable_metadata_routing=True)
def test_weights_are_routed_as_the_transformer_requests():
    weighted = np.hstack(X[::2]).std(axis=1)
    plain = np.hstack(X).std(axis=1)
    with warnings.catch_warnings(action="error"):
        for request, name, expected in [
            (True, "sample_weight", weighted),
            ("own", "own", weighted),
            (False, "sample_weight", plain),
        ]:
            scaler = StandardScaler().set_fit_request(sample_weight=request)
            assert_allclose(fitted_scale(scaler, **{name: WEIGHTS}), expected)
    with pytest.warns(UserWarning, match=r"set_fit_request\(sample_weight=True\)"):
        assert_allclose(fitted_scale(StandardScaler(), sample_weight=WEIGHTS), plain)
