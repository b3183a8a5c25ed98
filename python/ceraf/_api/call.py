"""One call of `minimize` or its like: checks every argument, then hands the run to the driver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._api.objective import as_tuple, make_objective
from ceraf._api.problem import read_problem
from ceraf._evaluate.workers import Workers
from ceraf._notes import add_note
from ceraf._problem.bounds import bounds_or_open
from ceraf._problem.constraints import leading_gradients
from ceraf._problem.types import BoundsLike, ObjectiveLike, VectorFunction
from ceraf._record.known import read_known
from ceraf._result.result import Result
from ceraf._run.driver import Found, Summarise, drive
from ceraf._run.files import RunFiles
from ceraf._run.limits import Limits
from ceraf._run.resumed import warn_of_changes
from ceraf._run.summary import result_of

__all__ = ["Call", "as_tuple", "optimize"]

# Left as None, these are taken from the checkpoint.
_ADOPTED = ("seed", "batch_size", "noisy")


def optimize(
    fun: ObjectiveLike, bounds: BoundsLike | None, keywords: Keywords, maximize: bool = False
) -> Result:
    return Call(bounds_or_open(bounds, keywords.x0), keywords, maximize).solve(fun)


class Call:
    """It is read first and solved later, so that a fit can make its `fun` of the `problem`."""

    def __init__(
        self,
        bounds: BoundsLike,
        keywords: Keywords,
        maximize: bool = False,
        loss: _core._Loss | None = None,
        labels: Sequence[str] | None = None,
        objectives: Mapping[str, _core._Objective] | None = None,
    ) -> None:
        self._keywords, self._workers = keywords, Workers(keywords.workers, keywords.asynchronous)
        self.problem = read_problem(
            bounds, keywords, maximize, self._workers.size, loss, labels, objectives
        )

    def solve(
        self,
        fun: ObjectiveLike,
        prepare: Callable[[_core.Run], None] | None = None,
        complete: Callable[[_core.Run, Result], Result] = lambda run, result: result,
    ) -> Result:
        """A fit describes its data in `prepare`, and adds its statistics in `complete`."""
        return self.search(fun, result_of, prepare, complete)

    def search(
        self,
        fun: ObjectiveLike | VectorFunction,
        summarise: Summarise[Found],
        prepare: Callable[[_core.Run], None] | None = None,
        complete: Callable[[_core.Run, Found], Found] = lambda run, found: found,
    ) -> Found:
        keywords, workers = self._keywords, self._workers
        objective = make_objective(fun, self.problem, keywords)
        known = read_known(keywords.known, self.problem)
        adopt = [name for name in _ADOPTED if getattr(keywords, name) is None]
        with ExitStack() as held:
            files = RunFiles(keywords.checkpoint, keywords.record, held)
            run = files.resume_or_start(self.problem, known, objective, adopt)
            problem = replace(self.problem, setup=run.setup)
            # What a checkpoint does not hold, and what may have changed since.
            if not workers.asynchronous:
                run.end_stream()
            run.set_linear(leading_gradients(problem.constraints))
            if keywords.batch_size is None and problem.setup["batch_size"] < workers.size:
                run.use_batch_size(workers.size)
            if prepare:
                prepare(run)
            files.open_record(run, problem, objective)
            warn_of_changes(run, problem, known)
            files.open_keep(run, objective, workers.size)
            limits = Limits(keywords.max_evals, keywords.max_time, keywords.target)
            observers, ends = (keywords.callback, keywords.progress), (summarise, complete)
            try:
                return drive(run, problem, objective, workers, limits, files, *observers, *ends)
            except TypeError as error:
                if isinstance(keywords.args, list):
                    note = "args is a list, which fun gets as one argument; a tuple is unpacked."
                    add_note(error, note)
                raise
            except ValueError as error:
                if known.is_record and getattr(error, "ceraf_argument", None) == "constraints":
                    note = "The record in known has other constraint columns than this run."
                    add_note(error, note)
                raise
