import numpy as np

from sktrack import (
    BaselineAdjuster,
    CorrelationThresholdSRT,
    ERFTransformer,
    GainThresholdSRT,
    LaggedMatchedFilter,
    MultiDecoderSRT,
    viz,
)

from ...intelligibility.plain_srt import small_cohort, small_tracking
from . import Case, in_listeners


def cohort():
    return small_cohort(12, snrs=[-12, -6, 0], n_sentences=3)


def cohort_for_sigmoids():
    return small_cohort(12, snrs=[-18, -11, -7, 3], n_sentences=12)


def table():
    return np.random.default_rng(0).standard_normal((8, 6)), None


class _AnyWidthAdjuster(BaselineAdjuster):
    """scikit-learn's checks use tables of every width, so each column gets an SNR of its own."""

    def _column_snrs(self):
        if self.n_features_in_ == 1:
            return super()._column_snrs()
        return np.arange(self.n_features_in_, dtype=float)


on_story = small_tracking(training=("story",), decoders=("specific",))

CASES = [
    Case(
        GainThresholdSRT(estimator=LaggedMatchedFilter(0, 0.06)),
        cohort,
        brain=False,
        nested=in_listeners,
        display=lambda model, X, y: viz.GainCurveDisplay.from_estimator(model, X[0]),
        grid={"estimator__tmax": [0.02, 0.06]},
    ),
    Case(small_tracking(), cohort, brain=False, nested=in_listeners),
    Case(BaselineAdjuster([-9, 0, np.inf]), table, brain=False, tabular=_AnyWidthAdjuster()),
    Case(ERFTransformer(), table, brain=False),
    Case(
        MultiDecoderSRT(small_tracking(training=("story",)), sigmas=[1, 3]),
        cohort,
        brain=False,
        nested=in_listeners,
        display=lambda model, X, y: viz.TrackingVectorDisplay.from_estimator(model, X[0]),
        grid={"C": [0.5, 1.0]},
    ),
    Case(
        CorrelationThresholdSRT(on_story),
        cohort_for_sigmoids,
        brain=False,
        nested=in_listeners,
        for_weights={"calibrate": True},
        grid={"feature": ["envelope", "onsets"]},
    ),
]
