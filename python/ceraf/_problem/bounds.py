"""Reads `bounds`, with `integrality` and `log_scale`, into the core's variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, first_items, flag, is_scalar, one_each, real_array, refusal
from ceraf._notes import warn
from ceraf._problem.names import Names
from ceraf._problem.points import by_label, in_order
from ceraf._problem.types import BoundsLike
from ceraf._problem.variables import Choice, Integer, Range, read_ends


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


def bounds_or_open(bounds: BoundsLike | None, x0: Any) -> BoundsLike:
    """With no bounds, `x0` gives the variables: by name, or as the length of its rows."""
    if bounds is not None:
        return bounds
    if x0 is None:
        raise TypeError("bounds or x0 must be given, to say what the variables are; got neither")
    point = x0[0] if isinstance(x0, list | tuple) and x0 and not is_scalar(x0[0]) else x0
    if isinstance(point, Mapping):
        return dict.fromkeys(point, (None, None))
    shape = np.shape(np.array(point, object))
    if shape[-1:] == (0,):
        raise ValueError(refusal("x0", "have at least one variable", x0))
    return [(None, None)] * (shape[-1] if shape else 1)


def ends_of(variables: list[_core._Variable]) -> Floats:
    """A row of the lower bounds, and one of the upper bounds."""
    return np.array([(v["lower"], v["upper"]) for v in variables]).T


def is_open(variables: list[_core._Variable]) -> bool:
    return any(math.isinf(v["upper"] - v["lower"]) for v in variables)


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


def check_not_scipys_form(bounds: Any) -> None:
    """`curve_fit` takes (all lower bounds, all upper ones). With two parameters, both forms fit."""
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        return
    try:
        sides = [real_array("bounds", "be numbers", side) for side in bounds]
        lower, upper = np.broadcast_arrays(*sides)
    except (TypeError, ValueError):
        return
    if lower.ndim > 1 or not np.all(lower < upper):
        return
    advice = (
        "ceraf takes a (lower, upper) pair for each parameter; for the form of scipy's curve_fit "
        "and least_squares, (lower bounds, upper bounds), pass zip(lower, upper)"
    )
    if any(side.shape != (2,) for side in sides):
        raise ValueError(f"{refusal('bounds', 'be pairs', bounds)}. {advice}.")
    is_fixed = [side[0] == side[1] for side in sides]
    is_reversed = any(side[0] > side[1] for side in sides)
    has_tuples = all(isinstance(side, tuple) for side in bounds)
    is_spelt_as_ours = has_tuples and isinstance(bounds, list)
    is_spelt_as_scipys = not has_tuples and isinstance(bounds, tuple)
    if is_reversed or is_spelt_as_scipys or (all if is_spelt_as_ours else any)(is_fixed):
        first, second = (f"{side[0]:g} to {side[1]:g}" for side in sides)
        text = f"These bounds mean {first} for the first parameter and {second} for the second."
        warn(f"{text} {advice}.")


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
        return _variable(name, (0, len(item.options) - 1), True, False) | {
            "unordered": not item.ordered
        }
    step = None
    if isinstance(item, Range):
        step = None if item.step is None else float(item.step)
        integer, log = integer or isinstance(item, Integer), log or bool(item.log)
        item = (item.lower, item.upper)
    try:
        lower, upper = item
        lower, upper = read_ends(name, name, lower, upper)
    except (TypeError, ValueError):
        rule = "be a pair (lower, upper) of numbers or None, or a Real, Integer or Choice"
        raise ValueError(refusal(name, rule, item)) from None
    if integer and step is not None and not step.is_integer():
        raise ValueError(refusal(name, "have a whole step, as integrality asks", step))
    grid = None
    if step is not None and not (integer and step == 1):
        lower = float(math.ceil(lower)) if integer else lower
        grid = (lower, step)
        upper = _core.last_on_grid(grid, upper)
    return {
        "lower": lower,
        "upper": upper,
        "integer": integer,
        "log": log,
        "unordered": False,
        "grid": grid,
    }


def _flags(name: str, flags: Any, names: tuple[str, ...], count: int) -> list[bool]:
    if flags is None:
        return [False] * count
    if isinstance(flags := by_label(flags, names), Mapping):
        flags = in_order(name, dict.fromkeys(names, False) | dict(flags), names)
    if isinstance(flags, list | tuple | np.ndarray) and np.shape(np.array(flags, object)) == (1,):
        flags = flags[0]  # scipy broadcasts it
    if is_scalar(flags):
        return [flag(name, flags)] * count
    return [flag(f"{name}[{i}]", item) for i, item in enumerate(one_each(name, flags, count))]
