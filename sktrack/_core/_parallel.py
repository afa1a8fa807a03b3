"""Running tasks through joblib, with a progress bar."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed
from sklearn import config_context, get_config
from tqdm.auto import tqdm

T = TypeVar("T")

# Processes on two machines can have the same id.
_IMPORT_ID = uuid.uuid4()


@dataclass(frozen=True)
class _Settings:
    """What a task takes along from the caller: scikit-learn's settings and the warning filters.

    scikit-learn's own ``Parallel`` does that too. But it also resets the filters in threads, which
    share them with the caller and can leave them changed.
    """

    config: dict[str, Any]
    warning_filters: list[Any]
    process: tuple[uuid.UUID, int]

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        with config_context(**self.config):
            if self.process == _this_process():
                return function(*arguments)
            with warnings.catch_warnings():
                warnings.resetwarnings()
                filters: Any = warnings.filters
                filters.extend(self.warning_filters)
                return function(*arguments)


def _this_process() -> tuple[uuid.UUID, int]:
    return _IMPORT_ID, os.getpid()


def parallel_map(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    *,
    n_jobs: int | None = None,
    prefer: str | None = None,
    verbose: bool | int = False,
    total: int | None = None,
    label: str | None = None,
) -> Iterator[T]:
    """Yield ``function(*task)`` for each task, in order, on whichever joblib backend is active.

    Tasks are drawn as workers become free, so a generator keeps few of them in memory.
    """
    settings = _Settings(get_config(), list(warnings.filters), _this_process())
    # joblib would scatter bare arrays to Dask workers, where they die with the worker. Inside the
    # callable they stay with the scheduler, which can then run the task again elsewhere.
    calls = (delayed(partial(settings.run, function, *task))() for task in tasks)
    results = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")(calls)
    yield from tqdm(results, total=total, desc=label, disable=not verbose)
