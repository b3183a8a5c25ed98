"""`minimize` and `maximize`: check every argument, then hand the run to the driver."""

from types import SimpleNamespace
from typing import Any, Literal

from numpy.typing import ArrayLike

from ceraf import _checkpoint, _core
from ceraf._checks import flag, refusal
from ceraf._compiled import as_pointer, is_built_in
from ceraf._constraints import make_constraints
from ceraf._driver import Callback, drive
from ceraf._methods import Settings
from ceraf._objective import Objective
from ceraf._result import Result
from ceraf._setup import make_setup
from ceraf._stop import Limits
from ceraf._workers import Workers


def minimize(
    fun: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    method: str | Settings = "auto",
    x0: ArrayLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: _checkpoint.Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
) -> Result:
    """Searches a box for the lowest value of `fun`.

    Args:
        fun: `fun(x, *args)` takes a float array of shape (n,) and returns a real number; NaN
            ranks last. Or compiled code with the signature `double (int, double *)`: a numba
            `cfunc`, a ctypes function or a `scipy.LowLevelCallable`.
        bounds: A finite (lower, upper) pair for each variable, or scipy's `Bounds`. Equal bounds
            fix a variable.
        args: Further arguments of `fun`.
        method: "auto", "ceraf", "sade", "de", "sbga", "ebga", or settings such as `SADE()`.
        x0: A point to try first.
        max_evals: The most calls of `fun`. With neither this nor `max_time`, a run makes at most
            10,000 for each free variable, and `auto` stops by its own rule unless it has a target.
        max_time: The most seconds.
        target: Stop after the batch in which a feasible point is at least this good.
        seed: Fixes the run. None draws one, which the result reports.
        constraints: Callables with `g(x) <= 0`, or scipy's constraint objects and dicts.
            Equalities hold within 1e-4.
        integrality: A flag for each variable: it takes whole values only.
        log_scale: A flag for each variable: search its logarithm.
        vectorized: `fun` takes (m, n) points, one a row, and returns m values. scipy's
            `differential_evolution` passes the transpose.
        workers: A number of processes (threads for compiled code), -1 for all cores, an
            `Executor`, a Dask client, or a map-like callable.
        batch_size: The fewest points in a batch; by default it follows `workers`. The same seed
            and batch size give the same result on any workers.
        callback: Gets a `State` after each batch; a true answer or `StopIteration` ends the run.
        progress: Show a progress bar. None shows one for long runs on a terminal or in a notebook.
        checkpoint: A file that keeps the run. The same call again resumes it.
        on_error: "skip" counts an exception from `fun` or a constraint as a failed point.

    Any exception that ends the run, Ctrl-C included, carries the result so far as `ceraf_result`.
    """
    return _optimize(SimpleNamespace(**locals()), maximize=False)


def maximize(
    fun: Any,
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    method: str | Settings = "auto",
    x0: ArrayLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: _checkpoint.Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
) -> Result:
    """Searches for the highest value, as `minimize` does. Values and `target` keep your sign."""
    return _optimize(SimpleNamespace(**locals()), maximize=True)


def _optimize(call: SimpleNamespace, maximize: bool) -> Result:
    workers = Workers(call.workers)
    setup = make_setup(
        call.bounds,
        method=call.method,
        x0=call.x0,
        seed=call.seed,
        integrality=call.integrality,
        log_scale=call.log_scale,
        batch_size=workers.batch_size if call.batch_size is None else call.batch_size,
        maximize=maximize,
    )
    objective = _objective(call, len(setup["variables"]))
    limits = Limits.checked(call.max_evals, call.max_time, call.target)
    progress = None if call.progress is None else flag("progress", call.progress)
    if call.callback is not None and not callable(call.callback):
        raise TypeError(refusal("callback", "be callable", call.callback))

    if call.checkpoint is None:
        path, run = None, _core.Run(setup)
    else:
        path = _checkpoint.resolve("checkpoint", call.checkpoint)
        adopt = [name for name in ("seed", "batch_size") if getattr(call, name) is None]
        run = _checkpoint.resume_or_start(path, setup, len(objective.constraints), adopt)
    return drive(run, objective, workers, limits, call.callback, progress, path)


def _objective(call: SimpleNamespace, variables: int) -> Objective:
    pointer = as_pointer(call.fun)
    fun: Any = pointer or call.fun
    args = call.args if isinstance(call.args, tuple) else (call.args,)  # as scipy's minimize does
    vectorized = flag("vectorized", call.vectorized)
    if not callable(fun):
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
    constraints = make_constraints(call.constraints, variables)
    return Objective(fun, args, constraints, vectorized, skip_errors=call.on_error == "skip")
