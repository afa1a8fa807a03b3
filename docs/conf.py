"""Sphinx settings."""

import importlib
import os
from pathlib import Path
from typing import Any

import sktrack

os.environ.setdefault("MPLBACKEND", "Agg")

project = "sktrack"
copyright = "2026, the sktrack developers"
release = sktrack.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"quickstart\.py",
    "ignore_repr_types": r"matplotlib|sktrack\.viz",
    "download_all_examples": False,
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}
html_theme = "pydata_sphinx_theme"
html_title = "sktrack"
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["site.css"]

PACKAGES = (
    "trf intelligibility phase evoked nn match_mismatch speech stimuli preprocessing "
    "model_selection metrics stats io datasets viz quality base exceptions"
)
# These stay importable where they were, and are listed where they are.
MOVED = {"speech.ChannelUnion"}


def write_api_page() -> None:
    """List what each package exports, so that the page cannot fall behind the code."""
    lines = ["API", "===", "", "Every estimator can also be imported from ``sktrack`` itself.", ""]
    for name in PACKAGES.split():
        package = importlib.import_module(f"sktrack.{name}")
        lines += [package.__name__, "-" * len(package.__name__), "", package.__doc__ or "", ""]
        lines += [f".. currentmodule:: {package.__name__}", "", ".. autosummary::"]
        lines += ["   :toctree:", "   :nosignatures:", ""]
        own = (item for item in package.__all__ if f"{name}.{item}" not in MOVED)
        lines += [f"   {item}" for item in own if not item.endswith("_scorer")] + [""]
    page = Path(__file__).parent / "generated" / "api.rst"
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n".join(lines), encoding="utf-8")


def setup(app: Any) -> None:
    """Write the API page, and leave the links of inherited scikit-learn docstrings as text."""

    def as_text(app: Any, env: Any, link: Any, text: Any) -> Any:
        return text if link["reftarget"] in ("accuracy_score", "r2_score") else None

    write_api_page()
    app.connect("missing-reference", as_text)
