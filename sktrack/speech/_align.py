"""Forced alignment of English speech with pocketsphinx."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from typing import Any

import pandas as pd

from .._core import check_number, check_option, warn
from ._decoding import HOP, Placed, Segment, make_decoder, place, to_pcm
from ._grammar import Grammar, is_known
from ._transcript import WrittenWord, plain, split_transcript
from ._waveform import MODEL_RATE, as_mono, is_silent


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

    decoder = make_decoder()
    written = split_transcript(text, partial(is_known, decoder), own)
    placed = place(decoder, to_pcm(sound, sfreq), Grammar(decoder, written, own))
    placed = _merge_guesses(placed)

    words = _word_segments(placed, written, spell_out)
    phones = list(chain.from_iterable(word.phones for word in placed))
    duration = len(sound) / sfreq
    rows = [*_tier("words", words, duration), *_tier("phones", phones, duration)]
    return pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])


def _merge_guesses(placed: list[Placed]) -> list[Placed]:
    """Give each unknown word the one phone "spn", in place of those that held its place."""
    merged: list[Placed] = []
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
        merged.append(Placed(word, [Segment("spn", start, item.phones[-1].stop)]))
        unknown.append(word.text)
    if unknown:
        warn(
            f"The dictionary lacks {list(dict.fromkeys(unknown))}, so their phones are given as "
            "'spn'. Check their spelling, or pass their phones in pronunciations."
        )
    return merged


def _word_segments(
    placed: list[Placed], written: list[WrittenWord], spell_out: bool
) -> list[Segment]:
    segments = []
    for owner, group in groupby(placed, lambda item: item.word.owner):
        said = []
        for item in group:
            label = item.word.text.removesuffix(".")  # the dictionary's "b." is the letter
            said.append(Segment(label, item.phones[0].start, item.phones[-1].stop))
        if spell_out:
            segments += said
        else:
            segments.append(Segment(written[owner].label, said[0].start, said[-1].stop))
    return segments


def _tier(
    name: str, segments: list[Segment], duration: float
) -> Iterator[tuple[str, str, float, float]]:
    """Yield rows in seconds that cover the sound, with empty labels in the pauses."""
    time = 0.0
    for segment in segments:
        start = max(segment.start * HOP / MODEL_RATE, time)
        stop = min(segment.stop * HOP / MODEL_RATE, duration)
        if start > time:
            yield name, "", time, start
        yield name, segment.label, start, stop
        time = stop
    if time < duration:
        yield name, "", time, duration
