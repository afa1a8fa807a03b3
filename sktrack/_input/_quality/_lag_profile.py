"""How strongly the EEG follows the speech at each lag, without a model of the response.

Both signals are whitened: the EEG over channels and frequencies, the speech over frequencies. With
e(t) the whitened channels and s(t) the whitened speech,

    c(lag) = sum over t of e(t + lag) s(t),      energy(lag) = |c(lag)|^2.

Where nothing follows the speech, the entries of c are independent and standard normal, and the
energy is a chi-square. Its level is taken from lags of several seconds, which no response reaches.

A brain responds after tens of milliseconds. A leak from the headphones or from an implant arrives
at once, so it shows as a peak at lag 0. The whitening has zero phase, so that it moves no peak,
also in EEG that was filtered forwards and backwards.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage, special

from ..._core import Array, Segment, serial_blas
from .._trials import Trials
from ._blocks import ratio
from ._loudness import weigh_moments

#: Lags up to this many seconds either way are searched. Longer ones give the level of chance.
REACH = 3.0
#: From this z on, the energy at lag 0 is a leak. Clean recordings stay about two below it.
CROSSTALK_Z = 5.0

_SEGMENT_SECONDS = 16.0
_RAMP_SECONDS = 0.25
_SPILL_SECONDS = 0.5  # around an edge, beyond its ramps
_LOUD_EDGES = 1.2  # times the share of the power that the fades should leave there
_SHORTEST_SECONDS = 8.0
_MOST_VALUES = 2**25
_MOST_FEATURES = 3
_PROBES = 6  # whitened channels that stand for all
# A sound card may delay a leak by this many seconds. The cortex needs longer.
_AT_ONCE = 0.016
# A response lasts about this long, and its filtered echoes reach as far.
_RESPONSE_SECONDS, _ECHO_SECONDS = 0.15, 0.5
_MOST_ECHOES, _ECHO_Z = 6, 4.0
# In a band of this many hertz or fewer, a response is smeared so far that it hides a weak leak.
_NARROW_BAND = 10.0
# Whitening raises no frequency above this share of the strongest one's power.
_SPECTRAL_FLOOR = 1e-3
_LOWEST_HERTZ = 1.0  # drifts below it do not count as the strongest
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class LagProfile:
    """The whitened cross-covariance of EEG and speech, scaled so that chance gives variance 1."""

    lags: Array  # (n_lags,), in seconds, ascending
    cross: Array  # (n_features, rank, n_lags)
    #: (rank, n_channels): the unit vector along which a leak into one channel alone would lie.
    directions: Array
    #: (rank,): the size of the principal component that each whitened channel was.
    sizes: Array
    #: The hertz over which both signals have power. Its inverse is how finely lags are told apart.
    bandwidth: float

    @classmethod
    @serial_blas()
    def of(
        cls, eeg: Trials, speech: Trials, resolution: float = 1 / 64, longest: float = 1800.0
    ) -> Self | None:
        """Measure a checked pair, in steps of about ``resolution`` seconds.

        At most ``longest`` seconds of the data are used. If they are flat or too few, the result
        is None.
        """
        factor = max(1, int(eeg.rate * resolution + 1e-9))
        rate = eeg.rate / factor
        size = fft.next_fast_len(round(_SEGMENT_SECONDS * rate), real=True)
        brain, sound, taper = _joined(eeg, speech, factor, size, round(longest * rate))
        if np.count_nonzero(taper) < _SHORTEST_SECONDS * rate:
            return None
        whitener, sizes = _whitener(brain)
        sound = _few_features(sound)
        if not len(whitener) or not len(sound):
            return None

        ramps = _taper(size, rate)
        brain_spectra = _spectra(whitener @ brain, ramps)
        sound_spectra = _spectra(sound, ramps)
        brain_gains, brain_flat = _flattener(brain_spectra, size, rate)
        sound_gains, sound_flat = _flattener(sound_spectra, size, rate)
        bandwidth = float(np.mean(brain_flat * sound_flat)) * rate / 2

        fades = taper.reshape(-1, size) * ramps
        white_sound = fft.irfft(sound_spectra * sound_gains[:, None], size)
        _quieten_edges(white_sound, fades, rate)
        # (n_features, rank, n_freqs), summed over the segments
        spectra = [(brain_spectra * own.conj()).sum(axis=1) for own in fft.rfft(white_sound)]
        cross = fft.irfft(np.array(spectra) * brain_gains, size)

        # Chance gives more energy at lags where the loud parts of the two signals meet. Both are
        # faded out at the edges of a trial, which meet at lag 0.
        probes = np.linspace(0, len(whitener) - 1, _PROBES).astype(int)
        white_probes = fft.irfft(brain_spectra[probes] * brain_gains[probes, None], size)
        expected = _correlation((white_probes**2).sum(axis=0), white_sound**2)
        cross = cross / np.sqrt(np.maximum(expected, expected.max() / 100))[:, None]

        overlap = _correlation(fades**2, fades**2)
        cross = fft.fftshift(cross, axes=-1)
        enough = fft.fftshift(overlap) > overlap[0] / 10
        lags = (np.arange(size) - size // 2) / rate
        cross = cross[..., enough]
        lags = lags[enough]
        chance = np.mean(cross[..., np.abs(lags) > REACH] ** 2, axis=-1, keepdims=True)
        directions = ratio(whitener, np.linalg.norm(whitener, axis=0))
        return cls(lags, ratio(cross, np.sqrt(chance)), directions, sizes, bandwidth)

    def z_scores(self) -> Array:
        """Return the energy at each lag as a z-score."""
        return self._standardise((self.cross**2).sum(axis=(0, 1)))

    def peaks(self, count: int) -> list[float]:
        """Return the lags of the strongest responses within reach, the strongest first.

        A weak one shows best in the energy over the length of a response, weighted towards the
        large components, where a brain's smooth patterns lie. Its lag is then the peak within.
        """
        by_component = (self.cross**2).sum(axis=0)
        energy = by_component.sum(axis=0)
        width = round(_RESPONSE_SECONDS / (self.lags[1] - self.lags[0])) | 1
        smoothed = ndimage.uniform_filter1d(self.sizes @ by_component, width)
        smoothed[np.abs(self.lags) > REACH] = 0
        found = []
        for _ in range(count):
            distances = np.abs(self.lags - self.lags[smoothed.argmax()])
            peak = np.argmax(energy * (distances <= _RESPONSE_SECONDS / 2))
            found.append(float(self.lags[peak]))
            smoothed[distances <= 2 * _RESPONSE_SECONDS] = 0
        return found

    def crosstalk_z(self) -> float:
        """Return the evidence for a response without delay, as a z-score."""
        step = self.lags[1] - self.lags[0]
        at_once = np.abs(self.lags) <= min(_AT_ONCE, 1.5 * step)
        if self.bandwidth < 1.5 * _NARROW_BAND:  # an early response is smeared into the next lag
            at_once = self.lags == 0
        log_p = []
        for cross in self.cross:
            strongest = (cross**2).sum(axis=0)[np.abs(self.lags) <= _ECHO_SECONDS].max() - len(
                cross
            )
            cross, rank = self._without_echoes(cross, at_once)
            excess = (cross**2).sum(axis=0)[at_once].max() - rank
            # Echoes leave a share of their source at lag 0, which grows as the band narrows.
            share = min(1.0, (_NARROW_BAND / self.bandwidth) ** 2)
            if not rank or excess < 0.99 * share * strongest:
                continue
            # A leak may spread over the cap, or enter by a few leads. Each test finds one kind.
            spread = self._standardise((cross**2).sum(axis=0))[at_once].max()
            log_p.append(special.log_ndtr(-spread))
            by_channel = self.directions.T @ cross
            chance = np.sqrt(np.mean(by_channel[:, np.abs(self.lags) > REACH] ** 2, axis=1))
            focal = np.abs(ratio(by_channel[:, at_once], chance[:, None])).max()
            log_p.append(np.log(2 * len(by_channel)) + special.log_ndtr(-focal))
        if not log_p:
            return 0.0
        # Bonferroni's correction, for the tests and the lags that were tried
        corrected = min(log_p) + np.log(len(log_p) * at_once.sum())
        return float(-special.ndtri_exp(min(corrected, np.log(0.5))))

    def _without_echoes(self, cross: Array, at_once: Array) -> tuple[Array, int]:
        """Take out the scalp patterns of stronger peaks nearby, and return the rank that is left.

        A filter smears a strong response over the neighbouring lags, lag 0 among them. Such an echo
        has the scalp pattern of its source, and a leak has its own.
        """
        rank = len(cross)
        nearby = np.abs(self.lags) <= _ECHO_SECONDS
        for _ in range(min(_MOST_ECHOES, rank)):
            energy = (cross**2).sum(axis=0)
            peak = np.argmax(energy * nearby)
            if at_once[peak] or self._standardise(energy)[peak] < _ECHO_Z:
                break
            pattern = cross[:, peak] / np.sqrt(energy[peak])
            cross = cross - np.outer(pattern, pattern @ cross)
            rank -= 1
        return cross, rank

    def _standardise(self, energy: Array) -> Array:
        """Turn energies into z-scores, by those at the far lags."""
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty, 1931).
        roots = np.cbrt(energy)
        far = roots[np.abs(self.lags) > REACH]
        return ratio(roots - far.mean(), far.std())


def _joined(
    eeg: Trials, speech: Trials, factor: int, size: int, longest: int
) -> tuple[Array, Array, Array]:
    """Return the unmarked EEG and speech end to end at a lower rate, and the taper that they got.

    Each stretch fades in and out. Edges that the two signals share would otherwise
    look like a response at lag 0. Zeros at the end fill up the last segment of ``size`` samples.
    """
    rate = eeg.rate / factor
    pieces = _spread_pieces(eeg, factor, size, min(longest, _MOST_VALUES // eeg.n_channels))
    n_times = sum(stop - start for _, start, stop in pieces) // factor
    n_times += -n_times % size
    brain = np.zeros((eeg.n_channels, n_times), np.float32)
    sound = np.zeros((speech.n_channels, n_times), np.float32)
    taper = np.zeros(n_times, np.float32)
    filled = 0
    for index, start, stop in pieces:
        count = (stop - start) // factor
        here = slice(filled, filled + count)
        filled += count
        taper[here] = _taper(count, rate)
        own = _steps(eeg[index][:, start:stop], factor)
        calm = np.sqrt(weigh_moments(own, rate), dtype=np.float32)
        np.multiply(own, taper[here] * calm, out=brain[:, here])
        sound[:, here] = _steps(speech[index][:, start:stop], factor) * taper[here]
    return brain, sound, taper


def _spread_pieces(eeg: Trials, factor: int, size: int, longest: int) -> list[Segment]:
    """Return the stretches, or if they are too long for ``longest``, pieces from all over them."""
    stretches = []
    for index, start, stop in eeg.stretches():
        count = (stop - start) // factor
        if count > 1:
            stretches.append((index, start, start + count * factor))
    total = sum(stop - start for _, start, stop in stretches) // factor
    if total <= longest:
        return stretches
    pieces = []
    for index, start, stop in stretches:
        for first in range(start, stop, size * factor):
            pieces.append((index, first, min(first + size * factor, stop)))
    n_kept = max(1, len(pieces) * longest // total)
    return [pieces[k] for k in np.linspace(0, len(pieces) - 1, n_kept).astype(int)]


def _steps(signal: Array, factor: int) -> Array:
    """Average every ``factor`` samples, and return the steps from each mean to the next.

    Steps are nearly white already. A taper on drifting signals would give both the same slow wave.
    As both signals are treated alike, no lag changes. Single precision is enough.
    """
    if factor > 1:
        signal = signal.reshape(len(signal), -1, factor).mean(axis=2)
    steps = np.zeros(signal.shape, np.float32)
    np.subtract(signal[:, 1:], signal[:, :-1], out=steps[:, 1:], casting="same_kind")
    steps[:, 1:] -= (signal[:, -1:] - signal[:, :1]) / (signal.shape[1] - 1)
    return steps


def _taper(n_times: int, rate: float) -> Array:
    from_edge = np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) + 0.5
    rise = np.minimum(from_edge / (_RAMP_SECONDS * rate), 1)
    return (np.sin(np.pi / 2 * rise) ** 2).astype(np.float32)


def _quieten_edges(white_sound: Array, fades: Array, rate: float) -> None:
    """Fade out, in place, the whitened features that are loud where they were faded already.

    A fade spills a band-passed signal into its stop band, which whitening then raises. If that
    happens to the EEG and the speech, their shared edges look like a leak.
    """
    inside = ndimage.minimum_filter1d(fades, round(_SPILL_SECONDS * rate) | 1)
    usual_share = np.average(1 - inside, weights=fades**2)
    for feature in white_sound:  # (n_segments, size), as the fades are
        power = feature**2
        if np.sum((1 - inside) * power) > _LOUD_EDGES * usual_share * power.sum():
            feature *= inside


def _normalise(signal: Array) -> Array:
    """Scale the channels in place to at most 1, where squares are safe. Return their factors."""
    largest = np.maximum(signal.max(axis=1), -signal.min(axis=1))
    factors = ratio(np.ones(len(signal)), largest)
    signal *= factors[:, None].astype(np.float32)
    return factors


def _whitener(brain: Array) -> tuple[Array, Array]:
    """Scale the EEG in place. Return the matrix that then whitens it, and its components' sizes."""
    _normalise(brain)
    covariance = (brain @ brain.T).astype(float)
    sizes = np.sqrt(np.diag(covariance))
    powers, axes = np.linalg.eigh(ratio(ratio(covariance, sizes).T, sizes))
    kept = powers > max(_NEGLIGIBLE * powers[-1], 0)
    whitener = ratio((axes[:, kept] / np.sqrt(powers[kept])).T, sizes)
    return whitener.astype(np.float32), np.sqrt(powers[kept])


