"""A listener's gains against SNR, with the curve through them."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from .._input import Listener, descend
from ..intelligibility import GainThresholdSRT
from ._panels import make_panels


class GainCurveDisplay:
    """One listener's gains with their errors, the fitted curve, and the interval of its threshold.

    Parameters
    ----------
    gains : DataFrame
        ``snr``, ``gain`` and ``se``, a row per condition.
    curve : Series
        The listener's row of ``GainThresholdSRT.curves``.
    width : float
        The width of the curve in dB.
    floor, sag : float
        The share of the ceiling that is left far below the threshold, and that is lost far above.
    confidence : float
        That of the interval in ``curve``.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

    Examples
    --------
    >>> from sktrack import GainThresholdSRT
    >>> from sktrack.datasets import make_srt_cohort
    >>> listeners = make_srt_cohort(3, n_channels=4, gain=3, random_state=0).listeners
    >>> display = GainCurveDisplay.from_estimator(GainThresholdSRT().fit(listeners), listeners[0])
    """

    def __init__(
        self,
        gains: pd.DataFrame,
        curve: pd.Series,
        *,
        width: float,
        floor: float,
        sag: float = 0.0,
        confidence: float = 0.9,
    ) -> None:
        self.gains = gains
        self.curve = curve
        self.width = width
        self.floor = floor
        self.sag = sag
        self.confidence = confidence

    @classmethod
    def from_estimator(
        cls, estimator: Any, listener: Listener, *, confidence: float = 0.9, ax: Any = None
    ) -> Self:
        """Measure a listener, and draw them.

        Parameters
        ----------
        estimator : fitted GainThresholdSRT, or a pipeline or search that ends in one
        listener : Listener
            One from ``fit``, or a new one.
        confidence : float
            Of the interval of the neural threshold.
        ax : matplotlib axes, optional

        Returns
        -------
        GainCurveDisplay
        """
        model, listeners, _ = descend(estimator, [listener], None)
        if not isinstance(model, GainThresholdSRT):
            raise TypeError(f"estimator must be or end in a GainThresholdSRT, not {model!r}.")
        check_is_fitted(model)
        curves, gains = model.curves(listeners, confidence)
        curve = curves.iloc[0]
        display = cls(
            gains,
            curve,
            width=curve["width"],
            floor=curve["floor"],
            sag=model.sag_,
            confidence=confidence,
        )
        return display.plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display, on new axes or on ``ax``."""
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (4.8, 3.8))
        ax, own = self.ax_, self.curve
        gains = self.gains[np.isfinite(self.gains["se"])]
        in_noise = gains["snr"][np.isfinite(gains["snr"])]
        ends = np.r_[in_noise, own["low"], own["high"]]
        snrs = np.linspace(ends.min() - 1, ends.max() + 1, 200)
        above = snrs - own["threshold"]
        rise = self.floor + (1 - self.floor) * expit(above / self.width)
        sagged = 1 - self.sag * expit((above - 10) / 3)
        ax.axhline(0, color="0.7", linewidth=0.8)
        label = f"{self.confidence:.0%} interval"
        ax.axvspan(own["low"], own["high"], color="C1", alpha=0.2, linewidth=0, label=label)
        ax.axvline(own["threshold"], color="C1", label=f"threshold, {own['threshold']:.1f} dB")
        ax.plot(snrs, own["ceiling"] * rise * sagged, label="fitted curve")
        quiet = snrs[-1] + 0.12 * np.ptp(snrs)
        x = gains["snr"].clip(upper=quiet)
        ax.errorbar(x, gains["gain"], gains["se"], fmt="o", color="black", label="gain ± SE")
        if len(in_noise) < len(gains):
            ticks = [tick for tick in ax.get_xticks() if snrs[0] <= tick <= snrs[-1]]
            labels = [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
            ax.set_xticks([*ticks, quiet], [*labels, "quiet"])
        ax.set(xlabel="SNR (dB)", ylabel="Gain, relative to training")
        ax.set_title(f"Listener {own.name}", parse_math=False)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.25 * (high - low))  # room for the legend
        ax.legend(loc="upper center", ncols=2, fontsize="small", framealpha=1)
        return self
