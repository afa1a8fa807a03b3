import re
from itertools import product

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from sktrack.io import read_textgrid
from sktrack.speech import PhoneticFeatures, _decoding, align
from sktrack.speech._transcript import split_transcript

from ..benchmarks.sounds import without_speech
from ..benchmarks.validate_align import distances, joined, spoken

TEXT = "In being comparatively modern."


@pytest.fixture(scope="module")
def sentence(data_dir):
    def read(number):
        path = data_dir / "ljspeech" / f"LJ001-{number:04}.wav"
        return *soundfile.read(path), read_textgrid(path.with_suffix(".TextGrid"))

    return read


def test_agrees_with_the_ljspeech_alignment(sentence):
    audio, sfreq, reference = sentence(2)
    found = align(audio, sfreq, TEXT)
    assert spoken(found, "words").label.tolist() == ["in", "being", "comparatively", "modern"]
    words, phones = distances(found, reference)
    assert np.abs(words).max() < 0.05
    assert np.median(np.abs(phones)) < 0.015
    for _, rows in found.groupby("tier"):
        assert [*rows.start, len(audio) / sfreq] == [0, *rows.stop]
    features = PhoneticFeatures(64)
    assert features.transform(found).shape == features.transform(reference).shape


def test_level_rate_channels_and_digital_silence_do_not_matter(sentence):
    audio, _, reference = sentence(2)
    other = np.pad(resample_poly(audio, 320, 147), 48_000) * 1e-4
    found = align(np.stack([other, other]).astype(np.float32), 48_000, TEXT)
    words, _ = distances(found.assign(start=found.start - 1, stop=found.stop - 1), reference)
    assert np.abs(words).max() < 0.06


def test_long_sounds_are_cut_between_words(sentence, monkeypatch):
    monkeypatch.setattr(_decoding, "_MAX_FRAMES", 150)
    audio, sfreq, reference = joined([sentence(2), sentence(8)])
    words, phones = distances(align(audio, sfreq, spoken(reference, "words").label), reference)
    assert np.abs(words).max() < 0.07
    assert np.median(np.abs(phones)) < 0.025


def test_music_draws_no_word_away(sentence):
    audio, sfreq, reference = sentence(2)
    music = resample_poly(without_speech("strings", 6), 441, 320)
    found = align(np.concatenate([music, audio, music[:44100]]), sfreq, TEXT)
    words, _ = distances(found.assign(start=found.start - 6), reference)
    assert np.abs(words).max() < 0.1


def test_speech_that_the_text_lacks_misplaces_at_most_the_word_beside_it(sentence):
    audio, sfreq, reference = sentence(2)
    before = sentence(8)[0]
    found = align(np.concatenate([before, audio]), sfreq, TEXT)
    words, _ = distances(found.assign(start=found.start - len(before) / sfreq), reference)
    assert np.abs(words[1:]).max() < 0.1


@pytest.mark.parametrize("word", ["comparrativly", "<unk>", "比较", "oo'o"])
def test_unknown_words_keep_their_place(sentence, word):
    audio, sfreq, reference = sentence(2)
    with pytest.warns(UserWarning, match=word):
        found = align(audio, sfreq, f"in being {word} modern")
    assert (found.label == "spn").sum() == (found.label == word).sum() == 1
    assert np.abs(distances(found, reference)[0]).max() < 0.06


@pytest.fixture(scope="module")
def date(sentence):
    """The end of a sentence: "or forty two line bible of about fourteen fifty five"."""
    audio, sfreq, reference = sentence(7)
    words = spoken(reference, "words")
    words = words.iloc[words.label.tolist().index("or") :]
    first = words.start.iloc[0]
    return audio[round(first * sfreq) :], sfreq, words.assign(start=words.start - first)


