import numpy as np

from sktrack import (
    BaselineAdjuster,
    CorrelationThresholdSRT,
    ERFTransformer,
    GainThresholdSRT,
    LaggedMatchedFilter,
    MultiDecoderSRT,
)

from ...intelligibility.plain_srt import small_cohort, small_tracking
from . import Case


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
        grid={"estimator__tmax": [0.02, 0.06]},
    ),
    Case(small_tracking(), cohort, brain=False),
    Case(BaselineAdjuster([-9, 0, np.inf]), table, brain=False, tabular=_AnyWidthAdjuster()),
    Case(ERFTransformer(), table, brain=False),
    Case(
        MultiDecoderSRT(small_tracking(training=("story",)), sigmas=[1, 3]),
        cohort,
        brain=False,
        grid={"C": [0.5, 1.0]},
    ),
    Case(
        CorrelationThresholdSRT(on_story),
        cohort_for_sigmoids,
        brain=False,
        grid={"feature": ["envelope", "onsets"]},
    ),
]
