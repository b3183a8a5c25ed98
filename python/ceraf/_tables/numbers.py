"""Numbers in cells, with a point or a comma for the decimal mark, and perhaps groups of digits."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from ceraf._checks import Floats
from ceraf._tables.text import TableError

_Item = TypeVar("_Item")

SAMPLE_SIZE = 200  # so many rows tell what a table holds
_MISSING = re.compile(
    r"|-+|[—–.?]|[+-]?nan|n/?a|n\.a\.|null|none|missing|<na>|#n/?[av]|#[a-z/0]+[!?]", re.IGNORECASE
)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_EXPONENT = r"(?:[ed][+-]?\d+)?"  # Fortran writes D
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        rf"{_EXPONENT}(?<!,)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans("dD,", "ee.", ". '’"),
}
_WHOLE = re.compile(r"\s*[-+]?[1-9]\d\d?\s*")
# Far quicker than `is_number`, for a look at every row.
is_like_number = re.compile(r"\s*[-+−]?[.,]?\d[-+.,\deEdD]*\s*").fullmatch
_NAMES = {".": "point", ",": "comma"}


class Stored(str):
    """A number that a workbook holds as one. It says nothing of how those in text are written."""


class UnknownDecimalMark(TableError):
    """Naming the mark would settle it."""


class Convention(NamedTuple):
    """What is known of a whole table, for a cell such as 1,234 that reads both ways."""

    marks: frozenset[str]  # those that its cells leave no doubt about
    separator: str
    is_given: bool


def is_number(cell: str) -> bool:
    return bool(readings(_cleaned(cell)))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def reads_both_ways(cell: str) -> bool:
    return not isinstance(cell, Stored) and len(set(readings(_cleaned(cell)).values())) > 1


def read_column(
    cells: Sequence[str], convention: Convention, error: Callable[..., TableError]
) -> Floats:
    """`error` gets the row of a cell that is refused, the cause, and perhaps a kind."""
    may_be_grouped = cache(partial(_may_be_grouped, cells, convention.separator))
    values = np.array(_read_plain(cells, convention, not convention.marks and may_be_grouped()))
    others = np.flatnonzero(np.isnan(values)).tolist()
    texts = [_cleaned(cells[row]) for row in others]
    own = convention.marks
    if texts and not convention.is_given:
        own = sure_marks([*texts, *spread_sample(cells)])
    for row, text in zip(others, texts, strict=True):
        found = readings(text)
        if not found and is_missing(text):
            continue
        if convention.is_given:
            found = {mark: value for mark, value in found.items() if mark in own}
        if text.startswith("="):
            raise error(row, "is a formula with no result; open and save it in a spreadsheet")
        if not found:
            with_mark = f" with a decimal {_NAMES[min(own)]}" if convention.is_given else ""
            raise error(row, f"is not a number{with_mark}")
        if len(set(found.values())) == 1:
            values[row] = next(iter(found.values()))
        elif mark := _mark_for(text, own, convention, may_be_grouped()):
            values[row] = found[mark]
        else:
            low, high = sorted(found.values(), key=abs)
            why = "whole numbers stand in its column" if may_be_grouped() else "no cell tells which"
            cause = f"is ambiguous: it may be {low:g} or {high:g}, since {why}"
            raise error(row, cause, UnknownDecimalMark)
    return values


def spread_sample(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[:: max(len(items) // SAMPLE_SIZE, 1)]


def _may_be_grouped(cells: Sequence[str], separator: str) -> bool:
    """As in 880 and 1.110. Whoever writes three decimals writes them for whole numbers too."""
    if not any(map(_WHOLE.fullmatch, cells)):
        return False
    both_ways = (cell for cell in cells if ("." in cell or "," in cell) and reads_both_ways(cell))
    # Between commas a point is all but sure. Only a zero that was not dropped speaks against it.
    return any(separator != "," or cell.rstrip().endswith("0") for cell in both_ways)


def _read_plain(cells: Sequence[str], convention: Convention, is_in_doubt: bool) -> list[float]:
    """Quickly, the cells that have the table's decimal mark and no groups. NaN for the others."""
    if is_in_doubt or len(convention.marks) > 1:
        return [float(cell) if isinstance(cell, Stored) else math.nan for cell in cells]
    mark, other = (",", ".") if "," in convention.marks else (".", ",")
    values = []
    for cell in cells:
        try:
            # Python allows an underscore between digits.
            is_plain = (other not in cell and "_" not in cell) or isinstance(cell, Stored)
            values.append(float(cell.replace(mark, ".")) if is_plain else math.nan)
        except ValueError:
            values.append(math.nan)
    return values


def _mark_for(
    text: str, in_column: frozenset[str], convention: Convention, may_be_grouped: bool
) -> str | None:
    """The decimal mark of a cell in which a point or a comma stands before three digits."""
    sign = "," if "," in text else "."
    marks = in_column or convention.marks
    if len(in_column) == 1 or marks == {sign}:
        return min(marks)
    if may_be_grouped:
        return min(marks) if len(marks) == 1 else None
    if sign == "," and convention.separator == ",":  # whoever saves so has a decimal point
        return "." if marks == {"."} else None
    is_usual = sign == "." or convention.separator == ";"
    return sign if is_usual and not marks else None


def sure_marks(cells: Iterable[str]) -> frozenset[str]:
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, Stored) and len(found := readings(_cleaned(cell))) == 1:
            marks.update(found)
    return frozenset(marks)


def _cleaned(cell: str) -> str:
    """Without a comment, and with plain signs, spaces and digits for typographic ones."""
    text = cell.partition(" #")[0] if cell.lstrip()[:1] != "#" else cell
    if not text.isascii():
        # A full normalisation would read 10² as 102.
        wide = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = "".join(wide).replace("\N{MINUS SIGN}", "-")
    return text.strip()


def readings(text: str) -> dict[str, float]:
    """The value for each decimal mark with which the text is a number."""
    if _INFINITY.fullmatch(text):
        return dict.fromkeys(_WITH_MARK, float(text))
    return {
        mark: float(text.translate(_PLAIN[mark]))
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(text)
    }
