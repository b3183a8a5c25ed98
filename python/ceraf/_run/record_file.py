"""The CSV file of `record=`: its columns, and its rows as text."""

from __future__ import annotations

import codecs
import csv
import io
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ceraf._checks import Floats
from ceraf._problem.names import Names, as_cell

_TAIL = 2  # the status and the seconds


@dataclass(frozen=True)
class Row:
    call: int
    x: Floats
    value: float
    constraints: Floats
    status: str
    seconds: float


class Layout:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._variables = names.names or tuple(f"x{i}" for i in range(len(names.integer)))

    def header(self, width: int) -> list[str]:
        """For `width` constraints. A variable keeps its name, and another column gives way."""

        def own(name: str) -> str:
            return own(f"{name}_") if name in self._variables else name

        rest = ["value", *(f"constraint_{i}" for i in range(width)), "status", "seconds"]
        return [own("call"), *map(as_cell, self._variables), *map(own, rest)]

    def start(self, width: int) -> bytes:
        # Excel reads UTF-8 only after a byte-order mark, which some other readers do not expect.
        is_ascii = repr((self._variables, self._names.choices)).isascii()
        return (b"" if is_ascii else codecs.BOM_UTF8) + encode([self.header(width)])

    def width_of(self, cells: Sequence[str]) -> int:
        return len(cells) - len(self._variables) - 2 - _TAIL

    def cells(self, row: Row) -> list[str]:
        numbers = map(_number, [row.value, *row.constraints.tolist()])
        # To the nanosecond, since the time is all that tells two runs with one seed apart.
        seconds = "" if math.isnan(row.seconds) else f"{row.seconds:.9f}"
        return [
            str(row.call),
            *map(as_cell, self._names.values(row.x)),
            *numbers,
            row.status,
            seconds,
        ]

    def widened(self, cells: list[str], width: int) -> list[str]:
        return cells[:-_TAIL] + [""] * (width - self.width_of(cells)) + cells[-_TAIL:]

    def row(self, cells: Sequence[str]) -> Row:
        """Raises `ValueError` for cells that `cells` did not give."""
        end, names = 1 + len(self._variables), self._names
        x = [
            names.position(name, cell) if name in names.choices else float(cell)
            for name, cell in zip(self._variables, cells[1:end], strict=True)
        ]
        if None in x:
            raise ValueError("an option is unknown")
        value, *constraints = (float(cell or "nan") for cell in cells[end:-_TAIL])
        return Row(
            int(cells[0]),
            np.array(x, float),
            value,
            np.array(constraints),
            cells[-2],
            float(cells[-1] or "nan"),
        )

    def fingerprint(self, cells: Sequence[str]) -> int:
        """Of a row's number, point and time, which widening leaves as they are."""
        return zlib.crc32(encode([[*cells[: 1 + len(self._variables)], *cells[-1:]]]))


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
