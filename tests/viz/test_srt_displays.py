from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktrack import MultiDecoderSRT
from sktrack.intelligibility import data_reduction_curves, evaluate_srt
from sktrack.viz import (
    DataReductionDisplay,
    SHAPDisplay,
    SRTPredictionDisplay,
    TrackingVectorDisplay,
)

from ..intelligibility.plain_srt import small_cohort, small_tracking


@pytest.fixture(scope="module")
def fitted():
    listeners, srt = small_cohort(4, snrs=[-12, -6, 0])
    return MultiDecoderSRT(small_tracking(), sigmas=[2]).fit(listeners, srt), listeners, srt


def test_tracking_vector_shows_the_configuration_asked_for(fitted):
    model, listeners, _ = fitted
    wanted = {"training": "matrix", "decoder": "specific", "feature": "onsets", "max_lag": 0.08}
    display = TrackingVectorDisplay.from_estimator(model, listeners[1], configuration=wanted)
    r = model.pipeline_[0].table_[1].reshape(2, 2, 2, 2, 3)[1, 0, 1, 1]
    assert display.axes_[0].get_title() == "matrix, specific, onsets, all, 78 ms"
    assert_allclose(display.axes_[0].lines[1].get_ydata(), r)
    assert_allclose(display.axes_[1].lines[1].get_ydata(), r[1:] - r[0])
    with pytest.raises(ValueError, match="band must be one of"):
        display.plot(configuration={"band": "gamma"})


@pytest.mark.parametrize("training", ["story", "matrix"])
def test_quiet_is_scored_as_any_other_condition(fitted, training):
    model, listeners, _ = fitted
    # If the recording in quiet is that at -12 dB, so must its tracking be.
    conditions = {**listeners[1].conditions, np.inf: listeners[1].conditions[-12]}
    listener = replace(listeners[1], conditions=conditions)
    wanted = {"training": training, "decoder": "specific"}
    display = TrackingVectorDisplay.from_estimator(model, listener, configuration=wanted)
    lines = {line.get_label(): line.get_ydata() for line in display.axes_[0].lines}
    assert_allclose(lines["quiet, not used"], lines["baseline"], atol=1e-6)
    assert display.axes_[0].get_xticklabels()[-1].get_text() == "quiet"
    display.plot(configuration={"decoder": "independent"})
    assert "quiet, not used" not in [line.get_label() for line in display.axes_[0].lines]


def test_several_cohorts_give_a_mean_and_its_standard_error():
    curves = {"reduced": "story", "amount": [3, 6, 3, 6], "decoders": "both", "nrmse": [4, 1, 6, 3]}
    (ax,) = DataReductionDisplay.from_curves(pd.DataFrame(curves)).axes_
    assert_allclose(ax.lines[0].get_xydata(), [[3, 5], [6, 2]])
    corners = {tuple(corner) for corner in ax.collections[0].get_paths()[0].vertices}
    assert corners == {(3, 4), (3, 6), (6, 1), (6, 3)}


def test_shap_has_a_point_for_each_input_of_a_group(fitted):
    display = SHAPDisplay.from_estimator(fitted[0], by=["max_lag", "snr"])
    ax = display.axes_[0]
    assert [t.get_text() for t in ax.get_yticklabels()] == ["31 ms", "78 ms", "-6 dB", "0 dB"]
    expected = fitted[0].shap_values().xs(2 / 64, level="max_lag", axis=1).abs().mean()
    assert_allclose(ax.collections[0].get_offsets()[:, 0], 1000 * expected)


def test_predictions_with_their_null(fitted):
    result = evaluate_srt(*fitted, n_permutations=20, random_state=0)
    scatter, errors, null = SRTPredictionDisplay.from_evaluation(result).axes_
    assert_allclose(scatter.collections[0].get_offsets(), np.c_[result.srt, result.predicted])
    assert f"guessing: {result.scores.loc['mean', 'nrmse']:.2f}" in errors.get_title()
    assert sum(bar.get_height() for bar in null.patches) == 20


def test_failed_predictions_are_counted():
    display = SRTPredictionDisplay.from_predictions([-9, -8, -7], [-9, np.nan, -6])
    assert display.axes_[0].get_title() == "r = 1.00, 1 failed"
    with pytest.raises(ValueError, match="must hold 2 axes"):
        display.plot(axes=plt.gca())


def test_data_reduction(fitted):
    curves = data_reduction_curves(*fitted, n_sentences=[3, 4], story_minutes=[0.05])
    axes = plt.subplots(1, 2)[1]
    DataReductionDisplay.from_curves(curves, axes=axes)
    lines = {line.get_label(): line.get_xydata() for line in axes[0].lines}
    assert list(lines) == ["specific", "independent", "both", "guessing the mean"]
    both = curves.query("reduced == 'sentences' and decoders == 'both'")
    assert_allclose(lines["both"], both[["amount", "nrmse"]])
