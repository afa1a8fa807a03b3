"""Decoding text files whose encoding nobody wrote down."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import TypeAlias

from .._core import warn

PathLike: TypeAlias = str | os.PathLike[str]

# The mark of UTF-32-LE begins with that of UTF-16-LE, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages turn into when read as Western: rare signs in words, runs of accents.
_NOT_WESTERN = re.compile(
    r"[^\W\d][\x80-\x9f‚ƒ†‡ˆ‰˜Ž¡¢£¤¥¦¨¬¯¸¹¼¾¿×÷]|[\x80-\x9fƒˆ˜£¤¥¦¨¬¯³¸¹¼¾×÷][^\W\d]|[À-ÿ]{4}"
)
_EAST_ASIAN = ("cp932", "gb18030", "cp950", "cp949", "euc_jp")
_CJK = "\u3000-\u30ff\u4e00-\u9fff\uac00-\ud7af\uff00-\uffef"


def decode_text(data: bytes, path: Path, encoding: str | None) -> str:
    """Return text with Unix line ends, composed accents and no byte-order mark."""
    encoding = _marked(data) or encoding or _unmarked_utf16(data) or _escaped(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding is {encoding!r}, which Python does not know.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"{path} is not valid {encoding} at byte {error.start}. Pass the right encoding, "
                "or save the file as UTF-8."
            ) from None
        text = _decode_western(data, path)
    if "\0" in text:
        raise ValueError(f"{path} is a binary file. Save it as text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # the latter ends a file under DOS
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _marked(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark states."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the high byte of each character, which is 0 for Latin letters."""
    even = data[0:2000:2]
    odd = data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _escaped(data: bytes) -> str | None:
    """Recognise the Japanese encoding that is valid ASCII, by its escape sequence."""
    if data.isascii() and re.search(rb"\x1b\$[B@]", data):
        return "iso2022_jp"
    return None


def _decode_western(data: bytes, path: Path) -> str:
    """Decode what is not UTF-8 as Latin-1, and warn of any sign that this is wrong."""
    if b"\0" in data:  # a binary file, which the caller refuses
        return _western(data)
    repaired = _nearly_utf8(data, path)
    if repaired is not None:
        return repaired

    text = _western(data)
    readings = _east_asian(data)
    if readings:
        warn(
            f"{path} does not say its encoding, and was read as Western (Latin-1). That garbles it "
            f"if it is Japanese, Chinese or Korean, as in {readings}, or Cyrillic, as in 'cp1251'. "
            "Pass encoding."
        )
    elif odd := _NOT_WESTERN.search(text):
        around = text[max(odd.start() - 5, 0) : odd.end() + 5]
        warn(
            f"{path} does not say its encoding. It was read as Western (Latin-1), which gives "
            f"{around!r}. If that is wrong, pass encoding, such as 'cp1250', 'cp1251' or "
            "'mac_roman'."
        )
    return text


def _nearly_utf8(data: bytes, path: Path) -> str | None:
    """Decode UTF-8 into which a few bytes of Latin-1 were pasted, or return None."""
    # Each stray byte b becomes the character 0xDC00 + b.
    text = data.decode("utf-8", "surrogateescape")
    n_strays = len(text) - len(data.decode("utf-8", "ignore"))
    n_beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if n_strays > n_beyond_ascii / 2:
        return None

    before_first = re.split("[\udc80-\udcff]", text, maxsplit=1)[0]
    line = before_first.count("\n") + 1
    warn(
        f"{path} is UTF-8 except for {n_strays} byte(s), first on line {line}, which were "
        "read as Latin-1. Check that line, or pass encoding."
    )
    return text.translate({0xDC00 + byte: _western(bytes([byte])) for byte in range(128, 256)})


def _east_asian(data: bytes) -> dict[str, str]:
    """Return the legacy encodings in which a file has whole East Asian words, with the first."""
    if len(data) > 200_000:  # whole lines, so that no character is cut in two
        data = data[:200_000].rpartition(b"\n")[0]
    found = {}
    for name in _EAST_ASIAN:
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        words = re.findall(f"(?<![a-zA-Z{_CJK}])[{_CJK}]++(?![a-zA-Z])", text)
        # In two bytes, short Western words such as "ça" and "Öl" are one character too.
        as_western = (_western(word.encode(name, "replace")) for word in words)
        if not all(re.fullmatch("[À-ÿ’][a-zA-Z]", word) for word in as_western):
            found[name] = words[0][:10]
    return found


def _western(data: bytes) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
