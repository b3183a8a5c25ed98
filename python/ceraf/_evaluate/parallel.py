"""Evaluation on workers: which tasks go out, and when."""

from __future__ import annotations

import math
import time
from collections import deque
from itertools import islice
from typing import Protocol

from ceraf import _core, _interrupts
from ceraf._evaluate.evaluators import SLICE_SECONDS, Evaluator
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Done, Ended, Give, Task, TaskResult, settle, split_batch
from ceraf._evaluate.transport import warn_of_copied_generator
from ceraf._problem.outcome import in_full

# At max_time, calls about to finish are worth this short wait.
_GRACE_SECONDS = 0.1


class Pool(Protocol):
    groups_quick_calls: bool

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> list[Ended]:
        """The tasks that have ended, once there is one or the time is up."""

    def cancel(self) -> None:
        """Starts no more tasks."""

    def close(self) -> None:
        """Drops the tasks that are left."""


class ParallelEvaluator(Evaluator):
    """Submits a whole batch, or a point for each free worker, and tells the run each reply."""

    def __init__(
        self,
        run: _core.Run,
        objective: Objective,
        size: int,
        pool: Pool,
        asynchronous: bool,
        give: Give,
    ) -> None:
        self._asynchronous, self._give = asynchronous, give
        self._run, self._objective, self._size, self._pool = run, objective, size, pool
        self._waiting: deque[Task] = deque()
        self._suspects: deque[Task] = deque()
        self._arrived: deque[Ended] = deque()
        self._out, self._is_trying_suspect = 0, False
        self._batch_began, self._batch_points = -math.inf, 1
        self._has_warned = False

    def advance(self, seconds: float, one_batch: bool) -> None:
        # An exception inside a future's methods can leave its lock held, and the executor hung.
        with _interrupts.Held():
            if self._suspects:
                if not (self._out or self._waiting):
                    self._waiting.append(self._suspects.popleft())
            elif self._asynchronous and not self._is_trying_suspect:
                self._waiting.extend(self._trials(self._size - self._out - len(self._waiting)))
            elif not (self._out or self._waiting):
                self._waiting.extend(self._batch())
            while self._waiting and not _interrupts.has_come():
                self._is_trying_suspect = self._waiting[0].alone
                self._pool.submit(self._waiting.popleft())
                self._out += 1
            if not _interrupts.has_come():
                self._arrived.extend(self._pool.wait(min(seconds, SLICE_SECONDS)))
            while self._arrived and not _interrupts.has_come():
                self._out, self._is_trying_suspect = self._out - 1, False
                self._receive(*self._arrived.popleft())

    def close(self, failed: bool) -> None:
        end = time.monotonic() + (0 if failed or self._run.stop else _GRACE_SECONDS)
        try:
            self._pool.cancel()
            while len(self._arrived) < self._out:
                self._arrived.extend(self._pool.wait(max(end - time.monotonic(), 0)))
                if time.monotonic() >= end:
                    break
            for task, result in self._arrived:
                for row, reply in enumerate(result.replies if isinstance(result, Done) else ()):
                    # A failure may be the doing of a signal, so it is left for a resumed run.
                    if not (failed and in_full(reply).failure):
                        self._give([task.ids[row]], task.points[row : row + 1], [reply])
        finally:
            self._pool.close()

    def _receive(self, task: Task, result: TaskResult) -> None:
        for again in settle(task, result, self._objective, self._give):
            (self._suspects if again.alone else self._waiting).append(again)
        if isinstance(result, Done) and result.has_drawn and not self._has_warned:
            self._has_warned = True
            warn_of_copied_generator()

    def _trials(self, count: int) -> list[Task]:
        taken = islice(iter(lambda: self._run.take(self._size), None), max(count, 0))
        return [Task([ticket], point[None]) for ticket, point in taken]

    def _batch(self) -> list[Task]:
        """Judges the length of a call by the last batch."""
        now, seconds_a_call = time.monotonic(), math.inf
        if self._pool.groups_quick_calls:
            seconds_a_call = (now - self._batch_began) * self._size / self._batch_points
        tasks = split_batch(self._run, self._objective, self._size, seconds_a_call)
        self._batch_began, self._batch_points = now, sum(len(task.ids) for task in tasks)
        return tasks
