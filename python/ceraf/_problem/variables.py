"""The kinds of variable that `bounds` can hold besides a pair."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from ceraf._checks import first_items, flag, real, refusal
from ceraf._public import public

MAX_OPTIONS = 10_000

Option: TypeAlias = str | bool | int | float | None


@dataclass(frozen=True)
class Range:
    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False

    def __post_init__(self) -> None:
        kind, ends = type(self).__name__, (self.lower, self.upper)
        lower, upper = real(f"{kind}'s lower", self.lower), real(f"{kind}'s upper", self.upper)
        if not -math.inf < lower <= upper < math.inf:
            raise ValueError(refusal(kind, "have finite bounds with lower <= upper", ends))
        if flag(f"{kind}'s log", self.log) and lower <= 0:
            raise ValueError(refusal(kind, "have positive bounds if log is true", ends))


@public
class Real(Range):
    """Any number from `lower` to `upper`. With `log`, each decade gets the same attention."""


@public
class Integer(Range):
    """A whole number from `lower` to `upper`, both included. The objective gets an `int`."""


@public
@dataclass(frozen=True, init=False)
class Choice:
    """One of some options: text, numbers, booleans or None. The objective gets the option itself.

    `ordered` says that neighbours in the list are alike, as stock sizes are.
    """

    options: tuple[Option, ...]
    ordered: bool

    def __init__(self, options: Iterable[Option], *, ordered: bool = False) -> None:
        rule = f"be a list of 1 to {MAX_OPTIONS} options"
        items = first_items("Choice's options", rule, options, MAX_OPTIONS + 1)
        if not 1 <= len(items) <= MAX_OPTIONS:
            raise ValueError(refusal("Choice's options", rule, items))
        plain = tuple(map(as_option, items))
        # A program, and a record of calls, see only the text.
        if not len(plain) == len(set(map(identity, plain))) == len(set(map(str, plain))):
            raise ValueError(refusal("Choice's options", "all differ, also as text", items))
        object.__setattr__(self, "options", plain)
        object.__setattr__(self, "ordered", flag("Choice's ordered", ordered))


def as_option(item: Any) -> Option:
    """Only what comes back from a checkpoint as it went in."""
    if isinstance(item, np.generic):
        item = item.item()
    if not (item is None or type(item) in (str, bool, int, float)):
        rule = "be text, a number, True, False or None, so that it can be stored"
        raise TypeError(refusal("each of Choice's options", rule, item))
    if isinstance(item, float) and not math.isfinite(item):
        raise ValueError(refusal("each number in Choice's options", "be finite", item))
    return item  # type: ignore[no-any-return]


def identity(option: object) -> tuple[bool, object]:
    """Tells True from 1, and not 1 from 1.0."""
    return isinstance(option, bool | np.bool_), option
