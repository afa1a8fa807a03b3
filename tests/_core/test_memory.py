import pytest

from sktrack._core import _memory, check_memory


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU", "CPUS_ON_NODE", "GPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/\n", {"memory.max": "200000000\n"}),
        ("0::/job/step\n", {"job/step/memory.max": "max\n", "job/memory.max": "200000000\n"}),
        ("3:cpu:/\n4:memory:/docker/a\n", {"memory/memory.limit_in_bytes": "200000000\n"}),
    ],
)
def test_a_cgroups_limit_counts(root, membership, files):
    check_memory(3e8, "A model", "Shrink it.")
    for name, text in (files | {"cgroup": membership}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    check_memory(1e8, "A model", "Shrink it.")
    with pytest.raises(ValueError, match=r"needs 0.3 GB .* the 0.2 GB of this container or job"):
        check_memory(3e8, "A model", "Shrink it.")


def in_a_job(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)


@pytest.mark.parametrize(
    "variables",
    [
        {"MEM_PER_NODE": "200"},
        {"MEM_PER_CPU": "100", "CPUS_ON_NODE": "2"},
        {"MEM_PER_GPU": "100", "GPUS_ON_NODE": "2"},
        {"MEM_PER_NODE": "60", "MEM_PER_CPU": "100", "CPUS_ON_NODE": "2"},
        {"MEM_PER_NODE": "200", "MEM_PER_CPU": "30", "CPUS_ON_NODE": "2"},
    ],
)
def test_the_largest_slurm_request_counts(monkeypatch, variables):
    in_a_job(monkeypatch, variables)
    check_memory(1.5e8, "A model", "Shrink it.")
    with pytest.raises(ValueError, match="0.2 GB of this SLURM job"):
        check_memory(3e8, "A model", "Shrink it.")


@pytest.mark.parametrize(
    "variables",
    [
        {"MEM_PER_NODE": "0"},
        {"MEM_PER_NODE": "0", "MEM_PER_CPU": "100", "CPUS_ON_NODE": "2"},
        {"MEM_PER_NODE": "100", "MEM_PER_CPU": "4000"},
    ],
)
def test_a_whole_node_or_a_request_of_unknown_size_is_no_limit(monkeypatch, variables):
    in_a_job(monkeypatch, variables)
    check_memory(3e8, "A model", "Shrink it.")


def test_the_cgroup_of_a_slurm_job_overrules_inherited_variables(root, monkeypatch):
    in_a_job(monkeypatch, {"MEM_PER_NODE": "100"})
    (root / "cgroup").write_text("0::/job_7/step_batch\n")
    (root / "job_7").mkdir()
    (root / "job_7" / "memory.max").write_text("400000000\n")
    check_memory(3e8, "A model", "Shrink it.")
    with pytest.raises(ValueError, match="0.4 GB of this container or job"):
        check_memory(5e8, "A model", "Shrink it.")
