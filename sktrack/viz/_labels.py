"""Text in displays. A user's label is never read as mathtext, nor hidden for its first sign."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.mathtext import MathTextParser

# matplotlib's own names for artists without a label.
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container)\d+")


def is_unlabelled(label: str | None) -> bool:
    """Tell whether a label is one that matplotlib gave, or none at all."""
    return bool(_UNLABELLED.fullmatch(label or ""))


def add_legend(ax: Any, keys: Iterable[tuple[Any, Any]] | None = None, **style: Any) -> None:
    """Draw a legend of (artist, label) pairs; by default of all that have a label."""
    if keys is None:
        artists = (*ax.containers, *ax.lines, *ax.collections, *ax.patches)
        keys = [(a, a.get_label()) for a in artists if not is_unlabelled(a.get_label())]
    keys = list(keys)
    if keys:
        style = {"frameon": False, "fontsize": "small"} | style
        legend = ax.legend([artist for artist, _ in keys], ["key"] * len(keys), **style)
        for text, (_, label) in zip(legend.texts, keys, strict=True):
            text.set(text=str(label), parse_math=False)


def name_ticks(axis: Any, names: Iterable[Any], places: Any = None, **style: Any) -> None:
    """Put a name at each place, by default at 0, 1, 2 and so on."""
    labels = [str(name) for name in names]
    axis.set_ticks(range(len(labels)) if places is None else places, labels, **style)
    for tick in axis.get_major_ticks():
        tick.label1.set_parse_math(False)
        tick.label2.set_parse_math(False)


def keep_text(axes: Any) -> None:
    """Show titles as they are written, and the labels of the axes too unless they are mathtext."""
    for ax in np.ravel(axes):
        if "$" in ax.get_title():
            ax.title.set_parse_math(False)
        for label in (ax.xaxis.label, ax.yaxis.label):
            if "$" in label.get_text() and not _is_mathtext(label.get_text()):
                label.set_parse_math(False)


def _is_mathtext(text: str) -> bool:
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return True


def format_p(p: float, alternative: str = "two-sided", *, corrected: bool = False) -> str:
    """Write a p-value with what kind it is."""
    kind = "corrected " * corrected + "one-sided " * (alternative != "two-sided")
    return f"{kind}p < 0.001" if p < 0.001 else f"{kind}p = {p:.2g}"
