"""How much memory this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# No limit is as low as this, so smaller work is spared the search for one.
_SURELY_FITS = 50e6
# Version 1 of cgroups writes a number beyond this one for no limit.
_UNLIMITED = 2**62


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    """Refuse work that cannot fit in the memory, before it is allocated."""
    if n_bytes < _SURELY_FITS:
        return
    limit, whose = min(_limits(), default=(2**38, "of this machine"))  # Windows does not say
    if n_bytes > limit:
        raise ValueError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory, more than the "
            f"{limit / 1e9:,.1f} GB {whose}. {advice}"
        )


def _limits() -> Iterator[tuple[int, str]]:
    with suppress(AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "of this machine"
    with suppress(ImportError):
        import resource

        if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            yield soft, "that ulimit allows"
    enforced_by_slurm = False
    for file in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limit = int(file.read_text())
            yield limit, "of this container or job"
            if file.parent.name.startswith("job_") and limit < _UNLIMITED:
                enforced_by_slurm = True
    # Not every cluster enforces a job's request by a cgroup. Where one does, it knows better.
    if not enforced_by_slurm:
        megabytes = _slurm_request()
        if megabytes:
            yield megabytes * 2**20, "of this SLURM job"


def _slurm_request() -> int | None:
    """Return the megabytes that a SLURM job has on this node, if its variables tell.

    A job asks for memory per node, per CPU or per GPU. It also inherits the variables of the job
    that submitted it, and nothing says which are its own. So only the largest request is a limit.
    """
    requests = []
    for unit in ("NODE", "CPU", "GPU"):
        per_unit = os.environ.get(f"SLURM_MEM_PER_{unit}")
        if not per_unit:
            continue
        try:
            n_units = 1 if unit == "NODE" else int(os.environ[f"SLURM_{unit}S_ON_NODE"])
            requests.append(int(per_unit) * n_units)
        except (KeyError, ValueError):  # a request of unknown size may be the largest
            return None
    if not requests or 0 in requests:  # 0 asks for the whole node
        return None
    return max(requests)


def _limit_files() -> Iterator[Path]:
    """Yield the limit of this process's cgroup and of each above it, in versions 1 and 2."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                name = "memory.max"
            elif "memory" in controllers.split(","):
                name = "memory.limit_in_bytes"
            else:
                continue
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                yield _CGROUPS / controllers / folder / name
