"""A small source-filter synthesiser: a voice and a breath through formants, plus a hiss."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from .._core import Array

Formants = tuple[float, float, float]


@dataclass(frozen=True)
class Segment:
    """A stretch of sound. The three sources are amplitudes, 1 being that of a vowel."""

    duration: float
    start: Formants
    stop: Formants
    voice: float = 0.0
    breath: float = 0.0
    hiss: float = 0.0
    hiss_frequency: float = 4000.0


def _vowel(duration: float, start: Formants, stop: Formants | None = None) -> list[Segment]:
    return [Segment(duration, start, stop or start, voice=1.0)]


def _sonorant(formants: Formants, voice: float) -> list[Segment]:
    return [Segment(0.065, formants, formants, voice)]


def _fricative(place: Formants, hiss: float, frequency: float, voiced: bool) -> list[Segment]:
    hiss = hiss / 2 if voiced else hiss
    return [Segment(0.07 if voiced else 0.1, place, place, 0.2 * voiced, 0, hiss, frequency)]


def _stop(place: Formants, frequency: float, voiced: bool) -> list[Segment]:
    closure = Segment(0.05, place, place, voice=0.08 * voiced, hiss_frequency=frequency)
    burst = replace(closure, duration=0.015, hiss=0.3)
    return [closure, burst] + [replace(closure, duration=0.035, breath=0.2)] * (not voiced)


_LIPS = (250, 900, 2200)
_TEETH = (300, 1400, 2600)
_RIDGE = (250, 1700, 2650)
_PALATE = (280, 1900, 2600)
_VELUM = (280, 1900, 2200)
_NEUTRAL = (500, 1500, 2500)

#: ARPAbet phones. The formants are round figures for a male voice, not measurements.
PHONES: dict[str, list[Segment]] = {
    "AA": _vowel(0.14, (730, 1100, 2450)),
    "AE": _vowel(0.15, (660, 1700, 2400)),
    "AH": _vowel(0.09, (620, 1200, 2500)),
    "AO": _vowel(0.14, (570, 850, 2400)),
    "AW": _vowel(0.18, (700, 1250, 2500), (430, 900, 2350)),
    "AY": _vowel(0.17, (700, 1200, 2500), (380, 1950, 2550)),
    "EH": _vowel(0.10, (530, 1800, 2500)),
    "ER": _vowel(0.13, (480, 1350, 1650)),
    "EY": _vowel(0.15, (480, 1850, 2500), (320, 2150, 2700)),
    "IH": _vowel(0.08, (400, 1950, 2550)),
    "IY": _vowel(0.12, (280, 2250, 3000)),
    "OW": _vowel(0.15, (540, 1000, 2350), (420, 820, 2300)),
    "OY": _vowel(0.19, (550, 900, 2400), (370, 1900, 2500)),
    "UH": _vowel(0.09, (440, 1050, 2250)),
    "UW": _vowel(0.13, (310, 900, 2250)),
    "L": _sonorant((340, 1050, 2800), 0.5),
    "R": _sonorant((330, 1100, 1450), 0.5),
    "W": _sonorant((300, 620, 2200), 0.5),
    "Y": _sonorant((260, 2150, 3000), 0.5),
    "M": _sonorant(_LIPS, 0.35),
    "N": _sonorant(_RIDGE, 0.35),
    "NG": _sonorant(_VELUM, 0.35),
    "HH": [Segment(0.07, _NEUTRAL, _NEUTRAL, breath=0.2)],
}
for _voiced, (_p, _t, _k, _f, _th, _s, _sh, _ch) in enumerate(
    (("P", "T", "K", "F", "TH", "S", "SH", "CH"), ("B", "D", "G", "V", "DH", "Z", "ZH", "JH"))
):
    PHONES |= {
        _p: _stop(_LIPS, 900, bool(_voiced)),
        _t: _stop(_RIDGE, 4000, bool(_voiced)),
        _k: _stop(_VELUM, 2000, bool(_voiced)),
        _f: _fricative(_LIPS, 0.06, 4500, bool(_voiced)),
        _th: _fricative(_TEETH, 0.05, 6000, bool(_voiced)),
        _s: _fricative(_RIDGE, 0.25, 5500, bool(_voiced)),
        _sh: _fricative(_PALATE, 0.3, 3000, bool(_voiced)),
    }
    PHONES[_ch] = [PHONES[_t][0], replace(PHONES[_sh][0], duration=0.07)]


def pause(duration: float) -> Segment:
    """Return a silent segment."""
    return Segment(duration, _NEUTRAL, _NEUTRAL)


def synthesize(
    segments: list[Segment], f0: tuple[float, float], sfreq: float, rng: np.random.Generator
) -> Array:
    """Render segments, with a pitch that glides between two values; a vowel's rms is 0.1.

    Each source is exactly zero outside the segments that have it, so the times of the segments are
    the true times of the sound.
    """
    edges = np.rint(np.cumsum([0] + [s.duration for s in segments]) * sfreq).astype(int)
    n_times = edges[-1]
    # A formant holds its target in the middle of a segment, and glides to the next in between.
    inset = np.minimum(0.02 * sfreq, np.diff(edges) / 3)
    knots = np.column_stack([edges[:-1] + inset, edges[1:] - inset]).ravel()
    targets = np.array([point for s in segments for point in (s.start, s.stop)], dtype=float)

    def formants_at(samples: Array) -> Array:
        return np.array([np.interp(samples, knots, track) for track in targets.T])

    voicing = _amplitude([s.voice for s in segments], edges, round(0.003 * sfreq))
    pitch = np.geomspace(*f0, n_times)
    tracks = formants_at(np.arange(0, n_times + 32, 32))
    # The first glottal pulse is tied to the onset of the voice, or a VOT would be off by a period.
    first_pulse = min(int(np.argmax(voicing > 0) + 0.001 * sfreq), n_times - 1)
    sound = voicing * _voice(pitch, tracks, first_pulse, sfreq)
    for segment, start, stop in zip(segments, edges, edges[1:], strict=False):
        if (segment.breath or segment.hiss) and stop > start:
            formants = formants_at(np.array((start + stop) / 2))
            sound[start:stop] += _noise(segment, formants, stop - start, sfreq, rng)
    return 0.1 * sound


def _tract(freqs: Array, formants: Array) -> Array:
    """Return the complex gain of five resonators in series, of which the upper two are fixed."""
    gain = 1 + (np.minimum(freqs, 4500) / 2000) ** 4  # stands in for all higher formants
    for centre, width in zip((*formants, 3500, 4500), (90, 110, 160, 250, 300), strict=True):
        gain = gain * centre**2 / (centre**2 - freqs**2 + 1j * width * freqs)
    return gain


def _voice(pitch: Array, formants: Array, first_pulse: int, sfreq: float) -> Array:
    """Add the harmonics of a pitch contour, at unit power. Formants come every 32 samples."""
    n_frames = formants.shape[1]
    top = min(5000, 0.48 * sfreq)
    numbers = np.arange(1, int(top / pitch.min()) + 1)[:, None]
    freqs = numbers * pitch[np.minimum(32 * np.arange(n_frames), len(pitch) - 1)]
    gains = _tract(freqs, formants) / numbers * np.clip((top - freqs) / 200, 0, 1)
    gains *= np.sqrt(2) / np.linalg.norm(gains, axis=0)
    phase = 2 * np.pi * np.cumsum(np.resize(pitch, 32 * (n_frames - 1))) / sfreq
    rotation = np.exp(1j * (phase - phase[first_pulse])).astype(np.complex64).reshape(-1, 32)
    # Horner's rule over the harmonics, with the gains of each frame's start and of its end.
    ends = np.stack([gains[:, :-1], gains[:, 1:]], axis=1).astype(np.complex64)[..., None]
    total = np.zeros((2, *rotation.shape), np.complex64)
    for gain in ends[::-1]:
        total += gain
        total *= rotation
    first, last = total.real
    return (first + (last - first) * np.arange(32) / 32).ravel()[: len(pitch)]


def _amplitude(levels: list[float], edges: Array, ramp: int) -> Array:
    """Hold a level per segment; a change is a ramp within the louder of the two segments."""
    padded = np.r_[0, levels, 0]
    inset = np.minimum(ramp, np.diff(edges) / 2)
    knots = np.column_stack([edges[:-1], edges[:-1] + inset, edges[1:] - inset]).ravel()
    values = np.column_stack([np.minimum(padded[:-2], levels), levels, levels]).ravel()
    return np.interp(np.arange(edges[-1]), np.r_[knots, edges[-1]], np.r_[values, 0])


def _noise(
    segment: Segment, formants: Array, n_times: int, sfreq: float, rng: np.random.Generator
) -> Array:
    n_fft = next_fast_len(max(n_times, 256), real=True)
    freqs = rfftfreq(n_fft, 1 / sfreq)
    centre = min(segment.hiss_frequency, 0.45 * sfreq)
    hiss = np.abs(freqs / (centre**2 - freqs**2 + 0.4j * centre * freqs)) ** 2
    breath = np.abs(_tract(freqs, formants)) * freqs / (freqs + 2000)
    shape = segment.hiss * hiss / np.linalg.norm(hiss)
    shape += segment.breath * breath / np.linalg.norm(breath)
    noise = irfft(rfft(rng.standard_normal(n_fft)) * shape, n_fft)[:n_times] * len(freqs) ** 0.5
    return noise * _amplitude([1.0], np.array([0, n_times]), round(0.002 * sfreq))
