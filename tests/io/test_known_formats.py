"""Files as aligners and annotation tools write them."""

import warnings

import numpy as np
import pytest

from sktrack import PhoneticFeatures, WordFeatures
from sktrack.io import read_annotations, read_scores, read_textgrid

WORDS = [["once", 0.25, 0.55], ["time", 0.55, 0.8]]
TIMED = [{"word": f" {word}", "start": start, "end": stop} for word, start, stop in WORDS]


def rows(table):
    return table[["label", "start", "stop"]].to_numpy().tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("audacity.txt", "0.25\t0.55\tonce\n0.55\t0.8\ttime\n"),
        ("audacity.tsv", "0,250000\t0,550000\tonce\r\n0,550000\t0,800000\ttime\r\n"),
        ("spectral.txt", "0.25\t0.55\tonce\n\\\t100.0\t2000.0\n0.55\t0.8\ttime\n\\\t-1\t9\n"),
        ("mfa.csv", "Begin,End,Label,Type,Speaker\n0.25,0.55,once,words,a\n0.55,0.8,time,words,a"),
        ("mfa.json", {"tiers": {"words": {"entries": [[a, b, word] for word, a, b in WORDS]}}}),
        ("whisper.json", {"segments": [{"text": "once time", "start": 0, "words": TIMED}]}),
        ("whisperx.json", {"segments": [{"words": TIMED}], "word_segments": TIMED}),
        ("chunks.json", {"chunks": [{"text": w, "timestamp": [a, b]} for w, a, b in WORDS]}),
        ("list.json", TIMED),
        ("gentle.csv", "once,once,0.25,0.55\ntime,<unk>,0.55,0.8\n"),
        ("a.ctm", ";; a comment of seven more words\nu 1 0.25 0.30 once 1\nu  1 0.55 0.25 time"),
        ("saved.csv", '"once";"once";"0,25";"0,55";\n;;;;\n"time";"time";"0,55";"0,8";\n'),
        ("ctm.txt", "u A 0.25 0.30 once\nu A 0.55 0.25 time"),
        ("elan.txt", "words\t\t0.25\t0.55\t0.3\tonce\nwords\t\t0.55\t0.8\t0.25\ttime"),
        ("elan.txt", "words\tAnn\t250\t550\t300\tonce\nwords\tAnn\t550\t800\t250\ttime"),
        (
            "elan.txt",
            '"#file:///a.eaf -- today"\n\nwords\t00:00:00.250\t250\t00:00:00.550\t550\tonce\n'
            "words\t00:00:00.550\t550\t00:00:00.800\t800\ttime",
        ),
        (
            "elan.txt",
            "Begin Time - hh:mm:ss.ms\tBegin Time - msec\tEnd Time - hh:mm:ss.ms\tEnd Time - msec"
            "\tspeech\n00:00:00.250\t250\t00:00:00.550\t550\tonce\n"
            "00:00:00.550\t550\t0:0:0.8\t800\ttime",
        ),
        (
            "a_events.tsv",
            "onset\tduration\tword\tlabel\tend\n0.25\t0.3\tonce\tn/a\t9\n.55\t.25\ttime\tn/a\t9",
        ),
    ],
)
def test_each_format_gives_the_same_words(read, name, content):
    table = read(name, content)
    assert rows(table) == WORDS
    assert WordFeatures(20).transform(table).nonzero()[0].tolist() == [5, 11]


def test_phones_are_not_counted_as_words(read):
    text = "Begin,End,Label,Type,Speaker\n0,1,up,words,a\n0,0.5,AH1,phones,a\n0.5,1,P,phones,{}"
    assert WordFeatures(4).transform(read("a.csv", text.format("a"))).sum() == 1
    tiers = read("a.csv", text.format("b"))["tier"].tolist()
    assert tiers == ["a - words", "a - phones", "b - phones"]


def test_gentle_gives_phones_and_names_the_words_that_it_did_not_find(read):
    phones = [{"phone": "ah_B", "duration": 0.1}, {"phone": "p_E", "duration": 0.2}]
    found = {"word": "Up", "case": "success", "start": 1, "end": 1.3, "phones": phones}
    with pytest.warns(UserWarning, match="entry 2.*'zzz'.*1 such row"):
        table = read("a.json", {"words": [found, {"word": "zzz", "case": "not-found-in-audio"}]})
    assert rows(table) == [["Up", 1, 1.3], ["AH", 1, 1.1], ["P", 1.1, 1.3]]
    assert PhoneticFeatures(10, vad=False).fit_transform(table).sum(axis=0).tolist() == [1, 1]
    with pytest.warns(UserWarning, match="line 2"):
        assert len(read("a.csv", "Up,up,1,1.3\nzzz,,,\n")) == 1


