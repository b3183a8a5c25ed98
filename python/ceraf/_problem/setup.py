"""Turns the arguments that steer a run into the core's setup, and compares two setups."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import flag, whole
from ceraf._problem.bounds import read_bounds
from ceraf._problem.methods import for_core
from ceraf._problem.names import Names
from ceraf._problem.points import read_points
from ceraf._problem.values import nearest_taken, step_of

# How the core's messages point at a variable.
_NUMBERED = re.compile(r"^(bounds|x0(?:\[\d+\])?)\[(\d+)\](?: \(variable \d+\))?(?= )")


def make_setup(
    bounds: Any,
    *,
    method: object,
    x0: Any,
    seed: object,
    integrality: Any,
    log_scale: Any,
    batch_size: object,
    workers: int = 1,
    maximize: object,
    noisy: object,
) -> _core._Setup:
    """Checks types and shapes. `check_setup` checks the values."""
    variables, names = read_bounds(bounds, integrality, log_scale)
    return {
        "variables": variables,
        "method": for_core(method),
        "x0": None if x0 is None else _on_steps(read_points("x0", x0, names), variables),
        # Short enough to retype, and to survive any JSON reader.
        "seed": int.from_bytes(os.urandom(4)) if seed is None else whole("seed", seed, least=0),
        "batch_size": workers if batch_size is None else whole("batch_size", batch_size, least=1),
        "exact_batches": batch_size is not None,
        "maximize": flag("maximize", maximize),
        "noisy": None if noisy is None else flag("noisy", noisy),
        "loss": None,
        "labels": names.to_labels(),
    }


def check_setup(setup: _core._Setup) -> None:
    try:
        _core.check_setup(setup)
    except ValueError as error:
        if not (names := Names.of(setup).names):
            raise
        raise ValueError(
            _NUMBERED.sub(lambda m: f"{m[1]}[{names[int(m[2])]!r}]", str(error))
        ) from None


def free_variables(setup: _core._Setup) -> list[int]:
    """Those that their bounds do not fix."""

    def is_free(lower: float, upper: float, integer: bool, **_: object) -> bool:
        return bool(np.ceil(lower) < np.floor(upper)) if integer else lower < upper

    return [i for i, variable in enumerate(setup["variables"]) if is_free(**variable)]


def as_arguments(setup: _core._Setup) -> dict[str, object]:
    """The setup under the names that users know, so that a difference can be named."""
    variables = setup["variables"]
    ((method, settings),) = setup["method"].items()
    names = Names.of(setup)
    arguments: dict[str, object] = {
        "the number of variables": len(variables),
        "the list of names": names.names,
    }
    for name, options in names.choices.items():
        arguments[f"the list of options of {name}"] = ", ".join(map(repr, options))
    for i, variable in zip(map(repr, names.names or range(len(variables))), variables, strict=True):
        arguments[f"whether bounds[{i}] is unordered"] = variable["unordered"]
        arguments[f"bounds[{i}]"] = (variable["lower"], variable["upper"])
        arguments[f"the step of bounds[{i}]"] = step_of(variable) or None
        arguments[f"integrality[{i}]"] = variable["integer"]
        arguments[f"log_scale[{i}]"] = variable["log"]
    arguments["method"] = method
    for name, value in settings.items():
        arguments[f"{method}'s {name}"] = list(value) if isinstance(value, tuple) else value
    return arguments | {
        "x0": setup["x0"],
        "loss": setup["loss"],
        "noisy": setup["noisy"],
        "seed": setup["seed"],
        "batch_size": setup["batch_size"],
        "the goal": "maximize" if setup["maximize"] else "minimize",
    }


def _on_steps(x0: list[list[float]], variables: list[_core._Variable]) -> list[float]:
    points = np.array(x0)
    values, is_taken = nearest_taken(points, variables)
    has_step = [variable["grid"] is not None for variable in variables]
    return np.where(is_taken & has_step, values, points).ravel().tolist()
