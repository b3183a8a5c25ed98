"""Brings every kind of constraint to one form: a function of x whose values must be <= 0."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ceraf._checks import Floats, first_items, real_array, refusal, wrong_type

# The convention of the standard constrained test problems.
EQUALITY_TOLERANCE = 1e-4
MAX_CONSTRAINTS = 100_000

Constraint = Callable[[Floats], Floats]

_KINDS = "a callable g with g(x) <= 0, or scipy's LinearConstraint, NonlinearConstraint or dict"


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
        fun = partial(_call, name, item["fun"], tuple(item.get("args", ())))
        return _Band(name, fun, 0.0, 0.0 if kind == "eq" else np.inf)
    if hasattr(item, "lb") and hasattr(item, "ub"):
        if hasattr(item, "fun"):
            return _Band(name, partial(_call, name, item.fun, ()), item.lb, item.ub)
        if not hasattr(item, "A"):  # Bounds
            return _Band(name, np.asarray, item.lb, item.ub)
        if item.A.shape[-1] != variables:
            rule = f"have a column for each of the {variables} variables"
            raise ValueError(f"{name}.A must {rule}; got shape {item.A.shape}")
        return _Band(name, partial(_product, item.A), item.lb, item.ub)
    if callable(item):
        return partial(_call, name, item, ())
    raise TypeError(refusal(name, f"be {_KINDS}", item))


def _call(name: str, fun: Callable[..., object], args: tuple[object, ...], x: Floats) -> Floats:
    # Copies both ways: users overwrite x, and return a buffer that they use again.
    value = fun(x.copy(), *args)
    if isinstance(value, float):
        return np.array([value])
    return constraint_values(name, value).flatten()


def _product(matrix: Any, x: Floats) -> Floats:
    return np.asarray(matrix @ x, dtype=np.float64).ravel()


class _Band:
    """lower <= fun(x) <= upper, as one value for each finite side."""

    def __init__(self, name: str, fun: Constraint, lb: object, ub: object) -> None:
        lower = real_array(f"{name}.lb", "be real numbers", lb).ravel()
        upper = real_array(f"{name}.ub", "be real numbers", ub).ravel()
        if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
            raise ValueError(refusal(name, "have lb and ub of one length", (lb, ub)))
        if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
            raise ValueError(refusal(name, "have lb <= ub with a number between them", (lb, ub)))
        slack = np.where(lower == upper, EQUALITY_TOLERANCE, 0.0)
        self._name, self._fun, self._size = name, fun, len(slack)
        self._above, self._lower = _finite_side(lower - slack)
        self._below, self._upper = _finite_side(upper + slack)

    def __call__(self, x: Floats) -> Floats:
        values = self._fun(x)
        if self._size not in (1, len(values)):
            rule = f"give {self._size} values, as lb and ub have"
            raise ValueError(refusal(self._name, rule, len(values)))
        return np.concatenate(
            [self._lower - values[self._above], values[self._below] - self._upper]
        )


def _finite_side(limits: Floats) -> tuple[Any, Floats]:
    """An index of the values that have a finite limit, and those limits. One limit serves all."""
    finite = np.isfinite(limits)
    if len(limits) == 1:
        return slice(None if finite[0] else 0), limits
    return finite, limits[finite]
