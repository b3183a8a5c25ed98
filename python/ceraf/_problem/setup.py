"""Turns the arguments that steer a run into the core's setup, and compares two setups."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import first_items, flag, is_real, real, refusal, whole
from ceraf._problem.methods import for_core
from ceraf._problem.names import in_order, names_in, names_of, to_labels

_ONE_EACH = "have one value for each of the {} variables"


def make_setup(
    bounds: Any,
    *,
    method: object,
    x0: Any,
    seed: object,
    integrality: Any,
    log_scale: Any,
    batch_size: object,
    maximize: object,
    noisy: object,
) -> _core._Setup:
    """Checks types and shapes. The core checks the values when it makes the run."""
    names = names_in(bounds)
    pairs = make_pairs(bounds)
    if isinstance(x0, list | tuple):
        x0 = [in_order("x0", row, names) for row in x0]
    x0, integrality = in_order("x0", x0, names), in_order("integrality", integrality, names)
    log_scale = in_order("log_scale", log_scale, names)
    integers = _flags("integrality", integrality, len(pairs))
    logs = _flags("log_scale", log_scale, len(pairs))
    return {
        "variables": [
            {"lower": lower, "upper": upper, "integer": integer, "log": log}
            for (lower, upper), integer, log in zip(pairs, integers, logs, strict=True)
        ],
        "method": for_core(method),
        "x0": None if x0 is None else _start(x0, len(pairs)),
        # Short enough to retype, and to survive any JSON reader.
        "seed": int.from_bytes(os.urandom(4)) if seed is None else whole("seed", seed, least=0),
        "batch_size": whole("batch_size", batch_size, least=1),
        "maximize": flag("maximize", maximize),
        "noisy": None if noisy is None else flag("noisy", noisy),
        "loss": None,
        "labels": to_labels(names),
    }


def free_variables(setup: _core._Setup) -> list[int]:
    """Those that their bounds do not fix."""

    def is_free(lower: float, upper: float, integer: bool, log: bool) -> bool:
        return math.ceil(lower) < math.floor(upper) if integer else lower < upper

    return [i for i, variable in enumerate(setup["variables"]) if is_free(**variable)]


def as_arguments(setup: _core._Setup) -> dict[str, object]:
    """The setup under the names that users know, so that a difference can be named."""
    variables = setup["variables"]
    ((method, settings),) = setup["method"].items()
    arguments: dict[str, object] = {"the number of variables": len(variables)}
    for i, variable in enumerate(variables):
        arguments[f"bounds[{i}]"] = (variable["lower"], variable["upper"])
        arguments[f"integrality[{i}]"] = variable["integer"]
        arguments[f"log_scale[{i}]"] = variable["log"]
    arguments["method"] = method
    for name, value in settings.items():
        arguments[f"{method}'s {name}"] = list(value) if isinstance(value, tuple) else value
    return arguments | {
        "x0": setup["x0"],
        "the names": names_of(setup),
        "loss": setup["loss"],
        "noisy": setup["noisy"],
        "seed": setup["seed"],
        "batch_size": setup["batch_size"],
        "the goal": "maximize" if setup["maximize"] else "minimize",
    }


def make_pairs(bounds: Any) -> list[tuple[float, float]]:
    names = names_in(bounds)
    if names is not None:
        bounds = list(bounds.values())
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy's Bounds
        bounds = zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True)
    rule = "be a (lower, upper) pair for each variable"
    items = first_items("bounds", rule, bounds, _core.MAX_VARIABLES + 1)
    if len(items) > _core.MAX_VARIABLES:
        raise ValueError(f"bounds must have at most {_core.MAX_VARIABLES} variables; got more")
    if not items:
        raise ValueError(refusal("bounds", "have at least one variable", items))
    return [
        _pair(f"bounds[{names[i] if names else i!r}] (variable {i})", item)
        for i, item in enumerate(items)
    ]


def _pair(name: str, item: Any) -> tuple[float, float]:
    try:
        lower, upper = item
        return real(name, lower), real(name, upper)
    except (TypeError, ValueError):
        rule = "be a pair (lower, upper) of finite numbers"
        raise ValueError(refusal(name, rule, item)) from None


def _one_each(name: str, values: Any, count: int) -> list[Any]:
    items = first_items(name, _ONE_EACH.format(count), values, count + 1)
    if len(items) != count:
        raise ValueError(refusal(name, _ONE_EACH.format(count), values))
    return items


def _flags(name: str, flags: Any, count: int) -> list[bool]:
    if flags is None:
        return [False] * count
    if isinstance(flags, list | tuple | np.ndarray) and np.shape(np.array(flags, object)) == (1,):
        flags = flags[0]  # scipy broadcasts it
    if is_real(flags) and np.ndim(flags) == 0:
        return [flag(name, flags)] * count
    return [flag(f"{name}[{i}]", item) for i, item in enumerate(_one_each(name, flags, count))]


def _start(x0: Any, count: int) -> list[float]:
    """One point or several, row after row."""
    if is_real(x0) and np.ndim(x0) == 0:
        x0 = [x0]
    if hasattr(x0, "__array__"):
        x0 = np.asanyarray(x0)
    if isinstance(x0, list | tuple | np.ndarray) and len(x0) and np.ndim(x0[0]) > 0:
        return [x for row, point in enumerate(x0) for x in _point(f"x0[{row}]", point, count)]
    return _point("x0", x0, count)


def _point(name: str, point: Any, count: int) -> list[float]:
    return [real(f"{name}[{i}]", item) for i, item in enumerate(_one_each(name, point, count))]
