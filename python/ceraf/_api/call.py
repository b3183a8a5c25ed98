"""One call of `minimize`: checks every argument, then hands the run to the driver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from ceraf import _core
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
    ConstraintsLike,
    KnownLike,
    MethodLike,
    ObjectiveLike,
    PointsLike,
    WorkersLike,
)
from ceraf._result.result import Result
from ceraf._run import checkpoint
from ceraf._run.checkpoint import Path
from ceraf._run.driver import Callback, drive
from ceraf._run.limits import Limits
from ceraf._run.summary import fit_of


@dataclass(frozen=True)
class Call:
    """The arguments, as `minimize` explains them."""

    fun: ObjectiveLike
    bounds: BoundsLike
    args: object
    method: MethodLike
    x0: PointsLike | None
    max_evals: float | None
    max_time: float | None
    target: float | None
    seed: int | None
    constraints: ConstraintsLike
    integrality: ArrayLike | None
    log_scale: ArrayLike | None
    vectorized: bool
    workers: WorkersLike
    batch_size: int | None
    callback: Callback | None
    progress: bool | None
    checkpoint: Path | None
    on_error: Literal["raise", "skip"]
    timeout: float | None
    noisy: bool | None
    known: KnownLike | None
    asynchronous: bool
    record: Path | None


@dataclass(frozen=True)
class Squares:
    """What makes a call one of least squares. `misfit` is its `fun` if it comes from `fit`."""

    loss: _core._Loss
    absolute_sigma: bool = False
    misfit: Misfit | None = None
    names: Sequence[str] | None = None


def optimize(call: Call, maximize: bool = False, squares: Squares | None = None) -> Result:
    workers = Workers(call.workers, flag("asynchronous", call.asynchronous))
    setup = make_setup(
        call.bounds,
        method=call.method,
        x0=call.x0,
        seed=call.seed,
        integrality=call.integrality,
        log_scale=call.log_scale,
        batch_size=workers.size if call.batch_size is None else call.batch_size,
        maximize=maximize,
        noisy=call.noisy,
    )
    if call.asynchronous and "auto" not in setup["method"]:
        raise ValueError(refusal("method", "be 'auto' if asynchronous", call.method))
    if squares is not None:
        if "auto" not in setup["method"]:
            raise ValueError(refusal("method", "be 'auto' for least squares", call.method))
        setup["loss"] = squares.loss
        if squares.names:
            setup["labels"] = replace(Names.of(setup), names=tuple(squares.names)).to_labels()
    new_run(setup)  # so that bad bounds are reported as such, before anything is made of them
    objective = _objective(call, setup, squares)
    limits = Limits.checked(call.max_evals, call.max_time, call.target)
    progress = None if call.progress is None else flag("progress", call.progress)
    if call.callback is not None and not callable(call.callback):
        raise TypeError(refusal("callback", "be callable", call.callback))

    points, replies = read_known(call.known, setup)

    def start() -> _core.Run:
        known = zip(points.tolist(), objective.add_constraints(points, replies), strict=True)
        return new_run(setup, list(known))

    path = None if call.checkpoint is None else checkpoint.resolve("checkpoint", call.checkpoint)
    record = None if call.record is None else checkpoint.resolve("record", call.record)
    if record is not None and record == path:
        raise ValueError(refusal("record", "be another file than the checkpoint", call.record))
    if path is None:
        run = start()
    else:
        adopt = [name for name in ("seed", "batch_size", "noisy") if getattr(call, name) is None]
        run = checkpoint.resume_or_start(path, setup, start, len(objective.constraints), adopt)
        if not workers.asynchronous:
            run.end_stream()
    run.set_linear(leading_gradients(objective.constraints))

    def complete(run: _core.Run, result: Result) -> Result:
        return fit_of(run, result, squares.absolute_sigma, squares.misfit) if squares else result

    try:
        with ExitStack() as stack:
            recorder = None
            if record is not None:
                from ceraf._run.record import Recorder  # slow to import

                recorder = Recorder(record, run, workers.size if workers.asynchronous else None)
                stack.callback(recorder.close)
            if _is_command(call.fun):
                stack.callback(objective.fun.close)
            if call.batch_size is None and run.setup["batch_size"] < workers.size:
                run.use_batch_size(workers.size)
            return drive(
                run, objective, workers, limits, call.callback, progress, (path, recorder), complete
            )
    except TypeError as error:
        if isinstance(call.args, list):
            add_note(error, "args is a list, which fun gets as one argument; a tuple is unpacked.")
        raise


def as_tuple(args: object) -> tuple[object, ...]:
    """Anything else is one argument, as in scipy's `minimize`."""
    return args if isinstance(args, tuple) else (args,)


def _is_command(fun: object) -> bool:
    """Known by its method, so that its modules load only for those who use it."""
    return hasattr(type(fun), "_for_run")


def _objective(call: Call, setup: _core._Setup, squares: Squares | None) -> Objective:
    variables = len(setup["variables"])
    pointer = as_pointer(call.fun)
    fun: Any = pointer or call.fun
    args = as_tuple(call.args)
    vectorized = flag("vectorized", call.vectorized)
    if not (pointer or callable(fun)):
        raise TypeError(refusal("fun", "be callable", fun))
    if args and (pointer or is_built_in(fun)):
        raise ValueError(refusal("args", "be empty for a compiled fun", call.args))
    if pointer and vectorized:
        raise ValueError(refusal("vectorized", "be False for a compiled fun", vectorized))
    if is_built_in(fun) and len(fun.bounds) != variables:
        rule = f"have {len(fun.bounds)} variables for {fun.name}"
        raise ValueError(refusal("bounds", rule, variables))
    if call.on_error not in ("raise", "skip"):
        raise ValueError(refusal("on_error", "be 'raise' or 'skip'", call.on_error))
    timeout = None if call.timeout is None else seconds("timeout", call.timeout)
    if timeout is not None and pointer:
        raise ValueError(refusal("timeout", "be None for a compiled fun", timeout))
    takes_array = pointer or is_built_in(fun) or _is_command(fun)
    names = Names.of(setup)
    keywords = names if isinstance(call.bounds, Mapping) else None
    if squares is not None and takes_array:
        raise TypeError(refusal("residuals", "be a Python function", call.fun))
    if _is_command(fun):
        fun, timeout = fun._for_run(setup, timeout), None  # it ends its own program
    if keywords is not None and not (takes_array or isinstance(fun, Misfit)):
        check_signature("fun", fun, *args, **dict.fromkeys(keywords.names))
        fun = ByKeyword(fun, keywords)
    if squares is not None:
        fun = Residuals(fun)
    constraints = in_calling_order(
        make_constraints(call.constraints, variables, keywords),
        linear_first="auto" in setup["method"],
    )
    return Objective(
        fun,
        args,
        constraints,
        vectorized,
        call.on_error == "skip",
        names,
        timeout,
        timed=call.record is not None,
    )
