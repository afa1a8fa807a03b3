import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktrack.io import read_annotations
from sktrack.speech import WordFeatures

HEADER = ["word", "onset", "duration", "surprisal"]
ROWS = [["café", 0.25, 0.5, 11.25], ["null", 1.125, 0.125, -3.5], ["a; b, c", 12.0, 0.25, 4.125]]
EXPECTED = pd.DataFrame(
    [["", word, onset, onset + duration, bits] for word, onset, duration, bits in ROWS],
    columns=["tier", "label", "start", "stop", "surprisal"],
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(text, name="words.csv", saved_as="utf-8", **options):
        (folder / name).write_bytes(text.encode(saved_as))
        return read_annotations(folder / name, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@given(
    st.sampled_from(",;\t| "),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from(["", "Story 1, word onset; v2\n\n", "Start;10:30\n# by Zoë\n"]),
)
def test_however_it_was_saved(read, sep, decimal, encoding, newline, case, title):
    frame = pd.DataFrame(ROWS, columns=[case(name) for name in HEADER])
    text = title + frame.to_csv(sep=sep, decimal=decimal, index=False, lineterminator="\n")
    pd.testing.assert_frame_equal(read(text.replace("\n", newline), saved_as=encoding), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "label,start,stop\na,0.5,1.25\nb,61.25,62",
        "sep=;\n;;;\n;Text;tMin;tMax\n;a;0,5;1,25\n;;;\n;b;61,25;62;;\n",
        "Word , Onset (ms) , Duration\na , 500 , 750\nb , 61250 , 750",
        "word,wordOnset_ms,End Time [s]\na,500,1.25\nb,61250,62",
        "word,start,end\n,(ms),(ms)\na,500,1250\nb,61250,62000",
        "word,start,end\na,500 ms,1.25 s\nb,61.25s,62 sec",
        "word,start,end\na,0:00.5,0:01.25\nb,00:01:01.250,1:02",
        "word,start,end,duration\na,.5,1.25,0.75\nword,start,end,duration\n# 2\nb,6125e-2,,0.75",
        "item;begin;einde\na;0.5;1,25\nb;６１,25;62",
    ],
)
def test_spellings_of_one_table(read, text):
    assert read(text).to_numpy().tolist() == [["", "a", 0.5, 1.25], ["", "b", 61.25, 62]]


def test_bids_events(read):
    text = "onset\tduration\ttrial_type\tvalue\n-60\tn/a\tgo\t1\n60\t30\tn/a\tn/a\nn/a\t0\tx\t2\n"
    with pytest.warns(UserWarning, match="line 4: the onset is n/a"):
        table = read(text, "sub-01_task-story_events.tsv")
    assert table.iloc[:, 1:4].to_numpy().tolist() == [["go", -60, -60], ["", 60, 90]]
    np.testing.assert_array_equal(table.value, [1, np.nan])


def test_files_without_a_header(read):
    table = read("0.5\t1\ta\n2\t2\tb\n", "audacity.txt")
    assert table.to_numpy().tolist() == [["", "a", 0.5, 1], ["", "b", 2, 2]]
    assert (
        read("0,5\n1,25\n").start.tolist() == read("Onset\n0,5\n1,25").start.tolist() == [0.5, 1.25]
    )
    assert WordFeatures(4).transform(read("0.5\n1.25")).ravel().tolist() == [0, 0, 1, 0, 0, 1]


def test_quotation_marks_of_a_transcript_swallow_no_rows(read):
    table = read('onset\tword\n1\t"Well\n2\ttime\n3\tflies"\n4\t"total\n')
    assert table.label.tolist() == ['"Well', "time", 'flies"', '"total']
    assert read('onset,word\n1,"two\nlines"').label.tolist() == ["two\nlines"]


def test_a_row_of_totals_is_not_the_word_total(read):
    assert len(read("word,onset\nin,1\nthe,2\ntotal,2.5")) == 3
    with pytest.warns(UserWarning, match="line 4: the total"):
        assert len(read("word,onset\nin,1\nthe,2\nTotal,3")) == 2


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,250;2,500", [1.25, 2.5]),
        ("1.250;2.500", [1.25, 2.5]),
        ("1.250;1.234,5", [1250, 1234.5]),
        ("1,250;1,234,567", [1250, 1234567]),
        ("1 250,5;−0,5", [1250.5, -0.5]),
        ("12%;n/a", [12, np.nan]),
    ],
)
def test_numbers(read, cells, expected):
    first, second = cells.split(";")
    np.testing.assert_array_equal(read(f"onset;x\n1;{first}\n2;{second}").x, expected)


