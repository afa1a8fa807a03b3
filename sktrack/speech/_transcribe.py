"""From a recording of any length to its text."""

import os
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from tqdm.auto import tqdm

from .._core import Array, check_number, check_option, warn
from ..exceptions import ValidityWarning
from ._waveform import MODEL_RATE, as_mono, is_silent, normalized
from ._whisper import Heard, Whisper, Word

_LONGEST_PIECE = 30 * MODEL_RATE  # all that Whisper hears at once
_SHORTEST_RETRY = 6 * MODEL_RATE
_FRAME = MODEL_RATE // 100
# A pause is sought over 0.3 s, which is longer than the closure of a plosive.
_PAUSE_FRAMES = 30
# Text that zlib shrinks by more than this repeats itself. The threshold is Whisper's own.
_LOOP_COMPRESSION = 2.4


def transcribe(
    audio: Any,
    sfreq: float,
    *,
    model: str | os.PathLike[str] = "openai/whisper-small",
    language: str | None = None,
    word_times: bool = False,
    device: str = "cpu",
    verbose: bool = True,
) -> str | pd.DataFrame:
    """Write down what is said in a recording, with Whisper.

    The text goes straight into :func:`align`. Read it first, and correct what Whisper misheard:
    names, above all. Numbers are written as they are said. Silence and music give no words.
    This needs the extra ``language``.

    Parameters
    ----------
    audio : array of shape (n_times,) or (n_channels, n_times)
        The sound, at any level and of any length. Channels are averaged.
    sfreq : float
        Its rate in Hz.
    model : str or Path
        A Whisper model: its name on the Hugging Face hub, or a folder. Larger models make fewer
        errors and take longer.
    language : str, optional
        The code of the language, such as ``"en"`` or ``"nl"``. By default it is the first that
        Whisper clearly hears.
    word_times : bool
        Return a table of words with Whisper's own times, in place of the text. They are far
        coarser than those of :func:`align`, so use them only for languages other than English.
    device : str
        Where torch runs the model, such as ``"cuda"``.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    text : str or DataFrame
        The text with capitals and punctuation, a line for about each half minute. With
        ``word_times``, an annotation table with the tier ``words``.

    See Also
    --------
    align : Places the words and phones of English text in time.

    Examples
    --------
    >>> from sktrack import io, speech
    >>> audio, sfreq = io.read_audio("story.wav")  # doctest: +SKIP
    >>> text = speech.transcribe(audio, sfreq)  # doctest: +SKIP
    >>> table = speech.align(audio, sfreq, text)  # doctest: +SKIP
    """
    sfreq = check_number(sfreq, "sfreq", at_least=4000)
    check_option(word_times, "word_times", (True, False))
    sound = as_mono(audio, sfreq)
    whisper = Whisper(model, device, timed=word_times)
    if language is not None:
        check_option(language, "language", whisper.languages)

    pieces = []
    if not is_silent(sound):
        pieces = list(_transcribe_pieces(whisper, normalized(sound, sfreq), language, verbose))
    if word_times:
        return _as_table(pieces, len(sound) / sfreq)
    return "\n".join(_text_of(words) for words in pieces if words)


def _transcribe_pieces(
    whisper: Whisper, sound: Array, language: str | None, verbose: bool
) -> Iterator[list[Word]]:
    """Yield the words of each piece of a sound, with times from the start of the whole."""
    others: dict[str, float] = {}
    total = round(len(sound) / MODEL_RATE)
    with tqdm(total=total, desc="Transcribing", unit="s", disable=not verbose) as bar:
        start = 0
        while start < len(sound):
            stop = len(sound)
            if stop - start > _LONGEST_PIECE:
                stop = _pause_between(sound, start + _LONGEST_PIECE // 2, start + _LONGEST_PIECE)
            heard = _hear(whisper, sound, start, stop, language)
            if heard.words and heard.language is not None:
                language = language or heard.language
                if heard.language != language:
                    others.setdefault(heard.language, start / MODEL_RATE)
            yield heard.words
            bar.update(round(stop / MODEL_RATE) - round(start / MODEL_RATE))
            start = stop

    for other, time in others.items():
        warn(
            f"From {time:.0f} s on, Whisper hears the language {other!r} but writes {language!r}, "
            "so the text may be a translation. Check language, or cut the sound there.",
            ValidityWarning,
        )


def _pause_between(sound: Array, start: int, stop: int) -> int:
    """Return the sample in the middle of the quietest stretch."""
    n_frames = (stop - start) // _FRAME
    frames = sound[start : start + n_frames * _FRAME].reshape(n_frames, _FRAME)
    loudness = uniform_filter1d(frames.std(axis=1), _PAUSE_FRAMES)
    return start + _FRAME * int(np.argmin(loudness))


def _hear(whisper: Whisper, sound: Array, start: int, stop: int, language: str | None) -> Heard:
    """Transcribe a piece. If Whisper gets caught in a loop, give it the two halves."""
    if is_silent(sound[start:stop]):
        return Heard([], None)
    heard = whisper.hear(sound[start:stop], language)

    text = _text_of(heard.words).encode()
    if len(text) > _LOOP_COMPRESSION * len(zlib.compress(text)):
        if stop - start >= _SHORTEST_RETRY:
            third = (stop - start) // 3
            middle = _pause_between(sound, start + third, stop - third)
            before = _hear(whisper, sound, start, middle, language)
            after = _hear(whisper, sound, middle, stop, language)
            return replace(heard, words=before.words + after.words)
        warn(
            f"Whisper repeats itself from {start / MODEL_RATE:.0f} to {stop / MODEL_RATE:.0f} s: "
            f"{_text_of(heard.words)[:60]!r}. Correct the text there, or take a larger model.",
            ValidityWarning,
        )

    words = []
    for word in heard.words:
        times = np.minimum(
            start / MODEL_RATE + np.array([word.start, word.stop]), stop / MODEL_RATE
        )
        words.append(Word(word.text, *times.tolist()))
    return replace(heard, words=words)


def _text_of(words: list[Word]) -> str:
    return "".join(word.text for word in words).strip()


def _as_table(pieces: list[list[Word]], duration: float) -> pd.DataFrame:
    rows = []
    for words in pieces:
        rows += [("words", word.text.strip(), word.start, word.stop) for word in words]
    table = pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])
    table = table.astype({"tier": str, "label": str, "start": float, "stop": float})
    table[["start", "stop"]] = table[["start", "stop"]].round(3).clip(upper=duration)
    table.attrs["duration"] = duration
    return table
