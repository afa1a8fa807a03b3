"""The gallery's six nested searches, and the manual's advice on composing."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, cross_val_score
from sklearn.preprocessing import StandardScaler

from sktrack import (
    BandPass,
    ChannelUnion,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    TargetPipeline,
    TrialScaler,
)

RNG = np.random.default_rng(0)
EEG, SPEECH = RNG.standard_normal((12, 3, 320)), RNG.standard_normal((12, 320))
DECODER = LaggedRidgeTRF(0, 0.1, 32, direction="backward")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")
def test_each_method_picks_the_planted_candidate_in_a_nested_search():
    example = Path(__file__).parents[1] / "examples" / "plot_mixing.py"
    results = runpy.run_path(str(example))["results"]
    assert len(results) == 6
    for name, result in results.items():
        assert result["right"] >= 7, name
        assert result["nested"].mean() > result["wrong"].mean() + 0.2, name


def test_a_scaled_target_leaks_a_shared_stimulus_and_a_target_pipeline_does_not():
    shared = np.tile(SPEECH[0], (12, 1))
    leaky = TransformedTargetRegressor(DECODER, transformer=StandardScaler())
    predicted = leaky.fit(EEG[:8], shared[:8]).predict(EEG[8:])
    assert np.corrcoef(predicted[0], shared[0])[0, 1] > 0.999
    safe = TargetPipeline(DECODER, TrialScaler(per_trial=False))
    assert abs(cross_val_score(safe, EEG, shared, cv=3).mean()) < 0.1


def test_the_manuals_replacements_work():
    eeg = EEG + np.roll(SPEECH, 2, axis=1)[:, None]
    bands = [BandPass(2, 4, 32), BandPass(4, 8, 32)]
    joined = np.concatenate([band.transform(eeg) for band in bands], axis=1)
    assert_allclose(ChannelUnion(bands).fit_transform(eeg), joined)
    grid = {"tmax": [1 / 32, 0.1]}
    halving = HalvingGridSearchCV(DECODER, grid, cv=2, min_resources=6, random_state=0)
    assert halving.fit(eeg, SPEECH).best_params_ == {"tmax": 0.1}
    search = GridSearchCV(LinearMatchMismatch(DECODER, window=2), {"gap": [1]}, cv=2)
    chosen = search.fit(eeg, SPEECH).best_estimator_.predict(eeg, candidates=[SPEECH[::-1], SPEECH])
    assert np.all(chosen == 1)