def test_a_column_with_a_typo_is_reported(read):
    with pytest.warns(UserWarning, match="line 3: column 'x' is read as text.*'2.o'"):
        assert read("word,onset,x\na,1,1.5\nb,2,2.o").x.tolist() == ["1.5", "2.o"]


@pytest.mark.parametrize(
    ("text", "message", "options", "starts"),
    [
        ('onset,word\n"1,250",a', "line 2: '1,250'.*decimal=", {"decimal": ","}, [1.25]),
        (
            "onset;word\n0,5;a\n1.250;b",
            "line 3.*ambiguous",
            {"decimal": ",", "unit": "s"},
            [0.5, 1250],
        ),
        ("onset (ms);word\n850;a\n1.250;b", "ambiguous", {"decimal": ","}, [0.85, 1.25]),
        ("onset,word\n250,a\n600,b", "milliseconds", {"unit": "ms"}, [0.25, 0.6]),
        ("onset,word\n250.5,a\n600,b", "milliseconds", {"unit": "s"}, [250.5, 600]),
        ("onset,start\n1,2", "start could be", {"start": "START"}, [2]),
        ("onset,word,phone\n1,a,b", "label could be", {"label": "phone"}, [1]),
        ("onset,a,b\n1,x,y", "label could be", {"label": "b"}, [1]),
        ("onset,offset,duration\n1,5,2", "disagree", {"duration": "duration"}, [1]),
        ("t0,word\n1,a", "start=.*'t0'", {"start": "t0"}, [1]),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(read, text, message, options, starts):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **options).start.tolist() == starts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2,a\n3,4,b", "no header"),
        ("word,onset\na,0,5", "line 2 has 3 cells"),
        ("word,onset\n\na,soon", "line 3: column 'onset' has 'soon'"),
        ("word,onset\na,1\nb,", "line 3.*no time"),
        ("word,onset,duration\na,1,-1", "line 2.*ends before"),
        ("word,onset\na,5%", "holds no time"),
        ("onset,x,X\n1,2,3", "several columns named 'x'"),
    ],
)
def test_broken_tables(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_workbooks(tmp_path):
    path = tmp_path / "words.xlsx"
    typed = [
        ROWS[0],
        [],
        [ROWS[1][0], "1,125", " 0,125", -3.5],
        ["a; b, c", datetime.time(0, 0, 12), 0.25, 4.125],
    ]
    workbook(path, notes=[["Read me"]], story=[["Story 1"], [], HEADER, *typed])
    pd.testing.assert_frame_equal(read_annotations(path), EXPECTED)

    workbook(path, one=[HEADER, *ROWS[:1]], two=[HEADER, *ROWS])
    with pytest.raises(ValueError, match="sheet='one'"):
        read_annotations(path)
    pd.testing.assert_frame_equal(read_annotations(path, sheet="Two"), EXPECTED)
    with pytest.raises(ValueError, match="no sheet 'three'"):
        read_annotations(path, sheet="three")


@pytest.mark.parametrize(
    ("cell", "shown"), [("=B2+1", "=B2"), (datetime.datetime(2024, 5, 1), "2024-05-01")]
)
def test_cells_that_a_spreadsheet_spoiled(tmp_path, cell, shown):
    path = workbook(tmp_path / "a.xlsx", s=[HEADER, ["a", 1, cell]])
    with pytest.raises(ValueError, match=f"sheet 's', row 2: column 'duration' has '{shown}"):
        read_annotations(path)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("word,onset,Duration (ms)\na,0.25,300\nb,0.55,250", {}, [0.25, 0.55, 0.55, 0.8]),
        ("cue,onset,Duration (ms)\na,250,300\nb,550,250", {}, [0.25, 0.55, 0.55, 0.8]),
        ("word,Onset (ms),Duration\na,250,0.3\nb,550,0.25", {}, [0.25, 0.55, 0.55, 0.8]),
        ("word,onset,dur\na,0.25,300", {"unit": {"start": "s", "duration": "ms"}}, [0.25, 0.55]),
        ("Word,Onset (ms),Duration (ms)\n,ms,ms\na,250,300", {}, [0.25, 0.55]),
        ("word,onset (min),duration\na,1.5,2 s", {}, [90, 92]),
        ("word,t_min,t_max\na,1.5,2", {}, [1.5, 2]),
        ("word,start_sample,end_sample\na,100,150", {"sfreq": 100}, [1, 1.5]),
        ("word,start,end\na,100,150", {"sfreq": 100}, [1, 1.5]),
        ("type\tlatency\tduration\na\t129\t64", {"sfreq": 128}, [1, 1.5]),
        ("type\tlatency\na\t0.25\nb\t1", {}, [0.25, 0.25, 1, 1]),
    ],
)
def test_a_unit_belongs_to_its_own_column(read, text, options, expected):
    assert read(text, **options)[["start", "stop"]].to_numpy().ravel().tolist() == expected


