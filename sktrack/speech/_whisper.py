"""Whisper, on one piece of sound of at most 30 s."""

import re
from dataclasses import dataclass, replace
from typing import Any

from .._core import Array, require
from ._hub import check_source, load, quiet_transformers
from ._waveform import MODEL_RATE

# What Whisper writes about sounds that are not speech: [Music], (applause), *sighs*, and lyrics.
_DESCRIPTION = re.compile(r"\[[^]]*\]?|\([^)]*\)?|\*[^*]*\*|[♪♫][^♪♫]*[♪♫]?")
_DESCRIPTION_SIGNS = re.compile(r"[][()*♪♫]")
# These scripts put no spaces between words: Thai, Lao, Burmese, Khmer, Japanese and Chinese.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u4e00-\u9fff]")
# From this probability on, a piece is taken to be in the language that Whisper hears.
_SURE = 0.8


@dataclass(frozen=True)
class Word:
    """A word as Whisper writes it, with the space before it. Times are in seconds."""

    text: str
    start: float
    stop: float


@dataclass(frozen=True)
class Heard:
    """The words of a piece, and the language that it is clearly in, if any."""

    words: list[Word]
    language: str | None


@dataclass(frozen=True)
class _Opening:
    """The likeliest language of a piece with its probability, and the probability of no speech."""

    language: str
    probability: float
    no_speech: float

    @property
    def is_speech(self) -> bool:
        # For music, no_speech alone can be as low as for speech in noise. But no language fits.
        return self.probability >= 0.5 or self.no_speech < 0.05


class Whisper:
    """A loaded model. With ``timed``, it also places each word in time."""

    def __init__(self, source: Any, device: str, timed: bool) -> None:
        source = check_source(source)
        self._torch = require("torch", "language")
        kind = load("AutoConfig", source).model_type
        if kind != "whisper":
            raise ValueError(
                f"model is {source!r}, of the kind {kind!r}. Pass a Whisper model, such as "
                "'openai/whisper-small'."
            )
        self._extractor = load("AutoFeatureExtractor", source)
        self._tokenizer = load("AutoTokenizer", source)
        self._network = load("WhisperForConditionalGeneration", source, dtype=self._torch.float32)
        self._network.to(device).eval()
        self._timed = timed

        self._settings = self._network.generation_config
        if timed and not getattr(self._settings, "alignment_heads", None):
            raise ValueError(
                f"model {source!r} does not say which of its attention heads follow the time, so "
                "it gives no times of words. Use one of OpenAI's, such as 'openai/whisper-small'."
            )
        self._settings.suppress_tokens = self._suppressed_tokens()

        # The token of each language, by its code. A model of English alone has none.
        self._language_tokens = {}
        if getattr(self._settings, "is_multilingual", False):
            for name, token in self._settings.lang_to_id.items():
                self._language_tokens[name.strip("<|>")] = token

    @property
    def languages(self) -> list[str]:
        """The codes of the languages that the model knows."""
        return sorted(self._language_tokens) or ["en"]

    def _suppressed_tokens(self) -> list[int]:
        """Return the tokens that the model may not write."""
        suppressed = []
        by_default = set(self._settings.suppress_tokens or ())
        for piece, token in self._tokenizer.get_vocab().items():
            if token in by_default:
                # Without brackets Whisper cannot write "[Music]", and makes up "Thank you."
                text = self._tokenizer.decode([token], clean_up_tokenization_spaces=False)
                if not _DESCRIPTION_SIGNS.search(text):
                    suppressed.append(token)
            elif token < self._tokenizer.eos_token_id and re.search("[0-9%$]", piece):
                # Without digits it writes a number as it is said, and each word gets an onset.
                suppressed.append(token)
        return sorted(suppressed)

    def hear(self, piece: Array, language: str | None) -> Heard:
        """Transcribe a piece at 16 kHz, in the given language or else in the likeliest."""
        inputs = self._extractor(
            piece, sampling_rate=MODEL_RATE, return_tensors="pt", return_attention_mask=True
        ).to(self._network.device)
        with self._torch.inference_mode(), quiet_transformers():
            opening = self._opening(inputs.input_features)
            if not opening.is_speech:
                return Heard([], None)
            options = {}
            if self._language_tokens:
                options = {"language": language or opening.language, "task": "transcribe"}
            # With the times of segments, generate goes on where the model stopped too early.
            output = self._network.generate(
                **inputs,
                **options,
                return_timestamps=True,
                return_segments=True,
                return_token_timestamps=self._timed,
            )
        words = []
        for segment in output["segments"][0]:
            words += self._words_of(segment)
        words = _without_descriptions(words)
        if opening.probability < _SURE:
            return Heard(words, None)
        return Heard(words, opening.language)

    def _opening(self, features: Any) -> _Opening:
        """Read the model's first token, which names a language or says that nobody speaks."""
        start = self._torch.tensor([[self._settings.decoder_start_token_id]])
        logits = self._network(features, decoder_input_ids=start.to(features.device)).logits
        probabilities = logits[0, 0].softmax(0)
        # Models differ in the name of this token, but not in its place.
        no_speech = float(probabilities[self._settings.no_timestamps_token_id - 1])
        if not self._language_tokens:
            return _Opening("en", 1 - no_speech, no_speech)
        by_language = probabilities[list(self._language_tokens.values())]
        best = int(by_language.argmax())
        return _Opening(list(self._language_tokens)[best], float(by_language[best]), no_speech)

    def _words_of(self, segment: dict[str, Any]) -> list[Word]:
        """Join the tokens of a segment into words."""
        tokens = segment["tokens"].tolist()
        # The time of a token is where it ends, and so where the next begins.
        ends = [float(segment["start"])] * len(tokens)
        if self._timed:
            ends = segment["token_timestamps"].tolist()
        starts = [float(segment["start"]), *ends[:-1]]

        words: list[Word] = []
        first = 0
        for last, token in enumerate(tokens):
            if token >= self._tokenizer.eos_token_id:  # a time, or another special token
                first = last + 1
                continue
            text = self._tokenizer.decode(
                tokens[first : last + 1], clean_up_tokenization_spaces=False
            )
            if text.endswith("\ufffd"):  # a character whose other bytes are still to come
                continue
            if not words or text.startswith(" ") or _UNSPACED.match(text):
                words.append(Word(text, starts[first], ends[last]))
            elif _has_letters(text):
                words[-1] = replace(words[-1], text=words[-1].text + text, stop=ends[last])
            else:  # punctuation takes up the pause that follows it
                words[-1] = replace(words[-1], text=words[-1].text + text)
            first = last + 1
        return words


def _has_letters(text: str) -> bool:
    return any(character.isalnum() or character in "%&" for character in text)


def _without_descriptions(words: list[Word]) -> list[Word]:
    """Leave out what describes a sound, and punctuation that stands alone."""
    whole = "".join(word.text for word in words)
    blanked = _DESCRIPTION.sub(lambda match: "\0" * len(match[0]), whole)
    kept = []
    position = 0
    for word in words:
        text = blanked[position : position + len(word.text)].replace("\0", "")
        position += len(word.text)
        if _has_letters(text):
            kept.append(replace(word, text=text))
    return kept
