"""Reads `known`, the calls that were paid for before the run."""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, real_array, refusal
from ceraf._evaluate.objective import Objective
from ceraf._notes import warn
from ceraf._problem.names import Names
from ceraf._problem.outcome import in_full, to_replies
from ceraf._problem.points import by_label, in_order, read_points, rows_of
from ceraf._problem.problem import Problem
from ceraf._record.constraints import with_current_constraints
from ceraf._store.checkpoint import add_notes


@dataclass(frozen=True)
class Known:
    points: Floats  # one a row
    replies: list[_core._Reply]
    is_record: bool = False  # the replies may hold the values of separate constraints too

    def start_run(self, problem: Problem, objective: Objective | None = None) -> _core.Run:
        """The objective's constraints are called at the points only now, for a run that is new."""
        replies = self.replies
        if objective is not None and problem.constraints:
            add = partial(objective.add_constraints, self.points)
            replies = with_current_constraints(replies, add) if self.is_record else add(replies)
        run = _core.Run(problem.setup, list(zip(self.points.tolist(), replies, strict=True)))
        add_notes(run, known=self.checksum)
        return run

    def calls(self) -> Floats:
        """A row for each, of its variables and its value."""
        values = np.array([in_full(reply).value for reply in self.replies], float)
        return np.column_stack([self.points, values])

    @cached_property
    def checksum(self) -> int:
        """Of the calls in any order, also after a spreadsheet has rounded them."""
        return sum(zlib.crc32(as_key(call).encode()) for call in self.calls())


def as_key(call: Floats) -> str:
    return " ".join(f"{number + 0.0:.12g}" for number in call.tolist())


def read_known(known: Any, problem: Problem) -> Known:
    """The calls that the bounds allow."""
    names = problem.names
    if known is None:
        return Known(np.empty((0, len(names.integer))), [])
    lines = None
    if isinstance(known, str | os.PathLike) or _is_table(known):
        calls, lines = _from_record(known, names)
    elif isinstance(known, tuple | list) and len(known) == 2:
        calls = _from_pair(known[0], known[1], names)
    else:
        rule = "be the path of a record, a table of calls, or a pair (points, values)"
        raise TypeError(refusal("known", rule, known))

    points, is_allowed = problem.nearest_allowed(calls.points)
    allowed = is_allowed.all(axis=1)
    if not allowed.all():
        first = np.argmin(allowed)
        warn(
            f"{np.sum(~allowed)} of the {len(points)} known points are left out, first "
            f"{f'row {first}' if lines is None else f'line {lines[first]}'}: they lie outside the "
            "bounds or the options, or between whole numbers or steps."
        )
    replies = [calls.replies[row] for row in np.flatnonzero(allowed)]
    return replace(calls, points=points[allowed], replies=replies)


def own_point(point: Any, problem: Problem) -> list[float]:
    """One point in any form that `x0` takes."""
    names, variables = problem.names, problem.variables
    given, *others = read_points("point", point, names)
    if others:
        raise ValueError(f"point must be one point; got {1 + len(others)}")
    (values,), (is_allowed,) = problem.nearest_allowed(np.array([given]))
    for key, variable, x, is_good in zip(
        names.names or range(len(given)), variables, given, is_allowed, strict=True
    ):
        if not is_good:
            kind = "be a whole number" if variable["integer"] else "lie"
            kind = f"be on a step of {variable['grid'][1]}" if variable["grid"] else kind
            rule = f"{kind} within its bounds {variable['lower'], variable['upper']}"
            raise ValueError(refusal(f"point[{key!r}]", rule, x))
    return list(map(float, values))


def _from_record(known: Any, names: Names) -> tuple[Known, list[int] | None]:
    from ceraf._record import reading  # slow to import

    is_file = isinstance(known, str | os.PathLike)
    recorded = (reading.read_file if is_file else reading.read_frame)(known, names)
    _warn_of_unknown(recorded.unknown_columns)
    for note in recorded.table.notes:
        warn(f"{recorded.table.path}: {note}.")
    points = np.reshape([row.x for row in recorded.rows], (-1, len(names.integer)))
    calls = Known(points, [row.reply() for row in recorded.rows], is_record=True)
    return calls, recorded.table.lines if is_file else None


def _from_pair(given: Any, values: Any, names: Names) -> Known:
    count = len(names.integer)
    rule = f"be real numbers of shape (m, {count}), one point a row"
    points = real_array("known's points", rule, _as_rows(given, values, names))
    if points.ndim == 1 and (count == 1 or points.size == 0):
        points = points.reshape(-1, count)
    if points.ndim != 2 or points.shape[1] != count:
        raise ValueError(f"known's points must {rule}; got shape {points.shape}")
    rule = "have one number or Outcome for each point"
    return Known(points, to_replies("known's values", rule, values, len(points), names.objectives))


def _as_rows(points: Any, values: Any, names: Names) -> Any:
    """From points by name: a row with labels for each, or a table that has the columns."""
    if _is_table(points) and (names.names or _is_record_of_numbered(points, len(names.integer))):
        return _with_positions(_variables_in(points, values, names), names)
    if not names.names or (rows := rows_of(points)) is None:
        return points
    rows = [by_label(row, names.names) for row in rows]
    labelled = {
        i: in_order(f"known's point {i}", row, names.names)
        for i, row in enumerate(rows)
        if isinstance(row, Mapping)
    }
    columns = [[row[at] for row in labelled.values()] for at in range(len(names.names))]
    for i, row in zip(labelled, _with_positions(columns, names), strict=True):
        rows[i] = row
    return rows


def _with_positions(columns: list[list[Any]], names: Names) -> list[tuple[Any, ...]]:
    """The rows, with the position of each option in its place."""
    from ceraf._record.options import positions

    for at, name in enumerate(names.names):
        if name in names.choices:
            columns[at] = positions(name, names.choices[name], columns[at]).tolist()
    return list(zip(*columns, strict=True))


def _variables_in(table: Any, values: Any, names: Names) -> list[list[Any]]:
    from ceraf._record.columns import Columns
    from ceraf._record.reading import columns_of, find_columns, unknown_among

    cells, layout = columns_of(table), Columns(names)
    header, value = list(cells), layout.values[0]
    places = find_columns(header, names.headings)
    if missing := [name for name in layout.variables if name not in places]:
        raise ValueError(
            f"known's points must have a column for each variable; they lack {missing}"
        )
    columns = [cells[header[places[name]]] for name in layout.variables]
    if len(lengths := set(map(len, columns))) > 1:
        raise ValueError(refusal("known's points", "have columns of one length", lengths))
    # What follows the values is no variable.
    name_of_values = getattr(getattr(values, "value", values), "name", None)
    end = header.index(name_of_values) if name_of_values in header else len(header)
    others = [at for at in range(min(end, places.get(value, end))) if at not in places.values()]
    _warn_of_unknown(unknown_among([header[at] for at in others]))
    return columns


def _is_table(known: object) -> bool:
    return isinstance(known, Mapping) or hasattr(known, "columns")


def _is_record_of_numbered(table: Any, count: int) -> bool:
    """A table with one column for each variable is read in their order, whatever its names."""
    header = list(getattr(table, "columns", table))
    return len(header) != count and "x0" in header


def _warn_of_unknown(columns: list[str]) -> None:
    if columns:
        warn(
            f"known has columns for {columns}, which are no variables of this run. Its calls are "
            "used as if those made no difference."
        )