def test_json_with_nan_or_milliseconds(read):
    with pytest.warns(UserWarning, match="entry 3"):
        table = read("a.json", [*TIMED, {"word": "2014", "start": np.nan, "end": np.nan}])
    assert rows(table) == WORDS
    scaled = [{"word": word, "start": 1000 * a, "end": 1000 * b} for word, a, b in WORDS]
    with pytest.raises(ValueError, match="milliseconds"):
        read("a.json", scaled)
    assert rows(read("a.json", scaled, unit="ms")) == WORDS


def test_recordings_of_one_ctm_do_not_share_a_tier(read):
    assert read("a.ctm", "u 1 0 1 a\nv 1 0 1 b")["tier"].tolist() == ["u - words", "v - words"]


def test_elan_with_a_column_per_tier(read):
    text = "Begin Time - ss.msec\tEnd Time - ss.msec\twords\tphones\n0\t1\tup\t\n0\t0.5\t\tAH\n"
    assert read("a.txt", text).to_numpy().tolist() == [
        ["words", "up", 0, 1],
        ["phones", "AH", 0, 0.5],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "the,0.1,0.5,0.4,DET\ncat,0.6,0.9,0.3,NOUN\n",
        "the\t00:00:00.100\t00:00:00.500\tDET\ncat\t00:00:00.600\t00:00:00.900\tNOUN\n",
    ],
)
def test_a_list_of_words_is_not_taken_for_elans_tiers(read, text):
    with pytest.raises(ValueError, match="no header"):
        read("a.txt", text)
    assert read("a.txt", text.replace("the", "Ann").replace("cat", "Ann"))["tier"].eq("Ann").all()


def test_timit_asks_for_the_rate(read):
    with pytest.raises(ValueError, match="counts samples.*sfreq"):
        read("SA1.PHN", text := "0 2400 h#\n2400 4000 k\n")
    table = read("SA1.PHN", text, sfreq=16000)
    assert table.to_numpy().tolist() == [["phones", "h#", 0, 0.15], ["phones", "k", 0.15, 0.25]]


def test_bids_columns_are_free(read):
    table = read("a_events.tsv", "onset\tduration\ta\tA\tb\n100\t1.250\tgo\t1\tx.wav\n")
    assert table.iloc[0].tolist() == ["", "event", 100, 101.25, "go", 1, "x.wav"]
    text = "onset\tduration\ttrial_type\tvalue\n1\t0\tn/a\t7\n2\t0\t{}\t8\n"
    assert read("a_events.tsv", text.format("n/a"))["label"].tolist() == ["7", "8"]
    with pytest.warns(UserWarning, match="1 event.* no trial_type"):
        read("a_events.tsv", text.format("go"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>', "ELAN document.*Tab-delimited"),
        ("1\n00:00:01,000 --> 00:00:02,000\nHello", "subtitles"),
        ('File type = "ooTextFile"\n', "read_textgrid"),
        (b"PK\x03\x04mimetypeapplication/vnd.oasis.opendocument.spreadsheet", "OpenDocument"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        ({"segments": [{"text": "a b", "start": 0, "end": 1}]}, "word_timestamps"),
        ({"transcription": []}, "whisper.cpp"),
        ('{"words": [{"word": ', "not intact JSON"),
        ({"words": [3]}, "not laid out as"),
    ],
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=rf"a\.dat .*{message}"):
        read("a.dat", content)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("猫", "shift_jis"), ("ねこ", "euc_jp"), ("你好", "gbk"), ("一", "big5"), ("안녕", "euc_kr")],
)
def test_east_asian_text_is_not_garbled_silently(read, word, encoding):
    grid = f'"ooTextFile" "TextGrid" 0 1 <exists> 1 "TextTier" "w" 0 1 1 0.5 "{word}"'
    table = f"onset,word,id\n1,{word},a\n"
    for reader, text in ((read_textgrid, grid), (read_annotations, table), (read_scores, table)):
        with pytest.warns(UserWarning, match="encoding"):
            read("a", text.encode(encoding), reader)
    assert read("a", table.encode(encoding), encoding=encoding)["label"].tolist() == [word]


def test_western_words_and_escapes_need_no_warning(read):
    with warnings.catch_warnings(action="error"):
        for word, encoding in (("ça", "cp1252"), ("fenêtre", "cp1252"), ("猫", "iso2022_jp")):
            assert read("a", f"onset,word\n1,{word}\n".encode(encoding))["label"][0] == word
    with pytest.raises(ValueError, match="encoding is 'klingon'"):
        read("a", "onset\n1", encoding="klingon")
