"""Spectra of phase locking."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import mne
import numpy as np
from matplotlib.ticker import NullLocator
from sklearn.utils.validation import check_is_fitted

from .._core import Array, also_named, check_option
from .._input import as_floats, steps_of
from ..phase import ENVNeuralTransformer, PLVScorer
from ._evoked import channel_index
from ._labels import add_legend, keep_text
from ._panels import make_panels
from ._parts import add_colour_bar, draw_scalp, has_positions

_STYLES = {
    "long_term": {"marker": "o", "markersize": 3},
    "multi_resolution": {"marker": "s", "markersize": 3, "fillstyle": "none", "linestyle": ":"},
}
_CHANCE_Z = 1.64


class PLVDisplay:
    """The z-scored phase-locking spectra of listening conditions, at one channel.

    These are figures 4A and 6 to 8 of Viswanathan et al. The dashed line is z = 1.64, the 95th
    percentile of the null. Scalp maps, as in their figure 2B, can stand below.

    Parameters
    ----------
    bands : array of shape (n_bands,)
        The centres of the bands in Hz.
    z : array of shape (n_conditions, 2, n_bands)
        The long-term and the multi-resolution z-scores. With a first axis of listeners, their
        mean and its standard error are drawn.
    names : sequence of str, optional
        Of the conditions.
    channel : str, optional
        Named on the vertical axis.
    maps : dict, optional
        A z-score per channel for each title.
    info : mne.Info, optional
        The sensors of the maps.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes
    map_axes_ : list of matplotlib axes

    Examples
    --------
    >>> from sktrack import PLVScorer
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 20, duration=2.5, n_channels=1, random_state=0)
    >>> display = PLVDisplay.from_estimator(PLVScorer(data.sfreq).fit(data.eeg, data.envelope))
    """

    def __init__(
        self,
        bands: Array,
        z: Array,
        *,
        names: Sequence[str] | None = None,
        channel: str | None = None,
        maps: Mapping[str, Array] | None = None,
        info: Any = None,
    ) -> None:
        self.bands = bands
        self.z = z
        self.names = names
        self.channel = channel
        self.maps = maps
        self.info = info

    @classmethod
    @also_named(picks="channel")
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        names: Sequence[str] | None = None,
        channel: int | str | None = None,
        maps: Sequence[tuple[float, float]] = (),
        info: Any = None,
        analysis: str = "both",
        ax: Any = None,
    ) -> Self:
        """Draw the z-scores of a fitted estimator.

        Parameters
        ----------
        estimator : PLVScorer, ENVNeuralTransformer, or a Pipeline or search that holds one
        X : sequence of (eeg_trials, envelope_trials), optional
            Conditions for the transformer to measure. By default those of its ``fit`` are drawn.
        names : sequence of str, optional
            Of the conditions.
        picks, channel : int or str, optional
            Among the analysed channels. By default the one with the highest mean z.
        maps : sequence of (low, high)
            Ranges of modulation frequency in Hz. Each gets a scalp map of the mean long-term z of
            its bands, over the conditions.
        info : mne.Info, optional
            The sensors, for maps of a model that was fitted on arrays.
        analysis, ax
            As in :meth:`plot`.

        Returns
        -------
        PLVDisplay
        """
        steps = steps_of(estimator)
        measures = (
            k for k, s in enumerate(steps) if isinstance(s, ENVNeuralTransformer | PLVScorer)
        )
        *before, estimator = steps[: next(measures, 0) + 1] or [estimator]
        for step in before if X is not None else ():
            X = step.transform(X)
        if isinstance(estimator, ENVNeuralTransformer):
            check_is_fitted(estimator)
            scorer = estimator.scorer_
            z = estimator.z_ if X is None else estimator.z_scores(X)
        elif isinstance(estimator, PLVScorer) and X is None:
            check_is_fitted(estimator, "z_")
            scorer, z = estimator, estimator.z_[None]
        else:
            raise TypeError(
                "estimator must be an ENVNeuralTransformer, or without X a PLVScorer, but is a "
                f"{type(estimator).__name__}."
            )
        channels = scorer.ch_names_ or [f"channel {index}" for index in scorer.picks_]
        best = np.nanmean(z, axis=(0, 1, 3)).argmax()
        index = channel_index(best if channel is None else channel, channels)
        label = channels[index] if scorer.ch_names_ or scorer.n_features_in_ > 1 else None
        display = cls(scorer.bands_, z[:, :, index], names=names, channel=label)
        if len(maps):
            display.maps = dict(_band_map(z, scorer.bands_, edges) for edges in maps)
            display.info = _sensors(scorer, info)
            display.channel = display.info.ch_names[index]
        return display.plot(analysis=analysis, ax=ax)

    def plot(self, *, analysis: str = "both", ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        analysis : {"both", "long_term", "multi_resolution"}
            Which z-scores to draw: the long-term ones are solid, the others dotted.
        ax : matplotlib axes or array of them, optional
            One per panel, or one Axes, Figure or SubFigure to divide.

        Returns
        -------
        self
        """
        check_option(analysis, "analysis", ("both", *_STYLES))
        z, errors = as_floats(self.z, "z"), None
        if z.ndim == 4 and len(z) > 1:
            errors = z.std(axis=0, ddof=1) / np.sqrt(len(z))
            z = z.mean(axis=0)
        if z.shape[1:] != (2, len(self.bands)):
            raise ValueError(f"z has shape {z.shape}, but must be (n_conditions, 2, n_bands).")
        names = condition_names(self.names, len(z))
        count = len(self.maps or ())
        cells = [np.s_[0, :], *((1, k) for k in range(count))]
        shape, size = ((2, count), (5.5, 6)) if count else ((1, 1), (5.5, 3.8))
        self.figure_, (self.ax_, *self.map_axes_) = make_panels(ax, shape, size, cells)
        for panel, (title, values) in zip(self.map_axes_, (self.maps or {}).items(), strict=True):
            # Noise alone must not fill the scale.
            limits = min(0, np.min(values)), max(2 * _CHANCE_Z, np.max(values))
            image = draw_scalp(panel, values, self.info, cmap="viridis", vlim=limits)
            add_colour_bar(image, panel, "Mean phase locking (z)", shrink=0.75)
            panel.set_title(title, fontsize="medium")
            keep_text(panel)
        rows = [row for row, kind in enumerate(_STYLES) if analysis in (kind, "both")]
        styles = list(_STYLES.values())
        for k, (name, spectra) in enumerate(zip(names, z, strict=True)):
            label = name if self.names is not None or len(z) > 1 else None
            (line,) = self.ax_.plot(self.bands, spectra[rows[0]], label=label, **styles[rows[0]])
            if analysis == "both":
                self.ax_.plot(self.bands, spectra[1], color=line.get_color(), **styles[1])
            if errors is not None:
                for low, high in zip(
                    spectra[rows] - errors[k, rows], spectra[rows] + errors[k, rows], strict=True
                ):
                    self.ax_.fill_between(self.bands, low, high, fc=line.get_color(), alpha=0.2)
        if errors is not None:
            self.ax_.fill_between([], [], fc="0.3", alpha=0.2, label="± standard error")
        for row in rows:
            label = ("Long-term", "Multi-resolution")[row]
            self.ax_.plot([], [], color="0.3", label=label, **styles[row])
        self.ax_.axhline(_CHANCE_Z, c="0.5", ls="--", lw=1, label="p = 0.05, uncorrected")
        where = f" at {self.channel}" if self.channel else ""
        finish_spectrum(self.ax_, self.bands[0], self.bands[-1], f"Phase locking{where} (z)")
        return self


