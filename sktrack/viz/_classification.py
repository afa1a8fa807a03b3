"""How well each listener's responses are classified, and which classes are confused."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from sklearn.metrics import ConfusionMatrixDisplay, confusion_matrix

from .._core import also_named
from ..stats import adjust_pvalues, correlation_map
from ._labels import add_legend, keep_text, name_ticks
from ._panels import make_panels
from ._parts import draw_relation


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

    With ``behaviour``, a panel per condition relates the two, as in figure 6 of Sameti et al.

    Parameters
    ----------
    table : DataFrame
        The columns ``condition``, ``listener``, ``accuracy``, ``chance`` and ``p_corrected``.
    behaviour : DataFrame or dict, optional
        The scores of each condition. A Series or dict of them is matched by listener; an array is
        in the listeners' sorted order.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests for a positive correlation, which fits the p-values of Sameti et al.
    corrected : bool
        Whether the key to the stars calls ``p_corrected`` corrected.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
        The bars.
    behaviour_axes_ : list of matplotlib axes
    correlations_ : DataFrame or None
        A row per condition, with ``r`` and the uncorrected ``p``.

    Examples
    --------
    >>> from sktrack.stats import binomial_test
    >>> quiet, noise = binomial_test([50, 41], 60, 1 / 3), binomial_test([33, 22], 60, 1 / 3)
    >>> display = ListenerAccuracyDisplay.from_tests({"quiet": quiet, "noise": noise})
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        behaviour: Any = None,
        alternative: str = "two-sided",
        corrected: bool = True,
    ) -> None:
        self.table = table
        self.behaviour = behaviour
        self.alternative = alternative
        self.corrected = corrected

    @classmethod
    def from_tests(
        cls,
        tests: Any,
        *,
        correction: str | None = "fdr",
        behaviour: Any = None,
        alternative: str = "two-sided",
        ax: Any = None,
    ) -> Self:
        """Draw the tables of ``permutation_test`` or ``binomial_test``.

        Parameters
        ----------
        tests : DataFrame, list of DataFrame, or a dict of those by condition
            From :class:`~sktrack.evoked.AveragedTrialsClassifier`; a list holds the folds.
        correction : {"fdr", "holm", "bonferroni"} or None
            The correction of ``p`` over all listeners and conditions.
        behaviour, alternative
            As in the class.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide.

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
        table = table.assign(p_corrected=adjust_pvalues(table["p"], correction))
        options = {"behaviour": behaviour, "alternative": alternative}
        return cls(table, **options, corrected=correction is not None).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, into ``ax`` if given."""
        conditions = self.table.groupby("condition", sort=False)
        count = 0 if self.behaviour is None else len(conditions)
        cells = [np.s_[0, :], *((1, k) for k in range(count))]
        shape, size = ((2, count), (8, 6.4)) if count else ((1, 1), (8, 3.4))
        self.figure_, (self.ax_, *self.behaviour_axes_) = make_panels(ax, shape, size, cells)
        self._draw_bars(self.ax_, conditions)
        tests = [
            self._draw_behaviour(panel, name, rows, f"C{k}")
            for k, (panel, (name, rows)) in enumerate(
                zip(self.behaviour_axes_, conditions, strict=False)
            )
        ]
        self.correlations_ = pd.DataFrame(tests) if tests else None
        return self

    def _draw_behaviour(self, ax: Any, name: Any, rows: pd.DataFrame, colour: str) -> pd.Series:
        accuracy = rows.set_index("listener")["accuracy"].sort_index()
        by_condition = isinstance(self.behaviour, Mapping | pd.DataFrame) and name != ""
        if by_condition and name not in self.behaviour:
            raise ValueError(f"behaviour has no condition {name!r}, only {list(self.behaviour)}.")
        scores = self.behaviour[name] if by_condition else self.behaviour
        if isinstance(scores, Mapping | pd.Series):
            scores = pd.Series(scores)
            if absent := accuracy.index.difference(scores.index).tolist():
                raise ValueError(f"behaviour has no score for the listeners {absent}.")
            scores = scores.loc[accuracy.index]
        test = correlation_map(accuracy, scores, alternative=self.alternative).iloc[0]
        draw_relation(ax, accuracy.to_numpy(), np.ravel(scores), test, self.alternative, colour)
        ax.set_xlabel(f"Accuracy in {name}" if name != "" else "Accuracy")
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        keep_text(ax)
        return test[["n", "r", "p"]].rename(name)

    def _draw_bars(self, ax: Any, conditions: Any) -> None:
        listeners = pd.Index(self.table["listener"].unique())
        width = 0.8 / len(conditions)
        for k, (name, rows) in enumerate(conditions):
            x = listeners.get_indexer(rows["listener"]) - 0.4 + (k + 0.5) * width
            bars = ax.bar(x, rows["accuracy"], width, label=str(name))
            counts = (rows["p_corrected"].to_numpy()[:, None] < [0.05, 0.01, 0.001]).sum(axis=1)
            ax.bar_label(
                bars, ["\n".join("*" * count) for count in counts], padding=2, linespacing=0.4
            )
        ax.axhline(self.table["chance"].mean(), color="0.2", ls="--", linewidth=1, label="chance")
        name_ticks(ax.xaxis, listeners)
        ax.set(xlabel="Listener", ylabel="Accuracy", ylim=(0, 1.12), yticks=np.linspace(0, 1, 6))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        stars = "*, **, ***: " + "corrected " * self.corrected + "p < 0.05, 0.01, 0.001"
        ax.plot([], [], " ", label=stars)
        add_legend(ax, ncols=len(conditions) + 2, loc="lower right", bbox_to_anchor=(1, 1))
        ax.spines[["top", "right"]].set_visible(False)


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
        shape = (1, len(conditions) + 1)
        size = (3.4 * (len(conditions) + 1), 3.2)
        self.figure_, panels = make_panels(figure, shape, size, list(np.ndindex(shape)))
        self.axes_ = list(panels)
        for ax, (name, rows) in zip(self.axes_, conditions, strict=False):
            matrix = ConfusionMatrixDisplay(_rates(rows, classes))
            limits = {"vmin": 0, "vmax": 1}
            matrix.plot(ax=ax, cmap="Blues", colorbar=False, values_format=".0%", im_kw=limits)
            for text, rate in zip(matrix.text_.flat, matrix.confusion_matrix.flat, strict=True):
                text.set_color("white" if rate > 0.55 else "black")
            ax.set(title=name, xlabel="Predicted", ylabel="Heard")
            name_ticks(ax.xaxis, classes)
            name_ticks(ax.yaxis, classes)
        keep_text(self.axes_)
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
        name_ticks(ax.xaxis, [f"with\n{boundary}", "between\nthe others"])
        ax.set(ylabel="Confusion", title="Means; a dot per listener")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if len(conditions) > 1:
            ax.set_ylim(top=1.2 * ax.get_ylim()[1])  # room for the legend
            add_legend(ax, loc="upper center", ncols=len(conditions))
        ax.spines[["top", "right"]].set_visible(False)


def _rates(rows: pd.DataFrame, classes: list[Any]) -> Any:
    counts = confusion_matrix(rows["true"], rows["predicted"], labels=classes)
    heard = counts.sum(axis=1, keepdims=True)
    return counts / np.where(heard, heard, np.nan)


def _pair_confusion(rows: pd.DataFrame, classes: list[Any], boundary: int) -> pd.Series:
    rates = _rates(rows, classes)
    first, second = np.triu_indices(len(classes), 1)
    pairs = (rates + rates.T)[first, second] / 2
    near = (first == boundary) | (second == boundary)
    return pd.Series({"boundary": pairs[near].mean(), "others": pairs[~near].mean()})
