"""How much memory this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# No limit is as low as this, so smaller work is spared the search for one.
_SURELY_FITS = 50e6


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
    for file in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            yield int(file.read_text()), "of this container or job"
    with suppress(KeyError, ValueError):
        # 0 asks for the whole node. Not every cluster enforces the request by a cgroup.
        if megabytes := int(os.environ["SLURM_MEM_PER_NODE"]):
            yield megabytes * 2**20, "of this SLURM job"
    with suppress(KeyError, ValueError):
        per_cpu, n_cpus = (int(os.environ[f"SLURM_{n}"]) for n in ("MEM_PER_CPU", "CPUS_ON_NODE"))
        if per_cpu:
            yield per_cpu * n_cpus * 2**20, "of this SLURM job"


def _limit_files() -> Iterator[Path]:
    """Yield the limit of this process's cgroup and of each above it, in versions 1 and 2."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            own, name = Path(group.lstrip("/")), "limit_in_bytes" if controllers else "max"
            for folder in (own, *own.parents):
                yield _CGROUPS / controllers / folder / f"memory.{name}"
