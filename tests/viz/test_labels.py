"""Every display shows a user's labels as they are written."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from sktrack import MultiDecoderSRT, N1P2Amplitude, PsychometricRegressor, viz
from sktrack.stats import binomial_test, pairwise_wilcoxon

from ..intelligibility.plain_srt import small_cohort, small_tracking

NAMES = ["a$_$b", "_ctl", "$5 or $6"]
VALUES = np.random.default_rng(0).random((5, 3, 2, 40))
CURVE = pd.DataFrame({"window": [1, 2], "accuracy": 0.7, "chance": 0.5, "threshold": 0.6})


def info():
    places = dict(zip(NAMES, 0.09 * np.eye(3), strict=True))
    sensors = mne.create_info(NAMES, 100, "eeg")
    return sensors.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


@cache
def srt_model():
    tracking = small_tracking(bands=dict.fromkeys(NAMES))
    listeners, srt = small_cohort(3)
    return MultiDecoderSRT(tracking).fit(listeners, srt), listeners[0]


def comparison():
    scores = pd.DataFrame(VALUES[..., 0, 0], columns=NAMES)
    return viz.FeatureComparisonDisplay(scores, pairwise_wilcoxon(scores)).plot(ylabel=NAMES[0])


def accuracy():
    tests = dict.fromkeys(NAMES, binomial_test(dict(zip(NAMES, [5, 6, 8], strict=True)), 10))
    return viz.ListenerAccuracyDisplay.from_tests(tests, behaviour=dict.fromkeys(NAMES, (1, 2, 4)))


def confusion():
    table = pd.DataFrame({"listener": 0, "true": NAMES, "predicted": NAMES})
    return viz.BoundaryConfusionDisplay.from_predictions(dict.fromkeys(NAMES, table), NAMES)


def psychometric():
    x, y = [[0], [1], [2]], [20, 50, 80]
    curve = PsychometricRegressor().fit(x, y)
    return viz.PsychometricDisplay.from_estimator(curve, x, y, names=NAMES, xlabel=NAMES[0])


def reduction():
    curves = {"reduced": "story", "amount": 3, "decoders": NAMES, "nrmse": 0.3}
    return viz.DataReductionDisplay.from_curves(pd.DataFrame(curves))


def gain_curve():
    gains = pd.DataFrame({"snr": [-6, 0], "gain": 1.0, "se": 0.1})
    curve = pd.Series({"low": -5, "high": -1, "threshold": -3, "ceiling": 1}, name=NAMES[0])
    return viz.GainCurveDisplay(gains, curve, width=1, floor=0).plot()


DISPLAYS = {
    "AmplitudeScatter": lambda: viz.AmplitudeScatterDisplay.from_amplitudes(
        VALUES[..., 0, :3], VALUES[..., 1, :3], ch_names=NAMES, stimuli=NAMES, conditions=NAMES[:2]
    ),
    "BoundaryConfusion": confusion,
    "CrossCondition": lambda: viz.CrossConditionDisplay(
        VALUES[..., 0, 0], info(), behaviour=np.arange(5)
    ).plot(picks=0),
    "DataReduction": reduction,
    "EvokedPeaks": lambda: viz.EvokedPeaksDisplay.from_estimator(
        N1P2Amplitude(100, 0), VALUES[0], ch_names=NAMES[:2], picks=0, labels=NAMES
    ),
    "FeatureComparison": comparison,
    "GainCurve": gain_curve,
    "Intelligibility": lambda: viz.IntelligibilityDisplay([1, 2, 3], [1, 3, 2], names=NAMES).plot(),
    "ListenerAccuracy": accuracy,
    "ModulationSpectrum": lambda: viz.ModulationSpectrumDisplay.from_envelopes(
        dict.fromkeys(NAMES, VALUES[:, 0, 0]), 64
    ),
    "PLV": lambda: viz.PLVDisplay(
        np.arange(1, 41), VALUES[0], names=NAMES, channel=NAMES[0]
    ).plot(),
    "Psychometric": psychometric,
    "SHAP": lambda: viz.SHAPDisplay.from_estimator(srt_model()[0]),
    "TRF": lambda: viz.TRFDisplay(
        mne.EvokedArray(VALUES[0, :, 0] * [[9], [1], [1]], info()), label=NAMES[0]
    ).plot(),
    "TrackingVector": lambda: viz.TrackingVectorDisplay.from_estimator(*srt_model()),
    "WindowAccuracy": lambda: viz.WindowAccuracyDisplay(dict.fromkeys(NAMES, CURVE)).plot(),
}
WITHOUT_LABELS = ("AdaptiveTrack", "SRTPrediction")
SHOW_ONE = {"CrossCondition", "GainCurve", "TRF", "TrackingVector"}


def test_every_display_that_takes_labels_is_here():
    assert {f"{name}Display" for name in (*DISPLAYS, *WITHOUT_LABELS)} == {
        name for name in viz.__all__ if name.endswith("Display")
    }


@pytest.mark.parametrize("name", DISPLAYS)
def test_labels_stay_text(name):
    figure = DISPLAYS[name]().figure_
    figure.canvas.draw()
    for label in NAMES[:1] if name in SHOW_ONE else NAMES:
        texts = [t for t in figure.findobj(Text) if label in t.get_text() and t.get_visible()]
        assert any(not text.get_parse_math() for text in texts)
