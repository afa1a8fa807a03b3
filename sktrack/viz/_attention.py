"""The picture of accuracy against the length of the decision window."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator, PercentFormatter
from scipy import stats

from .._core import Signals
from ..match_mismatch import cross_val_by_window
from ._labels import add_legend, name_ticks
from ._panels import make_panels

_COLUMNS = ("window", "accuracy", "chance", "threshold")


class WindowAccuracyDisplay:
    """The accuracy of attention decoding or match-mismatch, against the length of the window.

    A group is drawn as its mean with a 95% confidence interval, over a thin line per listener.
    The grey band reaches from guessing up to the accuracy that a single listener has to exceed for
    p < 0.05. Listeners differ a little in that, and the band shows their median.

    Parameters
    ----------
    curves : DataFrame, or dict of name to DataFrame
        The result of ``accuracy_by_window`` or of ``cross_val_by_window``. A dict compares
        several decoders.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
    lines_ : dict of name to matplotlib line
        The mean of each table.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF, LinearMatchMismatch
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.viz import WindowAccuracyDisplay
    >>> data = make_tracking(2, 4, n_channels=8, n_talkers=2, random_state=0)
    >>> decoder = LaggedRidgeTRF(0, 0.25, data.sfreq, direction="backward")
    >>> model = LinearMatchMismatch(decoder, n_talkers=2)
    >>> display = WindowAccuracyDisplay.from_estimator(model, data.eeg, data.envelope, data.subject)
    """

    def __init__(self, curves: pd.DataFrame | Mapping[Any, pd.DataFrame]) -> None:
        self.curves = curves

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Signals,
        y: Signals,
        groups: Any = None,
        *,
        windows: Sequence[float] = (1.0, 2.0, 5.0, 10.0),
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Cross-validate a model within each listener, and draw the curves.

        As in scikit-learn's ``LearningCurveDisplay``, clones of the estimator are fitted here. To
        draw a model that is fitted already, pass its ``accuracy_by_window`` to the constructor.

        Parameters
        ----------
        estimator : match-mismatch estimator, or a pipeline or search that ends in one
        X, y : trials
            The EEG and the speech, as in the estimator's ``fit``.
        groups : array-like of shape (n_trials,), optional
            The listener of each trial.
        windows : sequence of float
            The lengths in seconds.
        ax : matplotlib axes, optional
        **options
            ``cv``, ``n_shifts``, ``n_jobs`` and ``verbose`` of ``cross_val_by_window``.

        Returns
        -------
        WindowAccuracyDisplay
            Its ``curves`` is the table.
        """
        curves = cross_val_by_window(estimator, X, y, groups, windows=windows, **options)
        return cls(curves).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib axes, optional

        Returns
        -------
        self
        """
        tables = _check_curves(self.curves)
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (7.5, 3.8))
        self.lines_ = {}
        keys = []
        for index, (name, table) in enumerate(tables.items()):
            line = self._draw_curve(table, f"C{index}", show_listeners=len(tables) == 1)
            self.lines_[name] = line
            keys.append((line, _describe(name, table)))
        all_rows = pd.concat(tables.values())
        keys += self._draw_chance(all_rows)

        lengths = np.unique(all_rows["window"])
        self.ax_.set(xscale="log", xlabel="Decision window (s)", ylabel="Accuracy")
        name_ticks(self.ax_.xaxis, [f"{length:g}" for length in lengths], lengths)
        self.ax_.xaxis.set_minor_locator(NullLocator())
        self.ax_.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        self.ax_.set_ylim(min(all_rows["accuracy"].min(), all_rows["chance"].min()) - 0.04, 1.01)
        self.ax_.spines[["top", "right"]].set_visible(False)
        add_legend(self.ax_, keys, loc="upper left", bbox_to_anchor=(1, 1))
        return self

    def _draw_curve(self, table: pd.DataFrame, colour: str, *, show_listeners: bool) -> Any:
        accuracy = table.pivot(index="window", columns="listener", values="accuracy")
        lengths = accuracy.index.to_numpy()
        mean = accuracy.mean(axis=1)
        if accuracy.shape[1] > 1:
            if show_listeners:
                self.ax_.plot(lengths, accuracy.to_numpy(), color=colour, linewidth=0.6, alpha=0.4)
            margin = stats.t.ppf(0.975, accuracy.count(axis=1) - 1) * accuracy.sem(axis=1)
            self.ax_.errorbar(lengths, mean, margin, fmt="none", color=colour, capsize=3)
        (line,) = self.ax_.plot(lengths, mean, "o-", color=colour, linewidth=2, zorder=3)
        return line

    def _draw_chance(self, rows: pd.DataFrame) -> list[tuple[Any, str]]:
        chance = rows["chance"].iloc[0]
        line = self.ax_.axhline(chance, color="0.35", linestyle="--", linewidth=1)
        keys = [(line, "chance")]
        threshold = rows.groupby("window")["threshold"].median()
        if threshold.notna().any():
            band = self.ax_.fill_between(threshold.index, chance, threshold, color="0.9", zorder=0)
            keys.append((band, "not significant in one listener"))
        return keys


def _check_curves(curves: Any) -> dict[Any, pd.DataFrame]:
    """Return the tables by name, each with a column of listeners."""
    if not isinstance(curves, Mapping):
        curves = {None: curves}
    tables = {}
    for name, table in curves.items():
        if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
            raise ValueError(
                f"curves must be tables with the columns {list(_COLUMNS)}, as accuracy_by_window "
                "and cross_val_by_window return them."
            )
        if "listener" not in table:
            table = table.assign(listener=0)
        if table.duplicated(["listener", "window"]).any():
            raise ValueError(
                "curves has a window more than once. Say whose each row is in a column 'listener', "
                "and pass the tables of several decoders as a dict."
            )
        tables[name] = table
    if pd.concat(tables.values())["chance"].nunique() > 1:
        raise ValueError("The curves differ in their number of talkers. Draw each in its own axes.")
    return tables


def _describe(name: Any, table: pd.DataFrame) -> str:
    n_listeners = table["listener"].nunique()
    if name is not None:
        return str(name)
    if n_listeners > 1:
        return f"mean of {n_listeners} listeners, 95% CI"
    return "accuracy"
