"""The size of a predicted response in the EEG, and its standard error."""

from collections.abc import Iterable

import numpy as np
from scipy import fft, stats
from sklearn.utils import Bunch

from ..._core import Array

#: The shifts, in seconds, at which the prediction meets only noise.
_NEAREST, _FARTHEST = 0.5, 10.0
_FEWEST_DEGREES = 2.5


def measure_gain(runs: Iterable[tuple[Array, Array, Array]], sfreq: float) -> Bunch:
    """Regress components on their predictions, given both and a weight per row of each run.

    With u the components, v their predictions and w the weights, gain = sum(w u v) / sum(w v v).

    The error is the spread of that regression when the prediction is shifted, in a circle within
    each run. All runs shift alike, so what repeats with a stimulus adds up as it does unshifted.
    """
    reach = round(_FARTHEST * sfreq)
    shifts = np.arange(-reach, reach + 1)
    cross, auto, longest = np.zeros(len(shifts)), np.zeros(len(shifts)), 0
    for found, predicted, weights in runs:
        usable = weights > 0
        if (count := np.count_nonzero(usable)) < 2:
            continue
        found, predicted = _centred(found, weights), _centred(predicted, weights)
        u = fft.rfft(found * weights)
        v = fft.rfft(predicted)
        weighted_v = fft.rfft(predicted * weights)
        spectra = [
            (u * v.conj()).sum(axis=0),
            (weighted_v * v.conj()).sum(axis=0),
            abs(fft.rfft(usable)) ** 2,
        ]
        with_eeg, with_itself, overlap = fft.irfft(spectra, len(usable))[:, shifts % len(usable)]
        # Where marks leave fewer pairs of samples, their sum is scaled up to the same variance.
        scale = np.sqrt(count / np.maximum(overlap, max(1, count / 4)))
        cross += with_eeg * scale
        auto += with_itself * scale
        longest = max(longest, len(usable))
    energy = auto[reach]
    if not energy > 0:
        return Bunch(gain=0.0, se=np.inf, z=0.0, p=0.5)
    gain = cross[reach] / energy
    null = (cross - gain * auto) / energy
    distinct = np.abs(shifts) <= longest / 2
    far = distinct & (np.abs(shifts) >= min(_NEAREST * sfreq, longest / 4))
    # The fit has taken from each shift what it has in common with no shift.
    left = np.mean(1 - (auto[far] / energy) ** 2)
    if not (variance := np.mean(null[far] ** 2)) > 0 or left < 1e-6:
        return Bunch(gain=float(gain), se=np.inf, z=0.0, p=0.5)
    degrees = max(_degrees_of_freedom(null[far]), _FEWEST_DEGREES)
    t = gain / np.sqrt(variance / left)
    # Student's t spreads more than a z, by this factor.
    wider = np.sqrt(degrees / (degrees - 2))
    se = float(np.sqrt(variance / left) * wider)
    return Bunch(gain=float(gain), se=se, z=float(gain / se), p=float(stats.t.sf(t, degrees)))


def _centred(signal: Array, weights: Array) -> Array:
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
