from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler, viz

from . import SFREQ, Case

LAGS_NEED_NEIGHBOURS = {
    "check_methods_sample_order_invariance": "rows are time points: a lag reads the rows before",
    "check_methods_subset_invariance": "rows are time points: a lag reads the rows before",
}
ROWS_CANNOT_REPEAT = LAGS_NEED_NEIGHBOURS | {
    "check_sample_weight_equivalence_on_dense_data": "rows are time points: the check shuffles them"
}

CASES = [
    Case(
        LaggedRidgeTRF(0, 0.2, SFREQ, direction="backward"),
        display=lambda model, X, y: viz.TRFDisplay.from_estimator(model),
        grid={"alpha": [1.0, 1e4]},
        tabular=LaggedRidgeTRF(0, 0.1, 10),
        expected_failures=ROWS_CANNOT_REPEAT,
    ),
    Case(
        LaggedRidgeTRFCV(0, 0.2, SFREQ, direction="backward"),
        n_groups=4,
        grid={"tmax": [0.1, 0.2]},
        tabular=LaggedRidgeTRFCV(0, 0.1, 10),
        expected_failures=ROWS_CANNOT_REPEAT,
    ),
    Case(
        TrialScaler(),
        expected_failures={
            "check_methods_subset_invariance": "rows are time points: they are scaled together"
        },
    ),
    Case(TrialScaler(per_trial=False)),
]