@pytest.mark.filterwarnings("error")
def test_numbers_are_read_as_they_are_said(date):
    audio, sfreq, reference = date
    text = "[Music] or “42-line Bible” of about 1455. (applause)"
    said = align(audio, sfreq, text, spell_out=True)
    words = spoken(said, "words")
    assert words.label.tolist() == reference.label.tolist()
    assert np.median(np.abs(words.start.to_numpy() - reference.start.to_numpy())) < 0.03

    written = align(audio, sfreq, text)
    assert " ".join(spoken(written, "words").label) == "or 42 line bible of about 1455"
    assert spoken(written, "words").start.iloc[-1] == words.start.iloc[-3]
    assert (
        spoken(written, "phones").to_numpy().tolist() == spoken(said, "phones").to_numpy().tolist()
    )


def test_a_dash_between_numbers_is_a_word_only_if_it_is_said(date):
    audio, sfreq, _ = date
    found = align(audio, sfreq, "or XLII line bible of about 14-55")
    assert " ".join(spoken(found, "words").label) == "or xlii line bible of about 14 55"


def readings(text):
    words = split_transcript(text, lambda word: word in ("no", "may", "i", "then", "us"), {})
    phrases = product(*(part for word in words for part in word.parts))
    return {" ".join(" ".join(phrase).split()) for phrase in phrases}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1905", "nineteen oh five|one thousand nine hundred and five|one nine zero five"),
        ("2005", "two thousand five|two thousand and five|twenty oh five"),
        ("1,500", "fifteen hundred|one thousand five hundred"),
        ("101st", "one hundred first|a hundred and first"),
        ("3.14%", "three point one four percent"),
        ("R&D", "r and d"),
        ("$2.50", "two dollars and fifty cents|two fifty"),
        ("£3 million", "three million pounds"),
        ("the 1960s", "the nineteen sixties"),
        ("1914–18", "nineteen fourteen to eighteen|nineteen fourteen eighteen"),
        ("-5 °C", "minus five degrees celsius"),
        ("9:05", "nine oh five|five past nine"),
        ("2½", "two and a half"),
        ("3/4", "three quarters"),
        ("May 5", "may fifth|may the fifth"),
        ("No. 007", "number oh oh seven"),
        ("5km", "five kilometers"),
        ("Henry VIII", "henry the eighth"),
        ("i.e. the US", "i. e. the u. s.|that is the us"),
        ("a [inaudible] {laughs} (1) b", "a <unk> one b"),
    ],
)
def test_how_written_text_may_be_said(text, said):
    assert set(said.split("|")) <= readings(text)


def test_ordinary_words_have_one_reading_and_unusual_notes_are_named():
    assert readings("Then I -- no, _may_ I?") == {"then i no may i"}
    with pytest.warns(UserWarning, match=r"\[door slams\]"):
        assert readings("no [door slams]") == {"no"}


@settings(max_examples=300)
@given(st.text("0123456789.,:/-–$%°½ 'stkmIVXa²٣", min_size=1, max_size=25))
def test_every_digit_of_any_text_gets_a_reading(text):
    words = split_transcript(f"a {text}", lambda word: False, {})
    assert all(word.parts and all(map(any, word.parts)) for word in words)
    labels = "".join(word.label for word in words)
    assert re.findall(r"\d", labels) == re.findall(r"\d", text)


def test_own_pronunciations(sentence):
    audio, sfreq, _ = sentence(2)
    found = align(audio, sfreq, "in-being comparatively módern", pronunciations={"IN": "iy1 n"})
    assert spoken(found, "phones").label.tolist()[:3] == ["IY", "N", "B"]
    assert spoken(found, "words").label.iloc[-1] == "módern"
    with pytest.raises(ValueError, match="'I N' for 'in'"):
        align(audio, sfreq, TEXT, pronunciations={"in": "I N"})


def test_bad_input(sentence):
    audio, sfreq, _ = sentence(2)
    for arguments, message in [
        ((audio[:2000], sfreq, TEXT), "could not be aligned"),
        ((audio[:2000], sfreq, "1455 1462"), "could not be aligned"),
        ((audio, sfreq, " ... "), "no words"),
        ((audio * 0, sfreq, TEXT), "silent"),
        ((audio * np.nan, sfreq, TEXT), "NaN"),
        ((audio, 22.05, TEXT), "sfreq"),
    ]:
        with pytest.raises(ValueError, match=message):
            align(*arguments)
