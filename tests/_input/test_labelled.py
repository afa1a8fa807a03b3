"""The names in polars tables and xarray are used as those of pandas are."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sktrack import AcrossChannels, BandPass, LaggedRidgeTRF, Rereference, Resample, TrialScaler

NAMES = ["Fz", "Cz", "Pz"]
RNG = np.random.default_rng(0)
SPEECH = RNG.random((4, 1, 320))
EEG = RNG.standard_normal((4, 3, 320)) + [[3], [-1], [0]] * SPEECH


def tables(eeg, names):
    return [pl.DataFrame(trial.T, schema=names, orient="row") for trial in eeg]


def cube(eeg, names):
    coords = {"channel": names, "time": np.arange(320) / 64}
    return xr.DataArray(eeg, dims=("trial", "channel", "time"), coords=coords)


FORMS = {
    "polars, continuous": lambda eeg, names: tables(eeg, names)[0],
    "polars, trials": tables,
    "xarray, trials": cube,
    "xarray, a list": lambda eeg, names: list(cube(eeg, names)),
    "xarray, continuous": lambda eeg, names: cube(eeg, names)[0].T,
}


@pytest.mark.parametrize("form", FORMS)
def test_channels_are_matched_by_name_through_a_pipeline(form):
    give, y = FORMS[form], SPEECH[0].T if "continuous" in form else SPEECH
    decoder = LaggedRidgeTRF(0, 0.1, 64, direction="backward")
    model = make_pipeline(BandPass(1, 8, 64, method="butterworth"), TrialScaler(), decoder)
    expected = model.fit(give(EEG, NAMES), y).score(give(EEG, NAMES), y)
    assert model.score(give(EEG[:, ::-1], NAMES[::-1]), y) == pytest.approx(expected)
    with pytest.raises(ValueError, match="Oz"):
        model.score(give(EEG, ["Fz", "Cz", "Oz"]), y)


def test_steps_hand_the_container_and_its_names_on():
    steps = make_pipeline(Resample(64, 32), Rereference(["Cz"]))
    expected = make_pipeline(Resample(64, 32), Rereference([1])).fit_transform(EEG)
    table = steps.fit_transform(tables(EEG, NAMES)[0])
    assert table.columns == NAMES
    assert_allclose(table.to_numpy().T, expected[0])
    array = steps.fit_transform(cube(EEG, NAMES))
    assert list(array.coords) == ["channel"]
    assert_allclose(array.sel(channel=NAMES), expected)
    components = AcrossChannels(PCA(2))
    assert components.fit_transform(tables(EEG, NAMES)[0]).columns == ["pca0", "pca1"]
    assert list(components.fit_transform(cube(EEG, NAMES)).channel) == ["pca0", "pca1"]
    as_pandas = TrialScaler().set_output(transform="pandas").transform(tables(EEG, NAMES)[0])
    assert isinstance(as_pandas, pd.DataFrame)
    assert list(as_pandas.columns) == NAMES


def test_an_xarray_in_another_order_is_refused():
    with pytest.raises(ValueError, match="time along axis 2"):
        TrialScaler().transform(cube(EEG, NAMES).transpose("trial", "time", "channel"))
