"""The files that the first release wrote open, and give what they gave then."""

import mne
import numpy as np
import pytest

from sktrack.io import load_model

from ..common.discovery import public_estimators
from ..common.running import assert_same, output
from .stored import FOLDER, read_example

NAMES = sorted(path.stem for path in FOLDER.glob("*.sktrack"))


def test_every_estimator_has_a_file():
    assert set(NAMES) == set(public_estimators()), "run python -m tests.io.stored"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_stored_model_gives_its_stored_output(name):
    model = load_model(FOLDER / f"{name}.sktrack")
    assert type(model).__name__ == name
    X, y, expected = read_example(name)
    if expected is not None:
        assert_same(output(model, X, y), expected, 1e-4)  # float32 kernels differ between CPUs


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_model_that_learned_without_projectors_predicts_without_them():
    """It was fitted on this Raw, when neither projectors nor channel types were used."""
    folder = FOLDER / "pending_projector"
    info = mne.create_info(6, 64, ["mag"] * 2 + ["eeg"] * 4)
    raw = mne.io.RawArray(np.load(folder / "data.npy"), info, verbose="error")
    raw.set_eeg_reference(projection=True, verbose="error")
    predicted = load_model(folder / "model.sktrack").predict(raw)
    assert_same(predicted, np.load(folder / "predicted.npy"), 1e-9)
