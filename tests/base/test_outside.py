"""An estimator written outside sktrack, from the manual's own example."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sktrack import LinearMatchMismatch, TrialScaler
from sktrack.base import Trials
from sktrack.exceptions import DataQualityWarning
from sktrack.metrics import pearson_scorer
from sktrack.stats import tracking_permutation_test

from ..common.cases import SFREQ, tracking_trials
from ..common.recordings import MARKED_FORMS, with_junk

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
CODE = re.search(r"```python\n(.*?)\n\n\ndata = ", PAGE, re.DOTALL)[1]
NAMES = {"__name__": __name__}
exec(CODE, NAMES)


class Decoder(NAMES["OneLagDecoder"]):
    def fit(self, X, y):
        assert not isinstance(X, Trials)
        assert not isinstance(y, Trials)
        return super().fit(X, y)

    def predict(self, X):
        assert not isinstance(X, Trials)
        return super().predict(X)


DECODER = Decoder(2 / SFREQ, SFREQ)


@pytest.mark.parametrize("form", MARKED_FORMS)
def test_it_takes_every_form_with_marks_in_scorers_and_wrappers(form):
    X, y = tracking_trials()
    marks = np.zeros(X[:, 0].shape, bool)
    marks[3, 40:90] = True

    def results(junk):
        eeg = MARKED_FORMS[form](with_junk(X, marks, junk), marks)
        found = [pearson_scorer(clone(DECODER).fit(eeg, y), eeg, y)]
        for model in (DECODER, make_pipeline(TrialScaler(), DECODER)):
            found.append(LinearMatchMismatch(model, window=1).fit(eeg, y).score(eeg, y))
        return found

    assert results(np.nan) == pytest.approx(results(1e9))
    assert min(results(np.nan)) > 0.7


def test_it_runs_in_the_permutation_test():
    X, y = tracking_trials()
    model = LinearMatchMismatch(DECODER, window=1)
    assert tracking_permutation_test(model, X, y, cv=2, n_permutations=19).pvalue == 0.05


def test_it_gets_the_checks_of_names_and_of_faults():
    X, y = tracking_trials()
    epochs = mne.EpochsArray(X, mne.create_info(list("abcd"), SFREQ, "eeg"), verbose="error")
    model = Decoder(2 / SFREQ).fit(epochs, y)
    reordered = epochs.copy().reorder_channels(list("dcba"))
    np.testing.assert_allclose(model.predict(reordered), model.predict(epochs))
    with pytest.warns(DataQualityWarning, match="channel 2 is"):
        model.predict(X * [[1], [1], [40], [1]])
