"""The modulation spectra of sounds."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._core import Array, Signals
from ..phase import modulation_spectrum
from ._panels import make_panels
from ._plv import finish_spectrum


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
        finish_spectrum(self.ax_, low, high, "Modulation power density (dB)")
        return self
