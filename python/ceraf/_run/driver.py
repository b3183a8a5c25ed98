"""The one loop that takes a run to its end, whatever evaluates the points."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ceraf import _core, _interrupts
from ceraf._checks import Floats
from ceraf._evaluate.evaluators import Evaluator
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.workers import Workers
from ceraf._notes import add_note, warn
from ceraf._problem.compiled import Pointer, swallowed_exceptions_raised
from ceraf._problem.problem import Problem
from ceraf._public import public
from ceraf._result.fields import HasParams, Stop, names_of
from ceraf._result.front import Front
from ceraf._result.result import Result
from ceraf._run.files import RunFiles
from ceraf._run.front import front_of
from ceraf._run.limits import Limits
from ceraf._run.luck import warn_of_luck
from ceraf._run.progress import Progress
from ceraf._run.summary import best_of
from ceraf._store.checkpoint import Autosave

_TICK_SECONDS = 0.1  # between looks at the progress bar and the checkpoint
_PAUSE_IN_DRAWS = 20  # a large front takes a while to count
_FAILURES_TO_WARN = 24  # so many at the start are more likely a mistake than bad luck


class AllFailedWarning(RuntimeWarning):
    """Every call so far has failed."""


@public
@dataclass(frozen=True, eq=False)
class State(HasParams):
    """What a callback gets after each batch: the best point so far. It never changes later."""

    x: Floats
    fun: float
    violation: float
    nfev: int
    nit: int
    params: dict[str, Any] = field(default_factory=dict)


Callback = Callable[[State], object]
Found = TypeVar("Found", Result, Front)
Summarise = Callable[[_core.Run, Problem, Stop, Limits], Found]


def drive(
    run: _core.Run,
    problem: Problem,
    objective: Objective,
    workers: Workers,
    limits: Limits,
    files: RunFiles,
    callback: Callback | None,
    progress: bool | None,
    summarise: Summarise[Found],
    complete: Callable[[_core.Run, Found], Found],
) -> Found:
    """`complete` adds to the result what only the caller knows."""
    deadline = time.monotonic() + (limits.max_time or math.inf)
    calls = limits.calls(problem)
    run.set_limits(calls, limits.target, not limits.has_budget and limits.target is None)
    stop = None
    try:
        # Closed in reverse: the evaluator hands in its last values before the last save.
        with _interrupts.Caught(), ExitStack() as stack:
            bar = stack.enter_context(Progress(progress, calls, limits.max_time))
            if files.keeper is not None:
                stack.enter_context(files.keeper)
            if (program := objective.program) is not None:
                stack.callback(workers.call_everywhere, program.calls.end)
                program.begin(on_other_pool=workers.pool is not None)
            with _interrupts.Held():  # or its thread could outlast the run and its lock
                saver = None if files.saver is None else stack.enter_context(files.saver)
            if isinstance(objective.fun, Pointer):
                stack.enter_context(swallowed_exceptions_raised())
            evaluator = workers.evaluator(run, objective, saver is not None, files.give)
            stack.push(lambda kind, *_: evaluator.close(failed=kind is not None))
            stack.callback(_interrupts.hold)
            stop = _loop(run, evaluator, problem, deadline, callback, bar, saver)
        warn_of_luck(run, problem)
        return complete(run, summarise(run, problem, stop, limits))
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt | _interrupts.Terminated):
            stop = Stop.INTERRUPTED
        elif stop is None or not isinstance(error, Warning):  # one after the end changes nothing
            stop = Stop.ERROR
        result = summarise(run, problem, stop, limits)
        with suppress(Exception), np.errstate(all="ignore"):  # this may be what has just raised
            result = complete(run, result)
        _attach(error, result)
        raise


def _loop(
    run: _core.Run,
    evaluator: Evaluator,
    problem: Problem,
    deadline: float,
    callback: Callback | None,
    bar: Progress,
    saver: Autosave | None,
) -> Stop:
    # With no clock to watch, the core does not read one.
    tick = _TICK_SECONDS if bar.enabled or saver else math.inf
    nit, drawn_at, warned = run.nit, -math.inf, False
    while (stop := run.stop) is None:
        now = time.monotonic()
        if now >= deadline:
            return Stop.MAX_TIME
        if bar.enabled and now - drawn_at >= _TICK_SECONDS:
            _draw(bar, run, problem)
            drawn_at = now + _PAUSE_IN_DRAWS * (time.monotonic() - now)
        evaluator.advance(min(tick, deadline - now), one_batch=callback is not None)
        _interrupts.check()
        if saver:
            saver.save_if_due()
        if not warned and run.nfail == run.nfev >= _FAILURES_TO_WARN:
            warned = True
            text = f"All {run.nfev} calls so far have failed, the first with "
            warn(f"{text}{run.summary()['first_failure']}", AllFailedWarning)
        if callback is not None and run.nit != nit:
            nit = run.nit
            if _asks_to_stop(callback, run, problem):
                return Stop(run.stop or Stop.CALLBACK)
    return Stop(stop)


def _draw(bar: Progress, run: _core.Run, problem: Problem) -> None:
    if problem.names.objectives:
        bar.update(run.nfev, None, 0, designs=len(run.front()))
    else:
        best = run.best()
        bar.update(run.nfev, best["fun"] if best else None, run.optima_count if best else 0)


def _state(run: _core.Run, problem: Problem) -> State | Front:
    if problem.names.objectives:
        return front_of(run, problem, Stop.RUNNING, Limits())
    best = best_of(run, run.best())
    x = np.array(best["x"])
    return State(x, best["fun"], best["violation"], run.nfev, run.nit, problem.names.params(x))


def _asks_to_stop(callback: Callable[[Any], object], run: _core.Run, problem: Problem) -> bool:
    state = _state(run, problem)
    try:
        return bool(callback(state))
    except StopIteration:
        return True


def _attach(error: BaseException, result: Result | Front) -> None:
    """Keeps what the run had found within reach of whoever catches the exception."""
    with suppress(AttributeError):  # a frozen exception
        error.ceraf_result = result  # type: ignore[attr-defined]
    if not result.nfev:
        return
    if isinstance(result, Front):
        found = f"The front of {result.nfev} calls has {len(result)} of them"
    else:
        where = names_of(result).describe(result.x).removeprefix("x = ")
        found = f"The best of {result.nfev} calls was {result.fun!r} at {where}"
    add_note(
        error,
        f"{found}. The result so far is this exception's ceraf_result "
        "(at a prompt: sys.last_value.ceraf_result).",
    )
