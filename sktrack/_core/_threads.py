"""Using the cores on products that are too small for BLAS to share out."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (so that the controller finds SciPy's BLAS too)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Below the first size, BLAS's threads wait for each other longer than they work, above all on a
# busy machine. From about 15,000 columns, OpenBLAS's threaded Cholesky corrupts memory.
_THREADED_SIZES = range(1500, 12_000)


class _Hold:
    """The limit holds for the whole process: the first thread in sets it, the last lifts it."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had: the caller may start that many.

    NumPy and SciPy each ship a BLAS whose threads spin for a while after a call. Waking NumPy's
    for small products makes the factorisation that follows in SciPy twice as slow. The count
    respects the limits that joblib and Dask set in their workers.
    """
    with _Hold.lock:
        n_threads = min((pool.num_threads for pool in _blas().lib_controllers), default=1)
        if not _Hold.holders:
            _Hold.limiter = _blas().limit(limits=1)
        _Hold.holders += 1
    try:
        yield n_threads
    finally:
        with _Hold.lock:
            _Hold.holders -= 1
            if not _Hold.holders:
                _Hold.limiter.restore_original_limits()


@contextmanager
def blas_for(size: int) -> Iterator[None]:
    """Leave BLAS its threads only for work on square matrices of a size at which they pay."""
    with nullcontext() if size in _THREADED_SIZES else serial_blas():
        yield


def map_in_threads(function: Callable[[Any], T], shares: Sequence[Any]) -> list[T]:
    """Run each share on a thread of its own, the first on this one. Return the results in order."""
    with ThreadPoolExecutor(len(shares)) as pool:
        pending = pool.map(function, shares[1:])
        return [function(shares[0]), *pending]
