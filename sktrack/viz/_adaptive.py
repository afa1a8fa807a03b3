"""The course of an adaptive test."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ..intelligibility import AdaptiveTest
from ._panels import make_panels


class AdaptiveTrackDisplay:
    """The SNRs that an adaptive test played, and how its SRT and interval settled.

    Parameters
    ----------
    track : DataFrame
        The ``track`` of an :class:`~sktrack.intelligibility.AdaptiveTest`.
    confidence : float
        That of the intervals in ``track``.
    true_srt : float, optional
        The SRT in dB, where it is known from a simulation or a behavioural test.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

    Examples
    --------
    >>> from sktrack import GainThresholdSRT
    >>> from sktrack.datasets import SimulatedListener, make_srt_cohort
    >>> listeners = make_srt_cohort(3, n_channels=4, gain=3, random_state=0).listeners
    >>> listener = SimulatedListener(n_channels=4, gain=3, random_state=0)
    >>> test = GainThresholdSRT().fit(listeners).start_test(listener.story)
    >>> display = AdaptiveTrackDisplay.from_test(test.update(-6, listener.play(-6)))
    """

    def __init__(
        self, track: pd.DataFrame, *, confidence: float = 0.9, true_srt: float | None = None
    ) -> None:
        self.track = track
        self.confidence = confidence
        self.true_srt = true_srt

    @classmethod
    def from_test(
        cls, test: AdaptiveTest, *, true_srt: float | None = None, ax: Any = None
    ) -> Self:
        """Draw a test as far as it has come.

        Parameters
        ----------
        test : AdaptiveTest
        true_srt : float, optional
            Drawn as a line.
        ax : matplotlib axes, optional

        Returns
        -------
        AdaptiveTrackDisplay
        """
        if not isinstance(test, AdaptiveTest):
            raise TypeError(f"test must be what start_test returns, but is {test!r}.")
        return cls(test.track, confidence=test.confidence, true_srt=true_srt).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, on new axes or on ``ax``."""
        track = self.track
        if track.empty:
            raise ValueError("The test has no blocks yet. Call its update first.")
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (5.6, 3.8))
        ax = self.ax_
        ends = track["minutes"].to_numpy()
        middles = ends - np.diff(ends, prepend=0) / 2
        in_noise = np.isfinite(track["snr"]).to_numpy()

        label = f"{self.confidence:.0%} interval"
        ax.fill_between(ends, track["low"], track["high"], color="C1", alpha=0.2, lw=0, label=label)
        ax.plot(ends, track["srt"], ".-", color="C1", label=f"SRT, {track['srt'].iloc[-1]:.1f} dB")
        ax.plot(middles[in_noise], track["snr"][in_noise], "o", color="black", label="SNR played")
        if self.true_srt is not None:
            ax.axhline(self.true_srt, color="C0", linestyle="--", label="true SRT")

        shown = np.r_[track["low"], track["high"], track["snr"][in_noise]]
        high = shown.max() + 1
        if not in_noise.all():
            quiet = middles[~in_noise]
            ax.plot(quiet, np.full(len(quiet), high), "^", color="black", label="played in quiet")
        # Room for the legend. Fixed limits would cut off other panels that share this axis.
        ax.update_datalim([(0, high + 0.3 * np.ptp(shown))])
        ax.autoscale_view()
        ax.set_xlim(left=0)
        ax.set(xlabel="Time (min)", ylabel="SNR (dB)")
        ax.legend(loc="upper center", ncols=2, fontsize="small", framealpha=1)
        return self
