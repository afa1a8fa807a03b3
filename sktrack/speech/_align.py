"""Forced alignment of English speech with pocketsphinx."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from .._core import Array, check_number, require
from .._input import as_floats
from ._transcript import look_up

_RATE = 16_000  # of the acoustic model
_HOP, _WINDOW = 160, 410  # of its frames, in samples
# Aligning phones takes memory for frames times phones, so long sounds are cut between words.
_MAX_FRAMES = 2000


class _Segment(NamedTuple):
    label: str
    start: int
    stop: int


def align(
    audio: Any,
    sfreq: float,
    text: str | Sequence[str],
    *,
    pronunciations: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Find the words and phones of an English recording in time, given its transcript.

    This uses pocketsphinx (the extra ``align``) with its model of American English, in steps of
    10 ms. A word that the dictionary lacks is named in a warning. It gets its place in time, and
    the single phone ``spn``.

    Parameters
    ----------
    audio : array of shape (n_times,) or (n_channels, n_times)
        The sound, at any level and of any length. Channels are averaged.
    sfreq : float
        Its rate in Hz.
    text : str or list of str
        All that is said, with numbers spelled out. Letter case and punctuation are ignored.
    pronunciations : dict, optional
        ARPAbet for words that the dictionary lacks or has wrong, as in ``{"mainz": "M AY N T S"}``.

    Returns
    -------
    table : DataFrame
        Columns ``tier``, ``label``, ``start`` and ``stop``, as from
        :func:`sktrack.io.read_textgrid`. The tiers ``words`` (in lower case) and ``phones``
        (ARPAbet without stress) cover the whole sound. Pauses have an empty label.

    Examples
    --------
    >>> from sktrack import io, speech
    >>> audio, sfreq = io.read_audio("sentence.wav")  # doctest: +SKIP
    >>> table = speech.align(audio, sfreq, "In being comparatively modern.")  # doctest: +SKIP
    """
    sfreq = check_number(sfreq, "sfreq", at_least=4000)
    sound = _mono(audio)
    # The default beams lose the path in long recordings and after unknown words.
    beams = dict.fromkeys(("beam", "wbeam", "pbeam"), 1e-100)
    sphinx = require("pocketsphinx", "align")
    decoder = sphinx.Decoder(samprate=_RATE, lm=None, bestpath=False, loglevel="FATAL", **beams)
    words, entries, unknown = look_up(decoder, text, pronunciations or {})

    spoken, phones = [], []
    for offset, samples, part in _pieces(decoder, _to_pcm(sound, sfreq), entries):
        for word, parts in _align_phones(decoder, samples, part, offset):
            phones += [_Segment("spn", word.start, word.stop)] if word.label in unknown else parts
            spoken.append(word)
    spoken = [word._replace(label=label) for word, label in zip(spoken, words, strict=True)]
    duration = len(sound) / sfreq
    rows = [*_tier("words", spoken, duration), *_tier("phones", phones, duration)]
    return pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])


def _mono(audio: Any) -> Array:
    sound = as_floats(audio, "audio")
    if sound.ndim == 2 and 0 < min(sound.shape) <= 8:
        sound = sound.mean(axis=int(np.argmin(sound.shape)))
    if sound.ndim != 1:
        raise ValueError(f"audio has shape {sound.shape}. Pass one sound, (n_times,).")
    if not np.isfinite(sound).all():
        raise ValueError("audio contains NaN or infinity. Replace those samples.")
    if not sound.size or not np.ptp(sound):
        raise ValueError("audio is silent. Pass a recording of the text.")
    return sound


def _to_pcm(sound: Array, sfreq: float) -> Array:
    ratio = Fraction(_RATE / sfreq).limit_denominator(10_000)
    sound = resample_poly(sound - sound.mean(), ratio.numerator, ratio.denominator)
    sound *= 30_000 / np.abs(sound).max()
    # Centre each frame on the 10 ms that it stands for. Otherwise all times are 8 ms early.
    sound = np.pad(sound, ((_WINDOW - _HOP) // 2, 0))
    return np.rint(sound).astype(np.int16)


def _decode(decoder: Any, samples: Array) -> None:
    decoder.start_utt()
    decoder.process_raw(samples.tobytes(), full_utt=True)
    decoder.end_utt()


def _is_word(entry: str) -> bool:
    return not entry.startswith(("<", "[", "("))


def _align_words(decoder: Any, samples: Array, entries: list[str]) -> list[_Segment]:
    decoder.set_align_text(" ".join(entries))
    _decode(decoder, samples)
    found = [s for s in decoder.seg() or () if _is_word(s.word)]
    if len(found) != len(entries):
        raise ValueError(
            f"The {len(entries)} words of text could not be aligned with "
            f"{len(samples) / _RATE:.1f} s of audio. Check sfreq, and that text is what is said."
        )
    return [_Segment(s.word, s.start_frame, s.end_frame + 1) for s in found]


def _pieces(
    decoder: Any, samples: Array, entries: list[str]
) -> Iterator[tuple[int, Array, list[str]]]:
    """Yield the first frame, the samples and the words of each piece, cut at the longest pauses."""
    first = offset = 0
    if len(samples) > _MAX_FRAMES * _HOP:
        words = _align_words(decoder, samples, entries)
        starts, stops = np.array([word[1:] for word in words]).T
        while first < len(words) - 1 and stops[-1] - starts[first] > _MAX_FRAMES:
            end = max(np.searchsorted(starts, starts[first] + _MAX_FRAMES), first + 2)
            following = np.arange(first + 1, end)[::-1]
            cut = following[np.argmax(starts[following] - stops[following - 1])]
            frame = (starts[cut] + stops[cut - 1]) // 2
            # A frame is longer than a hop, so the last one needs samples beyond the cut.
            yield offset, samples[offset * _HOP : (frame + 1) * _HOP], entries[first:cut]
            first, offset = cut, frame
    yield offset, samples[offset * _HOP :], entries[first:]


def _align_phones(
    decoder: Any, samples: Array, entries: list[str], offset: int
) -> list[tuple[_Segment, list[_Segment]]]:
    def segment(item: Any) -> _Segment:
        return _Segment(item.name, offset + item.start, offset + item.start + item.duration)

    _align_words(decoder, samples, entries)
    decoder.set_alignment()
    _decode(decoder, samples)
    alignment = decoder.get_alignment()
    return [(segment(w), [segment(p) for p in w]) for w in alignment if _is_word(w.name)]


def _tier(
    name: str, segments: list[_Segment], duration: float
) -> Iterator[tuple[str, str, float, float]]:
    """Yield rows in seconds that cover the sound, with empty labels in the pauses."""
    time = 0.0
    for label, first, last in segments:
        start, stop = max(first * _HOP / _RATE, time), min(last * _HOP / _RATE, duration)
        if start > time:
            yield name, "", time, start
        yield name, label, start, stop
        time = stop
    if time < duration:
        yield name, "", time, duration
