"""Brings every kind of constraint to one form: lower <= fun(x) <= upper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ceraf._checks import Floats, first_items, real_array, refusal, wrong_type

# The convention of the standard constrained test problems.
EQUALITY_TOLERANCE = 1e-4
MAX_CONSTRAINTS = 100_000

_KINDS = "a callable g with g(x) <= 0, or scipy's LinearConstraint, NonlinearConstraint or dict"


@dataclass(frozen=True)
class Constraint:
    """The core calls `fun(x, *args)`, and makes a value that must be <= 0 of each finite limit."""

    name: str
    fun: Callable[..., object]
    args: tuple[object, ...]
    # A single limit serves for all values.
    lower: list[float]
    upper: list[float]

    def to_values(self, returned: object) -> Floats:
        return constraint_values(self.name, returned).ravel()


def make_constraints(constraints: Any, variables: int) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    if callable(constraints) or isinstance(constraints, Mapping) or hasattr(constraints, "lb"):
        constraints = [constraints]
    items = first_items("constraints", f"each be {_KINDS}", constraints, MAX_CONSTRAINTS + 1)
    if len(items) > MAX_CONSTRAINTS:
        raise ValueError(f"constraints must have at most {MAX_CONSTRAINTS} items; got more")
    return tuple(_constraint(f"constraints[{i}]", item, variables) for i, item in enumerate(items))


def constraint_values(name: str, value: object) -> Floats:
    rule = "give real numbers, to be kept <= 0"
    values = real_array(name, rule, value)
    # True would count as 1, which is a violation: the opposite of what was meant.
    if np.asarray(value).dtype == np.bool_:
        raise wrong_type(name, f"{rule}, not true or false", value)
    return values


def _constraint(name: str, item: Any, variables: int) -> Constraint:
    """scipy's objects are known by their attributes, so that scipy need not be imported."""
    if isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(item.get("fun")):
            rule = "have a 'type' ('eq' or 'ineq') and a callable 'fun'"
            raise ValueError(refusal(name, rule, item))
        # scipy's dicts mean fun(x) >= 0, the opposite of a plain callable.
        upper = 0.0 if kind == "eq" else np.inf
        return _band(name, item["fun"], 0.0, upper, tuple(item.get("args", ())))
    if hasattr(item, "lb") and hasattr(item, "ub"):
        if hasattr(item, "fun"):
            return _band(name, item.fun, item.lb, item.ub)
        if not hasattr(item, "A"):  # Bounds
            return _band(name, np.asarray, item.lb, item.ub)
        if item.A.shape[-1] != variables:
            rule = f"have a column for each of the {variables} variables"
            raise ValueError(f"{name}.A must {rule}; got shape {item.A.shape}")
        return _band(name, partial(_product, item.A), item.lb, item.ub)
    if callable(item):
        return Constraint(name, item, (), [-np.inf], [0.0])
    raise TypeError(refusal(name, f"be {_KINDS}", item))


def _product(matrix: Any, x: Floats) -> Floats:
    return np.asarray(matrix @ x, dtype=np.float64).ravel()


def _band(
    name: str, fun: Callable[..., object], lb: object, ub: object, args: tuple[object, ...] = ()
) -> Constraint:
    lower = real_array(f"{name}.lb", "be real numbers", lb).ravel()
    upper = real_array(f"{name}.ub", "be real numbers", ub).ravel()
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(refusal(name, "have lb and ub of one length", (lb, ub)))
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(refusal(name, "have lb <= ub with a number between them", (lb, ub)))
    slack = np.where(lower == upper, EQUALITY_TOLERANCE, 0.0)
    return Constraint(name, fun, args, (lower - slack).tolist(), (upper + slack).tolist())
