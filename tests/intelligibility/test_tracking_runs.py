"""The cache, the workers and the progress bar of NeuralTracking."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from sktrack import MultiDecoderSRT
from sktrack.intelligibility._multi_decoder import _measure, _tasks
from sktrack.intelligibility._recordings import CheckedRecording

from .plain_srt import small_cohort, small_tracking


@pytest.fixture
def calls(monkeypatch):
    """Count the recordings whose moments are computed, and stop at ``calls.limit``."""

    class Counter:
        count, limit = 0, np.inf

    def counting(*arguments, original=_tasks.equations_of):
        if Counter.count >= Counter.limit:
            raise KeyboardInterrupt
        Counter.count += 1
        return original(*arguments)

    monkeypatch.setattr(_tasks, "equations_of", counting)
    return Counter


def test_an_interrupted_run_resumes(tmp_path, calls):
    listeners, _ = small_cohort(3, snrs=[-6, 0])
    tracking, calls.limit = small_tracking(memory=tmp_path), 5
    with pytest.raises(KeyboardInterrupt):
        tracking.fit(listeners)
    calls.limit = np.inf
    table = tracking.fit_transform(listeners)
    assert calls.count == 3 * 3
    assert_array_equal(table, small_tracking().fit_transform(listeners))


def test_cross_validation_does_each_listeners_work_once(tmp_path, calls):
    listeners, srt = small_cohort(4, snrs=[-12, -6, 0])
    model = MultiDecoderSRT(small_tracking(), sigmas=[1], memory=tmp_path)
    cached = cross_val_predict(model, listeners, srt, cv=LeaveOneOut())
    assert calls.count == 4 * 4
    model.set_params(memory=None)
    assert_allclose(cached, cross_val_predict(model, listeners, srt, cv=LeaveOneOut()))


def test_the_cache_goes_by_content(tmp_path, calls):
    listeners, _ = small_cohort(2, snrs=[0])
    tracking = small_tracking(memory=str(tmp_path))
    table = tracking.fit_transform(listeners)
    renamed = [replace(listener, id=index) for index, listener in enumerate(listeners[::-1])]
    assert_allclose(tracking.fit_transform(renamed), table[::-1], atol=1e-12)
    assert calls.count == 4

    def check():
        expected = small_tracking(**{**tracking.get_params(), "memory": None}).fit(listeners)
        assert_allclose(tracking.fit_transform(listeners), expected.table_, atol=1e-12)

    part = listeners[0].conditions[0]
    for values in (part.eeg[0], part.speech["onsets"], listeners[1].story.eeg[2]):
        values[100] += 1
        check()
    part.sentences = part.sentences[1:]
    check()
    changes = {"alpha": 1.0, "bands": {"all": (1, 20)}, "max_lags": [0.05], "decoders": "specific"}
    for name, value in changes.items():
        tracking.set_params(**{name: value})
        check()


def test_workers_give_the_serial_result(tmp_path):
    listeners, _ = small_cohort(4)
    serial, parallel = small_tracking(), small_tracking(n_jobs=2, memory=tmp_path)
    results = [tracking.fit(listeners[:3]).transform(listeners) for tracking in (serial, parallel)]
    assert_allclose(*results, atol=1e-12)


def test_a_task_holds_one_listener(monkeypatch):
    owners = []

    def watching(function, tasks, original=_measure.parallel_map, **options):
        tasks = list(tasks)
        for task in tasks:
            items = [x for part in task for x in (part if isinstance(part, list) else [part])]
            owners.append({x.name.split(",")[0] for x in items if isinstance(x, CheckedRecording)})
        return original(function, tasks, **options)

    monkeypatch.setattr(_measure, "parallel_map", watching)
    listeners, _ = small_cohort(4)
    small_tracking().fit(listeners[:2]).transform(listeners)
    assert {len(names) for names in owners} == {1}


@pytest.mark.parametrize("verbose", [False, True])
def test_progress_bar(capsys, verbose):
    small_tracking(verbose=verbose).fit(small_cohort(2, snrs=[0])[0])
    assert ("8/8" in capsys.readouterr().err) == verbose


def test_other_code_does_not_read_the_cache(tmp_path, calls, monkeypatch):
    listeners, tracking = small_cohort(2)[0], small_tracking(memory=tmp_path)
    tracking.fit(listeners)
    count = calls.count
    monkeypatch.setattr("sktrack.intelligibility._multi_decoder._tasks._CODE", "changed")
    tracking.fit(listeners)
    assert calls.count == 2 * count > 0
