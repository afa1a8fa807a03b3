import numpy as np

from sktrack import CoherenceScorer, ENVNeuralTransformer, PLVScorer, PsychometricRegressor, viz

from . import SFREQ, Case, in_speech_pairs


def short_trials(gain=1.0, seed=0, n_trials=36):
    """So many that every fold has stimuli enough for a null."""
    rng = np.random.default_rng(seed)
    envelope = rng.standard_normal((n_trials, 1, 64))
    return gain * envelope + rng.standard_normal((n_trials, 4, 64)), envelope


def conditions():
    return [short_trials(0.3 * k, k, 12) for k in range(6)], np.linspace(10, 90, 6)


def scores():
    x = np.linspace(-10, 0, 12)
    return x[:, None], 100 / (1 + np.exp(-5 - x))


def scorer():
    return PLVScorer(SFREQ, n_permutations=8, n_bootstraps=4, random_state=0)


MEASURES = {"by_position": True, "transforms_pairs": True, "learned": lambda model, X, y: model.z_}

CASES = [
    Case(
        scorer(),
        short_trials,
        grid={"n_tapers": [3, 5]},
        display=lambda model, X, y: viz.PLVDisplay.from_estimator(model),
        **MEASURES,
    ),
    Case(
        CoherenceScorer(SFREQ, n_permutations=8, random_state=0),
        short_trials,
        grid={"fmax": [4, 8]},
        **MEASURES,
    ),
    Case(
        ENVNeuralTransformer(scorer()),
        conditions,
        brain=False,
        nested=in_speech_pairs,
        grid={"scorer__n_tapers": [3, 5]},
        display=lambda model, X, y: viz.PLVDisplay.from_estimator(model, X),
    ),
    Case(
        PsychometricRegressor(),
        scores,
        brain=False,
        display=viz.PsychometricDisplay.from_estimator,
        grid={"floor": [None, "fit"]},
        # The checks' targets are neither proportions nor per cent.
        tabular=PsychometricRegressor(ceiling="fit", unit=None),
    ),
]
