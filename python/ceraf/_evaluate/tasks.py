"""What goes to a worker, what comes back, and the policy for calls that are lost on the way."""

from __future__ import annotations

import math
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies
from ceraf._evaluate.transport import Raised
from ceraf._problem.timeouts import call_within

_TASK_SECONDS = 0.05  # long beside the millisecond that it takes to send a task to a process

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
class Done:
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
    def at_timeout(cls, objective: Objective, how: str) -> Lost:
        text = f"the call took longer than timeout={objective.timeout:g} s, and was {how}"
        return cls(TimeoutError(text), timed_out=True)


TaskResult = Done | Lost | BaseException
Ended = tuple[Task, TaskResult]


def split_batch(
    run: _core.Run, objective: Objective, workers: int, seconds_a_call: float = math.inf
) -> list[Task]:
    """Splits what is pending of the batch into points, or even shares if calls are quick."""
    ids, points = run.ask()
    if objective.vectorized:
        count = min(workers, len(ids))
    elif seconds_a_call > _TASK_SECONDS / 2 or objective.timeout is not None or objective.kept:
        count = len(ids)
    else:
        rounds = 1 + int(len(ids) * seconds_a_call / (workers * _TASK_SECONDS))
        count = min(workers * rounds, len(ids))
    # The larger shares come first, so that they go to different workers.
    size, larger = divmod(len(ids), count)
    edges = [i * size + min(i, larger) for i in range(count + 1)]
    return [Task(ids[start:end], points[start:end]) for start, end in pairwise(edges)]


def perform(objective: Objective, task: Task) -> Done:
    def states() -> bytes:
        return pickle.dumps(objective.generators) if objective.generators else b""

    before = states()
    return Done(objective(task.points, task.failure), has_drawn=states() != before)


def perform_on_pool(objective: Objective, task: Task) -> Done | Lost:
    """On a worker of a pool that is the user's, which ceraf cannot kill."""
    try:
        answer = call_within(objective.timeout, lambda: perform(objective, task))
    except Exception as error:
        raise Raised(error) from None
    return answer or Lost.at_timeout(objective, "abandoned")


def settle(task: Task, result: TaskResult, objective: Objective, give: Give) -> list[Task]:
    """Hands on a task's replies, raises its error, or returns the tasks that take its place."""
    if isinstance(result, BaseException):
        raise result
    if isinstance(result, Done):
        give(task.ids, task.points, result.replies)
        return []
    if len(task.ids) > 1:  # one bad point must not cost the others their values
        return [Task([ticket], x[None]) for ticket, x in zip(task.ids, task.points, strict=True)]
    if not (result.certain or task.alone):
        return [Task(task.ids, task.points, task.failure, alone=True)]
    failure = objective.on_error(result.error, task.points, timed_out=result.timed_out)
    if failure is None:
        raise result.error
    if task.failure is None and objective.constraints:  # they still guide the search
        return [Task(task.ids, task.points, failure)]
    give(task.ids, task.points, [task.failure or failure])
    return []
