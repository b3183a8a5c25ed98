"""Tells which of a formula's names are columns of the table."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ceraf._tables import Table
from ceraf._tables.layout import as_name

# A slip of one letter shows in a name of this length, and two in one of that. Shorter names, such
# as x0 and x1, differ by one letter on purpose.
_ONE_SLIP, _TWO_SLIPS = 4, 9
_MOST_LISTED = 20
_UNIT = re.compile(r"\s*([(\[].*[)\]]|/.*)$")


def read_aliases(words: Sequence[str]) -> dict[str, str]:
    """From --column: for each name, a header or the number of a column."""
    aliases: dict[str, str] = {}
    for word in words:
        name, _, column = map(as_name, word.partition("="))
        if not name.isidentifier() or not column or name in aliases:
            rule = "give a new name to a header or to a column's number, as in t='Time (s)' or t=1"
            raise ValueError(f"--column must {rule}; got {word!r}")
        aliases[name] = column
    return aliases


@dataclass(frozen=True)
class Columns:
    table: Table
    aliases: Mapping[str, str]

    def find(self, name: str) -> int | None:
        if name not in self.aliases:
            return self._with_header(name)
        column, count = self.aliases[name], len(self.table.names)
        if (index := self._with_header(column)) is not None:
            return index
        if column.isdecimal() and 1 <= int(column) <= count:
            return int(column) - 1
        raise ValueError(f"--column {name} names {column!r}, which is no column. {self.listing()}")

    def require(self, name: str, what: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        similar = self._similar(name, range(len(self.table.names)))
        hint = self.listing() if similar is None else f"Is it {self._how_to_use(name, similar)}?"
        raise ValueError(f"{what} uses {name!r}, which is no column. {hint}")

    def check_not_misspelt(self, parameter: str, used: Collection[int]) -> None:
        unused = (index for index in range(len(self.table.names)) if index not in used)
        if (similar := self._similar(parameter, unused)) is not None:
            raise ValueError(
                f"{parameter!r} is no column, so it would be fitted. Is it "
                f"{self._how_to_use(parameter, similar)}? If it is a parameter, give it --bounds."
            )

    def label(self, name: str) -> str:
        index = self.find(name)
        return name if index is None else self.table.names[index] or name

    def listing(self) -> str:
        names, path = self.table.names, self.table.path
        if not any(names):
            return f"{path} has no header; name its {len(names)} columns, as in --column x=1 y=2."
        more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
        listed = f"The columns of {path} are {', '.join(map(repr, names[:_MOST_LISTED]))}{more}"
        garbled = "" if listed.isascii() else " If they are garbled, give --encoding."
        return f"{listed}; --column gives one another name.{garbled}"

    def _with_header(self, header: str) -> int | None:
        places = [index for index, name in enumerate(self.table.names) if name == header]
        if len(places) > 1:
            raise ValueError(
                f"columns {places[0] + 1} and {places[1] + 1} of {self.table.path} are both called "
                f"{header!r}; choose one by its number, as in --column y={places[0] + 1}"
            )
        return places[0] if places else None

    def _similar(self, name: str, among: Iterable[int]) -> int | None:
        others = {index: [self.table.names[index]] for index in among}
        for alias in self.aliases:
            others.get(self.find(alias), []).append(alias)  # type: ignore[arg-type]
        return next((i for i, all_ in others.items() if any(_is_like(name, o) for o in all_)), None)

    def _how_to_use(self, name: str, index: int) -> str:
        header = self.table.names[index]
        alias = next((alias for alias in self.aliases if self.find(alias) == index), None)
        if alias or header.isidentifier():
            return f"the column {alias or header!r}"
        return f"the column {header!r}, which needs --column {name}={index + 1}"


def _is_like(name: str, header: str) -> bool:
    """The same but for case, punctuation or a unit, or for a slip in typing."""
    name = _letters(name)
    for other in filter(None, {_letters(header), _letters(_UNIT.sub("", header))}):
        if name == other:
            return True
        length = max(len(name), len(other))
        slips = 2 if length >= _TWO_SLIPS else 1 if length >= _ONE_SLIP else 0
        # Names that are numbered, or that rhyme as rate and date do, differ on purpose.
        is_numbered = name.rstrip("0123456789") == other.rstrip("0123456789")
        if not is_numbered and name[1:] != other[1:] and _is_within(name, other, slips):
            return True
    return False


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _is_within(one: str, other: str, slips: int) -> bool:
    """A slip drops, adds or changes a letter, or swaps two."""
    pairs = enumerate(zip(one, other, strict=False))
    same = next((i for i, (a, b) in pairs if a != b), min(len(one), len(other)))
    one, other = one[same:], other[same:]
    if one == other or not slips:
        return one == other
    mended = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    mended += [(one[2:], other[2:])] if one[:2] == other[1::-1] else []
    return any(_is_within(*pair, slips - 1) for pair in mended)
