from sktrack import (
    DilatedMatchMismatch,
    LaggedCCA,
    LaggedMatchedFilter,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    LSTMMatchMismatch,
)

from . import SFREQ, Case
from .ridge import ROWS_CANNOT_REPEAT

NETWORK = {"hop": 3.0, "max_epochs": 2, "lr": 0.01, "random_state": 0}

CHOOSES = {
    "long_windows": True,
    "learned": lambda model, X, y: model.decision_function(X, [y, y[::-1]]),
}

CASES = [
    Case(
        LaggedMatchedFilter(0, 0.2, SFREQ, n_components=2),
        grid={"tmax": [0.03, 0.2]},
        tabular=LaggedMatchedFilter(0, 0.1, 10, n_components=1),
        expected_failures=ROWS_CANNOT_REPEAT,
    ),
    Case(
        LaggedCCA(0, 0.2, SFREQ, n_components=2),
        grid={"shrinkage": [0.01, 0.5]},
        tabular=LaggedCCA(0, 0.1, 10, n_components=1),
        expected_failures=ROWS_CANNOT_REPEAT,
    ),
    Case(
        LinearMatchMismatch(LaggedRidgeTRF(0, 0.2, SFREQ, direction="backward"), window=0.25),
        grid={"estimator__tmax": [0.0, 0.2]},
        **CHOOSES,
    ),
    Case(
        LSTMMatchMismatch(SFREQ, window=1.0, **NETWORK), grid={"kernel_length": [5, 9]}, **CHOOSES
    ),
    Case(
        DilatedMatchMismatch(SFREQ, window=3.0, **NETWORK),
        grid={"kernel_length": [2, 3]},
        **CHOOSES,
    ),
]
