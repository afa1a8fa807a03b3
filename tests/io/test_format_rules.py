"""Where a format or the caller gives the answer, nothing is guessed."""

import json

import pytest

from sktrack.io import _limits, read_annotations, read_scores

from .test_known_formats import WORDS, rows

pytestmark = pytest.mark.filterwarnings("error")
TIMES = "Begin Time - ss.msec\tEnd Time - ss.msec\tDuration - ss.msec"


def tiers(table):
    return table[["tier", "label", "start", "stop"]].to_numpy().tolist()


def test_line_1_of_a_bids_file_is_its_header(read):
    table = read("a_events.tsv", "onset\tduration\t1\t2\tword\n1\t0\tstart\tend\tlabel\n")
    assert table.iloc[0].tolist() == ["", "label", 1, 1, "start", "end"]
    text = "participant_id\t500\tsubject\nsub-01\t20\tid\n"
    assert read("participants.tsv", text, read_scores)["500"].to_dict() == {"sub-01": 20}


@pytest.mark.parametrize("cell", ["4,5", "100,200", "1 250", "1,234,567"])
def test_in_bids_digits_with_a_comma_are_a_list(read, cell):
    assert read("a_events.tsv", f"onset\tword\tx\n1\ta\t{cell}\n")["x"].tolist() == [cell]
    scores = read("participants.tsv", f"participant_id\tx\na\t{cell}\n", read_scores)
    assert scores["x"].tolist() == [cell]


def test_a_stated_mark_is_binding(read):
    assert read("a.csv", "onset;word;x\n1;a;4,5", decimal=".")["x"].tolist() == ["4,5"]
    assert read("a.csv", "onset;word;x\n1;a;4.5", decimal=",")["x"].tolist() == ["4.5"]
    assert read("a.csv", "onset;word;x\n1;a;4,500", decimal=".")["x"].tolist() == [4500]
    with pytest.raises(ValueError, match="line 2.*'0,5'.*decimal=','"):
        read("a_events.tsv", "onset\tduration\n0,5\t1\n")
    assert read("a_events.tsv", "onset\tduration\n0,5\t1\n", decimal=",")["stop"][0] == 1.5


@pytest.mark.parametrize("end", ["\t", "", "\t\t", "\t\tstory.eaf", "\t\ta.eaf\tC:\\x\\a.eaf"])
@pytest.mark.parametrize(
    "times",
    [
        ("250\t550\t300", "550\t800\t250"),
        ("0.25\t0.55", "0.55\t0.8"),
        ("0:00:00.250\t250\t0:00:00.550\t550", "0:00:00.550\t550\t0:00:00.800\t800"),
    ],
)
def test_elans_empty_annotations(read, times, end):
    table = read("a.txt", "".join(f"turns\t\t{own}{end}\n" for own in times))
    assert tiers(table) == [["turns", "", 0.25, 0.55], ["turns", "", 0.55, 0.8]]


def test_elans_annotations_may_be_numbers_or_partly_empty(read):
    assert rows(read("a.txt", "n\t\t250\t550\t7\t\n")) == [["7", 0.25, 0.55]]
    table = read("a.txt", "w\t\t250\t550\t300\nw\t\t550\t800\t250\ttime\n")
    assert table["label"].tolist() == ["", "time"]
    assert rows(read("a.txt", f"{TIMES}\tturns\tFile\n1\t2\t1\t\ta.eaf\n")) == [["", 1, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "words\t\t0.0\t1.0\tup\ta.eaf\nwords\t\t0.0\t1.0\tup\t{}.eaf\n",
        "a.eaf\twords\tAnn\t0\t1000\tup\n{}.eaf\twords\tAnn\t0\t1000\tup\n",
        f"{TIMES}\twords\tnotes\tFile\n0\t1\t1\tup\t\ta.eaf\n0\t1\t1\tup\t\t{{}}.eaf\n",
    ],
)
def test_elans_files_do_not_share_a_tier(read, text):
    assert tiers(read("a.txt", text.format("a"))) == [["words", "up", 0, 1]] * 2
    assert read("a.txt", text.format("b"))["tier"].tolist() == ["a - words", "b - words"]


def nested(*words):
    """Write words with their phones, a second for each. None is a pause."""
    lines = [f"{TIMES}\twords\tphones"]
    time = 0
    for word in words:
        label, *phones = (word or "- -").split()
        for phone in phones:
            if word:
                lines.append(f"{time}\t{time + 1}\t1\t{label}\t{phone}")
            time += 1
    return "\n".join(lines)


