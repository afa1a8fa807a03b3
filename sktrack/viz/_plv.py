"""Spectra over modulation frequency: of phase locking, and of maskers."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from matplotlib.ticker import NullLocator
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, also_named, check_option
from .._input import as_floats, steps_of
from ..phase import ENVNeuralTransformer, PLVScorer, modulation_spectrum
from ._evoked import channel_index
from ._panels import make_panels

_STYLES = {
    "long_term": {"marker": "o", "markersize": 3},
    "multi_resolution": {"marker": "s", "markersize": 3, "fillstyle": "none", "linestyle": ":"},
}
_CHANCE_Z = 1.64


class PLVDisplay:
    """The z-scored phase-locking spectra of listening conditions, at one channel.

    These are figures 4A, 6 and 7 of Viswanathan et al. The dashed line is z = 1.64, the 95th
    percentile of the null.

    Parameters
    ----------
    bands : array of shape (n_bands,)
        The centres of the bands in Hz.
    z : array of shape (n_conditions, 2, n_bands)
        The long-term and the multi-resolution z-scores.
    names : sequence of str, optional
        Of the conditions.
    channel : str, optional
        Named on the vertical axis.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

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
    ) -> None:
        self.bands = bands
        self.z = z
        self.names = names
        self.channel = channel

    @classmethod
    @also_named(picks="channel")
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        names: Sequence[str] | None = None,
        channel: int | str | None = None,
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
            scorer, z = estimator.scorer_, estimator.z_ if X is None else estimator.z_scores(X)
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
        return display.plot(analysis=analysis, ax=ax)

    def plot(self, *, analysis: str = "both", ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        analysis : {"both", "long_term", "multi_resolution"}
            Which z-scores to draw: the long-term ones are solid, the others dotted.
        ax : matplotlib axes, optional

        Returns
        -------
        self
        """
        check_option(analysis, "analysis", ("both", *_STYLES))
        z = as_floats(self.z, "z")
        if z.shape[1:] != (2, len(self.bands)):
            raise ValueError(f"z has shape {z.shape}, but must be (n_conditions, 2, n_bands).")
        names = condition_names(self.names, len(z))
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (5.5, 3.8))
        rows = [row for row, kind in enumerate(_STYLES) if analysis in (kind, "both")]
        styles = list(_STYLES.values())
        for name, spectra in zip(names, z, strict=True):
            label = name if self.names is not None or len(z) > 1 else None
            (line,) = self.ax_.plot(self.bands, spectra[rows[0]], label=label, **styles[rows[0]])
            if analysis == "both":
                self.ax_.plot(self.bands, spectra[1], color=line.get_color(), **styles[1])
        for row in rows:
            label = ("Long-term", "Multi-resolution")[row]
            self.ax_.plot([], [], color="0.3", label=label, **styles[row])
        self.ax_.axhline(_CHANCE_Z, color="0.5", linestyle="--", linewidth=1)
        where = f" at {self.channel}" if self.channel else ""
        _finish(self.ax_, self.bands[0], self.bands[-1], f"Phase locking{where} (z)")
        return self


class ModulationSpectrumDisplay:
    """The modulation spectra of sounds, as for the maskers in figure 6 of Viswanathan et al.

    Parameters
    ----------
    spectra : dict
        For each name, the ``(freqs, power)`` of :func:`sktrack.phase.modulation_spectrum`.

    Attributes
    ----------
    figure_ : matplotlib figure
    ax_ : matplotlib axes

    Examples
    --------
    >>> import numpy as np
    >>> envelopes = np.random.default_rng(0).random((8, 160))
    >>> display = ModulationSpectrumDisplay.from_envelopes({"Noise": envelopes}, sfreq=64)
    """

    def __init__(self, spectra: Mapping[str, tuple[Array, Array]]) -> None:
        self.spectra = spectra

    @classmethod
    def from_envelopes(
        cls,
        envelopes: Mapping[str, Signals],
        sfreq: float | None = None,
        *,
        fmin: float = 1.0,
        fmax: float = 400.0,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Estimate the spectra, and draw them.

        Parameters
        ----------
        envelopes : dict
            For each name, the envelopes of that kind of sound.
        sfreq : float, optional
            Their sampling rate in Hz.
        fmin, fmax, ax
            As in :meth:`plot`.
        **options
            For :func:`sktrack.phase.modulation_spectrum`.

        Returns
        -------
        ModulationSpectrumDisplay
        """
        if not isinstance(envelopes, Mapping):
            raise TypeError("envelopes must be a dict, such as {'Babble': envelope_trials}.")
        spectra = {name: modulation_spectrum(e, sfreq, **options) for name, e in envelopes.items()}
        return cls(spectra).plot(fmin=fmin, fmax=fmax, ax=ax)

    def plot(self, *, fmin: float = 1.0, fmax: float = 400.0, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        fmin, fmax : float
            The range of modulation frequencies, in Hz.
        ax : matplotlib axes, optional

        Returns
        -------
        self
        """
        shown = {
            name: (freqs > 0) & (freqs >= fmin) & (freqs <= fmax)
            for name, (freqs, _) in self.spectra.items()
        }
        if not shown or not all(inside.any() for inside in shown.values()):
            raise ValueError(f"A spectrum has nothing from fmin={fmin:g} to fmax={fmax:g} Hz.")
        self.figure_, (self.ax_,) = make_panels(ax, (1, 1), (5.5, 3.8))
        for name, (freqs, power) in self.spectra.items():
            self.ax_.plot(freqs[shown[name]], 10 * np.ma.log10(power[shown[name]]), label=name)
        low, high = self.ax_.dataLim.intervalx
        _finish(self.ax_, low, high, "Modulation power density (dB)")
        return self


def _finish(ax: Any, low: float, high: float, ylabel: str) -> None:
    ax.set(xscale="log", xlabel="Modulation frequency (Hz)", ylabel=ylabel)
    octaves = 2 ** np.arange(np.floor(np.log2(low)), np.floor(np.log2(high)) + 1)
    ax.set_xticks(octaves, [f"{octave:g}" for octave in octaves])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")


def condition_names(names: Sequence[str] | None, count: int) -> list[str]:
    """Return a name for each condition, by default its number."""
    if names is not None and (isinstance(names, str) or len(names) != count):
        raise ValueError(f"names must list the {count} condition(s), but is {names!r}.")
    return [f"Condition {index}" for index in range(count)] if names is None else list(names)
