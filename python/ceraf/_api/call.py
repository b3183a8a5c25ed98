"""One call of `minimize`: checks every argument, then hands the run to the driver."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._api.squares import Squares
from ceraf._checks import flag, refusal, seconds
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.workers import Workers
from ceraf._notes import add_note
from ceraf._problem.compiled import as_pointer, is_built_in
from ceraf._problem.constraints import in_calling_order, leading_gradients, make_constraints
from ceraf._problem.data import Misfit
from ceraf._problem.known import read_known
from ceraf._problem.names import ByKeyword, Names, check_signature
from ceraf._problem.residuals import Residuals
from ceraf._problem.setup import make_setup, new_run
from ceraf._problem.types import (
    BoundsLike,
    ObjectiveLike,
)
from ceraf._result.result import Result
from ceraf._run import checkpoint
from ceraf._run.driver import drive
from ceraf._run.limits import Limits


def optimize(
    fun: ObjectiveLike,
    bounds: BoundsLike,
    keywords: Keywords,
    maximize: bool = False,
    squares: Squares | None = None,
) -> Result:
    workers = Workers(keywords.workers, flag("asynchronous", keywords.asynchronous))
    setup = make_setup(
        bounds,
        method=keywords.method,
        x0=keywords.x0,
        seed=keywords.seed,
        integrality=keywords.integrality,
        log_scale=keywords.log_scale,
        batch_size=workers.size if keywords.batch_size is None else keywords.batch_size,
        maximize=maximize,
        noisy=keywords.noisy,
    )
    if keywords.asynchronous and "auto" not in setup["method"]:
        raise ValueError(refusal("method", "be 'auto' if asynchronous", keywords.method))
    if squares is not None:
        if "auto" not in setup["method"]:
            raise ValueError(refusal("method", "be 'auto' for least squares", keywords.method))
        setup["loss"] = squares.loss
        if squares.names:
            setup["labels"] = replace(Names.of(setup), names=tuple(squares.names)).to_labels()
    new_run(setup)  # so that bad bounds are reported as such, before anything is made of them
    objective = _objective(fun, bounds, keywords, setup, squares)
    limits = Limits.checked(keywords.max_evals, keywords.max_time, keywords.target)
    progress = None if keywords.progress is None else flag("progress", keywords.progress)
    if keywords.callback is not None and not callable(keywords.callback):
        raise TypeError(refusal("callback", "be callable", keywords.callback))

    points, replies = read_known(keywords.known, setup)

    def start() -> _core.Run:
        known = zip(points.tolist(), objective.add_constraints(points, replies), strict=True)
        return new_run(setup, list(known))

    path = (
        None
        if keywords.checkpoint is None
        else checkpoint.resolve("checkpoint", keywords.checkpoint)
    )
    record = None if keywords.record is None else checkpoint.resolve("record", keywords.record)
    if record is not None and record == path:
        raise ValueError(refusal("record", "be another file than the checkpoint", keywords.record))
    if path is None:
        run = start()
    else:
        adopt = [
            name for name in ("seed", "batch_size", "noisy") if getattr(keywords, name) is None
        ]
        run = checkpoint.resume_or_start(path, setup, start, len(objective.constraints), adopt)
        if not workers.asynchronous:
            run.end_stream()
    run.set_linear(leading_gradients(objective.constraints))

    def complete(run: _core.Run, result: Result) -> Result:
        return squares.complete(run, result) if squares else result

    try:
        with ExitStack() as stack:
            recorder = None
            if record is not None:
                from ceraf._run.record import Recorder  # slow to import

                recorder = Recorder(record, run, workers.size if workers.asynchronous else None)
                stack.callback(recorder.close)
            if _is_command(fun):
                stack.callback(objective.fun.close)
            if keywords.batch_size is None and run.setup["batch_size"] < workers.size:
                run.use_batch_size(workers.size)
            return drive(
                run,
                objective,
                workers,
                limits,
                keywords.callback,
                progress,
                (path, recorder),
                complete,
            )
    except TypeError as error:
        if isinstance(keywords.args, list):
            add_note(error, "args is a list, which fun gets as one argument; a tuple is unpacked.")
        raise


def as_tuple(args: object) -> tuple[object, ...]:
    """Anything else is one argument, as in scipy's `minimize`."""
    return args if isinstance(args, tuple) else (args,)


def _is_command(fun: object) -> bool:
    """Known by its method, so that its modules load only for those who use it."""
    return hasattr(type(fun), "_for_run")


def _objective(
    given: ObjectiveLike,
    bounds: BoundsLike,
    keywords: Keywords,
    setup: _core._Setup,
    squares: Squares | None,
) -> Objective:
    variables = len(setup["variables"])
    pointer = as_pointer(given)
    fun: Any = pointer or given
    args = as_tuple(keywords.args)
    vectorized = flag("vectorized", keywords.vectorized)
    if not (pointer or callable(fun)):
        raise TypeError(refusal("fun", "be callable", fun))
    if args and (pointer or is_built_in(fun)):
        raise ValueError(refusal("args", "be empty for a compiled fun", keywords.args))
    if pointer and vectorized:
        raise ValueError(refusal("vectorized", "be False for a compiled fun", vectorized))
    if is_built_in(fun) and len(fun.bounds) != variables:
        rule = f"have {len(fun.bounds)} variables for {fun.name}"
        raise ValueError(refusal("bounds", rule, variables))
    if keywords.on_error not in ("raise", "skip"):
        raise ValueError(refusal("on_error", "be 'raise' or 'skip'", keywords.on_error))
    timeout = None if keywords.timeout is None else seconds("timeout", keywords.timeout)
    if timeout is not None and pointer:
        raise ValueError(refusal("timeout", "be None for a compiled fun", timeout))
    takes_array = pointer or is_built_in(fun) or _is_command(fun)
    names = Names.of(setup)
    by_name = names if isinstance(bounds, Mapping) else None
    if squares is not None and takes_array:
        raise TypeError(refusal("residuals", "be a Python function", given))
    if _is_command(fun):
        fun, timeout = fun._for_run(setup, timeout), None  # it ends its own program
    if by_name is not None and not (takes_array or isinstance(fun, Misfit)):
        check_signature("fun", fun, *args, **dict.fromkeys(by_name.names))
        fun = ByKeyword(fun, by_name)
    if squares is not None:
        fun = Residuals(fun)
    constraints = in_calling_order(
        make_constraints(keywords.constraints, variables, by_name),
        linear_first="auto" in setup["method"],
    )
    return Objective(
        fun,
        args,
        constraints,
        vectorized,
        keywords.on_error == "skip",
        names,
        timeout,
        timed=keywords.record is not None,
    )
