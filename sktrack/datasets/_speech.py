"""Synthetic sentences and syllables, whose words and phones are known."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import Seed, check_count, check_number, make_rng
from ._formants import PHONES, Segment, pause, synthesize

# As in a matrix test, one word of each row makes a sentence.
_MATRIX = (
    "anna=AE1 N AH0, david=D EY1 V IH0 D, george=JH AO1 R JH, helen=HH EH1 L AH0 N, "
    "lucy=L UW1 S IY0, martha=M AA1 R TH AH0, peter=P IY1 T ER0, rachel=R EY1 CH AH0 L",
    "bought=B AO1 T, carries=K AE1 R IY0 Z, draws=D R AO1 Z, found=F AW1 N D, gives=G IH1 V Z, "
    "measures=M EH1 ZH ER0 Z, took=T UH1 K, wanted=W AA1 N T IH0 D",
    "two=T UW1, three=TH R IY1, four=F AO1 R, five=F AY1 V, seven=S EH1 V AH0 N, eight=EY1 T, "
    "nine=N AY1 N, sixty=S IH1 K S T IY0",
    "big=B IH1 G, cheap=CH IY1 P, green=G R IY1 N, heavy=HH EH1 V IY0, leather=L EH1 DH ER0, "
    "pink=P IH1 NG K, shiny=SH AY1 N IY0, yellow=Y EH1 L OW0",
    "baskets=B AE1 S K AH0 T S, boats=B OW1 T S, chairs=CH EH1 R Z, flowers=F L AW1 ER0 Z, "
    "rings=R IH1 NG Z, shoes=SH UW1 Z, toys=T OY1 Z, windows=W IH1 N D OW0 Z",
)
_SLOTS = [dict(entry.split("=") for entry in row.split(", ")) for row in _MATRIX]

Word = tuple[str, list[tuple[str, list[Segment]]]]


def make_speech(
    sentences: int | str | Sequence[str] = 1,
    sfreq: float = 16000,
    *,
    f0: float = 120.0,
    speed: float = 1.0,
    silence: float = 0.15,
    lexicon: Mapping[str, str] | None = None,
    random_state: Seed = None,
) -> Bunch:
    """Synthesise speech-like sentences, with the true times of their words and phones.

    A formant synthesiser speaks five-word sentences such as "lucy found three pink boats", in
    about 2 s each. Durations, levels and pitch vary at random. The result has the rhythm and the
    spectrum of speech, and is meant for examples and tests rather than for listeners.

    Parameters
    ----------
    sentences : int, str or list of str
        How many random sentences to make, or their text. Punctuation within a text is a pause.
    sfreq : float
        The sampling rate in Hz, from 8000 up.
    f0 : float
        The mean pitch in Hz.
    speed : float
        The speaking rate, relative to the usual one.
    silence : float
        The seconds of digital silence before and after each sentence.
    lexicon : dict, optional
        Words beyond the 40 built in, in ARPAbet: ``{"hello": "HH AH0 L OW1"}``.
    random_state : int, Generator or None
        Fixes the words, the prosody and the noise.

    Returns
    -------
    Bunch
        ``sounds``, a list of arrays of shape (n_times_i,); ``annotations``, a list of tables with
        the columns tier, label, start and stop, whose tiers "words" and "phones" each cover the
        whole sound, with "" for silence; ``texts``, a list of str; and ``sfreq``.

    Examples
    --------
    >>> speech = make_speech("Peter took two toys.", random_state=0)
    >>> table = speech.annotations[0]
    >>> table[table.tier == "phones"].label.tolist()[:6]
    ['', 'P', 'IY1', 'T', 'ER0', 'T']
    """
    rng = make_rng(random_state)
    sfreq, f0 = _check_voice(sfreq, f0)
    speed = check_number(speed, "speed", at_least=0.25, at_most=4)
    margin = [_silence(silence)] if check_number(silence, "silence", at_least=0) else []
    known = {word: phones for slot in _SLOTS for word, phones in slot.items()}
    known |= {word.lower(): phones for word, phones in (lexicon or {}).items()}
    if isinstance(sentences, str):
        texts = [sentences]
    elif np.iterable(sentences):
        texts = list(sentences)
    else:
        count = check_count(sentences, "sentences")
        texts = [" ".join(rng.choice(list(slot)) for slot in _SLOTS) for _ in range(count)]
    sounds = []
    tables = []
    for text in texts:
        words = margin + _pronounce(text, known, speed, rng) + margin
        pitch = f0 * rng.lognormal(0, 0.04)
        sounds.append(synthesize(_segments(words), (1.15 * pitch, pitch / 1.15), sfreq, rng))
        tables.append(_annotate(words, sfreq))
    return Bunch(sounds=sounds, annotations=tables, texts=texts, sfreq=sfreq)


def make_syllables(
    vots: Sequence[float] = (0.035, 0.045, 0.055),
    sfreq: float = 16000,
    *,
    duration: float = 0.195,
    f0: float = 120.0,
    random_state: Seed = None,
) -> Bunch:
    """Synthesise a /ga/-/ka/ continuum: syllables that differ in their voice onset time (VOT).

    Each starts at time 0 with a velar burst. Aspiration follows until the voice sets in, at the
    VOT. The default VOTs and duration are those of Sameti et al. [1]_, for whose listeners 35 ms
    was /ga/, 55 ms /ka/, and 45 ms the boundary.

    Parameters
    ----------
    vots : sequence of float
        The voice onset times, in seconds.
    sfreq : float
        The sampling rate in Hz, from 8000 up.
    duration : float
        The length of each syllable, in seconds.
    f0 : float
        The mean pitch in Hz.
    random_state : int, Generator or None
        Fixes the noise. The syllables share one burst.

    Returns
    -------
    Bunch
        ``sounds``, ``annotations``, ``texts`` and ``sfreq`` as from :func:`make_speech`, and
        ``vots``. A syllable is labelled "ga" below 45 ms, and "ka" from there up.

    References
    ----------
    .. [1] Sameti, Rouhbakhsh, Jafari and Shirzhiyan. Investigating central compensation for voice
       onset time in noise using deep learning.

    Examples
    --------
    >>> syllables = make_syllables(random_state=0)
    >>> syllables.annotations[0].query("label == 'AA1'").start.item()
    0.035
    """
    sfreq, f0 = _check_voice(sfreq, f0)
    duration = check_number(duration, "duration (in seconds)", at_least=0.05, at_most=5)
    seed = make_rng(random_state).integers(2**63)
    release = PHONES["K"][1]
    vowel = PHONES["AA"][0]
    times = np.atleast_1d(vots).tolist()
    sounds = []
    tables = []
    texts = []
    for vot in times:
        vot = check_number(vot, "Each of vots (in seconds)", at_least=0.01, at_most=duration - 0.02)
        consonant = [
            replace(release, duration=0.01),
            Segment(vot - 0.01, release.start, vowel.start, breath=0.15),
        ]
        text = "ga" if vot < 0.045 else "ka"
        phones = [(text[0].upper(), consonant), ("AA1", [replace(vowel, duration=duration - vot)])]
        words = [(text, phones)]
        rng = np.random.default_rng(seed)
        sounds.append(synthesize(_segments(words), (1.05 * f0, f0 / 1.05), sfreq, rng))
        tables.append(_annotate(words, sfreq))
        texts.append(text)
    return Bunch(sounds=sounds, annotations=tables, texts=texts, sfreq=sfreq, vots=np.array(times))


def _check_voice(sfreq: float, f0: float) -> tuple[float, float]:
    sfreq = check_number(sfreq, "sfreq (of the audio)", at_least=8000)
    return sfreq, check_number(f0, "f0", at_least=50, at_most=500)


def _silence(duration: float) -> Word:
    return "", [("", [pause(duration)])]


def _pronounce(
    text: str, lexicon: dict[str, str], speed: float, rng: np.random.Generator
) -> list[Word]:
    tokens = re.findall(r"[\w']+|[,;:.!?]+(?=.*\w)", text.lower(), flags=re.DOTALL)
    if not tokens:
        raise ValueError(f"sentences holds {text!r}, which has no words.")
    words = []
    for token in tokens:
        if token[0] in ",;:.!?":
            words.append(_silence(rng.uniform(0.2, 0.6) / speed))
            continue
        if token not in lexicon:
            raise ValueError(
                f"The synthesiser does not know {token!r}. Pass its ARPAbet phones in lexicon, or "
                f"choose from {sorted(lexicon)}."
            )
        level = rng.lognormal(0, 0.25)
        phones = [(p, _vary(p, level, speed, rng)) for p in lexicon[token].upper().split()]
        words.append((token, phones))
    return words


def _vary(phone: str, level: float, speed: float, rng: np.random.Generator) -> list[Segment]:
    if phone.rstrip("012") not in PHONES:
        raise ValueError(f"lexicon holds {phone!r}, which is not ARPAbet: {sorted(PHONES)}.")
    stress = 0.65 if phone.endswith("0") else 1.0
    stretch = stress * rng.lognormal(0, 0.2) / speed
    return [
        replace(s, duration=s.duration * stretch, voice=s.voice * level * stress)
        for s in PHONES[phone.rstrip("012")]
    ]


def _segments(words: list[Word]) -> list[Segment]:
    return [segment for _, phones in words for _, segments in phones for segment in segments]


def _annotate(words: list[Word], sfreq: float) -> pd.DataFrame:
    edges = np.rint(np.cumsum([0] + [s.duration for s in _segments(words)]) * sfreq) / sfreq
    word_rows = []
    phone_rows = []
    done = 0
    for word, phones in words:
        start = edges[done]
        for phone, segments in phones:
            phone_rows.append(("phones", phone, edges[done], edges[done + len(segments)]))
            done += len(segments)
        word_rows.append(("words", word, start, edges[done]))
    table = pd.DataFrame(word_rows + phone_rows, columns=["tier", "label", "start", "stop"])
    table.attrs["duration"] = float(edges[-1])
    return table
