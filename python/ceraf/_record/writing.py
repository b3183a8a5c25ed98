"""The CSV file of `record=`: its columns, and its rows as text."""

from __future__ import annotations

import codecs
import csv
import io
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from ceraf._problem.names import as_cell
from ceraf._record.columns import Columns, output_cell
from ceraf._record.reading import Row, output_in


@dataclass(frozen=True)
class Layout:
    """Columns are added as calls show that they are needed."""

    columns: Columns
    width: int = 0  # the number of constraints
    outputs: tuple[str, ...] = ()
    has_unicode: bool = False  # in an output

    @classmethod
    def of(cls, columns: Columns, header: list[str], has_mark: bool) -> Layout:
        """Raises `ValueError` for a header that `start` did not give."""
        status = header.index(columns.own("status"))
        outputs = tuple(map(columns.output_in, header[status + 2 :]))
        layout = cls(columns, status - len(columns.names.headings) - 1, outputs, has_mark)
        if header != layout.header():
            raise ValueError("it has other columns")
        return layout

    def with_room_for(self, row: Row) -> Layout:
        if not row.outputs and len(row.constraints) <= self.width:
            return self
        width = max(self.width, len(row.constraints))
        outputs = tuple(dict.fromkeys([*self.outputs, *row.outputs]))
        has_unicode = self.has_unicode or not str(row.outputs).isascii()
        return replace(self, width=width, outputs=outputs, has_unicode=has_unicode)

    def header(self) -> list[str]:
        columns = self.columns
        rest = [*(f"constraint_{i}" for i in range(self.width)), "status", "seconds"]
        return [
            columns.own("call"),
            *map(as_cell, columns.names.headings),
            *map(columns.own, rest),
            *map(columns.of_output, self.outputs),
        ]

    def start(self) -> bytes:
        # Excel reads UTF-8 only after a byte-order mark, which some other readers do not expect.
        is_ascii = repr(self.columns.names).isascii() and not self.has_unicode
        return (b"" if is_ascii else codecs.BOM_UTF8) + encode([self.header()])

    def cells(self, row: Row) -> list[str]:
        # To the nanosecond, since the time is all that tells two runs with one seed apart.
        seconds = "" if math.isnan(row.seconds) else f"{row.seconds:.9f}"
        return [
            str(row.call),
            *map(as_cell, self.columns.names.values(row.x)),
            *map(_number, row.values),
            *[""] * (len(self.columns.values) - len(row.values)),
            *map(_number, row.constraints.tolist()),
            *[""] * (self.width - len(row.constraints)),
            row.status,
            seconds,
            *(output_cell(row.outputs.get(name)) for name in self.outputs),
        ]

    def widened(self, cells: list[str], old: Layout) -> list[str]:
        constraints = [""] * (self.width - old.width)
        outputs = [""] * (len(self.outputs) - len(old.outputs))
        return cells[: old._status] + constraints + cells[old._status :] + outputs

    def row(self, cells: Sequence[str]) -> Row:
        """Raises `ValueError` for cells that `cells` did not give."""
        end, names = 1 + len(self.columns.variables), self.columns.names
        x = [
            names.position(name, cell) if name in names.choices else float(cell)
            for name, cell in zip(self.columns.variables, cells[1:end], strict=True)
        ]
        if None in x:
            raise ValueError("an option is unknown")
        numbers = [float(cell or "nan") for cell in cells[end : self._status]]
        status, seconds, *rest = cells[self._status :]
        outputs = zip(self.outputs, rest, strict=True)
        return Row(
            int(cells[0]),
            np.array(x, float),
            numbers[: len(self.columns.values)],
            np.array(numbers[len(self.columns.values) :]),
            status,
            float(seconds or "nan"),
            {name: output_in(cell) for name, cell in outputs if cell},
        )

    def fingerprint(self, cells: Sequence[str]) -> int:
        """Of a row's number, point and time, which widening leaves as they are."""
        seconds = cells[self._status + 1 : self._status + 2]
        return zlib.crc32(encode([[*cells[: 1 + len(self.columns.variables)], *seconds]]))

    @property
    def _status(self) -> int:
        return 1 + len(self.columns.names.headings) + self.width


def encode(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def whole_rows(file: BinaryIO) -> Iterator[tuple[list[str], int]]:
    """Each row, with the offset at which it ends. One that a crash cut short is left out."""
    offset = 0

    def lines() -> Iterator[str]:
        nonlocal offset
        for line in file:
            if line.endswith(b"\n"):
                text = line.decode("utf-8" if offset else "utf-8-sig", errors="replace")
                offset += len(line)
                yield text

    for cells in csv.reader(lines()):
        if cells:
            yield cells, offset


def _number(value: float) -> str:
    return "" if math.isnan(value) else repr(value)
