"""Evaluation on workers: which tasks go out, and when."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Protocol

from ceraf import _core
from ceraf._evaluate.evaluators import SLICE_SECONDS, Evaluator
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Answer, Arrival, Give, Task, settle
from ceraf._problem.outcome import in_full

# At max_time, calls about to finish are worth this short wait.
_GRACE_SECONDS = 0.1


class Pool(Protocol):
    groups_quick_calls: bool

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> list[Arrival]:
        """The tasks that have ended, once there is one or the time is up."""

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
        self._arrived: deque[Arrival] = deque()
        self._out, self._is_trying_suspect = 0, False
        self._batch_began, self._batch_points = -math.inf, 1

    def advance(self, seconds: float, one_batch: bool) -> None:
        with _ctrl_c_held_back() as pressed:
            if self._suspects:
                if not (self._out or self._waiting):
                    self._waiting.append(self._suspects.popleft())
            elif self._asynchronous and not self._is_trying_suspect:
                self._waiting.extend(self._trials(self._size - self._out - len(self._waiting)))
            elif not (self._out or self._waiting):
                self._waiting.extend(self._batch())
            while self._waiting and not pressed:
                self._is_trying_suspect = self._waiting[0].alone
                self._pool.submit(self._waiting.popleft())
                self._out += 1
            if not pressed:
                self._arrived.extend(self._pool.wait(min(seconds, SLICE_SECONDS)))
            while self._arrived and not pressed:
                self._out, self._is_trying_suspect = self._out - 1, False
                for task in settle(*self._arrived.popleft(), self._objective, self._give):
                    (self._suspects if task.alone else self._waiting).append(task)

    def close(self, failed: bool) -> None:
        end = time.monotonic() + (0 if failed or self._run.stop else _GRACE_SECONDS)
        try:
            while len(self._arrived) < self._out:
                self._arrived.extend(self._pool.wait(max(end - time.monotonic(), 0)))
                if time.monotonic() >= end:
                    break
            for task, fate in self._arrived:
                # A failure may be the doing of Ctrl-C, so it is left for a resumed run.
                if isinstance(fate, Answer) and not any(in_full(r).failure for r in fate.replies):
                    self._give(task.ids, task.points, fate.replies)
        finally:
            self._pool.close()

    def _trials(self, count: int) -> list[Task]:
        taken = islice(iter(lambda: self._run.take(self._size), None), max(count, 0))
        return [Task([ticket], point[None]) for ticket, point in taken]

    def _batch(self) -> list[Task]:
        """Judges the length of a call by the last batch."""
        now, seconds_a_call = time.monotonic(), math.inf
        if self._pool.groups_quick_calls:
            seconds_a_call = (now - self._batch_began) * self._size / self._batch_points
        shares = self._objective.shares(self._run, self._size, seconds_a_call)
        self._batch_began, self._batch_points = now, sum(len(ids) for ids, _ in shares)
        return [Task(*share) for share in shares]


@contextmanager
def _ctrl_c_held_back() -> Iterator[list[int]]:
    """Delays a first Ctrl-C to the end of the block; the list says whether one has come.

    A KeyboardInterrupt inside a future's methods can leave its lock held, and the executor hung.
    """
    pressed: list[int] = []
    usual = signal.default_int_handler
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not usual:
        yield pressed
        return

    def hold(number: int, frame: object) -> None:
        pressed.append(number)
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, hold)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt
