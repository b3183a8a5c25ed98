"""Reads the calls in a record: as written, as a spreadsheet saved it, or from a data frame."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.names import Names, as_cell
from ceraf._problem.outputs import Output, to_json
from ceraf._record import options
from ceraf._record.columns import DONE, FAILED, OWN, TIMEOUT, WORDS, Columns, as_text
from ceraf._tables import (
    SeveralTables,
    Table,
    TableError,
    UnknownDecimalMark,
    read_plain_csv,
    read_table,
)
from ceraf._tables.layout import as_name
from ceraf._tables.numbers import is_missing, is_number

_LOST_REASON = "a failure whose text is not in the record"
_INDEX = re.compile(r"|Unnamed: \d+")  # what pandas makes of its own numbering of the rows
_FIRST_LINE = 2  # of a frame, as in the file that it may have come from
_OUR_SECONDS = re.compile(r"|\d+\.\d{9}")


@dataclass(frozen=True)
class Row:
    call: int
    x: Floats
    values: list[float]  # one for each objective; a failure may have only the first
    constraints: Floats
    status: str
    seconds: float
    outputs: dict[str, Output]

    def reply(self) -> _core.Reply:
        if self.status != DONE:
            return _core.Reply(math.nan, self.constraints, failure=_LOST_REASON)
        value, *others = self.values
        return _core.Reply(value, self.constraints, outputs=to_json(self.outputs), others=others)


@dataclass(frozen=True)
class Recorded:
    rows: list[Row]  # NaN in `x` stands for an option that is none, and 0 for no `call`
    table: Table
    unknown_columns: list[str]  # the columns of variables that the run does not have


def read_file(path: str | os.PathLike[str], names: Names) -> Recorded:
    columns = Columns(names)
    table = read_plain_csv(path)
    # Text may hold anything, so a file that is still ours is not left to guesswork.
    try:
        if table is None or not _is_ours(table, columns):
            table = read_table(path, list(map(as_cell, names.headings)))
        return _Reader(table, columns, None).read()
    except (SeveralTables, UnknownDecimalMark) as error:
        remedy = (
            "keep only one"
            if isinstance(error, SeveralTables)
            else "save it without marks for thousands and with four decimals"
        )
        path, line, cause = error.args
        raise TableError(path, line, f"{cause}; {remedy}, or pass it as a data frame") from None


def read_frame(frame: Any, names: Names) -> Recorded:
    """From a table of pandas or polars, or a dict of columns."""
    cells = columns_of(frame)
    if len(lengths := set(map(len, cells.values()))) > 1:
        raise ValueError(f"known must have columns of one length; got {sorted(lengths)}")
    rows = list(zip(*(map(_as_cell, column) for column in cells.values()), strict=True))
    lines = [_FIRST_LINE + row for row in range(len(rows))]
    table = Table("known", tuple(cells), rows, lines, ",", None, ())
    return _Reader(table, Columns(names), list(cells.values())).read()


def columns_of(frame: Any) -> dict[str, list[Any]]:
    keys = frame.columns if hasattr(frame, "columns") else frame
    return {str(key): list(np.atleast_1d(np.array(frame[key], object))) for key in keys}


def find_columns(header: Sequence[str], wanted: Sequence[str]) -> dict[str, int]:
    """The place of each name that is there. Exact spellings are served first."""
    found: dict[str, int] = {}
    for spell in (str, as_name, lambda name: re.sub("[ -]", "_", as_name(name).casefold())):
        taken = set(found.values())
        free = {
            spell(name): at for at, name in reversed(list(enumerate(header))) if at not in taken
        }
        for name in wanted:
            spellings = [key for key in (spell(as_cell(name)), spell(name)) if key in free]
            if name not in found and spellings:
                found[name] = free.pop(spellings[0])
    return found


def unknown_among(names: Sequence[str]) -> list[str]:
    return [name for name in names if not (_INDEX.fullmatch(name) or OWN.fullmatch(name.lower()))]


class _Reader:
    def __init__(self, table: Table, columns: Columns, objects: list[list[Any]] | None) -> None:
        """`objects` are a frame's columns, whose types tell what it has made of an option."""
        self._table, self._columns, self._objects = table, columns, objects
        own = ["call", "status", "seconds"]
        own += [f"constraint_{i}" for i in range(len(table.names))]
        places = find_columns(table.names, [*columns.names.headings, *map(columns.own, own)])
        self._places = places
        self._own = {name: places[columns.own(name)] for name in own if columns.own(name) in places}
        if missing := [name for name in columns.names.headings if name not in places]:
            value = "each objective" if columns.names.objectives else "the value"
            cause = f"it must have a column for each variable and for {value}; it lacks {missing}"
            raise TableError(table.path, None, f"{cause}, and has {list(table.names)}")
        # An option or an output may well be called "mean".
        choices = {places[name] for name in columns.names.choices}
        self._values = [places[name] for name in columns.values]
        end = max(self._values) + 1 if "status" in self._own else len(table.names)
        self._table = table.without_summaries(at for at in range(end) if at not in choices)

    def read(self) -> Recorded:
        table, value = self._table, min(self._values)
        others = sorted(set(range(len(table.names))) - set(self._places.values()))
        unknown_columns = unknown_among([table.names[at] for at in others if at < value])
        outputs = {
            self._columns.output_in(table.names[at]): self._outputs(at)
            for at in others
            if at > value and not _INDEX.fullmatch(table.names[at])
        }
        points = np.transpose([self._variable(name) for name in self._columns.variables])
        values = np.transpose([table.numbers(at) for at in self._values])
        calls, seconds = map(self._numbers, ("call", "seconds"))
        limits = [name for name in self._own if name.startswith("constraint_")]
        constraints = np.reshape([*map(self._numbers, limits)], (len(limits), len(values))).T
        rows = [
            Row(
                int(calls[row]) if math.isfinite(calls[row]) else 0,
                points[row],
                values[row].tolist(),
                constraints[row].copy(),
                status,
                float(seconds[row]),
                {name: each[row] for name, each in outputs.items() if each[row] is not None},
            )
            for row, status in enumerate(self._statuses())
        ]
        return Recorded(rows, table, unknown_columns)

    def _numbers(self, name: str) -> Floats:
        if name not in self._own:
            return np.full(len(self._table.rows), math.nan)
        return self._table.numbers(self._own[name])

    def _variable(self, name: str) -> Floats:
        table, at, choices = self._table, self._places[name], self._columns.names.choices
        if name not in choices:
            return table.numbers(at)
        if self._objects is not None:
            cells = [self._objects[at][line - _FIRST_LINE] for line in table.lines]
            return options.positions(name, choices[name], cells)
        found = options.positions(name, choices[name], [row[at] for row in table.rows])
        seconds = table.texts(self._own["seconds"]) if "seconds" in self._own else ()
        if not all(map(_OUR_SECONDS.fullmatch, seconds)):
            options.warn_if_merged(table.path, name, choices[name], found)
        return found

    def _statuses(self) -> list[str]:
        if "status" not in self._own:
            return [DONE] * len(self._table.rows)
        at = self._own["status"]
        statuses = [
            DONE if is_missing(text) else as_name(text).lower() for text in self._table.texts(at)
        ]
        for row, status in enumerate(statuses):
            if status not in (DONE, FAILED, TIMEOUT):
                raise self._table.error(row, at, f"must be {DONE}, {FAILED} or {TIMEOUT}")
        return statuses

    def _outputs(self, at: int) -> list[Output]:
        outputs = [output_in(row[at]) for row in self._table.rows]
        # Which mark is the decimal one takes the whole table to tell.
        rows = [row for row, cell in enumerate(self._table.texts(at)) if is_number(cell)]
        with suppress(TableError):  # no reason to refuse the calls
            for row, number in zip(rows, self._table.numbers(at, rows).tolist(), strict=True):
                outputs[row] = outputs[row] if isinstance(outputs[row], int) else number
        return outputs


def output_in(cell: str) -> Output:
    """The inverse of `output_cell`."""
    text = cell.strip()
    if text.startswith("'"):
        return as_text(cell.lstrip())
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    with suppress(ValueError):
        if is_number(text):
            return int(text) if options.WHOLE.fullmatch(text) else float(text)
    return text


def _is_ours(table: Table, columns: Columns) -> bool:
    is_numbered = all(row[0].isdecimal() for row in table.rows)
    return (
        is_numbered
        and table.names[0] == columns.own("call")
        and as_cell(columns.values[0]) in table.names
    )


def _as_cell(value: object) -> str:
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return "" if is_nan or value is None or str(value) == "<NA>" else str(value)
