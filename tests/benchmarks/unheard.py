"""DTU's recordings, and real speech that none of its listeners heard."""

from functools import cache

import numpy as np

from sktrack import GammatoneEnvelope, TrialScaler
from sktrack.datasets import load_dtu
from sktrack.io import read_audio

from .harness import DATA

SFREQ = 64
N_TIMES = 3200


@cache
def dtu():
    """Return the DTU trials, each z-scored."""
    data = load_dtu(DATA / "dtu")
    for name in ("eeg", "envelope"):
        data[name] = TrialScaler().fit_transform(data[name])
    return data


@cache
def _sentences():
    sounds = [read_audio(path) for path in sorted((DATA / "ljspeech").rglob("*.wav"))]
    envelopes = GammatoneEnvelope(sounds[0][1], SFREQ).transform([sound for sound, _ in sounds])
    return [np.ravel(envelope) for envelope in envelopes]


def unheard_stories(rng, count):
    """Return z-scored envelopes (count, 1, N_TIMES) of LJ Speech's sentences in random orders."""
    sentences = _sentences()
    stories = []
    for _ in range(count):
        joined = np.concatenate([sentences[k] for k in rng.permutation(len(sentences))])
        start = rng.integers(len(joined) - N_TIMES)
        stories.append(joined[None, start : start + N_TIMES])
    return TrialScaler().fit_transform(np.array(stories))
