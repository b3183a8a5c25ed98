"""Reads a table of text as people, instruments and spreadsheets save it.

`text` decodes the file, `separators` splits it into cells, `layout` finds the header and the first
row, and `numbers` reads a column. What stays ambiguous is an error that names the line.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from ceraf._checks import Floats
from ceraf._problem.table.layout import Layout, find_layout
from ceraf._problem.table.numbers import (
    CellError,
    Convention,
    UnknownDecimalMark,
    convention_of,
    read_column,
    spread_sample,
)
from ceraf._problem.table.separators import SPACES, Rows, find_separator, split_rows
from ceraf._problem.table.text import MAX_BYTES, TableError, read_lines

__all__ = ["Table", "TableError", "UnknownDecimalMark", "read_plain_csv", "read_table"]


@dataclass(frozen=True)
class Table:
    path: str
    names: tuple[str, ...]  # one for each column; empty where the header has none, or there is none
    rows: list[tuple[str, ...]]  # each has a cell for each column
    lines: list[int]  # where each row starts in the file, from 1
    separator: str
    decimal: str | None  # the mark, if the user has named it
    notes: tuple[str, ...]  # what was assumed or passed over, for the user to know

    def texts(self, column: int) -> list[str]:
        """The cells as they are, but for spaces around them."""
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int, rows: Sequence[int] | None = None) -> Floats:
        """NaN where a cell is empty or says that its value is missing."""
        rows = range(len(self.rows)) if rows is None else rows
        cells = [self.rows[row][column] for row in rows]
        try:
            return read_column(cells, self._convention)
        except CellError as error:
            raise self.error(rows[error.row], column, error.cause, error.kind) from None

    def error(
        self, row: int, column: int, cause: str, kind: type[TableError] = TableError
    ) -> TableError:
        """`cause` goes on from the cell's text."""
        name = repr(self.names[column]) if self.names[column] else str(column + 1)
        cell = self.rows[row][column].strip()
        shown = repr(cell if len(cell) <= 40 else f"{cell[:40]}...")
        return kind(self.path, self.lines[row], f"{shown} in column {name} {cause}")

    @cached_property
    def _convention(self) -> Convention:
        cells = [cell for row in spread_sample(self.rows) for cell in row]
        return convention_of(cells, self.separator, self.decimal)


def read_table(
    path: str | os.PathLike[str],
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
) -> Table:
    """`expected` has names that the header may hold, which tell it from a title or from units.

    The first `skip` lines are passed over. A table with a header may have no rows.
    """
    path = os.fspath(path)
    lines, notes = read_lines(path, encoding)
    lines[:skip] = [""] * min(skip, len(lines))
    separator = find_separator(lines)
    rows = split_rows(path, lines, separator)
    if not rows.cells:
        raise TableError(path, None, "it holds no table")
    layout = find_layout(rows, lines, separator, expected)
    cells, numbered = rows.cells[layout.start : layout.end], rows.lines[layout.start : layout.end]
    width = len(layout.names)
    for index in [index for index, row in enumerate(cells) if len(row) != width]:
        cells[index] = _of_width(cells[index], layout, separator, path, numbered[index])
    notes += _passed_over(rows, layout)
    return Table(path, layout.names, cells, numbered, separator, decimal, tuple(notes))


def read_plain_csv(path: str | os.PathLike[str]) -> Table | None:
    """Cell for cell, if it is standard CSV in UTF-8 with a header and nothing else."""
    if not os.path.isfile(path) or os.path.getsize(path) > MAX_BYTES:
        return None
    rows, ends = [], []
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, strict=True)
            for cells in reader:
                rows.append(tuple(cells))
                ends.append(reader.line_num)
    except (UnicodeDecodeError, csv.Error):
        return None
    if len(set(map(len, rows))) != 1 or not rows[0]:
        return None
    return Table(os.fspath(path), rows[0], rows[1:], [end + 1 for end in ends[:-1]], ",", None, ())


def _of_width(
    row: tuple[str, ...], layout: Layout, separator: str, path: str, line: int
) -> tuple[str, ...]:
    """Empty cells at the end of a row may be there or not. Between spaces none can be placed."""
    width = len(layout.names)
    if any(map(str.strip, row[width:])) or (separator == SPACES and len(row) < width):
        count = max(place for place, cell in enumerate(row, start=1) if cell.strip())
        other = f"the header in line {layout.header_line}" if layout.header_line else "the table"
        cause = f"it has {count} cells, and {other} has {width}"
        if separator == "," and count > width:
            cause += ". With decimal or thousands commas, cells need quotes or another separator"
        elif separator == SPACES:
            cause += (
                ". Between spaces, an empty cell needs a mark such as NaN, and text needs quotes"
            )
        raise TableError(path, line, cause)
    return row[:width] + ("",) * (width - len(row))


def _passed_over(rows: Rows, layout: Layout) -> list[str]:
    """What lies among or below the rows, and so might have been meant as data."""
    notes = []
    if layout.start < layout.end:
        first, last = rows.lines[layout.start], rows.lines[layout.end - 1]
        if among := [line for line in rows.comments if first < line < last]:
            notes.append(f"comments among the rows: {len(among):,}, the first in line {among[0]}")
    if layout.end < len(rows.cells):
        notes.append(f"the text from line {rows.lines[layout.end]} on is no part of the table")
    return notes
