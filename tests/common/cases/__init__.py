"""How to exercise each public estimator. Every module here has a list ``CASES``."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

SFREQ = 32.0


def tracking_trials():
    """Twelve trials of EEG (4 channels) that follows a stimulus (1 channel) by 2 samples."""
    rng = np.random.default_rng(0)
    stimulus = rng.standard_normal((12, 1, 320))
    response = np.array([[1.0], [-0.7], [0.4], [0.2]]) * np.roll(stimulus, 2, axis=-1)
    return response + rng.standard_normal(response.shape), stimulus


@dataclass
class Case:
    #: A small, quick, seeded instance.
    estimator: object
    #: Returns (X, y) with at least 6 samples; y may be None.
    data: Callable = tracking_trials
    #: X is a 3-D array of brain signals, so that the tests of bad input and units apply.
    brain: bool = True
    #: Two values of one parameter, for GridSearchCV.
    grid: dict = field(default_factory=dict)
    #: The instance for scikit-learn's checks, which use tiny 2-D data; by default ``estimator``.
    tabular: object = None
    #: scikit-learn's checks that cannot hold because rows are time points: {name: reason}.
    expected_failures: dict = field(default_factory=dict)
    #: For listeners and pairs: ``nested(X, change)`` applies ``change(trials, sfreq, index)`` to
    #: all EEG inside a copy of X.
    nested: Callable | None = None
    #: A sample is one response, which is neither continuous nor longer than an epoch.
    responses: bool = False
    #: The samples of different trials are compared by position.
    by_position: bool = False
    #: A step that learns nothing, and leaves projectors to the model where it can.
    learns_nothing: bool = False
    #: ``transform`` takes pairs alone, so the output for trials is the score.
    transforms_pairs: bool = False
    #: The names of the channels change what it does.
    uses_names: bool = False
    #: It needs windows or epochs so long that random marks and seams would leave none.
    long_windows: bool = False
    #: It sees no samples of an MNE object before it has checked that object's channels.
    own_checks: bool = False
    #: It checks the rate, although it has no ``sfreq_`` of its own.
    inner_rate: bool = False
    #: The listeners that a nested search needs.
    n_groups: int = 3
    #: Parameters without which the weights of a fit would change nothing.
    for_weights: dict = field(default_factory=dict)
    #: Returns what a fit has learned, from (model, X, y), where its output does not show that.
    learned: Callable | None = None
    #: Draws a fitted estimator, from (model, X, y).
    display: Callable | None = None

    @property
    def name(self):
        return type(self.estimator).__name__


def in_listeners(X, change):
    recordings = [r for x in X for r in (x.story, *x.conditions.values())]
    for index, recording in enumerate(recordings):
        recording.eeg = change(recording.eeg[None], 64, index)[0]
    return X


def in_speech_pairs(X, change):
    return [(change(eeg, SFREQ, k), speech) for k, (eeg, speech) in enumerate(X)]


def in_condition_pairs(X, change):
    """Each average becomes three trials, so that there is something to mark."""
    return [
        [[change(np.stack([s, -s, s]), SFREQ, k + j) for s in c] for j, c in enumerate(x)]
        for k, x in enumerate(X)
    ]


def all_cases():
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return [case for m in modules for case in importlib.import_module(f"{__name__}.{m}").CASES]
