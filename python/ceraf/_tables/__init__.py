"""Reads a table as people, instruments and spreadsheets save it.

`text` decodes a file and `separators` splits it into cells, or `workbook` gives the cells of each
sheet. `parts` chooses among several tables, `layout` finds the header and the first row,
`summaries` the averages and totals, and `numbers` reads a column. What stays ambiguous is an error
that names the line.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from ceraf._checks import Floats
from ceraf._tables.layout import Layout
from ceraf._tables.numbers import (
    Convention,
    UnknownDecimalMark,
    is_number,
    read_column,
    reads_both_ways,
    spread_sample,
    sure_marks,
)
from ceraf._tables.parts import SeveralTables, choose_table
from ceraf._tables.separators import (
    SPACES,
    filled_width,
    find_separator,
    split_rows,
    with_numbered_labels,
)
from ceraf._tables.summaries import find_summaries
from ceraf._tables.text import MAX_BYTES, TableError, listed, read_bytes, to_lines
from ceraf._tables.workbook import is_workbook, read_sheets

__all__ = [
    "SeveralTables",
    "Table",
    "TableError",
    "UnknownDecimalMark",
    "read_plain_csv",
    "read_table",
]


@dataclass(frozen=True)
class Table:
    path: str
    names: tuple[str, ...]  # one for each column; empty where the header has none, or there is none
    rows: list[tuple[str, ...]]  # each has a cell for each column
    lines: list[int]  # where each row starts in the file, from 1
    separator: str
    decimal: str | None  # the mark, if the user has named it
    notes: tuple[str, ...]  # what was assumed or passed over, for the user to know
    sheet: str | None = None

    def texts(self, column: int) -> list[str]:
        """The cells as they are, but for spaces around them."""
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int, rows: Sequence[int] | None = None) -> Floats:
        """NaN where a cell is empty or says that its value is missing."""
        rows = range(len(self.rows)) if rows is None else rows
        cells = [self.rows[row][column] for row in rows]
        return read_column(
            cells, self._convention, lambda at, *cause: self.error(rows[at], column, *cause)
        )

    def without_summaries(self, columns: Iterable[int]) -> Table:
        """Less the rows that one of these columns labels as an average, a total or the like."""
        if not (labels := find_summaries(self.rows, columns)):
            return self
        kept = [row for row in range(len(self.rows)) if row not in labels]
        which = listed([f"{label!r} in line {self.lines[row]}" for row, label in labels.items()])
        note = f"left out as summaries of other rows: {which}; relabel any that is data"
        rows, lines = [self.rows[row] for row in kept], [self.lines[row] for row in kept]
        return replace(self, rows=rows, lines=lines, notes=(*self.notes, note))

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
        marks = frozenset(self.decimal or sure_marks(chain(*spread_sample(self.rows))))
        return Convention(marks, self.separator, self.decimal is not None)


def read_table(
    path: str | os.PathLike[str],
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    table: str | None = None,
) -> Table:
    """`expected` has names that the header may hold, which tell it from a title or from units.

    The first `skip` lines are passed over. `table` is a sheet, or a number from 1. A table with a
    header may have no rows.
    """
    path = os.fspath(path)
    if is_workbook(data := read_bytes(path)):
        sheets, notes = read_sheets(path, data, skip), list[str]()
    else:
        lines, notes = to_lines(path, data, encoding)
        lines[:skip] = [""] * min(skip, len(lines))
        sheets = [split_rows(path, lines, find_separator(lines))]
    layout, chosen = choose_table(path, [*map(with_numbered_labels, sheets)], expected, table)
    rows = layout.rows
    cells, numbered = rows.cells[layout.start : layout.end], rows.lines[layout.start : layout.end]
    cells = [_of_width(row, line, layout) for row, line in zip(cells, numbered, strict=True)]
    notes += chosen + _passed_over(layout)
    if rows.separator == ";" and decimal is None:
        notes += _guessed_point(cells)
    return Table(
        rows.path, layout.names, cells, numbered, rows.separator, decimal, tuple(notes), rows.sheet
    )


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


def _of_width(row: tuple[str, ...], line: int, layout: Layout) -> tuple[str, ...]:
    """Empty cells at the end of a row may be there or not. Between spaces none can be placed."""
    width, separator = len(layout.names), layout.rows.separator
    if len(row) == width:
        return row
    if any(map(str.strip, row[width:])) or (separator == SPACES and len(row) < width):
        count = filled_width(row)
        other = f"the header in line {layout.header_line}" if layout.header_line else "the table"
        cause = f"it has {count} cells, and {other} has {width}"
        if separator == "," and count > width:
            cause += ". With decimal or thousands commas, cells need quotes or another separator"
        elif separator == SPACES:
            cause += (
                ". Between spaces, an empty cell needs a mark such as NaN, and text needs quotes"
            )
        raise TableError(layout.rows.path, line, cause)
    return row[:width] + ("",) * (width - len(row))


def _passed_over(layout: Layout) -> list[str]:
    """What lies among or beside the rows, and so might have been meant as data."""
    rows, notes = layout.rows, []
    if layout.start < layout.end:
        first, last = rows.lines[layout.start], rows.lines[layout.end - 1]
        width = filled_width(rows.cells[layout.start])
        among = [
            line
            for line in rows.comments
            if first < line < last
            or (line > (layout.header_line or 0) and _is_like_row(rows.split(line), width))
        ]
        if among:
            notes.append(f"comments among the rows: {len(among):,}, the first in line {among[0]}")
    if layout.end < len(rows.cells):
        notes.append(f"the text from line {rows.lines[layout.end]} on is no part of the table")
    return notes


def _is_like_row(comment: Sequence[str], width: int) -> bool:
    """Between spaces, the mark of a comment may be a cell of its own."""
    return filled_width(comment) - width in (0, 1) and any(map(is_number, comment))


def _guessed_point(rows: Sequence[Sequence[str]]) -> list[str]:
    """Where semicolons are usual, so are points between thousands."""
    cells = [cell for row in spread_sample(rows) for cell in row]
    doubtful = [cell.strip() for cell in cells if "." in cell and reads_both_ways(cell)]
    if not doubtful or sure_marks(cells):
        return []
    return [f"the point in {doubtful[0]} is taken for a decimal one, and not for thousands"]
