"""The package's layers, what importing it costs, and the quick start."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sktrack

ROOT = Path(sktrack.__file__).parent
ROWS = [
    ["_core"],
    ["_input", "_lagged"],
    ["metrics", "stats", "model_selection", "preprocessing"],
    ["speech"],
    ["stimuli", "trf", "phase", "evoked"],
    ["intelligibility", "nn"],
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
    for path in [*(ROOT / package).rglob("*.py"), ROOT / package / "__init__.pyi"]:
        for other, *rest in imports(path):
            if other not in (package, "__version__"):
                assert ROW_OF[other] < ROW_OF[package], f"{path.name} imports {other}"
                assert not any(part.startswith("_") for part in rest), f"{path.name}: {rest}"


def test_light_estimators_load_no_heavy_library():
    code = (
        "import sys; from sktrack import LaggedRidgeTRFCV, LinearMatchMismatch, MultiDecoderSRT;"
        "print({'torch', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert python("-c", code).stdout.strip() == "set()"


def test_quickstart(tmp_path):
    script = Path(__file__).parents[1] / "examples" / "quickstart.py"
    printed = python(script, "--output", tmp_path / "figure.png").stdout
    assert printed.startswith("Simulated")
    assert float(printed.split("mean r = ")[1].split()[0]) > 0.1
    assert plt.imread(tmp_path / "figure.png").std() > 0.1
