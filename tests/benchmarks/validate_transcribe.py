"""From the 24 LJSpeech sentences, joined into one sound, to timed words without a transcript.

Run as ``python -m tests.benchmarks.validate_transcribe [model]``.
"""

import difflib
import re
import sys
import warnings

import numpy as np

from sktrack.speech import align, transcribe

from .harness import DATA
from .sounds import RATE, without_speech
from .validate_align import joined, sentences, spoken


def compare(table, reference):
    """Return the share of the reference's words that a table has, and their onset errors."""
    found, expected = spoken(table, "words"), spoken(reference, "words")
    labels = [re.sub(r"[^\w']", "", label.lower()) for label in found.label]
    matcher = difflib.SequenceMatcher(None, expected.label.tolist(), labels, autojunk=False)
    errors = [
        found.start.iloc[block.b + k] - expected.start.iloc[block.a + k]
        for block in matcher.get_matching_blocks()
        for k in range(block.size)
    ]
    return len(errors) / len(expected), np.array(errors)


def report(name, table, reference):
    share, errors = compare(table, reference)
    median, high = 1e3 * np.percentile(np.abs(errors), [50, 90])
    print(
        f"{name}: {len(spoken(table, 'words'))} words, {share:.1%} of the reference's right; "
        f"onsets off by a median of {median:.0f} ms, 90th percentile {high:.0f} ms, "
        f"signed median {1e3 * np.median(errors):+.0f} ms",
        flush=True,
    )


def main(model="openai/whisper-base"):
    audio, sfreq, reference = joined(list(sentences(DATA / "ljspeech")))
    text = transcribe(audio, sfreq, model=model, verbose=False)
    print(text)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The dictionary lacks")
        report("transcribe, then align", align(audio, sfreq, text), reference)
    timed = transcribe(audio, sfreq, model=model, word_times=True, verbose=False)
    report("Whisper's own times", timed, reference)

    for kind in ("hiss", "noise", "piano", "strings", "band"):
        sounds = [without_speech(kind, seconds, seed) for seed, seconds in enumerate((3, 12, 29))]
        texts = [transcribe(sound, RATE, model=model, verbose=False) for sound in sounds]
        print(f"{kind}: {texts}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
