"""Evaluation on an executor: the user's, a Dask client's, or one that lasts for the run."""

import math
import os
import pickle
import queue
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate import worker_process
from ceraf._evaluate.evaluators import SLICE_SECONDS, Evaluator
from ceraf._evaluate.objective import Objective, Replies, Task, has_failed
from ceraf._notes import add_note

# At max_time, calls about to finish are worth this short wait.
_GRACE_SECONDS = 0.1


class ExecutorEvaluator(Evaluator):
    """Submits a whole batch, and tells the run each reply as it arrives.

    The executor is the user's, so it is left running.
    """

    def __init__(self, run: _core.Run, objective: Objective, size: int, executor: Any) -> None:
        self._run, self._objective, self._size, self._executor = run, objective, size, executor
        self._open: dict[Future[Replies], list[int]] = {}
        self._arrived: queue.SimpleQueue[Future[Replies]] = queue.SimpleQueue()

    def advance(self, seconds: float, one_batch: bool) -> None:
        with _ctrl_c_held_back() as pressed:
            if not self._open:
                for ids, x in self._tasks():
                    future = self._submit(x)
                    self._open[future] = ids
                    future.add_done_callback(self._arrived.put)
                    if pressed:
                        return
            try:
                future = self._arrived.get(timeout=min(seconds, SLICE_SECONDS))
            except queue.Empty:
                return
            if not pressed:
                self._run.give(self._open.pop(future), future.result())

    def close(self, failed: bool) -> None:
        running = self._collect([future for future in self._open if not future.cancel()], failed)
        if running and hasattr(self._objective.fun, "_end_running_calls"):
            self._objective.fun._end_running_calls()  # a Command's programs, on threads

    def _tasks(self) -> list[Task]:
        return self._objective.tasks(self._run, self._size)

    def _submit(self, x: Floats) -> Any:
        return self._executor.submit(self._objective, x)

    def _collect(self, futures: list[Future[Replies]], failed: bool) -> bool:
        """Takes the last values of a run that is cut short, and says if calls are still going."""
        done, running = wait(futures, timeout=0 if failed else _GRACE_SECONDS)
        for future in done:
            # A failure may be the doing of Ctrl-C, so it is left for a resumed run to try again.
            if not future.exception() and not any(map(has_failed, future.result())):
                self._run.give(self._open[future], future.result())
        return bool(running)


class ThreadEvaluator(ExecutorEvaluator):
    """Threads that last for the run."""

    def __init__(self, run: _core.Run, objective: Objective, size: int) -> None:
        super().__init__(run, objective, size, ThreadPoolExecutor(size))

    def close(self, failed: bool) -> None:
        with self._executor:
            super().close(failed)


class DaskEvaluator(ExecutorEvaluator):
    """Sends the objective to the cluster once, and after that only points."""

    def __init__(self, run: _core.Run, objective: Objective, size: int, client: Any) -> None:
        super().__init__(run, objective, size, client.get_executor(pure=False))
        with warnings.catch_warnings():
            # Dask advises scatter, but scattered data dies with its worker; a task is done again.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._shared = client.submit(pickle.loads, _pickled(objective), pure=False)

    def close(self, failed: bool) -> None:
        super().close(failed)
        self._shared.release()

    def _submit(self, x: Floats) -> Any:
        return self._executor.submit(Objective.__call__, self._shared, x)


class ProcessEvaluator(ExecutorEvaluator):
    """Processes that last for the run. Each is sent the objective once."""

    def __init__(self, run: _core.Run, objective: Objective, size: int) -> None:
        import loky

        executor = loky.ProcessPoolExecutor(
            size, initializer=worker_process.start, initargs=(_pickled(objective), os.getpid())
        )
        super().__init__(run, objective, size, executor)
        self._batch_began, self._nfev_then = -math.inf, run.nfev

    def close(self, failed: bool) -> None:
        running = True
        try:
            # Nothing is cancelled first: loky's kill_workers trips over cancelled futures.
            running = self._collect(list(self._open), failed)
        finally:
            self._executor.shutdown(kill_workers=running or failed)

    def _tasks(self) -> list[Task]:
        """Judges the length of a call by the last batch."""
        now, nfev = time.monotonic(), self._run.nfev
        seconds_a_call = (now - self._batch_began) * self._size / max(nfev - self._nfev_then, 1)
        self._batch_began, self._nfev_then = now, nfev
        return self._objective.tasks(self._run, self._size, seconds_a_call)

    def _submit(self, x: Floats) -> Any:
        return self._executor.submit(worker_process.evaluate, x)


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


def _pickled(objective: Objective) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(objective))
    except Exception as error:
        add_note(
            error,
            "Worker processes need fun, args and constraints that can be pickled. "
            "Threads do not: workers=concurrent.futures.ThreadPoolExecutor(N).",
        )
        raise
