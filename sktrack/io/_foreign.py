"""Naming the formats that are not tables, with the way to make one of them."""

import re
from pathlib import Path
from typing import Any

_AS_TABLE = "Save it as xlsx or CSV."
_VIA_PRAAT = "Export it as a TextGrid, and use read_textgrid."
_VIA_ELAN = "Import it into ELAN, and choose File > Export As > Praat TextGrid."
_VIA_MNE = "Read it with mne.read_annotations, and save onset, duration and description as CSV."
_BY_WORD = "It holds no times of words. Align its text with speech.align, or another aligner."

# A pattern for the first bytes, the format, and what to do.
_BINARY = [
    (rb"\xd0\xcf\x11\xe0", "an old or protected Excel file", _AS_TABLE),
    (rb"PK.{,80}opendocument\.spreadsheet", "an OpenDocument spreadsheet", _AS_TABLE),
    (rb"PK.{,80}Index/", "a Numbers document", "Export it as xlsx or CSV."),
    (rb"ooBinaryFile", "a binary Praat file", "Save it as a text file, and use read_textgrid."),
    (
        rb"MATLAB \d\.\d MAT-file",
        "a MATLAB file",
        "Save the table with writetable; for CND, use read_cnd.",
    ),
    (rb"\$FL[23]", "an SPSS file", _AS_TABLE),
    (rb"PAR1\x15", "a Parquet file", "Save it with pandas.read_parquet(...).to_csv(...)."),
    (rb"\x1f\x8b", "compressed with gzip", "Unpack it first."),
    (rb"%PDF-|\{\\rtf", "a PDF or RTF document", "Copy its table into a spreadsheet."),
    (rb"SQLite format", "a database or Audacity project", "Export its table or labels as text."),
    (rb"RIFF.{4}WAVE|fLaC\x00|OggS\x00", "a sound file", "Use read_audio."),
]
_TEXT = [
    (r'[^"\n]*"(ooTextFile|Praat chron)', "a Praat file", "Use read_textgrid for a TextGrid."),
    (
        r"<.*<ANNOTATION_DOCUMENT",
        "an ELAN document",
        "In ELAN, choose File > Export As > Tab-delimited Text.",
    ),
    (r"<.*<Trans\b", "a Transcriber file", _VIA_ELAN),
    (r"<.*<basic-transcription", "an EXMARaLDA file", _VIA_PRAAT),
    (r"<(\?xml|!DOCTYPE|html)", "XML or HTML", "Export it as CSV from the program that wrote it."),
    (r"WEBVTT|\d+\n[\d:,.]+ --> ", "a file of subtitles (SRT or WebVTT)", _BY_WORD),
    (r"LHD: *Partitur", "a BAS Partitur file", _VIA_PRAAT),
    (r"@(UTF8|Begin)\n", "a CHAT transcript", _VIA_ELAN),
    (r"SPEAKER \S+ \d+ [\d.]+ [\d.]+ <NA>", "an RTTM file of speaker turns", _BY_WORD),
    (r"Brain ?Vision Data Exchange", "a BrainVision file", _VIA_MNE),
    (r"#!MLF!#", "an HTK master label file", "Convert it to CTM or a TextGrid."),
    (r"(signal|separator) .*\n#\n|#\n *[\d.]+ +\d+ ", "an ESPS xlabel file", _VIA_PRAAT),
]


def refuse_foreign(path: Path, start: bytes | str) -> None:
    """Raise if the beginning of a file, as bytes or as text, is that of another format."""
    head: Any = start[:2000]
    formats: Any = _BINARY
    if isinstance(start, str):
        head = head.lstrip()
        formats = _TEXT
    for pattern, name, advice in formats:
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(f"{path} is {name}, which is not read here. {advice}")