def finish_spectrum(ax: Any, low: float, high: float, ylabel: str) -> None:
    """Give an Axes octaves of modulation frequency, and its legend."""
    ax.set(xscale="log", xlabel="Modulation frequency (Hz)", ylabel=ylabel)
    octaves = 2 ** np.arange(np.floor(np.log2(low)), np.floor(np.log2(high)) + 1)
    ax.set_xticks(octaves, [f"{octave:g}" for octave in octaves])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.spines[["top", "right"]].set_visible(False)
    add_legend(ax)
    keep_text(ax)


def _band_map(z: Array, bands: Array, edges: tuple[float, float]) -> tuple[str, Array]:
    low, high = edges
    inside = (bands >= low - 1e-9) & (bands <= high + 1e-9) & np.isfinite(z[0, 0, 0])
    if not inside.any():
        raise ValueError(
            f"maps holds {edges}, but the bands run from {bands[0]:.3g} to {bands[-1]:.3g} Hz."
        )
    return f"{low:g} to {high:g} Hz", z[:, 0][..., inside].mean(axis=(0, 2))


def _sensors(scorer: PLVScorer, info: Any) -> Any:
    """Return the info of the analysed channels."""
    info = scorer.channels_in_.info if info is None else info
    if info is None or not has_positions(info) or len(scorer.picks_) < 3:
        raise ValueError("Maps need three or more channels with positions. Pass info.")
    if scorer.ch_names_:
        return mne.pick_info(info, mne.pick_channels(info.ch_names, scorer.ch_names_, ordered=True))
    if info["nchan"] != scorer.n_features_in_:
        raise ValueError(f"info has {info['nchan']} channels, but fit saw {scorer.n_features_in_}.")
    return mne.pick_info(info, scorer.picks_)


def condition_names(names: Sequence[str] | None, count: int) -> list[str]:
    """Return a name for each condition, by default its number."""
    if names is not None and (isinstance(names, str) or len(names) != count):
        raise ValueError(f"names must list the {count} condition(s), but is {names!r}.")
    return [f"Condition {index}" for index in range(count)] if names is None else list(names)
