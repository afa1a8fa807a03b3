"""Forced alignment of English speech with pocketsphinx."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from .._core import Array, check_number, check_option, require, warn
from ._grammar import Grammar, SpokenWord, is_known
from ._transcript import WrittenWord, plain, split_transcript
from ._waveform import MODEL_RATE, as_mono, is_silent, normalized

# The step and the length of the acoustic model's frames, in samples.
_HOP = 160
_WINDOW = 410
# Aligning phones takes memory for frames times phones, so long sounds are cut between words.
_MAX_FRAMES = 2000


@dataclass(frozen=True)
class _Segment:
    """A word or a phone, from its first frame up to but not including ``stop``."""

    label: str
    start: int
    stop: int


@dataclass(frozen=True)
class _Piece:
    """A stretch of the sound that begins at frame ``offset``, and the entries said in it."""

    offset: int
    samples: Array
    entries: list[str]


@dataclass(frozen=True)
class _Placed:
    """A spoken word with its phones."""

    word: SpokenWord
    phones: list[_Segment]


def align(
    audio: Any,
    sfreq: float,
    text: str | Sequence[str],
    *,
    pronunciations: Mapping[str, str] | None = None,
    spell_out: bool = False,
) -> pd.DataFrame:
    """Find the words and phones of an English recording in time, given its transcript.

    This uses pocketsphinx (the extra ``align``) with its model of American English, in steps of
    10 ms. Numbers, symbols and abbreviations may be written as usual. Where they can be read in
    several ways, as 1462 can, the audio decides. A word that the dictionary lacks is named in a
    warning. It gets its place in time, and the single phone ``spn``.

    Parameters
    ----------
    audio : array of shape (n_times,) or (n_channels, n_times)
        The sound, at any level and of any length. Channels are averaged.
    sfreq : float
        Its rate in Hz.
    text : str or list of str
        All that is said, as from :func:`transcribe` or from a book. Punctuation is ignored, and
        so are notes in brackets, such as ``[Music]``.
    pronunciations : dict, optional
        ARPAbet for words that the dictionary lacks or has wrong, as in ``{"mainz": "M AY N T S"}``.
    spell_out : bool
        Give a row to each word that is said: ``fourteen``, ``sixty`` and ``two`` in place of one
        row ``1462``.

    Returns
    -------
    table : DataFrame
        Columns ``tier``, ``label``, ``start`` and ``stop``, as from
        :func:`sktrack.io.read_textgrid`. The tiers ``words`` (in lower case) and ``phones``
        (ARPAbet without stress) cover the whole sound. Pauses have an empty label.

    See Also
    --------
    transcribe : The text of a recording that has no transcript.

    Examples
    --------
    >>> from sktrack import io, speech
    >>> audio, sfreq = io.read_audio("sentence.wav")  # doctest: +SKIP
    >>> table = speech.align(audio, sfreq, "In being comparatively modern.")  # doctest: +SKIP
    """
    sfreq = check_number(sfreq, "sfreq", at_least=4000)
    check_option(spell_out, "spell_out", (True, False))
    sound = as_mono(audio, sfreq)
    if is_silent(sound):
        raise ValueError("audio is silent. Pass a recording of the text.")
    own = {plain(word): phones for word, phones in (pronunciations or {}).items()}

    decoder = _make_decoder()
    written = split_transcript(text, partial(is_known, decoder), own)
    placed = _place(decoder, _to_pcm(sound, sfreq), Grammar(decoder, written, own))
    placed = _merge_guesses(placed)

    words = _word_segments(placed, written, spell_out)
    phones = [phone for word in placed for phone in word.phones]
    duration = len(sound) / sfreq
    rows = [*_tier("words", words, duration), *_tier("phones", phones, duration)]
    return pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])


def _make_decoder() -> Any:
    sphinx = require("pocketsphinx", "align")
    # The default beams lose the path in long recordings and after unknown words.
    beams = dict.fromkeys(("beam", "wbeam", "pbeam"), 1e-100)
    return sphinx.Decoder(samprate=MODEL_RATE, lm=None, bestpath=False, loglevel="FATAL", **beams)


def _to_pcm(sound: Array, sfreq: float) -> Array:
    sound = normalized(sound, sfreq)
    sound *= 30_000
    # Centre each frame on the 10 ms that it stands for. Otherwise all times are 8 ms early.
    sound = np.pad(sound, ((_WINDOW - _HOP) // 2, 0))
    return np.rint(sound).astype(np.int16)


def _place(decoder: Any, samples: Array, grammar: Grammar) -> list[_Placed]:
    """Choose the words that are said, then align their phones piece by piece."""
    spoken = grammar.only_path
    if spoken is not None and len(samples) <= _MAX_FRAMES * _HOP:
        pieces = [_Piece(0, samples, [word.entry for word in spoken])]
    else:
        grammar.activate()
        found = _decode_words(decoder, samples)
        spoken = grammar.spoken_words([segment.label for segment in found])
        if spoken is None:
            raise _not_aligned(samples)
        pieces = list(_pieces(samples, found, [word.entry for word in spoken]))

    phones = []
    for piece in pieces:
        phones += _align_phones(decoder, piece)
    return [_Placed(*pair) for pair in zip(spoken, phones, strict=True)]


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


def _decode_words(decoder: Any, samples: Array) -> list[_Segment]:
    _decode(decoder, samples)
    found = [segment for segment in decoder.seg() or () if _is_word(segment.word)]
    return [_Segment(word.word, word.start_frame, word.end_frame + 1) for word in found]


def _pieces(samples: Array, words: list[_Segment], entries: list[str]) -> Iterator[_Piece]:
    """Cut a sound at the longest pauses between its words."""
    starts = np.array([word.start for word in words])
    stops = np.array([word.stop for word in words])
    first = 0
    offset = 0
    while first < len(words) - 1 and stops[-1] - starts[first] > _MAX_FRAMES:
        end = max(np.searchsorted(starts, starts[first] + _MAX_FRAMES), first + 2)
        # In reverse, so that of equal pauses the last is taken.
        candidates = np.arange(first + 1, end)[::-1]
        pauses = starts[candidates] - stops[candidates - 1]
        cut = candidates[np.argmax(pauses)]
        frame = (starts[cut] + stops[cut - 1]) // 2
        # A frame is longer than a hop, so the last one needs samples beyond the cut.
        yield _Piece(offset, samples[offset * _HOP : (frame + 1) * _HOP], entries[first:cut])
        first = cut
        offset = frame
    yield _Piece(offset, samples[offset * _HOP :], entries[first:])


def _align_phones(decoder: Any, piece: _Piece) -> list[list[_Segment]]:
    """Return the phones of each word. pocketsphinx finds them in a second pass."""
    decoder.set_align_text(" ".join(piece.entries))
    if len(_decode_words(decoder, piece.samples)) != len(piece.entries):
        raise _not_aligned(piece.samples)
    decoder.set_alignment()
    _decode(decoder, piece.samples)

    words = []
    for word in decoder.get_alignment():
        if not _is_word(word.name):
            continue
        phones = []
        for phone in word:
            start = piece.offset + phone.start
            phones.append(_Segment(phone.name, start, start + phone.duration))
        words.append(phones)
    return words


def _merge_guesses(placed: list[_Placed]) -> list[_Placed]:
    """Give each unknown word the one phone "spn", in place of those that held its place."""
    merged: list[_Placed] = []
    unknown = []
    for item in placed:
        word = item.word
        if not word.is_guess:
            merged.append(item)
            continue
        start = item.phones[0].start
        # A run of free phones is one word, with an entry for each phone.
        if merged and replace(merged[-1].word, entry=word.entry) == word:
            start = merged.pop().phones[0].start
        merged.append(_Placed(word, [_Segment("spn", start, item.phones[-1].stop)]))
        unknown.append(word.text)
    if unknown:
        warn(
            f"The dictionary lacks {list(dict.fromkeys(unknown))}, so their phones are given as "
            "'spn'. Check their spelling, or pass their phones in pronunciations."
        )
    return merged


def _word_segments(
    placed: list[_Placed], written: list[WrittenWord], spell_out: bool
) -> list[_Segment]:
    segments = []
    for owner, group in groupby(placed, lambda item: item.word.owner):
        said = []
        for item in group:
            label = item.word.text.removesuffix(".")  # the dictionary's "b." is the letter
            said.append(_Segment(label, item.phones[0].start, item.phones[-1].stop))
        if spell_out:
            segments += said
        else:
            segments.append(_Segment(written[owner].label, said[0].start, said[-1].stop))
    return segments


def _tier(
    name: str, segments: list[_Segment], duration: float
) -> Iterator[tuple[str, str, float, float]]:
    """Yield rows in seconds that cover the sound, with empty labels in the pauses."""
    time = 0.0
    for segment in segments:
        start = max(segment.start * _HOP / MODEL_RATE, time)
        stop = min(segment.stop * _HOP / MODEL_RATE, duration)
        if start > time:
            yield name, "", time, start
        yield name, segment.label, start, stop
        time = stop
    if time < duration:
        yield name, "", time, duration
