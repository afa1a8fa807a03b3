"""No call leaves the state of the user's process changed, from whichever thread it is made."""

import ast
import logging
import os
import random
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import mne
import numpy as np
import pytest
import sklearn
import torch
from joblib import parallel_config
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import ThreadpoolController

import sktrack
from sktrack import BandPass, LaggedRidgeTRF, Rereference

from .cases import tracking_trials
from .recordings import to_epochs, to_raw
from .running import cases, fitted, output

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),  # advice about so few data
    pytest.mark.filterwarnings("ignore:Only 4 head digitization points"),
]

BLAS = ThreadpoolController().select(user_api="blas")


def blas_threads():
    return [library.num_threads for library in BLAS.lib_controllers]


def under_a_limit_in_another_thread():
    def limited():
        with BLAS.limit(limits=1):
            return blas_threads()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(limited).result()


def global_state():
    return {
        "threads of BLAS": blas_threads(),
        "limits in other threads": under_a_limit_in_another_thread(),
        "threads of torch": torch.get_num_threads(),
        "MNE's log level": logging.getLogger("mne").level,
        "root log level": logging.getLogger().level,
        "warning filters": list(warnings.filters),
        "NumPy's generator": repr(np.random.get_state()),  # noqa: NPY002
        "Python's generator": random.getstate(),
        "torch's generator": torch.get_rng_state().tolist(),
        "torch's modes": (torch.is_grad_enabled(), torch.get_default_dtype()),
        "NumPy's errors": np.geterr(),
        "scikit-learn's settings": sklearn.get_config(),
        "matplotlib's settings": dict(dict.items(matplotlib.rcParams)),
        "environment": dict(os.environ),
        "folder": os.getcwd(),
    }


def is_of_sklearn(entry):
    action, _, category, _, _ = entry
    of_numpy = np.exceptions.VisibleDeprecationWarning, np.exceptions.ComplexWarning
    return action == "error" and category in of_numpy


@pytest.fixture(autouse=True)
def _a_users_process():
    """Two threads of BLAS that no thread owns, a talkative MNE, and threads that switch often."""
    interval, limiter = sys.getswitchinterval(), BLAS.limit(limits=2)
    with BLAS.limit(limits=2):  # leaving this block gives up the ownership
        pass
    sys.setswitchinterval(1e-4)
    with mne.use_log_level("info"):
        yield
    sys.setswitchinterval(interval)
    with limiter:
        pass


@cases()
def test_fitting_and_applying_leave_no_trace(case):
    X, y = case.data()
    if case.brain:
        X = to_epochs(X)

    def use(_=None):
        output(fitted(case, X, y), X, y)

    # Libraries add warning filters and variables of their own when they are first imported.
    before = global_state()
    use()
    imported = {name: global_state()[name] for name in ("warning filters", "environment")}
    assert global_state() == before | imported
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(use, range(2)))
    # scikit-learn's checks of their input use catch_warnings, and leave a filter if they overlap.
    warnings.filters[:] = [entry for entry in warnings.filters if not is_of_sklearn(entry)]
    imported["warning filters"] = [e for e in imported["warning filters"] if not is_of_sklearn(e)]
    assert global_state() == before | imported


def test_a_cross_validation_in_threads_leaves_no_trace():
    eeg, speech = tracking_trials()
    raws = [to_raw(trial) for trial in eeg]
    decoder = LaggedRidgeTRF(0, 0.2, direction="backward")
    model = make_pipeline(BandPass(1, 8), Rereference(), decoder)
    model.fit(raws, speech)
    before = global_state()
    # scikit-learn's own loop resets the warning filters in each of its threads.
    with warnings.catch_warnings(), parallel_config("threading"):
        cross_val_score(model, raws, speech, cv=4, n_jobs=4)
    assert global_state() == before


def unsafe_calls(node, quiet=False):
    """Yield the calls that save a setting of the process and put it back."""
    if isinstance(node, ast.With):
        quiet = quiet or "quiet_mne()" in map(ast.unparse, node.items)
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func).rpartition(".")[2]
        if name in ("use_log_level", "set_log_level", "catch_warnings", "threadpool_limits"):
            yield node
        for keyword in node.keywords:
            names_a_level = isinstance(getattr(keyword.value, "value", None), str)
            if keyword.arg == "verbose" and names_a_level and not quiet:
                yield node
    for child in ast.iter_child_nodes(node):
        yield from unsafe_calls(child, quiet)


def test_only_the_core_touches_settings_of_the_process():
    found = []
    for path in Path(sktrack.__file__).parent.rglob("*.py"):
        if path.parent.name != "_core":
            calls = unsafe_calls(ast.parse(path.read_text("utf-8")))
            found += [f"{path.name}:{call.lineno}" for call in calls]
    assert not found, "Use quiet_mne, ignoring_warnings or serial_blas, which threads can share."
