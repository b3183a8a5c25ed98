"""Finds the header and the rows of data among titles, details of the export, units and comments."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ceraf._tables.numbers import SAMPLE_SIZE, is_number, is_word
from ceraf._tables.separators import (
    COMMENT_STARTS,
    SEPARATORS,
    SPACES,
    Rows,
    filled_width,
    split_line,
)

_HEADER_DEPTH = 30  # the header is among this many rows, or comments, above the data
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-1%°]?|a\.?u\.?|units?|arb\.?( ?units?)?|counts?|cps|deg\w*|sec\w*|min|ppm|°\w"
    r"|1/\S+|10\^.*|% ?\w+|\w+\.? ?%"
    r"|[pnuμmckMG]?(m|s|g|l|L|A|V|W|K|N|J|T|F|Hz|Pa|eV|Ω|[oO]hms?|mol|rad|bar|dB|h)([/^*·-]\S+|\d)?"
)
# A formula does so too. A unit with a factor, such as 1/cm, 10^3 Pa, 1e-3 m or 2θ, does not.
_STARTS_AS_NUMBER = re.compile(
    r"\s*(?!10* ?/ ?[^\d\s]|(10[-\^*⁻¹²³⁴-⁹]|1[eE][-+]?\d)\S*[ /]+[^\d\s]|2[- ]?(θ|[tT]heta))"
    r"(=|[-+]?[.,]?\d)"
)
_WORD_AND_UNIT = re.compile(r"\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?")


class Layout(NamedTuple):
    rows: Rows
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
            if sum(map(is_number, cells)) >= max(sum(map(is_word, cells)), 1)
        ]
        return cls(max(map(filled_width, sample)), numeric)

    def count(self, row: Sequence[str]) -> tuple[int, int]:
        """The numbers, and the words that stand where numbers belong."""
        cells = [row[column] for column in self.numeric if column < len(row)]
        return sum(map(is_number, cells)), sum(map(is_word, cells))

    def is_clean(self, row: Sequence[str]) -> bool:
        numbers, words = self.count(row)
        return numbers > 0 and not words and len(row) > self.numeric[-1]

    def is_text(self, row: Sequence[str]) -> bool:
        """Units or a remark, and no measurement, however spoilt."""
        cells = [row[column] for column in self.numeric if column < len(row)]
        has_digits = any(_STARTS_AS_NUMBER.match(cell) for cell in cells)
        return any(map(is_word, cells)) and (not has_digits or _are_units(cells))

    def may_be_header(self, names: Sequence[str]) -> bool:
        """Columns may be named by numbers, but a spoilt number beside good ones is no name."""
        words = [name for name in names if name and not is_number(name)]
        is_spoilt_row = self.count(names)[0] and all(re.search(r"\d", word) for word in words)
        return bool(words) and not is_spoilt_row and len(names) >= min(self.width, 2)


def find_layout(rows: Rows, wanted: Collection[str]) -> Layout:
    cells, columns = rows.cells, _Columns.of(rows.cells)
    start = next((i for i, row in enumerate(cells) if columns.is_clean(row)), None)
    if start is None:
        return _without_numbers(rows, wanted)
    end = len(cells)
    while columns.is_text(cells[end - 1]):
        end -= 1
    above = list(_lines_above(rows, start, columns.width))
    # A column may start with many rows of words, and go on with numbers.
    for index in range(min(start - _HEADER_DEPTH, _HEADER_DEPTH)):
        if count_named(names := list(map(as_name, cells[index])), wanted) >= max(
            len(set(wanted)), 2
        ):
            above.append(_Header(rows.lines[index], names, is_comment=False))
    header = max(
        (candidate for candidate in above if columns.may_be_header(candidate.names)),
        key=lambda candidate: _rank(candidate, wanted, columns),
        default=None,
    )
    # A flawed row at the top is data all the same, so that it is reported and not lost.
    while start and rows.lines[start - 1] > (header.line if header else 0):
        row = cells[start - 1]
        is_units = columns.is_text(row) or all(cell.strip() in ("", "-") for cell in row)
        if is_units or (not header and len(row) < columns.width):
            break
        start -= 1
    if header is None:
        return Layout(rows, ("",) * columns.width, None, start, end)
    names = header.names
    if len(names) == columns.width - 1 and rows.text[rows.lines[start] - 1].startswith('"'):
        names = ["", *names]  # R has no cell above the names of its rows
    # A header may leave its last columns unnamed, but it must have cells for them.
    width = max(filled_width(names), min(len(names), columns.width))
    return Layout(rows, tuple(names[:width]), header.line, start, end)


def _without_numbers(rows: Rows, wanted: Collection[str]) -> Layout:
    """A bare header, or a table of text."""
    heads = [list(map(as_name, row)) for row in rows.cells[:_HEADER_DEPTH]]
    names = max(heads, key=lambda head: (count_named(head, wanted), filled_width(head)))
    index = heads.index(names)
    names = names[: filled_width(names)]
    return Layout(rows, tuple(names), rows.lines[index], index + 1, len(rows.cells))


def as_name(text: str) -> str:
    """With one spelling for what looks alike, such as the two signs for micro."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _lines_above(rows: Rows, start: int, width: int) -> Iterator[_Header]:
    for index in range(max(start - _HEADER_DEPTH, 0), start):
        line, names = rows.lines[index], list(rows.cells[index])
        if rows.separator == SPACES and len(names) != width:
            names = _split_to_width(rows.text[line - 1], SPACES, width) or names
        yield _Header(line, list(map(as_name, names)), is_comment=False)
    for line in [line for line in rows.comments if line < rows.lines[start]][-_HEADER_DEPTH:]:
        if names := names_in_comment(rows, line, width):
            yield _Header(line, names, is_comment=True)


def names_in_comment(rows: Rows, line: int, width: int) -> list[str]:
    text = rows.text[line - 1].strip().lstrip("".join(COMMENT_STARTS))
    return list(map(as_name, _split_to_width(text, rows.separator, width)))


def _split_to_width(text: str, separator: str, width: int) -> list[str]:
    """A header that was typed may have another separator than the rows, or spaces in its names."""
    ways = [split_line(text, each) for each in (separator, *SEPARATORS)]
    ways += [re.split(r"\s{2,}", text.strip()), _WORD_AND_UNIT.findall(text)]
    return next((names for names in ways if filled_width(names) == width), [])


def _rank(header: _Header, wanted: Collection[str], columns: _Columns) -> tuple[object, ...]:
    """The names that were asked for decide, then the looks of a header, then nearness."""
    names = header.names
    return (
        all(column < len(names) and names[column] for column in columns.numeric[1:]),
        not columns.count(names)[0] or not header.is_comment,
        count_named(names, wanted),
        not header.is_comment,
        not columns.count(names)[0],
        not _are_units(names),
        header.line,
    )


def count_named(names: Sequence[str], expected: Collection[str]) -> int:
    """How many of the expected names are there, whatever their case."""
    found, wanted = ({as_name(name).casefold() for name in each} for each in (names, expected))
    return len(found & wanted)


def _are_units(row: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(as_name(cell)) for cell in row)
