"""SpeechEmbeddings with whisper-tiny: its time for an hour of sound, and its memory."""

import numpy as np

from sktrack.speech import SpeechEmbeddings

from .harness import Row, duration, extra_memory, main

SFREQ = 44_100


def embeddings(short=30, long=240):
    sound = np.random.default_rng(0).standard_normal(long * SFREQ, dtype=np.float32)
    model = SpeechEmbeddings(SFREQ, 64, model="openai/whisper-tiny")
    model.fit([sound[:SFREQ]])  # imports torch, and downloads the model
    _, little = extra_memory(lambda: model.fit_transform([sound[: short * SFREQ]]))
    elapsed, much = extra_memory(lambda: model.fit_transform([sound]))

    # The windows are all alike, so the time is proportional to the length.
    per_hour = elapsed * 3600 / long
    job = f"Embeddings of {long // 60} min of sound, whisper-tiny"
    result = f"{per_hour / 60:.0f} min per hour"
    yield Row(job, duration(elapsed), "", result, "60 min", per_hour <= 3600)
    peer = f"{short} s of sound: {little / 1e9:.2f} GB"
    result = f"{(much - little) / 1e9:+.2f} GB"
    yield Row(
        f"{job}, memory", f"{much / 1e9:.2f} GB", peer, result, "no growth", much < little + 5e7
    )


JOBS = [embeddings]

if __name__ == "__main__":
    main(*JOBS)
