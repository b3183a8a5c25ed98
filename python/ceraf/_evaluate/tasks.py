"""What goes to a worker, what comes back, and the policy for calls that are lost on the way."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies
from ceraf._evaluate.transport import Raised
from ceraf._problem.timeouts import call_within

# Takes tickets, their points and their replies, on the way to the run.
Give = Callable[[list[int], Floats, Replies], None]


@dataclass(eq=False)
class Task:
    ids: list[int]
    points: Floats
    failure: _core.Reply | None = None  # of the objective, which is then not called again
    alone: bool = False  # it runs beside no other, to see whether it kills its worker
    # Dask and other caches take tasks with equal arguments for one, but a repeat must be made.
    nonce: bytes = field(default_factory=lambda: os.urandom(8))


@dataclass(frozen=True)
class Answer:
    """A reply for each of a task's points."""

    replies: Replies
    has_drawn: bool = False  # from one of the objective's `generators`


@dataclass(frozen=True)
class Lost:
    """A task's worker died or was given up. `certain` says that no other task can be to blame."""

    error: Exception
    certain: bool = True
    timed_out: bool = False

    @classmethod
    def at_timeout(cls, objective: Objective, fate: str) -> Lost:
        text = f"the call took longer than timeout={objective.timeout:g} s, and was {fate}"
        return cls(TimeoutError(text), timed_out=True)


Fate = Answer | Lost | BaseException
Arrival = tuple[Task, Fate]


def perform(objective: Objective, task: Task) -> Answer:
    def states() -> bytes:
        return pickle.dumps(objective.generators) if objective.generators else b""

    before = states()
    return Answer(objective(task.points, task.failure), has_drawn=states() != before)


def perform_on_pool(objective: Objective, task: Task) -> Answer | Lost:
    """On a worker of a pool that is the user's, which ceraf cannot kill."""
    try:
        answer = call_within(objective.timeout, lambda: perform(objective, task))
    except Exception as error:
        raise Raised(error) from None
    return answer or Lost.at_timeout(objective, "abandoned")


def settle(task: Task, fate: Fate, objective: Objective, give: Give) -> list[Task]:
    """Hands on a task's replies, raises its error, or returns the tasks that take its place."""
    if isinstance(fate, BaseException):
        raise fate
    if isinstance(fate, Answer):
        give(task.ids, task.points, fate.replies)
        return []
    if len(task.ids) > 1:  # one bad point must not cost the others their values
        return [Task([ticket], x[None]) for ticket, x in zip(task.ids, task.points, strict=True)]
    if not (fate.certain or task.alone):
        return [Task(task.ids, task.points, task.failure, alone=True)]
    if not objective.skip_errors:
        objective.names.note_point(fate.error, task.points)
        raise fate.error
    failure = task.failure or objective.failed(fate.error, task.points[0], fate.timed_out)
    if task.failure is None and objective.constraints:  # they still guide the search
        return [Task(task.ids, task.points, failure)]
    give(task.ids, task.points, [failure])
    return []
