"""Checks the user's functions against the other arguments, and makes one objective of them."""

from typing import Any

from ceraf._api.keywords import Keywords
from ceraf._checks import refusal
from ceraf._evaluate.failures import OnError
from ceraf._evaluate.objective import Objective
from ceraf._problem.bounds import is_open
from ceraf._problem.compiled import Pointer, as_pointer, is_built_in
from ceraf._problem.names import ByKeyword, check_signature
from ceraf._problem.outcome import NoValueError
from ceraf._problem.problem import Problem
from ceraf._problem.types import ObjectiveLike, VectorFunction


def make_objective(
    given: ObjectiveLike | VectorFunction, problem: Problem, keywords: Keywords
) -> Objective:
    names, args, timeout, program = problem.names, as_tuple(keywords.args), keywords.timeout, None
    fun: Any = as_pointer(given) or given
    if isinstance(fun, Pointer) or is_built_in(fun):
        if names.objectives:
            rule = "give a value for each objective, which compiled code cannot"
            raise TypeError(refusal("fun", rule, given))
        _check_compiled(fun, keywords, len(problem.variables))
    # A `Command` is known by its method, so that its modules load only for those who use it.
    elif hasattr(type(fun), "_for_run"):
        fun = program = fun._for_run(problem, timeout)
        timeout = None  # it ends its own program
    elif not callable(fun):
        raise TypeError(refusal("fun", "be callable", fun))
    elif names.names and not problem.is_fit:
        check_signature("fun", fun, *args, **dict.fromkeys(names.names))
        fun = ByKeyword(fun, names)
    # An overflow under open bounds is the search's own doing.
    always_skipped = (
        (NoValueError, OverflowError) if is_open(problem.variables) else (NoValueError,)
    )
    return Objective(
        fun,
        args,
        problem.constraints,
        keywords.vectorized,
        OnError((Exception,) if keywords.on_error == "skip" else always_skipped, names),
        timeout,
        timed=keywords.record is not None,
        program=program,
        is_fit=problem.is_fit,
        objectives=names.objectives,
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
