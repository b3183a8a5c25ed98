"""From the bytes of a file to its lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

# Cells are held as text, which takes some ten times the size of the file.
MAX_BYTES, MAX_LINES = 200_000_000, 2_000_000

_MARKS = {  # UTF-32's begins as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "an archive or a workbook of another kind",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a numpy file",
    b"PAR1": "a Parquet file",
}
_SAMPLE_BYTES = 4096
_MOST_LISTED = 8
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # as "surrogateescape" keeps such bytes
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Padding, the end-of-file mark of DOS, and the byte-order marks of files that were joined.
_INVISIBLE = ("\0", "\x1a", "\ufeff")


class TableError(ValueError):
    def __init__(self, path: str, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)

    def __str__(self) -> str:
        path, line, cause = self.args
        return f"{path}, line {line}: {cause}" if line else f"{path}: {cause}"


def listed(items: Sequence[str]) -> str:
    """For a message, which a long table must not flood."""
    return ", ".join(items[:_MOST_LISTED]) + ", ..." * (len(items) > _MOST_LISTED)


def read_bytes(path: str) -> bytes:
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise TableError(path, None, f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def to_lines(path: str, data: bytes, encoding: str | None) -> tuple[list[str], list[str]]:
    """The lines without their ends, and notes on what was assumed."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(path, None, f"it is {kind}; save the table as CSV or .xlsx")
    text = _decoded(path, data, encoding or _unicode_of(data))
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n", 0, -1) >= MAX_LINES:
        raise TableError(path, None, f"it has more than the limit of {MAX_LINES:,} lines")

    notes = []
    if not text.isascii() and (stray := _NOT_UTF8.search(text)):
        # Digits and separators are the same in every code page, so only words can be misread.
        line = text.count("\n", 0, stray.start()) + 1
        notes.append(f"line {line} is not UTF-8, so its encoding is taken to be Windows-1252")
        text = text.translate(_WESTERN)
    return text.split("\n"), notes


def _unicode_of(data: bytes) -> str | None:
    """With no mark, UTF-16 shows by the zero beside each digit."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = (4 * sample[start::2].count(0) > len(sample) for start in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"


def _decoded(path: str, data: bytes, encoding: str | None) -> str:
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding must be one such as cp1251; got {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TableError(path, line, f"it is not valid {encoding} ({error.reason})") from None
