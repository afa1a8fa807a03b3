import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import GroupTRF
from sktrack.viz import TRFDisplay

from ..trf.test_group import CONDITIONS, DATA, LISTENERS, NAMES, RIDGE, X, Y


def labelled(ax, start):
    return next(a for a in (*ax.lines, *ax.collections) if a.get_label().startswith(start))


def test_the_mean_its_band_and_the_significant_spans():
    group = GroupTRF(RIDGE, n_folds=2).fit(X, Y, LISTENERS)
    test = group.test(X, Y, adjacency=False, n_shifts=99, random_state=0)
    channel = test.p.min(axis=1).argmin()
    display = TRFDisplay.from_estimator(
        group, test=test, info=DATA.info, picks=NAMES[channel], unit=("µV", 1e6)
    )
    response = group.response()
    assert_allclose(labelled(display.ax_, NAMES[channel]).get_ydata(), 1e6 * response.mean[channel])
    band = labelled(display.ax_, "95%").get_paths()[0].vertices[:, 1]
    assert_allclose(
        [band.min(), band.max()],
        1e6 * np.r_[response.low[channel].min(), response.high[channel].max()],
    )
    covered = np.zeros(len(group.times_), dtype=bool)
    for (start, _), (stop, _) in labelled(
        display.ax_, f"p ≤ 0.05 at {NAMES[channel]}"
    ).get_segments():
        covered |= (1e3 * group.times_ >= start) & (1e3 * group.times_ <= stop)
    assert covered.any()
    assert_array_equal(covered, test.p[channel] <= 0.05)
    assert_allclose(display.accuracy, group.scores_.mean(axis=0))


def test_conditions_and_their_contrast_stand_side_by_side():
    group = GroupTRF(RIDGE, n_folds=0).fit(X, Y, LISTENERS, CONDITIONS)
    test = group.test(X, Y, contrast=["b", "a"], adjacency=False, n_shifts=9)
    display = TRFDisplay.from_estimator(group, test=test, info=DATA.info, windows=[(0.1, 0.2)])
    axes = display.curve_axes_
    assert [ax.get_title() for ax in axes] == ["a (n = 4)", "b (n = 4)", "b minus a (n = 4)"]
    a, b, difference = (labelled(ax, NAMES[display.channel_]).get_ydata() for ax in axes)
    assert_allclose(difference, b - a)
    assert len({ax.get_ylim() for ax in axes}) == 1
    assert len(display.map_axes_) == 3
    with pytest.raises(TypeError, match="test goes with a GroupTRF"):
        TRFDisplay.from_estimator(group.estimators_[0], test=test)
