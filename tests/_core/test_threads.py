import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from threadpoolctl import threadpool_info, threadpool_limits

from sktrack._core import _threads, blas_for, map_in_threads, serial_blas


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def in_another_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def test_the_guard_of_a_large_cholesky_holds_while_another_thread_owns_the_limits():
    with threadpool_limits(2, "blas"):
        assert in_another_thread(blas_for(20_000)(threads)) == {1}
        assert threads() == {2}


def test_the_last_holder_gives_the_threads_back_from_any_thread():
    with threadpool_limits(2, "blas"):
        first, second = serial_blas(), serial_blas()
        first.__enter__()
        in_another_thread(second.__enter__)
        first.__exit__(None, None, None)
        assert threads() == {1}
        in_another_thread(lambda: second.__exit__(None, None, None))
        assert threads() == {2}


def test_a_library_whose_limit_holds_per_thread_is_limited_and_freed_in_each(monkeypatch):
    local = threading.local()
    mkl = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(local, "limit", 4),
        set_num_threads=lambda limit: setattr(local, "limit", limit),
    )
    libraries = [_threads._Library(mkl)]
    monkeypatch.setattr(_threads, "_libraries", lambda: libraries)

    def inside_and_after():
        with serial_blas():
            inside = mkl.get_num_threads()
        return inside, mkl.get_num_threads()

    with serial_blas() as n_threads:
        assert n_threads == 4
        assert in_another_thread(inside_and_after) == (1, 4)
        assert map_in_threads(lambda _: mkl.get_num_threads(), range(3)) == [1, 1, 1]
    assert mkl.get_num_threads() == 4
