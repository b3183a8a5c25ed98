"""Knows a run's own record again after a spreadsheet has saved it, in whatever form or order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ceraf import _core
from ceraf._problem.problem import SHOWN_ROUNDING, Problem
from ceraf._record.reading import Recorded, Row, read_file
from ceraf._store import checkpoint


def signature(row: Row) -> list[float]:
    """Unlike a checksum of its text, this can be compared with a rounded row."""
    return [row.call, round(np.nan_to_num(row.seconds).item(), 9), *row.x.tolist()]


def read_own(path: str, run: _core.Run, problem: Problem) -> Recorded:
    """With its rows in the order of their calls. Raises `ValueError` for any other file."""
    if checkpoint.get_note(run, "record") is None:
        raise ValueError("this run has no record yet")
    recorded = read_file(path, problem.names)
    if recorded.table.sheet is not None:
        raise ValueError("it is a workbook, and a record is CSV")
    rows = sorted(recorded.rows, key=lambda row: row.call)
    if recorded.unknown_columns or not rows or len({row.call for row in rows} - {0}) < len(rows):
        raise ValueError("it has other columns, or rows without a number of their own")
    points, allowed = problem.nearest_allowed(np.array([row.x for row in rows]))
    rows = [replace(row, x=x) for row, x in zip(rows, points, strict=True)]
    if not (allowed.all() and _are_own(rows, run)):
        raise ValueError("it has another run's calls")
    return replace(recorded, rows=rows)


def _are_own(rows: list[Row], run: _core.Run) -> bool:
    if (first := checkpoint.get_note(run, "first_call")) is not None:
        return _is_rounded(signature(rows[0]), first)
    # An earlier release noted the checksum alone.
    best = run.best()
    calls = ([row.values[0], *row.x] for row in rows)
    return best is not None and any(_is_rounded(call, [best["fun"], *best["x"]]) for call in calls)


def _is_rounded(numbers: list[float], exact: object) -> bool:
    with suppress(TypeError, ValueError):  # a forged note
        return np.allclose(numbers, np.array(exact, float), rtol=SHOWN_ROUNDING, atol=0)
    return False
