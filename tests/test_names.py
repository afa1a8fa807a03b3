"""Siblings share the names of their arguments, and ``picks`` means one thing."""

import inspect

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktrack import LaggedRidgeTRF, N1P2Amplitude, TRFPeaks, viz
from sktrack.metrics import CorrelationScorer

NAMES, TYPES = ["Fz", "Cz", "M1", "M2"], ["eeg", "eeg", "mag", "mag"]
RNG = np.random.default_rng(0)
SPEECH = RNG.standard_normal((4, 1, 200))
DATA = np.arange(1, 5)[:, None] * np.roll(SPEECH, 3, axis=-1) + RNG.standard_normal((4, 4, 200))
EPOCHS = mne.EpochsArray(DATA, mne.create_info(NAMES, 50, TYPES), verbose="error")
TRF = LaggedRidgeTRF(0, 0.2, 50).fit(SPEECH, EPOCHS)


@pytest.mark.parametrize(
    "picks", ["eeg", ["Fz", "Cz"], [0, 1], slice(2), ["Fz", 1], [True, True, False, False]]
)
def test_picks_takes_names_types_indices_slices_and_masks(picks):
    r = [
        [np.corrcoef(a, b)[0, 1] for a, b in zip(*pair, strict=True)]
        for pair in zip(DATA, TRF.predict(SPEECH), strict=True)
    ]
    found = CorrelationScorer(picks=picks)(TRF, SPEECH, EPOCHS)
    assert found == pytest.approx(np.mean(r, axis=0)[:2].mean())


def test_every_display_takes_ax_and_picks_beside_the_released_names():
    displays = [getattr(viz, name) for name in dir(viz) if name.endswith("Display")]
    methods = [
        method
        for display in displays
        for name, method in inspect.getmembers(display, callable)
        if name == "plot" or name.startswith("from_")
    ]
    assert len(methods) > 20
    for method in methods:
        names = set(inspect.signature(method).parameters)
        assert "ax" in names or not names & {"axes", "figure"}, method
        assert "picks" in names or not names & {"channel", "channels"}, method


def test_ax_takes_a_figure_or_an_axes():
    figure = plt.figure()
    assert viz.TRFDisplay.from_estimator(TRF, ax=figure).figure_ is figure
    figure, (left, right) = plt.subplots(1, 2)
    assert viz.TRFDisplay.from_estimator(TRF, ax=right).figure_ is figure
    assert not left.lines
    with pytest.raises(TypeError, match="two names for one thing"):
        viz.TRFDisplay.from_estimator(TRF, ax=left, figure=figure)


def test_picks_of_a_display_and_of_peaks():
    evoked = [EPOCHS.copy().pick("eeg").average()]
    display = viz.EvokedPeaksDisplay.from_estimator(N1P2Amplitude(), evoked, picks="Fz")
    assert display.ax_.get_title() == "Fz"
    found, expected = (
        TRFPeaks({"early": (0.02, 0.1, 1)}, **chosen).fit_transform([TRF])
        for chosen in ({"picks": "mag"}, {"region": [2, 3]})
    )
    assert_allclose(found, expected)
