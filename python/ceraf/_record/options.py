"""Finds a choice's options in a column, after pandas or a spreadsheet has had its way with them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ceraf._checks import Floats
from ceraf._notes import warn
from ceraf._problem.names import as_cell
from ceraf._problem.problem import SAVED_ROUNDING
from ceraf._problem.variables import Option
from ceraf._tables.numbers import readings

# What pandas takes for a missing value.
_MISSING = re.compile(r"|#?N/?A|#N/A N/A|<NA>|n/a|NULL|null|None|-?(NaN|nan|1\.#IND|1\.#QNAN)")
WHOLE = re.compile(r"[+-]?\d{1,99}", re.ASCII)


class _Parsed(NamedTuple):
    """What a program that guesses types may make of a value."""

    kind: str
    value: Any


def positions(name: str, options: Sequence[Option], cells: Sequence[Any]) -> Floats:
    """NaN for a cell that is no option."""
    spelt = {spell(option): at for spell in (str, as_cell) for at, option in enumerate(options)}
    alike = _by_parse(options)
    numbers = [parsed for parsed in alike if parsed.kind == "number"]

    @lru_cache(maxsize=None, typed=True)
    def position(cell: Any) -> float:
        if isinstance(cell, str) and cell in spelt:
            return spelt[cell]
        if cell is None and None in options:
            return options.index(None)
        parses = _parses(cell)
        near = (other for other in numbers for parsed in parses if _is_rounded(parsed, other))
        found = {at for parsed in (parses & alike.keys()) or near for at in alike[parsed]}
        if len(found) < 2:
            return found.pop() if found else math.nan
        text = (
            f"known cannot tell the options of {name} apart: {cell!r} may be "
            f"{_listed(options, found)}. Pass the path of the record, or read that column as text."
        )
        # A table that was made by hand holds the options themselves.
        for at in found:
            if options[at] == cell or (options[at] is None and not isinstance(cell, str)):
                taken = f"It is taken for {options[at]!r}."
                warn(f"{text} {taken}")
                return at
        raise ValueError(text)

    plain = (cell.item() if isinstance(cell, np.generic) else cell for cell in cells)
    return np.array([position(cell) if cell.__hash__ else math.nan for cell in plain], float)


def warn_if_merged(path: str, name: str, options: Sequence[Option], found: Floats) -> None:
    """In a file that was saved again, 1.10 may have become 1.1."""
    used = set(found.tolist())
    for group in _by_parse(options).values():
        if group & used and group - used:
            text = (
                f"{path} is not as ceraf wrote it, and a spreadsheet may have merged the options "
                f"{_listed(options, group)} of {name}. Each is taken as it is spelt now."
            )
            return warn(text)


def _by_parse(options: Sequence[Option]) -> dict[_Parsed, set[int]]:
    alike = defaultdict(set)
    for at, option in enumerate(options):
        for parsed in _parses(option):
            alike[parsed].add(at)
    return dict(alike)


def _parses(value: object) -> set[_Parsed]:
    text = unicodedata.normalize("NFC", str(value).strip())
    if _MISSING.fullmatch(text):
        return {_Parsed("missing", None)}
    if text.lower() in ("true", "false"):
        return {_Parsed("flag", text.lower())}
    if WHOLE.fullmatch(text):
        return {_Parsed("number", int(text))}
    numbers = [value] if isinstance(value, float) else readings(text).values()
    return {_Parsed("number", number) for number in numbers} or {_Parsed("text", text)}


def _is_rounded(cell: _Parsed, number: _Parsed) -> bool:
    return cell.kind == "number" and math.isclose(cell.value, number.value, rel_tol=SAVED_ROUNDING)


def _listed(options: Sequence[Option], places: set[int]) -> str:
    return " or ".join(repr(options[at]) for at in sorted(places))