@pytest.mark.parametrize(
    ("text", "argument"),
    [
        ("onset,label\n250.5,a\n560.25,b", "unit"),
        ("onset,word\n250,a", "unit"),
        ("onset,duration,word\n0.25,300,a\n0.55,250,b\n0.8,100,c", "unit"),
        ("onset (s),duration\n0.25,300\n0.55,250", "unit"),
        ("onset,duration (ms)\n60,20\n120,20", "unit"),
        ("onset (frames)\n3", "sfreq"),
        ("type\tlatency\na\t12.5\nb\t31", "sfreq"),
        ("word\tonset (ms)\na\t850\nb\t1.250", "decimal"),
        ("word,onset (ms)\na,1.250\nb,2.500", "decimal"),
        ("0.25,0.55,once\n0.9,1.25,time", "start"),
        ("0.9,1.25,time\n1.3,1.5,flies", "start"),
        ("soon,0.55,once\n0.9,1.25,time", "start"),
    ],
)
def test_what_could_go_two_ways_is_asked(read, text, argument):
    with pytest.raises(ValueError, match=argument):
        read(text)


@pytest.mark.parametrize(
    ("text", "message", "count"),
    [
        ("word,onset", "no rows", 0),
        ("onset,duration\n1,0\nNaN,0", "line 3: the onset is NaN", 1),
        ("word,onset,offset\na,1,2\n's,,\nb,2,3", "line 3.*left out", 2),
        ("word,onset\na,1\nb,2\nword,onset,end\nc,3,4", "line 2: 2 row.* above the header", 1),
    ],
)
def test_no_table_is_shortened_without_a_word(read, text, message, count):
    with pytest.warns(UserWarning, match=message):
        assert len(read(text)) == count


def test_a_type_that_is_the_only_text_is_the_label(read):
    assert read("type,onset\nword,1").iloc[0].tolist() == ["", "word", 1, 1]


def test_a_quote_that_never_closes_swallows_no_rows(read):
    assert len(read('onset,word,x\n1,"Well\n2,time,5\n3,flies')) == 3


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1), st.sampled_from(".,"), st.sampled_from(["", " dB"])
)
def test_numbers_read_by_shape_equal_those_read_one_by_one(read, values, decimal, unit):
    cells = [repr(value).replace(".", decimal) + unit for value in values]
    text = "onset;x\n" + "".join(f"1;{cell}\n" for cell in cells)
    assert read(text, decimal=decimal)["x"].tolist() == values
