"""The box plot of speech representations."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from .._core import Array, check_number
from ._labels import add_legend, format_p, keep_text, name_ticks
from ._panels import make_panels


class FeatureComparisonDisplay:
    """A box of listeners' scores per representation, and the difference that each test is about.

    Each difference has its median with a 95% interval. When all listeners agree, Wilcoxon's p is
    the smallest that their number allows, however large the difference is. If three or more
    comparisons all have the same p, it is written once.

    Parameters
    ----------
    scores : DataFrame
        Listeners by representations.
    tests : DataFrame, optional
        The columns ``a``, ``b`` and ``p_corrected``, as from ``stats.pairwise_wilcoxon``.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
        The boxes.
    differences_ax_ : matplotlib axes or None
        A row per comparison, with a dot per listener.
    boxes_ : dict
        The artists of :meth:`matplotlib.axes.Axes.boxplot`.
    pairs_ : list of (name, name)
        The comparisons that are shown.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktrack.stats import pairwise_wilcoxon
    >>> from sktrack.viz import FeatureComparisonDisplay
    >>> scores = pd.DataFrame({"envelope": [5, 7, 6, 9, 8, 9], "onsets": [4, 5, 3, 5, 3, 3]})
    >>> FeatureComparisonDisplay(scores, pairwise_wilcoxon(scores)).plot().pairs_
    [('envelope', 'onsets')]
    """

    def __init__(self, scores: pd.DataFrame, tests: pd.DataFrame | None = None) -> None:
        self.scores = scores
        self.tests = tests

    @classmethod
    def from_comparison(cls, comparison: Any, ax: Any = None, **options: Any) -> Self:
        """Draw the result of ``compare_features``, with the options of :meth:`plot`."""
        return cls(comparison.scores, comparison.tests).plot(ax, **options)

    def plot(
        self,
        ax: Any = None,
        *,
        pairs: Sequence[tuple[Hashable, Hashable]] | None = None,
        ylabel: str = "score",
        chance: float | None = None,
    ) -> Self:
        """Draw the boxes, and beside them each listener's differences with the corrected p-values.

        Parameters
        ----------
        ax : matplotlib axes or pair of them, optional
            A single one gives up part of its width to the differences.
        pairs : sequence of (name, name), optional
            The tests to show. By default all, if there are at most seven; otherwise those of
            the representation with the highest median.
        ylabel : str
        chance : float, optional
            The height of a dashed line, such as 0.5 for match-mismatch accuracy.

        Returns
        -------
        self
        """
        names = list(self.scores.columns)
        chosen = self._choose(pairs)
        if chosen and isinstance(ax, Axes):
            ax = ax, _split_off(ax)
        size = 2.5 + 0.4 * len(names) + 5 * bool(chosen), 4.2
        self.figure_, (ax, *others) = make_panels(ax, (1, 1 + bool(chosen)), size)
        values = self.scores.to_numpy(float)
        positions = np.arange(len(names))
        self.boxes_ = ax.boxplot(
            values,
            positions=positions,
            widths=0.6,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": "#d6e4f0"},
            medianprops={"color": "black"},
        )
        # A listener has the same place in every box.
        spread = np.linspace(-0.2, 0.2, len(values))[:, None]
        ax.scatter(
            positions + spread,
            values,
            s=9,
            color="C0",
            alpha=0.7,
            linewidths=0,
            zorder=3,
            label="listener",
        )
        if chance is not None:
            ax.axhline(check_number(chance, "chance"), c="0.5", ls="--", lw=1, label="chance")
        add_legend(ax, frameon=True)
        name_ticks(ax.xaxis, names, rotation=30, ha="right", rotation_mode="anchor")
        ax.set_ylabel(ylabel)
        ax.spines[["top", "right"]].set_visible(False)
        self.pairs_ = list(chosen)
        self.ax_ = ax
        self.differences_ax_ = next(iter(others), None)
        if chosen:
            self._draw_differences(self.differences_ax_, chosen, ylabel)
        keep_text([ax, *others])
        return self

    def _draw_differences(self, ax: Any, chosen: dict[Any, float], measure: str) -> None:
        values = np.array([self.scores[a] - self.scores[b] for a, b in chosen], dtype=float)
        rows = np.arange(len(values))
        spread = np.linspace(-0.2, 0.2, values.shape[1])
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.scatter(values, rows[:, None] + spread, s=9, color="C0", alpha=0.7, linewidths=0)
        ax.vlines(np.median(values, axis=1), rows - 0.35, rows + 0.35, color="C3", label="median")
        interval = _median_interval(values)
        if interval is not None:
            ax.hlines(rows + 0.3, *interval, color="C3", linewidth=2.5, label="95% interval")
        name_ticks(ax.yaxis, [f"{a}\n− {b}" for a, b in chosen], fontsize="small")
        ax.set(xlabel=f"Difference in {measure}", ylim=(len(rows) - 0.5, -0.5))
        ax.locator_params("x", nbins=4)
        _write_p_values(ax, list(chosen.values()))
        add_legend(ax, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, ncols=2)
        ax.spines[["top", "right"]].set_visible(False)

    def _choose(self, pairs: Any) -> dict[tuple[Hashable, Hashable], float]:
        rows = () if self.tests is None else self.tests.itertuples()
        tested = {(row.a, row.b): row.p_corrected for row in rows}
        if pairs is None:
            best = self.scores.median().idxmax()
            return {pair: p for pair, p in tested.items() if len(tested) <= 7 or best in pair}
        either = {pair[::-1]: p for pair, p in tested.items()} | tested
        if unknown := [pair for pair in pairs if tuple(pair) not in either]:
            raise ValueError(f"pairs holds {unknown}, but the tests are of {list(tested)}.")
        return {tuple(pair): either[tuple(pair)] for pair in pairs}


def _median_interval(values: Array) -> tuple[Array, Array] | None:
    """Return the sign test's 95% interval of each row's median. It needs six listeners."""
    n_listeners = values.shape[1]
    # The k-th smallest value is above the median with probability P(Binomial(n, 1/2) < k).
    k = int(stats.binom.ppf(0.025, n_listeners, 0.5))
    if k == 0:
        return None
    ordered = np.sort(values, axis=1)
    return ordered[:, k - 1], ordered[:, -k]


def _write_p_values(ax: Any, p_values: list[float]) -> None:
    """Write each row's p beside it, or below the axis if all are the same."""
    if len(p_values) >= 3 and len(set(p_values)) == 1:
        shared = format_p(p_values[0], corrected=True)
        ax.set_xlabel(f"{ax.get_xlabel()}\n(every row: {shared})")
        return
    place = {"transform": ax.get_yaxis_transform(), "fontsize": "small"}
    for row, p in enumerate(p_values):
        text = f"{p:.2g}"
        if p < 0.001:
            text = "< 0.001"
        ax.text(1.02, row, text, va="center", **place)
    ax.text(1.02, -0.5, "corrected p", va="bottom", **place)


def _split_off(ax: Any) -> Any:
    """Move an Axes into the left half of its place, and return a new one in the right half."""
    if (place := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom, 0.4 * width, height])
        return ax.figure.add_axes([left + 0.6 * width, bottom, 0.3 * width, height])
    grid = place.subgridspec(1, 2, wspace=None if ax.figure.get_layout_engine() else 0.7)
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1])
