"""Tapers, wavelets and bands: from epochs to unit phasors, and from their sums to band PLVs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.signal.windows import dpss

from .._core import Array, check_count, check_number, unit_deviations

# Signals and kernels have unit norm, so a smaller coefficient is rounding and has no phase.
_ROUNDING = 1e-14
# Lets a frequency that equals an edge up to rounding count as equal.
_SLACK = 1 + 1e-9


def slepian_tapers(n_times: int, n_tapers: int) -> Array:
    """Return K tapers of unit norm and time-half-bandwidth (K + 1) / 2."""
    n_tapers = check_count(n_tapers, "n_tapers")
    if n_times <= n_tapers + 1:
        raise ValueError(
            f"Epochs of {n_times} samples are too short for n_tapers={n_tapers}. Use longer "
            "epochs; trials are (n_trials, n_channels, n_times)."
        )
    return dpss(n_times, (n_tapers + 1) / 2, n_tapers)


def _morlet(frequency: float, sfreq: float, n_cycles: float) -> Array:
    """Return the conjugate of a Morlet wavelet cut to its cycles, as real and imaginary columns."""
    n_times = max(2, round(n_cycles * sfreq / frequency))
    phase = 2 * np.pi * frequency * (np.arange(n_times) - (n_times - 1) / 2) / sfreq
    window = np.exp(-0.5 * (phase / n_cycles) ** 2)
    carrier = np.exp(-1j * phase)
    # Without a mean, the wavelet does not see the far stronger slow waves as an offset.
    wavelet = window * (carrier - np.average(carrier, weights=window))
    return np.column_stack([wavelet.real, wavelet.imag]) / np.linalg.norm(wavelet)


def _to_unit(coefficients: Array) -> Array:
    """Divide by the modulus, in place."""
    modulus = np.abs(coefficients)
    modulus[modulus < _ROUNDING] = np.inf
    coefficients *= np.reciprocal(modulus, out=modulus)
    return coefficients


@dataclass(frozen=True)
class Analysis:
    """The long-term and the multi-resolution analysis of epochs of one length.

    The *terms* of an epoch are the phasors that the bands need: the FFT bins from the lowest band
    to the highest, taper after taper, and then the windows of each wavelet.
    """

    freqs: Array
    tapers: Array
    centres: Array
    edges: Array
    #: The first FFT bin of each band, and the one past its last: (n_bands, 2).
    bins: Array
    #: By the index of the band.
    wavelets: dict[int, Array]

    @classmethod
    def of(
        cls,
        n_times: int,
        sfreq: float,
        *,
        n_tapers: int,
        fmin: float,
        fmax: float,
        n_cycles: float,
        wavelet_fmin: float,
    ) -> Self:
        """Check the parameters, and lay out the bands that the rate and the length allow."""
        fmin = check_number(fmin, "fmin", above=0)
        fmax = check_number(fmax, "fmax", at_least=fmin)
        n_cycles = check_number(n_cycles, "n_cycles", at_least=1)
        wavelet_fmin = check_number(wavelet_fmin, "wavelet_fmin", at_least=0)
        tapers = slepian_tapers(n_times, n_tapers)
        freqs = fft.rfftfreq(n_times, 1 / sfreq)
        centres = fmin * 2 ** (np.arange(int(2 * np.log2(_SLACK * fmax / fmin)) + 1) / 2)
        edges = np.minimum(centres[:, None] * 2 ** np.array([-0.5, 0.5]), fmax)
        bins = np.searchsorted(freqs * _SLACK, edges)
        has_wavelet = centres * _SLACK >= max(wavelet_fmin, n_cycles * sfreq / n_times)
        keep = (edges[:, 1] <= _SLACK * sfreq / 2) & ((bins[:, 1] > bins[:, 0]) | has_wavelet)
        if not keep.any():
            raise ValueError(
                f"No band between fmin={fmin:g} and fmax={fmax:g} Hz can be measured in epochs of "
                f"{n_times} samples at {sfreq:g} Hz. Check sfreq, or widen the range."
            )
        wavelets = {
            band: _morlet(centres[keep][band], sfreq, n_cycles)
            for band in np.flatnonzero(has_wavelet[keep]).tolist()
        }
        return cls(freqs, tapers, centres[keep], edges[keep], bins[keep], wavelets)

    @property
    def n_times(self) -> int:
        """The length of an epoch."""
        return self.tapers.shape[1]

    @property
    def n_terms(self) -> int:
        """The number of terms of an epoch."""
        n_windows = sum(self.n_times // len(wavelet) for wavelet in self.wavelets.values())
        return len(self.tapers) * int(np.ptp(self.bins)) + n_windows

    def phasors(self, signals: Array) -> tuple[Array, Array]:
        """Transform (n_signals, n_times). A phasor is 0 where a signal is flat.

        Returns the whole spectra, (n_signals, n_tapers, n_freqs), and (n_signals, n_terms).
        """
        count = len(signals)
        signals = unit_deviations(signals)
        spectra = _to_unit(fft.rfft(signals[:, None] * self.tapers))
        terms = [spectra[..., self.bins.min() : self.bins.max()].reshape(count, -1)]
        for wavelet in self.wavelets.values():
            used = self.n_times - self.n_times % len(wavelet)
            windows = signals[:, :used].reshape(count, -1, len(wavelet))
            terms.append(_to_unit((windows @ wavelet).view(complex)[..., 0]))
        return spectra, np.hstack(terms)

    def band_plv(self, means: Array) -> Array:
        """Turn mean phasor products, (n_draws, n_channels, n_terms), into PLVs.

        Returns (n_draws, 2, n_channels, n_bands), NaN in bands that an analysis does not cover.
        """
        plv = np.full((len(means), 2, means.shape[1], len(self.centres)), np.nan)
        n_bins = int(np.ptp(self.bins))
        start = len(self.tapers) * n_bins
        moduli = np.abs(means[..., :start]).reshape(*means.shape[:2], len(self.tapers), n_bins)
        spectrum = moduli.mean(axis=2)
        for band, (low, high) in enumerate(self.bins - self.bins.min()):
            if high > low:
                plv[:, 0, :, band] = spectrum[..., low:high].mean(axis=-1)
        for band, wavelet in self.wavelets.items():
            stop = start + self.n_times // len(wavelet)
            plv[:, 1, :, band] = np.abs(means[..., start:stop].mean(axis=-1))
            start = stop
        return plv
