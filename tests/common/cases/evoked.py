import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sktrack import (
    AveragedTrialsClassifier,
    CrossConditionCorrelation,
    EEGNetClassifier,
    N1P2Amplitude,
    viz,
)

from . import SFREQ, Case, in_condition_pairs


def labelled_trials():
    X, y = np.random.default_rng(0).standard_normal((48, 4, 32)), np.tile([0, 1], 24)
    X[y == 1, :2, 4:12] += 2
    return X, y


def condition_pairs():
    rng = np.random.default_rng(0)
    quiet = rng.standard_normal((6, 3, 4, 32))
    return list(zip(quiet, quiet + rng.standard_normal(quiet.shape), strict=True)), None


def averaged(**params):
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
    return AveragedTrialsClassifier(lda, random_state=0, **params)


CASES = [
    Case(
        N1P2Amplitude(SFREQ, 0.0),
        labelled_trials,
        responses=True,
        display=lambda model, X, y: viz.EvokedPeaksDisplay.from_estimator(model, X[:2]),
    ),
    Case(CrossConditionCorrelation(), condition_pairs, brain=False, nested=in_condition_pairs),
    Case(
        averaged(n_averages=10),
        labelled_trials,
        responses=True,
        by_position=True,
        learned=lambda model, X, y: model.decision_function(X),
        grid={"n_trials": [2, 5]},
        tabular=averaged(),
        expected_failures={
            "check_sample_weight_equivalence_on_dense_data": "averages are drawn at random"
        },
    ),
    Case(
        EEGNetClassifier(max_epochs=2, kernel_length=8, second_kernel_length=4, random_state=0),
        labelled_trials,
        responses=True,
        by_position=True,
        long_windows=True,
        grid={"architecture": ["full", "separable"]},
    ),
]
