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


def read_ends(lower_name: str, upper_name: str, lower: Any, upper: Any) -> tuple[float, float]:
    """None is an open side."""
    return (
        -math.inf if lower is None else real(lower_name, lower),
        math.inf if upper is None else real(upper_name, upper),
    )


@dataclass(frozen=True)
class Range:
    lower: float | None
    upper: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        kind, ends = type(self).__name__, (self.lower, self.upper)
        lower, upper = read_ends(f"{kind}'s lower", f"{kind}'s upper", *ends)
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise ValueError(refusal(kind, "have lower <= upper, with a number between", ends))
        if flag(f"{kind}'s log", self.log) and lower <= 0:
            raise ValueError(refusal(kind, "have positive bounds if log is true", ends))
        if self.step is not None:
            if not 0 < (step := real(f"{kind}'s step", self.step)) < math.inf:
                raise ValueError(refusal(f"{kind}'s step", "be a positive number", self.step))
            if isinstance(self, Integer) and not step.is_integer():
                raise ValueError(refusal("Integer's step", "be a whole number", self.step))
            if lower == -math.inf:
                raise ValueError(refusal(kind, "have a lower bound to count its steps from", ends))


@public
class Real(Range):
    """Any number from `lower` to `upper`, of which None is no limit.

    With `log`, each decade gets the same attention. With `step`, it takes only the values
    `lower + k * step`, worked out in decimals: 0.3, and not 0.30000000000000004.
    """


@public
class Integer(Range):
    """A whole number from `lower` to `upper`, both included. The objective gets an `int`.

    With `step`, it takes only the values `lower + k * step`.
    """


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
