"""The processes of `workers=N`. Each has its own pipe, so one can die or be killed alone."""

from __future__ import annotations

import math
import os
import pickle
import signal
import sys
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import current_process
from multiprocessing.connection import wait
from typing import Any

import psutil
from loky.backend import get_context, resource_tracker
from loky.backend.utils import kill_process_tree
from loky.process_executor import TerminatedWorkerError

from ceraf._evaluate import worker_process
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Ended, Lost, Task
from ceraf._evaluate.transport import Raised, pickled
from ceraf._interrupts import ENDING

_EXIT_SECONDS = 2.0  # for an idle worker to run its exit handlers
# Windows waits for at most 63 things at once, of which Python takes two.
_MOST_PIPES = 61 if sys.platform == "win32" else sys.maxsize
# By process, since a forked child may inherit a lock that is held.
_starting: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)


class _Worker:
    def __init__(self) -> None:
        # Unlike multiprocessing's, loky's processes need no main guard.
        context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        with theirs, _children_allowed(), _signals_blocked():
            self.process = context.Process(target=worker_process.serve, args=(theirs, os.getpid()))
            self.process.start()
        self.is_ready = False  # it has loaded the objective
        self.task: Task | None = None
        self.deadline = math.inf

    def kill(self) -> None:
        if self.process.is_alive():
            with suppress(psutil.Error):
                # Its children die first, and it would take that for a failure of its call.
                psutil.Process(self.process.pid).suspend()
            kill_process_tree(self.process)
        self.process.join()
        self.pipe.close()

    def death(self) -> Lost:
        self.process.join(_EXIT_SECONDS)
        code = self.process.exitcode or 0
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        when = "during a call" if self.is_ready else "before its first call"
        return Lost(TerminatedWorkerError(f"a worker process terminated {when}, with {how}"))


class ProcessPool:
    """Processes that last for the run. Each is sent the objective once."""

    groups_quick_calls = True

    def __init__(self, objective: Objective, size: int) -> None:
        self._objective, self._size = objective, size
        self._pickled = pickled(objective, watch_generators=size > 1)
        self._workers: list[_Worker] = []
        self._queue: deque[Task] = deque()

    def submit(self, task: Task) -> None:
        self._queue.append(task)

    def wait(self, seconds: float) -> list[Ended]:
        self._hand_out()
        deadline = min((worker.deadline for worker in self._workers), default=math.inf)
        seconds = max(min(seconds, deadline - time.monotonic()), 0)
        readable = _readable([worker.pipe for worker in self._workers], seconds)
        ended = (self._look_at(worker, worker.pipe in readable) for worker in self._workers[:])
        return [each for each in ended if each is not None]

    def cancel(self) -> None:
        self._queue.clear()

    def close(self) -> None:
        end = time.monotonic() + _EXIT_SECONDS
        idle = [worker for worker in self._workers if worker.is_ready and worker.task is None]
        try:
            for worker in idle:
                worker.pipe.close()
            for worker in idle:
                worker.process.join(max(end - time.monotonic(), 0))
        finally:
            for worker in self._workers:
                worker.kill()

    def _hand_out(self) -> None:
        for worker in self._workers:
            if self._queue and worker.is_ready and worker.task is None:
                worker.task = task = self._queue.popleft()
                with suppress(OSError):  # its death shows when it is next looked at
                    worker.pipe.send(task)
                worker.deadline = time.monotonic() + (self._objective.timeout or math.inf)
        starting = sum(not worker.is_ready for worker in self._workers)
        if len(self._workers) < self._size and starting < len(self._queue):
            for _ in range(min(self._size - len(self._workers), len(self._queue) - starting)):
                self._workers.append(_Worker())

    def _look_at(self, worker: _Worker, readable: bool) -> Ended | None:
        task = worker.task
        if not readable:
            if time.monotonic() >= worker.deadline and not worker.pipe.poll():
                return self._lose(worker, Lost.at_timeout(self._objective, "killed"))
            # A child of the objective's may hold the pipe open.
            if worker.process.is_alive() or worker.pipe.poll():
                return None
            return self._lose(worker, worker.death())
        try:
            message = pickle.loads(worker.pipe.recv_bytes())
            if message == worker_process.STARTED:
                worker.pipe.send_bytes(self._pickled)
                return None
        except (EOFError, OSError):
            return self._lose(worker, worker.death())
        worker.is_ready, worker.task, worker.deadline = True, None, math.inf
        if task is not None:
            return task, message.error if isinstance(message, Raised) else message
        if isinstance(message, Raised):
            raise message.error
        return None

    def _lose(self, worker: _Worker, lost: Lost) -> Ended | None:
        worker.kill()
        self._workers.remove(worker)
        if not worker.is_ready:
            raise lost.error
        return None if worker.task is None else (worker.task, lost)


def _readable(pipes: list[Any], seconds: float) -> list[Any]:
    groups = [pipes[at : at + _MOST_PIPES] for at in range(0, len(pipes), _MOST_PIPES)]
    readable: list[Any] = []
    for group in groups:
        readable += wait(group, 0 if readable else seconds / len(groups))
    return readable


@contextmanager
def _children_allowed() -> Iterator[None]:
    """multiprocessing denies them to a daemon, such as a worker of its `Pool`, lest they outlive
    it. Ours end with their parent.
    """
    with _starting[os.getpid()], ExitStack() as stack:
        if (process := current_process()).daemon:
            stack.callback(setattr, process, "daemon", True)
            process.daemon = False
        yield


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """A process that starts in the block inherits that, until it has set handlers of its own."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker as standard_tracker

    # Their start would unblock them.
    resource_tracker.ensure_running()
    standard_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
