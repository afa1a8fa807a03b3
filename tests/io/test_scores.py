import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktrack import Listener, Recording
from sktrack.io import read_scores


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "scores.csv"

    def read(text, *arguments, **options):
        path.write_text(text, encoding="cp1252")
        return read_scores(path, *arguments, **options)

    return read


@given(
    st.permutations(range(1, 13)),
    st.lists(st.integers(1, 12), min_size=1),
    *[st.sampled_from(["{}", "{:03}", "S{}", "sub-{:02}", "Subject {}"])] * 2,
)
def test_rows_are_matched_by_id(read, stored, wanted, in_file, in_script):
    text = "Name;Pilot\n\nSRT (dB);Subject\n" + "".join(
        f"-{n},5;{in_file.format(n)}\n" for n in stored
    )
    ids = [in_script.format(n) for n in wanted]
    scores = read(text, ids, "srt")
    assert scores.tolist() == [-n - 0.5 for n in wanted]
    assert scores.index.tolist() == ids


def test_the_whole_table(read):
    with pytest.warns(UserWarning, match=r"line 4: \['Mean', 'SD'\]"):
        scores = read("ID,Correct,Group\n007,85%,âgé\n7,n/a,young\nMean,85%,\nSD,0,")
    expected = {"correct": [85, np.nan], "group": ["âgé", "young"]}
    pd.testing.assert_frame_equal(scores, pd.DataFrame(expected, pd.Index(["007", "7"], name="id")))


def test_listeners_and_numbers_as_ids(read):
    text = "who,srt\n2,-6\n1,-8"
    assert read(text, np.array([1, 2]), "SRT", id_column="Who").tolist() == [-8, -6]
    assert read(text, [1.0], id_column="who").srt.tolist() == [-8]
    recording = Recording(np.arange(8.0)[None], {"envelope": np.arange(8.0)})
    listener = Listener("S2", None, {0.0: recording})
    assert read(text, [listener], "srt", id_column="who").to_dict() == {"S2": -6}


def test_several_rows_per_listener(read):
    text = "subject,snr,correct\nb,0,80\nb,-5,40\nA,-5,30\na,0,70"
    with pytest.raises(ValueError, match="line 3: listener 'b' is a duplicate of line 2.*by="):
        read(text)
    scores = read(text, ["a", "b"], "correct", by="SNR")
    assert scores.columns.tolist() == [-5, 0]
    assert scores.to_numpy().tolist() == [[30, 70], [40, 80]]
    assert read(text, by="snr")["correct", 0].to_dict() == {"b": 80, "A": 70}


def test_a_gap_is_reported(read):
    with pytest.warns(UserWarning, match=r"no 'srt' for \['b'\]"):
        assert read("id,srt\na,1\nb,\nc,", ["a", "b"], "srt").isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "listeners", "message"),
    [
        ("id,srt\nP1,1", ["P1", "C1", 1], r"no row for the listeners \['C1', 1\]"),
        ("id,srt\n1-11,1", ["11-1"], "no row"),
        ("id,srt\nS1,1\n01,2", [1], r"ambiguous.*\['S1', '01'\]"),
        ("id,srt\nS1,1", ["S1", "sub-1"], "ambiguous"),
        ("id,srt\na,1\n,2", None, "line 3: the row has no id"),
        ("id,srt\na,< -10", None, "line 2.*'< -10'"),
        ("srt\n1\n2", ["a", "b"], "id_column="),
        ("id,score\na,1", None, "no column 'srt'"),
    ],
)
def test_what_cannot_be_matched(read, text, listeners, message):
    with pytest.raises(ValueError, match=message):
        read(text, listeners, "srt")


def test_a_workbook_reads_as_it_looks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Participant", "Noise", "Correct"], [1, "off", 0.85], [None, "on", 0.57]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active["C2"].number_format = book.active["C3"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    scores = read_scores(tmp_path / "a.xlsx", ["sub-01"], "correct", by="noise")
    assert scores.loc["sub-01"].to_dict() == {"off": 85, "on": 57}


def test_one_condition_in_two_spellings_is_a_duplicate(read):
    with pytest.raises(ValueError, match="line 3: listener 'a' is a duplicate"):
        read("id,snr,correct\na,0,1\na,0.0,2", by="snr")


@pytest.mark.parametrize("cells", [("85%", "0.7"), ("5 ms", "5 s"), ("5 ms", "7"), ("5 dB", "5%")])
def test_mixed_units(read, cells):
    with pytest.raises(ValueError, match="units .*differ"):
        read(text := "id,x\na,{}\nb,{}".format(*cells), column="x")
    with pytest.warns(UserWarning, match="read as text"):
        assert read(text)["x"].tolist() == list(cells)


def test_a_unit_that_is_written_once(read):
    assert read("id,x\na,85%\nb,70", column="x").tolist() == [85, 70]


def test_signs_and_decimals_tell_columns_apart(read):
    text = "id;–5 dB;2,5 dB\na;20;50"
    assert [read(text, column=name)["a"] for name in ("-5 dB", "2.5 dB")] == [20, 50]
    for name in ("5 dB", "25 dB"):
        with pytest.raises(ValueError, match="no column"):
            read(text, column=name)


def test_summaries_below_groups_and_listeners_with_such_initials(read):
    text = "id,x\nSE,1\nb,2\nMean,1.5\nStd. Dev.,1\nc,3\nAverage,3\nN,1"
    with pytest.warns(UserWarning, match="summaries"):
        assert read(text).index.tolist() == ["SE", "b", "c"]
    assert read("id,x\na,1\nMax,2", ["Max"], "x").tolist() == [2]


def test_a_condition_called_none(read):
    scores = read("id,snr,x\na,-5,20\na,none,99", column="x", by="snr")
    assert scores.loc["a"].to_dict() == {"-5": 20, "none": 99}
