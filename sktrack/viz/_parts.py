"""Panels that several displays have."""

from typing import Any

import mne
import numpy as np

from .._core import Array
from ._labels import format_p, keep_text


def has_positions(info: Any) -> bool:
    """Tell whether all sensors say where they are."""
    positions = np.array([sensor["loc"][:3] for sensor in info["chs"]])
    return bool(np.isfinite(positions).all() and positions.any())


def draw_scalp(ax: Any, values: Array, info: Any, **style: Any) -> Any:
    """Draw a scalp map, and return its image."""
    return mne.viz.plot_topomap(values, info, axes=ax, contours=0, show=False, **style)[0]


def add_colour_bar(image: Any, axes: Any, label: str, **layout: Any) -> None:
    """Put a scale below one or more maps."""
    figure = np.ravel(axes)[0].figure
    keep_text(figure.colorbar(image, ax=axes, label=label, location="bottom", **layout).ax)


def draw_relation(
    ax: Any, values: Array, scores: Array, test: Any, alternative: str, colour: str = "C0"
) -> None:
    """Draw behaviour against a measure, with a row of ``correlation_map`` as the title."""
    ax.scatter(values, scores, s=20, color=colour)
    if np.ptp(values):
        ends = np.array([values.min(), values.max()])
        ax.plot(ends, np.polyval(np.polyfit(values, scores, 1), ends), color="0.3", linewidth=1)
    ax.set_title(f"r = {test['r']:.2f}, {format_p(test['p'], alternative)}", fontsize="medium")
    ax.set_ylabel("Behavioural score")
    ax.spines[["top", "right"]].set_visible(False)
