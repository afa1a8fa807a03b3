"""Evoked responses with their peaks, and their amplitudes in two conditions."""

from collections.abc import Sequence
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from .._core import Array, Signals, also_named
from .._input import Channels, as_floats, as_trials, is_mne
from ..stats import adjust_pvalues, paired_ttest, repeated_measures_anova
from ._labels import add_legend, format_p, keep_text
from ._panels import make_panels


def channel_index(channel: int | str, names: Sequence[Any]) -> int:
    """Return the position of a channel that is given by name or number."""
    found = Channels(len(names), tuple(map(str, names))).pick(channel, "picks")
    if len(found) != 1:
        raise ValueError(f"picks must name one channel here, but is {channel!r}.")
    return found[0]


def channel_names(names: Sequence[Any] | None, count: int) -> list[Any]:
    """Return a name for each channel, by default its number."""
    if names is not None and len(names) != count:
        raise ValueError(f"There are {count} channels, but {len(names)} names. Pass one for each.")
    return [f"Channel {k}" for k in range(count)] if names is None else list(names)


class EvokedPeaksDisplay:
    """Evoked responses at one channel, with their N1 and P2. An open marker is no true peak.

    Parameters
    ----------
    times : array of shape (n_times,)
        In seconds.
    responses : array of shape (n_responses, n_times)
    peaks : DataFrame
        That channel's rows of :meth:`sktrack.evoked.N1P2Amplitude.peaks`.
    labels : sequence of str, optional
        The legend.
    title : str, optional

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
    lines_ : list of matplotlib lines

    Examples
    --------
    >>> from sktrack import N1P2Amplitude
    >>> from sktrack.datasets import make_vot_cohort
    >>> data = make_vot_cohort(1, 40, n_channels=4, random_state=0)
    >>> measure, quiet = N1P2Amplitude(data.sfreq, data.tmin), data.evoked[0, 0]
    >>> display = EvokedPeaksDisplay.from_estimator(measure, quiet, labels=data.syllables)
    """

    def __init__(
        self,
        times: Array,
        responses: Array,
        peaks: pd.DataFrame,
        *,
        labels: Sequence[str] | None = None,
        title: str | None = None,
    ) -> None:
        self.times = times
        self.responses = responses
        self.peaks = peaks
        self.labels = labels
        self.title = title

    @classmethod
    @also_named(picks="channel")
    def from_estimator(
        cls,
        estimator: Any,
        X: Signals,
        *,
        channel: int | str | None = None,
        ch_names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
        unit: tuple[str, float] | None = None,
        ax: Any = None,
    ) -> Self:
        """Measure the peaks of some responses, and draw them.

        Parameters
        ----------
        estimator : N1P2Amplitude
        X : trials
            The responses, such as a list of Evoked.
        picks, channel : int or str, optional
            By default the one with the largest mean amplitude.
        ch_names : sequence of str, optional
            The channels' names, for arrays.
        labels : sequence of str, optional
            One per response; by default each Evoked's comment.
        unit, ax
            As in :meth:`plot`.

        Returns
        -------
        EvokedPeaksDisplay
        """
        table = estimator.peaks(X)
        trials = as_trials(X).bridged()
        trials = trials.in_order_of(getattr(estimator, "channels_in_", trials.channels))
        names = channel_names(trials.channels.names or ch_names, trials.n_channels)
        sizes = (table["p2_amplitude"] - table["n1_amplitude"]).to_numpy().reshape(len(trials), -1)
        index = channel_index(sizes.mean(axis=0).argmax() if channel is None else channel, names)
        items = [X] if is_mne(X) else X
        if len({item.times[0] for item in items if is_mne(item)}) > 1:
            raise ValueError("The responses in X start at different times. Crop them alike.")
        if labels is None and all(getattr(item, "comment", None) for item in items):
            labels = [item.comment for item in items]
        responses = trials.stacked()[:, index]
        tmin = estimator.tmin if trials.tmin is None else trials.tmin
        times = tmin + np.arange(responses.shape[1]) / (trials.sfreq or estimator.sfreq)
        peaks = table.iloc[index :: trials.n_channels]
        display = cls(times, responses, peaks, labels=labels, title=names[index])
        return display.plot(unit=unit, ax=ax)

    def plot(self, *, unit: tuple[str, float] | None = None, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        unit : (str, float), optional
            A name and the factor that converts to it, such as ``("µV", 1e6)``.
        ax : matplotlib axes, optional

        Returns
        -------
        self
        """
        if self.labels is not None and len(self.labels) != len(self.responses):
            raise ValueError(f"{len(self.responses)} responses need as many labels: {self.labels}.")
        self.ax_ = ax = ax or plt.figure(figsize=(6, 3.5), layout="constrained").add_subplot()
        self.figure_ = ax.figure
        factor = unit[1] if unit else 1.0
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.axvline(0, color="0.6", linewidth=0.6)
        self.lines_ = ax.plot(
            1e3 * self.times, factor * np.transpose(self.responses), linewidth=1.2
        )
        keys = [] if self.labels is None else list(zip(self.lines_, self.labels, strict=True))
        for wave, marker in (("n1", "v"), ("p2", "^")):
            for line, (_, peak) in zip(self.lines_, self.peaks.iterrows(), strict=True):
                place = 1e3 * peak[f"{wave}_latency"], factor * peak[f"{wave}_amplitude"]
                face = line.get_color() if peak[f"{wave}_true_peak"] else "white"
                ax.plot(*place, marker, color=line.get_color(), markerfacecolor=face, markersize=8)
            keys.append((plt.Line2D([], [], marker=marker, color="0.3", ls=""), wave.upper()))
        if not self.peaks[["n1_true_peak", "p2_true_peak"]].all(axis=None):
            keys.append((plt.Line2D([], [], marker="v", c="0.3", mfc="w", ls=""), "no true peak"))
        add_legend(ax, keys)
        ylabel = f"Amplitude ({unit[0]})" if unit else "Amplitude"
        ax.set(xlabel="Time (ms)", ylabel=ylabel, title=self.title)
        ax.margins(x=0)
        keep_text(ax)
        ax.spines[["top", "right"]].set_visible(False)
        return self


class AmplitudeScatterDisplay:
    """Amplitudes in one condition against another, a panel per channel.

    A point below the diagonal is a response that shrank. Each title has the condition's effect in
    a repeated-measures ANOVA, with p corrected for the false discovery rate over all channels.

    Parameters
    ----------
    amplitudes : array of shape (n_listeners, 2, n_stimuli, n_channels)
        In the reference and in the test condition. NaN, where there was no peak, is not drawn, and
        the ANOVA then takes the mean over the stimuli that have both amplitudes.
    ch_names, stimuli, conditions : sequence of str, optional
        The names along those axes.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests, one-sided, whether the amplitudes are larger in the reference.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : list of matplotlib axes
    anova_ : DataFrame
        A row per channel in which at least 3 listeners have amplitudes.

    Examples
    --------
    >>> quiet = np.random.default_rng(0).uniform(4, 8, (10, 3, 2))
    >>> display = AmplitudeScatterDisplay.from_amplitudes(quiet, 0.7 * quiet)
    """

    def __init__(
        self,
        amplitudes: Array,
        *,
        ch_names: Sequence[str] | None = None,
        stimuli: Sequence[str] | None = None,
        conditions: Sequence[str] = ("quiet", "noise"),
        alternative: str = "two-sided",
    ) -> None:
        self.amplitudes = amplitudes
        self.ch_names = ch_names
        self.stimuli = stimuli
        self.conditions = conditions
        self.alternative = alternative

    @classmethod
    @also_named(ax="figure", picks="channels")
    def from_amplitudes(
        cls,
        reference: Any,
        test: Any,
        *,
        channels: Sequence[int | str] | None = None,
        unit: tuple[str, float] | None = None,
        figure: Any = None,
        **names: Any,
    ) -> Self:
        """Draw the amplitudes of two conditions.

        Parameters
        ----------
        reference, test : array of shape (n_listeners, n_stimuli, n_channels)
            Or (n_listeners, n_channels), for one stimulus.
        picks, unit, ax
            As in :meth:`plot`.
        **names
            ``ch_names``, ``stimuli``, ``conditions`` and ``alternative``.

        Returns
        -------
        AmplitudeScatterDisplay
        """
        a = as_floats(reference, "reference")
        b = as_floats(test, "test")
        if a.shape != b.shape or a.ndim not in (2, 3):
            raise ValueError(
                f"reference has shape {a.shape} and test {b.shape}, but both must be "
                "(n_listeners, n_stimuli, n_channels)."
            )
        amplitudes = np.stack([a, b], axis=1).reshape(len(a), 2, -1, a.shape[-1])
        return cls(amplitudes, **names).plot(channels=channels, unit=unit, figure=figure)

    @also_named(ax="figure", picks="channels")
    def plot(
        self,
        *,
        channels: Sequence[int | str] | None = None,
        unit: tuple[str, float] | None = None,
        figure: Any = None,
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        picks, channels : sequence of int or str, optional
            By default the four with the largest amplitudes in the reference.
        unit : (str, float), optional
            A name and the factor that converts to it, such as ``("µV", 1e6)``.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide. Also named ``figure``.

        Returns
        -------
        self
        """
        values = np.asarray(self.amplitudes) * (unit[1] if unit else 1.0)
        names = channel_names(self.ch_names, values.shape[-1])
        if channels is None:
            channels = np.argsort(-np.nansum(values[:, 0], axis=(0, 1)))[:4].tolist()
        picks = Channels(len(names), tuple(map(str, names))).pick(channels, "picks")
        self.anova_ = _condition_effects(values, names, self.alternative)
        n_rows = -(-len(picks) // 4)
        n_columns = min(len(picks), 4)
        size = 2.4 * n_columns + 0.4, 3.1 * n_rows
        cells = [divmod(k, n_columns) for k in range(len(picks))]
        self.figure_, panels = make_panels(figure, (n_rows, n_columns), size, cells)
        self.axes_ = list(panels)
        limits = 0, 1.08 * np.nanmax(values[..., picks], initial=0) or 1.0
        in_unit = f" ({unit[0]})" if unit else ""
        x, y = (f"N1-P2 in {name}{in_unit}" for name in self.conditions)
        for position, (ax, pick) in enumerate(zip(self.axes_, picks, strict=True)):
            ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
            for k in range(values.shape[2]):
                before, after = values[:, :, k, pick].T
                ax.scatter(before, after, s=16, marker="os^Dv"[k % 5], alpha=0.75)
            title = str(names[pick])
            for row in self.anova_[self.anova_["channel"] == names[pick]].itertuples():
                title += f"\nF(1, {row.df_error:g}) = {row.F:.1f}"
                title += f"\n{format_p(row.p_corrected, self.alternative, corrected=True)}"
            ax.set_title(title, fontsize="small")
            ax.locator_params(nbins=4)
            ax.set(xlim=limits, ylim=limits, aspect=1, xlabel=x, ylabel="" if position % 4 else y)
        first = self.axes_[0]
        keys = [] if self.stimuli is None else zip(first.collections, self.stimuli, strict=False)
        add_legend(first, [*keys, (first.lines[0], "no change")], loc="upper left")
        keep_text(self.axes_)
        return self


def _condition_effects(values: Array, names: list[Any], alternative: str) -> pd.DataFrame:
    """Test the condition at each channel; its main effect is that on the means over stimuli."""
    rows = []
    for name, cells in zip(names, np.moveaxis(values, -1, 0), strict=True):
        paired = np.isfinite(cells).all(axis=1)
        means = [own[:, ok].mean(axis=1) for own, ok in zip(cells, paired, strict=True) if ok.any()]
        if len(means) > 2:
            # With two conditions F is the square of a paired t, which has a direction.
            p = paired_ttest(*np.transpose(means), alternative=alternative)["p"]
            rows.append(repeated_measures_anova(np.array(means)).assign(channel=name, p=p))
    if not rows:
        return pd.DataFrame(columns=["channel", "F", "df_error", "p", "p_corrected"])
    table = pd.concat(rows, ignore_index=True)
    return table.assign(p_corrected=adjust_pvalues(table["p"], "fdr"))
