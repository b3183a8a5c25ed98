"""Finds the header and the rows of data among titles, details of the export, units and comments."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ceraf._problem.table.numbers import SAMPLE_SIZE, is_missing, is_number
from ceraf._problem.table.separators import COMMENT_STARTS, SEPARATORS, SPACES, Rows, split_line

_HEADER_DEPTH = 30  # the header is among this many rows, or comments, above the data
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-1%°]?|a\.?u\.?|units?|arb\.?( ?units?)?|counts?|cps|deg\w*|sec\w*|min|ppm|°\w"
    r"|1/\S+|10\^.*"
    r"|[pnuμmckMG]?(m|s|g|l|L|A|V|W|K|N|J|T|F|Hz|Pa|eV|Ω|[oO]hms?|mol|rad|bar|dB|h)([/^*·-]\S+|\d)?"
)
_STARTS_AS_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_WORD_AND_UNIT = re.compile(r"\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?")


class Layout(NamedTuple):
    names: tuple[str, ...]
    header_line: int | None
    start: int  # the rows of data, as a slice of all rows
    end: int


class _Header(NamedTuple):
    line: int
    names: list[str]
    is_comment: bool


@dataclass(frozen=True)
class _Columns:
    """What the rows of data look like."""

    width: int
    numeric: list[int]

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]]) -> _Columns:
        sample = [row for row in rows[-SAMPLE_SIZE:] if any(map(is_number, row))]
        # A few rows of data may stand below many of details, which have one number at most.
        widths: dict[int, int] = Counter()
        for row in sample:
            widths[len(row)] += sum(map(is_number, row))
        if not widths:
            return cls(0, [])
        usual = max(widths, key=widths.__getitem__)
        sample = [row for row in sample if len(row) == usual]
        # A column of numbers ends in some, whatever stands above the table.
        lower = sample[len(sample) // 2 :]
        numeric = [
            column
            for column, cells in enumerate(zip(*lower, strict=True))
            if sum(map(is_number, cells)) >= max(sum(map(_is_word, cells)), 1)
        ]
        return cls(max(map(_filled_width, sample)), numeric)

    def count(self, row: Sequence[str]) -> tuple[int, int]:
        """The numbers, and the words that stand where numbers belong."""
        cells = [row[column] for column in self.numeric if column < len(row)]
        return sum(map(is_number, cells)), sum(map(_is_word, cells))

    def is_clean(self, row: Sequence[str]) -> bool:
        numbers, words = self.count(row)
        return numbers > 0 and not words and len(row) > self.numeric[-1]

    def is_text(self, row: Sequence[str]) -> bool:
        """Units or a remark, and no measurement, however spoilt."""
        cells = [row[column] for column in self.numeric if column < len(row)]
        has_digits = any(_STARTS_AS_NUMBER.match(cell) for cell in cells)
        return any(map(_is_word, cells)) and (not has_digits or _are_units(cells))

    def may_be_header(self, names: Sequence[str]) -> bool:
        """Columns may be named by numbers, but a spoilt number beside good ones is no name."""
        words = [name for name in names if name and not is_number(name)]
        is_spoilt_row = self.count(names)[0] and all(re.search(r"\d", word) for word in words)
        return bool(words) and not is_spoilt_row and len(names) >= min(self.width, 2)


def find_layout(
    rows: Rows, lines: Sequence[str], separator: str, expected: Collection[str]
) -> Layout:
    cells, columns = rows.cells, _Columns.of(rows.cells)
    wanted = {as_name(name).casefold() for name in expected}
    start = next((i for i, row in enumerate(cells) if columns.is_clean(row)), None)
    if start is None:
        return _without_numbers(rows, wanted)
    end = len(cells)
    while columns.is_text(cells[end - 1]):
        end -= 1
    above = list(_lines_above(rows, lines, start, separator, columns.width))
    # A column may start with many rows of words, and go on with numbers.
    for index in range(min(start - _HEADER_DEPTH, _HEADER_DEPTH)):
        if _matches(names := list(map(as_name, cells[index])), wanted) >= max(len(wanted), 2):
            above.append(_Header(rows.lines[index], names, is_comment=False))
    header = max(
        (candidate for candidate in above if columns.may_be_header(candidate.names)),
        key=lambda candidate: _rank(candidate, wanted, columns),
        default=None,
    )
    # A flawed row at the top is data all the same, so that it is reported and not lost.
    while start and rows.lines[start - 1] > (header.line if header else 0):
        row = cells[start - 1]
        if columns.is_text(row) or (not header and len(row) < columns.width):
            break
        start -= 1
    if header is None:
        return Layout(("",) * columns.width, None, start, end)
    names = header.names
    if len(names) == columns.width - 1 and lines[rows.lines[start] - 1].startswith('"'):
        names = ["", *names]  # R has no cell above the names of its rows
    # A header may leave its last columns unnamed, but it must have cells for them.
    width = max(_filled_width(names), min(len(names), columns.width))
    return Layout(tuple(names[:width]), header.line, start, end)


def _without_numbers(rows: Rows, wanted: set[str]) -> Layout:
    """A bare header, or a table of text."""
    heads = [list(map(as_name, row)) for row in rows.cells[:_HEADER_DEPTH]]
    names = max(heads, key=lambda head: (_matches(head, wanted), _filled_width(head)))
    index = heads.index(names)
    names = names[: _filled_width(names)]
    return Layout(tuple(names), rows.lines[index], index + 1, len(rows.cells))


def as_name(text: str) -> str:
    """With one spelling for what looks alike, such as the two signs for micro."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _lines_above(
    rows: Rows, lines: Sequence[str], start: int, separator: str, width: int
) -> Iterator[_Header]:
    for index in range(max(start - _HEADER_DEPTH, 0), start):
        line, names = rows.lines[index], list(rows.cells[index])
        if separator == SPACES and len(names) != width:
            names = _split_to_width(lines[line - 1], separator, width) or names
        yield _Header(line, list(map(as_name, names)), is_comment=False)
    for line in [line for line in rows.comments if line < rows.lines[start]][-_HEADER_DEPTH:]:
        text = lines[line - 1].strip().lstrip("".join(COMMENT_STARTS))
        if names := _split_to_width(text, separator, width):
            yield _Header(line, list(map(as_name, names)), is_comment=True)


def _split_to_width(text: str, separator: str, width: int) -> list[str]:
    """A header that was typed may have another separator than the rows, or spaces in its names."""
    ways = [split_line(text, each) for each in (separator, *SEPARATORS)]
    ways += [re.split(r"\s{2,}", text.strip()), _WORD_AND_UNIT.findall(text)]
    return next((names for names in ways if _filled_width(names) == width), [])


def _rank(header: _Header, wanted: set[str], columns: _Columns) -> tuple[object, ...]:
    """The names that were asked for decide, then the looks of a header, then nearness."""
    names = header.names
    return (
        all(column < len(names) and names[column] for column in columns.numeric[1:]),
        not columns.count(names)[0] or not header.is_comment,
        _matches(names, wanted),
        not header.is_comment,
        not columns.count(names)[0],
        not _are_units(names),
        header.line,
    )


def _matches(names: Sequence[str], wanted: set[str]) -> int:
    return sum(name.casefold() in wanted for name in names)


def _are_units(row: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(as_name(cell)) for cell in row)


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _filled_width(row: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(row, start=1) if cell.strip()), default=0)
