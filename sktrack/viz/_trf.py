"""The picture of a temporal response function."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy import signal
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, also_named, check_count
from .._input import average_score, descend, find_layer
from ._labels import add_legend, keep_text
from ._panels import make_panels
from ._parts import add_colour_bar, draw_scalp, has_positions

_SHADE = "#f5eed9"


class TRFDisplay:
    """A response's curves, its scalp maps over time windows, and a map of accuracy.

    Parameters
    ----------
    evoked : mne.Evoked
        The response. Without sensor positions, only the curves are drawn.
    accuracy : array of shape (n_channels,), optional
        The correlation in each channel.
    label : str
        What the values are, with their unit.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
        The curves.
    map_axes_ : list of matplotlib axes
        One per window, and then the accuracy.
    windows_ : list of (start, stop)
    channel_ : int
        The channel with the largest response, which stands out.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.viz import TRFDisplay
    >>> data = make_tracking(n_listeners=1, random_state=0)
    >>> trf = LaggedRidgeTRF(-0.1, 0.4, data.sfreq).fit(data.envelope[1:], data.eeg[1:])
    >>> display = TRFDisplay.from_estimator(trf, data.envelope[:1], data.eeg[:1], info=data.info)
    """

    def __init__(
        self, evoked: Any, *, accuracy: Array | None = None, label: str = "Weight"
    ) -> None:
        self.evoked = evoked
        self.accuracy = accuracy
        self.label = label

    @classmethod
    @also_named(ax="figure")
    def from_estimator(
        cls,
        estimator: Any,
        X: Signals = None,
        y: Signals = None,
        *,
        feature: int | str = 0,
        info: Any = None,
        unit: tuple[str, float] | None = None,
        windows: int | Sequence[tuple[float, float]] = 3,
        figure: Any = None,
    ) -> Self:
        """Draw a fitted TRF: a forward model's kernels, or a backward model's patterns.

        Parameters
        ----------
        estimator : fitted TRF, or a pipeline or search that ends in one
        X, y : trials or continuous data, optional
            Held-out data, for the accuracy map of a forward model.
        feature : int or str
            The stimulus feature to show.
        info : mne.Info, optional
            The sensors, for a model fitted on arrays.
        unit : (str, float), optional
            A name and the factor that converts to it, such as ``("µV per unit of envelope", 1e6)``.
        windows, ax
            As in :meth:`plot`.

        Returns
        -------
        TRFDisplay
        """
        if (trf := find_layer(estimator, lambda layer: hasattr(layer, "to_evoked"))) is None:
            raise TypeError(f"{type(estimator).__name__} is not a fitted TRF, nor ends in one.")
        check_is_fitted(trf)
        backward = trf.direction == "backward"
        if (X is None) != (y is None) or (backward and X is not None):
            raise ValueError("An accuracy map needs both X and y, and a forward model.")
        brain = trf.channels_in_ if backward else trf.channels_out_
        if info is None and brain.info is None:
            info = mne.create_info(brain.count, trf.sfreq_, "eeg")
        accuracy = None
        if X is not None:
            metric = getattr(trf, "metric", "pearson")
            _, X, y = descend(estimator, X, y)
            truth, prediction = trf._predict_beside(X, y)
            accuracy = average_score(truth, prediction, metric, None)
        name, factor = unit or ("units of the data per unit of feature", 1.0)
        evoked, label = trf.to_evoked(feature, info), "Pattern" if backward else "Weight"
        evoked.data = factor * evoked.data
        display = cls(evoked, accuracy=accuracy, label=f"{label}\n({name})")
        return display.plot(windows=windows, figure=figure)

    @also_named(ax="figure")
    def plot(self, *, windows: int | Sequence[tuple[float, float]] = 3, figure: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        windows : int or sequence of (start, stop)
            The lags to map, in seconds, or how many of the largest peaks.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        self
        """
        evoked = self.evoked
        # Sensors of different kinds have different units, so the first kind stands for all.
        kinds = np.array(evoked.get_channel_types())
        picks = np.flatnonzero(kinds == kinds[0])
        data, times, info = evoked.data[picks], evoked.times, mne.pick_info(evoked.info, picks)
        located, largest = len(picks) > 2 and has_positions(info), np.square(data).sum(1).argmax()
        self.channel_ = int(picks[largest])
        self.windows_ = _resolve_windows(windows, data, times) if located else []
        n_maps = len(self.windows_) + int(located and self.accuracy is not None)

        cells = [np.s_[0, :], *((1, k) for k in range(n_maps))]
        shape, size = (2 if n_maps else 1, max(n_maps, 1)), (7.5, 5 if n_maps else 3)
        self.figure_, (self.ax_, *self.map_axes_) = make_panels(figure, shape, size, cells)
        self._draw_curves(data, times, largest)
        if self.windows_:
            maps = [data[:, _inside(times, window)].mean(axis=1) for window in self.windows_]
            titles = [f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms" for start, stop in self.windows_]
            _draw_maps(maps, titles, info, self.map_axes_[: len(maps)], self.label, "RdBu_r")
        if located and self.accuracy is not None:
            accuracy = [np.asarray(self.accuracy)[picks]]
            _draw_maps(accuracy, ["Accuracy"], info, self.map_axes_[-1:], "r", "PRGn")
        return self

    def _draw_curves(self, data: Array, times: Array, largest: int) -> None:
        ax = self.ax_
        for k, (start, stop) in enumerate(self.windows_):
            label = None if k else "mapped below"
            ax.axvspan(1e3 * start, 1e3 * stop, facecolor=_SHADE, edgecolor="white", label=label)
        ax.axhline(0, color="0.3", linewidth=0.6)
        lines = ax.plot(1e3 * times, data.T, color="0.55", linewidth=0.6, alpha=0.7)
        if len(lines) > 1:
            lines[0].set_label("other channels")
        label = f"{self.evoked.ch_names[self.channel_]} (largest)"
        ax.plot(1e3 * times, data[largest], linewidth=2, label=label)
        ax.set(xlabel="Lag (ms)", ylabel=self.label)
        ax.margins(x=0)
        add_legend(ax)
        keep_text(ax)
        ax.spines[["top", "right"]].set_visible(False)


def _inside(times: Array, window: tuple[float, float]) -> Array:
    return (times >= window[0] - 1e-9) & (times <= window[1] + 1e-9)


def _resolve_windows(windows: Any, data: Array, times: Array) -> list[tuple[float, float]]:
    if np.ndim(windows) == 0:
        power = np.square(data).sum(axis=0)
        peaks, shape = signal.find_peaks(power, width=0)
        chosen = np.sort(np.argsort(-power[peaks])[: check_count(windows, "windows", at_least=0)])
        sides = (shape[side][chosen] for side in ("left_ips", "right_ips"))
        edges = (np.interp(side, np.arange(len(times)), times).tolist() for side in sides)
        return list(zip(*edges, strict=True))
    for window in windows:
        if np.shape(window) != (2,) or not _inside(times, window).any():
            raise ValueError(
                f"The window {window} holds no lag. Windows are (start, stop) in seconds, and the "
                f"lags run from {times[0]:g} to {times[-1]:g}."
            )
    return [(float(start), float(stop)) for start, stop in windows]


def _draw_maps(
    maps: list[Array], titles: list[str], info: Any, axes: list[Any], label: str, colours: str
) -> None:
    """Draw scalp maps on one symmetric scale."""
    limit = np.abs(maps).max() or 1.0
    for values, title, ax in zip(maps, titles, axes, strict=True):
        image = draw_scalp(ax, values, info, vlim=(-limit, limit), cmap=colours)
        ax.set_title(title, fontsize="medium")
    ticks = MaxNLocator(4 if len(axes) > 1 else 3, steps=[1, 2, 5], symmetric=True)
    add_colour_bar(image, axes, label, ticks=ticks, shrink=0.9, aspect=12 * len(axes))
