"""`Optimizer`: the search as ask and tell, for people who own the loop."""

import os
from dataclasses import dataclass, field
from typing import Any, Self

from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._api.problem import read_problem
from ceraf._checks import Floats, refusal, whole
from ceraf._problem.objectives import read_objectives
from ceraf._problem.outcome import Outcome, constraint_counts, to_replies, to_reply
from ceraf._problem.problem import Problem
from ceraf._problem.types import (
    BoundsLike,
    KnownLike,
    LimitsLike,
    MethodLike,
    ObjectivesLike,
    PointsLike,
    ValueLike,
    ValuesLike,
)
from ceraf._public import public
from ceraf._record.known import own_point, read_known
from ceraf._result.fields import Stop
from ceraf._run.front import front_of
from ceraf._run.limits import Limits
from ceraf._run.summary import result_of
from ceraf._store import checkpoint
from ceraf._store.locks import WriteLock

_IN_FLIGHT, _MAX_IN_FLIGHT = 16, 10_000
_LOCK_SECONDS = 2.0  # enough for another process's save to end


@public
@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate, and the number by which its value is given back.

    `params` has the variables by name, if they have names.
    """

    id: int
    x: Floats
    params: dict[str, Any] = field(default_factory=dict)


@public
class Optimizer:
    """A search that hands out points and is told their values. The arguments are `minimize`'s.

        optimizer = ceraf.Optimizer(bounds, seed=0)
        while optimizer.result.nfev < 1000 and len(points := optimizer.ask()):
            optimizer.tell([fun(x) for x in points])

    Or `take` points one by one, and `give` their values in any order. `in_flight` says how many
    you expect to have out at once. `add` takes a call at a point of your own.

    With `objectives` and any `limits`, as in `pareto`, it is told a value for each objective.

    It has no budget or target: the loop is yours to end. A refused call changes nothing.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        *,
        method: MethodLike = "auto",
        x0: PointsLike | None = None,
        seed: int | None = None,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        batch_size: int | None = None,
        maximize: bool = False,
        noisy: bool | None = None,
        known: KnownLike | None = None,
        in_flight: int = _IN_FLIGHT,
        objectives: ObjectivesLike | None = None,
        limits: LimitsLike | None = None,
    ) -> None:
        keywords = Keywords(
            method=method,
            x0=x0,
            seed=seed,
            integrality=integrality,
            log_scale=log_scale,
            batch_size=batch_size,
            noisy=noisy,
        )
        if objectives is None and limits is not None:
            raise ValueError(refusal("limits", "be None without objectives", limits))
        if objectives is not None and maximize:
            raise ValueError(refusal("maximize", "be False beside objectives", maximize))
        several = None if objectives is None else read_objectives(objectives, limits)
        self._problem = read_problem(bounds, keywords, maximize, objectives=several)
        self._in_flight = whole("in_flight", in_flight, least=1)
        if self._in_flight > _MAX_IN_FLIGHT:
            raise ValueError(refusal("in_flight", f"be at most {_MAX_IN_FLIGHT}", in_flight))
        self._run = read_known(known, self._problem).start_run(self._problem)
        self._asked: list[int] | None = None  # the tickets that await values
        self._seen: dict[str, int] = {}  # by path, a hash of what was last loaded or saved

    def ask(self) -> Floats:
        """The next points, one a row; the same again until they are told.

        There are none once every allowed point has been tried or the objective proved unbounded.
        """
        if self.pending:
            raise RuntimeError("ask() must wait until the pending trials have been given back")
        self._run.end_stream()
        self._asked, points = self._run.ask()
        return points

    def take(self) -> Trial | None:
        """One more point, however many are out. None once there is none left to try."""
        if self._asked:
            raise RuntimeError("take() must wait until the points from ask() have been told")
        taken = self._run.take(self._in_flight)
        return None if taken is None else self._trial(*taken)

    def give(self, trial: Trial | int, value: ValueLike) -> None:
        """Takes the value of a pending trial, or of its id. NaN stands for a failure."""
        self._run.give([self._ticket(trial)], [self._reply(value)])

    def withdraw(self, trial: Trial | int) -> None:
        """Drops a pending trial that will not be run. It counts as no call and as no failure.

        Its point may be proposed again. To steer the search away from it, give NaN instead.
        """
        self._run.withdraw(self._ticket(trial))

    def add(self, point: PointsLike, value: ValueLike) -> None:
        """Counts a call at a point of your own, at any time. It must lie within the bounds."""
        x, reply = own_point(point, self._problem), self._reply(value)
        self._run.add_call(x, reply)
        if not self._asked:
            self._run.skip_point(x)

    def _reply(self, value: ValueLike) -> "_core._Reply":
        return to_reply(value, "value", self._problem.names.objectives)

    def _ticket(self, trial: Trial | int) -> int:
        ticket = whole("trial", trial.id if isinstance(trial, Trial) else trial, least=0)
        if not self._run.is_out(ticket):
            rule = "be pending, and be given only once or else withdrawn"
            raise ValueError(refusal("trial", rule, ticket))
        return ticket

    @property
    def pending(self) -> tuple[Trial, ...]:
        """The trials that were taken and not yet given, by id."""
        return tuple(self._trial(*trial) for trial in self._run.trials_out())

    def _trial(self, ticket: int, x: Floats) -> Trial:
        return Trial(ticket, x, self._problem.names.params(x))

    def tell(self, values: ValuesLike, constraints: ArrayLike | None = None) -> None:
        """Takes a value or an `Outcome` for each point asked, in order; NaN where there is none.

        `constraints` has a row for each point, of values that must be <= 0; with one constraint,
        a value for each point will do.
        """
        if self._asked is None:
            raise RuntimeError("tell() must follow ask(); no points are waiting for values")
        count = len(self._asked)
        rule = f"be real, with one number for each of the {count} points asked"
        outcomes = values if constraints is None else Outcome(values, constraints)  # type: ignore[arg-type]
        replies = to_replies("values", rule, outcomes, count, self._problem.names.objectives)
        if len(widths := constraint_counts(replies)) > 1:
            raise ValueError(refusal("values", "all have as many constraints", sorted(widths)))
        self._run.give(self._asked, replies)
        self._asked = None

    @property
    def result(self) -> Any:
        """All that is known so far: a `Result`, or with `objectives` a `Front`."""
        summarise = front_of if self._problem.objectives else result_of
        return summarise(self._run, self._problem, Stop(self._run.stop or Stop.RUNNING), Limits())

    def save(self, path: checkpoint.Path) -> None:
        """Writes a checkpoint, atomically. Points that were asked can be told after `load`.

        Raises `RuntimeError` if another has saved to the file since this one loaded or saved it.
        """
        path, data = checkpoint.resolve("path", path), self.__getstate__()
        with WriteLock(path, "checkpoint", _LOCK_SECONDS):
            seen = self._seen.get(os.path.normcase(path))
            if seen is not None and os.path.isfile(path) and hash(checkpoint.read(path)) != seen:
                raise RuntimeError(
                    f"{path} has changed since this optimizer loaded or saved it, and saving would "
                    "lose that. Load it again and repeat your step, or save to another path."
                )
            checkpoint.write(path, data)
            self._seen[os.path.normcase(path)] = hash(data)

    @classmethod
    def load(cls, path: checkpoint.Path) -> Self:
        """Opens a file from `save`, or from the `checkpoint` of `minimize` or `pareto`."""
        optimizer, path = cls.__new__(cls), checkpoint.resolve("path", path)
        data = checkpoint.read(path)
        optimizer._adopt(checkpoint.parse(path, data))
        optimizer._seen[os.path.normcase(path)] = hash(data)
        return optimizer

    def __getstate__(self) -> bytes:
        asked = self._asked is not None
        checkpoint.add_notes(self._run, asked=asked, in_flight=self._in_flight, constraints=None)
        return self._run.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._adopt(_core.Run.from_bytes(state))

    def _adopt(self, run: _core.Run) -> None:
        run.set_limits(None, None, False)
        self._run, self._problem, self._seen = run, Problem(run.setup), {}
        stored = checkpoint.get_note(run, "in_flight")
        is_sound = isinstance(stored, int) and 1 <= stored <= _MAX_IN_FLIGHT
        self._in_flight = stored if is_sound else _IN_FLIGHT  # type: ignore[assignment]
        self._asked = run.ask()[0] if checkpoint.get_note(run, "asked") else None
