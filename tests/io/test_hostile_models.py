"""A model file from anyone is safe to load."""

import json
import tracemalloc
import zipfile

import numpy as np
import pytest

from sktrack import LaggedRidgeTRF
from sktrack.io import load_model, save_model
from sktrack.io._model._classes import resolve

from .test_limits import capped, linux_only

HUGE = {"range": [0, 10**12, 1]}
CLASS = {"named": "sktrack.TrialScaler"}


def craft(path, state, requests=None, arrays=(), name="sktrack.LaggedRidgeTRF"):
    model = {"object": [name, state, requests or {}]}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        manifest = {"format": "sktrack-model", "version": 1, "model": model}
        archive.writestr("manifest.json", json.dumps(manifest))
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w") as member:
                np.lib.format.write_array(member, array, (2, 0))
    return path


@linux_only
def test_no_small_file_fills_the_memory(tmp_path):
    first = {"array": 0}
    values = [
        *({kind: HUGE} for kind in ("set", "tuple", "frozenset", "dict", "bunch", "range")),
        {"dict": [HUGE]},
        {"objects": [[1], HUGE]},
        {"objects": [HUGE, []]},
        {"scalar": ["<f8", HUGE]},
        {"masked": [HUGE, False]},
        {"column": [HUGE, "int64"]},
        {"column": [first, "U1000000000"]},
        {"index": [[HUGE, HUGE], ["a", "b"]]},
        {"random_state": {"tuple": ["MT19937", HUGE, 0, 0, 0]}},
        {"set": [k * (2**61 - 1) for k in range(10**5)]},
        {"info": [first, first]},
    ]
    arrays = [np.zeros(100)]
    paths = [craft(tmp_path / str(k), {"a_": v}, arrays=arrays) for k, v in enumerate(values)]
    search = {"cv_results_": 0, "multimetric_": True, "scoring": HUGE, "estimator": None}
    paths.append(craft(tmp_path / "search", search, name="sklearn.model_selection.GridSearchCV"))
    paths.append(craft(tmp_path / "empty", {"a_": first}, arrays=[np.empty((10**12, 0))]))
    messages = capped(("load_model", path) for path in paths)
    assert ["damaged" in message for message in messages] == [True] * len(paths)


def test_every_copy_of_an_array_counts(tmp_path):
    column, arrays = {"column": [{"array": 0}, "float64"]}, [np.zeros(1000)]
    assert (
        len(load_model(craft(tmp_path / "a", {"a_": column}, None, arrays), max_bytes=1e6).a_)
        == 1000
    )
    with pytest.raises(ValueError, match="too large.*max_bytes"):
        load_model(craft(tmp_path / "a", {"a_": [column] * 200}, None, arrays), max_bytes=1e6)


@pytest.mark.parametrize(
    ("state", "requests"),
    [
        ({"set_x_request": CLASS}, {"x": {"per_trial": False}}),
        ({"set_fit_request": CLASS}, {"fit": {}}),
        ({"predict": CLASS}, {}),
        ({"predict": 3}, {}),
        ({"transform": {"named": "numpy.exp"}}, {}),
        ({"_get_metadata_request": CLASS}, {"fit": {}}),
        ({"a_": {"series": [{"bunch": [["set_axis", CLASS]]}, 0, 0]}}, {}),
    ],
)
def test_nothing_from_a_file_is_called_or_hides_a_method(tmp_path, monkeypatch, state, requests):
    calls = []
    monkeypatch.setattr("sktrack.TrialScaler.__init__", lambda *a, **k: calls.append(a))
    with pytest.raises(ValueError, match="damaged"):
        load_model(craft(tmp_path / "a", state, requests))
    assert not calls


MANY = [{"array": 0}] * 300
HOLDS_MANY = {"object": ["sktrack.TrialScaler", {"per_trial": MANY}, {}]}
SEARCH = "sklearn.model_selection.GridSearchCV"


@pytest.mark.parametrize("array", [np.array(["\0x" * 20_000]), np.ones((6,) * 5, bool)])
@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("sklearn.svm.SVC", {"_sklearn_version": MANY}),
        (SEARCH, {"cv_results_": 1, "scoring": None, "estimator": HOLDS_MANY}),
        ("sktrack.TrialScaler", {"a_": {"generator": {"dict": [["bit_generator", MANY]]}}}),
        ("sktrack.TrialScaler", {"a_": {"random_state": {"tuple": [MANY, {"array": 0}, 0]}}}),
    ],
)
def test_no_message_prints_more_than_max_bytes(tmp_path, recwarn, name, state, array):
    path = craft(tmp_path / "a", state, arrays=[array], name=name)
    resolve(name)  # importing is no part of loading
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too large|damaged"):
            load_model(path, max_bytes=2e6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2e6
    assert not recwarn


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("sklearn.svm.SVC", {"_sklearn_version": {"array": 0}}),
        ("sklearn.svm.SVC", {"_sklearn_version": "1" * 10_000}),
        (SEARCH, {"cv_results_": 1, "scoring": None, "estimator": HOLDS_MANY}),
        ("sktrack.TrialScaler", {"a_": {"x" * 10_000: 0}}),
        ("x" * 10_000, {}),
    ],
    ids=["array", "version", "estimator", "kind", "class"],
)
def test_messages_stay_short_whatever_the_limit(tmp_path, recwarn, name, state):
    with pytest.raises(ValueError, match="damaged|does not build") as caught:
        load_model(craft(tmp_path / "a", state, arrays=[np.zeros(999)], name=name))
    assert len(str(caught.value)) < 700
    assert all(len(str(warning.message)) < 700 for warning in recwarn)


def test_lack_of_memory_is_not_damage(tmp_path, monkeypatch):
    def full(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(np.lib.format, "read_array", full)
    with pytest.raises(MemoryError):
        load_model(craft(tmp_path / "a", {"coef_": {"array": 0}}, arrays=[np.zeros(3)]))


@linux_only
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_over_a_file_keeps_its_permissions(tmp_path, mode):
    (path := tmp_path / "a").touch()
    path.chmod(mode)
    save_model(LaggedRidgeTRF(0, 0.1, 64).fit(*np.random.default_rng(0).random((2, 99, 1))), path)
    assert path.stat().st_mode & 0o777 == mode
