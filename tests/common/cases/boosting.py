from sktrack import BoostingTRF, TRFPeaks

from . import SFREQ, Case, tracking_trials
from .ridge import ROWS_CANNOT_REPEAT

CASES = [
    Case(
        BoostingTRF(0, 0.2, SFREQ, direction="backward", error=error, delta=0.02),
        grid={"basis": [0, 0.1]},
        tabular=BoostingTRF(0, 0.1, 10, error=error, delta=0.05),
        expected_failures=ROWS_CANNOT_REPEAT,
    )
    for error in ("l1", "l2")
]
CASES.append(
    Case(
        TRFPeaks({"early": (0.1, 1.0, 1), "late": (1.0, 2.0, -1)}, sfreq=SFREQ, tmin=0.0),
        data=lambda: (tracking_trials()[0], None),
        responses=True,
    )
)
