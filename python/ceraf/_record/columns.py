"""What the record's columns are called, and how an output stands in a cell."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from ceraf._problem.names import Names, as_cell, unused
from ceraf._problem.outputs import Output
from ceraf._tables.numbers import is_number

DONE, FAILED, TIMEOUT = "done", "failed", "timeout"
OWN = re.compile(r"(call|value|constraint_\d+|status|seconds)_*")
# The cells that are neither digits nor text, in lower case.
WORDS: dict[str, Output] = {"": None, "true": True, "false": False, "nan": float("nan")}


@dataclass(frozen=True)
class Columns:
    """A variable keeps its name, and next an objective. Others give way, with underscores."""

    names: Names

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.names.headings[: len(self.names.integer)]

    @cached_property
    def values(self) -> tuple[str, ...]:
        """The value's, or one for each objective."""
        return self.names.headings[len(self.names.integer) :]

    def own(self, name: str) -> str:
        return unused(name, self.names.headings)

    def of_output(self, name: str) -> str:
        return as_cell(name + self._suffix(name))

    def output_in(self, column: str) -> str:
        name = as_text(column)
        return name.removesuffix(self._suffix(name))

    def _suffix(self, name: str) -> str:
        """It depends on the stem alone, so that it can be taken off again."""
        stem = name.rstrip("_")
        taken = [other for other in self.names.headings if other.rstrip("_") == stem]
        if OWN.fullmatch(stem) and stem != "value":  # which is among the headings
            taken.append(self.own(stem))
        return "_" * max((len(other) - len(stem) + 1 for other in taken), default=0)


def output_cell(value: Output) -> str:
    """Text that would come back as something else gets an apostrophe, as a formula does."""
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    is_ambiguous = value != value.strip() or value.lower() in WORDS or is_number(value)
    return f"'{value}" if is_ambiguous else as_cell(value)


def as_text(cell: str) -> str:
    return cell.removeprefix("'")
