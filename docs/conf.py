"""Sphinx settings. The API page, its links and the gallery's order are made in ``_ext``."""

import os
import sys
from pathlib import Path

import sktrack

os.environ.setdefault("MPLBACKEND", "Agg")
sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "sktrack"
copyright = "2026, the sktrack developers"
release = sktrack.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "numpydoc",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "sphinx-mathjax-offline",
    "api_pages",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_enable_extensions = ["colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

# Copy code without its prompts and output. Blocks of plain text are output, and get no button.
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.highlight-text, .sphx-glr-script-out) > div.highlight > pre"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "backreferences_dir": "generated/backreferences",
    "ignore_pattern": r"quickstart\.py",
    "ignore_repr_types": r"matplotlib|sktrack\.viz",
    "download_all_examples": False,
    "within_subsection_order": "gallery_order.ReadingOrder",
    "minigallery_sort_order": "gallery_order.position",
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "sktrack"
html_theme_options = {"header_links_before_dropdown": 7, "navbar_align": "left"}
html_sidebars: dict[str, list[str]] = {"index": [], "validation": [], "performance": []}
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
