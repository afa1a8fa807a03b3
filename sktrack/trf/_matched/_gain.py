"""The size of a predicted response in the EEG, and its standard error.

With u the EEG's components, v their predictions from the speech, and w a weight per sample,

    gain = sum(w u v) / sum(w v v).

The error is the spread of that regression when the prediction is shifted by seconds, in a circle
within each run, so that it meets only noise. All runs shift alike. So whatever repeats with a
stimulus adds up in the shifted sums as it does in the true one.

A rhythmic prediction looks the same at many shifts, so they say little about the error, and by
chance may make it far too small. A second estimate then guards the p-value. It takes the noise's
spectrum to be smooth, and weighs it by the prediction's: the variance of sum(w u v) is the power of
the series w u v near 0 Hz, which its slowest cosine terms estimate.

Shapes: u and v are (n_components, n_times), and w is (n_times,).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, stats
from sklearn.utils import Bunch

from ..._core import Array

#: The shifts, in seconds, at which the prediction meets only noise.
NEAREST_SHIFT = 0.5
_FARTHEST_SHIFT = 10.0
_FEWEST_DEGREES = 2.5
#: A prediction is rhythmic if it shares this much of its energy with the far shifts, on average.
_RHYTHMIC = 0.03
#: The noise's spectrum is taken to be level within this many hertz.
_SMOOTH_HZ = 1.0


class Run(NamedTuple):
    """A part of the data without a seam. Samples that must not count have the weight 0."""

    found: Array  # u
    predicted: Array  # v
    weights: Array  # w


@dataclass(frozen=True, eq=False)
class ShiftedSums:
    """The two sums of the gain, with the prediction shifted by each number of samples."""

    shifts: Array  # (n_shifts,), with 0 in the middle
    cross: Array  # (n_shifts,), sum(w u v)
    auto: Array  # (n_shifts,), sum(w v v)
    #: (2, samples of the longest run): the terms of both sums at no shift, added up over runs.
    terms: Array

    @classmethod
    def of(cls, runs: Iterable[Run], sfreq: float) -> Self:
        """Add up the runs."""
        reach = round(_FARTHEST_SHIFT * sfreq)
        shifts = np.arange(-reach, reach + 1)
        cross = np.zeros(len(shifts))
        auto = np.zeros(len(shifts))
        terms = np.zeros((2, 0))
        for found, predicted, weights in runs:
            usable = weights > 0
            count = np.count_nonzero(usable)
            if count < 2:
                continue
            u = _centred(found, weights)
            v = _centred(predicted, weights)
            # Where marks leave fewer pairs of samples, their sum is scaled up to the same variance.
            n_pairs = _correlate(usable[None], usable[None], shifts)
            scale = np.sqrt(count / np.maximum(n_pairs, max(1, count / 4)))
            cross += scale * _correlate(weights * u, v, shifts)
            auto += scale * _correlate(weights * v, v, shifts)
            terms = np.pad(terms, [(0, 0), (0, max(0, len(weights) - terms.shape[1]))])
            terms[0, : len(weights)] += weights * (u * v).sum(axis=0)
            terms[1, : len(weights)] += weights * (v * v).sum(axis=0)
        return cls(shifts, cross, auto, terms)

    @property
    def longest(self) -> int:
        """The samples of the longest run."""
        return self.terms.shape[1]

    @property
    def energy(self) -> float:
        """The energy of the prediction."""
        return float(self.auto[len(self.shifts) // 2])

    @property
    def gain(self) -> float:
        """The size of the response."""
        return float(self.cross[len(self.shifts) // 2] / self.energy)

    @property
    def null(self) -> Array:
        """The gain at each shift, once the response that was found is taken out."""
        return (self.cross - self.gain * self.auto) / self.energy

    def test(self, sfreq: float) -> Bunch:
        """Return the ``gain``, its standard error ``se``, their ratio ``z``, and ``p``."""
        if not self.energy > 0:
            return Bunch(gain=0.0, se=np.inf, z=0.0, p=0.5)
        distances = np.abs(self.shifts)
        nearest = min(NEAREST_SHIFT * sfreq, self.longest / 4)
        far = (distances >= nearest) & (distances <= self.longest / 2)
        null = self.null[far]
        # The fit has taken from each shift what it has in common with no shift.
        left = np.mean(1 - (self.auto[far] / self.energy) ** 2)
        if not np.mean(null**2) > 0 or left < 1e-6:
            return Bunch(gain=self.gain, se=np.inf, z=0.0, p=0.5)
        variance = np.mean(null**2) / left
        degrees = max(_degrees_of_freedom(null), _FEWEST_DEGREES)
        # Student's t spreads more than a z, by the second factor.
        se = float(np.sqrt(variance * degrees / (degrees - 2)))
        p = stats.t.sf(self.gain / np.sqrt(variance), degrees)
        if 1 - left > _RHYTHMIC:
            spectral_variance, degrees = self._spectral_variance(sfreq)
            p = stats.t.sf(self.gain / np.sqrt(max(variance, spectral_variance)), degrees)
        return Bunch(gain=self.gain, se=se, z=self.gain / se, p=float(p))

    def _spectral_variance(self, sfreq: float) -> tuple[float, int]:
        """Return the gain's variance from the two spectra, and its degrees of freedom."""
        cross_terms, auto_terms = self.terms
        residuals = (cross_terms - self.gain * auto_terms) / self.energy
        # Cosine k has the frequency k / (2 * duration). Cosine 0 is the sum, which the fit took.
        n_cosines = max(1, round(2 * _SMOOTH_HZ * self.longest / sfreq))
        cosines = fft.dct(residuals, norm="ortho")[1 : n_cosines + 1]
        return float(self.longest * np.mean(cosines**2)), len(cosines)


def measure_gain(runs: Iterable[Run], sfreq: float) -> Bunch:
    """Regress components on their predictions, and test the gain against zero."""
    return ShiftedSums.of(runs, sfreq).test(sfreq)


def _correlate(fixed: Array, shifted: Array, shifts: Array) -> Array:
    """Return the sum over components and times of their products, at each circular shift."""
    n_times = fixed.shape[1]
    spectrum = (fft.rfft(fixed) * fft.rfft(shifted).conj()).sum(axis=0)
    return fft.irfft(spectrum, n_times)[shifts % n_times]


def _centred(signal: Array, weights: Array) -> Array:
    """Subtract the weighted mean. Samples without weight become 0."""
    usable = weights > 0
    centred = np.zeros(signal.shape)
    # Going through the first sample leaves exact zeros of a constant.
    values = signal[:, usable] - signal[:, usable.argmax(), None]
    centred[:, usable] = values - np.average(values, axis=1, weights=weights[usable], keepdims=True)
    return centred


def _degrees_of_freedom(values: Array) -> float:
    """Return to how many independent squares those of a smooth sequence are equal."""
    power = np.abs(fft.fft(values)) ** 2
    # A periodogram's square is on average twice that of the spectrum.
    return float(2 * power.sum() ** 2 / (power @ power))