def _few_features(sound: Array) -> Array:
    """Return the features that vary, at one size. Many are summed, as bands add up to a sound."""
    _normalise(sound)
    sound = sound[sound.any(axis=1)]
    sound /= np.linalg.norm(sound, axis=1, keepdims=True)
    if len(sound) > _MOST_FEATURES:
        return np.vstack([sound[0], sound.sum(axis=0)])
    return sound


def _spectra(signal: Array, ramps: Array) -> Array:
    """Cut (n_channels, n_times) into tapered segments. Return (n_channels, n_segments, n_freqs)."""
    segments = signal.reshape(len(signal), -1, len(ramps))
    segments *= ramps
    return fft.rfft(segments)


def _correlation(a: Array, b: Array) -> Array:
    """Return the circular cross-correlation of (..., n_segments, size), summed over segments."""
    return fft.irfft((fft.rfft(a) * fft.rfft(b).conj()).sum(axis=-2), a.shape[-1])


def _flattener(spectra: Array, size: int, rate: float) -> tuple[Array, Array]:
    """Return the (n_channels, n_freqs) gains that whiten some spectra, and the power they leave.

    That power is a mean over channels. It is near 1, and near 0 where a filter has left nothing.
    """
    power = np.einsum("ckf,ckf->cf", spectra.real, spectra.real)
    power += np.einsum("ckf,ckf->cf", spectra.imag, spectra.imag)
    # Nine bins are about half a hertz.
    power = ndimage.uniform_filter1d(power, 9, axis=1).clip(0)
    # The floor is meant for the signals themselves, so it gets the power gain of taking steps.
    hertz = np.maximum(fft.rfftfreq(size, 1 / rate), _LOWEST_HERTZ)
    of_steps = np.sin(np.pi * hertz / rate) ** 2
    floored = power + _SPECTRAL_FLOOR * (power / of_steps).max(axis=1, keepdims=True) * of_steps
    gains = ratio(1.0, np.sqrt(floored)).astype(np.float32)
    return gains, ratio(power, floored).mean(axis=0)
