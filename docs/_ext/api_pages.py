"""Write the API page, and link the manual, the API and the gallery to one another.

The names come from each package's ``__all__``, so the page cannot fall behind the code.
"""

import importlib
import pkgutil
import re
from functools import cache
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref

import sktrack

DOCS = Path(__file__).resolve().parents[1]

# Each job lists whole packages and single names. A single name overrules its package.
JOBS = {
    "Read and write files": ["io"],
    "Check the recordings": ["quality", "viz.tracking_report", "exceptions"],
    "Clean and cut the EEG": ["preprocessing"],
    "Describe the speech": ["speech"],
    "Measure tracking, and fit response functions": ["trf"],
    "Decode attention, and compare speech features": ["match_mismatch"],
    "Predict intelligibility": ["intelligibility"],
    "Measure phase locking and coherence": ["phase"],
    "Analyse evoked responses": ["evoked", "nn.EEGNetClassifier"],
    "Split and score": ["model_selection", "metrics"],
    "Test hypotheses": ["stats"],
    "Draw figures": ["viz"],
    "Make stimuli": ["stimuli"],
    "Simulate or load data": ["datasets"],
    "Write an estimator or a network": ["base", "nn"],
}
UNGROUPED = "Other"

# These stay importable where they were, and are listed where they are.
MOVED = {"speech.ChannelUnion", "speech.join_channels"}

# Pages that name nearly everything, or are not about using it.
NO_BACKLINKS = {"architecture", "glossary", "index", "install", "references", "upgrading"}

# A name as prose writes it: `BandPass`, `BandPass(1, 8)`, `io.read_cnd`, `GroupTRF.test`.
MENTION = re.compile(r"(?:sktrack\.)?(?:[a-z_]+\.)?(?P<name>\w+)(?:\.\w+)?(?:\(.*\))?", re.DOTALL)


@cache
def public_names() -> dict[str, str]:
    """Map each public name to its package."""
    packages = {}
    for module in pkgutil.iter_modules(sktrack.__path__):
        if module.name.startswith("_"):
            continue
        for name in importlib.import_module(f"sktrack.{module.name}").__all__:
            # A scorer is an instance, and is described with its class.
            if f"{module.name}.{name}" not in MOVED and not name.endswith("_scorer"):
                packages[name] = module.name
    return packages


def job_of(name: str, package: str) -> str:
    """Find the heading under which a name is listed."""
    for entry in (f"{package}.{name}", package):
        for job, entries in JOBS.items():
            if entry in entries:
                return job
    return UNGROUPED


def write_api_page() -> None:
    """List every public name under its job."""
    listed: dict[str, list[str]] = {job: [] for job in [*JOBS, UNGROUPED]}
    for name, package in public_names().items():
        listed[job_of(name, package)].append(f"{package}.{name}")

    lines = ["API", "===", "", "Every estimator can also be imported from ``sktrack`` itself."]
    lines += ["The guide helps you to :doc:`choose one </choosing>`.", ""]
    lines += [".. currentmodule:: sktrack", ""]
    for job, names in listed.items():
        if names:
            lines += [job, "-" * len(job), "", ".. autosummary::"]
            lines += ["   :toctree:", f"   :caption: {job}", "   :nosignatures:", ""]
            lines += [f"   {name}" for name in names] + [""]
    page = DOCS / "generated" / "api.rst"
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n".join(lines), encoding="utf-8")


def files_by_name(files: list[Path]) -> dict[str, list[Path]]:
    """List for each public name the files that use it, the most frequent user first."""
    texts = {file: file.read_text(encoding="utf-8") for file in sorted(files)}
    users = {}
    for name in public_names():
        # As code, and not as an ordinary word such as "align".
        use = re.compile(rf"[`.]{name}\b|\b{name}[(.]\S")
        counts = {file: len(use.findall(text)) for file, text in texts.items()}
        ranked = sorted(counts, key=counts.__getitem__, reverse=True)
        users[name] = [file for file in ranked if counts[file]]
    return users


def add_backlinks(app: Any, config: Any) -> None:
    """Tell the templates which pages and examples use each name."""
    manual = [*DOCS.glob("*.md"), *DOCS.glob("methods/*.md")]
    manual = [page for page in manual if page.stem not in NO_BACKLINKS]
    pages = {}
    for name, files in files_by_name(manual).items():
        files.sort(key=lambda file: file.parent.name != "methods")
        pages[name] = [file.relative_to(DOCS).with_suffix("").as_posix() for file in files[:4]]
    examples = {}
    for name, files in files_by_name(list(DOCS.parent.glob("examples/plot_*.py"))).items():
        examples[name] = [f"../examples/{file.name}" for file in files]
    config.autosummary_context = {"pages": pages, "examples": examples}


def link_names(app: Any, doctree: nodes.document) -> None:
    """Turn each public name that is set as code into a link to its API page."""
    for literal in list(doctree.findall(nodes.literal)):
        mention = MENTION.fullmatch(literal.astext())
        if mention is None or mention["name"] not in public_names():
            continue
        if isinstance(literal.parent, pending_xref | nodes.reference | nodes.title):
            continue
        name = mention["name"]
        target = f"sktrack.{public_names()[name]}.{name}"
        link = pending_xref(
            "", refdomain="py", reftype="obj", reftarget=target, refdoc=app.env.docname
        )
        literal.replace_self(link)
        link.append(literal)


def leave_as_text(app: Any, env: Any, link: Any, text: Any) -> Any:
    """Leave the links of inherited scikit-learn docstrings as text."""
    if link["reftarget"] in ("accuracy_score", "r2_score"):
        return text
    return None


def setup(app: Any) -> dict[str, bool]:
    """Register the extension."""
    write_api_page()
    app.connect("config-inited", add_backlinks)
    app.connect("doctree-read", link_names)
    app.connect("missing-reference", leave_as_text)
    return {"parallel_read_safe": True}
