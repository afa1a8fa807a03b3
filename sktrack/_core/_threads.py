"""Using the cores on products that are too small for BLAS to share out."""

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, pairwise, product
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (so that the controller finds SciPy's BLAS too)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Below the first size, BLAS's threads wait for each other longer than they work, above all on a
# busy machine. From about 15,000 columns, OpenBLAS's threaded Cholesky corrupts memory.
_THREADED_SIZES = range(1500, 12_000)

#: More threads than this wait for Python's lock, and for memory.
MOST_THREADS = 8

_LOCK = threading.Lock()
#: Held while a network is built. Its first weights come from torch's global generator, and while
#: transformers loads a model it replaces functions of torch for the whole process.
TORCH_LOCK = threading.RLock()


class _Library:
    """A loaded BLAS, and the callers that hold it to one thread.

    In some libraries a limit holds for the process, and in others for the thread that sets it.
    Within that scope, the first holder sets the limit and the last one lifts it.
    """

    def __init__(self, controller: Any) -> None:
        self._get_limit = controller.get_num_threads
        self._set_limit = _limit_setter(controller)
        self._is_shared: bool | None = None
        self._n_holders: dict[int | None, int] = {}  # by scope
        self._former_limit: dict[int | None, int] = {}

    def n_threads(self) -> int:
        """Return how many threads the library may use now."""
        return self._get_limit() or 1

    def hold(self) -> Callable[[], None] | None:
        """Limit the library to one thread. Return what undoes that, if anything must be undone."""
        n_threads = self.n_threads()
        if self._is_shared is None:
            if n_threads == 1:
                return None
            self._is_shared = self._shares_its_limit()
        scope = None
        if not self._is_shared:
            scope = threading.get_ident()
        if scope not in self._n_holders:
            self._n_holders[scope] = 0
            self._former_limit[scope] = n_threads
        self._n_holders[scope] += 1
        if n_threads > 1:
            # Among several holders, this means that somebody else has set a new limit meanwhile.
            self._former_limit[scope] = n_threads
            self._set_limit(1)
        return lambda: self._release(scope)

    def _release(self, scope: int | None) -> None:
        self._n_holders[scope] -= 1
        if self._n_holders[scope]:
            return
        del self._n_holders[scope]
        former_limit = self._former_limit.pop(scope)
        if self.n_threads() == 1:  # any other limit is somebody else's, and stays
            self._set_limit(former_limit)

    def _shares_its_limit(self) -> bool:
        """Tell whether a limit of 1, set by another thread, reaches this one."""
        helper = threading.Thread(target=self._set_limit, args=(1,))
        helper.start()
        helper.join()
        return self.n_threads() == 1


def _limit_setter(controller: Any) -> Callable[[int], Any]:
    """Return the function that sets a library's number of threads.

    threadpoolctl gives OpenBLAS to the first thread that sets a limit, and ignores all others.
    OpenBLAS's own function works from every thread, and takes that right from nobody.
    """
    if controller.internal_api == "openblas" and controller.threading_layer != "openmp":
        library = ctypes.CDLL(controller.filepath)
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            name = f"{prefix}openblas_set_num_threads{suffix}"
            if hasattr(library, name):
                return getattr(library, name)
    return controller.set_num_threads


@cache
def _libraries() -> list[_Library]:
    controllers = ThreadpoolController().select(user_api="blas").lib_controllers
    return [_Library(controller) for controller in controllers]


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had: the caller may start that many.

    NumPy and SciPy each ship a BLAS whose threads spin for a while after a call. Waking NumPy's
    for small products makes the factorisation that follows in SciPy twice as slow. The count
    respects the limits that joblib and Dask set in their workers.
    """
    with _LOCK:
        n_threads = min((library.n_threads() for library in _libraries()), default=1)
        releases = [library.hold() for library in _libraries()]
    try:
        yield n_threads
    finally:
        with _LOCK:
            for release in filter(None, releases):
                release()


@contextmanager
def blas_for(size: int) -> Iterator[None]:
    """Leave BLAS its threads only for work on square matrices of a size at which they pay."""
    if size in _THREADED_SIZES:
        yield
    else:
        with serial_blas():
            yield


def map_in_threads(function: Callable[[Any], T], shares: Sequence[Any]) -> list[T]:
    """Run each share on a thread of its own, the first on this one. Return the results in order.

    The threads take the place of those of BLAS, so each is held to one of them.
    """
    serial = serial_blas()(function)
    if len(shares) == 1:
        return [serial(shares[0])]
    with ThreadPoolExecutor(len(shares) - 1) as pool:
        pending = pool.map(serial, shares[1:])
        return [serial(shares[0]), *pending]


def spread_over_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Call a function on many items, with as many threads as BLAS may use. Keep their order."""
    with serial_blas() as n_threads:
        n_threads = max(1, min(n_threads, len(items), MOST_THREADS))
        bounds = [len(items) * k // n_threads for k in range(n_threads + 1)]
        shares = [items[start:stop] for start, stop in pairwise(bounds)]
        results = map_in_threads(lambda share: list(map(function, share)), shares)
    return list(chain.from_iterable(results))
