import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktrack.viz import WindowAccuracyDisplay

from ..match_mismatch.test_attention import attention, cocktail

X, Y = cocktail(n_trials=9, gain=0.25)


def test_a_group_shows_its_mean_its_interval_and_chance():
    display = WindowAccuracyDisplay.from_estimator(
        attention(), X, Y, np.arange(9) // 3, windows=[2, 0.5], n_shifts=20
    )
    by_window = display.curves.groupby("window")
    assert_allclose(display.lines_[None].get_xydata(), by_window["accuracy"].mean().reset_index())
    bars, band = display.ax_.collections
    accuracy = by_window.get_group(0.5)["accuracy"]
    assert_allclose(
        bars.get_segments()[0][:, 1], stats.ttest_1samp(accuracy, 0).confidence_interval()
    )
    heights = band.get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(heights), np.unique([0.5, *by_window["threshold"].median()]))


def test_decoders_of_one_listener_are_named_in_the_legend():
    curve = attention().fit(X[:6], Y[:6]).accuracy_by_window(X[6:], Y[6:], [1, 2], n_shifts=0)
    display = WindowAccuracyDisplay({"_a": curve, "$b$": curve}).plot()
    assert [text.get_text() for text in display.ax_.get_legend().texts] == ["_a", "$b$", "chance"]
    with pytest.raises(ValueError, match="column 'listener'"):
        WindowAccuracyDisplay(pd.concat([curve, curve])).plot()
    with pytest.raises(ValueError, match="number of talkers"):
        WindowAccuracyDisplay({"two": curve, "three": curve.assign(chance=1 / 3)}).plot()
