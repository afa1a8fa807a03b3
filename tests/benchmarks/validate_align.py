"""How far speech.align lies from the alignments that come with the LJSpeech sentences.

Run as ``python -m tests.benchmarks.validate_align``.
"""

import warnings

import numpy as np
import pandas as pd
import soundfile
from scipy.signal import resample_poly

from sktrack.io import read_textgrid
from sktrack.speech import align

from .harness import DATA
from .sounds import RATE, without_speech


def spoken(table, tier):
    rows = table[(table.tier == tier) & ~table.label.isin(["", "sp", "sil"])]
    return rows.assign(label=rows.label.str.replace("(?<=[A-Z])[012]$", "", regex=True))


def distances(found, reference):
    """Differences of word onsets, and of phone onsets in words that have the same phones."""
    words = spoken(found, "words"), spoken(reference, "words")
    phones = spoken(found, "phones"), spoken(reference, "phones")
    by_word, by_phone = [], []
    for pair in zip(*(rows.itertuples() for rows in words), strict=True):
        by_word.append(pair[0].start - pair[1].start)
        ours, theirs = (
            rows[rows.start.between(word.start - 1e-6, word.stop - 1e-6)]
            for rows, word in zip(phones, pair, strict=True)
        )
        if ours.label.tolist() == theirs.label.tolist():
            by_phone += list(ours.start.to_numpy() - theirs.start.to_numpy())
    return by_word, by_phone


def compare(audio, sfreq, reference):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The dictionary lacks")
        return distances(align(audio, sfreq, spoken(reference, "words").label), reference)


def sentences(folder):
    for path in sorted(folder.glob("*.wav")):
        yield *soundfile.read(path), read_textgrid(path.with_suffix(".TextGrid"))


def joined(items):
    sounds, rates, tables = zip(*items, strict=True)
    offsets = np.cumsum([0, *map(len, sounds[:-1])]) / rates[0]
    shifted = [
        t.assign(start=t.start + offset, stop=t.stop + offset)
        for t, offset in zip(tables, offsets, strict=True)
    ]
    return np.concatenate(sounds), rates[0], pd.concat(shifted)


def around_unknown_words(items):
    """Onset errors at, before and after every second long word, which the text gives as <unk>."""
    errors = []
    for audio, sfreq, reference in items:
        labels = spoken(reference, "words").label.tolist()
        hidden = [k for k in range(1, len(labels) - 1) if len(labels[k]) > 4][::2]
        text = ["<unk>" if k in hidden else label for k, label in enumerate(labels)]
        with warnings.catch_warnings(action="ignore"):
            by_word, _ = distances(align(audio, sfreq, text), reference)
        errors += [by_word[k + step] for k in hidden for step in (-1, 0, 1)]
    return errors


def with_other_sounds(items, others):
    """Onset errors where each sentence follows 10 s of music or noise, or a sentence left out."""
    parts = []
    for (audio, sfreq, reference), other in zip(items, others, strict=True):
        if isinstance(other, str):
            other = resample_poly(without_speech(other, 10, seed=len(parts)), sfreq, RATE)
        parts.append((other, sfreq, reference.iloc[:0]))
        parts.append((audio, sfreq, reference))
    return compare(*joined(parts))[0]


def main():
    items = list(sentences(DATA / "ljspeech"))
    # The probability of a free phone was chosen on the first twelve sentences.
    median, high = 1e3 * np.percentile(np.abs(around_unknown_words(items[12:])), [50, 90])
    print(f"around unknown words: median {median:.0f} ms, 90th percentile {high:.0f} ms")
    music = ["piano", "strings", "band", "noise"] * 2
    left_out = [audio for audio, _, _ in items[:8]]
    for name, others in (("music", music), ("sentences that the text lacks", left_out)):
        size = np.abs(with_other_sounds(items[12:20], others))
        print(f"between {name}: {np.sum(size > 0.5)} of {len(size)} onsets are over 0.5 s off")
    for name, inputs in (("sentence by sentence", items), ("as one recording", [joined(items)])):
        results = [compare(*item) for item in inputs]
        for unit, parts in zip(("word", "phone"), zip(*results, strict=True), strict=True):
            errors = 1e3 * np.concatenate(parts)
            size = np.abs(errors)
            print(
                f"| {name} | {len(size)} {unit} onsets | {np.median(size):.0f} ms | "
                f"{size.mean():.0f} ms | {np.mean(size < 50.5):.1%} | {errors.mean():+.0f} ms |"
                f" {size.max():.0f} ms |"
            )


if __name__ == "__main__":
    main()
