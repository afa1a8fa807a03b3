"""Sounds without speech, on which a recogniser should find no words."""

import numpy as np

RATE = 16_000
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12])


def _notes(rng, seconds, beat, lowest, decay, vibrato):
    """A random melody in a major scale, of tones with eight harmonics."""
    times = np.arange(round(beat * RATE)) / RATE
    loudness = np.exp(-decay * times) * np.minimum(1, 50 * times) * np.minimum(1, 50 * times[::-1])
    warped = times + vibrato * np.sin(2 * np.pi * 5.5 * times)
    notes = []
    for step in rng.choice(_SCALE, int(np.ceil(seconds / beat))):
        phase = 2 * np.pi * lowest * 2 ** (step / 12) * warped
        notes.append(loudness * sum(np.sin(k * phase) / k**1.5 for k in range(1, 9)))
    return np.concatenate(notes)[: round(seconds * RATE)]


def without_speech(kind, seconds, seed=0):
    """Return "hiss", "noise", "piano", "strings" or "band", at 16 kHz."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(round(seconds * RATE))
    beat = rng.uniform(0.2, 0.4)
    if kind == "hiss":
        return 1e-4 * noise
    if kind == "noise":
        return 0.1 * noise
    if kind == "strings":
        voices = [_notes(rng, seconds, 3 * beat, lowest, 0.2, 3e-4) for lowest in (131, 262, 392)]
        return 0.1 * sum(voices)
    piano = _notes(rng, seconds, beat, 262, 5, 0) + _notes(rng, seconds, 4 * beat, 65.5, 2, 0)
    if kind == "piano":
        return 0.15 * piano
    drums = noise * np.exp(-30 * (np.arange(len(noise)) / RATE % (2 * beat)))
    return 0.15 * (piano + drums)
