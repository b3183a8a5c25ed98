"""`pareto`."""
# mypy: disable-error-code="empty-body"

from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike

from ceraf._api.call import Call
from ceraf._api.keywords import Keywords, done_by
from ceraf._problem.bounds import bounds_or_open
from ceraf._problem.objectives import read_objectives
from ceraf._problem.types import (
    BoundsLike,
    ConstraintsLike,
    KnownLike,
    LimitsLike,
    MethodLike,
    ObjectivesLike,
    PointsLike,
    VectorFunction,
    WorkersLike,
)
from ceraf._public import public
from ceraf._result.front import Front
from ceraf._run.front import front_of
from ceraf._store.checkpoint import Path


def _search(
    fun: VectorFunction,
    bounds: BoundsLike | None,
    objectives: ObjectivesLike,
    limits: LimitsLike | None,
    keywords: Keywords,
) -> Front:
    goals = read_objectives(objectives, limits)
    call = Call(bounds_or_open(bounds, keywords.x0), keywords, objectives=goals)
    return call.search(fun, front_of)


@public
@done_by(
    _search,
    target="pareto takes no target; limits says which part of the front matters",
    maximize="pareto takes no maximize; objectives says 'min' or 'max' for each",
)
def pareto(
    fun: VectorFunction,
    bounds: BoundsLike | None = None,
    *,
    objectives: ObjectivesLike,
    limits: LimitsLike | None = None,
    args: object = (),
    method: MethodLike = "auto",
    x0: PointsLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    seed: int | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    batch_size: int | None = None,
    callback: Callable[[Front], object] | None = None,
    progress: bool | None = None,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    noisy: bool | None = None,
    known: KnownLike | None = None,
    asynchronous: bool = False,
    record: Path | None = None,
) -> Front:
    """Searches for the trade-off between several objectives: the designs that no other beats.

    Args:
        fun: Returns a value for each objective: as a sequence, a dict by name, or an `Outcome` of
            either. A single NaN is a failure. If `vectorized`, it returns a row for each point or
            a column for each objective.
        objectives: "min" or "max" for each of 2 to 16, in a dict by name or in a list. Those of a
            list are called f0, f1 and so on. They need no scaling.
        limits: `(lower, upper)` by name, with None for an open side. The calls go to that part of
            the front, and only that part is reported.
        method: Only "auto".
        callback: Gets the `Front` so far after each batch; a true answer ends the run.

    The other arguments are `minimize`'s. With neither `max_evals` nor `max_time`, the run ends when
    the front has settled. An exception that ends it carries the front so far as `ceraf_result`.
    """
