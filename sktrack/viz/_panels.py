"""Making or taking the axes of a display."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .._core import Array


def make_panels(
    ax: Any, shape: tuple[int, int], size: tuple[float, float], cells: Sequence[Any] | None = None
) -> tuple[Any, Array]:
    """Return a figure and a flat array of axes, for ``cells`` of a grid; by default for all.

    ``ax`` is an Axes for each, a figure to divide, or None for a new figure. A display whose number
    of panels depends on the data gives ``cells``, and then divides a single Axes too.
    """
    grid: Any
    divides = cells is not None and len(cells) > 1
    cells = list(np.ndindex(shape)) if cells is None else cells
    if ax is None or isinstance(ax, FigureBase):
        figure = plt.figure(figsize=size, layout="constrained") if ax is None else ax
        grid = figure.add_gridspec(*shape)
    elif isinstance(ax, Axes) and divides and (place := ax.get_subplotspec()):
        figure, grid = ax.figure, place.subgridspec(*shape)
        ax.remove()
    else:
        panels = np.ravel(ax)
        if len(panels) != len(cells):
            raise ValueError(f"ax must hold {len(cells)} axes, but holds {len(panels)}.")
        return panels[0].figure, panels
    return figure, np.array([figure.add_subplot(grid[cell]) for cell in cells])
