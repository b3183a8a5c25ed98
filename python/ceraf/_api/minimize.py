"""`minimize` and `maximize`."""
# mypy: disable-error-code="empty-body"

from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from ceraf._api.call import optimize
from ceraf._api.keywords import done_by
from ceraf._problem.types import (
    BoundsLike,
    ConstraintsLike,
    KnownLike,
    MethodLike,
    ObjectiveLike,
    PointsLike,
    WorkersLike,
)
from ceraf._public import public
from ceraf._result.result import Result
from ceraf._run.driver import Callback
from ceraf._store.checkpoint import Path


@public
@done_by(optimize)
def minimize(
    fun: ObjectiveLike,
    bounds: BoundsLike | None = None,
    *,
    args: object = (),
    method: MethodLike = "auto",
    x0: PointsLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    noisy: bool | None = None,
    known: KnownLike | None = None,
    asynchronous: bool = False,
    record: Path | None = None,
) -> Result:
    """Searches for the lowest value of `fun`.

    Args:
        fun: `fun(x, *args)` takes a float array of shape (n,) and returns a real number; NaN
            ranks last; an `Outcome` adds constraints and outputs. Or compiled code with the
            signature `double (int, double *)`: a numba `cfunc`,
            a ctypes function or a `scipy.LowLevelCallable`.
        bounds: A (lower, upper) pair for each variable, or scipy's `Bounds`. None or an infinity is
            no limit, and equal bounds fix a variable. With a dict by name of pairs, `Real`,
            `Integer` and `Choice`, `fun` and constraints get a keyword for each. Beside an `x0`,
            bounds may be left out.
        args: Further arguments of `fun`.
        method: "auto", "ceraf", "sade", "de", "sbga", "ebga", or settings such as `SADE()`.
        x0: A point to try first, or several, one a row. Under open or very wide bounds, it also
            gives each variable's scale.
        max_evals: The most calls of `fun`. With neither this nor `max_time`, a run makes at most
            10,000 for each free variable, and `auto` stops by its own rule unless it has a target.
        max_time: The most seconds.
        target: Stop after the batch in which a feasible point is at least this good.
        seed: Fixes the run. None draws one, which the result reports.
        constraints: Callables with `g(x) <= 0`, or scipy's constraint objects and dicts.
            Equalities hold within 1e-4, or 1e-4 of their size if that is below 0.1. `fun` is never
            called where one with `keep_feasible` fails.
        integrality: A flag for each variable: it takes whole values only.
        log_scale: A flag for each variable: search its logarithm.
        vectorized: `fun` takes (m, n) points, one a row, and returns m values. scipy's
            `differential_evolution` passes the transpose.
        workers: A number of processes (threads for compiled code), -1 for all cores, an
            `Executor`, a Dask client, or a map-like callable.
        batch_size: The points in each batch of `auto`; by default, multiples of `workers`. The same
            seed and batch size give the same result on any workers.
        callback: Gets a `State` after each batch; a true answer or `StopIteration` ends the run.
        progress: Show a progress bar. None shows one for long runs on a terminal or in a notebook.
        checkpoint: A file that keeps the run. The same call again resumes it.
        on_error: "skip" counts as a failed point one at which `fun` or a constraint raises an
            exception, kills its worker or passes `timeout`.
        timeout: The most seconds for one call. Calls then run in a process, with one worker too.
        noisy: Whether a point gives different values from call to call. None finds out.
        known: Calls that were paid for earlier: the path of a record, a table with its columns,
            or `(points, values)` with one point a row.
        asynchronous: Give each worker its next point as soon as it is free. That is quicker where
            call times vary, but a seed no longer fixes the run.
        record: A new CSV file that gets a row for each call. A resumed run appends to its own.

    Any exception that ends the run, Ctrl-C included, carries the result so far as `ceraf_result`.
    SIGTERM and SIGHUP end it in the same way, with `SystemExit`.
    """


@public
@done_by(partial(optimize, maximize=True))
def maximize(
    fun: ObjectiveLike,
    bounds: BoundsLike | None = None,
    *,
    args: object = (),
    method: MethodLike = "auto",
    x0: PointsLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    noisy: bool | None = None,
    known: KnownLike | None = None,
    asynchronous: bool = False,
    record: Path | None = None,
) -> Result:
    """Searches for the highest value, as `minimize` does. Values and `target` keep your sign."""
