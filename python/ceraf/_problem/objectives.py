"""Several objectives: their names, their directions and the limits on them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from ceraf import _core
from ceraf._checks import first_items, real, refusal

_MOST_OBJECTIVES = 16
_DIRECTIONS = ("min", "max")

Range = tuple[float, float]
OPEN: Range = (-math.inf, math.inf)


def read_objectives(given: Any, limits: Any) -> dict[str, _core._Objective]:
    """Those of a list are called f0, f1 and so on."""
    rule = "be a dict of 'min' or 'max' by name, or a list of those words"
    if not isinstance(given, Mapping):
        listed = first_items("objectives", rule, given, _MOST_OBJECTIVES + 1)
        given = {f"f{at}": direction for at, direction in enumerate(listed)}
    if not 2 <= len(given) <= _MOST_OBJECTIVES:
        count = f"number from 2 to {_MOST_OBJECTIVES} (for one, use minimize or maximize)"
        raise ValueError(refusal("objectives", count, len(given)))
    for name, direction in given.items():
        if not isinstance(name, str) or not name:
            raise TypeError(refusal("objectives", "have names as its keys", name))
        if not isinstance(direction, str) or direction not in _DIRECTIONS:
            raise ValueError(refusal("objectives", rule, direction))
    return {
        name: {"maximize": given[name] == "max", "lower": lower, "upper": upper}
        for name, (lower, upper) in zip(given, read_limits(limits, list(given)), strict=True)
    }


def direction_of(objective: _core._Objective) -> str:
    return _DIRECTIONS[objective["maximize"]]


def read_limits(limits: Any, names: Sequence[str]) -> list[Range]:
    """For each objective, with infinities for open sides."""
    if limits is not None and not isinstance(limits, Mapping):
        rule = f"be a dict of (lower, upper) by name, or a list of {len(names)} such pairs"
        if len(listed := first_items("limits", rule, limits, len(names) + 1)) != len(names):
            raise ValueError(refusal("limits", rule, limits))
        limits = dict(enumerate(listed))
    ranges = [OPEN] * len(names)
    for key, pair in (limits or {}).items():
        at = position_of("each key of limits", key, names)
        ranges[at] = OPEN if pair is None else _range(f"limits[{key!r}]", pair)
    return ranges


def position_of(argument: str, key: object, names: Sequence[str]) -> int:
    """Of an objective that is given by its name or its position."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key)
    raise ValueError(refusal(argument, f"be one of the objectives {list(names)}", key))


def _range(argument: str, pair: Any) -> Range:
    rule = "be a pair (lower, upper), with None for an open side"
    if len(ends := first_items(argument, rule, pair, 3)) != 2:
        raise ValueError(refusal(argument, rule, pair))
    lower, upper = (
        side if end is None else real(argument, end) for end, side in zip(ends, OPEN, strict=True)
    )
    if not lower < upper:
        raise ValueError(refusal(argument, "have its lower limit below the upper one", pair))
    return lower, upper
