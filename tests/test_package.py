"""The package's layers, what importing it costs, and the quick start."""

import ast
import shutil
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sktrack
from sktrack.intelligibility._multi_decoder._tasks import _CODE

ROOT = Path(sktrack.__file__).parent
ROWS = [
    ["exceptions"],
    ["_core"],
    ["_input", "_lagged"],
    ["base", "metrics", "stats", "model_selection", "preprocessing"],
    ["speech"],
    ["stimuli", "trf", "phase", "evoked"],
    ["intelligibility", "nn", "quality"],
    ["match_mismatch"],
    ["io", "datasets", "viz"],
]
ROW_OF = {package: index for index, row in enumerate(ROWS) for package in row}


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)


def imports(path):
    """Yield the parts of every sktrack name that a file imports, at any depth."""
    package = ".".join(path.parent.relative_to(ROOT.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1:] for name in names if name.startswith("sktrack."))


def test_every_package_has_a_row():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(ROW_OF)


@pytest.mark.parametrize("package", ROW_OF)
def test_imports_come_from_the_rows_above_and_from_public_names(package):
    for path in [*(ROOT / package).rglob("*.py"), *(ROOT / package).glob("*.pyi")]:
        for other, *rest in imports(path):
            if other not in (package, "__version__"):
                assert ROW_OF[other] < ROW_OF[package], f"{path.name} imports {other}"
                assert not any(part.startswith("_") for part in rest), f"{path.name}: {rest}"


def private_methods(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                found |= {item.name for item in node.body if isinstance(item, ast.FunctionDef)}
    return {name for name in found if name.startswith("_") and not name.endswith("__")}


def names_reached(path):
    """Yield the attributes that a file takes from other objects, by a dot or by name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            yield node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in (
            "getattr",
            "hasattr",
            "offers",
        ):
            yield getattr(node.args[1], "value", None)


def test_no_package_calls_a_private_method_of_another():
    private = {package: private_methods(package) for package in ROW_OF}
    for package in ROW_OF:
        foreign = set().union(*private.values()) - private[package]
        for path in (ROOT / package).rglob("*.py"):
            assert not foreign & set(names_reached(path)), f"{package}/{path.name}"


def test_every_warning_goes_through_the_one_warn():
    direct = [path for path in ROOT.rglob("*.py") if "warnings.warn(" in path.read_text("utf-8")]
    assert direct == [ROOT / "_core" / "_warnings.py"]


def test_light_estimators_load_no_heavy_library():
    code = (
        "import sys; from sktrack import LaggedRidgeTRFCV, LinearMatchMismatch, MultiDecoderSRT;"
        "print({'torch', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert python("-c", code).stdout.strip() == "set()"


def test_ci_runs_at_the_oldest_versions_that_are_allowed():
    project = Path(__file__).parents[1]
    settings = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))
    allowed = dict(line.split(">=") for line in settings["project"]["dependencies"])
    lines = (project / ".ci" / "oldest.txt").read_text(encoding="utf-8").splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    assert pinned.keys() == allowed.keys()
    for name, version in pinned.items():
        assert version in (allowed[name], f"{allowed[name]}.0"), name


def test_quickstart(tmp_path):
    script = Path(__file__).parents[1] / "examples" / "quickstart.py"
    printed = python(script, "--output", tmp_path / "figure.png").stdout
    assert printed.startswith("Simulated")
    assert float(printed.split("mean r = ")[1].split()[0]) > 0.1
    assert plt.imread(tmp_path / "figure.png").std() > 0.1


def test_help_and_star_imports_work_without_torch():
    code = """
import pydoc, sys

class Missing:
    def find_spec(name, *_):
        if name in ("torch", "skorch"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Missing)
import sktrack
from sktrack import *
from sktrack.match_mismatch import *
from sktrack.nn import *
print("LaggedRidgeTRF" in pydoc.render_doc(sktrack), "LinearMatchMismatch" in dir())
try:
    sktrack.EEGNetClassifier
except ImportError as error:
    print(error)
"""
    printed = python("-c", code).stdout
    assert printed.startswith("True True")
    assert 'pip install "sktrack[torch]"' in printed


def test_compiled_code_runs_where_no_cache_can_be_written():
    # No locator is what numba has left when neither folder is writable, even for root.
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = [];"
        "from sktrack.intelligibility._multi_decoder._fast_erf import scaled_erf;"
        "import numpy; print(scaled_erf(numpy.ones(1), 1).round(4))"
    )
    assert python("-c", code).stdout.strip() == "[0.8427]"


def test_the_digest_of_the_cache_follows_the_code(tmp_path):
    shutil.copytree(ROOT, tmp_path / "sktrack", ignore=shutil.ignore_patterns("__pycache__"))
    code = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r});"
        "from sktrack.intelligibility._multi_decoder._tasks import _CODE; print(_CODE)"
    )
    assert python("-c", code).stdout.strip() == _CODE
    with (tmp_path / "sktrack" / "_lagged" / "_windows.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert python("-c", code).stdout.strip() != _CODE
