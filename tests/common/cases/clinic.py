from sktrack import EnvelopeFeatures, LaggedMatchedFilter, SequentialTrackingTest

from . import SFREQ, Case
from .audio import ROWS_ARE_TIMES, VECTOR, bands

CASES = [
    Case(
        EnvelopeFeatures(SFREQ),
        bands,
        brain=False,
        expected_failures=ROWS_ARE_TIMES | {"check_fit1d": VECTOR["check_fit1d"]},
    ),
    Case(
        SequentialTrackingTest(LaggedMatchedFilter(0, 0.1, SFREQ)),
        grid={"estimator__tmax": [0.04, 0.1]},
        tabular=SequentialTrackingTest(LaggedMatchedFilter(0, 0, SFREQ)),
    ),
]
