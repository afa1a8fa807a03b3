"""The passes of pocketsphinx over a sound.

1. One pass over the whole chooses among the readings of the text, and places the words.
2. The sound is cut into pieces between words, and the phones of each piece are placed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Array, require
from ._grammar import Grammar, SpokenWord
from ._waveform import MODEL_RATE, normalized

#: The step of the acoustic model's frames, in samples.
HOP = 160
_WINDOW = 410
# Paths that are this much less likely than the best are dropped. The default beams lose the right
# one in long recordings and after unknown words.
_BEAM = 1e-100
_BEAM_NAMES = ("beam", "wbeam", "pbeam")
# Aligning phones takes memory for frames times phones, so long sounds are cut between words.
_MAX_FRAMES = 2000
# A gap of more frames may hold music, or speech that the text leaves out.
_LONG_GAP = 100
# The frames of a long gap that are kept beside a word.
_MARGIN = 25


@dataclass(frozen=True)
class Segment:
    """A word or a phone, from its first frame up to but not including ``stop``."""

    label: str
    start: int
    stop: int


@dataclass(frozen=True)
class Placed:
    """A spoken word with its phones."""

    word: SpokenWord
    phones: list[Segment]


@dataclass(frozen=True)
class _Piece:
    """Some words, by their indices, and the frames in which they are said."""

    words: slice
    start: int
    stop: int

    def samples(self, whole: Array) -> Array:
        # A frame is longer than a hop, so the last one needs samples beyond the cut.
        return whole[self.start * HOP : (self.stop + 1) * HOP]


def make_decoder() -> Any:
    """Return a decoder with the model of American English, and no language model."""
    sphinx = require("pocketsphinx", "align")
    beams = dict.fromkeys(_BEAM_NAMES, _BEAM)
    return sphinx.Decoder(samprate=MODEL_RATE, lm=None, bestpath=False, loglevel="FATAL", **beams)


def to_pcm(sound: Array, sfreq: float) -> Array:
    """Return a sound as the decoder takes it."""
    sound = normalized(sound, sfreq)
    sound *= 30_000
    # Centre each frame on the 10 ms that it stands for. Otherwise all times are 8 ms early.
    sound = np.pad(sound, ((_WINDOW - HOP) // 2, 0))
    return np.rint(sound).astype(np.int16)


def place(decoder: Any, samples: Array, grammar: Grammar) -> list[Placed]:
    """Return the words that are said, each with its phones."""
    n_frames = len(samples) // HOP
    grammar.activate()
    words = _decode_words(decoder, samples)
    spoken = grammar.spoken_words([word.label for word in words])
    if spoken is None:
        raise _not_aligned(samples)
    entries = [word.entry for word in spoken]

    phones = []
    for piece in _pieces(words, n_frames):
        phones += _align_phones(decoder, piece.samples(samples), entries[piece.words], piece.start)
    return [Placed(*pair) for pair in zip(spoken, phones, strict=True)]


def _not_aligned(samples: Array) -> ValueError:
    return ValueError(
        f"The words of text could not be aligned with {len(samples) / MODEL_RATE:.1f} s of audio. "
        "Check sfreq, and that text is what is said."
    )


def _decode(decoder: Any, samples: Array) -> None:
    decoder.start_utt()
    decoder.process_raw(samples.tobytes(), full_utt=True)
    decoder.end_utt()


def _is_word(entry: str) -> bool:
    return not entry.startswith(("<", "[", "("))


def _decode_words(decoder: Any, samples: Array) -> list[Segment]:
    _decode(decoder, samples)
    words = []
    for found in decoder.seg() or ():
        if _is_word(found.word):
            words.append(Segment(found.word, found.start_frame, found.end_frame + 1))
    return words


def _pieces(words: list[Segment], n_frames: int) -> Iterator[_Piece]:
    """Cut a sound at each long gap, which is left out, and else at the longest pauses."""
    # Gap k lies before word k, and the last gap after the last word.
    starts = np.array([0] + [word.stop for word in words])
    stops = np.array([word.start for word in words] + [n_frames])
    lengths = stops - starts
    is_long = lengths > _LONG_GAP
    # If the sound is cut in a gap, one piece ends at the first and the next begins at the second.
    middles = (starts + stops) // 2
    middles[[0, -1]] = 0, n_frames
    endings = np.where(is_long, starts + _MARGIN, middles)
    beginnings = np.where(is_long, stops - _MARGIN, middles)

    first = 0
    while first < len(words):
        end = max(np.searchsorted(starts, stops[first] + _MAX_FRAMES), first + 2)
        candidates = np.arange(first + 1, end)
        if is_long[candidates].any():
            cut = candidates[np.argmax(is_long[candidates])]
        elif candidates[-1] == len(words):
            cut = len(words)
        else:  # in reverse, so that of equal pauses the last is taken
            cut = candidates[::-1][np.argmax(lengths[candidates[::-1]])]
        yield _Piece(slice(first, cut), int(beginnings[first]), int(endings[cut]))
        first = cut


def _align_phones(
    decoder: Any, samples: Array, entries: list[str], offset: int
) -> list[list[Segment]]:
    """Return the phones of each word. pocketsphinx finds them only after a pass for the words."""
    # Much noise in a piece can make the search lose its path. It is then repeated without pruning.
    for beam in (_BEAM, 0.0):
        for name in _BEAM_NAMES:
            decoder.config[name] = beam
        decoder.set_align_text(" ".join(entries))
        if len(_decode_words(decoder, samples)) == len(entries):
            break
    else:
        raise _not_aligned(samples)
    decoder.set_alignment()
    _decode(decoder, samples)

    words = []
    for word in decoder.get_alignment():
        if not _is_word(word.name):
            continue
        phones = []
        for phone in word:
            start = offset + phone.start
            phones.append(Segment(phone.name, start, start + phone.duration))
        words.append(_trimmed(phones))
    return words


def _trimmed(phones: list[Segment]) -> list[Segment]:
    """Shorten a first or last phone that has run on through a steady noise beside its word."""
    trimmed = list(phones)
    last = trimmed[-1]
    if last.stop - last.start > _LONG_GAP:
        trimmed[-1] = replace(last, stop=last.start + _MARGIN)
    first = trimmed[0]
    if first.stop - first.start > _LONG_GAP:
        trimmed[0] = replace(first, start=first.stop - _MARGIN)
    return trimmed
