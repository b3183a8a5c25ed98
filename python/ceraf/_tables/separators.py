"""Finds what separates the cells, and splits the lines by it."""

from __future__ import annotations

import csv
import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ceraf._tables.numbers import SAMPLE_SIZE, is_missing, is_number, is_word
from ceraf._tables.text import TableError

SPACES = " "  # any run of spaces and tabs
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins among equals
COMMENT_STARTS = ("#", "%", "//", "```")

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_NUMBERED_LABEL = re.compile(r"\s*# ?\d+[A-Za-z]?")
_FIRST_CELL = re.compile(r"[^\t;,| ]*")


class Rows(NamedTuple):
    """The rows that hold anything, and the lines in which they and the comments stand, from 1."""

    path: str
    text: Sequence[str]  # all lines of the file or the sheet
    separator: str
    cells: list[tuple[str, ...]]  # the garbage collector would go over lists again and again
    lines: list[int]
    comments: list[int]
    sheet: str | None = None

    def part(self, start: int, end: int) -> Rows:
        """These rows, with the comments above them, and at the end of the file those below."""
        top = bisect(self.comments, self.lines[start - 1]) if start else 0
        bottom = bisect(self.comments, self.lines[end - 1]) if end < len(self.lines) else None
        cells, lines = self.cells[start:end], self.lines[start:end]
        return self._replace(cells=cells, lines=lines, comments=self.comments[top:bottom])

    def split(self, line: int) -> tuple[str, ...]:
        return tuple(split_line(self.text[line - 1], self.separator))


def find_separator(lines: Sequence[str]) -> str:
    """The one that gives most rows of one width, with most numbers in them."""
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        return hint[1]
    # From the end, since an instrument may write hundreds of lines above its table.
    filled = (line for line in reversed(lines) if line.strip() and not is_comment(line))
    labelled = filter(_NUMBERED_LABEL.match, lines)
    sample = list(islice(filled, SAMPLE_SIZE)) or list(islice(labelled, SAMPLE_SIZE))
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    best = max(SEPARATORS, key=scores.__getitem__)
    return best if any(scores[best]) else SEPARATORS[0]


def split_line(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(_reader([_prepared(line, separator)], separator), [])
    return [line]


def split_rows(path: str, lines: Sequence[str], separator: str) -> Rows:
    rows, start = Rows(path, lines, separator, [], [], []), 0

    def feed() -> Iterator[str]:
        """Inside quotes a line is text, whatever it starts with."""
        nonlocal start
        for number, line in enumerate(lines, start=1):
            if start:
                _check_not_a_row(path, start, line, separator)
            elif is_comment(line) or (number == 1 and _EXCEL_HINT.fullmatch(line)):
                rows.comments.append(number)
                continue
            start = start or number
            yield _prepared(line, separator) + "\n"
        if start:
            raise TableError(path, start, "a quote opens here and never closes")

    try:
        for cells in _reader(feed(), separator):
            if any(map(str.strip, cells)):
                rows.cells.append(tuple(cells))
                rows.lines.append(start)
            start = 0
    except csv.Error as error:
        raise TableError(path, start, f"it cannot be split into cells ({error})") from None
    return rows


def with_numbered_labels(rows: Rows) -> Rows:
    """#7 names a row, unless rows start with numbers: then it is one that was commented out."""
    split = {n: rows.split(n) for n in rows.comments if _NUMBERED_LABEL.match(rows.text[n - 1])}
    if not split:
        return rows
    widths = set(map(len, rows.cells)) or set(map(len, split.values()))
    widths -= {len(row) for row in rows.cells if is_number(row[0])}
    labelled = {
        line: row
        for line, row in split.items()
        if len(row) in widths and _NUMBERED_LABEL.fullmatch(row[0]) and any(map(is_number, row))
    }
    merged = dict(sorted([*zip(rows.lines, rows.cells, strict=True), *labelled.items()]))
    comments = [line for line in rows.comments if line not in labelled]
    return rows._replace(cells=list(merged.values()), lines=list(merged), comments=comments)


def filled_width(row: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(row, start=1) if cell.strip()), default=0)


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _prepared(line: str, separator: str) -> str:
    if separator != SPACES:
        return line
    line = line.replace("\t", " ").replace("\N{NO-BREAK SPACE}", " ").strip()
    return line.partition(" # ")[0].rstrip() if '"' not in line else line


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A is none."""
    line = line.lstrip()
    if not line.startswith(COMMENT_STARTS):
        return False
    return not is_missing(_FIRST_CELL.findall(line)[0])


def _check_not_a_row(path: str, start: int, line: str, separator: str) -> None:
    """Two stray quotes would hide the rows between them."""
    cells = split_line(line, separator)
    if '"' not in line and len(cells) > 1 and 2 * sum(map(is_number, cells)) >= len(cells):
        raise TableError(path, start, "a quote opens here, and takes in the rows below it")


def _is_in_cell_between_tabs(word: str, line: str) -> bool:
    cells = [cell.split() for cell in line.strip().split("\t")]
    return len(cells) > 1 and any(word in cell and len(cell) > 1 for cell in cells)


def _score(sample: Sequence[str], separator: str) -> tuple[float, int]:
    """The share of numbers, summed over the rows of the commonest width, and how many those are."""
    shares: dict[int, float] = defaultdict(float)
    counts: dict[int, int] = Counter()
    for line in sample:
        cells = split_line(line, separator)
        filled = [cell for cell in cells if cell.strip()]
        words = [cell for cell in filled if is_word(cell)]
        # Spaces also stand within cells, as in dates. They count where no other separator is left.
        is_within = separator == SPACES and any(
            any(sign in word for sign in ";,|") or _is_in_cell_between_tabs(word, line)
            for word in words
        )
        if len(cells) > 1 and filled and not is_within:
            shares[len(cells)] += 1 - len(words) / len(filled)
            counts[len(cells)] += 1
    return max(((round(shares[width], 6), counts[width]) for width in counts), default=(0.0, 0))
