"""Checks the user's functions against the other arguments, and makes one objective of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._checks import flag, refusal, seconds
from ceraf._evaluate.objective import Objective
from ceraf._problem.compiled import Pointer, as_pointer, is_built_in
from ceraf._problem.constraints import in_calling_order, read_constraints
from ceraf._problem.equalities import Equalities
from ceraf._problem.names import ByKeyword, Names, check_signature
from ceraf._problem.types import BoundsLike, ObjectiveLike
from ceraf._problem.values import sizes_of_decimals


def make_objective(
    given: ObjectiveLike, bounds: BoundsLike, keywords: Keywords, setup: _core._Setup
) -> Objective:
    names, args = Names.of(setup), as_tuple(keywords.args)
    variables, by_name = len(names.integer), names if isinstance(bounds, Mapping) else None
    vectorized = flag("vectorized", keywords.vectorized)
    timeout = None if keywords.timeout is None else seconds("timeout", keywords.timeout)
    if keywords.on_error not in ("raise", "skip"):
        raise ValueError(refusal("on_error", "be 'raise' or 'skip'", keywords.on_error))

    fun: Any = as_pointer(given) or given
    is_compiled, is_fit = isinstance(fun, Pointer) or is_built_in(fun), setup["loss"] is not None
    # A `Command` is known by its method, so that its modules load only for those who use it.
    is_command, program = hasattr(type(fun), "_for_run"), None
    if is_compiled:
        _check_compiled(fun, keywords, variables)
    elif is_command:
        fun = program = fun._for_run(setup, timeout)
        timeout = None  # it ends its own program
    elif not callable(fun):
        raise TypeError(refusal("fun", "be callable", fun))
    elif by_name is not None and not is_fit:
        check_signature("fun", fun, *args, **dict.fromkeys(by_name.names))
        fun = ByKeyword(fun, by_name)

    sizes = sizes_of_decimals(setup["variables"])
    exact = read_constraints(keywords.constraints, variables, by_name)
    widened = Equalities(setup["variables"], setup["x0"], timeout).widened(exact)
    constraints = [constraint.allowing_rounding(sizes) for constraint in widened]
    return Objective(
        fun,
        args,
        in_calling_order(constraints, linear_first="auto" in setup["method"]),
        vectorized,
        keywords.on_error == "skip",
        names,
        timeout,
        timed=keywords.record is not None,
        program=program,
        is_fit=is_fit,
        is_open=any(math.isinf(v["upper"] - v["lower"]) for v in setup["variables"]),
    )


def as_tuple(args: object) -> tuple[object, ...]:
    """Anything else is one argument, as in scipy's `minimize`."""
    return args if isinstance(args, tuple) else (args,)


def _check_compiled(fun: Any, keywords: Keywords, variables: int) -> None:
    if as_tuple(keywords.args):
        raise ValueError(refusal("args", "be empty for a compiled fun", keywords.args))
    if is_built_in(fun):
        if len(fun.bounds) != variables:
            rule = f"have {len(fun.bounds)} variables for {fun.name}"
            raise ValueError(refusal("bounds", rule, variables))
    elif keywords.vectorized:
        raise ValueError(refusal("vectorized", "be False for a compiled fun", keywords.vectorized))
    elif keywords.timeout is not None:
        raise ValueError(refusal("timeout", "be None for a compiled fun", keywords.timeout))
