"""The figure of one listener in the report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from sklearn.utils import Bunch

from .._core import Array, quiet_mne
from .._input import spans_of
from ._labels import keep_text
from ._parts import draw_scalp, has_positions

_REACH = 3.0
_BRAIN_LAGS = 0.04, 0.2
_BLUE, _ORANGE, _GREY = "#1f6fb4", "#d9620f", "0.6"


def draw_listener(details: Bunch, latency: float) -> Figure:
    """Draw the details that ``check_tracking`` gives for one listener."""
    # Without pyplot, the figure opens no window and needs no closing.
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    top, bottom = np.ravel(figure.subfigures(2, 1, squeeze=False))
    response, scalp, lags = top.subplots(1, 3, width_ratios=[1.25, 0.9, 1.25])
    trials, marks = bottom.subplots(1, 2)
    if details.model is None:
        for ax in (response, scalp, lags):
            ax.set_axis_off()
        scalp.text(0.5, 0.5, "Too little data for a response", ha="center")
    else:
        _draw_response(response, scalp, details)
        _draw_lags(lags, details, latency)
    _draw_trials(trials, details)
    _draw_marks(marks, details)
    for ax in (response, lags, trials, marks):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_response(ax: Any, scalp: Any, details: Bunch) -> None:
    """Draw the response over time, and its map at the peak."""
    import mne

    channels = details.model.channels_in_
    # Sensors of different kinds have different units, so the first kind stands for all.
    picks = np.flatnonzero(channels.types == channels.types[0])
    kernel = details.model.patterns_[0, picks]
    kernel = kernel / (np.abs(kernel).max() or 1)
    times = 1e3 * details.model.times_
    largest = np.square(kernel).sum(axis=1).argmax()
    peak = np.square(kernel).sum(axis=0).argmax()

    ax.plot(times, kernel.T, color=_GREY, linewidth=0.5)
    name = details.channels[picks[largest]]
    ax.plot(times, kernel[largest], color=_BLUE, linewidth=2, label=f"channel {name}")
    ax.axvline(times[peak], color="0.2", linestyle=":", linewidth=1)
    ax.set(title="Response to the speech", xlabel="Lag (ms)", ylabel="Size (largest = 1)")
    ax.set_ylim(-1.1, 1.35)
    ax.margins(x=0)
    ax.legend(frameon=False, loc="upper right", borderaxespad=0)
    keep_text(ax)

    scalp.set_title(f"Its map at {times[peak]:.0f} ms")
    with quiet_mne():
        info = channels.info and mne.pick_info(channels.info, picks)
    if info is not None and len(picks) > 2 and has_positions(info):
        image = draw_scalp(scalp, kernel[:, peak], info, vlim=(-1, 1), cmap="RdBu_r")
        scalp.figure.colorbar(image, ax=scalp, ticks=[-1, 0, 1], location="bottom", shrink=0.6)
    else:
        scalp.bar(picks, kernel[:, peak], color=_BLUE)
        scalp.set(xlabel="Good channels, in order", ylim=(-1.1, 1.1))
        scalp.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        scalp.spines[["top", "right"]].set_visible(False)


def _draw_lags(ax: Any, details: Bunch, latency: float) -> None:
    shown = np.abs(details.lags) <= _REACH
    ax.axvspan(*_BRAIN_LAGS, color="#bfe3c8", label="a brain's lags")
    ax.plot(details.lags[shown], details.lag_z[shown], color=_BLUE, linewidth=0.8)
    height = details.lag_z[np.argmin(np.abs(details.lags - latency))]
    ax.plot(latency, height, "o", color=_ORANGE, label=f"peak, {latency:.2f} s")
    ax.set(title="Strength at every lag", xlabel="Lag (s)", ylabel="z", xlim=(-_REACH, _REACH))
    side = "upper left" if latency > -0.3 else "upper right"
    ax.legend(frameon=False, loc=side, handlelength=1, borderaxespad=0, fontsize="small")


def _draw_trials(ax: Any, details: Bunch) -> None:
    places = np.arange(len(details.trials))
    ax.bar(places, details.trial_z, color=_BLUE)
    ax.axhspan(-2, 2, color="0.9", zorder=0, label="chance")
    ax.axhline(0, color="0.3", linewidth=0.6)
    ax.set(title="Held-out tracking in each trial", xlabel="Trial (its index in X)", ylabel="z")
    ax.set_xticks(*_trial_ticks(details.trials))
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])
    ax.legend(frameon=False, loc="upper right", borderaxespad=0, fontsize="small")


def _draw_marks(ax: Any, details: Bunch) -> None:
    for row, (marked, found) in enumerate(zip(details.marked, details.found, strict=True)):
        band = row - 0.4, 0.8
        ax.broken_barh([(0, len(marked) / details.sfreq)], band, color="0.92")
        for samples, colour in ((marked, "0.25"), (found, _ORANGE)):
            spans = [(start, stop - start) for start, stop in spans_of(samples)]
            ax.broken_barh(np.reshape(spans, (-1, 2)) / details.sfreq, band, color=colour)
    ax.set(title="Left out", xlabel="Time in the trial (s)", ylabel="Trial")
    ax.set_yticks(*_trial_ticks(details.trials))
    ax.set_ylim(len(details.trials) - 0.5, -0.5)
    ax.margins(x=0)
    keys = [Patch(color="0.25", label="marked by you"), Patch(color=_ORANGE, label="found here")]
    ax.legend(
        handles=keys, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small"
    )


def _trial_ticks(trials: Array) -> tuple[Array, list[str]]:
    places = np.arange(0, len(trials), -(-len(trials) // 10))
    return places, [str(trial) for trial in trials[places]]
