"""One call of `minimize`: checks every argument, then hands the run to the driver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._api.objective import as_tuple, make_objective
from ceraf._checks import flag, refusal
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.workers import Workers
from ceraf._notes import add_note
from ceraf._problem.bounds import bounds_or_open
from ceraf._problem.constraints import leading_gradients
from ceraf._problem.names import Names
from ceraf._problem.setup import check_setup, make_setup
from ceraf._problem.types import BoundsLike, ObjectiveLike
from ceraf._record.known import Known, read_known
from ceraf._result.result import Result
from ceraf._run.driver import Observers, drive
from ceraf._run.files import RunFiles
from ceraf._run.limits import Limits
from ceraf._run.resumed import note_known, warn_of_changes

__all__ = ["as_tuple", "optimize"]

# Left as None, these are taken from the checkpoint.
_ADOPTED = ("seed", "batch_size", "noisy")


class Squares(Protocol):
    """What makes a run one of least squares. Its `fun` then takes an array, and gives replies."""

    loss: _core._Loss
    names: Sequence[str] | None

    def describe_to(self, run: _core.Run) -> None: ...

    def complete(self, run: _core.Run, result: Result) -> Result: ...


def optimize(
    fun: ObjectiveLike,
    bounds: BoundsLike | None,
    keywords: Keywords,
    maximize: bool = False,
    squares: Squares | None = None,
) -> Result:
    bounds = bounds_or_open(bounds, keywords.x0)
    workers = Workers(keywords.workers, flag("asynchronous", keywords.asynchronous))
    setup = _setup(bounds, keywords, workers, maximize, squares)
    objective = make_objective(fun, bounds, keywords, setup)
    limits = Limits.checked(keywords.max_evals, keywords.max_time, keywords.target)
    observers = Observers.checked(keywords.callback, keywords.progress)
    known = read_known(keywords.known, setup)
    start = partial(_start, setup, known, objective)
    adopt = [name for name in _ADOPTED if getattr(keywords, name) is None]
    complete = squares.complete if squares else lambda run, result: result
    with RunFiles(keywords.checkpoint, keywords.record) as files:
        run = files.resume_or_start(setup, start, objective, adopt)
        _prepare(run, objective, workers, keywords)
        if squares:
            squares.describe_to(run)
        files.open_record(run, objective)
        warn_of_changes(run, known, objective.constraints)
        files.open_keep(run, objective, workers.size)
        try:
            return drive(run, objective, workers, limits, observers, files, complete)
        except TypeError as error:
            if isinstance(keywords.args, list):
                note = "args is a list, which fun gets as one argument; a tuple is unpacked."
                add_note(error, note)
            raise
        except ValueError as error:
            if known.is_record and str(error).startswith("constraints must give"):
                add_note(error, "The record in known has other constraint columns than this run.")
            raise


def _setup(
    bounds: BoundsLike,
    keywords: Keywords,
    workers: Workers,
    maximize: bool,
    squares: Squares | None,
) -> _core._Setup:
    setup = make_setup(
        bounds,
        method=keywords.method,
        x0=keywords.x0,
        seed=keywords.seed,
        integrality=keywords.integrality,
        log_scale=keywords.log_scale,
        batch_size=keywords.batch_size,
        workers=workers.size,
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
    check_setup(setup)
    return setup


def _start(setup: _core._Setup, known: Known, objective: Objective) -> _core.Run:
    """The constraints are called at the known points only now, when the run proves a new one."""
    add_constraints = partial(objective.add_constraints, known.points)
    if known.is_record and objective.constraints:
        from ceraf._record.constraints import with_todays

        replies = with_todays(known.replies, add_constraints)
    else:
        replies = add_constraints(known.replies)
    run = _core.Run(setup, replace(known, replies=replies).for_core())
    note_known(run, known)
    return run


def _prepare(run: _core.Run, objective: Objective, workers: Workers, keywords: Keywords) -> None:
    """Tells the run what a checkpoint does not hold, and what may have changed since."""
    if not workers.asynchronous:
        run.end_stream()
    run.set_linear(leading_gradients(objective.constraints))
    if keywords.batch_size is None and run.setup["batch_size"] < workers.size:
        run.use_batch_size(workers.size)
