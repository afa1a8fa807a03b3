from sktrack import GroupTRF, LaggedRidgeTRF

from . import SFREQ, Case

CASES = [
    Case(
        GroupTRF(LaggedRidgeTRF(0, 0.2, SFREQ, direction="backward"), n_folds=2),
        grid={"estimator__tmax": [0.03, 0.2]},
    ),
]
