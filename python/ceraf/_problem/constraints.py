"""Brings every kind of constraint to one form: lower <= fun(x) <= upper."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats, first_items, real_array, refusal, wrong_type
from ceraf._problem.names import ByKeyword, Names, check_signature, takes_keywords
from ceraf._problem.tensors import readable

MAX_CONSTRAINTS = 100_000
_ROUNDING = 1e-15  # of a sum of a few decimals, as a share of its terms

_KINDS = "a callable g with g(x) <= 0, or scipy's LinearConstraint, NonlinearConstraint or dict"


@dataclass(frozen=True, eq=False)
class Constraint:
    """The core calls `fun(x, *args)`, and makes a value that must be <= 0 of each finite limit."""

    name: str
    fun: Callable[..., object]
    args: tuple[object, ...]
    # A single limit serves for all values.
    lower: Floats
    upper: Floats
    hard: NDArray[np.bool_]
    matrix: Any = None  # of a linear one, dense or sparse

    def to_values(self, returned: object) -> Floats:
        return constraint_values(self.name, returned).ravel()

    def at(self, x: Floats) -> Floats:
        return self.to_values(self.fun(x.copy(), *self.args)).copy()

    def holds(self, x: Floats) -> NDArray[np.bool_]:
        """For each of its values."""
        values = self.at(x)
        return (self.lower <= values) & (values <= self.upper)

    def relaxed(self, below: Floats, above: Floats) -> "Constraint":
        lower, upper, hard = np.broadcast_arrays(self.lower - below, self.upper + above, self.hard)
        return replace(self, lower=lower, upper=upper, hard=hard)

    def allowing_rounding(self, sizes: Floats) -> "Constraint":
        """Steps of 0.1 and 0.2 must meet a limit of 0.3. `sizes` is 0 for other variables."""
        if self.matrix is None or not sizes.any():
            return self
        terms, ends = _product(abs(self.matrix), sizes), np.abs([self.lower, self.upper])
        return self.relaxed(*np.where(terms, _ROUNDING * (terms + ends), 0))

    def gradients(self) -> list[list[tuple[int, float]]]:
        """For a linear one: the nonzero slopes, by variable, of each of the core's values."""
        rows: list[list[tuple[int, float]]] = [[] for _ in range(self.matrix.shape[0])]
        if hasattr(self.matrix, "tocoo"):
            entries = self.matrix.tocoo()
            places, slopes = (entries.row, entries.col), entries.data
        else:
            places = self.matrix.nonzero()
            slopes = self.matrix[places]
        for row, column, slope in zip(*places, slopes, strict=True):
            rows[row].append((int(column), float(slope)))
        return [
            [(column, sign * slope) for column, slope in row]
            for limits, sign in ((self.lower, -1), (self.upper, 1))
            for row, limit in zip(rows, cycle(limits))
            if math.isfinite(limit)
        ]


def in_calling_order(constraints: Sequence[Constraint], linear_first: bool) -> list[Constraint]:
    """The core calls all up to the last hard one first, and knows the slopes of a linear lead."""
    return sorted(
        constraints, key=lambda c: (not (linear_first and c.matrix is not None), not any(c.hard))
    )


def leading_gradients(constraints: Sequence[Constraint]) -> list[list[tuple[int, float]]]:
    linear = takewhile(lambda constraint: constraint.matrix is not None, constraints)
    return [gradient for constraint in linear for gradient in constraint.gradients()]


def read_constraints(
    constraints: Any, variables: int, keywords: Names | None
) -> tuple[Constraint, ...]:
    """With their limits as they were given."""
    if constraints is None:
        return ()
    if callable(constraints) or isinstance(constraints, Mapping) or hasattr(constraints, "lb"):
        constraints = [constraints]
    items = first_items("constraints", f"each be {_KINDS}", constraints, MAX_CONSTRAINTS + 1)
    if len(items) > MAX_CONSTRAINTS:
        raise ValueError(f"constraints must have at most {MAX_CONSTRAINTS} items; got more")
    return tuple(
        _constraint(f"constraints[{i}]", item, variables, keywords) for i, item in enumerate(items)
    )


