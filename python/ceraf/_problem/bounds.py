"""Reads `bounds`, with `integrality` and `log_scale`, into the core's variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import first_items, flag, is_real, one_each, real, refusal
from ceraf._problem.names import Names, in_order
from ceraf._problem.variables import Choice, Integer, Range


def read_bounds(
    bounds: Any, integrality: Any = None, log_scale: Any = None
) -> tuple[list[_core._Variable], Names]:
    names, items = _keys(bounds), list_bounds(bounds)
    integers = _flags("integrality", integrality, names, len(items))
    logs = _flags("log_scale", log_scale, names, len(items))
    variables = [
        _variable(f"bounds[{names[i]!r}]" if names else f"bounds[{i}] (variable {i})", *given)
        for i, given in enumerate(zip(items, integers, logs, strict=True))
    ]
    choices = {i: item.options for i, item in enumerate(items) if isinstance(item, Choice)}
    if choices and not names:
        rule = "be a dict by name to hold a Choice, since an array of floats cannot pass its option"
        raise ValueError(refusal("bounds", rule, items))
    integer = tuple(variable["integer"] for variable in variables)
    return variables, Names(integer, names, {names[i]: options for i, options in choices.items()})


def list_bounds(bounds: Any) -> list[Any]:
    if isinstance(bounds, Mapping):
        bounds = bounds.values()
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy's Bounds
        bounds = zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True)
    rule = "be a (lower, upper) pair for each variable"
    items = first_items("bounds", rule, bounds, _core.MAX_VARIABLES + 1)
    if len(items) > _core.MAX_VARIABLES:
        raise ValueError(f"bounds must have at most {_core.MAX_VARIABLES} variables; got more")
    if not items:
        raise ValueError(refusal("bounds", "have at least one variable", items))
    return items


def _keys(bounds: object) -> tuple[str, ...]:
    if not isinstance(bounds, Mapping):
        return ()
    for name in bounds:
        if not isinstance(name, str) or not name:
            raise TypeError(refusal("bounds", "have names as its keys", name))
    return tuple(map(str, bounds))


def _variable(name: str, item: Any, integer: bool, log: bool) -> _core._Variable:
    """The flags add to what a `Real` or an `Integer` says, and leave a `Choice` as it is."""
    if isinstance(item, Choice):
        last = len(item.options) - 1.0
        unordered = not item.ordered
        return {"lower": 0.0, "upper": last, "integer": True, "log": False, "unordered": unordered}
    if isinstance(item, Range):
        integer, log = integer or isinstance(item, Integer), log or bool(item.log)
        item = (item.lower, item.upper)
    try:
        lower, upper = item
        lower, upper = real(name, lower), real(name, upper)
    except (TypeError, ValueError):
        rule = "be a pair (lower, upper) of finite numbers, or a Real, Integer or Choice"
        raise ValueError(refusal(name, rule, item)) from None
    return {"lower": lower, "upper": upper, "integer": integer, "log": log, "unordered": False}


def _flags(name: str, flags: Any, names: tuple[str, ...], count: int) -> list[bool]:
    if flags is None:
        return [False] * count
    if isinstance(flags, Mapping):
        flags = in_order(name, dict.fromkeys(names, False) | dict(flags), names)
    if isinstance(flags, list | tuple | np.ndarray) and np.shape(np.array(flags, object)) == (1,):
        flags = flags[0]  # scipy broadcasts it
    if is_real(flags) and np.ndim(flags) == 0:
        return [flag(name, flags)] * count
    return [flag(f"{name}[{i}]", item) for i, item in enumerate(one_each(name, flags, count))]
