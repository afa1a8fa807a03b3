"""Pictures of how well SRTs are predicted."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._core import also_named, check_option
from ..intelligibility import srt_scores
from ._labels import add_legend, format_p
from ._panels import make_panels

_METRICS = {
    "nrmse": "NRMSE",
    "r": "r",
    "median_error": "median error (dB)",
    "max_error": "largest error (dB)",
    "sd_error": "SD of the errors (dB)",
}
_AMOUNTS = {"sentences": "sentences per condition", "story": "minutes of story"}


class SRTPredictionDisplay:
    """Predicted against behavioural SRTs, and the errors (figures 4 and A1 of Sonck et al.).

    Parameters
    ----------
    srt, predicted : array-like of shape (n_listeners,)
        In dB. A prediction of NaN is counted as failed.
    null : array-like, optional
        The Fisher z of each permutation, for a third panel.
    p_value : float, optional
        Shown above the null.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : ndarray of 2 or 3 matplotlib axes

    Examples
    --------
    >>> display = SRTPredictionDisplay.from_predictions([-10, -9, -8], [-9.8, -9.1, -8.3])
    """

    def __init__(
        self,
        srt: ArrayLike,
        predicted: ArrayLike,
        *,
        null: ArrayLike | None = None,
        p_value: float | None = None,
    ) -> None:
        self.srt = srt
        self.predicted = predicted
        self.null = null
        self.p_value = p_value

    @classmethod
    @also_named(ax="axes")
    def from_predictions(cls, srt: ArrayLike, predicted: ArrayLike, *, axes: Any = None) -> Self:
        """Draw held-out predictions, such as those of ``cross_val_predict``."""
        return cls(srt, predicted).plot(axes=axes)

    @classmethod
    @also_named(ax="axes")
    def from_evaluation(cls, result: Bunch, *, axes: Any = None) -> Self:
        """Draw the result of :func:`~sktrack.intelligibility.evaluate_srt`, with its null."""
        null = result.null if len(result.null) else None
        return cls(result.srt, result.predicted, null=null, p_value=result.p_value).plot(axes=axes)

    @also_named(ax="axes")
    def plot(self, *, axes: Any = None) -> Self:
        """Draw the display, on 2 given axes (3 with a null) or in a new figure."""
        model, mean = srt_scores(self.srt, self.predicted).itertuples()
        srt = np.ravel(self.srt).astype(float)
        predicted = np.asarray(self.predicted, dtype=float)
        guesses = np.abs(srt - srt.mean()) * len(srt) / (len(srt) - 1)
        srt = srt[np.isfinite(predicted)]
        predicted = predicted[np.isfinite(predicted)]
        if len(set(srt)) < 2:
            raise ValueError(f"{model.n_failed} predictions failed, which leaves nothing to draw.")
        n_panels = 2 if self.null is None else 3
        self.figure_, self.axes_ = make_panels(axes, (1, n_panels), (3.8 * n_panels, 3.6))

        ax = self.axes_[0]
        ends = np.array([srt.min(), srt.max()])
        ax.plot(ends, ends, ":", color="0.4", label="identity")
        ax.plot(ends, np.polyval(np.polyfit(srt, predicted, 1), ends), color="C3", label="fit")
        ax.scatter(srt, predicted, zorder=3)
        title = f"r = {model.r:.2f}" + (f", {model.n_failed} failed" if model.n_failed else "")
        ax.set(title=title, xlabel="behavioural SRT (dB)", ylabel="predicted SRT (dB)")

        ax = self.axes_[1]
        errors = np.abs(predicted - srt)
        bins = np.histogram_bin_edges(np.r_[0, errors, guesses], 10)
        ax.hist(errors, bins, label="model")
        ax.hist(guesses, bins, histtype="step", color="k", label="guessing the mean")
        title = f"median {model.median_error:.2f} dB, SD {model.sd_error:.2f} dB\n"
        title += f"NRMSE {model.nrmse:.2f} (guessing: {mean.nrmse:.2f})"
        ax.set(title=title, xlabel="absolute error (dB)", ylabel="listeners")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))

        if self.null is not None:
            ax = self.axes_[2]
            ax.hist(self.null, 25, color="0.7", label="shuffled SRTs")
            ax.axvline(
                np.arctanh(np.clip(model.r, -0.999, 0.999)), ymax=0.75, color="C3", label="observed"
            )
            title = "" if self.p_value is None else format_p(self.p_value)
            ax.set(title=title, xlabel="Fisher z of r", ylabel="permutations")
        for ax in self.axes_:
            ax.margins(y=0.25 if ax is not self.axes_[0] else 0.05)
            ax.legend(frameon=False)
        return self


class DataReductionDisplay:
    """Accuracy against the amount of EEG (figure 6 of Sonck et al.).

    Parameters
    ----------
    curves : DataFrame
        The output of :func:`~sktrack.intelligibility.data_reduction_curves`. If you join the
        tables of several cohorts with ``pandas.concat``, each curve is their mean, with a band of
        one standard error.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : ndarray of matplotlib axes
        One for the sentences and one for the story, as far as ``curves`` has them.

    Examples
    --------
    >>> import pandas as pd
    >>> curves = {"reduced": "story", "amount": [3, 6], "decoders": "both", "nrmse": [0.3, 0.2]}
    >>> display = DataReductionDisplay.from_curves(pd.DataFrame(curves))
    """

    def __init__(self, curves: pd.DataFrame) -> None:
        self.curves = curves

    @classmethod
    @also_named(ax="axes")
    def from_curves(cls, curves: pd.DataFrame, *, metric: str = "nrmse", axes: Any = None) -> Self:
        """Draw the curves; for the options see :meth:`plot`."""
        return cls(curves).plot(metric=metric, axes=axes)

    @also_named(ax="axes")
    def plot(self, *, metric: str = "nrmse", axes: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        metric : {"nrmse", "r", "median_error", "max_error", "sd_error"}
            What to show. Errors stand beside that of guessing the mean.
        ax, axes : matplotlib axes, optional
            Where to draw, one for each thing reduced.
        """
        label = _METRICS[check_option(metric, "metric", _METRICS)]
        panels = self.curves.groupby("reduced", sort=False)
        self.figure_, self.axes_ = make_panels(axes, (1, len(panels)), (4.3 * len(panels), 3.6))
        for ax, (reduced, panel) in zip(self.axes_, panels, strict=True):
            for name, curve in panel.groupby("decoders", sort=False):
                if name != "mean":
                    _draw_mean_curve(ax, curve, metric, name)
                elif metric != "r":
                    ax.axhline(curve[metric].mean(), c="0.4", ls="--", label="guessing the mean")
            ax.set(xlabel=_AMOUNTS[reduced], ylabel=label, xticks=panel["amount"].unique().round(1))
        for ax in self.axes_[1:]:
            ax.sharey(self.axes_[0])
        self.axes_[0].autoscale(axis="y")
        add_legend(self.axes_[-1], frameon=True, framealpha=1, title="decoders")
        return self


def _draw_mean_curve(ax: Any, curve: pd.DataFrame, metric: str, label: str) -> None:
    """Draw the mean at each amount of data, and its standard error if there are several rows."""
    by_amount = curve.groupby("amount")[metric]
    mean = by_amount.mean()
    error = by_amount.sem()
    (line,) = ax.plot(mean.index, mean.to_numpy(), "o-", label=label)
    if error.notna().any():
        colour = line.get_color()
        ax.fill_between(mean.index, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
