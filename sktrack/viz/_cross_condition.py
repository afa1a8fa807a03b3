"""Scalp maps of the cross-condition correlation, and of its relation to behaviour."""

from typing import Any, Self

import mne
import numpy as np

from .._core import Array, also_named
from .._input import as_floats, good_data_channels
from ..stats import correlation_map
from ._evoked import channel_index
from ._panels import make_panels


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

    def __init__(self, correlations: Array, info: Any, *, behaviour: Any = None) -> None:
        self.correlations = correlations
        self.info = info
        self.behaviour = behaviour

    @classmethod
    @also_named(ax="figure", picks="channel")
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        info: Any = None,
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
        picks, ax
            As in :meth:`plot`.

        Returns
        -------
        CrossConditionDisplay
        """
        fitted = type(estimator)(**estimator.get_params(deep=False)).fit(X)
        info = fitted.channels_in_.info if info is None else info
        if info is None:
            raise ValueError("X holds arrays, which have no sensor positions. Pass info.")
        names = fitted.channels_in_.names
        if names and set(names) <= set(info["ch_names"]):
            info = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
        display = cls(np.asarray(fitted.transform(X)), info, behaviour=y)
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
        values, info = as_floats(self.correlations, "correlations"), self.info
        if values.shape[-1] != info["nchan"]:
            info = mne.pick_info(info, good_data_channels(info, "info"))
        if values.shape[1:] != (info["nchan"],):
            raise ValueError(
                f"correlations has shape {values.shape}, but must be (n_listeners, n_channels) for "
                f"the {info['nchan']} good channels of info."
            )
        positions = np.array([sensor["loc"][:3] for sensor in info["chs"]])
        if not (np.isfinite(positions).all() and positions.any()):
            raise ValueError("The sensors have no positions. Call set_montage first.")
        mean, names = values.mean(axis=0), info["ch_names"]
        count = 1 if self.behaviour is None else 3
        self.figure_, panels = make_panels(
            figure, (1, count), (3.4 * count, 3.5), [(0, k) for k in range(count)]
        )
        self.axes_ = list(panels)
        self._draw_map(
            0, mean, info, "Mean $r_{cc}$", cmap="viridis", vlim=(mean.min(), mean.max())
        )
        self.table_ = None
        if self.behaviour is None:
            return self
        scores = as_floats(self.behaviour, "behaviour")
        self.table_ = table = correlation_map(values, scores, ch_names=names)
        style = {"cmap": "RdBu_r", "vlim": (-1, 1), "mask": table["p_corrected"].to_numpy() < 0.05}
        self._draw_map(1, table["r"].to_numpy(), info, "$r_{cc}$ with behaviour, $r$", **style)
        index = channel_index(mean.argmax() if channel is None else channel, names)
        self._draw_scatter(values[:, index], scores.ravel(), table.iloc[index])
        return self

    def _draw_map(self, panel: int, values: Array, info: Any, label: str, **style: Any) -> None:
        ax = self.axes_[panel]
        image, _ = mne.viz.plot_topomap(values, info, axes=ax, contours=0, show=False, **style)
        self.figure_.colorbar(image, ax=ax, label=label, location="bottom", shrink=0.75)

    def _draw_scatter(self, values: Array, scores: Array, test: Any) -> None:
        ax = self.axes_[2]
        ax.scatter(values, scores, s=20)
        if np.ptp(values):
            ends = np.array([values.min(), values.max()])
            ax.plot(ends, np.polyval(np.polyfit(values, scores, 1), ends), color="0.3", linewidth=1)
        ax.set(xlabel=f"$r_{{cc}}$ at {test['channel']}", ylabel="Behavioural score")
        ax.set_title(f"r = {test['r']:.2f}, p = {test['p']:.2g}", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
