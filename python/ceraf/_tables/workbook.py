"""From the bytes of an Excel workbook to the rows of its sheets."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ceraf._tables.numbers import Stored
from ceraf._tables.separators import Rows, is_comment
from ceraf._tables.text import MAX_BYTES, TableError

# Libraries that write formulas without computing them give this as the version of Excel, and some
# store 0 for each result.
_UNCOMPUTED_VERSION = 124519


def is_workbook(data: bytes) -> bool:
    """A zip archive lists its files uncompressed."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_sheets(path: str, data: bytes, skip: int) -> list[Rows]:
    """Those that are not hidden. A formula gives its stored result, or else its own text."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        cause = "reading a workbook needs openpyxl: pip install 'ceraf[excel]', or save it as CSV"
        raise TableError(path, None, cause) from None
    try:
        size = sum(file.file_size for file in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size <= MAX_BYTES:
            with warnings.catch_warnings(action="ignore"):  # of styles and charts that it drops
                formulas, results = (
                    load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                    for data_only in (False, True)
                )
                visible = (sheet for sheet in formulas.worksheets if sheet.sheet_state == "visible")
                return [
                    _as_rows(path, sheet.title, _texts(sheet, results[sheet.title]), skip)
                    for sheet in visible
                ]
        cause = f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB"
    except Exception as error:  # openpyxl passes on whatever zip and XML raise
        cause = f"the workbook cannot be read ({error}); save it again, or as CSV"
    raise TableError(path, None, cause)


def _texts(sheet: Any, results: Any) -> list[list[str]]:
    rows: list[list[str]] = []
    formulas: set[tuple[int, int]] = set()
    for row, cells in enumerate(_cells(sheet)):
        rows.append([_text(cell.value) for cell in cells])
        formulas.update((row, at) for at, cell in enumerate(cells) if cell.data_type == "f")
    stored = {
        (row, at): _text(cell.value)
        for row, cells in enumerate(_cells(results) if formulas else ())
        for at, cell in enumerate(cells)
        if (row, at) in formulas and (cell.value is not None or cell.data_type == "str")
    }
    version = getattr(sheet.parent.calculation, "calcId", None)
    if version != _UNCOMPUTED_VERSION or set(stored.values()) != {"0"}:
        for (row, at), text in stored.items():
            rows[row][at] = text
    return rows


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows
    yield from sheet.iter_rows()


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    if hasattr(value, "ref"):  # a formula for a range of cells
        return getattr(value, "text", None) or "="
    return "" if value is None else str(value)


def _as_rows(path: str, sheet: str, texts: list[list[str]], skip: int) -> Rows:
    lines = ["\t".join(cells) for cells in texts]
    rows = Rows(f"{path} (sheet {sheet!r})", lines, "\t", [], [], [], sheet)
    width = max(map(len, texts), default=0)
    for number, cells in enumerate(texts[skip:], start=skip + 1):
        if is_comment(lines[number - 1].rstrip()) and cells[0]:
            rows.comments.append(number)
        elif any(map(str.strip, cells)):
            rows.cells.append((*cells, *[""] * (width - len(cells))))
            rows.lines.append(number)
    return rows
