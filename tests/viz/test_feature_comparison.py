import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.utils import Bunch

from sktrack.stats import pairwise_wilcoxon
from sktrack.viz import FeatureComparisonDisplay


@pytest.fixture
def result():
    values = np.random.default_rng(0).random((9, 5)) + np.array([0, 1, 3, 2, 0])
    scores = pd.DataFrame(values, columns=list("vwxyz"))
    return Bunch(scores=scores, tests=pairwise_wilcoxon(scores))


def test_boxes_and_the_tests_of_the_best(result):
    display = FeatureComparisonDisplay.from_comparison(result, chance=0.5)
    medians = [line.get_ydata()[0] for line in display.boxes_["medians"]]
    np.testing.assert_allclose(medians, result.scores.median())
    assert [label.get_text() for label in display.ax_.get_xticklabels()] == list("vwxyz")
    assert display.pairs_ == [("v", "x"), ("w", "x"), ("x", "y"), ("x", "z")]
    assert not display.differences_ax_.texts
    assert "every row: corrected p = 0.039" in display.differences_ax_.get_xlabel()


def test_p_values_that_differ_and_the_interval_of_the_median(result):
    pairs = [("x", "v"), ("x", "w"), ("v", "z")]
    ax = FeatureComparisonDisplay.from_comparison(result, pairs=pairs).differences_ax_
    assert [text.get_text() for text in ax.texts][:2] == ["0.039", "0.039"]
    # Of nine values, the second and the eighth enclose the median with probability 96%.
    ordered = np.sort(result.scores["x"] - result.scores["v"])
    np.testing.assert_allclose(ax.collections[2].get_segments()[0][:, 0], ordered[[1, 7]])


@pytest.mark.parametrize("add", ["add_subplot", "add_axes"])
def test_differences_have_the_direction_asked_for_beside_a_given_axes(result, add):
    ax = plt.figure().add_subplot() if add == "add_subplot" else plt.figure().add_axes((0, 0, 1, 1))
    display = FeatureComparisonDisplay.from_comparison(result, ax, pairs=[("z", "x")])
    dots = display.differences_ax_.collections[0].get_offsets()
    np.testing.assert_allclose(dots[:, 0], result.scores["z"] - result.scores["x"])
    assert display.ax_ is ax
    assert ax.get_position().x1 < display.differences_ax_.get_position().x0


def test_a_pair_that_was_not_tested(result):
    with pytest.raises(ValueError, match="pairs holds"):
        FeatureComparisonDisplay(result.scores).plot(pairs=[("v", "w")])
