import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from sktrack import speech
from sktrack.exceptions import ValidityWarning
from sktrack.io import read_textgrid
from sktrack.speech import WordFeatures, _transcribe, align, transcribe
from sktrack.speech._whisper import Heard, Word, _without_descriptions

from ..benchmarks.sounds import RATE, without_speech
from ..benchmarks.validate_transcribe import compare


@pytest.fixture(scope="module")
def tiny(pretrained):
    return {"model": pretrained("openai/whisper-tiny"), "verbose": False}


@pytest.fixture(scope="module")
def sentence(data_dir):
    path = data_dir / "ljspeech" / "LJ001-0002.wav"
    return *soundfile.read(path), read_textgrid(path.with_suffix(".TextGrid"))


@pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")
def test_from_a_sound_alone_to_all_features(tiny, sentence, pretrained, capsys):
    audio, sfreq, reference = sentence
    text = transcribe(1e-3 * np.stack([audio, audio]), sfreq, **tiny | {"verbose": True})
    assert "Transcribing: 100%" in capsys.readouterr().err
    table = align(audio, sfreq, text)
    share, errors = compare(table, reference)
    assert share == 1
    assert np.abs(errors).max() < 0.05

    table = speech.WordSurprisal(pretrained("distilbert/distilgpt2")).transform(table)
    steps = [
        WordFeatures(64, ["surprisal", "frequency"]),
        speech.PhoneticFeatures(64),
        speech.CohortFeatures(64),
        speech.SpeechEmbeddings(sfreq, 64, model=tiny["model"], window=1),
    ]
    features = speech.ChannelUnion(steps).fit_transform((audio, table))
    assert features.shape == (np.ceil(len(audio) / sfreq * 64), 3 + 3 + 2 + 10)
    assert np.count_nonzero(features[:, :3], axis=0).tolist() == [4, 4, 4]
    assert features.any(axis=0).all()


def test_times_of_words_after_half_a_minute_of_music(tiny, sentence):
    audio, _, reference = sentence
    music = np.pad(without_speech("band", 29), (0, RATE))
    sound = np.concatenate([music, resample_poly(audio, 320, 441)])
    table = transcribe(sound, RATE, word_times=True, language="en", **tiny)
    share, errors = compare(table.assign(start=table.start - 30), reference)
    assert (len(table), share) == (4, 1)
    assert np.abs(errors[1:]).max() < 0.2
    assert len(WordFeatures(10).transform(table)) == np.ceil(10 * len(sound) / RATE)


def test_silence_gives_no_words(tiny):
    assert transcribe(without_speech("hiss", 5), RATE, **tiny) == ""
    table = transcribe(np.zeros(RATE), RATE, word_times=True, **tiny)
    assert WordFeatures(10).transform(table).tolist() == [[0]] * 10


def test_descriptions_of_sounds_are_no_words():
    text = "[ Silence ] Well, (upbeat music) ♪ la la ♪ - yes.[BLANK_AUDIO] (unfinished"
    words = [Word(f" {word}", 0, 0) for word in text.split()]
    assert [word.text for word in _without_descriptions(words)] == [" Well,", " yes."]


class Listener:
    """Stands in for Whisper: it hears one word in a piece, or loops if the piece is too long."""

    def __init__(self, longest=30):
        self.longest, self.lengths = longest, []

    def hear(self, piece, language):
        self.lengths.append(len(piece) / RATE)
        count = 1 if len(piece) <= self.longest * RATE else 50
        return Heard([Word(" again", 0, len(piece) / RATE)] * count, "nl")


def pieces(listener, sound, language=None):
    found = _transcribe._transcribe_pieces(listener, sound, language, False)
    return [(word.start, word.stop) for words in found for word in words]


def test_long_sounds_are_cut_in_pauses_and_nothing_is_lost():
    sound = without_speech("noise", 70)
    for second in (20, 47):
        sound[second * RATE : round((second + 0.3) * RATE)] *= 0.01
    spans = np.array(pieces(Listener(), sound))
    assert spans == pytest.approx(np.array([[0, 20.15], [20.15, 47.15], [47.15, 70]]), abs=0.02)


def test_a_loop_is_tried_again_in_halves_or_named():
    sound = without_speech("noise", 10)
    (start, middle), (same, stop) = pieces(Listener(longest=8), sound)
    assert (start, middle, stop) == (0, same, 10)
    with pytest.warns(ValidityWarning, match="repeats itself from 0 to 4 s"):
        pieces(Listener(longest=1), sound[: 4 * RATE])


def test_another_language_than_the_given_one_is_named():
    with pytest.warns(ValidityWarning, match="hears the language 'nl' but writes 'en'"):
        pieces(Listener(), without_speech("noise", 1), "en")


def test_bad_input(tiny, pretrained):
    sound = without_speech("noise", 1)
    with pytest.raises(TypeError, match="read_audio"):
        transcribe("story.wav", RATE)
    with pytest.raises(ValueError, match="language must be one of .*'nl'"):
        transcribe(sound, RATE, language="dutch", **tiny)
    with pytest.raises(ValueError, match="Pass a Whisper model"):
        transcribe(sound, RATE, model=pretrained("distilbert/distilgpt2"))
