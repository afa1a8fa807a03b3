"""Scalp maps of the cross-condition correlation, and of its relation to behaviour."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import clone

from .._core import Array, also_named
from .._input import as_floats, good_data_channels, thawed
from ..stats import correlation_map
from ._evoked import channel_index
from ._labels import format_p, keep_text
from ._panels import make_panels
from ._parts import add_colour_bar, draw_relation, draw_scalp, has_positions


class CrossConditionDisplay:
    """Maps of the mean r_cc and of its correlation with behaviour, and one channel's scatter.

    White dots mark the channels whose correlation has p under 0.05 after correcting the false
    discovery rate.

    Parameters
    ----------
    correlations : array of shape (n_listeners, n_channels)
        The output of :class:`~sktrack.evoked.CrossConditionCorrelation`.
    info : mne.Info
        The sensors, with their positions.
    behaviour : array of shape (n_listeners,), optional
        Without it only the first map is drawn.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests for a positive correlation, which fits the p-values of Sameti et al.
    metric : {"pearson", "spearman"}
        The correlation with behaviour. Use "spearman" if a listener lies far from the others.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : list of matplotlib axes
    table_ : DataFrame or None
        The result of :func:`sktrack.stats.correlation_map`.

    Examples
    --------
    >>> from sktrack import CrossConditionCorrelation
    >>> from sktrack.datasets import make_vot_cohort
    >>> data = make_vot_cohort(5, 10, n_channels=16, sfreq=64, random_state=0)
    >>> display = CrossConditionDisplay.from_estimator(
    ...     CrossConditionCorrelation(), data.pairs, data.behaviour["noise"], info=data.info
    ... )
    """

    def __init__(
        self,
        correlations: Array,
        info: Any,
        *,
        behaviour: Any = None,
        alternative: str = "two-sided",
        metric: str = "pearson",
    ) -> None:
        self.correlations = correlations
        self.info = info
        self.behaviour = behaviour
        self.alternative = alternative
        self.metric = metric

    @classmethod
    @also_named(ax="figure", picks="channel")
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        info: Any = None,
        alternative: str = "two-sided",
        metric: str = "pearson",
        channel: int | str | None = None,
        figure: Any = None,
    ) -> Self:
        """Compute r_cc for each listener, and draw it.

        Parameters
        ----------
        estimator : CrossConditionCorrelation
            It need not be fitted.
        X : list of (reference, test)
        y : array of shape (n_listeners,), optional
            The behavioural scores, in the order of ``X``.
        info : mne.Info, optional
            The sensors, for arrays.
        alternative : {"two-sided", "greater", "less"}
            Of the correlations with behaviour.
        metric : {"pearson", "spearman"}
            Their coefficient. Use "spearman" if a listener lies far from the others.
        picks, ax
            As in :meth:`plot`.

        Returns
        -------
        CrossConditionDisplay
        """
        fitted = clone(thawed(estimator)).fit(X)
        info = fitted.channels_in_.info if info is None else info
        if info is None:
            raise ValueError("X holds arrays, which have no sensor positions. Pass info.")
        names = fitted.channels_in_.names
        if names and set(names) <= set(info["ch_names"]):
            info = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
        values = np.asarray(fitted.transform(X))
        display = cls(values, info, behaviour=y, alternative=alternative, metric=metric)
        return display.plot(channel=channel, figure=figure)

    @also_named(ax="figure", picks="channel")
    def plot(self, *, channel: int | str | None = None, figure: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        picks, channel : int or str, optional
            The channel of the scatter plot. By default it is the one with the highest mean r_cc,
            a choice that does not look at behaviour.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        self
        """
        values = as_floats(self.correlations, "correlations")
        info = self.info
        if values.shape[-1] != info["nchan"]:
            info = mne.pick_info(info, good_data_channels(info, "info"))
        if values.shape[1:] != (info["nchan"],):
            raise ValueError(
                f"correlations has shape {values.shape}, but must be (n_listeners, n_channels) for "
                f"the {info['nchan']} good channels of info."
            )
        if not has_positions(info):
            raise ValueError("The sensors have no positions. Call set_montage first.")
        mean = values.mean(axis=0)
        names = info["ch_names"]
        count = 1 if self.behaviour is None else 3
        self.figure_, panels = make_panels(
            figure, (1, count), (3.4 * count, 3.5), [(0, k) for k in range(count)]
        )
        self.axes_ = list(panels)
        image = draw_scalp(panels[0], mean, info, cmap="viridis", vlim=(mean.min(), mean.max()))
        add_colour_bar(image, panels[0], "Mean $r_{cc}$", shrink=0.75)
        self.table_ = None
        if self.behaviour is None:
            return self
        scores = as_floats(self.behaviour, "behaviour")
        self.table_ = table = correlation_map(
            values, scores, method=self.metric, ch_names=names, alternative=self.alternative
        )
        style: dict[str, Any] = {
            "cmap": "RdBu_r",
            "vlim": (-1, 1),
            "mask": table["p_corrected"].to_numpy() < 0.05,
        }
        image = draw_scalp(panels[1], table["r"].to_numpy(), info, **style)
        add_colour_bar(image, panels[1], "$r_{cc}$ with behaviour, $r$", shrink=0.75)
        found = "White dots:" if style["mask"].any() else "No channel has"
        panels[1].set_title(f"{found} corrected p < 0.05", fontsize="medium")
        index = channel_index(mean.argmax() if channel is None else channel, names)
        ax = panels[2]
        test = table.iloc[index]
        draw_relation(ax, values[:, index], scores.ravel(), test, self.alternative)
        corrected = format_p(test["p_corrected"], corrected=True)
        title = ax.get_title()
        if self.metric == "spearman":
            title = f"Spearman's {title}"
        ax.set_title(f"{title}\n({corrected})", fontsize="medium")
        ax.set_xlabel(f"Cross-condition r at {names[index]}")
        keep_text(ax)
        return self
