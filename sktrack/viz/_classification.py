"""How well each listener's responses are classified, and which classes are confused."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from sklearn.metrics import ConfusionMatrixDisplay, confusion_matrix

from .._core import also_named
from ..stats import adjust_pvalues
from ._panels import make_panels


def _join_conditions(tables: Any, columns: Sequence[str]) -> pd.DataFrame:
    """Join {condition: a table, or a list of them from several folds} into one table."""
    parts = []
    for condition, folds in (tables if isinstance(tables, Mapping) else {"": tables}).items():
        table = folds if isinstance(folds, pd.DataFrame) else pd.concat(folds)
        if missing := [column for column in columns if column not in table]:
            raise ValueError(f"The table lacks the columns {missing}; it has {list(table)}.")
        parts.append(table.assign(condition=condition))
    return pd.concat(parts, ignore_index=True)


class ListenerAccuracyDisplay:
    """Each listener's accuracy in each condition, with stars for p under 0.05, 0.01 and 0.001.

    Parameters
    ----------
    table : DataFrame
        The columns ``condition``, ``listener``, ``accuracy``, ``chance`` and ``p_corrected``.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

    Examples
    --------
    >>> from sktrack.stats import binomial_test
    >>> quiet, noise = binomial_test([50, 41], 60, 1 / 3), binomial_test([33, 22], 60, 1 / 3)
    >>> display = ListenerAccuracyDisplay.from_tests({"quiet": quiet, "noise": noise})
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @classmethod
    def from_tests(cls, tests: Any, *, correction: str | None = "fdr", ax: Any = None) -> Self:
        """Draw the tables of ``permutation_test`` or ``binomial_test``.

        Parameters
        ----------
        tests : DataFrame, list of DataFrame, or a dict of those by condition
            From :class:`~sktrack.evoked.AveragedTrialsClassifier`; a list holds the folds.
        correction : {"fdr", "holm", "bonferroni"} or None
            The correction of ``p`` over all listeners and conditions.
        ax : matplotlib axes, optional

        Returns
        -------
        ListenerAccuracyDisplay
        """
        table = _join_conditions(tests, ["listener", "accuracy", "chance", "p"])
        if (twice := table.duplicated(["condition", "listener"])).any():
            raise ValueError(
                f"Listener {table['listener'][twice].iloc[0]} has several rows in one condition. "
                "Pass groups to each fold's test, so that the listeners keep their names."
            )
        return cls(table.assign(p_corrected=adjust_pvalues(table["p"], correction))).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, into ``ax`` if given."""
        self.ax_ = ax = ax or plt.figure(figsize=(8, 3.4), layout="constrained").add_subplot()
        self.figure_ = ax.figure
        listeners = pd.Index(self.table["listener"].unique())
        conditions = self.table.groupby("condition", sort=False)
        width = 0.8 / len(conditions)
        for k, (name, rows) in enumerate(conditions):
            x = listeners.get_indexer(rows["listener"]) - 0.4 + (k + 0.5) * width
            bars = ax.bar(x, rows["accuracy"], width, label=str(name))
            counts = (rows["p_corrected"].to_numpy()[:, None] < [0.05, 0.01, 0.001]).sum(axis=1)
            ax.bar_label(
                bars, ["\n".join("*" * count) for count in counts], padding=2, linespacing=0.4
            )
        ax.axhline(self.table["chance"].mean(), color="0.2", ls="--", linewidth=1, label="chance")
        ax.set_xticks(range(len(listeners)), listeners)
        ax.set(xlabel="Listener", ylabel="Accuracy", ylim=(0, 1.12), yticks=np.linspace(0, 1, 6))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(
            frameon=False, ncols=len(conditions) + 1, loc="lower right", bbox_to_anchor=(1, 1)
        )
        ax.spines[["top", "right"]].set_visible(False)
        return self


class BoundaryConfusionDisplay:
    """Confusion matrices, and each listener's confusion at and away from a category boundary.

    The confusion of two classes is the mean of the rates at which each is taken for the other.

    Parameters
    ----------
    predictions : DataFrame
        The columns ``condition``, ``listener``, ``true`` and ``predicted``.
    classes : sequence
        At least three, in their order along the continuum.
    boundary : label, optional
        The class on the boundary; by default the middle one.

    Attributes
    ----------
    confusion_ : DataFrame
        By condition and listener, the mean confusion over the pairs of classes that include the
        ``boundary``, and over the ``others``.
    figure_ : matplotlib figure
    axes_ : list of matplotlib axes
        One per condition, and then the comparison.

    Examples
    --------
    >>> table = pd.DataFrame({"listener": 0, "true": [35, 45, 55], "predicted": [45, 45, 55]})
    >>> BoundaryConfusionDisplay.from_predictions(table, [35, 45, 55]).confusion_.to_numpy()
    array([[0.25, 0.  ]])
    """

    def __init__(
        self, predictions: pd.DataFrame, classes: Sequence[Any], *, boundary: Any = None
    ) -> None:
        self.predictions = predictions
        self.classes = classes
        self.boundary = boundary

    @classmethod
    @also_named(ax="figure")
    def from_predictions(
        cls, predictions: Any, classes: Sequence[Any], *, boundary: Any = None, figure: Any = None
    ) -> Self:
        """Draw the tables of :meth:`~sktrack.evoked.AveragedTrialsClassifier.predict_averages`.

        Parameters
        ----------
        predictions : DataFrame, list of DataFrame, or a dict of those by condition
            A list holds the folds.
        classes, boundary
            As in the class.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        BoundaryConfusionDisplay
        """
        table = _join_conditions(predictions, ["listener", "true", "predicted"])
        return cls(table, classes, boundary=boundary).plot(figure=figure)

    @also_named(ax="figure")
    def plot(self, *, figure: Any = None) -> Self:
        """Draw the display, on ``ax`` or into ``figure`` if given."""
        classes, table = list(self.classes), self.predictions
        boundary = classes[len(classes) // 2] if self.boundary is None else self.boundary
        found = set(table["true"]) | set(table["predicted"])
        if len(classes) < 3 or boundary not in classes or found != set(classes):
            raise ValueError(
                f"classes is {classes} with the boundary {boundary!r}, but the labels are "
                f"{sorted(found)}. List them all, at least three, in the order of the continuum."
            )
        cells = table.groupby(["condition", "listener"], sort=False)[["true", "predicted"]]
        self.confusion_ = cells.apply(_pair_confusion, classes, classes.index(boundary))
        conditions = table.groupby("condition", sort=False)
        shape, size = (1, len(conditions) + 1), (3.4 * (len(conditions) + 1), 3.2)
        self.figure_, panels = make_panels(figure, shape, size, list(np.ndindex(shape)))
        self.axes_ = list(panels)
        for ax, (name, rows) in zip(self.axes_, conditions, strict=False):
            matrix = ConfusionMatrixDisplay(_rates(rows, classes), display_labels=classes)
            limits = {"vmin": 0, "vmax": 1}
            matrix.plot(ax=ax, cmap="Blues", colorbar=False, values_format=".0%", im_kw=limits)
            for text, rate in zip(matrix.text_.flat, matrix.confusion_matrix.flat, strict=True):
                text.set_color("white" if rate > 0.55 else "black")
            ax.set(title=name, xlabel="Predicted", ylabel="Heard")
        self._draw_comparison(self.axes_[-1], boundary)
        return self

    def _draw_comparison(self, ax: Any, boundary: Any) -> None:
        conditions = self.confusion_.groupby("condition", sort=False)
        width = 0.8 / len(conditions)
        for k, (name, rows) in enumerate(conditions):
            x = np.arange(2) - 0.4 + (k + 0.5) * width
            ax.bar(x, rows.mean(), width, label=str(name))
            spread = width * np.linspace(-0.3, 0.3, len(rows) + 2)[1:-1, None]
            ax.plot(x + spread, rows.to_numpy(), ".", color="0.15", markersize=4, clip_on=False)
        ax.set_xticks(range(2), [f"with\n{boundary}", "between\nthe others"])
        ax.set(ylabel="Confusion", title="Per listener")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if len(conditions) > 1:
            ax.legend(frameon=False)
        ax.spines[["top", "right"]].set_visible(False)


def _rates(rows: pd.DataFrame, classes: list[Any]) -> Any:
    counts = confusion_matrix(rows["true"], rows["predicted"], labels=classes)
    heard = counts.sum(axis=1, keepdims=True)
    return counts / np.where(heard, heard, np.nan)


def _pair_confusion(rows: pd.DataFrame, classes: list[Any], boundary: int) -> pd.Series:
    rates = _rates(rows, classes)
    first, second = np.triu_indices(len(classes), 1)
    pairs, near = (rates + rates.T)[first, second] / 2, (first == boundary) | (second == boundary)
    return pd.Series({"boundary": pairs[near].mean(), "others": pairs[~near].mean()})
