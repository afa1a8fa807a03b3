"""The picture of a temporal response function."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import mne
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy import signal
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, also_named, check_count
from .._input import Channels, average_score, descend, find_layer, offers, spans_of
from ..trf import GroupTRF
from ._labels import add_legend, is_unlabelled, keep_text
from ._panels import make_panels
from ._parts import add_colour_bar, draw_scalp, has_positions
from ._trf_group import group_panels

_SHADE = "#f5eed9"
_DOTS = {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black", "markersize": 3.5}


class TRFDisplay:
    """A response's curves, its scalp maps over time windows, and a map of accuracy.

    Parameters
    ----------
    evoked : mne.Evoked, or dict of title to mne.Evoked
        The response. Several are drawn side by side, on one scale. Without sensor positions, only
        the curves are drawn.
    accuracy : array of shape (n_channels,), optional
        The correlation in each channel.
    label : str
        What the values are, with their unit.
    band : array of shape (n_channels, n_lags), or dict of them by title, optional
        Half the width of the 95% confidence interval.
    significant : boolean array of shape (n_channels, n_lags), or dict of them by title, optional
        Where p is at most 0.05. It is shown as bars below the curves, and as dots in the maps.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
        The curves of the first response.
    curve_axes_ : list of matplotlib axes
        The curves of each response.
    map_axes_ : list of matplotlib axes
        One per window of each response, and then the accuracy.
    windows_ : list of (start, stop)
    channel_ : int
        The channel that stands out. By default it is the one with the largest response.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.viz import TRFDisplay
    >>> data = make_tracking(n_listeners=1, random_state=0)
    >>> trf = LaggedRidgeTRF(-0.1, 0.4, data.sfreq).fit(data.envelope[1:], data.eeg[1:])
    >>> display = TRFDisplay.from_estimator(trf, data.envelope[:1], data.eeg[:1], info=data.info)

    A group, with its band and the result of its test:

    >>> from sktrack import GroupTRF
    >>> data = make_tracking(6, 2, n_channels=16, random_state=0)
    >>> group = GroupTRF(trf).fit(data.envelope, data.eeg, data.subject)
    >>> test = group.test(data.envelope, data.eeg, adjacency=data.info, random_state=0)
    >>> display = TRFDisplay.from_estimator(group, test=test, info=data.info)
    """

    def __init__(
        self,
        evoked: Any,
        *,
        accuracy: Array | None = None,
        label: str = "Weight",
        band: Any = None,
        significant: Any = None,
    ) -> None:
        self.evoked = evoked
        self.accuracy = accuracy
        self.label = label
        self.band = band
        self.significant = significant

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
        picks: int | str | None = None,
        test: Any = None,
        figure: Any = None,
    ) -> Self:
        """Draw a fitted TRF: a forward model's kernels, or a backward model's patterns.

        Of a ``GroupTRF`` it draws the mean with its 95% band, and the conditions side by side.

        Parameters
        ----------
        estimator : fitted TRF or GroupTRF, or a pipeline or search that ends in one
        X, y : trials or continuous data, optional
            Held-out data, for the accuracy map of a forward model. A group without conditions shows
            its own held-out scores by default.
        feature : int or str
            The stimulus feature to show.
        info : mne.Info, optional
            The sensors, for a model fitted on arrays.
        unit : (str, float), optional
            A name and the factor that converts to it, such as ``("µV per unit of envelope", 1e6)``.
        windows : int or sequence of (start, stop)
            The lags to map, in seconds, or how many of the largest peaks.
        picks : int or str, optional
            The one channel that stands out. By default the one with the largest response.
        test : result of GroupTRF.test, or a list of them, optional
            Marks what is significant. A contrast gets a panel of its own.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        TRFDisplay
        """
        model = find_layer(estimator, lambda layer: offers(layer, "to_evoked"))
        if model is None:
            raise TypeError(f"{type(estimator).__name__} is not a fitted TRF, nor ends in one.")
        check_is_fitted(model)
        trf = model
        if isinstance(model, GroupTRF):
            trf = model.estimator_
        elif test is not None:
            raise TypeError(f"test goes with a GroupTRF, but this is a {type(model).__name__}.")
        backward = trf.direction == "backward"
        if (X is None) != (y is None) or (backward and X is not None):
            raise ValueError("An accuracy map needs both X and y, and a forward model.")

        brain = trf.channels_out_
        quantity = "Weight"
        if backward:
            brain = trf.channels_in_
            quantity = "Pattern"
        if info is None and brain.info is None:
            info = mne.create_info(list(brain.names or ()) or brain.count, trf.sfreq_, "eeg")
        name, factor = unit or ("data unit per feature unit", 1.0)
        label = f"{quantity}\n({name})"

        if isinstance(model, GroupTRF):
            display = cls(**group_panels(model, feature, info, factor, test), label=label)
        else:
            evoked = trf.to_evoked(feature, info)
            evoked.data = factor * evoked.data
            display = cls(evoked, label=label)
        if X is not None:
            if not hasattr(model, "predict_beside"):
                raise ValueError("Each listener has steps of their own, so leave out X and y.")
            _, X, y = descend(estimator, X, y)
            truth, prediction = model.predict_beside(X, y)
            metric = getattr(trf, "metric", "pearson")
            display.accuracy = average_score(truth, prediction, metric, None)
        return display.plot(windows=windows, picks=picks, figure=figure)

    @also_named(ax="figure")
    def plot(
        self,
        *,
        windows: int | Sequence[tuple[float, float]] = 3,
        picks: int | str | None = None,
        figure: Any = None,
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        windows : int or sequence of (start, stop)
            The lags to map, in seconds, or how many of the largest peaks.
        picks : int or str, optional
            The one channel that stands out. By default the one with the largest response.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        self
        """
        responses = _by_title(self.evoked)
        first = next(iter(responses.values()))
        shown = self._choose_channels(responses, picks)
        info = mne.pick_info(first.info, shown)
        data = np.array([evoked.data[shown] for evoked in responses.values()])

        located = len(shown) > 2 and has_positions(info)
        self.windows_ = []
        if located:
            self.windows_ = _resolve_windows(windows, np.concatenate(data), first.times)
        maps_accuracy = located and self.accuracy is not None
        self._make_axes(figure, len(responses), maps_accuracy)

        for ax, title in zip(self.curve_axes_, responses, strict=True):
            self._draw_curves(ax, title, shown, is_largest=picks is None)
        self._finish_curves(list(responses))
        if self.windows_:
            self._draw_windows(responses, shown, info)
        if maps_accuracy:
            accuracy = [np.asarray(self.accuracy)[shown]]
            _draw_maps(accuracy, [None], ["Accuracy"], info, self.map_axes_[-1:], "r", "PRGn")
        return self

    def _choose_channels(self, responses: dict[Any, Any], picks: Any) -> Array:
        """Set the channel that stands out, and return all that are drawn."""
        first = next(iter(responses.values()))
        for evoked in responses.values():
            same_times = np.array_equal(evoked.times, first.times)
            if evoked.ch_names != first.ch_names or not same_times:
                raise ValueError("The responses in evoked must have the same channels and lags.")
        # Sensors of different kinds have different units, so one kind stands for all.
        kinds = np.array(first.get_channel_types())
        if picks is not None:
            channels = Channels(len(kinds), tuple(first.ch_names))
            self.channel_ = channels.index(picks)
            return np.flatnonzero(kinds == kinds[self.channel_])
        shown = np.flatnonzero(kinds == kinds[0])
        power = sum(np.square(evoked.data[shown]).sum(axis=1) for evoked in responses.values())
        self.channel_ = int(shown[np.argmax(power)])
        return shown

    def _make_axes(self, figure: Any, n_responses: int, maps_accuracy: bool) -> None:
        """Make a row of curves, each above the maps of its windows."""
        n_maps = n_responses * len(self.windows_) + maps_accuracy
        span = max(len(self.windows_), 1)
        if n_responses == 1:
            span = max(n_maps, 1)
        cells: list[Any] = [np.s_[0, k * span : (k + 1) * span] for k in range(n_responses)]
        cells += [(1, k) for k in range(n_maps)]

        width = max(7.5, 4.0 * n_responses)
        shape = (1, n_responses * span)
        height = 3.0
        if n_maps:
            shape = (2, max(n_maps, n_responses * span))
            height = 5
        if self._has_long_legend():
            width += 2
            height += 0.5
        self.figure_, axes = make_panels(figure, shape, (width, height), cells)
        self.curve_axes_ = list(axes[:n_responses])
        self.map_axes_ = list(axes[n_responses:])
        self.ax_ = self.curve_axes_[0]

    def _draw_curves(self, ax: Any, title: Any, shown: Array, *, is_largest: bool) -> None:
        evoked = _by_title(self.evoked)[title]
        lags = 1e3 * evoked.times
        label = "mapped below"
        for start, stop in self.windows_:
            ax.axvspan(1e3 * start, 1e3 * stop, facecolor=_SHADE, edgecolor="white", label=label)
            label = "_nolegend_"
        ax.axhline(0, color="0.3", linewidth=0.6)
        lines = ax.plot(lags, evoked.data[shown].T, color="0.55", linewidth=0.6, alpha=0.7)
        if len(lines) > 1:
            lines[0].set_label("other channels")

        label = evoked.ch_names[self.channel_]
        if is_largest:
            label += " (largest)"
        curve = evoked.data[self.channel_]
        ax.plot(lags, curve, color="C0", linewidth=2, label=label, zorder=3)
        band = _by_title(self.band).get(title)
        if band is not None and not np.isnan(band[self.channel_]).all():
            margin = band[self.channel_]
            style = {"color": "C0", "alpha": 0.3, "linewidth": 0, "zorder": 2.5}
            ax.fill_between(lags, curve - margin, curve + margin, label="95% CI", **style)

        significant = _by_title(self.significant).get(title)
        if significant is not None:
            name = evoked.ch_names[self.channel_]
            _draw_spans(ax, evoked, significant[self.channel_], 0.05, "C0", f"p ≤ 0.05 at {name}")
            anywhere = significant[shown].any(axis=0)
            _draw_spans(ax, evoked, anywhere, 0.015, "0.45", "p ≤ 0.05 at any channel")

    def _finish_curves(self, titles: list[Any]) -> None:
        """Give all curves one scale, their labels and a legend."""
        for ax in self.curve_axes_:
            ax.margins(x=0)
        low = min(ax.get_ylim()[0] for ax in self.curve_axes_)
        high = max(ax.get_ylim()[1] for ax in self.curve_axes_)
        if _by_title(self.significant):
            low -= 0.08 * (high - low)  # room for the bars
        keys = {}
        for ax, title in zip(self.curve_axes_, titles, strict=True):
            ax.set_xlabel("Lag (ms)")
            if len(titles) > 1 or self.significant is not None:
                ax.set_ylim(low, high)
            if title is not None:
                ax.set_title(str(title))
            ax.tick_params(labelleft=ax is self.ax_)
            ax.spines[["top", "right"]].set_visible(False)
            for artist in (*ax.lines, *ax.collections, *ax.patches):
                keys[artist.get_label()] = artist
        self.ax_.set_ylabel(self.label)
        keep_text(self.curve_axes_)
        if not self._has_long_legend():
            add_legend(self.ax_, frameon=True, edgecolor="none")
            return
        named = [(artist, label) for label, artist in keys.items() if not is_unlabelled(label)]
        add_legend(self.curve_axes_[-1], named, loc="upper left", bbox_to_anchor=(1, 1))

    def _has_long_legend(self) -> bool:
        """Tell whether the legend has to stand beside the curves, and not among them."""
        is_plain = self.band is None and self.significant is None
        return not is_plain or len(_by_title(self.evoked)) > 1

    def _draw_windows(self, responses: dict[Any, Any], shown: Array, info: Any) -> None:
        maps = []
        dots: list[Array | None] = []
        titles = []
        for title, evoked in responses.items():
            significant = _by_title(self.significant).get(title)
            for start, stop in self.windows_:
                inside = _inside(evoked.times, (start, stop))
                maps.append(evoked.data[shown][:, inside].mean(axis=1))
                titles.append(f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms")
                if significant is None:
                    dots.append(None)
                else:
                    dots.append(significant[shown][:, inside].any(axis=1))
        _draw_maps(maps, dots, titles, info, self.map_axes_[: len(maps)], self.label, "RdBu_r")


def _by_title(values: Any) -> dict[Any, Any]:
    """Return a dict as it is, and a single value under the title None."""
    if values is None:
        return {}
    if isinstance(values, Mapping):
        return dict(values)
    return {None: values}


def _draw_spans(ax: Any, evoked: Any, where: Array, height: float, colour: str, label: str) -> None:
    """Draw a bar under each stretch of lags, at a height that is a share of the axes'."""
    if not where.any():
        return
    half_step = 0.5 / evoked.info["sfreq"]
    firsts, lasts = np.transpose(spans_of(where))
    starts = np.maximum(evoked.times[firsts] - half_step, evoked.times[0])
    stops = np.minimum(evoked.times[lasts - 1] + half_step, evoked.times[-1])
    bars = [[(1e3 * a, height), (1e3 * b, height)] for a, b in zip(starts, stops, strict=True)]
    style = {"color": colour, "linewidth": 3, "transform": ax.get_xaxis_transform()}
    ax.add_collection(LineCollection(bars, label=label, **style), autolim=False)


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
    maps: list[Array],
    dots: Sequence[Array | None],
    titles: list[str],
    info: Any,
    axes: list[Any],
    label: str,
    colours: str,
) -> None:
    """Draw scalp maps on one symmetric scale, each with dots on some of its channels."""
    limit = np.abs(maps).max() or 1.0
    style = {"vlim": (-limit, limit), "cmap": colours, "mask_params": _DOTS}
    for values, mask, title, ax in zip(maps, dots, titles, axes, strict=True):
        image = draw_scalp(ax, values, info, mask=mask, **style)
        ax.set_title(title, fontsize="medium")
    ticks = MaxNLocator(min(2 + len(axes), 4), steps=[1, 2, 5], symmetric=True)
    # Below many maps, the bar keeps the length that it has below four.
    shrink = 0.9 * min(1, 4 / len(axes))
    add_colour_bar(image, axes, label, ticks=ticks, shrink=shrink, aspect=12 * min(len(axes), 4))