def test_elans_parents_count_once_and_its_children_all(read):
    table = read("a.txt", nested("this DH IH S", "sun S AH N", None, "sun S AH N"))
    assert rows(table.query("tier == 'words'")) == [["this", 0, 3], ["sun", 3, 6], ["sun", 7, 10]]
    assert len(table.query("tier == 'phones'")) == 9
    with pytest.warns(UserWarning, match="line 2: 'had'.*more than once"):
        table = read("a.txt", nested("had HH AE D", "had HH AE D"))
    assert rows(table.query("tier == 'words'")) == [["had", 0, 3], ["had", 3, 6]]


def pieces(text, key="word"):
    return [{key: piece, "start": k, "end": k + 1} for k, piece in enumerate(text.split("|"))]


def test_whispers_pieces_continue_a_word(read):
    expected = [["a", 0, 1], ["well-known", 1, 3], ["3.5%", 3, 6]]
    text = " a| well|-known| 3|.5|%"
    assert rows(read("a.json", {"segments": [{"words": pieces(text)}]})) == expected
    chunks = [{"text": p["word"], "timestamp": [p["start"], p["end"]]} for p in pieces(text)]
    assert rows(read("a.json", {"chunks": chunks})) == expected
    assert len(read("a.json", pieces("no|spaces|at|all"))) == 4
    assert len(read("a.json", pieces("spaces| |apart"))) == 3


def test_a_json_word_may_call_its_text_text(read):
    words = [{"text": word, "start": start, "end": stop} for word, start, stop in WORDS]
    for document in (words, {"words": words}, {"segments": [{"words": words}]}):
        assert rows(read("a.json", document)) == WORDS


def test_the_row_limit_holds_for_json(read, monkeypatch):
    monkeypatch.setitem(_limits._LIMITS, "rows", 2)
    with pytest.raises(ValueError, match="more than 2 rows"):
        read("a.json", json.dumps(pieces("a|b|c")))


@pytest.mark.parametrize(
    ("name", "labels", "tier"),
    [
        ("a.ctm", "SIL HH_B AY1_E SPN_S <eps>", "phones"),
        ("a.ctm", "sil dh ah k ae t", "phones"),
        ("a.ctm", "ð ə k æ t", "phones"),
        ("phones.ctm", "1 17 23", "phones"),
        ("phone_call.ctm", "hello there", "words"),
        ("microphone.ctm", "I", "words"),
        ("a.ctm", "sil", "words"),
        ("a.ctm", "UH I SEE PLAN_B", "words"),
    ],
)
def test_the_tier_of_a_ctm_follows_from_its_labels(read, name, labels, tier):
    text = "".join(f"u 1 {k}.0 1.0 {label}\n" for k, label in enumerate(labels.split()))
    assert set(read(name, text)["tier"]) == {tier}


@pytest.mark.parametrize("name", ["a.txt", "a_events.tsv"])
@pytest.mark.parametrize("sep", " \t,;")
@pytest.mark.parametrize("names", [("1", "2"), ('"4"', '"9"')])
def test_r_writes_row_names_without_a_header_cell(read, name, sep, names):
    text = '"onset" "duration" "word"\n{} 0.25 0.3 "once"\n{} 0.55 0.25 "time"\n'
    assert rows(read(name, text.format(*names).replace(" ", sep))) == WORDS


def test_other_cells_too_many_are_no_row_names(read):
    for text in ("onset,word\n1,5,a\n2,5,b", "word\tonset\na\t1\t0.3\nb\t2\t0.3"):
        with pytest.raises(ValueError, match="line 2 has 3 cells"):
            read("a.csv", text)


@pytest.mark.parametrize("text", ['"srt"\n"{}" -6.5\n"{}" -8\n', '"","srt"\n"{}",-6.5\n"{}",-8\n'])
def test_row_names_are_ids_unless_they_count_rows(read, text):
    scores = read("a.csv", text.format("S2", "S1"), read_scores, listeners=[1, 2], column="srt")
    assert scores.tolist() == [-8, -6.5]
    with pytest.raises(ValueError, match="id_column="):
        read("a.csv", text.format(1, 2), read_scores)


@pytest.mark.parametrize("bad_line", [1, 2, 5])
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("audacity.txt", "{}\t9.5\tup"),
        ("gentle.csv", "up,up,{},9.5"),
        ("elan.txt", "words\t\t{}\t950\tup"),
        ("a.ctm", "u 1 {} 0.5 up"),
        ("a.phn", "{} 9000 ah"),
    ],
)
def test_a_bad_cell_in_a_file_without_a_header_is_named(read, name, line, bad_line):
    cells = ["1"] * 5
    cells[bad_line - 1] = "1o"
    with pytest.raises(ValueError, match=f"line {bad_line}: column 'start' has '1o'"):
        read(name, "\n".join(map(line.format, cells)), read_annotations)


def test_a_bad_cell_in_a_list_of_times_is_named(read):
    with pytest.raises(ValueError, match="line 3: column 'start' has '2.o'"):
        read("a.txt", "0.5\n1.5\n2.o\n3.5")
