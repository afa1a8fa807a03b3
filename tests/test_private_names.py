"""Each private name of another library that sktrack relies on.

If one of these tests fails after an upgrade, the name has gone or changed its meaning. Its
docstring says which of our modules needs mending.
"""

import mne
import numpy as np
import pytest
import sklearn
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.preprocessing import StandardScaler

from sktrack import LaggedRidgeTRF
from sktrack.metrics import CorrelationScorer, pearson_scorer


@pytest.mark.parametrize(
    ("owner", "method", "parameter"),
    [(StandardScaler(), "fit", "sample_weight"), (GroupKFold(), "split", "groups")],
)
def test_scikit_learn_keeps_requests_in_metadata_request(owner, method, parameter):
    """io/_model saves requests from ``_metadata_request``, and refuses it in a file."""
    assert "_metadata_request" not in vars(owner)
    with sklearn.config_context(enable_metadata_routing=True):
        getattr(owner, f"set_{method}_request")(**{parameter: "alias"})
    assert getattr(vars(owner)["_metadata_request"], method).requests[parameter] == "alias"


def test_scikit_learn_keeps_its_version_in_sklearn_version():
    """io/_model checks ``_sklearn_version`` before scikit-learn prints it."""
    state = StandardScaler().__getstate__()
    assert state["_sklearn_version"] == sklearn.__version__
    with pytest.warns(InconsistentVersionWarning, match="0.0.1"):
        StandardScaler().__setstate__(state | {"_sklearn_version": "0.0.1"})


def test_scikit_learn_keeps_the_choice_of_output_in_sklearn_output_config():
    """Model files hold ``_sklearn_output_config``, and a migration reads it."""
    scaler = StandardScaler().set_output(transform="pandas")
    assert vars(scaler)["_sklearn_output_config"] == {"transform": "pandas"}


def test_a_search_asks_its_scorers_accept_sample_weight(monkeypatch):
    """metrics/_scorers answers ``_accept_sample_weight``, so that its scorers get the weights."""
    asked = []

    def answer(scorer):
        asked.append(scorer)
        return True

    monkeypatch.setattr(CorrelationScorer, "_accept_sample_weight", answer)
    X, y = np.random.default_rng(0).standard_normal((2, 4, 1, 100))
    options = {"cv": 2, "scoring": {"r": pearson_scorer}, "refit": False}
    search = GridSearchCV(LaggedRidgeTRF(0, 0.1, 64), {"alpha": [1.0]}, **options)
    search.fit(X, y, sample_weight=np.arange(1.0, 5))
    assert asked


def test_mne_keeps_the_rate_of_events_in_raw_sfreq():
    """_input/_annotations reads ``_raw_sfreq``, and would fall back on a wrong rate."""
    raw = mne.io.RawArray(np.zeros((1, 600)), mne.create_info(1, 200, "eeg"), verbose="error")
    epochs = mne.Epochs(raw, [[200, 0, 1]], preload=True, verbose="error")
    epochs.resample(50, verbose="error")
    assert epochs.events[0, 0] == 200
    assert np.squeeze(epochs._raw_sfreq) == 200


def test_openpyxl_opens_a_streamed_sheet_with_get_source(tmp_path):
    """io/_tables reads the merged cells from the XML that ``_get_source`` gives."""
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.merge_cells("A1:B2")
    book.save(tmp_path / "book.xlsx")
    streamed = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    with streamed.active._get_source() as source:
        xml = source.read()
    streamed.close()
    assert b'<mergeCell ref="A1:B2"' in xml
