"""Files that are too large, hostile or random: a result or a ValueError, and soon."""

import json
import subprocess
import sys
import warnings
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sktrack.io import read_annotations, read_cnd, read_scores, read_textgrid

from .test_annotations import workbook

# Reads each file with a gigabyte beyond the imports, and a minute of processor time.
CAPPED = """
import json, resource, sys, psutil, openpyxl
from sktrack import LaggedRidgeTRF, io
readers = {name: getattr(io, name) for name, _ in json.loads(sys.argv[1])}
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name, path in json.loads(sys.argv[1]):
    try:
        print("read", len(readers[name](path)))
    except ValueError as error:
        print(str(error).replace("\\n", " "))
"""
GRID = '"ooTextFile" "TextGrid" 0 1 <exists> '
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs its resource limits")


def capped(jobs):
    """Return the message, or the length of the result, of each (reader, path)."""
    command = [sys.executable, "-c", CAPPED, json.dumps([(a, str(b)) for a, b in jobs])]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()


def with_sheet(path, change):
    with zipfile.ZipFile(workbook(path, s=[["id", "onset"], ["a", 1]])) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet2.xml"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member, content in (members | {name: change(members[name])}).items():
            archive.writestr(member, content)
    return path


@linux_only
def test_refusals_fit_under_a_cap_on_memory_and_time(tmp_path):
    texts = {
        "1,048,576 rows": "onset\n" + "1\n" * 2**20,
        "16,384 columns": "onset" + ",x" * 2**14 + "\n1",
        "10,000,000 cells": "onset" + ",x" * 9999 + "\n1" * 2000,
        "100 levels of nesting": '{"words":' + "[" * 10**6,
        "5,000,000 values": '{"words":[' + "{}," * 3 * 10**6,
        "cannot be split": 'onset,x\n1,"' + "x" * 10**7,
    }
    jobs = {}
    for index, (expected, text) in enumerate(texts.items()):
        (tmp_path / str(index)).write_text(text)
        jobs[expected] = "read_annotations", tmp_path / str(index)
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(10**10)
    (tmp_path / "grid").write_text(GRID + "1e9")
    end = b"</sheetData>"
    sheets = {
        "bytes when unpacked": lambda xml: xml + b" " * 130_000_000,
        "1,048,576 rows,": lambda xml: xml.replace(end, b'<row r="999999999999"/>' + end),
        "XML entities": lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml,
        "not an intact xlsx": lambda xml: xml[:-30],
        "read 1": lambda xml: xml.replace(
            end,
            b'<row r="1048576"><c r="XFD1048576" s="0"/></row>'
            + end
            + b'<mergeCells><mergeCell ref="C3:XFD1048576"/></mergeCells>',
        ),
    }
    for index, (expected, change) in enumerate(sheets.items()):
        jobs[expected] = "read_scores", with_sheet(tmp_path / f"{index}.xlsx", change)
    jobs["64,000,000 bytes"] = "read_textgrid", tmp_path / "sparse"
    jobs["2,000 tiers"] = "read_textgrid", tmp_path / "grid"
    for expected, message in zip(jobs, capped(jobs.values()), strict=True):
        assert expected in message


def test_a_matlab_file_that_announces_too_much(tmp_path):
    import h5py

    with h5py.File(path := tmp_path / "dataSub1.mat", "w", userblock_size=512) as file:
        file.create_dataset("eeg/data", (10**7, 10**6), float, chunks=(10, 10))
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with pytest.raises(ValueError, match="dataSub1.mat needs 80,000.0 GB"):
        read_cnd(path)


CELLS = st.sampled_from(
    [
        *("onset", "Onset (ms)", "end", "duration", "latency", "word", "type", "tier", "id", "x"),
        *("Begin Time - msec", "End Time - ss.msec", "time", "words", "total", "Mean", "ms", "(s)"),
        *("0", "1", "0.5", "1.250", "1,250", "850", "-3", "1e999", "inf", "5%", "2 ms", "1:02.5"),
        *("", "", "n/a", '"', '"a', "#", "\\", "٣", "²", "1 000", "0.250000", "00:00:01.000", ";;"),
    ]
)
TABLES = st.builds(
    lambda sep, rows: "\n".join(map(sep.join, rows)),
    st.sampled_from(",\t; "),
    st.integers(1, 6).flatmap(
        lambda n: st.lists(st.lists(CELLS, min_size=n - 1, max_size=n), max_size=5)
    ),
)
KEYS = st.sampled_from(
    [
        *("words", "segments", "chunks", "tiers", "entries", "name", "word", "text", "start"),
        *("end", "timestamp", "phones", "phone", "duration"),
    ]
)
VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | CELLS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)
DOCUMENTS = st.dictionaries(KEYS, VALUES | st.lists(st.dictionaries(KEYS, VALUES), max_size=2))
TOKENS = st.sampled_from(
    ['"IntervalTier"', '"TextTier"', '"a"', '"', "0", "1", "2", "1e999", "[", "!"]
)
CONTENTS = st.one_of(
    st.builds(str.__add__, st.sampled_from(["", "onset,id,x\n", "onset\tduration\n"]), TABLES),
    DOCUMENTS.map(json.dumps),
    st.lists(TOKENS, max_size=14).map(lambda tokens: GRID + " ".join(tokens)),
    st.text(max_size=40),
)
NAMES = st.sampled_from(["a.csv", "a.txt", "a_events.tsv", "a.ctm", "a.phn"])


def read_every_way(path, **options):
    with warnings.catch_warnings(action="ignore"):
        readers = (
            read_textgrid,
            lambda path: read_annotations(path, **options),
            read_scores,
            lambda path: read_scores(path, ["1"], "x", by="onset"),
        )
        for read in readers:
            try:
                read(path)
            except ValueError as error:
                assert path.name in str(error)  # noqa: PT017


@settings(max_examples=400)
@given(NAMES, CONTENTS.map(str.encode) | st.binary(max_size=40), st.sampled_from([None, 100]))
def test_any_text_gives_a_result_or_names_the_file(tmp_path_factory, name, content, sfreq):
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    read_every_way(path, sfreq=sfreq)


@given(st.integers(0, 1200), st.binary(max_size=3))
def test_any_damage_to_a_sheet(tmp_path_factory, at, junk):
    path = tmp_path_factory.getbasetemp() / "a.xlsx"
    read_every_way(with_sheet(path, lambda xml: xml[:at] + junk + xml[at + 1 :]))
