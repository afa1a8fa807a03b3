"""Work over listeners, folds and dipoles, on two Dask worker processes on loopback."""

import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score

from sktrack import BoostingTRF, LaggedRidgeTRF, MultiDecoderSRT, NeuralTracking
from sktrack._core import _parallel, serial_blas
from sktrack.datasets import make_srt_cohort, make_tracking
from sktrack.intelligibility import evaluate_srt
from sktrack.match_mismatch import compare_features
from sktrack.trf import summarize_trials

DATA = make_tracking(6, 2, 8, n_channels=4, sfreq=32, snr=0, random_state=0)


def tracking_table(n_jobs, n_listeners=4):
    cohort = make_srt_cohort(n_listeners, n_channels=4, n_sentences=6, gain=8, random_state=0)
    tracking = NeuralTracking(bands={"all": None}, max_lags=[0.1], n_jobs=n_jobs)
    return tracking.fit_transform(cohort.listeners)


def sigma_search(n_jobs):
    rng, columns = np.random.default_rng(0), pd.DataFrame({"snr": [-9.0, -6.0, -3.0] * 4})
    data = rng.normal(size=(8, 12)), rng.normal(size=8)
    model = MultiDecoderSRT(n_jobs=n_jobs)
    return evaluate_srt(model, *data, columns=columns, n_permutations=5, random_state=0).null


def listeners(n_jobs):
    features = {"envelope": DATA.envelope, "reversed": DATA.envelope[..., ::-1]}
    model = LaggedRidgeTRF(0, 0.3, 32)
    return compare_features(model, features, DATA.eeg, DATA.subject, n_jobs=n_jobs).scores


def folds(n_jobs):
    decoder = LaggedRidgeTRF(0, 0.3, 32, direction="backward")
    options = {"groups": DATA.subject, "cv": LeaveOneGroupOut(), "n_jobs": n_jobs}
    return cross_val_score(decoder, list(DATA.eeg), list(DATA.envelope), **options)


def summaries(n_jobs):
    decoder = LaggedRidgeTRF(0, 0.3, 32, direction="backward")
    return decoder.fit(summarize_trials(decoder, DATA.eeg, DATA.envelope, n_jobs=n_jobs)).coef_


def dipoles(n_jobs):
    sources = np.random.default_rng(0).normal(size=(300, 4)) @ DATA.eeg[:2]
    return BoostingTRF(0, 0.2, 32, delta=0.05, n_jobs=n_jobs).fit(DATA.envelope[:2], sources).coef_


class DieOnce(WorkerPlugin):
    """End the first worker that starts a second task, as a batch system would."""

    def __init__(self, marker):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **kwargs):
        self.started += finish == "executing"
        if self.started == 2:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False}
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            patch.delenv(variable, raising=False)
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster) as client,
        ):
            client.wait_for_workers(2, timeout=120)
            for nanny in cluster.workers.values():
                nanny.close_gracefully()  # a worker that dies is then not replaced
            yield client


@pytest.mark.parametrize("work", [tracking_table, sigma_search, listeners, folds, dipoles])
def test_results_equal_the_serial_ones_also_when_a_worker_dies(client, work, tmp_path):
    expected = work(None)
    with joblib.parallel_config(backend="dask"):
        assert_allclose(work(-1), expected, rtol=1e-9, atol=1e-14)
        client.register_plugin(DieOnce(tmp_path / "died"))
        found = work(-1)
    assert (tmp_path / "died").exists()
    assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


def threads_available():
    with serial_blas() as count:
        return count


def test_workers_start_no_threads_of_their_own_and_summarise_trials(client):
    with joblib.parallel_config(backend="dask"):
        assert set(_parallel.parallel_map(threads_available, [()] * 4, n_jobs=-1)) == {1}
        assert_allclose(summaries(-1), summaries(None), rtol=1e-12)


def test_a_task_does_not_grow_with_the_cohort(monkeypatch):
    sizes, delayed = [], _parallel.delayed

    def measure(call):
        sizes.append(len(pickle.dumps(call)))
        return delayed(call)

    monkeypatch.setattr(_parallel, "delayed", measure)
    tracking_table(None, 4)
    largest = max(sizes)
    tracking_table(None, 12)
    assert max(sizes) < 1.3 * largest
