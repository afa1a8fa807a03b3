"""What SpeechEmbeddings sees of the future, and what it keeps of speech, beside a whole clip.

Run as ``python -m tests.benchmarks.validate_embeddings``. It uses whisper-tiny's last layer.
"""

import numpy as np
import torch
import transformers
from scipy.signal import resample_poly, welch
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sktrack.speech import PhoneticFeatures, SpeechEmbeddings

from .harness import DATA
from .validate_align import joined, sentences

MODEL = "openai/whisper-tiny"
RATE = 16_000


def whole_clips(sound):
    """The usual way: the frames of each 30 s, shape (n_frames, n_units)."""
    extractor = transformers.AutoFeatureExtractor.from_pretrained(MODEL)
    encoder = transformers.AutoModel.from_pretrained(MODEL).encoder
    frames = []
    for start in range(0, len(sound), 30 * RATE):
        clip = extractor(sound[start : start + 30 * RATE], sampling_rate=RATE, return_tensors="pt")
        with torch.no_grad():
            frames.append(encoder(clip.input_features).last_hidden_state[0].numpy())
    return np.concatenate(frames)[: len(sound) // 320]


def main():
    audio, _, table = joined(list(sentences(DATA / "ljspeech")))
    sound = resample_poly(audio, 320, 441)
    train, test = sound[: 60 * RATE], sound[60 * RATE : 120 * RATE]
    changed = np.concatenate([test[: 15 * RATE], sound[130 * RATE : 145 * RATE]])
    # Silence is class 0, and the broad classes of phones follow.
    marks = PhoneticFeatures(50, "broad", vad=False, encoding="duration").transform(table)
    classes = (marks * np.arange(1, 6)).max(axis=1)

    embeddings = SpeechEmbeddings(RATE, 50, model=MODEL)
    pca = PCA(10, whiten=True, svd_solver="full")
    ways = {
        "a whole clip": (
            pca.fit_transform(whole_clips(train)),
            lambda x: pca.transform(whole_clips(x)),
        ),
        "SpeechEmbeddings": (embeddings.fit_transform(train), embeddings.transform),
    }
    print(f"the commonest class: {np.bincount(classes[3000:6000].astype(int)).max() / 3000:.0%}")
    for name, (trained, transform) in ways.items():
        found = transform(test)
        moved = (transform(changed)[:750] - found[:750]) / found.std(axis=0)
        classifier = LinearDiscriminantAnalysis().fit(trained, classes[:3000])
        # The windows slide by 9 frames: compare the power at that rate with the power around it.
        power = welch(found, 50, nperseg=450, axis=0)[1].sum(axis=1)
        ripple = power[50] / np.mean([*power[44:48], *power[53:57]])
        print(
            f"{name}: frames 2 to 4 s before a change move by "
            f"{np.sqrt(np.mean(moved[550:650] ** 2)):.2f} SD, and those over 0.25 s before it by "
            f"at most {np.abs(moved[:738]).max():.2f}; the class of the phone is right in "
            f"{classifier.score(found, classes[3000:6000]):.0%} of new frames; power at 5.6 Hz is "
            f"{ripple:.2f} times that around it",
            flush=True,
        )


if __name__ == "__main__":
    main()