def constraint_values(name: str, value: object) -> Floats:
    rule = "give real numbers, to be kept <= 0"
    values = real_array(name, rule, value := readable(value))
    # True would count as 1, which is a violation: the opposite of what was meant.
    if np.asarray(value).dtype.kind == "b":
        raise wrong_type(name, f"{rule}, not true or false", value)
    return values


def _constraint(name: str, item: Any, variables: int, keywords: Names | None) -> Constraint:
    """scipy's objects are known by their attributes, so that scipy need not be imported."""
    if isinstance(item, Constraint):  # a fit reads its own
        return item
    if isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(item.get("fun")):
            rule = "have a 'type' ('eq' or 'ineq') and a callable 'fun'"
            raise ValueError(refusal(name, rule, item))
        # scipy's dicts mean fun(x) >= 0, the opposite of a plain callable.
        upper = 0.0 if kind == "eq" else np.inf
        args = tuple(item.get("args", ()))
        fun = _as_it_is_written(name, item["fun"], args, keywords)
        return Constraint(name, fun, args, *_limits(name, 0.0, upper))
    if hasattr(item, "lb") and hasattr(item, "ub"):
        limits = _limits(name, item.lb, item.ub, getattr(item, "keep_feasible", False))
        if hasattr(item, "fun"):
            return Constraint(name, _as_it_is_written(name, item.fun, (), keywords), (), *limits)
        if not hasattr(item, "A"):  # Bounds
            return Constraint(name, np.asarray, (), *limits)
        if item.A.shape[-1] != variables:
            rule = f"have a column for each of the {variables} variables"
            raise ValueError(f"{name}.A must {rule}; got shape {item.A.shape}")
        matrix = item.A if hasattr(item.A, "tocoo") else np.atleast_2d(np.asarray(item.A))
        return Constraint(name, partial(_product, item.A), (), *limits, matrix)
    if callable(item):
        if keywords is not None:
            check_signature(name, item, **dict.fromkeys(keywords.names))
            item = ByKeyword(item, keywords)
        return Constraint(name, item, (), *_limits(name, -np.inf, 0.0))
    raise TypeError(refusal(name, f"be {_KINDS}", item))


def _as_it_is_written(
    name: str, fun: Callable[..., object], args: tuple[object, ...], keywords: Names | None
) -> Callable[..., object]:
    """The function in one of scipy's forms gets `x`, unless it takes the variables by name."""
    if keywords is None or not takes_keywords(fun, keywords.names, args):
        return fun
    check_signature(name, fun, *args, **dict.fromkeys(keywords.names))
    return ByKeyword(fun, keywords)


def _product(matrix: Any, x: Floats) -> Floats:
    return np.asarray(matrix @ x, dtype=np.float64).ravel()


def _limits(
    name: str, lb: object, ub: object, keep_feasible: object = False
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The lower limits, the upper ones and whether each is hard, all of one length."""
    hard = real_array(f"{name}.keep_feasible", "be true or false", keep_feasible).ravel() != 0
    lower = real_array(f"{name}.lb", "be real numbers", lb).ravel()
    upper = real_array(f"{name}.ub", "be real numbers", ub).ravel()
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(refusal(name, "have lb and ub of one length", (lb, ub)))
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(refusal(name, "have lb <= ub with a number between them", (lb, ub)))
    lower, upper = np.broadcast_arrays(lower, upper)
    if len(hard) != len(lower) and 1 not in (len(hard), len(lower)):
        raise ValueError(refusal(f"{name}.keep_feasible", "match lb and ub", keep_feasible))
    lower, upper, hard = np.broadcast_arrays(lower, upper, hard)
    return lower, upper, hard
