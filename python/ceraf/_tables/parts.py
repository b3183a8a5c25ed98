"""Tells several tables in one file apart, and chooses one."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, pairwise

from ceraf._tables.layout import Layout, as_name, count_named, find_layout, names_in_comment
from ceraf._tables.numbers import is_like_number, is_number, is_word
from ceraf._tables.separators import SEPARATORS, Rows, filled_width, split_line
from ceraf._tables.text import TableError, listed

_LEAST_ROWS = 3  # with fewer, and no names that were asked for, a block is details of the export


class SeveralTables(TableError):
    """Choosing one would settle it."""


def choose_table(
    path: str, sheets: Sequence[Rows], expected: Collection[str], choice: str | None
) -> tuple[Layout, list[str]]:
    """By its sheet or its number from 1, or else the one with most of the names; and a note."""
    parts = [part for sheet in sheets if sheet.cells for part in _split(sheet, expected)]
    if not (layouts := [find_layout(part, expected) for part in parts]):
        raise TableError(path, None, "it holds no table")
    layouts = [layout for layout in layouts if _has_data(layout, expected)] or layouts[:1]
    among = tables = {_place(number, layout): layout for number, layout in enumerate(layouts, 1)}
    if choice is not None:
        in_sheet = {
            at: t
            for at, t in tables.items()
            if (t.rows.sheet or "").casefold() == choice.casefold()
        }
        among = in_sheet or {at: tables[at] for n, at in enumerate(tables, 1) if str(n) == choice}
        if not among:
            raise TableError(path, None, f"it has no table {choice!r}, only {listed(list(tables))}")
    named = {at: count_named(layout.names, expected) for at, layout in among.items()}
    first, *others = best = [at for at in among if named[at] == max(named.values())]
    if others:
        cause = f"it has {len(best)} tables that may be meant: {listed(best)}"
        raise SeveralTables(path, None, cause)
    return tables[first], [f"of {len(tables)} tables, this is {first}"] if len(tables) > 1 else []


def _split(rows: Rows, expected: Collection[str]) -> Iterator[Rows]:
    _check_one_separator(rows, expected)
    start = 0
    for end in _ends(rows, expected):
        if _is_table(part := rows.part(start, end), expected):
            yield part
            start = end
        elif all(sum(map(is_number, row)) < 2 for row in part.cells):  # details of the export
            start = end
    yield rows.part(start, len(rows.cells))


def _check_one_separator(rows: Rows, expected: Collection[str]) -> None:
    """A table with another separator would pass for lines of text."""
    for at, (upper, lower) in enumerate(pairwise(rows.cells)):
        if not any(upper[1:]) and not any(lower[1:]):
            for separator in SEPARATORS:
                names, row = split_line(upper[0], separator), split_line(lower[0], separator)
                if (
                    len(names) == len(row)
                    and sum(map(is_number, row)) > 1
                    and count_named(names, expected) > 1
                ):
                    cause = "a table with other separators starts here; save each by itself"
                    raise TableError(rows.path, rows.lines[at], cause)


def _ends(rows: Rows, expected: Collection[str]) -> Iterator[int]:
    """Where rows with numbers give way to a header, and to the details above that."""
    cells, lines = rows.cells, rows.lines
    numbered = [at for at, row in enumerate(cells) if any(map(is_like_number, row))]
    start = 0
    for last, following in pairwise(numbered):
        if lines[following] - lines[last] > 1 and _has_header(rows, last, following, expected):
            full = max((sum(map(is_number, row)) for row in cells[start : last + 1]), default=0)
            end = last + 1
            while end > start and _is_detail(cells[end - 1], full):
                end -= 1
            yield end
            start = following


def _has_header(rows: Rows, last: int, following: int, expected: Collection[str]) -> bool:
    """Between these rows. A remark or a spoilt row must not cut a table in two."""
    width, top, bottom = (
        filled_width(rows.cells[following]),
        rows.lines[last],
        rows.lines[following],
    )
    comments = rows.comments[bisect(rows.comments, top) : bisect(rows.comments, bottom)]
    if any(count_named(names_in_comment(rows, line, width), expected) > 1 for line in comments):
        return True
    is_apart = bottom - top > following - last or width != filled_width(rows.cells[last])
    for at in range(last + 1, following):
        row = rows.cells[at]
        names = {as_name(cell) for cell in row if is_word(cell)}
        is_header = len(names) >= max(sum(map(is_number, rows.cells[following])), 2)
        if is_header and (is_apart or count_named(row, expected) or rows.cells.index(row) < at):
            return True
    return False


def _is_detail(row: Sequence[str], full: int) -> bool:
    """Such as `Pressure, 2`, or a title, below rows that have `full` numbers."""
    label = next(filter(str.strip, row))
    return is_word(label) and not label[0].isdigit() and sum(map(is_number, row)) < min(full, 2)


def _is_table(part: Rows, expected: Collection[str]) -> bool:
    full = (row for row in part.cells if sum(map(is_number, row)) > 1)
    if len(list(islice(full, _LEAST_ROWS))) == _LEAST_ROWS:
        return True
    least_names = 1 if len(part.cells) > _LEAST_ROWS else 2
    return (
        bool(part.cells) and count_named(find_layout(part, expected).names, expected) >= least_names
    )


def _has_data(layout: Layout, expected: Collection[str]) -> bool:
    """A sheet of remarks has none."""
    has_numbers = any(any(map(is_number, row)) for row in layout.rows.cells)
    return has_numbers or count_named(layout.names, expected) > 1


def _place(number: int, layout: Layout) -> str:
    part = layout.rows
    sheet = "" if part.sheet is None else f"sheet {part.sheet!r}, "
    return f"{number} ({sheet}lines {layout.header_line or part.lines[0]} to {part.lines[-1]})"
