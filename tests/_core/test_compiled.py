"""These tests also fail if numba drops the private attribute that holds a function's cache."""

import errno
import importlib.util
import os
import sys

import pytest

SOURCE = """
from sktrack._core import compiled

@compiled()
def inner(x):
    return x + {step}

@compiled()
def outer(x):
    return 2 * inner(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import the source anew, as another process would."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    path = tmp_path / "loops.py"

    def load(step=None):
        if step is not None:
            path.write_text(SOURCE.format(step=step))
        spec = importlib.util.spec_from_file_location("loops", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loops", module)
        spec.loader.exec_module(module)
        return module

    return load


def test_a_full_disk_stops_nothing_and_leaves_no_old_code_in_use(load, monkeypatch):
    assert load(step=1).outer(1) == 4
    cached = load().outer
    assert cached(1) == 4
    assert cached.stats.cache_hits

    def room_for_the_index_only(source, target, replace=os.replace):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(source, target)

    with monkeypatch.context() as disk:
        disk.setattr(os, "replace", room_for_the_index_only)
        assert load(step=10).outer(1) == 22
    assert load().outer(1) == 22


def test_a_truncated_cache_is_ignored(load, tmp_path):
    assert load(step=1).inner(1) == 2
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert load().inner(1) == 2
