"""A table of results, ours or the paper's, and what the paper derives from one."""

import csv
from importlib.resources import files
from statistics import geometric_mean
from typing import NamedTuple

METHODS = ("sbga", "ebga", "de", "sade", "ceraf")
RELIABLE_ABOVE = 95  # the success rate that earns a mark in Table 3


class Cell(NamedTuple):
    success: float  # in %
    calls: float | None  # mean of the successful runs; None if there were none


Row = dict[str, Cell]  # by method
Table = dict[str, Row]  # by function


def _read_published() -> Table:
    text = files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    return {
        row["function"]: {
            method: Cell(int(row[f"{method}_success"]), _int_or_none(row[f"{method}_calls"]))
            for method in METHODS
        }
        for row in csv.DictReader(text.splitlines())
    }


def _int_or_none(text: str) -> int | None:
    return int(text) if text else None


# Tables 1 and 2. Where Table 2 has no row, the paper says that CERAF's figures are SADE's.
PUBLISHED = _read_published()


def reliable(row: Row) -> set[str]:
    """The methods that Table 3 marks."""
    return {method for method, cell in row.items() if cell.success > RELIABLE_ABOVE}


def fastest(row: Row) -> set[str]:
    """The methods that Table 4 marks."""
    calls = {method: cell.calls for method, cell in row.items() if cell.calls is not None}
    return {method for method in calls if calls[method] == min(calls.values())}


def calls_ratio(ours: Table, method: str) -> float | None:
    """The geometric mean of our calls over the paper's, on the functions that both solved."""
    pairs = [(row[method].calls, PUBLISHED[name][method].calls) for name, row in ours.items()]
    ratios = [our / their for our, their in pairs if our and their]
    return geometric_mean(ratios) if ratios else None
